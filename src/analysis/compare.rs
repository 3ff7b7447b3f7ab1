//! Methods against a tight reference: error, observed order and work.

use crate::base::text::{number, round_step};
use crate::base::{Progress, Result};
use crate::model::Trigger;
use crate::ode::{Method, Settings, System, Trajectory};

const DEFAULT_METHODS: [&str; 5] = ["euler", "heun", "ab2-am3", "rk4", "auto"];
const REFERENCE_RTOL: f64 = 1e-13;
/// In numbers stored by a default run.
const AFFORDABLE: usize = 500_000;

pub struct Comparison {
    pub reference: Trajectory,
    pub rows: Vec<Row>,
    is_shortened: bool,
}

impl Comparison {
    pub fn shortened(&self) -> Option<String> {
        let end = number(self.reference.instance().end);
        self.is_shortened.then(|| format!("the run is large, so the methods were compared up to t = {end} only"))
    }
}

pub struct Row {
    pub run: Trajectory,
    /// The greatest absolute error over the nodes and the states; None for a run that blew up.
    pub error: Option<f64>,
    pub order: Option<f64>,
}

/// What to compare. With no steps given, each fixed-step method takes three that suit the model.
#[derive(Clone, Default)]
pub struct Trial {
    pub methods: Vec<&'static Method>,
    pub steps: Vec<f64>,
}

/// `tolerances` serve the adaptive methods.
pub fn compare(system: &System, trial: &Trial, tolerances: &Settings, progress: &Progress) -> Result<Comparison> {
    let opening = if trial.steps.is_empty() { opening(system, progress)? } else { None };
    let (is_shortened, system) = (opening.is_some(), opening.unwrap_or_else(|| system.clone()));
    let reference = Trajectory::solve(system, Settings::with_rtol(REFERENCE_RTOL), progress)?.complete()?;
    let defaults = DEFAULT_METHODS
        .into_iter()
        .filter_map(Method::find)
        .filter(|method| trial.steps.is_empty() || method.can_fix_step());
    let methods = if trial.methods.is_empty() { defaults.collect() } else { trial.methods.clone() };
    let longest = reference.suitable_step();
    let steps = if trial.steps.is_empty() { vec![longest, longest / 2.0, longest / 4.0] } else { trial.steps.clone() };
    let curve = &reference.solution.curve;
    let size = (0..curve.len()).flat_map(|piece| curve.node(piece)).fold(0.0, |size: f64, x| size.max(x.abs()));
    let mut rows = Vec::new();
    for (done, &method) in methods.iter().enumerate() {
        let measure = |step: Option<f64>| {
            progress.report(Some(done as f64 / methods.len() as f64), || {
                format!("{} {}", method.name, step.map_or(String::new(), number))
            });
            measure(&reference, size, Settings { method, step, ..*tolerances }, &progress.quiet())
        };
        if !method.can_fix_step() || (method.can_adapt() && trial.steps.is_empty()) {
            rows.push(measure(None)?);
            continue;
        }
        let first = rows.len();
        for &step in &steps {
            let row = measure(Some(step))?;
            let order = match rows[first..].last() {
                Some(previous) => order(previous, &row, size),
                None if steps.len() == 1 => {
                    measure(Some(step / 2.0)).ok().and_then(|halved| order(&row, &halved, size))
                }
                None => None,
            };
            rows.push(Row { order, ..row });
        }
    }
    progress.check().map(|()| Comparison { reference, rows, is_shortened })
}

/// The first part of a run that is too large to be solved a dozen times over.
fn opening(system: &System, progress: &Progress) -> Result<Option<System>> {
    if system.instance.initial.len() < 100 {
        return Ok(None);
    }
    let pilot = Trajectory::solve(system.clone(), Settings::default(), progress)?.solution.curve;
    if pilot.numbers_stored() < 5 * AFFORDABLE {
        return Ok(None);
    }
    let (mut instance, pieces) = ((*system.instance).clone(), pilot.len() * AFFORDABLE / pilot.numbers_stored());
    instance.end = instance.end.min(instance.start + round_step(pilot.span(pieces).1 - instance.start));
    instance.agenda.retain(|due| due.0 < instance.end);
    Ok(Some(System { instance: instance.into(), ..system.clone() }))
}

fn measure(reference: &Trajectory, size: f64, settings: Settings, progress: &Progress) -> Result<Row> {
    let solve = || Trajectory::solve(reference.system.clone(), settings, progress);
    let mut run = solve()?;
    // A short run is timed again, since its first time includes cold caches.
    for _ in 0..if run.solution.stats.seconds < 2e-3 { 2 } else { 0 } {
        run.solution.stats.seconds = run.solution.stats.seconds.min(solve()?.solution.stats.seconds);
    }
    let width = run.solution.curve.width();
    let (mut exact, mut computed, mut worst) = (vec![0.0; width], vec![0.0; width], 0.0f64);
    // Two runs meet a condition at slightly different times, between which they differ by the whole jump.
    let apart: Vec<_> = jumps(&run)
        .into_iter()
        .zip(jumps(reference))
        .filter(|(a, b)| a != b)
        .map(|(a, b)| a.min(b)..=a.max(b))
        .collect();
    let is_comparable =
        |t: &f64| apart.get(apart.partition_point(|gap| gap.end() < t)).is_none_or(|gap| !gap.contains(t));
    for t in run.solution.curve.knots().filter(is_comparable) {
        reference.fill(t, &mut exact);
        run.fill(t, &mut computed);
        worst = exact.iter().zip(&computed).fold(worst, |worst, (a, b)| worst.max((a - b).abs()));
    }
    let error = Some(worst).filter(|&worst| run.solution.failure.is_none() && worst <= 1e6 * size);
    Ok(Row { run, error, order: None })
}

/// The times at which a state jumps, in a model with an event on a condition.
fn jumps(run: &Trajectory) -> Vec<f64> {
    let has_conditions = run.instance().model.events.iter().any(|event| matches!(event.trigger, Trigger::When(_)));
    let (curve, mut before) = (&run.solution.curve, vec![0.0; run.solution.curve.width()]);
    let jump = |piece: usize| {
        let t = curve.span(piece).0;
        curve.fill(piece - 1, t, &mut before);
        let mut states = before.iter().zip(curve.node(piece)).zip(curve.node(piece - 1));
        states
            .any(|((before, after), earlier)| (before - after).abs() > 1e-9 * (after.abs() + earlier.abs()))
            .then_some(t)
    };
    (1..curve.len()).filter(|_| has_conditions).filter_map(jump).collect()
}

/// None once an error is down among the reference's own.
fn order(a: &Row, b: &Row, size: f64) -> Option<f64> {
    let point = |row: &Row| {
        Some((row.run.settings.step?.ln(), row.error.filter(|&error| error > 0.2 * REFERENCE_RTOL * size)?.ln()))
    };
    let (a, b) = (point(a)?, point(b)?);
    Some((a.1 - b.1) / (a.0 - b.0)).filter(|order| order.is_finite())
}
