//! A plan integrated from its first cell to its last.

use super::integrator::{Crossing, Guard, Integrator, NOISE};
use super::plan::Plan;
use super::tape::Tape;
use super::transcription::Transcription;
use crate::numerics::vector::add_scaled;

/// Differences in a cost that falls to 0 are measured against this share of a typical cost.
const LEAST_SIZE: f64 = 1e-7;

#[derive(Clone, Default)]
pub struct Rollout {
    pub tape: Tape,
    cells: usize,
    /// `x` on entering each cell, and at the end.
    pub nodes: Vec<f64>,
    /// For each cell, the `x` that it reaches less the next node. All are 0 unless the nodes were given.
    pub gaps: Vec<f64>,
    /// The greatest of those, as a share of its state's peak up to there.
    pub worst_gap: f64,
    /// For each row, by how much its limit is passed, in its own unit.
    pub excess: Vec<f64>,
    /// Each cell's part of the cost.
    pub costs: Vec<f64>,
    /// Infinite if the integration failed, and then nothing else here holds.
    pub cost: f64,
    /// The sizes of the cost's parts added up, which cancellation cannot shrink.
    pub gross: f64,
    /// For each kink, how far its argument goes below 0 and above 0.
    pub kink_reach: Vec<[f64; 2]>,
    /// Whether a small step might make the guard add substeps, and so make the cost jump.
    pub is_near_guard: bool,
}

impl Rollout {
    /// Open loop, from the initial state.
    pub fn of(plan: &mut Plan, guard: Guard) -> Self {
        let mut rollout = Self::default();
        rollout.run(plan, guard, |_, _, _| {});
        rollout
    }

    /// Each cell starts from the node that `given` has for it, if any. Levels always carry over as they are.
    pub fn from_nodes<'a>(plan: &mut Plan, guard: Guard, given: impl Fn(usize) -> Option<&'a [f64]>) -> Self {
        let moving = plan.on.problem.first_level();
        let mut rollout = Self::default();
        rollout.run(plan, guard, |cell, x, _| {
            if let Some(node) = given(cell).filter(|_| cell > 0) {
                x[..moving].copy_from_slice(&node[..moving]);
            }
        });
        rollout
    }

    /// `steer` sees the `x` that has reached each cell, and may change it and the cell's values.
    pub fn run(&mut self, plan: &mut Plan, guard: Guard, mut steer: impl FnMut(usize, &mut [f64], &mut [f64])) {
        let Plan { on, values, substeps, kink_widths } = plan;
        let n = on.problem.n;
        let mut integrator = Integrator::new(on, kink_widths, guard);
        self.clear(on);
        let stages: usize = substeps.iter().map(|substeps| substeps.count * substeps.stages()).sum();
        self.tape.clear(on.problem.width(), stages + on.cells());
        for cell in 0..on.cells() {
            let values = &mut values[cell * on.layout.width..][..on.layout.width];
            let x = &mut integrator.x[..n];
            let node = &mut self.nodes[cell * n..][..n];
            node.copy_from_slice(x);
            steer(cell, x, values);
            if let Some(before) = cell.checked_sub(1) {
                add_scaled(node, -1.0, x);
                self.gaps[before * n..][..n].copy_from_slice(node);
            }
            node.copy_from_slice(x);
            let mut crossing = Crossing { cell, values, tape: &mut self.tape, excess: &mut self.excess };
            let Some([running, terminal]) = integrator.cross(&mut crossing, &mut substeps[cell]) else { return };
            integrator.measure_kinks(&crossing, &mut self.kink_reach);
            self.costs.push(running + terminal);
            self.gross += running.abs() + terminal.abs();
        }
        self.nodes[on.cells() * n..].copy_from_slice(&integrator.x[..n]);
        self.worst_gap = if self.gaps.iter().any(|&gap| gap != 0.0) { self.widest_gap() } else { 0.0 };
        self.is_near_guard = integrator.worst_error > Guard::Trial.tolerance() / 2.0;
        if self.gross.is_finite() && self.excess.iter().all(|excess| excess.is_finite()) {
            self.cost = self.costs.iter().sum();
        }
    }

    fn clear(&mut self, on: &Transcription) {
        self.cells = on.cells();
        self.nodes.resize((on.cells() + 1) * on.problem.n, 0.0);
        self.gaps.clear();
        self.gaps.resize(on.cells() * on.problem.n, 0.0);
        self.excess.resize(on.rows.all.len(), 0.0);
        self.costs.clear();
        self.kink_reach = vec![[0.0; 2]; on.problem.kinks.outputs()];
        self.cost = f64::INFINITY;
        self.gross = 0.0;
    }

    pub fn is_finite(&self) -> bool {
        self.cost.is_finite()
    }

    pub fn node(&self, index: usize) -> &[f64] {
        let n = self.nodes.len() / (self.cells + 1);
        &self.nodes[index * n..][..n]
    }

    /// What differences in the cost are measured against.
    pub fn size(&self, on: &Transcription) -> f64 {
        self.gross.max(LEAST_SIZE * on.scales.cost)
    }

    /// How far each row's limit is passed; below 0 where it leaves room.
    pub fn violations(&self, on: &Transcription) -> impl Iterator<Item = f64> {
        on.rows.all.iter().zip(&self.excess).map(|(row, &excess)| if row.is_equality { excess.abs() } else { excess })
    }

    /// The worst of those, or 0.
    pub fn violation(&self, on: &Transcription) -> f64 {
        self.violations(on).fold(0.0, f64::max)
    }

    /// Later peaks do not count. A gap that takes the infected below 0 makes them huge, and would then seem small itself.
    fn widest_gap(&self) -> f64 {
        let mut peaks: Vec<f64> = self.node(0).iter().map(|x| x.abs()).collect();
        let mut widest = 0.0f64;
        for (cell, gaps) in self.gaps.chunks_exact(peaks.len()).enumerate() {
            peaks.iter_mut().zip(self.node(cell + 1)).for_each(|(peak, x)| *peak = x.abs().max(*peak));
            let floor = NOISE * peaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
            let shares = gaps.iter().zip(&peaks).map(|(gap, peak)| gap.abs() / (peak.max(gap.abs()) + floor));
            widest = shares.fold(widest, f64::max);
        }
        widest
    }

    /// The greatest of some changes of the nodes, as a share of its state's peak.
    pub fn relative_to_peaks(&self, changes: &[f64]) -> f64 {
        let peaks = self.peaks();
        let floor = NOISE * peaks.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        changes.iter().zip(peaks.iter().cycle()).map(|(change, peak)| change.abs() / (peak + floor)).fold(0.0, f64::max)
    }

    /// The greatest size of each entry of `x` at the nodes.
    pub fn peaks(&self) -> Vec<f64> {
        let mut peaks = vec![0.0; self.node(0).len()];
        for index in 0..=self.cells {
            peaks.iter_mut().zip(self.node(index)).for_each(|(peak, x)| *peak = x.abs().max(*peak));
        }
        peaks
    }
}
