//! One expression read off the continuous solution: its values, integral, extremes and crossings.

use std::sync::Arc;

use super::trajectory::Trajectory;
use crate::base::Result;
use crate::expr::{Evaluator, Id, Uses};
use crate::model::Observer;
use crate::numerics::scalar::{first_time, maximize, parts};
use crate::ode::stops;
use crate::ode::system::Forcing;

pub struct Probe<'a> {
    run: &'a Trajectory,
    observer: Arc<Observer>,
    /// The expression itself, then its switches on states.
    evaluators: Vec<Evaluator>,
    forcing: Forcing<'a>,
    states: Vec<f64>,
}

/// A stretch over which the expression is smooth in time.
#[derive(Clone, Copy)]
struct Panel {
    piece: usize,
    from: f64,
    to: f64,
    window: (f64, f64),
}

/// Half of the nodes and weights of the 7-point Kronrod rule on [-1, 1], with those of the 3-point Gauss rule in it.
const KRONROD: [(f64, f64, f64); 4] = [
    (0.0, 0.450_916_538_658_474_1 / 2.0, 4.0 / 9.0),
    (0.434_243_749_346_802_56, 0.401_397_414_775_962_25, 0.0),
    (0.774_596_669_241_483_4, 0.268_488_089_868_333_45, 5.0 / 9.0),
    (0.960_491_268_708_020_3, 0.104_656_226_026_467_26, 0.0),
];

impl Trajectory {
    /// An expression without readings, to be looked at along the run.
    pub fn probe(&self, node: Id) -> Probe<'_> {
        Probe::new(self, node, &|slot| self.instance().values[slot])
    }
}

impl<'a> Probe<'a> {
    /// `parameter` also gives the readings that the expression holds.
    pub fn new(run: &'a Trajectory, node: Id, parameter: &dyn Fn(usize) -> f64) -> Self {
        let observer = run.instance().model.observer(run.system.drive, node);
        let evaluators = [&observer.kernel]
            .into_iter()
            .chain(&observer.state_switches)
            .map(|kernel| kernel.bind_with(parameter))
            .collect();
        let states = vec![0.0; observer.kernel.states().last().map_or(0, |_| run.solution.curve.width())];
        Self { run, observer, evaluators, forcing: Forcing::new(&run.system), states }
    }

    #[inline]
    fn read(&mut self, which: usize, panel: &Panel, t: f64) -> [f64; 3] {
        let (evaluator, mut out) = (&mut self.evaluators[which], [0.0; 3]);
        self.run.solution.curve.fill_some(panel.piece, t, evaluator.kernel().states(), &mut self.states);
        self.forcing.run(evaluator, t.max(panel.window.0).min(panel.window.1), &self.states, &mut out);
        out
    }

    /// The value at `t`, before or `after` any event there. NaN outside the run.
    pub fn at(&mut self, t: f64, after: bool) -> f64 {
        let (curve, instance) = (&self.run.solution.curve, self.run.instance());
        let blur = 1e-14 * instance.start.abs().max(instance.end.abs());
        if !(instance.start - blur..=self.run.reached() + blur).contains(&t) {
            return f64::NAN;
        }
        if t <= instance.start && !after {
            let mut out = [0.0; 3];
            self.forcing.run(&mut self.evaluators[0], t, &instance.initial, &mut out);
            return out[0];
        }
        let piece = if after {
            curve.after(t * (1.0 + 4.0 * f64::EPSILON.copysign(t)))
        } else {
            curve.before(t * (1.0 - 4.0 * f64::EPSILON.copysign(t)))
        };
        self.read(0, &Panel { piece, from: t, to: t, window: (t, t) }, t)[0]
    }

    /// Cut finer where something periodic in the expression turns faster than the steps.
    fn panels(&mut self) -> Result<Vec<Panel>> {
        let panels = self.steps_between_stops()?;
        if !self.observer.is_periodic {
            return Ok(panels);
        }
        let cut = |panel: Panel| {
            let count = parts(self.read(0, &panel, panel.from)[2], self.read(0, &panel, panel.to)[2]).min(2000);
            let edge = move |part: usize| {
                if part == count { panel.to } else { panel.from + (panel.to - panel.from) * part as f64 / count as f64 }
            };
            (0..count).map(move |part| Panel { from: edge(part), to: edge(part + 1), ..panel })
        };
        Ok(panels.into_iter().flat_map(cut).collect())
    }

    fn steps_between_stops(&self) -> Result<Vec<Panel>> {
        let (curve, instance) = (&self.run.solution.curve, self.run.instance());
        let timed = self.observer.uses.any(Uses::CLOCK);
        let marked = self.run.solution.stops.iter().map(|stop| stop.time);
        let stops = if timed {
            stops::find(instance, &self.observer.switches, &self.observer.inputs, marked)?
        } else {
            Vec::new()
        };

        let longest = if self.observer.has_own_shape { instance.span() / 400.0 } else { f64::INFINITY };
        let (mut panels, mut next) = (Vec::with_capacity(curve.len()), 1);
        for piece in 0..curve.len() {
            let (mut from, end) = curve.span(piece);
            while from < end {
                while stops.get(next).is_some_and(|stop| stop.time <= from) {
                    next += 1;
                }
                let (limit, window) = match stops.get(next) {
                    Some(stop) => (stop.time.min(end), (stops[next - 1].after, stop.before)),
                    None => (end, (from, end)),
                };
                let to = if limit - from > 1.5 * longest { (from + longest).max(from.next_up()) } else { limit };
                panels.push(Panel { piece, from, to, window });
                from = to;
            }
        }
        Ok(panels)
    }

    pub fn integral(&mut self) -> Result<f64> {
        let mut smooth = self.panels()?;
        for which in 1..self.evaluators.len() {
            smooth = smooth.into_iter().flat_map(|panel| self.split(which, panel)).collect();
        }
        let mut pending: Vec<(Panel, (f64, f64))> =
            smooth.into_iter().map(|panel| (panel, self.kronrod(&panel))).collect();
        // The estimate is the Gauss rule's error; the Kronrod rule's is far smaller.
        let allowed = 1e-8 * pending.iter().map(|entry| entry.1.0.abs()).sum::<f64>();
        let (mut total, mut budget) = (0.0, 200_000 + 4 * pending.len());
        while let Some((panel, (value, error))) = pending.pop() {
            let middle = (panel.from + panel.to) / 2.0;
            let share = ((panel.to - panel.from) / self.run.instance().span()).sqrt().max(1e-3);
            if error > allowed * share && budget > 0 && panel.from < middle && middle < panel.to {
                budget -= 1;
                pending.extend(
                    [Panel { to: middle, ..panel }, Panel { from: middle, ..panel }]
                        .map(|half| (half, self.kronrod(&half))),
                );
            } else {
                total += value;
            }
        }
        Ok(total)
    }

    fn kronrod(&mut self, panel: &Panel) -> (f64, f64) {
        let (middle, half) = ((panel.from + panel.to) / 2.0, (panel.to - panel.from) / 2.0);
        let (mut fine, mut crude) = (0.0, 0.0);
        for (offset, kronrod, gauss) in KRONROD {
            let left = self.read(0, panel, middle - half * offset)[0];
            let pair = left + if offset == 0.0 { left } else { self.read(0, panel, middle + half * offset)[0] };
            (fine, crude) = (fine + kronrod * pair, crude + gauss * pair);
        }
        (half * fine, half * (fine - crude).abs())
    }

    /// Cuts a panel wherever one switch on a state changes branch.
    fn split(&mut self, which: usize, mut panel: Panel) -> Vec<Panel> {
        let mut smooth = Vec::new();
        while smooth.len() < 64 {
            let holds = self.read(which, &panel, panel.from)[0] != 0.0;
            let Some(turn) = first_time(panel.from, panel.to, !holds, |t| self.read(which, &panel, t)) else { break };
            smooth.push(Panel { to: turn, ..panel });
            panel.from = turn;
        }
        smooth.push(panel);
        smooth
    }

    /// When `sign` times the expression is greatest, and its value then. With a fixed step, among the nodes.
    pub fn extreme(&mut self, sign: f64) -> Result<(f64, f64)> {
        let (panels, start) = (self.panels()?, self.run.instance().start);
        let mut best = (start, sign * self.at(start, false));
        let mut consider = |t: f64, value: f64| {
            if value > best.1 || best.1.is_nan() {
                best = (t, value);
            }
            value
        };
        if self.run.settings.step.is_some() {
            for panel in &panels {
                let (from, to) = self.run.solution.curve.span(panel.piece);
                [panel.from, panel.to]
                    .into_iter()
                    .filter(|t| [from, to].contains(t))
                    .for_each(|t| _ = consider(t, sign * self.read(0, panel, t)[0]));
            }
            return Ok((best.0, sign * best.1));
        }
        let sample = |panel: &Panel| {
            [panel.from, (panel.from + panel.to) / 2.0, panel.to].map(|t| consider(t, sign * self.read(0, panel, t)[0]))
        };
        let samples: Vec<[f64; 3]> = panels.iter().map(sample).collect();
        for (panel, [a, b, c]) in panels.iter().zip(samples) {
            // A parabola passes its highest sample by at most an eighth of this bend.
            let bend = (a - 2.0 * b + c).abs();
            let top = a.max(b).max(c);
            if top + bend >= best.1 && (bend > 1e-14 * top.abs() || (top == best.1 && a != c)) {
                let mut value = |t: f64| sign * self.read(0, panel, t)[0];
                let nudge = 1e-7 * (panel.to - panel.from);
                let peaks_at_end =
                    (c >= top && value(panel.to - nudge) < c) || (a >= top && value(panel.from + nudge) < a);
                let found = if peaks_at_end { best } else { maximize(panel.from, panel.to, value) };
                best = if found.1 > best.1 { found } else { best };
            }
        }
        Ok((best.0, sign * best.1))
    }

    /// The first time at which the condition holds, or the `last`.
    pub fn crossing(&mut self, last: bool) -> Result<Option<f64>> {
        let (mut panels, start, end) = (self.panels()?, self.run.instance().start, self.run.reached());
        let mut holds_at = |t: f64| Some(t).filter(|&t| self.at(t, false) != 0.0);
        let (at_start, at_end) = (holds_at(start), holds_at(end));
        if last {
            panels.reverse();
        }
        let inside = || {
            panels.iter().find_map(|panel| {
                let (from, to) = if last { (panel.to, panel.from) } else { (panel.from, panel.to) };
                first_time(from, to, true, |t| self.read(0, panel, t))
            })
        };
        Ok(if last { at_end.or_else(inside).or(at_start) } else { at_start.or_else(inside).or(at_end) })
    }
}

#[cfg(test)]
mod tests {
    use super::KRONROD;

    #[test]
    fn the_kronrod_rule_is_exact_to_degree_ten_and_its_gauss_rule_to_four() {
        for power in [0, 2, 4, 6, 8, 10] {
            let exact = 1.0 / f64::from(power + 1);
            let kronrod: f64 = KRONROD.iter().map(|node| node.1 * node.0.powi(power)).sum();
            let gauss: f64 = KRONROD.iter().map(|node| node.2 * node.0.powi(power)).sum();
            assert!((kronrod - exact).abs() < 1e-15, "{power}");
            assert_eq!((gauss - exact).abs() < 1e-15, power <= 4, "{power}");
        }
    }
}
