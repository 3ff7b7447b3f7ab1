//! The Riccati recursion for a stacked model, in time that is linear in its draws.
//!
//! The draws are coupled only through the controls. So the Hessian of the cost to go is `P = D - Z' Z`, where `D` has a
//! block for each draw and is what `P` would be with the later values held, and `Z` has a row for each of those values.
//! This is a Cholesky factorisation of the condensed problem, quadratic in the cells (Frison and Jørgensen 2013).
//!
//! Each draw is given its own copy of the shared states, which all move alike; what is due to those counts in the first.
//! Eight draws are worked on side by side. The rollout has no gaps.

use std::sync::Arc;

use super::riccati::Feedback;
use super::system::{Direction, Forces, System};
use crate::control::problem::Copies;
use crate::control::transcribe::{Block, Transcription};
use crate::numerics::aligned::Aligned;
use crate::numerics::dense::{Elimination, Matrix};
use crate::numerics::vector::{add_scaled, dot};
use crate::numerics::wide::with_wide_vectors;

const LANES: usize = 8;

/// One number for each of a group of draws.
type Lanes = [f64; LANES];

pub struct LowRank {
    copies: Arc<Copies>,
    blocks: Vec<Block>,
    stages: Vec<Stage>,
    eliminations: Vec<Elimination>,
    /// Group by group, `m` by `m`, for the `m` states that a draw sees.
    d: Aligned<LANES>,
    /// Row by row, then group by group.
    z: Aligned<LANES>,
}

/// A cell's `Block`, group by group. Its columns are the `m` states, then the free values.
#[derive(Default)]
struct Stage {
    m: usize,
    columns: usize,
    /// `[A B]`, column by column.
    dynamics: Aligned<LANES>,
    /// Square, by its lower triangle.
    hessian: Aligned<LANES>,
}

/// The rows of a cell's `Q` that belong to its free values.
struct ValueRows {
    /// Laid out like rows of `Z`.
    in_states: Aligned<LANES>,
    /// Only its upper triangle counts.
    in_values: Vec<f64>,
}

impl LowRank {
    pub fn new(copies: Arc<Copies>) -> Self {
        let (d, z) = Default::default();
        Self { copies, blocks: Vec::new(), stages: Vec::new(), eliminations: Vec::new(), d, z }
    }

    /// About how many multiplications a factorisation takes.
    pub fn work(on: &Transcription, copies: &Copies) -> usize {
        let (m, width) = (copies.size(), on.layout.width);
        let rank = (0..on.variables.low.len()).filter(|&at| on.variables.is_free(at)).count();
        on.cells() * copies.places.len() * m * (m + 2 * width) * (rank / 2 + m + width)
    }

    pub fn feedback(&self) -> Feedback<'_> {
        Feedback { blocks: &self.blocks, eliminations: &self.eliminations }
    }

    /// The part of the work that a change of the diagonal or of the stiffness does not undo.
    pub fn assemble(&mut self, system: &System<'_>) {
        Block::compute_all(&mut self.blocks, system.plan, system.rollout, system.derivatives);
        self.eliminations.resize_with(self.blocks.len(), Elimination::default);
        self.stages.resize_with(self.blocks.len(), Stage::default);
        self.stages.iter_mut().zip(&self.blocks).for_each(|(stage, block)| stage.gather(block, &self.copies));
    }

    /// False if the system is not convex.
    pub fn factor(&mut self, system: &System<'_>) -> bool {
        let copies = &*self.copies;
        let (n, width) = (system.plan.on.problem.n, system.plan.on.layout.width);
        let row_length = copies.places.len().div_ceil(LANES) * copies.size();
        self.d = Aligned::zeros(row_length * copies.size());
        self.z.set_len(row_length * self.blocks.iter().map(|block| block.free.len()).sum::<usize>());
        let mut rank = 0;
        let mut q = Matrix::default();
        let mut hessian = Aligned::default();
        for (cell, (block, stage)) in self.blocks.iter().zip(&self.stages).enumerate().rev() {
            let free = block.free.len();
            let mut rows =
                ValueRows { in_states: Aligned::zeros(free * row_length), in_values: vec![0.0; free * free] };
            hessian.set_len(stage.hessian.len());
            hessian.copy_from_slice(&stage.hessian);
            add_springs(&mut hessian, block, system, cell, copies);
            let (later, new) = self.z.split_at_mut(rank * row_length);
            with_wide_vectors(
                #[inline(always)]
                || {
                    stage.carry_blocks(&hessian, &mut self.d, &mut rows);
                    stage.carry_rows(later, row_length, &mut rows);
                },
            );
            q.reset(free, n + free);
            for (index, place) in block.free.iter().enumerate() {
                let (in_states, in_values) = q.row_mut(index).split_at_mut(n);
                add_folded(in_states, &rows.in_states[index * row_length..][..row_length], copies);
                in_values.copy_from_slice(&rows.in_values[index * free..][..free]);
                in_values[index] += system.diagonal[cell * width + place];
            }
            if !self.eliminations[cell].factor(&q, n) {
                return false;
            }
            for (index, row) in new.chunks_exact_mut(row_length).take(free).enumerate() {
                spread(self.eliminations[cell].coupling(index), row, copies);
            }
            rank += free;
        }
        true
    }

    pub fn solve(&self, system: &System<'_>, forces: &Forces) -> Direction {
        with_wide_vectors(
            #[inline(always)]
            || self.forward(system, self.backward(system, forces)),
        )
    }

    /// The reduced gradient of each cell's free values.
    #[inline(always)]
    fn backward(&self, system: &System<'_>, forces: &Forces) -> Vec<Vec<f64>> {
        let copies = &*self.copies;
        let on = &system.plan.on;
        let m = copies.size();
        let mut reduced = Vec::with_capacity(on.cells());
        let mut gradient = vec![0.0; on.problem.n];
        let mut lanes = Aligned::zeros(copies.places.len().div_ceil(LANES) * m);
        for (cell, (block, stage)) in self.blocks.iter().zip(&self.stages).enumerate().rev() {
            let mut of_values: Vec<f64> =
                block.free.iter().map(|place| forces.values[cell * on.layout.width + place]).collect();
            spread(&gradient, &mut lanes, copies);
            stage.pull_back(&mut lanes, &mut of_values, &mut vec![[0.0; LANES]; stage.columns]);
            gradient.fill(0.0);
            add_folded(&mut gradient, &lanes, copies);
            for (index, row) in on.rows.of(cell).enumerate() {
                let (in_states, in_values) = block.limits.row(index).split_at(m);
                let places = &copies.places[copies.of_limit[on.rows.all[row].limit]];
                places.iter().zip(in_states).for_each(|(&place, slope)| gradient[place] += forces.rows[row] * slope);
                add_scaled(&mut of_values, forces.rows[row], in_values);
            }
            self.eliminations[cell].reduce(&mut gradient, &mut of_values);
            reduced.push(of_values);
        }
        reduced.reverse();
        reduced
    }

    #[inline(always)]
    fn forward(&self, system: &System<'_>, reduced: Vec<Vec<f64>>) -> Direction {
        let copies = &*self.copies;
        let on = &system.plan.on;
        let (n, m) = (on.problem.n, copies.size());
        let mut direction = Direction {
            values: vec![0.0; system.plan.values.len()],
            nodes: vec![0.0; (on.cells() + 1) * n],
            rows: vec![0.0; on.rows.all.len()],
            costates: Vec::new(),
        };
        let mut lanes = Aligned::zeros(copies.places.len().div_ceil(LANES) * m);
        for (cell, mut values) in reduced.into_iter().enumerate() {
            let block = &self.blocks[cell];
            let (x, next) = direction.nodes[cell * n..][..2 * n].split_at_mut(n);
            self.eliminations[cell].minimize(x, &mut values);
            for (place, &change) in block.free.iter().zip(&values) {
                direction.values[cell * on.layout.width + place] = change;
            }
            for (index, row) in on.rows.of(cell).enumerate() {
                let (in_states, in_values) = block.limits.row(index).split_at(m);
                let places = &copies.places[copies.of_limit[on.rows.all[row].limit]];
                let through_states: f64 = places.iter().zip(in_states).map(|(&place, slope)| slope * x[place]).sum();
                direction.rows[row] = through_states + dot(in_values, &values);
            }
            self.stages[cell].push_forward(&mut lanes, &values);
            for (copy, places) in copies.places.iter().enumerate() {
                places
                    .iter()
                    .zip(&lanes[copy / LANES * m..])
                    .for_each(|(&place, lanes)| next[place] = lanes[copy % LANES]);
            }
        }
        direction
    }
}

/// Each row's `stiffness * c c'`, into the lower triangle of its draw's Hessian.
fn add_springs(hessian: &mut [Lanes], block: &Block, system: &System<'_>, cell: usize, copies: &Copies) {
    let rows = &system.plan.on.rows;
    for (index, row) in rows.of(cell).enumerate() {
        let slopes = block.limits.row(index);
        let copy = copies.of_limit[rows.all[row].limit];
        let group = hessian[copy / LANES * slopes.len().pow(2)..].chunks_exact_mut(slopes.len());
        for (at, (entries, slope)) in group.zip(slopes).enumerate() {
            let force = system.stiffness[row] * slope;
            entries.iter_mut().zip(&slopes[..=at]).for_each(|(entry, other)| entry[copy % LANES] += force * other);
        }
    }
}

/// From a gradient in `x` to one in each draw's states.
#[inline(always)]
fn spread(gradient: &[f64], lanes: &mut [Lanes], copies: &Copies) {
    lanes.fill([0.0; LANES]);
    for (copy, places) in copies.places.iter().enumerate() {
        let counted = if copy == 0 { places } else { &places[..copies.own] };
        let group = &mut lanes[copy / LANES * copies.size()..];
        counted.iter().zip(group).for_each(|(&place, lanes)| lanes[copy % LANES] = gradient[place]);
    }
}

/// And back.
#[inline(always)]
fn add_folded(gradient: &mut [f64], lanes: &[Lanes], copies: &Copies) {
    for (copy, places) in copies.places.iter().enumerate() {
        let group = &lanes[copy / LANES * copies.size()..];
        places.iter().zip(group).for_each(|(&place, lanes)| gradient[place] += lanes[copy % LANES]);
    }
}

/// `sum + a . b`, in each lane.
#[inline(always)]
fn add_dot(mut sum: Lanes, a: &[Lanes], b: &[Lanes]) -> Lanes {
    for (a, b) in a.iter().zip(b) {
        sum = std::array::from_fn(|lane| sum[lane] + a[lane] * b[lane]);
    }
    sum
}

impl Stage {
    /// A block's column for a state adds up all the draws. The entries that this mixes are taken from the transpose.
    fn gather(&mut self, block: &Block, copies: &Copies) {
        let (n, m) = (copies.colours.len(), copies.size());
        let columns = m + block.free.len();
        let groups = copies.places.len().div_ceil(LANES);
        (self.m, self.columns) = (m, columns);
        for (matrix, rows) in [(&mut self.dynamics, m), (&mut self.hessian, columns)] {
            matrix.set_len(groups * columns * rows);
            matrix.fill([0.0; LANES]);
        }
        for (copy, places) in copies.places.iter().enumerate() {
            let lane = copy % LANES;
            let dynamics = &mut self.dynamics[copy / LANES * columns * m..];
            let hessian = &mut self.hessian[copy / LANES * columns * columns..];
            for (row, &place) in places.iter().enumerate() {
                for (column, &entry) in block.dynamics.row(place).iter().enumerate() {
                    dynamics[column * m + row][lane] = entry;
                }
            }
            let place = |row: usize| places.get(row).copied().unwrap_or_else(|| n + row - m);
            for row in 0..if copy == 0 { columns } else { copies.own } {
                for (column, &entry) in block.hessian.row(place(row)).iter().enumerate().skip(row) {
                    hessian[column * columns + row][lane] = entry;
                }
            }
        }
    }

    /// Each draw's `Q = H + [A B]' D [A B]`. Its corner in the states is the next `D`.
    #[inline(always)]
    fn carry_blocks(&self, hessian: &[Lanes], d: &mut [Lanes], rows: &mut ValueRows) {
        let Self { m, columns, .. } = *self;
        let row_length = d.len() / m;
        let mut products = vec![[0.0; LANES]; columns * m];
        let groups = self.dynamics.chunks_exact(columns * m).zip(hessian.chunks_exact(columns * columns));
        for (group, (d, (dynamics, hessian))) in d.chunks_exact_mut(m * m).zip(groups).enumerate() {
            for (product, column) in products.chunks_exact_mut(m).zip(dynamics.chunks_exact(m)) {
                for (entry, row) in product.iter_mut().zip(d.chunks_exact(m)) {
                    *entry = add_dot([0.0; LANES], row, column);
                }
            }
            for (row, left) in dynamics.chunks_exact(m).enumerate() {
                for (column, right) in products.chunks_exact(m).enumerate().take(row + 1) {
                    let entry = add_dot(hessian[row * columns + column], left, right);
                    match (row.checked_sub(m), column.checked_sub(m)) {
                        (None, _) => [d[row * m + column], d[column * m + row]] = [entry; 2],
                        (Some(value), None) => rows.in_states[value * row_length + group * m + column] = entry,
                        (Some(value), Some(other)) => {
                            rows.in_values[other * (columns - m) + value] += entry.iter().sum::<f64>()
                        }
                    }
                }
            }
        }
    }

    /// `Z` becomes `Z A`, and the values' rows of `Q` lose `(Z B)' Z [A B]`.
    #[inline(always)]
    fn carry_rows(&self, z: &mut [Lanes], row_length: usize, rows: &mut ValueRows) {
        let free = self.columns - self.m;
        let mut scratch = vec![[0.0; LANES]; self.columns];
        let mut zb = vec![0.0; free];
        for row in z.chunks_exact_mut(row_length) {
            zb.fill(0.0);
            self.pull_back(row, &mut zb, &mut scratch);
            for (value, in_states) in rows.in_states.chunks_exact_mut(row_length).enumerate() {
                add_scaled(in_states.as_flattened_mut(), -zb[value], row.as_flattened());
                add_scaled(&mut rows.in_values[value * free..][..free], -zb[value], &zb);
            }
        }
    }

    /// A gradient in the leaving states becomes one in the entering states, and adds to one in the values.
    #[inline(always)]
    fn pull_back(&self, gradient: &mut [Lanes], of_values: &mut [f64], scratch: &mut [Lanes]) {
        let m = self.m;
        let (entering, sums) = scratch[..self.columns].split_at_mut(m);
        sums.fill([0.0; LANES]);
        for (gradient, dynamics) in gradient.chunks_exact_mut(m).zip(self.dynamics.chunks_exact(self.columns * m)) {
            let (a, b) = dynamics.split_at(m * m);
            for (entry, column) in entering.iter_mut().zip(a.chunks_exact(m)) {
                *entry = add_dot([0.0; LANES], gradient, column);
            }
            for (sum, column) in sums.iter_mut().zip(b.chunks_exact(m)) {
                *sum = add_dot(*sum, gradient, column);
            }
            gradient.copy_from_slice(entering);
        }
        of_values.iter_mut().zip(sums).for_each(|(value, sum)| *value += sum.iter().sum::<f64>());
    }

    /// From changes of the entering states and of the values to those of the leaving states.
    #[inline(always)]
    fn push_forward(&self, states: &mut [Lanes], values: &[f64]) {
        let m = self.m;
        let mut changes = vec![[0.0; LANES]; m];
        changes.extend(values.iter().map(|&value| [value; LANES]));
        for (states, dynamics) in states.chunks_exact_mut(m).zip(self.dynamics.chunks_exact(self.columns * m)) {
            changes[..m].copy_from_slice(states);
            states.fill([0.0; LANES]);
            for (change, column) in changes.iter().zip(dynamics.chunks_exact(m)) {
                for (state, slope) in states.iter_mut().zip(column) {
                    *state = std::array::from_fn(|lane| state[lane] + slope[lane] * change[lane]);
                }
            }
        }
    }
}
