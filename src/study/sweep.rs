//! One question over a grid of settings, on all cores. No point learns from another, so the threads change nothing.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::batch::{Batch, Found, Gauge, Quantity, Traced, Wanted};
use super::icer::{Criterion, Ranking};
use super::lattice::{Lattice, Sheet};
use super::outcome::Outcome;
use super::thresholds::has_cheap_r0;
use super::{Series, Study};
use crate::base::text::{plural, whole};
use crate::base::{Error, Progress, Result, limits};
use crate::expr::Id;
use crate::model::{Along, Model};
use crate::ode::lanes::Times;
use crate::scenario::{Axis, Choice, Sweep};

/// Up to this many points, each also gives R0 and a summary of one curve, for the charts.
const ILLUSTRATED: usize = 2500;
/// Up to this many, the curve itself is kept.
const WITH_CURVES: usize = 64;
const CURVE_PARTS: usize = 400;
/// How many of its points' warnings a grid passes on.
const MOST_WARNINGS: usize = 12;
/// Each listed point may build a model, so only so many of an axis are tried beforehand.
const MOST_VALIDATED: usize = 200;
/// How often a grid reports its progress.
const REPORTS: usize = 500;
const R0: &str = "r0()";

#[derive(Clone)]
pub struct Grid {
    pub sweep: Sweep,
    /// The points to compute, numbered with the last axis moving fastest.
    pub points: Range<usize>,
}

/// An axis along which one number moves.
pub struct NumberedAxis {
    pub name: String,
    values: Vec<f64>,
    stride: usize,
}

impl NumberedAxis {
    /// Its number at a point of the grid.
    pub fn at(&self, index: usize) -> f64 {
        self.values[index / self.stride % self.values.len()]
    }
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

    /// How far apart an axis's neighbouring points are in the grid.
    pub(super) fn stride(&self, axis: usize) -> usize {
        self.sweep.axes[axis + 1..].iter().map(Axis::len).product()
    }

    /// The axes, if each moves a number of its own. They then tell a point's settings far sooner than `point` does.
    pub fn numbered(&self) -> Option<Vec<NumberedAxis>> {
        let mut numbered: Vec<NumberedAxis> = Vec::new();
        for (at, axis) in self.sweep.axes.iter().enumerate() {
            let (name, values) = axis.numbers().filter(|(name, _)| numbered.iter().all(|other| other.name != *name))?;
            numbered.push(NumberedAxis { name, values, stride: self.stride(at) });
        }
        Some(numbered)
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
    pub(super) fn study_at(&self, study: &Study, point: &Choice) -> Study {
        let earlier = self.sweep.common.then(&study.choice);
        Study {
            before_yielding: earlier.sets.clone(),
            choice: study.catalog.yielding_to(earlier, &point.variants).then(point),
            solver: study.solver.clone(),
            held: point.clone(),
            ..Study::new(study.catalog.clone())
        }
    }

    /// A wrong name is the request's fault, not a point's.
    pub fn validate(&self, study: &Study) -> Result<()> {
        for axis in &self.sweep.axes {
            let distinct = if matches!(axis, Axis::Listed(_)) { axis.len().min(MOST_VALIDATED) } else { 1 };
            (0..distinct).try_for_each(|index| {
                study.catalog.model(&self.study_at(study, &axis.point(index)).choice).map(drop)
            })?;
        }
        self.criteria(&study.catalog.base)?;
        study.settings().map(drop)
    }

    /// The cost and the effect, if the points are to be ranked.
    fn criteria(&self, model: &Model) -> Result<Option<[Criterion; 2]>> {
        self.sweep.icer.as_ref().map(|names| Criterion::pair(names, model)).transpose()
    }

    pub fn map<T: Send>(
        &self,
        study: &Study,
        progress: &Progress,
        work: impl Fn(&Study, &Progress) -> T + Sync,
    ) -> Result<Vec<T>> {
        self.validate(study)?;
        let counter = Counter::new(self, progress);
        let quiet = progress.quiet();
        let point = |index: usize| {
            quiet.check()?;
            let result = work(&self.study_at(study, &self.point(index)), &quiet);
            counter.tick();
            Ok(result)
        };
        self.points.clone().into_par_iter().map(point).collect()
    }

    /// The first few warnings `of` what `map` found, each with its point.
    pub fn warnings<T>(&self, found: &[Result<T>], of: impl Fn(&T) -> Vec<String>) -> Vec<String> {
        let mut all = Vec::new();
        for (index, found) in self.points.clone().zip(found) {
            let own = found.iter().flat_map(&of);
            all.extend(own.map(|warning| format!("at {}, {warning}", self.point(index).describe())));
        }
        if all.len() > MOST_WARNINGS {
            let more = plural(all.split_off(MOST_WARNINGS).len(), "more warning");
            all.push(format!("and {more}, which the rows of `--format json` hold"));
        }
        all
    }
}

/// Reports how many points are done.
struct Counter<'a> {
    done: AtomicUsize,
    count: usize,
    progress: &'a Progress,
}

impl<'a> Counter<'a> {
    fn new(grid: &Grid, progress: &'a Progress) -> Self {
        Self { done: AtomicUsize::new(0), count: grid.points.len(), progress }
    }

    fn tick(&self) {
        let done = self.done.fetch_add(1, Ordering::Relaxed) + 1;
        let count = self.count;
        if done.is_multiple_of(count.div_ceil(REPORTS)) {
            self.progress.report(Some(done as f64 / count as f64), || format!("point {done} of {count}"));
        }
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
    pub ranking: Option<Ranking>,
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
    let infected = model.listed_as_infected();
    let listed: Vec<usize> = model.shown.iter().take(12).filter_map(shown).collect();
    let is_lone = |column: usize| model.names.size(model.states[column].family) == 1;
    let column = listed.iter().copied().rfind(|&column| infected.contains(&column) && is_lone(column));
    let column = column
        .or(listed.first().copied())
        .filter(|&column| column < model.states.len() + model.definitions.len())
        .or(infected.last().copied())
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
    /// Without metrics, its table has the extras in their place.
    pub fn lists_r0(&self) -> bool {
        self.metric_names.is_empty() && self.extra_names.iter().any(|name| name == R0)
    }

    pub fn warnings(&self) -> Vec<String> {
        let of_ranking = self.ranking.iter().flat_map(|ranking| ranking.warnings(&self.rows));
        self.warning().into_iter().chain(of_ranking).collect()
    }

    /// One for the whole sweep, however many points have their own.
    fn warning(&self) -> Option<String> {
        let mut warned =
            self.grid.points.clone().zip(&self.rows).filter_map(|(at, row)| Some((at, row.warning.as_ref()?)));
        let (first, warning) = warned.next()?;
        let others = Some(warned.count()).filter(|&count| count > 0);
        let others = others.map_or(String::new(), |count| format!(" ({} warned too)", plural(count, "more point")));
        Some(format!("at {}, {warning}{others}", self.grid.point(first).describe()))
    }

    pub fn new(study: &Study, grid: &Grid, progress: &Progress) -> Result<Self> {
        let base = &study.catalog.base;
        let count = grid.size();
        if grid.sweep.optimize {
            crate::control::require_objective(base)?;
        }
        grid.validate(study)?;
        let criteria = grid.criteria(base)?;
        if criteria.is_some() && grid.points.len() < count {
            return Err(Error::input("a shard cannot be ranked, since each row's `icer` depends on all the others")
                .help("leave out `--shard`, or the ranking"));
        }
        let (curve_name, column) = leading_curve(base);
        let sweeper = Sweeper {
            study,
            grid,
            lattice: Lattice::new(grid),
            column,
            is_illustrated: count <= ILLUSTRATED || base.metrics.is_empty(),
            has_curves: count <= WITH_CURVES,
            has_r0: count <= ILLUSTRATED && has_cheap_r0(base),
            counter: Counter::new(grid, progress),
            progress: progress.quiet(),
        };
        let names = [
            (sweeper.is_illustrated, format!("peak({curve_name})")),
            (sweeper.is_illustrated, format!("final({curve_name})")),
            (sweeper.has_r0, R0.into()),
        ];
        let rows = sweeper.rows()?;
        Ok(Self {
            grid: grid.clone(),
            has_objective: base.objective.is_some(),
            metric_names: base.metrics.iter().map(|metric| metric.name.clone()).collect(),
            extra_names: names.into_iter().filter(|name| name.0).map(|name| name.1).collect(),
            curve_name,
            ranking: criteria.map(|criteria| Ranking::new(criteria, &rows)),
            rows,
        })
    }
}

/// Works out the rows of a sweep.
struct Sweeper<'a> {
    study: &'a Study,
    grid: &'a Grid,
    lattice: Lattice<'a>,
    /// Of the leading curve.
    column: usize,
    is_illustrated: bool,
    has_curves: bool,
    has_r0: bool,
    counter: Counter<'a>,
    progress: Progress,
}

impl Sweeper<'_> {
    fn rows(&self) -> Result<Vec<SweptRow>> {
        let sheets = self.lattice.sheets();
        let mut solved = sheets.par_iter().map(|sheet| self.sheet(sheet)).collect::<Result<Vec<_>>>()?;
        if solved.len() == 1 {
            return Ok(solved.remove(0));
        }
        let mut rows: Vec<SweptRow> = self.grid.points.clone().map(|_| SweptRow::default()).collect();
        for (sheet, solved) in sheets.iter().zip(solved) {
            for (point, row) in sheet.points.clone().zip(solved) {
                rows[self.lattice.index(sheet.origin, point) - self.grid.points.start] = row;
            }
        }
        Ok(rows)
    }

    fn sheet(&self, sheet: &Sheet) -> Result<Vec<SweptRow>> {
        self.progress.check()?;
        let is_plain = !self.grid.sweep.optimize && self.study.solver.solver.is_none();
        if let Some(knobs) = is_plain.then(|| self.lattice.knobs(self.study, sheet)).flatten() {
            let study = self.grid.study_at(self.study, &self.grid.point(sheet.origin));
            let wanted = self.wanted(&knobs.model);
            let batch =
                Batch::of_model(&study, knobs.model.clone(), knobs.values.clone(), knobs.slots.clone(), wanted)?;
            if batch.has_lanes() {
                let mut rows = Vec::with_capacity(sheet.points.len());
                let numbers = |at: usize, out: &mut [f64]| self.lattice.numbers(&knobs, sheet.points.start + at, out);
                batch.run(sheet.points.len(), &numbers, &self.progress, &mut |_, found| rows.push(self.row(found)))?;
                return Ok(rows);
            }
        }
        let alone = |point: usize| {
            let row = self.alone(self.lattice.index(sheet.origin, point)).unwrap_or_else(|error| self.row(Err(error)));
            self.progress.check().map(|()| row)
        };
        sheet.points.clone().into_par_iter().map(alone).collect()
    }

    fn alone(&self, index: usize) -> Result<SweptRow> {
        let study = self.grid.study_at(self.study, &self.grid.point(index));
        let outcome = Outcome::solve(&study, self.grid.sweep.optimize, &self.progress)?;
        let gauge = Gauge::new(self.wanted(&outcome.solved.trajectory().instance().model));
        let mut numbers = vec![f64::NAN; gauge.wanted.width()];
        let note = gauge.read(&outcome, &mut numbers, &self.progress)?;
        let (values, series) = numbers.split_at(gauge.wanted.values.len());
        Ok(self.row(Ok(Found { values, series, note: note.as_deref() })))
    }

    /// The metrics, the objective and the extras; and the curve, as time and value in turn.
    fn wanted(&self, model: &Model) -> Wanted {
        let leading = node_of(model, self.column);
        let mut wanted = Wanted::metrics(model);
        wanted.values.push(Quantity::Objective);
        if self.is_illustrated {
            wanted.values.extend([Along::Peak, Along::Final].map(|along| Quantity::Along(along, leading)));
        }
        wanted.values.extend(self.has_r0.then_some(Quantity::R0));
        if self.has_curves {
            wanted.series = vec![Traced::Time, Traced::Probe(leading)];
            wanted.times = Times::Parts(CURVE_PARTS);
        }
        wanted
    }

    fn row(&self, found: Result<Found<'_>>) -> SweptRow {
        self.counter.tick();
        let Found { values, series, note } = match found {
            Ok(found) => found,
            Err(error) => return SweptRow { error: Some(error.summary()), ..SweptRow::default() },
        };
        let extras = 2 * usize::from(self.is_illustrated) + usize::from(self.has_r0);
        let (metrics, rest) = values.split_at(values.len() - 1 - extras);
        SweptRow {
            metrics: metrics.to_vec(),
            objective: Some(rest[0]).filter(|objective| !objective.is_nan()),
            error: None,
            warning: note.map(str::to_owned),
            extras: rest[1..].to_vec(),
            curve: series.chunks(2).map(|pair| (pair[0], pair[1])).collect(),
        }
    }
}
