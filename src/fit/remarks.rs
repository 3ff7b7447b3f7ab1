//! In words: what the data cannot tell, and where the model misses them.

use super::estimate::{Estimate, Fit, SAME_VALUE};
use super::interval::Status;
use super::prior::{Prior, Unknown};
use super::profile::DROP;
use super::search::SAME_HEIGHT;
use crate::base::text::{significant, some_of};

/// How many names a sentence lists, and how many sentences of one kind there are.
const MOST: usize = 6;
const SIDES: [&str; 2] = ["lower", "upper"];

fn shown(value: f64) -> String {
    significant(value, 4)
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let mut names: Vec<String> = names.into_iter().map(|name| format!("`{name}`")).collect();
    match names.len() {
        2..=MOST => {
            let last = names.pop().unwrap_or_default();
            format!("{} and {last}", names.join(", "))
        }
        _ => some_of(names, MOST),
    }
}

impl Fit {
    /// The gravest first.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.slips.clone();
        if self.has_converged {
            warnings.extend(self.entanglement().into_iter().chain(self.lack_of_limits()));
            warnings.extend((0..self.estimates.len()).filter_map(|unknown| self.bound_reached(unknown)).take(MOST));
            warnings.extend(self.other_peak().into_iter().chain(self.unsettled_limits()));
            warnings.extend(self.lists_passed_over());
        }
        if self.estimates.is_empty() {
            warnings.push("nothing is unknown, so this is the likelihood of the values as given".into());
        }
        warnings.extend(self.faults_of_rows());
        warnings
    }

    /// Those that hold for the posterior too.
    pub(super) fn warnings_of_data(&self) -> Vec<String> {
        [self.slips.clone(), self.faults_of_rows()].concat()
    }

    fn faults_of_rows(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.misses().filter(|_| self.has_converged).take(MOST).collect();
        warnings.extend(self.streams.iter().filter_map(|fitted| fitted.stream.overlap()).take(MOST));
        warnings.extend(self.omissions());
        warnings
    }

    /// The mildest of the warnings, which count the rows that were left out.
    pub fn omissions(&self) -> impl Iterator<Item = String> {
        self.streams.iter().filter_map(|fitted| fitted.stream.note()).take(MOST)
    }

    fn lists_passed_over(&self) -> Option<String> {
        let is_listed = |unknown: &&Unknown| matches!(unknown.prior, Prior::Values(_));
        let names: Vec<&String> = self.unknowns.iter().filter(is_listed).map(|unknown| &unknown.name).collect();
        (!names.is_empty()).then(|| {
            format!(
                "the fit searches all the way between the listed values of {}; `sweep --fit` compares single values",
                listed(names)
            )
        })
    }

    /// The unknowns, and the metrics that have a value and do not just repeat an unknown.
    fn reported(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().chain(self.distinct_metrics().filter(|metric| !metric.value.is_nan()))
    }

    pub fn gives_r0(&self) -> bool {
        self.reported().any(|found| found.name == "R0")
    }

    pub fn distinct_metrics(&self) -> impl Iterator<Item = &Estimate> {
        let repeats = |metric: &Estimate, unknown: &Estimate| {
            metric.name == unknown.name && (metric.value - unknown.value).abs() <= SAME_VALUE * unknown.value.abs()
        };
        self.metrics.iter().filter(move |metric| !self.estimates.iter().any(|unknown| repeats(metric, unknown)))
    }

    fn names_of(&self, unknowns: &[usize]) -> String {
        listed(unknowns.iter().map(|&unknown| &self.estimates[unknown].name))
    }

    fn entanglement(&self) -> Option<String> {
        let start = format!("{} can make up for each other", self.names_of(&self.entangled));
        let describe =
            |combination: &Estimate| format!("`{}`, which is {}", combination.name, shown(combination.value));
        match &self.combinations[..] {
            _ if self.entangled.is_empty() => None,
            [] => Some(format!("{start}; hold one with `--fix`")),
            found => Some(format!(
                "{start}: the data determine only {}",
                found.iter().map(describe).collect::<Vec<_>>().join(", and ")
            )),
        }
    }

    fn lack_of_limits(&self) -> Vec<String> {
        let with = |status: Status| self.reported().filter(move |estimate| estimate.status() == Some(status));
        let loose: Vec<&String> = with(Status::Undetermined).map(|estimate| &estimate.name).collect();
        let neither = (!loose.is_empty())
            .then(|| format!("the data do not determine {}: they set no limit on either side", listed(loose)));
        let one_side = with(Status::OneSided).take(MOST).filter_map(|estimate| self.only_limit(estimate));
        neither.into_iter().chain(one_side).collect()
    }

    fn only_limit(&self, estimate: &Estimate) -> Option<String> {
        let interval = estimate.interval.as_ref()?;
        let side = interval.limits.iter().position(Option::is_some)?;
        let article = ["a", "an"][side];
        let limit = shown(interval.limits[side]?);
        let start = format!("`{}` has only {article} {} limit, {limit}", estimate.name, SIDES[side]);
        Some(match &interval.bounded[1 - side][..] {
            [] => start,
            bounded => format!("{start}; on its other side it is held only by the range of {}", self.names_of(bounded)),
        })
    }

    fn bound_reached(&self, unknown: usize) -> Option<String> {
        let side = self.on_bounds[unknown]?;
        let name = &self.estimates[unknown].name;
        let value = shown(self.estimates[unknown].value);
        Some(match self.unknowns[unknown].bounds[side].is_finite() {
            true => format!("`{name}` is on its {} bound, {value}, so its range decides its estimate", SIDES[side]),
            false => format!("`{name}` {} without bound; the search left it at {value}", ["falls", "grows"][side]),
        })
    }

    fn other_peak(&self) -> Option<String> {
        let rival = self.rival.as_ref()?;
        let height = match rival.drop {
            ..SAME_HEIGHT => "as high as the first".into(),
            drop => format!("{} lower in log-likelihood", significant(drop, 2)),
        };
        let consequence = if rival.drop < DROP {
            "; the data cannot choose between them, and the intervals take in both"
        } else {
            ""
        };
        let place = format!("`{}` = {}", self.estimates[rival.differs_in].name, shown(rival.values[rival.differs_in]));
        Some(format!("the likelihood has a second peak, {height}, at {place}{consequence}"))
    }

    fn unsettled_limits(&self) -> Option<String> {
        let is_unsettled =
            |estimate: &&Estimate| estimate.interval.as_ref().is_some_and(|interval| !interval.has_converged);
        let names: Vec<&String> = self.reported().filter(is_unsettled).map(|estimate| &estimate.name).collect();
        (!names.is_empty())
            .then(|| format!("the profile of {} did not settle, so the true interval may be wider", listed(names)))
    }

    fn misses(&self) -> impl Iterator<Item = String> {
        let unknowns_a_row = self.estimates.len() as f64 / self.rows() as f64;
        self.streams
            .iter()
            .flat_map(move |fitted| fitted.misses(&self.instance, unknowns_a_row * fitted.forecasts.len() as f64))
    }

    /// Data that may be misread, and limits that stand although some other unknown is on a bound there.
    pub fn notes(&self) -> Vec<String> {
        let note = |unknown: usize| {
            let is_met = |estimate: &&Estimate| {
                let sides = estimate.interval.iter().flat_map(|interval| interval.limits.iter().zip(&interval.bounded));
                sides.filter(|side| side.0.is_some()).any(|side| side.1.contains(&unknown))
            };
            let names: Vec<&String> = self.reported().filter(is_met).map(|estimate| &estimate.name).collect();
            let bounded = &self.estimates[unknown].name;
            (!names.is_empty()).then(|| {
                format!("At a limit of {}, `{bounded}` is on a bound, which may narrow the interval.", listed(names))
            })
        };
        let totals = self.streams.iter().filter_map(|fitted| fitted.stream.likeness_to_total()).take(MOST);
        let inference = self.instance.model.inference().filter(|_| self.gives_r0());
        let inference = inference.map(|said| format!("For R0, {said}."));
        totals.chain((0..self.estimates.len()).filter_map(note).take(MOST)).chain(inference).collect()
    }
}
