//! Where the numbers lie that a compiled problem reads besides `z`.
//!
//! In order: the inputs, a factor for each limit, the drifts of each timing parameter, and a width for each kink.

#[derive(Clone, Copy)]
pub struct Signals {
    pub inputs: usize,
    pub limits: usize,
    pub timings: usize,
}

impl Signals {
    /// One over the limit's scale.
    pub fn limit_factor(&self, limit: usize) -> usize {
        self.inputs + limit
    }

    /// The derivative, in a timing parameter, of the time at a fixed share of a cell.
    pub fn time_drift(&self, timing: usize) -> usize {
        self.limit_factor(self.limits) + timing * (2 + self.inputs)
    }

    /// The same of the logarithm of the cell's length.
    pub fn length_drift(&self, timing: usize) -> usize {
        self.time_drift(timing) + 1
    }

    /// The same of an input.
    pub fn input_drift(&self, timing: usize, input: usize) -> usize {
        self.time_drift(timing) + 2 + input
    }

    pub fn kink_width(&self, kink: usize) -> usize {
        self.time_drift(self.timings) + kink
    }
}
