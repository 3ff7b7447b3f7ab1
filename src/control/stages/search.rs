//! The search over the days of change: a few days this way or that, and leaps to anywhere in the run.

use rayon::prelude::*;

use super::days::Days;
use super::levels::{Levels, Staged};
use crate::base::{Progress, Result};
use crate::numerics::sqp::Standing;

/// The levels' tolerance during the search: fine enough to rank two plans a day apart.
const SEARCHING: f64 = 1e-8;
/// One change alone; and, since a limit makes narrow valleys, two neighbours together or apart.
const SHAPES: [&[isize]; 3] = [&[1], &[1, 1], &[1, -1]];
/// The shares of the run to which a change may leap. Most is decided early.
const LANDINGS: [f64; 8] = [0.04, 0.11, 0.2, 0.3, 0.42, 0.55, 0.7, 0.87];
const MOST_LEAPS: usize = 6;

struct Move {
    control: usize,
    /// The first change to move, and the way that it and the next go.
    first: usize,
    shape: &'static [isize],
    /// Other controls that change on the same day come along, as they must where they share a limit.
    is_joint: bool,
}

impl Move {
    fn all(staged: &Staged, is_limited: bool) -> Vec<Self> {
        let mut moves = Vec::new();
        for (control, edges) in staged.edges.iter().enumerate() {
            let shapes = SHAPES[..if is_limited { SHAPES.len() } else { 1 }].iter().map(|&shape| (shape, false));
            for (shape, is_joint) in shapes.chain((is_limited && control > 0).then_some((SHAPES[0], true))) {
                let firsts = 1..edges.len().saturating_sub(shape.len());
                moves.extend(firsts.map(|first| Self { control, first, shape, is_joint }));
            }
        }
        moves
    }

    /// Keeps the levels. None if the changes would not stay in order.
    fn apply(&self, days: &Days, staged: &Staged, by: isize) -> Option<Staged> {
        let mut edges = staged.edges.clone();
        for (change, way) in (self.first..).zip(self.shape) {
            let old = staged.edges[self.control][change];
            let new = *days.offered.get(days.place(old).checked_add_signed(way * by)?)?;
            edges[self.control][change] = new;
            if self.is_joint {
                let companions = edges.iter_mut().flatten().filter(|day| **day == old).map(|day| *day = new);
                (companions.count() > 0).then_some(())?;
            }
        }
        edges.iter().all(|edges| edges.is_sorted_by(|a, b| a < b)).then(|| {
            let mut moved = staged.clone();
            moved.edges = edges;
            moved
        })
    }
}

/// Moves the changes for as long as that pays. With `is_near`, it begins with single days.
pub fn descend(days: &Days, mut best: Staged, is_near: bool, progress: &Progress) -> Result<Staged> {
    let mut program = Levels::new(days);
    program.solve_closely(&mut best, SEARCHING)?;
    let moves = Move::all(&best, !days.on().rows.all.is_empty());
    // Each move remembers the way that last paid, lengthens its stride while it does, and rests once a day fails both
    // ways.
    let first_stride = if is_near { 1 } else { (days.offered.len() / 8 / best.edges[0].len()).max(1) };
    let (mut strides, mut resting) = (vec![first_stride as isize; moves.len()], 0);
    for turn in (0..moves.len()).cycle().take(200 * moves.len()) {
        progress.check()?;
        let stride = strides[turn];
        let paid = [stride, -stride].into_iter().find_map(|by| {
            let mut trial = moves[turn].apply(days, &best, by)?;
            program.level(&mut trial, SEARCHING, best.to_beat());
            trial.beats(&best).then_some((by, trial))
        });
        resting = if paid.is_none() && stride.abs() == 1 { resting + 1 } else { 0 };
        (strides[turn], best) = match paid {
            Some((by, better)) => (2 * by, better),
            None => (stride.signum() * (stride.abs() / 2).max(1), best),
        };
        if resting >= moves.len() || progress.is_stopped() {
            break;
        }
    }
    program.solve_closely(&mut best, SEARCHING)?;
    Ok(best)
}

/// Takes each change out and puts it in elsewhere, then descends from the most promising of those plans.
pub fn leap(days: &Days, mut best: Staged, progress: &Progress) -> Result<Staged> {
    for _ in (0..MOST_LEAPS).take_while(|_| !progress.is_stopped()) {
        let controls = best.edges.iter().enumerate();
        let changes: Vec<_> =
            controls.flat_map(|(control, edges)| (1..edges.len() - 1).map(move |at| (control, at))).collect();
        let landed = |&(control, change): &(usize, usize)| {
            let (mut program, edges) = (Levels::new(days), &best.edges[control]);
            // A landing next to where it was would only lead back.
            let is_new = |day: &usize| day.abs_diff(edges[change]) * 12 > days.count();
            let trials = LANDINGS.into_iter().map(|share| days.day_at(share)).filter(is_new).filter_map(|day| {
                let mut trial = best.clone();
                trial.merge(control, change);
                (progress.check().is_ok() && trial.split(control, day)).then_some(())?;
                program.level(&mut trial, 100.0 * SEARCHING, Standing::Lost);
                Some(trial)
            });
            least(trials)
        };
        let mut promising: Vec<Staged> = changes.par_iter().filter_map(landed).collect();
        promising.sort_by(|a, b| a.standing.partial_cmp(&b.standing).unwrap_or(std::cmp::Ordering::Equal));
        promising.truncate(2);
        let found = promising.into_par_iter().map(|start| descend(days, start, false, progress));
        match least(found.collect::<Result<Vec<_>>>()?).filter(|found| found.beats(&best)) {
            Some(better) => best = better,
            None => break,
        }
    }
    Ok(best)
}

/// The best, and of equals the first.
pub fn least(plans: impl IntoIterator<Item = Staged>) -> Option<Staged> {
    plans.into_iter().reduce(|best, other| if other.beats(&best) { other } else { best })
}
