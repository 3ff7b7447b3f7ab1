//! A small quadratic programme in a box, by an active set.

#[derive(Default)]
pub struct BoxQp {
    pub step: Vec<f64>,
    /// The variables off their bounds, and the Cholesky factor of their block.
    pub free: Vec<usize>,
    factor: Vec<f64>,
    direction: Vec<f64>,
}

impl BoxQp {
    /// Descends on `g.d + d.H.d / 2` from `d = 0`. False if `H` is not positive definite on the free variables.
    pub fn minimize(&mut self, h: impl Fn(usize, usize) -> f64, g: &[f64], low: &[f64], high: &[f64]) -> bool {
        let size = g.len();
        self.step.clear();
        self.step.resize(size, 0.0);
        self.free.clear();
        self.free.extend(
            (0..size).filter(|&i| (low[i] < 0.0 || g[i] < 0.0) && (high[i] > 0.0 || g[i] > 0.0) && low[i] < high[i]),
        );
        for _ in 0..4 * size + 4 {
            if !self.factorize(&h) {
                return false;
            }
            let slope = |step: &[f64], i: usize| g[i] + (0..size).map(|j| h(i, j) * step[j]).sum::<f64>();
            let mut direction = std::mem::take(&mut self.direction);
            direction.clear();
            direction.extend(self.free.iter().map(|&i| -slope(&self.step, i)));
            self.solve(&mut direction);
            let room = |k: usize| {
                let (i, d) = (self.free[k], direction[k]);
                (
                    k,
                    if d == 0.0 {
                        f64::INFINITY
                    } else {
                        ((if d > 0.0 { high[i] } else { low[i] }) - self.step[i]) / d
                    },
                )
            };
            let blocked =
                (0..self.free.len()).map(room).min_by(|a, b| a.1.total_cmp(&b.1)).filter(|nearest| nearest.1 < 1.0);
            self.free
                .iter()
                .zip(&direction)
                .for_each(|(&i, d)| self.step[i] += blocked.map_or(1.0, |nearest| nearest.1) * d);
            if let Some((k, _)) = blocked {
                let i = self.free.remove(k);
                self.step[i] = if direction[k] > 0.0 { high[i] } else { low[i] };
            }
            self.direction = direction;
            if blocked.is_none() {
                let wants_off = |&i: &usize| {
                    !self.free.contains(&i)
                        && low[i] < high[i]
                        && slope(&self.step, i) * (if self.step[i] <= low[i] { 1.0 } else { -1.0 }) < 0.0
                };
                let Some(released) = (0..size).find(wants_off) else { return true };
                self.free.push(released);
            }
        }
        self.factorize(&h)
    }

    fn factorize(&mut self, h: &impl Fn(usize, usize) -> f64) -> bool {
        let size = self.free.len();
        self.factor.resize(size * size, 0.0);
        for i in 0..size {
            for j in 0..=i {
                let entry = h(self.free[i], self.free[j]);
                let rest = entry - (0..j).map(|k| self.factor[i * size + k] * self.factor[j * size + k]).sum::<f64>();
                if i == j && (rest.is_nan() || rest <= 1e-14 * entry.abs()) {
                    return false;
                }
                self.factor[i * size + j] = if i == j { rest.sqrt() } else { rest / self.factor[j * size + j] };
            }
        }
        true
    }

    /// Solves with the free block, in place.
    pub fn solve(&self, x: &mut [f64]) {
        let (size, l) = (self.free.len(), &self.factor);
        for i in 0..size {
            x[i] = (x[i] - (0..i).map(|k| l[i * size + k] * x[k]).sum::<f64>()) / l[i * size + i];
        }
        for i in (0..size).rev() {
            x[i] = (x[i] - (i + 1..size).map(|k| l[k * size + i] * x[k]).sum::<f64>()) / l[i * size + i];
        }
    }
}

/// Clamps, and puts what rounding has left beside a bound onto it.
pub fn onto_bounds(value: f64, low: f64, high: f64) -> f64 {
    let blur = if (high - low).is_finite() { 1e-14 * (high - low).min(1.0 + value.abs()) } else { 0.0 };
    if value <= low + blur {
        low
    } else if value >= high - blur {
        high
    } else {
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUPLED: [[f64; 2]; 2] = [[2.0, 1.0], [1.0, 2.0]];

    fn minimum(g: [f64; 2], low: [f64; 2], high: [f64; 2]) -> Vec<f64> {
        let mut quadratic = BoxQp::default();
        assert!(quadratic.minimize(|i, j| COUPLED[i][j], &g, &low, &high));
        quadratic.step
    }

    fn assert_near(found: &[f64], expected: [f64; 2]) {
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-14), "{found:?}");
    }

    #[test]
    fn a_wide_box_leaves_newtons_step() {
        assert_near(&minimum([-3.0, 0.0], [-9.0; 2], [9.0; 2]), [2.0, -1.0]);
    }

    #[test]
    fn a_blocked_variable_moves_the_minimum_of_the_other() {
        assert_near(&minimum([-3.0, 0.0], [-9.0; 2], [1.0; 2]), [1.0, -0.5]);
    }

    #[test]
    fn a_variable_leaves_its_bound_once_that_pays() {
        assert_near(&minimum([6.0, 1.5], [-9.0, 0.0], [9.0; 2]), [-3.5, 1.0]);
    }

    #[test]
    fn a_saddle_is_refused() {
        let saddle = |i: usize, j: usize| if i == j { 1.0 } else { 2.0 };
        assert!(!BoxQp::default().minimize(saddle, &[1.0; 2], &[-1.0; 2], &[1.0; 2]));
    }
}
