//! The frozen model as a vector field, with its conserved totals and the states that only count.

use nalgebra::{DMatrix, DVector};

use super::totals::dependent_rows;
use crate::expr::Evaluator;
use crate::model::{Dynamics, Instance};
use crate::numerics::eigen::{Eigenvalue, eigenvalues};
use crate::numerics::vector::dot;

#[derive(Clone)]
pub struct Total {
    /// The state that it settles, whose weight is 1.
    pub pivot: usize,
    pub weights: Vec<f64>,
    pub value: f64,
}

#[derive(Clone)]
pub struct Field {
    pub instance: Instance,
    rates: Evaluator,
    slopes: Evaluator,
    pattern: std::sync::Arc<[(usize, usize)]>,
    /// The states that some rate depends on. The others, such as the recovered of a plain SIR model, are sinks.
    pub active: Vec<usize>,
    pub totals: Vec<Total>,
    /// A typical size of each state.
    pub scales: Vec<f64>,
    /// A typical rate, against which an eigenvalue counts as 0.
    pub pace: f64,
}

/// A number in (0, 1) that is the same on every run, and shows no pattern in either argument.
pub fn scatter(draw: usize, index: usize) -> f64 {
    let mut bits = (draw as u64 * 1_000_003 + index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for multiplier in [0xbf58_476d_1ce4_e5b9_u64, 0x94d0_49bb_1331_11eb] {
        bits = (bits ^ (bits >> 29)).wrapping_mul(multiplier);
    }
    ((bits >> 11) as f64 + 0.5) / (1u64 << 53) as f64
}

impl Field {
    /// `visited` are states that the model has been seen in, which set the scales.
    pub fn new(instance: &Instance, visited: &[Vec<f64>]) -> Self {
        let (dynamics, n) = (Dynamics::frozen(&instance.model, false), instance.initial.len());
        let mut scales: Vec<f64> = (0..n)
            .map(|i| visited.iter().fold(instance.initial[i].abs(), |size, state| size.max(state[i].abs())))
            .collect();
        let largest = Some(scales.iter().copied().fold(0.0, f64::max)).filter(|&size| size > 0.0).unwrap_or(1.0);
        scales.iter_mut().for_each(|scale| *scale = if *scale > 0.0 { scale.max(1e-9 * largest) } else { largest });
        let (rates, slopes) = Self::bind(instance);
        let pattern = dynamics.jacobian().pattern.as_slice().into();
        let mut field = Self {
            instance: instance.clone(),
            rates,
            slopes,
            pattern,
            active: Vec::new(),
            totals: Vec::new(),
            scales,
            pace: 0.0,
        };
        field.find_structure();
        field
    }

    fn bind(instance: &Instance) -> (Evaluator, Evaluator) {
        let dynamics = Dynamics::frozen(&instance.model, false);
        [&dynamics.kernel, &dynamics.jacobian().kernel]
            .map(|kernel| instance.bind_frozen(kernel, instance.start))
            .into()
    }

    /// The same structure and scales for other values of the parameters.
    pub fn rebound(&self, instance: Instance) -> Self {
        let (rates, slopes) = Self::bind(&instance);
        let totals = self
            .totals
            .iter()
            .map(|total| Total { value: dot(&total.weights, &instance.initial), ..total.clone() })
            .collect();
        Self {
            instance,
            rates,
            slopes,
            pattern: self.pattern.clone(),
            active: self.active.clone(),
            totals,
            scales: self.scales.clone(),
            pace: self.pace,
        }
    }

    pub fn rates(&mut self, x: &[f64]) -> Vec<f64> {
        self.rates.values(0.0, x, &[])
    }

    pub fn jacobian(&mut self, x: &[f64]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(x.len(), x.len());
        self.pattern.iter().zip(self.slopes.values(0.0, x, &[])).for_each(|(&place, value)| matrix[place] = value);
        matrix
    }

    /// Reads the sinks and the totals off the rates and Jacobians at a few scattered points.
    fn find_structure(&mut self) {
        let n = self.scales.len();
        let (mut rows, mut depends) = (vec![Vec::new(); n], DMatrix::from_element(n, n, false));
        for (draw, size) in [1.0, 0.5, 1e-3, 30.0].into_iter().enumerate() {
            let x: Vec<f64> = (0..n).map(|i| size * self.scales[i] * scatter(draw, i)).collect();
            let (rates, jacobian) = (self.rates(&x), self.jacobian(&x));
            if rates.iter().chain(&jacobian).all(|value| value.is_finite()) {
                // A rate is known only to the rounding of its terms, which may have cancelled.
                let terms = |i: usize| (0..n).map(|j| (jacobian[(i, j)] * x[j]).abs()).sum::<f64>();
                for (i, row) in rows.iter_mut().enumerate() {
                    row.extend(
                        jacobian
                            .row(i)
                            .iter()
                            .map(|&value| (value, value.abs()))
                            .chain([(rates[i], rates[i].abs() + terms(i))]),
                    );
                }
                depends.zip_apply(&jacobian, |depends, entry| *depends |= entry != 0.0);
                self.pace = if size == 1.0 { jacobian.diagonal().amax() } else { self.pace };
            }
        }
        self.active = (0..n).collect();
        if rows[0].is_empty() {
            return;
        }
        // A state that is read only by a condition has no slope, and is no sink.
        let model = &self.instance.model;
        let conditions = model
            .graph
            .reachable(&model.rates())
            .into_iter()
            .filter(|&id| crate::expr::interval::is_switch(model.graph.node(id)));
        let switching = model.graph.states_in(&conditions.collect::<Vec<_>>());
        while let Some(sink) =
            self.active.iter().position(|&j| !switching.contains(&j) && self.active.iter().all(|&i| !depends[(i, j)]))
        {
            self.active.remove(sink);
        }
        let order: Vec<usize> =
            self.active.iter().copied().chain((0..n).filter(|state| !self.active.contains(state))).collect();
        self.totals = dependent_rows(&rows, &order)
            .into_iter()
            .map(|(pivot, weights)| Total { pivot, value: dot(&weights, &self.instance.initial), weights })
            .collect();
    }

    fn active_totals(&self) -> impl Iterator<Item = &Total> {
        self.totals.iter().filter(|total| self.active.contains(&total.pivot))
    }

    /// The equations of an equilibrium in the active states, with a total standing in for the rate that it makes
    /// redundant.
    pub fn equations(&mut self, x: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let (mut rates, mut jacobian) = (self.rates(x), self.jacobian(x));
        for total in self.active_totals() {
            rates[total.pivot] = dot(&total.weights, x) - total.value;
            jacobian.row_mut(total.pivot).copy_from_slice(&total.weights);
        }
        let (size, active) = (self.active.len(), &self.active);
        (
            DVector::from_fn(size, |i, _| rates[active[i]]),
            DMatrix::from_fn(size, size, |i, j| jacobian[(active[i], active[j])]),
        )
    }

    /// Whether each of these rates is 0 to the rounding of its own terms.
    fn vanishing(&mut self, x: &[f64]) -> Vec<bool> {
        let (rates, jacobian) = (self.rates(x), self.jacobian(x));
        let terms =
            |i: usize| (0..x.len()).filter(|&j| x[j] != 0.0).map(|j| (jacobian[(i, j)] * x[j]).abs()).sum::<f64>();
        // A rate such as `r x (1 - x)` has one term, whose slope vanishes with it at a double root.
        let floor = |i: usize| 1e-15 * self.pace * x[i].abs();
        (0..x.len())
            .map(|i| rates[i].is_finite() && (rates[i] == 0.0 || rates[i].abs() <= 1e-10 * terms(i) + floor(i)))
            .collect()
    }

    pub fn is_root(&mut self, x: &[f64]) -> bool {
        let vanishing = self.vanishing(x);
        self.active.iter().all(|&state| vanishing[state] && x[state].is_finite())
    }

    /// Gives the sinks their values: what a total leaves for them, else their initial ones. One that keeps growing has
    /// none.
    pub fn completed(&mut self, mut x: Vec<f64>) -> Vec<f64> {
        let (vanishing, sinks) =
            (self.vanishing(&x), (0..x.len()).filter(|state| !self.active.contains(state)).collect::<Vec<_>>());
        // Where several sinks share a total, a state that already keeps it knows better how they share it.
        let is_kept = |total: &Total| (dot(&total.weights, &x) - total.value).abs() <= 1e-7 * total.value.abs();
        let shared: Vec<usize> =
            self.totals.iter().filter(|total| is_kept(total)).flat_map(|total| self.sharing(total)).collect();
        sinks.iter().filter(|sink| !shared.contains(sink)).for_each(|&sink| x[sink] = self.instance.initial[sink]);
        for total in self.totals.iter().filter(|total| sinks.contains(&total.pivot)) {
            let rest = x[total.pivot] + total.value - dot(&total.weights, &x);
            x[total.pivot] = if rest.abs() < 1e-12 * total.value.abs() { 0.0 } else { rest };
        }
        sinks.iter().filter(|&&sink| !vanishing[sink]).for_each(|&sink| x[sink] = f64::NAN);
        x
    }

    /// The sinks among which a population can be divided at will, if it has several.
    pub fn sharing(&self, total: &Total) -> Vec<usize> {
        let sinks: Vec<usize> = (0..total.weights.len())
            .filter(|state| total.weights[*state] != 0.0 && !self.active.contains(state))
            .collect();
        if sinks.len() > 1 && total.weights.iter().all(|&weight| weight >= 0.0) { sinks } else { Vec::new() }
    }

    /// No population is below 0. `x` is completed.
    pub fn is_feasible(&self, x: &[f64]) -> bool {
        (0..x.len()).all(|state| !(self.instance.is_population(state) && x[state] < 0.0))
    }

    /// The eigenvalues within the conserved totals, without those of the sinks. The rest of the spectrum is zeros.
    pub fn spectrum(&mut self, x: &[f64]) -> Option<Vec<Eigenvalue>> {
        let jacobian = self.jacobian(&x.iter().map(|x| if x.is_nan() { 0.0 } else { *x }).collect::<Vec<_>>());
        let totals: Vec<&Total> = self.active_totals().collect();
        let free: Vec<usize> =
            self.active.iter().copied().filter(|&state| totals.iter().all(|total| total.pivot != state)).collect();
        let entry = |i: usize, j: usize| {
            jacobian[(i, j)] - totals.iter().map(|total| jacobian[(i, total.pivot)] * total.weights[j]).sum::<f64>()
        };
        eigenvalues(&DMatrix::from_fn(free.len(), free.len(), |i, j| entry(free[i], free[j])))
    }
}
