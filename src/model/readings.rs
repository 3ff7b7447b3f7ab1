//! The numbers that a metric may read from a finished run.

use rustc_hash::FxHashMap;

use crate::expr::Id;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Along {
    Initial,
    Final,
    Integral,
    Peak,
    PeakTime,
    Low,
    LowTime,
    First,
    Last,
    /// At a time, before any event there.
    At(Id),
    After(Id),
}

/// Finds the operand of an `under` in another variant's model: its place in the file and its indices.
pub type UnderKey = (usize, Vec<u32>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    Along(Along, Id),
    Baseline(Id),
    Under { variant: String, operand: UnderKey },
    Objective,
    GridObjective,
    Relax(usize),
    R0,
    RStart,
    R0Periodic,
    Endemic(Id),
    Growth { endemic: bool },
}

#[derive(Default)]
pub struct Readings {
    pub list: Vec<Reading>,
    pub positions: FxHashMap<Reading, u32>,
    pub under_operands: FxHashMap<UnderKey, Id>,
}

/// Each function with its arguments.
pub const METRIC_FUNCTIONS: [(&str, &str); 21] = [
    ("initial", "x"),
    ("final", "x"),
    ("integral", "x"),
    ("peak", "x"),
    ("peak_time", "x"),
    ("low", "x"),
    ("low_time", "x"),
    ("first", "condition"),
    ("last", "condition"),
    ("at", "x, time"),
    ("after", "x, time"),
    ("baseline", "metric"),
    ("under", "'variant', metric"),
    ("objective", ""),
    ("grid_objective", ""),
    ("relax", "control"),
    ("r0", ""),
    ("r_start", ""),
    ("r0_periodic", ""),
    ("endemic", "x"),
    ("growth", "'endemic' or 'disease_free'"),
];
