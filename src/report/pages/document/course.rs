//! What a run does, in one sentence about the curve that stands for it.

use super::prose::{Sentence, is_level, named, on, roughly};
use crate::report::Line;
use crate::study::{Run, leading_curve};

/// The times at which the total of a family is taken, and the states among which one is sought that moves.
const SAMPLES: u32 = 4000;
const MOST_TRIED: usize = 12;

/// What one curve does in a run.
struct Course {
    name: String,
    /// Its time and its height.
    peak: (f64, f64),
    low: f64,
    last: f64,
}

impl Course {
    /// `column` counts the states and then the definitions. One element of a family says little, so the infected of a
    /// family are summed, and another element has no course.
    fn of(run: &Run, column: usize) -> Option<Self> {
        let instance = run.instance();
        let model = &instance.model;
        let (name, node) = match model.states.get(column) {
            Some(state) if state.infected && state.name.contains('[') => return Self::of_total(run, state.family),
            Some(state) => (&state.name, state.value),
            None => model.definitions.get(column - model.states.len()).map(|named| (&named.name, named.value))?,
        };
        if name.contains('[') {
            return None;
        }
        let mut probe = run.trajectory().probe(node);
        Some(Self {
            name: named(instance, name),
            peak: probe.extreme(1.0).ok()?,
            low: probe.extreme(-1.0).ok()?.1,
            last: probe.at(instance.end, false),
        })
    }

    fn of_total(run: &Run, family: usize) -> Option<Self> {
        let instance = run.instance();
        let model = &instance.model;
        let total = |t: f64| -> f64 {
            let values = run.trajectory().states_at(t).into_iter().zip(&model.states);
            values.filter(|(_, state)| state.family == family).map(|(value, _)| value).sum()
        };
        let times = (0..SAMPLES).map(|k| instance.start + instance.span() * f64::from(k) / f64::from(SAMPLES));
        let points: Vec<(f64, f64)> = times.chain([instance.end]).map(|t| (t, total(t))).collect();
        Some(Self {
            name: format!("the total of {}", named(instance, &model.names.families[family].name)),
            peak: points.iter().copied().reduce(|best, point| if point.1 > best.1 { point } else { best })?,
            low: points.iter().map(|point| point.1).reduce(f64::min)?,
            last: points.last()?.1,
        })
    }

    fn moves(&self) -> bool {
        !is_level(self.peak.1, self.low)
    }

    /// That of the leading curve or, if that never moves, of the first state that does.
    fn telling(run: &Run) -> Option<Self> {
        let model = &run.instance().model;
        let leading = Self::of(run, leading_curve(model).1)?;
        let others = (0..model.states.len().min(MOST_TRIED)).filter_map(|state| Self::of(run, state));
        [leading].into_iter().chain(others).find(Self::moves)
    }
}

pub fn of_course(run: &Run, has_plan: bool) -> Option<Line> {
    let instance = run.instance();
    let Course { name, peak: (t, peak), last, .. } = Course::telling(run)?;
    let line = Line::from(if has_plan { "Without the plan, " } else { "In this run, " }).and(name);
    let (word, day) = on(instance, t);
    Some(match () {
        () if t <= instance.start => {
            let line = line.and(" never passes its first value of ").figure(roughly(peak));
            line.and(format!(", and ends at {}.", roughly(last)))
        }
        () if is_level(peak, last) => line.and(" ends at its highest level, ").figure(roughly(peak)).and("."),
        () => line.and(" peaks at ").figure(roughly(peak)).and(word).figure(day).and("."),
    })
}
