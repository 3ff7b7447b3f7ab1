//! A schedule in words: when each control is at a bound, and when it can be relaxed.

use crate::base::Result;
use crate::numerics::scalar::bisect;
use crate::ode::{Probe, Trajectory, stops};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    Max,
    Min,
    Between,
}

impl Level {
    pub fn name(self) -> &'static str {
        match self {
            Level::Max => "max",
            Level::Min => "min",
            Level::Between => "between",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Phase {
    pub from: f64,
    pub to: f64,
    pub level: Level,
    pub mean: f64,
}

/// The end of the last phase at the upper bound.
pub fn relax(phases: &[Phase]) -> Option<f64> {
    phases.iter().rfind(|phase| phase.level == Level::Max).map(|phase| phase.to)
}

/// The control, its lower bound and its upper bound.
struct Watch<'a> {
    probes: [Probe<'a>; 3],
    /// A control this near a bound is on it.
    blur: f64,
}

impl Watch<'_> {
    fn read(&mut self, t: f64) -> [f64; 3] {
        self.probes.each_mut().map(|probe| probe.at(t, true))
    }

    /// Where the bounds meet, a control has no choice, and is not counted as pushed to its maximum.
    fn level(&mut self, t: f64) -> Level {
        match self.read(t) {
            [value, min, _] if value <= min + self.blur => Level::Min,
            [value, _, max] if value >= max - self.blur => Level::Max,
            _ => Level::Between,
        }
    }
}

/// With `staged`, a phase is a stage.
pub fn phases(run: &Trajectory, control: usize, staged: bool) -> Result<Vec<Phase>> {
    let (instance, entry) = (run.instance(), &run.instance().model.controls[control]);
    let mut watch = Watch { probes: [entry.value, entry.min, entry.max].map(|node| run.probe(node)), blur: 0.0 };
    let mut knots: Vec<f64> = run.solution.stops.iter().map(|stop| stop.time).collect();
    for node in [entry.value, entry.min, entry.max] {
        let observer = instance.model.observer(run.system.drive, node);
        knots = stops::find(instance, &observer.switches, &observer.inputs, knots.into_iter())?
            .iter()
            .map(|stop| stop.time)
            .collect();
    }
    if entry.pinned.is_some() || run.system.schedule.is_none() {
        knots.extend((1..400).map(|k| instance.start + f64::from(k) / 400.0 * instance.span()));
        knots.sort_by(f64::total_cmp);
        knots.dedup();
    }
    let middles = || knots.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    watch.blur = 1e-7 * middles().map(|t| watch.read(t)[0].abs()).fold(0.0, f64::max);
    let levels: Vec<Level> = middles().map(|t| watch.level(t)).collect();
    let mut phases: Vec<Phase> = Vec::new();
    for (piece, pair) in knots.windows(2).enumerate() {
        let (level, mean) = (levels[piece], watch.read((pair[0] + pair[1]) / 2.0)[0]);
        let mut phase = Phase { from: pair[0], to: pair[1], level, mean };
        if let Some(last) = phases.last_mut() {
            let goes_on = if staged { (last.mean - mean).abs() <= 100.0 * watch.blur } else { last.level == level };
            if goes_on {
                // A stage that touches a moving bound only for a while is between its bounds.
                last.level = if last.level == level { level } else { Level::Between };
                absorb(last, &phase);
                continue;
            }
            if !staged {
                phase.from = junction(&mut watch, &knots, &levels, piece).clamp(last.from, phase.to);
                last.to = phase.from;
            }
        }
        phases.push(phase);
    }
    Ok(if staged { phases } else { without_slivers(phases, instance.span()) })
}

fn absorb(phase: &mut Phase, next: &Phase) {
    let share = (next.to - next.from) / (next.to - phase.from);
    phase.mean += if share > 0.0 { share * (next.mean - phase.mean) } else { 0.0 };
    phase.to = next.to;
}

/// Where the level changes near knot `at`. The grid rounds the corner off within the first free piece, so the line of
/// the piece after that is followed back to the bound.
fn junction(watch: &mut Watch<'_>, knots: &[f64], levels: &[Level], at: usize) -> f64 {
    let (bounded, rounded, clear) = match (levels[at - 1], levels[at]) {
        (Level::Between, _) => (at, at - 1, at.checked_sub(2)),
        (_, Level::Between) => (at - 1, at, Some(at + 1)),
        _ => return knots[at],
    };
    let within = |piece: usize, share: f64| knots[piece] + share * (knots[piece + 1] - knots[piece]);
    let side = if levels[bounded] == Level::Min { 1 } else { 2 };
    // A bound that steps onto the control leaves no corner to follow.
    let [before, after] = [within(at - 1, 1.0 - 1e-9), within(at, 1e-9)].map(|t| watch.read(t));
    if [1, 2].into_iter().any(|bound| (after[bound] - before[bound]).abs() > watch.blur) {
        return knots[at];
    }
    let changes_inside = |watch: &mut Watch<'_>, piece: usize| {
        watch.level(within(piece, if piece < at { 0.999 } else { 0.001 })) != levels[piece]
    };
    if changes_inside(watch, bounded) || (changes_inside(watch, rounded) && clear.is_none()) {
        return bisect(within(at - 1, 0.5), within(at, 0.5), |t| watch.level(t) == levels[at]);
    }
    let Some(clear) = clear.filter(|&piece| levels.get(piece) == Some(&Level::Between)) else { return knots[at] };
    let [(a, gap_a), (b, gap_b)] =
        [0.25, 0.75].map(|share| within(clear, share)).map(|t| (t, watch.read(t)[0] - watch.read(t)[side]));
    let meeting = a - gap_a * (b - a) / (gap_b - gap_a);
    if (within(at - 1, 0.0)..=within(at, 1.0)).contains(&meeting) { meeting } else { knots[at] }
}

/// Folds away phases too short to be more than the grid's doing, such as the last instant of a control that fades to 0.
fn without_slivers(phases: Vec<Phase>, span: f64) -> Vec<Phase> {
    let mut kept: Vec<Phase> = Vec::new();
    let is_sliver = |phase: &Phase| phase.to - phase.from < span / 1500.0;
    for phase in phases {
        match kept.last_mut() {
            Some(last) if is_sliver(&phase) || last.level == phase.level => absorb(last, &phase),
            Some(last) if is_sliver(last) => {
                absorb(last, &phase);
                last.level = phase.level;
            }
            _ => kept.push(phase),
        }
    }
    kept
}
