//! The best plan in which each control keeps at most K constant levels, changing on whole days.
//!
//! For given days the `levels` are a small smooth problem. The `days` are found by a search over whole numbers, from
//! several `guesses`. One of those is the best plan with a stage fewer, so more stages never cost more.

mod days;
mod guesses;
mod levels;
mod search;

use std::sync::Arc;

use rayon::prelude::*;

use self::days::Days;
use self::guesses::{GUESSES, led_by, with_one_more};
use self::levels::{Levels, Staged};
use self::search::{descend, leap, least};
use super::driver::passed_limit;
use super::result::{Evidence, KEPT, Optimum, Replay};
use crate::base::text::{number, plural, some_of};
use crate::base::{Error, Progress, Result};
use crate::numerics::sqp::Standing;

const MOST_STAGES: usize = 30;
/// Past this many levels in all, and three stages, the guesses lead to much the same and each costs more.
const FEW_LEVELS: usize = 6;
/// Past this many stages a change has nowhere new to leap to.
const MOST_FOR_LEAPS: usize = 5;

pub fn staged(smooth: &Optimum, stages: usize, progress: &Progress) -> Result<Optimum> {
    let (days, best) = search_days(smooth, stages, progress)?;
    answer(&days, best, stages, progress)
}

/// Searches widely on a `likeness`, a cheaper problem with the same controls and days, and then only near its best plan.
pub fn staged_like(smooth: &Optimum, likeness: &Optimum, stages: usize, progress: &Progress) -> Result<Optimum> {
    let (_, found) = search_days(likeness, stages, progress)?;
    let days = Days::new(smooth, &found.edges)?;
    let mut start = Staged::new(&days, found.edges);
    start.levels = found.levels;
    answer(&days, descend(&days, start, true, progress)?, stages, progress)
}

fn search_days(smooth: &Optimum, stages: usize, progress: &Progress) -> Result<(Days, Staged)> {
    if !(1..=MOST_STAGES).contains(&stages) {
        return Err(Error::input(format!("a staged plan has from 1 to {MOST_STAGES} stages")));
    }
    let (mut days, quiet) = (Days::new(smooth, &[])?, progress.quiet());
    let mut best = descend(&days, Staged::new(&days, GUESSES[0].edges(&days, 1)), true, &quiet)?;
    let controls = best.edges.len();
    for count in 2..=stages.min(days.count()) {
        if let Standing::Feasible { cost } = best.standing {
            progress.offer(days.on().sign() * cost);
        }
        if progress.is_stopped() {
            break;
        }
        progress.report(Some((count - 1) as f64 / stages as f64), || format!("planning {}", plural(count, "stage")));
        let mut starts = vec![with_one_more(&days, &best)];
        let is_small = count <= 3 || count * controls <= FEW_LEVELS;
        for guess in &GUESSES[..if is_small { GUESSES.len() } else { 1 }] {
            let edges = guess.edges(&days, count);
            if starts.iter().all(|start| start.edges != edges) {
                starts.push(Staged::new(&days, edges));
            }
        }

        starts.extend(
            (0..controls)
                .filter(|_| controls > 1 && count * controls <= FEW_LEVELS)
                .map(|control| led_by(&days, control, count)),
        );
        let found = starts.into_par_iter().map(|start| descend(&days, start, false, &quiet));
        best = least(found.collect::<Result<Vec<_>>>()?).unwrap_or(best);
        if count <= MOST_FOR_LEAPS {
            best = leap(&days, best, &quiet)?;
        }
        // A long run offers single days only round the changes that it was told of.
        for _ in 0..if days.offered.len() <= days.count() { 8 } else { 0 } {
            let before = best.edges.clone();
            days = Days::new(smooth, &before)?;
            best = descend(&days, best, true, &quiet)?;
            if best.edges == before {
                break;
            }
        }
        if let Standing::Feasible { cost } = best.standing {
            progress.tell(|| format!("{}: objective {}", plural(count, "stage"), number(days.on().sign() * cost)));
        }
    }
    Ok((days, best))
}

fn answer(days: &Days, best: Staged, stages: usize, progress: &Progress) -> Result<Optimum> {
    let mut answer = finish(days, best, stages, progress)?;
    let is_short = stages > days.count();
    answer.warnings.extend(
        is_short.then(|| format!("stages change on whole days, and this run has room for only {}", days.count())),
    );
    Ok(answer)
}

/// Solves the levels closely, tightening each limit by what an accurate run shows it to pass between the nodes.
fn finish(days: &Days, mut best: Staged, stages: usize, progress: &Progress) -> Result<Optimum> {
    let (mut program, stages) = (Levels::new(days), plural(stages, "stage"));
    let evidence = Evidence {
        method: format!("local search over {stages}"),
        is_unfinished: progress.is_stopped(),
        ..Evidence::default()
    };
    let mut attempts = 0;
    loop {
        program.solve_closely(&mut best, 1e-11)?;
        if best.standing == Standing::Lost {
            let error = Error::failed(format!(
                "no plan of {stages} was found that fits the moving bounds and has a finite cost"
            ));
            return Err(error.help("allow more stages"));
        }
        let mut answer = Optimum::of(&program.with_prices(&best), Replay::AsPlanned, evidence.clone(), progress)?;
        // With every level on a bound, none can answer a move of the limit, which then has no price.
        if program.is_cornered(&best) {
            answer.limits.iter_mut().filter(|limit| limit.price != 0.0).for_each(|limit| limit.price = f64::NAN);
        }
        attempts += 1;
        match answer.worst_limit().map_or(0.0, |limit| limit.violation) {
            kept if kept <= KEPT / 2.0 || (attempts > 3 && kept <= KEPT) => return Ok(answer),
            _ if attempts > 3 || matches!(best.standing, Standing::Infeasible { .. }) => {
                let claim = format!("no plan of {stages} on whole days was found that keeps");
                return Err(passed_limit(&answer, &claim).help(advice(days)));
            }
            _ => {}
        }
        let on = &mut program.priced.plan.on;
        let path_limits = &on.problem.limits[..on.problem.path_limits()];
        for (shift, &limit) in Arc::make_mut(&mut on.scales).shifts.iter_mut().zip(path_limits) {
            *shift -= answer.limits[limit].violation;
        }
    }
}

fn advice(days: &Days) -> String {
    let model = &days.on().instance.model;
    let held = (0..model.chosen().len()).filter(|chosen| !days.parameters.contains(chosen));
    match some_of(held.filter_map(|chosen| model.slot_name(model.chosen()[chosen].slot)), 3) {
        names if names.is_empty() => "allow more stages, or relax this limit".into(),
        names => format!("allow more stages, or relax this limit; stages keep the smooth optimum's {names}"),
    }
}
