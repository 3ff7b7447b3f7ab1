//! A buffer that starts on a cache line. A vector load that straddles two lines costs twice as much.

use std::ops::{Deref, DerefMut};

/// In numbers.
const LINE: usize = 8;

/// A list of groups of `L` numbers.
#[derive(Clone, Default)]
pub struct Aligned<const L: usize> {
    numbers: Vec<f64>,
    start: usize,
    len: usize,
}

impl<const L: usize> Aligned<L> {
    pub fn zeros(len: usize) -> Self {
        let mut buffer = Self::default();
        buffer.set_len(len);
        buffer
    }

    /// What it then holds is unspecified.
    #[inline]
    pub fn set_len(&mut self, len: usize) {
        if self.numbers.len() < len * L + LINE {
            self.numbers = vec![0.0; len * L + LINE];
            self.start = self.numbers.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        }
        self.len = len;
    }
}

impl<const L: usize> Deref for Aligned<L> {
    type Target = [[f64; L]];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.numbers[self.start..].as_chunks().0[..self.len]
    }
}

impl<const L: usize> DerefMut for Aligned<L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.numbers[self.start..].as_chunks_mut().0[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_aligned_as_it_grows() {
        let mut buffer = Aligned::<4>::default();
        for len in [1, 7, 3, 1000] {
            buffer.set_len(len);
            assert_eq!((buffer.len(), buffer.as_ptr().addr() % 64), (len, 0));
        }
    }
}
