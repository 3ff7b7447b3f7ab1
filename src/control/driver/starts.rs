//! Solving from several starts on the first mesh, as many as the problem's size affords.

use rayon::prelude::*;

use super::guesses::{Guess, MIDDLE, STEADY, SWITCHING, Start, TIMID, with_chosen};
use super::scales::rescale;
use super::scan::{own_values, scan};
use super::search::Search;
use super::trail::Trail;
use crate::base::Result;
use crate::base::text::{number, plural};
use crate::control::result::KEPT;
use crate::control::solve::{Ending, Goal, Iterate, Solution, is_dense, work_of_step};
use crate::control::transcribe::{Guard, Transcription};

/// The first mesh only picks the valley, so it is solved to about its own error.
pub const ROUGH: Goal = Goal { barrier: 1e-5, acceptable: 1e-4, most_iterations: 150, damping: 0.0 };

/// How a start sets out.
#[derive(Clone, Copy)]
struct Manner {
    barrier: f64,
    damping: f64,
}

/// A higher barrier would draw every start onto one path, and a lower one crawls along the bounds.
const BOLD: Manner = Manner { barrier: 0.1, damping: 0.0 };
/// Short steps under a low barrier run down the start's own valley, where bold ones may leap into the next.
const CAUTIOUS: Manner = Manner { barrier: 1e-4, damping: 30.0 };

/// In multiplications for one Newton step of each start together: what the bold starts may take, which is about half a
/// second in all; and what the cautious ones may, which is a few milliseconds.
const MOST_WORK: usize = 50_000_000;
const CAUTIOUS_WORK: usize = 1_000_000;
/// Where the starts disagree, cautious ones are worth this many times more.
const IF_DISAGREEING: usize = 5;
/// Where they agree, a guess that costs this many times their optimum is in no valley that caution could keep.
const REMOTE: f64 = 100.0;
/// A start whose Newton step takes fewer multiplications than this is over in about the time that a thread takes to
/// wake and fill its own memory.
const WORTH_A_THREAD: usize = 100_000;

/// Costs closer than this share are taken for the same optimum. A perfect fit costs nothing, so the share is of at least
/// `POOR_FIT` of a typical cost.
const SAME_COST: f64 = 2e-4;
const POOR_FIT: f64 = 1e-2;

pub struct Explored {
    /// From each start that did not join another's path.
    pub tried: Vec<Solution>,
    pub starts: usize,
}

pub fn explore(on: &Transcription, search: &Search<'_>) -> Result<Explored> {
    let on = if on.layout.ranges.is_empty() { on.clone() } else { with_chosen(on, &own_values(on))? };
    let starts = first_starts(&on);
    let on = Transcription { scales: starts[0].plan.on.scales.clone(), ..on };
    let has_blown_up = starts.iter().any(|start| !start.rollout.is_finite());
    let finite = starts.iter().filter(|start| start.rollout.is_finite());
    let work = finite.map(|start| work_of_step(&start.plan)).min().unwrap_or(1);
    let affordable = (MOST_WORK / work).max(1);
    let mut round = Exploration {
        on,
        search,
        affordable,
        starts: Vec::new(),
        tried: Vec::new(),
        joined: 0,
        trail: Trail::default(),
    };

    round.solve(starts, BOLD)?;
    let is_cheap = SWITCHING.len() * work < CAUTIOUS_WORK;
    let has_struggled =
        round.tried.iter().any(|tried| matches!(tried.ending, Ending::Stalled | Ending::OutOfIterations));
    if has_blown_up || has_struggled || is_cheap {
        round.solve_with_gaps()?;
    }
    if round.on.has_linear_control() || distinct(&round.tried).len() != 1 {
        round.solve(starts_from(&round.on, &SWITCHING), BOLD)?;
    }
    if distinct(&round.tried).is_empty() {
        round.solve(starts_from(&round.on, &TIMID), BOLD)?;
    }
    if is_cheap || (distinct(&round.tried).len() > 1 && SWITCHING.len() * work < IF_DISAGREEING * CAUTIOUS_WORK) {
        round.solve_cautiously()?;
    }
    round.return_to_better_starts()?;
    round.tell();
    Ok(Explored { starts: round.count(), tried: round.tried })
}

struct Exploration<'a> {
    on: Transcription,
    search: &'a Search<'a>,
    /// The most starts to solve from.
    affordable: usize,
    starts: Vec<Start>,
    tried: Vec<Solution>,
    /// The starts that were given up on joining the `trail` of those that converged.
    joined: usize,
    trail: Trail,
}

impl Exploration<'_> {
    fn count(&self) -> usize {
        self.tried.len() + self.joined
    }

    /// The very first start goes alone, so that the others have a trail to join. So does each quick one.
    fn solve(&mut self, mut starts: Vec<Start>, manner: Manner) -> Result<()> {
        starts.retain(|start| start.rollout.is_finite());
        starts.truncate(self.affordable.saturating_sub(self.count()));
        self.search.progress.report(None, || format!("trying {}", plural(self.count() + starts.len(), "start")));
        let (ahead, behind) = starts.split_at(starts.len().min(usize::from(self.count() == 0)));
        self.solve_side_by_side(ahead, manner)?;
        let are_quick = behind.iter().all(|start| work_of_step(&start.plan) < WORTH_A_THREAD);
        for group in behind.chunks(if are_quick { 1 } else { behind.len() }) {
            self.solve_side_by_side(group, manner)?;
        }
        self.starts.extend(starts);
        Ok(())
    }

    /// None of these sees another's trail, so the outcome does not depend on the threads.
    fn solve_side_by_side(&mut self, starts: &[Start], manner: Manner) -> Result<()> {
        let goal = Goal { damping: manner.damping, ..ROUGH };
        let solve = |start: &Start| {
            let mut own = Trail::default();
            // Under a low barrier, the way back to a limit is a crawl.
            let keeps_limits = start.rollout.violation(&start.plan.on) <= KEPT;
            let barrier = if keeps_limits { manner.barrier } else { BOLD.barrier };
            let iterate = Iterate::cold(start.plan.clone(), start.rollout.clone(), barrier);
            let solution = self.search.solve_while(iterate, goal, |iterate| {
                own.record(iterate);
                !self.trail.is_joined_by(iterate)
            })?;
            own.record(&solution.iterate);
            Ok((solution, own))
        };
        for (solution, trail) in starts.par_iter().map(solve).collect::<Result<Vec<_>>>()? {
            if solution.ending == Ending::Converged && solution.iterate.violation() <= KEPT {
                self.trail.extend(trail);
            }
            match solution.ending {
                Ending::Interrupted => self.joined += 1,
                _ => self.tried.push(solution),
            }
        }
        Ok(())
    }

    fn solve_cautiously(&mut self) -> Result<()> {
        let mut starts = starts_from(&self.on, &SWITCHING);
        if let [only] = distinct(&self.tried)[..] {
            let Iterate { plan, rollout, .. } = &only.iterate;
            starts.retain(|start| start.rollout.cost - rollout.cost <= REMOTE * rollout.size(&plan.on));
        }
        self.solve(starts, CAUTIOUS)
    }

    /// An unstable model runs away under every fixed guess, but not when each cell sets out from the initial state.
    /// Whether it is truly unstable shows when the mesh is refined.
    fn solve_with_gaps(&mut self) -> Result<()> {
        if is_dense(&self.on) && !self.on.layout.ends.is_empty() {
            self.affordable += 1;
            self.solve(vec![Start::new(&self.on, MIDDLE, Guard::Off).held_at_initial_state()], BOLD)?;
            self.tried.iter_mut().for_each(|tried| tried.iterate.is_unstable = false);
        }
        Ok(())
    }

    /// A barrier can carry a start out of its valley, to a worse place than it set out from.
    fn return_to_better_starts(&mut self) -> Result<()> {
        let best = distinct(&self.tried).first().map_or(f64::INFINITY, |best| best.iterate.rollout.cost);
        let mut better = std::mem::take(&mut self.starts);
        better.retain(|Start { plan, rollout }| {
            let is_valid = rollout.violation(&plan.on) <= KEPT && rollout.worst_gap == 0.0;
            is_valid && rollout.cost < best - SAME_COST * rollout.gross
        });
        self.affordable = usize::MAX;
        self.trail = Trail::default();
        self.solve(better, Manner { barrier: ROUGH.barrier, ..CAUTIOUS })
    }

    fn tell(&self) {
        let story = |tried: &Solution| {
            let limits = if tried.iterate.violation() > KEPT { " past a limit" } else { "" };
            format!(
                "{}{limits} in {}",
                number(self.on.sign() * tried.iterate.rollout.cost),
                plural(tried.iterations, "iteration")
            )
        };
        let joined =
            if self.joined > 0 { format!("; {} joined the path of another", self.joined) } else { String::new() };
        let stories = || self.tried.iter().map(story).collect::<Vec<_>>().join(", ");
        self.search.progress.tell(|| format!("on the first mesh the starts reach {}{joined}", stories()));
    }
}

/// With their common scales, in the order in which they deserve the work.
fn first_starts(on: &Transcription) -> Vec<Start> {
    let mut starts = vec![Start::new(on, MIDDLE, Guard::FIRST)];
    starts.extend(starts_from(on, &STEADY));
    if starts.iter().filter(|start| start.rollout.is_finite()).count() < 2 {
        starts.extend(starts_from(on, &TIMID));
    }
    rescale(&mut starts);
    if !on.layout.ranges.is_empty() {
        let mut scanned = scan(&starts[0]).into_iter();
        starts.splice(..0, scanned.next());
        starts.extend(scanned);
        rescale(&mut starts);
    }
    starts
}

/// None if there is no control to guess.
fn starts_from(on: &Transcription, guesses: &[Guess]) -> Vec<Start> {
    let guesses = guesses.iter().filter(|_| !on.layout.ends.is_empty());
    guesses.map(|&guess| Start::new(on, guess, Guard::FIRST)).collect()
}

pub fn is_same_cost(better: &Solution, worse: &Solution) -> bool {
    let (on, rollout) = (&better.iterate.plan.on, &better.iterate.rollout);
    worse.iterate.rollout.cost - rollout.cost <= SAME_COST * rollout.size(on).max(POOR_FIT * on.scales.cost)
}

/// The solutions that keep the limits and differ in cost, best first. Of equals, one that converged stands for them.
pub fn distinct(tried: &[Solution]) -> Vec<&Solution> {
    let is_valid = |tried: &&Solution| tried.iterate.rollout.is_finite() && tried.iterate.violation() <= KEPT;
    let mut valid: Vec<&Solution> = tried.iter().filter(is_valid).collect();
    valid.sort_by(|a, b| a.iterate.rollout.cost.total_cmp(&b.iterate.rollout.cost));
    let mut found: Vec<&Solution> = Vec::new();
    for solution in valid {
        match found.last_mut() {
            Some(last) if is_same_cost(last, solution) && last.ending != Ending::Converged => *last = solution,
            Some(last) if is_same_cost(last, solution) => {}
            _ => found.push(solution),
        }
    }
    found
}
