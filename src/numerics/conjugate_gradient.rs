//! Preconditioned conjugate gradients, truncated as for a Newton step (Dembo and Steihaug 1983).

use super::vector::{add_scaled, dot};

/// A positive diagonal plus a few terms `stiffness * c c'`, inverted by Sherman and Morrison's formula.
pub struct Preconditioner {
    diagonal: Vec<f64>,
    /// The inverse is that of the diagonal, less `u u'` for each of these.
    updates: Vec<Vec<f64>>,
}

impl Preconditioner {
    pub fn new(diagonal: Vec<f64>) -> Self {
        Self { diagonal, updates: Vec::new() }
    }

    pub fn add(&mut self, stiffness: f64, c: &[f64]) {
        let mut update = self.solve(c);
        let scale = (1.0 / stiffness + dot(c, &update)).sqrt().recip();
        update.iter_mut().for_each(|entry| *entry *= scale);
        self.updates.push(update);
    }

    fn solve(&self, b: &[f64]) -> Vec<f64> {
        let mut x: Vec<f64> = b.iter().zip(&self.diagonal).map(|(b, diagonal)| b / diagonal).collect();
        self.updates.iter().for_each(|update| add_scaled(&mut x, -dot(update, b), update));
        x
    }
}

pub struct ConjugateGradient<'a> {
    pub preconditioner: &'a Preconditioner,
    /// It stops once the residual is this share of the right side, in the norm that the preconditioner gives.
    pub tolerance: f64,
    pub most_steps: usize,
}

impl ConjugateGradient<'_> {
    /// Solves `A x = b`, where `multiply` writes `A` times a vector. None if `A` proves not positive definite.
    pub fn solve(&self, b: &[f64], mut multiply: impl FnMut(&[f64], &mut [f64])) -> Option<Vec<f64>> {
        let mut x = vec![0.0; b.len()];
        let mut product = x.clone();
        let mut residual = b.to_vec();
        let mut direction = self.preconditioner.solve(&residual);
        let mut norm = dot(&residual, &direction);
        let enough = self.tolerance.powi(2) * norm;
        for _ in 0..self.most_steps {
            if norm <= enough {
                break;
            }
            multiply(&direction, &mut product);
            let curvature = Some(dot(&direction, &product)).filter(|&curvature| curvature > 0.0)?;
            add_scaled(&mut x, norm / curvature, &direction);
            add_scaled(&mut residual, -norm / curvature, &product);
            let mut next = self.preconditioner.solve(&residual);
            let next_norm = dot(&residual, &next);
            add_scaled(&mut next, next_norm / norm, &direction);
            direction = next;
            norm = next_norm;
        }
        Some(x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(shift: f64) -> Option<Vec<f64>> {
        let second_difference = |x: &[f64], out: &mut [f64]| {
            let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
            (0..9).for_each(|i| out[i] = (2.0 + shift) * x[i] - at(i.wrapping_sub(1)) - at(i + 1));
        };
        let preconditioner = &Preconditioner::new(vec![2.0; 9]);
        ConjugateGradient { preconditioner, tolerance: 1e-12, most_steps: 9 }.solve(&[2.0; 9], second_difference)
    }

    #[test]
    fn a_loaded_string_hangs_in_a_parabola() {
        for (i, x) in (1..).zip(solve(0.0).unwrap()) {
            assert!((x - f64::from(i * (10 - i))).abs() < 1e-10);
        }
    }

    /// [[2, 0], [0, 1]] + 3 (1, 1)(1, 1)' + (1, 0)(1, 0)' is [[6, 3], [3, 4]].
    #[test]
    fn a_preconditioner_inverts_its_own_matrix() {
        let mut preconditioner = Preconditioner::new(vec![2.0, 1.0]);
        preconditioner.add(3.0, &[1.0, 1.0]);
        preconditioner.add(1.0, &[1.0, 0.0]);
        let x = preconditioner.solve(&[12.0, 11.0]);
        assert!((x[0] - 1.0).abs() < 1e-14 && (x[1] - 2.0).abs() < 1e-14);
    }

    #[test]
    fn negative_curvature_is_reported() {
        assert_eq!(solve(-0.5), None);
    }
}
