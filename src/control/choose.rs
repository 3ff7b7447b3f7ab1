//! The parameters that the optimiser picks, in a search round that for the controls.

use super::descent::{Descent, Ending};
use super::settle::Candidate;
use super::substeps::Accuracy;
use crate::base::{Progress, Result};

impl Candidate {
    /// The slots that the optimiser chooses, with their bounds.
    pub fn chosen(&self) -> (Vec<usize>, [Vec<f64>; 2]) {
        let instance = &self.problem.instance;
        let chosen = instance.model.chosen();
        let side = |side: usize| chosen.iter().map(|chosen| instance.first_value(chosen.range[side])).collect();
        (chosen.iter().map(|chosen| chosen.slot).collect(), [side(0), side(1)])
    }

    /// The same schedule under other values of the chosen parameters; None where those make no valid model.
    pub fn moved(&self, slots: &[usize], values: &[f64]) -> Option<Self> {
        let instance = self.problem.instance.with(slots.iter().copied().zip(values.iter().copied())).ok()?;
        let mut problem = self.problem.rebound(instance).ok()?;
        let plan = self.plan.morphed(&problem.instance, &problem.stops);
        let mut moved = Self { trace: problem.roll(&plan), problem, plan, ..*self };
        moved.clamp().ok().filter(|()| moved.trace.merit.is_finite()).map(|()| moved)
    }

    /// Whether the merit leaps when a parameter moves in its fifth digit, as it does beside a division by 0.
    fn is_at_pole(&self, slots: &[usize], values: &[f64], [low, high]: &[Vec<f64>; 2]) -> bool {
        let leaps = |i: usize, factor: f64| {
            let mut nudged = values.to_vec();
            nudged[i] = (values[i] * factor).clamp(low[i], high[i]);
            self.moved(slots, &nudged).is_some_and(|moved| {
                (moved.trace.cost - self.trace.cost).abs() > 0.05 * self.size().max(1e3 * self.problem.cost_scale)
            })
        };
        (0..slots.len()).any(|i| leaps(i, 1.0 - 1e-5) || leaps(i, 1.0 + 1e-5))
    }

    /// How fast the merit could still fall, as a share of the cost for each share of a chosen parameter.
    pub fn steepest_parameter(&self) -> f64 {
        let (slots, [low, high]) = self.chosen();
        let values: Vec<f64> = slots.iter().map(|&slot| self.problem.instance.values[slot]).collect();
        let fall = |i: usize, share: f64| {
            let mut nudged = values.clone();
            nudged[i] = (values[i] * (1.0 + share)).clamp(low[i], high[i]);
            self.moved(&slots, &nudged).map_or(0.0, |moved| (self.trace.merit - moved.trace.merit) / share.abs())
        };
        (0..slots.len()).flat_map(|i| [fall(i, -1e-8), fall(i, 1e-8)]).fold(0.0, f64::max) / self.size()
    }

    /// Minimises over the chosen parameters. At the best controls for them, the merit's gradient in the parameters is
    /// that with the controls held, so differences of plain integrations give it, whatever the parameters move.
    pub fn choose(&mut self, gain: f64, progress: &Progress) -> Result<Ending> {
        let (slots, bounds) = self.chosen();
        if slots.is_empty() {
            return self.improve_controls(gain, progress);
        }
        let mut ending = Ending::OutOfIterations;
        for _ in 0..4 {
            let mut values: Vec<f64> = slots.iter().map(|&slot| self.problem.instance.values[slot]).collect();
            let typical = |i: usize| {
                [values[i].abs(), 0.1 * (bounds[1][i] - bounds[0][i]), 1.0]
                    .into_iter()
                    .find(|size| size.is_normal())
                    .unwrap_or(1.0)
            };
            let sizes: Vec<f64> = (0..slots.len()).map(typical).collect();
            let (spread, size): (Vec<f64>, f64) = (sizes.iter().map(|size| size * size).collect(), self.size());
            ending = Descent { bounds: &bounds, spread: &spread, tolerance: 0.01 * gain * size, most: 100 }.minimize(
                &mut values,
                |values, gradient, enough| {
                    progress.check()?;
                    let Some(mut trial) = self.moved(&slots, values) else { return Ok(f64::INFINITY) };
                    trial.ending = trial.improve_controls(0.01 * gain, progress)?;
                    let merit = trial.trace.merit;
                    self.iterations = trial.iterations.max(self.iterations + 1);
                    if merit < enough {
                        for (i, slope) in gradient.iter_mut().enumerate() {
                            let [below, above] = [-1e-6, 1e-6].map(|share| {
                                let mut nudged = values.to_vec();
                                nudged[i] = (values[i] + share * sizes[i]).clamp(bounds[0][i], bounds[1][i]);
                                trial
                                    .moved(&slots, &nudged)
                                    .map_or((values[i], merit), |moved| (nudged[i], moved.trace.merit))
                            });
                            *slope = if above.0 > below.0 { (above.1 - below.1) / (above.0 - below.0) } else { 0.0 };
                        }
                        progress.record_cost(trial.trace.cost);
                        *self = Self { iterations: self.iterations, ..trial };
                    }
                    Ok(merit)
                },
            )?;
            if self.is_at_pole(&slots, &values, &bounds) {
                return Ok(Ending::Unbounded);
            }
            let added = self.problem.fit_substeps(&mut self.plan, &mut self.trace, Accuracy::ROUGH);
            if ending == Ending::Unbounded || (ending == Ending::Converged && !added && self.size() > size / 4.0) {
                break;
            }
        }
        Ok(if self.ending == Ending::Unbounded { self.ending } else { ending })
    }
}
