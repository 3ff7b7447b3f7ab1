//! The best plan in which each control keeps at most K constant levels, changing on whole days.
//!
//! For given days the levels are a small smooth problem. The days are found by a local search over whole numbers, from
//! several starts. One start is the best plan with a stage fewer, so more stages never cost more.

use rayon::prelude::*;

use super::converge::KEPT;
use super::ddp::metric;
use super::descent::{Descent, Ending};
use super::failure::passed_limit;
use super::optimum::{Evidence, Optimum};
use super::plan::layout;
use super::problem::Problem;
use super::settle::{Candidate, Precision};
use super::starts::scale;
use super::substeps::Accuracy;
use crate::base::text::{number, plural, whole};
use crate::base::{Error, Progress, Result};
use crate::model::Drive;

const MOST_STAGES: usize = 30;
const MOST_DAYS: usize = 4000;
/// Up to this many stages every start is searched; past it the starts differ little. The second is for a problem with
/// limits, where each start costs far more.
const THOROUGH: [usize; 2] = [5, 4];
const SEARCHING: Precision = Precision { gain: 1e-7, always: 1e-4, at_end: 1e-5 };

/// One change alone; and, since a limit makes narrow valleys, two neighbours together or apart.
const SHAPES: [&[isize]; 3] = [&[1], &[1, 1], &[1, -1]];

/// A control, the first of its changes to move, and one of the `SHAPES`.
type Move = (usize, usize, &'static [isize]);

/// The days of the run as cells.
struct Days {
    /// The first cell of each day, and the number of cells.
    first_cells: Vec<usize>,
    bounds: [Vec<f64>; 2],
    /// For each control and day, the mean of the smooth optimum.
    smooth: Vec<Vec<f64>>,
}

#[derive(Clone)]
struct Staged {
    /// For each control: 0, the days on which it changes, and the number of days.
    edges: Vec<Vec<usize>>,
    candidate: Candidate,
}

/// Parameters that the optimiser chooses keep the values that they have in `smooth`.
pub fn staged(smooth: &Optimum, stages: usize, progress: &Progress) -> Result<Optimum> {
    if !(1..=MOST_STAGES).contains(&stages) {
        return Err(Error::input(format!("a staged plan has from 1 to {MOST_STAGES} stages")));
    }
    let (days, blank) = lay_out(smooth)?;
    let mut best: Option<Staged> = None;
    for count in 1..=stages.min(days.count()) {
        progress.report(Some((count - 1) as f64 / stages as f64), || format!("planning {}", plural(count, "stage")));
        let mut starts: Vec<Staged> = best.iter().map(|fewer| days.with_one_more(fewer)).collect();
        let styles = if (2..=THOROUGH[usize::from(blank.limits().next().is_some())]).contains(&count) { 4 } else { 1 };
        for style in 0..styles {
            let edges = days.smooth.iter().map(|smooth| days.first_edges(smooth, count, style)).collect();
            if starts.iter().all(|start| start.edges != edges) {
                starts.push(Staged { edges, candidate: blank.clone() });
            }
        }
        let found =
            starts.into_par_iter().map(|start| days.search(start, &progress.quiet())).collect::<Result<Vec<_>>>()?;
        best = best.into_iter().chain(found).reduce(|best, other| if other.beats(&best) { other } else { best });
        progress.tell(|| {
            let objective = best.as_ref().map_or(f64::NAN, |best| best.candidate.sign() * best.candidate.trace.cost);
            format!("{}: objective {}", plural(count, "stage"), number(objective))
        });
    }
    days.finish(best.ok_or_else(|| Error::input("the run is shorter than a day"))?, stages, progress)
}

fn lay_out(smooth: &Optimum) -> Result<(Days, Candidate)> {
    let instance = &smooth.run.system.instance;
    let mut problem = Problem::new(instance.clone(), Drive::Levels, false)?;
    let (day, controls) = (1.0 / instance.model.spec.clock.days(), problem.plant.controls.clone());
    let count = (instance.span() / day - 1e-9).ceil();
    if count > MOST_DAYS as f64 || controls.is_empty() {
        return Err(Error::input(format!(
            "a staged plan needs a free control, and a run of at most {} days",
            whole(MOST_DAYS)
        )));
    }
    // Limits that hold at every time are looked at several times a day.
    let parts = if problem.always.is_empty() { 1 } else { (180.0 / count).ceil().min(8.0) as usize };
    let nodes = (0..count as usize * parts).map(|node| instance.start + day * node as f64 / parts as f64);
    let mut plan = problem.plan(nodes, layout(controls.iter().map(|_| false)));
    let first_cell = |index: usize| {
        plan.cells.partition_point(|cell| (cell.from + cell.to) / 2.0 < instance.start + index as f64 * day)
    };
    let first_cells: Vec<usize> = (0..=count as usize).map(first_cell).collect();
    let mut means = Vec::new();
    for (column, &control) in controls.iter().enumerate() {
        let mut probe = smooth.run.probe(instance.model.controls[control].value);
        for (index, cell) in plan.cells.iter().enumerate() {
            plan.values[index * controls.len() + column] =
                (0..4).map(|k| probe.at(cell.time((f64::from(k) + 0.5) / 4.0), true)).sum::<f64>() / 4.0;
        }
        means.push(
            first_cells
                .windows(2)
                .map(|day| {
                    (day[0]..day[1]).map(|cell| plan.of(cell)[column]).sum::<f64>() / (day[1] - day[0]).max(1) as f64
                })
                .collect(),
        );
    }
    let bounds = problem.bounds(&plan)?;
    let mut blank = Candidate::new(problem.clone(), plan)?;
    scale(&mut problem, std::slice::from_ref(&blank));
    blank.problem.take_scales(&problem);
    blank.fit_closely();
    Ok((Days { first_cells, bounds, smooth: means }, blank))
}

impl Staged {
    fn beats(&self, other: &Staged) -> bool {
        let (new, old) = (&self.candidate, &other.candidate);
        match (new.feasible, old.feasible) {
            // The merit corrects the cost for what is left of the violations.
            (true, true) => new.trace.merit < old.trace.merit - 1e-7 * old.size(),
            (false, false) => {
                new.trace.merit.is_finite()
                    && (old.trace.merit.is_infinite() || new.violation() < 0.999 * old.violation())
            }
            (feasible, _) => feasible,
        }
    }
}

impl Days {
    fn count(&self) -> usize {
        self.first_cells.len() - 1
    }

    /// Style 0 fits steps to the smooth optimum by least squares, and 1 to its square root, which attends to low
    /// levels. Style 2 spaces the changes evenly, and 3 crowds them towards the end.
    fn first_edges(&self, smooth: &[f64], stages: usize, style: usize) -> Vec<usize> {
        let days = self.count();
        if style >= 2 {
            let mut edges: Vec<usize> = (0..=stages)
                .map(|k| (days as f64 * (k as f64 / stages as f64).powf(1.0 / (style - 1) as f64)).round() as usize)
                .collect();
            edges.dedup();
            return edges;
        }
        let mut sums = vec![(0.0, 0.0)];
        for value in smooth.iter().map(|&value| if style == 0 { value } else { value.abs().sqrt().copysign(value) }) {
            sums.push((sums[sums.len() - 1].0 + value, sums[sums.len() - 1].1 + value * value));
        }
        let misfit = |from: usize, to: usize| {
            sums[to].1 - sums[from].1 - (sums[to].0 - sums[from].0).powi(2) / (to - from) as f64
        };
        let mut best: Vec<(f64, Vec<usize>)> =
            (0..=days).map(|to| (if to == 0 { f64::INFINITY } else { misfit(0, to) }, vec![0, to])).collect();
        for _ in 1..stages {
            let extend = |to: usize| match (1..to)
                .map(|from| (best[from].0 + misfit(from, to), from))
                .min_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some((total, from)) => (total, [&best[from].1[..], &[to]].concat()),
                None => (f64::INFINITY, Vec::new()),
            };
            best = (0..=days).map(extend).collect();
        }
        best.swap_remove(days).1
    }

    /// Splits, for each control, the stage where a step in the smooth optimum explains most.
    fn with_one_more(&self, fewer: &Staged) -> Staged {
        let mut more = fewer.clone();
        for (edges, smooth) in more.edges.iter_mut().zip(&self.smooth) {
            let mean = |from: usize, to: usize| smooth[from..to].iter().sum::<f64>() / (to - from) as f64;
            let explained = |from: usize, day: usize, to: usize| {
                ((day - from) * (to - day)) as f64 / (to - from) as f64
                    * ((mean(from, day) - mean(day, to)).powi(2) + 1e-30)
            };
            let splits = edges
                .windows(2)
                .flat_map(|stage| (stage[0] + 1..stage[1]).map(move |day| (explained(stage[0], day, stage[1]), day)));
            edges.extend(splits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|split| split.1));
            edges.sort_unstable();
        }
        more
    }

    /// The places in the plan's values of each level.
    fn places(&self, edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
        let stages =
            edges.iter().enumerate().flat_map(|(control, edges)| edges.windows(2).map(move |stage| (control, stage)));
        stages
            .map(|(control, stage)| {
                (self.first_cells[stage[0]]..self.first_cells[stage[1]])
                    .map(|cell| cell * edges.len() + control)
                    .collect()
            })
            .collect()
    }

    /// Solves for the levels from the plan's present values. Gives up once the merit is sure to stay above `rival`.
    fn level(&self, staged: &mut Staged, precision: Precision, rival: f64, progress: &Progress) -> Result<()> {
        let (places, candidate) = (self.places(&staged.edges), &mut staged.candidate);
        let over = |values: &[f64], fold: fn(f64, f64) -> f64| -> Vec<f64> {
            places.iter().map(|own| own.iter().map(|&at| values[at]).reduce(fold).unwrap_or(0.0)).collect()
        };
        let bounds = [over(&self.bounds[0], f64::max), over(&self.bounds[1], f64::min)];
        if bounds[0].iter().zip(&bounds[1]).any(|(low, high)| low > high) {
            (candidate.feasible, candidate.trace.merit) = (false, f64::INFINITY);
            return Ok(());
        }
        let weights = over(&metric(&candidate.plan, &self.bounds, candidate.problem.instance.span()), |a, b| a + b);
        let spread: Vec<f64> = weights.iter().map(|weight| 1.0 / weight).collect();
        let totals = over(&candidate.plan.values, |a, b| a + b);
        let mut levels: Vec<f64> = (0..places.len())
            .map(|k| (totals[k] / places[k].len().max(1) as f64).clamp(bounds[0][k], bounds[1][k]))
            .collect();
        let apply = |candidate: &mut Candidate, levels: &[f64]| {
            places
                .iter()
                .zip(levels)
                .for_each(|(own, &level)| own.iter().for_each(|&at| candidate.plan.values[at] = level));
            candidate.trace = candidate.problem.roll(&candidate.plan);
            // So far below the smooth optimum, it is the integration that has exploded.
            if candidate.trace.cost < -1e3 * candidate.problem.cost_scale {
                candidate.trace.merit = f64::INFINITY;
            }
        };
        apply(candidate, &levels);

        let mut beaten = false;
        candidate.meet_limits(precision, |candidate, gain| {
            progress.check()?;
            let descent = Descent { bounds: &bounds, spread: &spread, tolerance: gain * candidate.size(), most: 200 };
            let ending = descent.minimize(&mut levels, |levels, gradient, enough| {
                apply(candidate, levels);
                if candidate.trace.merit < enough {
                    *gradient =
                        over(&candidate.problem.gradient(&candidate.plan, &candidate.trace, false).values, |a, b| {
                            a + b
                        });
                }
                Ok(candidate.trace.merit)
            })?;
            apply(candidate, &levels);
            candidate.iterations += 1;
            // The least merit at any prices is a lower bound on the cost of keeping the limits.
            beaten = candidate.trace.merit >= rival;
            Ok(if beaten { Ending::Unbounded } else { ending })
        })?;
        if beaten {
            (candidate.feasible, candidate.trace.merit) = (false, f64::INFINITY);
        }
        Ok(())
    }

    /// The substeps were fitted to another trajectory, so they are checked against the new one.
    fn level_afresh(&self, staged: &mut Staged, progress: &Progress) -> Result<()> {
        for _ in 0..2 {
            self.level(staged, SEARCHING, f64::INFINITY, progress)?;
            let Candidate { problem, plan, trace, .. } = &mut staged.candidate;
            if !problem.fit_substeps(plan, trace, Accuracy::ROUGH) {
                break;
            }
        }
        Ok(())
    }

    /// Moves changes from `first` on, each by its share of `by`, keeping the levels.
    fn shifted(&self, staged: &Staged, &(control, first, shares): &Move, by: isize) -> Option<Staged> {
        let mut edges = staged.edges.clone();
        for (change, share) in (first..).zip(shares) {
            edges[control][change] = edges[control][change].checked_add_signed(share * by)?;
        }
        edges[control].is_sorted_by(|a, b| a < b).then_some(())?;
        let mut candidate = staged.candidate.clone();
        for (old, new) in self.places(&staged.edges).iter().zip(self.places(&edges)) {
            new.into_iter().for_each(|at| {
                candidate.plan.values[at] = old.first().map_or(0.0, |&first| staged.candidate.plan.values[first])
            });
        }
        Some(Staged { edges, candidate })
    }

    fn search(&self, mut best: Staged, progress: &Progress) -> Result<Staged> {
        best.candidate.forget_prices();
        self.level_afresh(&mut best, progress)?;
        let shapes = &SHAPES[..if best.candidate.limits().next().is_some() { SHAPES.len() } else { 1 }];
        let mut moves: Vec<Move> = Vec::new();
        for (control, edges) in best.edges.iter().enumerate() {
            for &shares in shapes {
                moves.extend((1..edges.len().saturating_sub(shares.len())).map(|first| (control, first, shares)));
            }
        }
        // Each move remembers the way that last paid, lengthens its stride while it does, and rests once a day fails
        // both ways.
        let first_stride = (self.count() / 8 / best.edges[0].len()).max(1) as isize;
        let (mut strides, mut resting) = (vec![first_stride; moves.len()], 0);
        for turn in (0..moves.len()).cycle().take(200 * moves.len()) {
            let stride = strides[turn];
            let mut paid = None;
            for by in [stride, -stride] {
                let Some(mut trial) = self.shifted(&best, &moves[turn], by) else { continue };

                if !best.candidate.feasible {
                    trial.candidate.forget_prices();
                }
                self.level(
                    &mut trial,
                    SEARCHING,
                    if best.candidate.feasible { best.candidate.trace.merit } else { f64::INFINITY },
                    progress,
                )?;
                if trial.beats(&best) {
                    (best, paid) = (trial, Some(by));
                    break;
                }
            }
            strides[turn] = paid.map_or(stride.signum() * (stride.abs() / 2).max(1), |by| 2 * by);
            resting = if paid.is_none() && stride.abs() == 1 { resting + 1 } else { 0 };
            if resting >= moves.len() {
                break;
            }
        }
        self.level_afresh(&mut best, progress)?;
        Ok(best)
    }

    /// Solves the levels closely, tightening each limit by what an accurate run shows it to pass between the nodes.
    fn finish(&self, mut best: Staged, stages: usize, progress: &Progress) -> Result<Optimum> {
        let claim = format!("no plan of {} on whole days was found that keeps", plural(stages, "stage"));
        if best.candidate.trace.merit.is_infinite() {
            return Err(Error::failed(format!(
                "no plan of {} fits between the moving bounds",
                plural(stages, "stage")
            ))
            .help("allow more stages"));
        }
        let evidence =
            Evidence { method: format!("local search over {}", plural(stages, "stage")), ..Evidence::default() };
        let mut attempts = 0;
        loop {
            if best.candidate.feasible {
                best.candidate.fit_closely();
                self.level(&mut best, Precision::FINE, f64::INFINITY, progress)?;
            }
            let mut answer = best.candidate.answer(evidence.clone(), false, progress)?;
            let ([low, high], values) = (&self.bounds, &best.candidate.plan.values);
            // With every level on a bound, none can answer a move of the limit, which then has no price.
            if (0..values.len()).all(|at| values[at] <= low[at] || values[at] >= high[at]) {
                answer.limits.iter_mut().filter(|limit| limit.price != 0.0).for_each(|limit| limit.price = f64::NAN);
            }
            attempts += 1;
            match answer.worst_limit().map_or(0.0, |limit| limit.violation) {
                kept if kept <= KEPT / 2.0 || (attempts > 3 && kept <= KEPT) => return Ok(answer),
                _ if attempts > 3 || !best.candidate.feasible => {
                    return Err(passed_limit(&answer, &claim).help("allow more stages, or relax this limit"));
                }
                _ => {}
            }
            let Problem { always, plant, .. } = &mut best.candidate.problem;
            always
                .iter_mut()
                .zip(&plant.always)
                .for_each(|(limit, &index)| limit.shift -= answer.limits[index].violation * limit.scale);
        }
    }
}
