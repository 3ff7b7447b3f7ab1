//! Running a hot loop with the processor's wider vectors. No operation is fused or reordered, so the bits are the same.
#![allow(unsafe_code)]

use std::ops::{Add, Div, Index, IndexMut, Mul, Sub};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::sync::LazyLock;

    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    pub enum Vectors {
        Baseline,
        Avx2,
        Avx512,
    }

    /// The widest that the processor has and `EPITERM_VECTORS` allows.
    pub static WIDEST: LazyLock<Vectors> = LazyLock::new(|| {
        let allowed = match std::env::var("EPITERM_VECTORS").as_deref() {
            Ok("baseline") => Vectors::Baseline,
            Ok("avx2") => Vectors::Avx2,
            _ => Vectors::Avx512,
        };
        if allowed < Vectors::Avx2 || !is_x86_feature_detected!("avx2") {
            Vectors::Baseline
        } else if allowed < Vectors::Avx512 || !is_x86_feature_detected!("avx512f") {
            Vectors::Avx2
        } else {
            Vectors::Avx512
        }
    });

    #[target_feature(enable = "avx2")]
    pub fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[target_feature(enable = "avx512f")]
    pub fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
}

/// With vectors of up to four numbers. `work` and what it calls must be `#[inline(always)]` to gain.
#[inline(always)]
pub fn with_wide_vectors<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if *x86::WIDEST >= x86::Vectors::Avx2 {
        // SAFETY: the processor has said that it has AVX2.
        return unsafe { x86::with_avx2(work) };
    }
    work()
}

/// The same for work on a `Pack` of `W` numbers, with vectors as wide as it can fill.
#[inline(always)]
pub fn with_vectors_for<const W: usize, R>(work: impl FnOnce() -> R) -> R {
    if W < 4 {
        return work();
    }
    #[cfg(target_arch = "x86_64")]
    if W >= 8 && *x86::WIDEST == x86::Vectors::Avx512 {
        // SAFETY: the processor has said that it has AVX-512.
        return unsafe { x86::with_avx512(work) };
    }
    with_wide_vectors(work)
}

/// One number in each of `W` lanes. It starts on a cache line, which no vector load then straddles.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Pack<const W: usize>(pub [f64; W]);

impl<const W: usize> Pack<W> {
    pub const ZERO: Self = Self([0.0; W]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; W])
    }

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut pack = Self::ZERO;
        // Unlike an iterator, this is quick in an unoptimised build too.
        let mut lane = 0;
        while lane < W {
            pack.0[lane] = value(lane);
            lane += 1;
        }
        pack
    }
}

impl<const W: usize> Index<usize> for Pack<W> {
    type Output = f64;

    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}

impl<const W: usize> IndexMut<usize> for Pack<W> {
    #[inline(always)]
    fn index_mut(&mut self, lane: usize) -> &mut f64 {
        &mut self.0[lane]
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident $sign:tt),*) => {$(
        impl<const W: usize> $operator for Pack<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |lane| self.0[lane] $sign other.0[lane])
            }
        }
    )*};
}

lane_by_lane!(Add add +, Sub sub -, Mul mul *, Div div /);
