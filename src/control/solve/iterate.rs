//! A point of the interior-point method, and how one is made: cold from a guess, or warm from another mesh.

use super::barrier::{Bound, Elastic, Pair};
use crate::control::problem::Level;
use crate::control::transcribe::{Guard, Plan, Rollout, Row, Source};
use crate::numerics::vector::add_scaled;

/// A cold start keeps this share of its range between each value and its bounds, and of its scale in each slack.
pub const CLEARANCE: f64 = 1e-2;
/// The first price of passing a limit by its scale, in costs. Shadow prices are seldom above 100 in those units.
const FIRST_PENALTY: f64 = 1e4;
/// A rollout has strayed if a state is off by this share of its peak.
const STRAY: f64 = 0.5;
/// A kink is rounded over this share of its reach times the root of `barrier`, so that it sharpens as that falls.
const ROUNDING: f64 = 0.3;

#[derive(Clone)]
pub struct Iterate {
    pub plan: Plan,
    pub rollout: Rollout,
    pub bounds: Vec<Bound>,
    /// One for each row.
    pub elastics: Vec<Elastic>,
    /// The sum of `mu` over all the barriers, as a share of the cost. It is about what they add to the cost.
    pub barrier: f64,
    /// Whether small errors, left to themselves, grow as large as the states. Then the costates need feedback too.
    pub is_unstable: bool,
    /// For each kink, the furthest that any iterate has gone to each side of it.
    kink_reach: Vec<[f64; 2]>,
}

impl Iterate {
    /// From a plan whose values are inside their bounds, and its rollout. That has gaps only if the model is unstable.
    pub fn cold(plan: Plan, rollout: Rollout, barrier: f64) -> Self {
        let penalty = FIRST_PENALTY * rollout.gross.max(plan.on.scales.cost);
        let mut iterate = Self::without_multipliers(plan, rollout, barrier, penalty);
        iterate.is_unstable = iterate.rollout.worst_gap > 0.0;
        let mu = iterate.mu();
        for (elastic, excess) in iterate.elastics.iter_mut().zip(&iterate.rollout.excess) {
            if !elastic.is_equality {
                elastic.multiplier = mu * elastic.weight / excess.abs().max(CLEARANCE);
            }
        }
        iterate.centre(mu);
        for (elastic, excess) in iterate.elastics.iter_mut().zip(&iterate.rollout.excess) {
            if !elastic.is_equality {
                elastic.slack = excess.abs().max(CLEARANCE);
            }
        }
        iterate
    }

    /// Forgets the multipliers and the slacks, once the plan has moved too far for them to mean anything.
    pub fn start_afresh(&mut self) {
        let fresh = Self::cold(self.plan.clone(), std::mem::take(&mut self.rollout), self.barrier);
        *self = Self { kink_reach: std::mem::take(&mut self.kink_reach), ..fresh };
    }

    /// From this one's schedule on another mesh, with the barrier raised so that values can leave their bounds.
    /// `keeps_nodes` starts each cell that begins where an old one did from the old node, as an unstable model needs.
    pub fn warm(&self, mut plan: Plan, sources: &[Source], barrier: f64, keeps_nodes: bool) -> Self {
        // The chosen parameters stay to the last bit, since the mesh is made for them.
        let (width, first_chosen) = (plan.on.layout.width, plan.on.layout.place_of(Level::Chosen(0)));
        for bound in bounds_of(&plan).iter().filter(|bound| bound.at % width < first_chosen) {
            let gap = bound.gap(&plan.values) / bound.reach;
            // Written anew from the far bound, a value would be rounded onto the near one.
            if gap < CLEARANCE {
                plan.values[bound.at] = bound.value_at(widened(gap, self.barrier, barrier) * bound.reach);
            }
        }
        let kept_node = |cell: usize| {
            let source = sources[cell];
            (keeps_nodes && source.shares[0] == 0.0).then(|| self.rollout.node(source.cell))
        };
        let rollout = Rollout::from_nodes(&mut plan, Guard::FIRST, kept_node);
        let mut iterate = Self::without_multipliers(plan, rollout, barrier, self.penalty());
        iterate.kink_reach.clone_from(&self.kink_reach);
        if !iterate.rollout.is_finite() {
            return iterate;
        }
        iterate.is_unstable = self.is_unstable || (keeps_nodes && iterate.strays_in_open_loop());
        let mu = iterate.mu();
        let densities = self.multiplier_densities();
        let on = iterate.plan.on.clone();
        for ((elastic, row), excess) in iterate.elastics.iter_mut().zip(&on.rows.all).zip(&iterate.rollout.excess) {
            let cell =
                if row.limit < on.problem.path_limits() { sources[row.cell].cell } else { self.plan.on.cells() - 1 };
            elastic.multiplier = row.weight * densities[cell * on.problem.limits.len() + row.limit];
            if !elastic.is_equality {
                elastic.multiplier = elastic.multiplier.max(mu * row.weight / (-excess).max(barrier.sqrt()));
            }
        }
        iterate.centre(mu);
        // A gap that was not widened keeps its multiplier, or it would pass for a bound that does not bind.
        for bound in iterate.bounds.iter_mut().filter(|bound| bound.at % width >= first_chosen) {
            bound.multiplier *= (self.barrier / barrier).min(1.0);
        }
        for (elastic, excess) in iterate.elastics.iter_mut().zip(&iterate.rollout.excess) {
            if !elastic.is_equality {
                elastic.slack = elastic.slack.max(-excess);
            }
        }
        iterate
    }

    fn strays_in_open_loop(&self) -> bool {
        let mut open = Rollout::of(&mut self.plan.clone(), Guard::Off);
        add_scaled(&mut open.nodes, -1.0, &self.rollout.nodes);
        !open.is_finite() || self.rollout.relative_to_peaks(&open.nodes) > STRAY
    }

    fn without_multipliers(plan: Plan, rollout: Rollout, barrier: f64, penalty: f64) -> Self {
        let elastic = |row: &Row| Elastic {
            slack: 0.0,
            overrun: 0.0,
            multiplier: 0.0,
            penalty,
            is_equality: row.is_equality,
            weight: row.weight,
        };
        let elastics = plan.on.rows.all.iter().map(elastic).collect();
        Self {
            bounds: bounds_of(&plan),
            elastics,
            barrier,
            is_unstable: false,
            kink_reach: rollout.kink_reach.clone(),
            plan,
            rollout,
        }
    }

    /// Puts each pair on the central path, given the values and the rows' multipliers.
    fn centre(&mut self, mu: f64) {
        for bound in &mut self.bounds {
            bound.multiplier = mu * bound.weight / bound.gap(&self.plan.values);
        }
        for elastic in &mut self.elastics {
            elastic.multiplier = elastic.multiplier.clamp(-0.5 * elastic.penalty, 0.5 * elastic.penalty);
            [elastic.slack, elastic.overrun] = elastic.pairs().map(|pair| mu * elastic.weight / pair.dual);
        }
    }

    /// For each cell and limit, its multipliers for each unit of weight.
    fn multiplier_densities(&self) -> Vec<f64> {
        let on = &self.plan.on;
        let mut sums = vec![[0.0; 2]; on.cells() * on.problem.limits.len()];
        for (row, elastic) in on.rows.all.iter().zip(&self.elastics) {
            let [multipliers, weights] = &mut sums[row.cell * on.problem.limits.len() + row.limit];
            *multipliers += elastic.multiplier;
            *weights += row.weight;
        }
        sums.into_iter().map(|[multipliers, weights]| multipliers / weights).collect()
    }

    pub fn multipliers(&self) -> Vec<f64> {
        self.elastics.iter().map(|elastic| elastic.multiplier).collect()
    }

    /// The cost, corrected to first order for what is left of the limits' residuals.
    pub fn lagrangian(&self) -> f64 {
        let rows = self.elastics.iter().zip(&self.rollout.excess);
        self.rollout.cost + rows.map(|(row, &excess)| row.multiplier * row.residual(excess)).sum::<f64>()
    }

    pub fn penalty(&self) -> f64 {
        self.elastics.first().map_or(0.0, |elastic| elastic.penalty)
    }

    /// Makes passing a limit dearer. Every multiplier rises alike, which keeps the iterate near the central path, and the
    /// barrier rises a little so that the plan can move again.
    pub fn raise_penalty(&mut self, factor: f64) {
        for elastic in &mut self.elastics {
            elastic.penalty *= factor;
            elastic.multiplier *= factor;
        }
        self.bounds.iter_mut().for_each(|bound| bound.multiplier *= factor);
        self.barrier *= factor.sqrt();
    }

    /// The cost, with what meeting the limits may add to it: what `barrier` and the tolerances are shares of.
    pub fn size(&self) -> f64 {
        let fines: f64 = self.elastics.iter().map(Elastic::fine).sum();
        let worth: f64 =
            self.elastics.iter().zip(&self.rollout.excess).map(|(e, &g)| (e.multiplier * e.residual(g)).abs()).sum();
        self.plain_size() + fines + worth
    }

    fn plain_size(&self) -> f64 {
        self.rollout.size(&self.plan.on).max(self.plan.on.scales.cost * self.violation().min(1.0))
    }

    /// The multipliers added up, or the cost if that is more: the price of passing every limit by its scale.
    pub fn price(&self) -> f64 {
        self.elastics.iter().map(|elastic| elastic.multiplier.abs()).sum::<f64>().max(self.plain_size())
    }

    /// The mean size of the rows' residuals over the run, added up over the limits.
    pub fn residual(&self) -> f64 {
        self.elastics
            .iter()
            .zip(&self.rollout.excess)
            .map(|(row, &excess)| row.weight * row.residual(excess).abs())
            .sum()
    }

    pub fn mu(&self) -> f64 {
        let of_bounds: f64 = self.bounds.iter().map(|bound| bound.weight).sum();
        self.barrier * self.size() / (of_bounds + 2.0 * self.plan.on.problem.limits.len() as f64).max(1.0)
    }

    /// One for each bound, then two for each row.
    pub fn pairs(&self) -> Vec<Pair> {
        let of_bounds =
            self.bounds.iter().map(|bound| Pair { primal: bound.gap(&self.plan.values), dual: bound.multiplier });
        of_bounds.chain(self.elastics.iter().flat_map(Elastic::pairs)).collect()
    }

    /// The product of each pair on the central path at `mu`.
    pub fn targets(&self, mu: f64) -> Vec<f64> {
        let weights =
            self.bounds.iter().map(|bound| bound.weight).chain(self.elastics.iter().flat_map(|row| [row.weight; 2]));
        weights.map(|weight| mu * weight).collect()
    }

    /// Of the limits, or of the dynamics where there are gaps.
    pub fn violation(&self) -> f64 {
        self.rollout.violation(&self.plan.on).max(self.rollout.worst_gap)
    }

    /// Sets the kinks' widths for the present barrier, and adds substeps before a trial would have to. A kink that no
    /// iterate has crossed stays sharp, so that a guard such as `max(I, 0)` changes nothing. Returns whether the
    /// plan was integrated anew.
    pub fn refresh(&mut self, keeps_nodes: bool) -> bool {
        let mut has_changed = self.rollout.is_near_guard;
        let kinks = self.kink_reach.iter_mut().zip(&self.rollout.kink_reach).zip(&mut self.plan.kink_widths);
        for ((reach, seen), width) in kinks {
            *reach = [0, 1].map(|side| reach[side].max(seen[side]));
            let wanted = ROUNDING * self.barrier.sqrt() * reach[0].min(reach[1]);
            if !(wanted / 2.0..=1.5 * wanted).contains(width) {
                *width = wanted;
                has_changed = true;
            }
        }
        if has_changed {
            let old = std::mem::take(&mut self.rollout);
            self.rollout =
                Rollout::from_nodes(&mut self.plan, Guard::FIRST, |cell| keeps_nodes.then(|| old.node(cell)));
        }
        has_changed
    }
}

/// On the central path a gap is in proportion to the barrier, until it is about the barrier's root.
fn widened(gap: f64, old_barrier: f64, barrier: f64) -> f64 {
    gap.max((gap * barrier / old_barrier).min(barrier.sqrt()).min(CLEARANCE))
}

/// For each place in a cell, the width of its range; where that is infinite, its greatest size or else 1.
pub fn reaches(plan: &Plan) -> Vec<f64> {
    let (variables, width) = (&plan.on.variables, plan.on.layout.width);
    let reach = |place: usize| {
        let places = || (place..plan.values.len()).step_by(width);
        let range = places().map(|at| variables.high[at] - variables.low[at]).fold(0.0, f64::max);
        if range.is_finite() { range } else { places().map(|at| plan.values[at].abs()).fold(1.0, f64::max) }
    };
    (0..width).map(reach).collect()
}

fn bounds_of(plan: &Plan) -> Vec<Bound> {
    let variables = &plan.on.variables;
    let reaches = reaches(plan);
    let mut bounds = Vec::new();
    for at in (0..plan.values.len()).filter(|&at| variables.is_free(at)) {
        let range = variables.high[at] - variables.low[at];
        let reach = if range.is_finite() { range } else { reaches[at % reaches.len()] };
        for (level, inward) in [(variables.low[at], 1.0), (variables.high[at], -1.0)] {
            if level.is_finite() {
                let weight = variables.weights[at];
                bounds.push(Bound { at, level, inward, weight, reach, is_lone: range.is_infinite(), multiplier: 0.0 });
            }
        }
    }
    bounds
}
