//! One question over a grid of settings, on all cores. No point learns from another, so the threads change nothing.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::outcome::Outcome;
use super::{Series, Study};
use crate::analysis::reproduction::reproduction;
use crate::base::text::{plural, whole};
use crate::base::{Error, Progress, Result, limits};
use crate::expr::Id;
use crate::model::Model;
use crate::scenario::{Axis, Choice, Sweep};

/// Up to this many points, each also gives R0 and a summary of one curve, for the charts.
const ILLUSTRATED: usize = 2500;
/// Up to this many, the curve itself is kept.
const WITH_CURVES: usize = 64;

#[derive(Clone)]
pub struct Grid {
    pub sweep: Sweep,
    /// The points to compute, numbered with the last axis moving fastest.
    pub points: Range<usize>,
}

impl Grid {
    pub fn new(sweep: Sweep) -> Result<Self> {
        let count = sweep.axes.iter().fold(1usize, |count, axis| count.saturating_mul(axis.len()));
        if count > limits::SWEEP_POINTS {
            return Err(Error::input(format!(
                "this grid has more than the limit of {} points",
                whole(limits::SWEEP_POINTS)
            ))
            .help("use fewer values"));
        }
        Ok(Self { sweep, points: 0..count })
    }

    /// The points of the whole grid, in all its shards.
    pub fn size(&self) -> usize {
        self.sweep.axes.iter().map(Axis::len).product()
    }

    /// Share `shard` of `of`, counted from 1. The shards' rows, in their order, are the whole grid's.
    pub fn shard(self, shard: usize, of: usize) -> Self {
        let edge = |shard: usize| (self.points.end as u128 * shard as u128 / of as u128) as usize;
        Self { points: edge(shard - 1)..edge(shard), ..self }
    }

    /// What the axes set at a point.
    pub fn point(&self, mut index: usize) -> Choice {
        let mut choice = Choice::default();
        for axis in self.sweep.axes.iter().rev() {
            choice = axis.point(index % axis.len()).then(&choice);
            index /= axis.len();
        }
        choice
    }

    /// The sweep's own settings come first, then the user's, then the point's.
    fn study_at(&self, study: &Study, point: &Choice) -> Study {
        Study {
            choice: self.sweep.common.then(&study.choice).then(point),
            solver: study.solver.clone(),
            held: point.clone(),
            ..Study::new(study.catalog.clone())
        }
    }

    /// A wrong name is the request's fault, not a point's.
    pub fn validate(&self, study: &Study) -> Result<()> {
        for axis in &self.sweep.axes {
            let distinct = if matches!(axis, Axis::Listed(_)) { axis.len().min(200) } else { 1 };
            (0..distinct).try_for_each(|index| {
                study.catalog.model(&self.study_at(study, &axis.point(index)).choice).map(drop)
            })?;
        }
        study.settings().map(drop)
    }

    pub fn map<T: Send>(
        &self,
        study: &Study,
        progress: &Progress,
        work: impl Fn(&Study, &Progress) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.validate(study)?;
        let (done, count, quiet) = (AtomicUsize::new(0), self.points.len(), progress.quiet());
        let point = |index: usize| {
            quiet.check()?;
            let result = work(&self.study_at(study, &self.point(index)), &quiet);
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            if done.is_multiple_of(count.div_ceil(500)) {
                progress.report(Some(done as f64 / count as f64), || format!("point {done} of {count}"));
            }
            Ok(result)
        };
        self.points.clone().into_par_iter().map(point).collect()
    }
}

pub struct Swept {
    pub grid: Grid,
    /// From the model and not the rows, so that every shard has the same columns.
    pub has_objective: bool,
    pub metric_names: Vec<String>,
    /// The names of each row's `extras`, and of its `curve`.
    pub extra_names: Vec<String>,
    pub curve_name: String,
    pub rows: Vec<SweptRow>,
}

#[derive(Default)]
pub struct SweptRow {
    pub metrics: Vec<f64>,
    pub objective: Option<f64>,
    pub error: Option<String>,
    /// Why a metric has no value here, or may mislead.
    pub warning: Option<String>,
    pub extras: Vec<f64>,
    pub curve: Vec<(f64, f64)>,
}

/// The curve that stands for a run: the first that the file shows, else the last infected state, else the first state.
pub fn leading_curve(model: &Model) -> (String, usize) {
    let shown = |name: &String| Series::all(model).iter().position(|series| series.name == *name);
    let infected = model.states.iter().rposition(|state| state.infected);
    let listed: Vec<usize> = model.shown.iter().take(12).filter_map(shown).collect();
    let column = listed.iter().copied().rfind(|&column| {
        model.states.get(column).is_some_and(|state| state.infected && model.names.size(state.family) == 1)
    });
    let column = column
        .or(listed.first().copied())
        .filter(|&column| column < model.states.len() + model.definitions.len())
        .or(infected)
        .unwrap_or(0);
    (Series::all(model)[column].name.clone(), column)
}

fn node_of(model: &Model, column: usize) -> Id {
    column
        .checked_sub(model.states.len())
        .and_then(|at| model.definitions.get(at))
        .map_or_else(|| model.states[column.min(model.states.len() - 1)].value, |named| named.value)
}

impl Swept {
    /// One for the whole sweep, however many points have their own.
    pub fn warning(&self) -> Option<String> {
        let mut warned =
            self.grid.points.clone().zip(&self.rows).filter_map(|(at, row)| Some((at, row.warning.as_ref()?)));
        let (first, warning) = warned.next()?;
        let others = Some(warned.count()).filter(|&count| count > 0);
        let others = others.map_or(String::new(), |count| format!(" ({} warned too)", plural(count, "more point")));
        Some(format!("at {}, {warning}{others}", self.grid.point(first).describe()))
    }

    pub fn new(study: &Study, grid: &Grid, progress: &Progress) -> Result<Self> {
        let (base, count) = (&study.catalog.base, grid.size());
        if grid.sweep.optimize {
            crate::control::require_objective(base)?;
        }
        let (curve_name, column) = leading_curve(base);
        let illustrated = count <= ILLUSTRATED || base.metrics.is_empty();
        let with_r0 = count <= ILLUSTRATED && (1..=24).contains(&base.infected().len());
        let names = [
            (illustrated, format!("peak({curve_name})")),
            (illustrated, format!("final({curve_name})")),
            (with_r0, "r0()".into()),
        ];
        let row = |study: &Study, progress: &Progress| -> Result<SweptRow> {
            let outcome = Outcome::solve(study, grid.sweep.optimize, progress)?;
            let run = outcome.solved.trajectory();
            run.solution.failure.clone().map_or(Ok(()), Err)?;
            let (instance, objective) =
                (run.instance(), Some(outcome.objective()).filter(|objective| !objective.is_nan()));
            let mut row = SweptRow { metrics: outcome.metrics(), objective, ..SweptRow::default() };
            row.warning = outcome.notes.take().into_iter().next();
            if illustrated {
                let mut probe = run.probe(node_of(&instance.model, column));
                row.extras = vec![probe.extreme(1.0)?.1, probe.at(instance.end, false)];
                let times = (0..=400)
                    .filter(|_| count <= WITH_CURVES)
                    .map(|k| instance.start + f64::from(k) / 400.0 * instance.span());
                row.curve = times.map(|t| (t, probe.at(t, false))).collect();
            }
            if with_r0 {
                row.extras.push(reproduction(instance, progress)?.map_or(f64::NAN, |found| found.value));
            }
            Ok(row)
        };
        let rows = grid.map(study, progress, |study, progress| {
            row(study, progress)
                .unwrap_or_else(|error| SweptRow { error: Some(error.summary()), ..SweptRow::default() })
        })?;
        let metric_names = base.metrics.iter().map(|metric| metric.name.clone()).collect();
        Ok(Self {
            grid: grid.clone(),
            has_objective: base.objective.is_some(),
            metric_names,
            extra_names: names.into_iter().filter(|name| name.0).map(|name| name.1).collect(),
            curve_name,
            rows,
        })
    }
}
