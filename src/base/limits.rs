//! The sizes past which a request is refused before its memory is taken. `docs/format.md` lists them.

pub const SCENARIO_BYTES: u64 = 4 << 20;
pub const DATA_BYTES: u64 = 1 << 30;
/// Rows of a data file that `repeats` adds or counts. Other rows that are kept are limited as `ELEMENTS` are.
pub const ADDED_ROWS: usize = 10_000_000;
pub const NESTING: usize = 200;
pub const STATES: usize = 200_000;
/// Operations in the model once its subscripts and sums are written out.
pub const OPERATIONS: usize = 6_000_000;
/// Elements of one subscripted name, not counting the pairs that a link list leaves out.
pub const ELEMENTS: usize = 2_000_000;
pub const FIXED_STEPS: usize = 100_000_000;
pub const ADAPTIVE_STEPS: usize = 5_000_000;
/// Events, corners and switches in one run.
pub const STOPS: usize = 1_000_000;
pub const SWEEP_POINTS: usize = 1_000_000;
pub const UNKNOWNS: usize = 1_000;
pub const DRAWS: usize = 1_000_000;
/// Random events, and leaps over them, in one stochastic run.
pub const FIRINGS: usize = 200_000_000;
/// Runs of one sensitivity analysis.
pub const SENSITIVITY_RUNS: usize = 20_000_000;
/// Rows times series that get bands.
pub const BAND_CELLS: usize = 300_000;
pub const ROWS: usize = 1_000_000;
/// Rows times series.
pub const CELLS: usize = 30_000_000;
/// Numbers kept for the continuous solution of one run.
pub const STORED: usize = 60_000_000;
