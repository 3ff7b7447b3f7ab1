//! Newton's method on a field, from one start or from many.

use nalgebra::{DMatrix, DVector};

use super::field::{Field, Total, scatter};
use crate::base::text::rounded;

/// Infected states above this share of the largest scale are more than rounding could hide.
const TRACE: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub struct Approach {
    /// Divide the infected states' rates by their total, which removes the disease-free roots.
    pub endemic: bool,
    /// Keep the populations above 0.
    pub positive: bool,
}

impl Field {
    /// Scales the columns to the states' sizes and the rows to 1.
    fn equilibrate(&self, x: &[f64], residual: &mut DVector<f64>, matrix: &mut DMatrix<f64>) -> Vec<f64> {
        let sizes: Vec<f64> = self.active.iter().map(|&state| self.scales[state].max(x[state].abs())).collect();
        matrix.column_iter_mut().zip(&sizes).for_each(|(mut column, &size)| column *= size);
        for (mut row, residual) in matrix.row_iter_mut().zip(residual.iter_mut()) {
            let largest = row.amax().max(f64::MIN_POSITIVE);
            row /= largest;
            *residual /= largest;
        }
        sizes
    }

    /// The Newton step as shares of the returned sizes; the shortest such where the Jacobian is singular.
    fn newton_step(&mut self, x: &[f64], approach: Approach) -> Option<(DVector<f64>, Vec<f64>)> {
        let (mut residual, mut matrix) = self.equations(x);
        if approach.endemic {
            let is_rate = |state: usize| self.totals.iter().all(|total| total.pivot != state);
            let infected: Vec<usize> =
                (0..self.active.len()).filter(|&i| self.instance.model.states[self.active[i]].infected).collect();
            let total: f64 = infected.iter().map(|&i| x[self.active[i]] / self.scales[self.active[i]]).sum();
            for &i in infected.iter().filter(|&&i| is_rate(self.active[i])) {
                infected.iter().for_each(|&j| matrix[(i, j)] -= residual[i] / total / self.scales[self.active[j]]);
            }
        }
        let sizes = self.equilibrate(x, &mut residual, &mut matrix);
        if !residual.iter().chain(&matrix).all(|value| value.abs() < 1e100) {
            return None;
        }
        let lu = matrix.clone().lu();
        let step = match lu.u().diagonal().amin() > 1e-13 {
            true => lu.solve(&residual)?,
            false => matrix.try_svd(true, true, f64::EPSILON, 100 * sizes.len())?.solve(&residual, 1e-12).ok()?,
        };
        Some((-step, sizes))
    }

    /// A root near `x`, with what is 0 to rounding made exactly 0.
    pub fn root_from(&mut self, x: Vec<f64>, approach: Approach) -> Option<Vec<f64>> {
        let root = self.newton(x, approach)?;
        Some(self.without_false_infection(&root).unwrap_or(root))
    }

    /// A trace of infection can hide in the rounding of the other rates, beside a disease-free root at its threshold.
    /// A true endemic state is alone: with half its infected it is no root, however few they are.
    fn without_false_infection(&mut self, root: &[f64]) -> Option<Vec<f64>> {
        let infected = self.instance.model.infected();
        let size = infected.iter().map(|&state| root[state].abs()).fold(0.0, f64::max);
        if size == 0.0 || size > TRACE * self.scales.iter().copied().fold(0.0, f64::max) {
            return None;
        }
        let [halved, healthy] = [0.5, 0.0].map(|factor| {
            let mut state = root.to_vec();
            infected.iter().for_each(|&i| state[i] *= factor);
            state
        });
        (self.is_root(&halved) && self.is_root(&healthy)).then(|| self.newton(healthy, Approach::default()))?
    }

    fn newton(&mut self, mut x: Vec<f64>, approach: Approach) -> Option<Vec<f64>> {
        let (mut last, mut last_length) = (x.clone(), f64::INFINITY);
        for iteration in 0..if self.active.is_empty() { 0 } else { 240 } {
            let Some((step, sizes)) = self.newton_step(&x, approach) else {
                // Outside the model's domain: go half way back.
                x.iter_mut().zip(&last).for_each(|(x, last)| *x = (*x + last) / 2.0);
                if x == last || iteration >= 60 {
                    break;
                }
                continue;
            };
            last.clone_from(&x);
            let (length, mut settled) = (step.amax(), true);
            for ((&state, share), size) in self.active.iter().zip(&step).zip(sizes) {
                let change = share * size / (length / 10.0).max(1.0);
                let floor = if approach.positive && self.instance.is_population(state) {
                    x[state] / 50.0
                } else {
                    f64::NEG_INFINITY
                };
                settled &= change.abs() <= 1e-13 * x[state].abs() + 1e-22 * size;
                x[state] = (x[state] + change).max(floor);
            }
            // A multiple root is approached slowly, and must be reached if it is to be recognised as one already found.
            let stride = step
                .iter()
                .zip(&self.active)
                .map(|(share, &state)| (share * self.scales[state].max(last[state].abs())).abs())
                .sum();
            if settled || length < 1e-16 || (iteration >= 60 && stride >= last_length) {
                break;
            }
            last_length = stride;
            if self.active.iter().any(|&state| x[state].abs() > 1e12 * self.scales[state]) {
                return None;
            }
        }
        // A state that never moves is a total of its own, and so is known exactly.
        let is_alone = |total: &&Total| total.weights.iter().filter(|&&weight| weight != 0.0).count() == 1;
        self.totals.iter().filter(is_alone).for_each(|total| x[total.pivot] = total.value);
        let dusts = if self.is_root(&x) { [1e-15, 0.0, 0.0] } else { [1e-9, 1e-15, 0.0] };
        dusts.into_iter().find_map(|dust| {
            let mut snapped: Vec<f64> =
                x.iter().zip(&self.scales).map(|(&x, scale)| if x.abs() <= dust * scale { 0.0 } else { x }).collect();
            snapped.iter_mut().for_each(|x| {
                *x = Some(rounded(*x, 8)).filter(|round| (round - *x).abs() <= 4e-15 * x.abs()).unwrap_or(*x)
            });
            let keeps_totals = self.equations(&snapped).0.iter().zip(&self.active).all(|(residual, state)| {
                self.totals
                    .iter()
                    .find(|total| total.pivot == *state)
                    .is_none_or(|total| residual.abs() <= 1e-9 * total.value.abs().max(self.scales[*state]))
            });
            (keeps_totals && self.is_root(&snapped)).then_some(snapped)
        })
    }

    /// One of a fixed sequence of starts: spread over many orders of size, some on the faces where states are 0,
    /// and with `anywhere` some outside the feasible region.
    pub fn start(&self, draw: usize, anywhere: bool) -> (Vec<f64>, Approach) {
        let (n, model) = (self.scales.len(), &self.instance.model);
        let approach = Approach {
            endemic: draw % 2 == 1 && model.states.iter().any(|state| state.infected),
            positive: !anywhere || draw % 6 < 2,
        };
        let value = |state: usize| {
            let (size, choice) = (scatter(draw, state), scatter(draw, n + model.states[state].family));
            let spread = match draw % 5 {
                0 | 1 => 2.0 * size,
                2 | 3 => 10f64.powf(1.5 - 6.5 * size * size),
                _ => 10f64.powf(3.0 - 15.0 * size),
            };
            match draw % 7 {
                0 | 3 if choice < 0.4 => 0.0,
                _ if scatter(draw, 2 * n + state) < 0.3
                    && (!self.instance.is_population(state) || (draw % 7 == 5 && !approach.positive)) =>
                {
                    -spread * self.scales[state]
                }
                _ => spread * self.scales[state],
            }
        };
        ((0..n).map(value).collect(), approach)
    }

    pub fn same_point(&self, a: &[f64], b: &[f64], states: impl IntoIterator<Item = usize>) -> bool {
        states.into_iter().all(|i| (a[i] - b[i]).abs() <= 1e-6 * a[i].abs().max(b[i].abs()) + 1e-13 * self.scales[i])
    }

    /// The directions in which a root goes on into a line or a sheet of roots, in the states' own units.
    pub fn family_directions(&mut self, x: &[f64]) -> Vec<Vec<f64>> {
        let (mut residual, mut matrix) = self.equations(x);
        let sizes = self.equilibrate(x, &mut residual, &mut matrix);
        let usable = !self.active.is_empty() && matrix.iter().all(|value| value.is_finite());
        let Some(svd) = usable.then(|| matrix.try_svd(false, true, f64::EPSILON, 100 * sizes.len())).flatten() else {
            return Vec::new();
        };
        let mut directions = Vec::new();
        for (row, _) in
            svd.v_t.iter().flat_map(|v| v.row_iter()).zip(&svd.singular_values).filter(|pair| *pair.1 < 1e-10)
        {
            let mut direction = vec![0.0; x.len()];
            self.active
                .iter()
                .zip(&row)
                .zip(&sizes)
                .filter(|entry| entry.0.1.abs() > 1e-8)
                .for_each(|((&state, share), size)| direction[state] = share * size);
            let moved =
                self.root_from(x.iter().zip(&direction).map(|(x, d)| x + 0.01 * d).collect(), Approach::default());
            let distance = |moved: &Vec<f64>| {
                self.active
                    .iter()
                    .zip(&sizes)
                    .map(|(&state, size)| ((moved[state] - x[state]) / size).powi(2))
                    .sum::<f64>()
                    .sqrt()
            };
            directions.extend(moved.filter(|moved| (0.005..0.02).contains(&distance(moved))).map(|_| direction));
        }
        directions
    }
}
