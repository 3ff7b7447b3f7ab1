//! A limit as the optimiser weighs it: its scale, and its part of the augmented Lagrangian.

/// How a limit is measured.
#[derive(Clone, Debug)]
pub struct Limit {
    pub equal: bool,
    pub mixed: bool,
    pub scale: f64,
    /// Added to the limit, to relax or tighten it.
    pub shift: f64,
}

impl Limit {
    /// How far an excess passes it, as a share of its scale; negative where it leaves room.
    pub fn violation(&self, excess: f64) -> f64 {
        (if self.equal { excess.abs() } else { excess }) / self.scale
    }
}

/// The part of the merit for one limit at one point, then its first and second derivatives in the excess.
pub fn penalty(limit: &Limit, weight: f64, price: f64, excess: f64) -> [f64; 3] {
    let stiffness = weight / (limit.scale * limit.scale);
    match price + stiffness * excess {
        pull if pull > 0.0 || limit.equal || pull.is_nan() => [excess * (price + pull) / 2.0, pull, stiffness],
        _ if price == 0.0 => [0.0; 3],
        _ => [-price * price / (2.0 * stiffness), 0.0, 0.0],
    }
}
