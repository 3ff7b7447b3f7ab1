//! What the reproduction numbers foretell, in words that the run bears out.

use super::thresholds::invades;
use crate::analysis::reproduction::{Basis, Finding, Periodic, Reproduction};
use crate::analysis::timing::Cycle;
use crate::base::text::{capitalised, number, significant};
use crate::model::Instance;
use crate::ode::Trajectory;

/// The infected must rise by this factor to make an outbreak. Less can be the first cases passing through their stages.
const OUTBREAK: f64 = 2.0;
/// Two numbers that agree to this share are not told apart.
const SAME: f64 = 1e-5;

pub struct Outlook {
    /// The number that decides, with its name.
    pub threshold: (&'static str, f64),
    /// That number is the periodic one.
    pub is_cyclic: bool,
    pub verdict: String,
    pub is_safe: bool,
    /// The other numbers, and what each means.
    pub meanings: Vec<String>,
}

/// What the infected do in the run.
#[derive(Clone, Copy, PartialEq)]
pub enum Course {
    /// From their first level to their highest.
    Outbreak(f64, f64),
    OnlyFalls,
    /// Neither, or the run is not known.
    Other,
}

impl Course {
    /// Watches the families of states that start with cases, since the others fill up whatever R0 is.
    pub fn of(run: &Trajectory) -> Self {
        let instance = run.instance();
        let curve = &run.solution.curve;
        let infected = instance.model.infected();
        let family = |state: usize| instance.model.states[state].family;
        let mut seeded: Vec<usize> =
            infected.iter().filter(|&&state| instance.initial[state] > 0.0).map(|&state| family(state)).collect();
        seeded.dedup();
        let watched: Vec<usize> =
            infected.into_iter().filter(|&state| seeded.is_empty() || seeded.contains(&family(state))).collect();
        let total = |states: &[f64]| watched.iter().map(|&state| states[state]).sum::<f64>();
        let last = total(&run.states_at(run.reached()));
        let levels: Vec<f64> = (0..curve.len()).map(|piece| total(curve.node(piece))).chain([last]).collect();
        let Some(&first) = levels.iter().find(|&&level| level > 0.0) else { return Self::Other };
        match levels.iter().copied().fold(first, f64::max) {
            peak if peak > OUTBREAK * first => Self::Outbreak(levels[0], peak),
            peak if peak == first && last < first => Self::OnlyFalls,
            _ => Self::Other,
        }
    }
}

/// All that the outlook rests on.
pub struct Evidence<'a> {
    pub instance: &'a Instance,
    pub r0: &'a Reproduction,
    pub start: Option<f64>,
    pub periodic: Option<&'a (Cycle, Finding<Periodic>)>,
    /// Rates or events change the model as time passes.
    pub changes: bool,
    pub course: Course,
    pub has_stable_endemic: bool,
}

fn differ(a: f64, b: f64) -> bool {
    (a - b).abs() > SAME * a.max(b)
}

impl Evidence<'_> {
    /// The periodic number, where it adds something.
    fn periodic(&self) -> Option<(&Cycle, &Periodic)> {
        let (cycle, found) = self.periodic?;
        Some((cycle, found.as_ref().ok()?)).filter(|(_, found)| differ(found.value, self.r0.value))
    }

    pub fn outlook(&self) -> Outlook {
        let threshold = self.periodic().map_or(("R0", self.r0.value), |(_, found)| ("periodic R0", found.value));
        let (verdict, is_safe) = self.verdict(threshold.1);
        Outlook {
            threshold,
            is_cyclic: self.periodic().is_some(),
            verdict: verdict.into(),
            is_safe,
            meanings: self.meanings(),
        }
    }

    fn verdict(&self, threshold: f64) -> (&'static str, bool) {
        let is_cyclic = self.periodic().is_some();
        let is_frozen = self.changes && self.periodic.is_none_or(|(cycle, found)| found.is_err() || !cycle.repeats);
        let is_given = self.r0.basis == Basis::Given;
        let is_at_start = matches!(self.r0.basis, Basis::Drained(_) | Basis::Restless);
        let at_start = self.start.filter(|_| !is_cyclic).map(invades);
        let warning = match (invades(threshold), at_start, self.course) {
            (true, Some(false), _) if is_given => "the disease can invade the given state, but not the starting one",
            (true, Some(false), _) => "the disease can invade at rest, but not at the start",
            (true, _, Course::OnlyFalls) if is_cyclic => {
                "above 1 in the long run, yet the infected only fall in this run"
            }
            (true, _, Course::OnlyFalls) if self.changes => "above 1 at first, yet the infected only fall in this run",
            (true, ..) if is_frozen || (is_at_start && !is_cyclic) => "the disease can invade at the start",
            (true, ..) => "the disease can invade",
            (false, Some(true), _) if is_given => "the disease can invade the starting state, but not the given one",
            (false, Some(true), _) => "the disease can invade at the start, but not at rest",
            _ if !differ(threshold, 1.0) => "the disease is at its threshold",
            _ if self.has_stable_endemic && !self.changes => "a few cases cannot invade, but many can persist",
            (_, _, Course::Outbreak(..)) if is_cyclic => "under 1 in the long run, yet this run has an outbreak",
            (_, _, Course::Outbreak(..)) => "under 1 at first, yet the infected rise in this run",
            _ if is_frozen || is_at_start => return ("a few cases die out, as things stand at the start", true),
            _ => return ("a few cases die out", true),
        };
        (warning, false)
    }

    fn meanings(&self) -> Vec<String> {
        let r0 = self.r0.value;
        let mut meanings = Vec::from_iter(self.instance.model.inference().map(|said| capitalised(&said) + "."));
        if let Some((cycle, found)) = self.periodic() {
            let first = if cycle.repeats { "each" } else { "the first" };
            let held = if found.is_held { ", with the uninfected held as they start" } else { "" };
            meanings.push(format!(
                "The periodic R0 follows {first} period of {}{held}. R0 = {} freezes time at t = {}.",
                number(cycle.period),
                number(r0),
                number(self.instance.start)
            ));
        } else if let Some((cycle, Err(reason))) = self.periodic {
            meanings.push(format!("There is no periodic R0 for the period of {}: {reason}.", number(cycle.period)));
        }
        let start = self.start.filter(|&start| differ(start, r0)).map(number);
        meanings.extend(match &self.r0.basis {
            Basis::Drained(class) => {
                Some(format!("R0 is taken at the start, since resting would drain {class} for good."))
            }
            Basis::Restless => Some("R0 is taken at the start, since the population never comes to rest.".into()),
            Basis::Rest => {
                start.map(|start| format!("R0 is for the population at rest; as it starts, r_start = {start}."))
            }
            Basis::Given => {
                start.map(|start| format!("R0 is for the given state; for the starting one, r_start = {start}."))
            }
        });
        let threshold = self.periodic().map_or(r0, |(_, found)| found.value);
        if let (Course::Outbreak(low, high), false) = (self.course, invades(threshold)) {
            meanings.push(format!(
                "In the run the infected rise from {} to {}.",
                significant(low, 3),
                significant(high, 3)
            ));
        }
        meanings
    }
}
