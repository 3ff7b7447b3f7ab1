//! A pull towards an earlier plan: the proximal method of multipliers (Rockafellar 1976).
//!
//! A control that enters linearly gives Newton's method no curvature but that of the penalty. Along a limit that it
//! reaches only through other states, the steps then swing from bound to bound. The pull steadies them, and since the
//! anchor follows the plan, it does not move the optimum.

/// A tenth of this leaves the steps swinging, and ten times this stops them short.
const STRENGTH: f64 = 0.3;

/// The default pulls at nothing.
#[derive(Default)]
pub struct Anchor {
    values: Vec<f64>,
    weights: Vec<f64>,
}

impl Anchor {
    /// `metric` weighs each value's squared change, in units of the cost.
    pub fn at(values: &[f64], metric: &[f64]) -> Self {
        Self { values: values.to_vec(), weights: metric.iter().map(|weight| STRENGTH * weight).collect() }
    }

    pub fn is_set(&self) -> bool {
        !self.values.is_empty()
    }

    pub fn cost(&self, values: &[f64]) -> f64 {
        values
            .iter()
            .zip(&self.values)
            .zip(&self.weights)
            .map(|((new, old), weight)| weight * (new - old).powi(2) / 2.0)
            .sum()
    }

    /// The first and the second derivative of that cost in one value.
    pub fn pull(&self, at: usize, value: f64) -> [f64; 2] {
        [self.weights[at] * (value - self.values[at]), self.weights[at]]
    }
}
