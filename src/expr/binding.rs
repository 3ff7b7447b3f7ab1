//! How tightly each form of an expression binds, for whatever writes one out.

pub const OR: u8 = 0;
pub const AND: u8 = 1;
pub const NOT: u8 = 2;
pub const COMPARISON: u8 = 3;
pub const SUM: u8 = 4;
pub const PRODUCT: u8 = 5;
pub const POWER: u8 = 6;
pub const ATOM: u8 = 7;
