//! Observations that are compared with the wrong thing. The form of the model raises each suspicion, and the data
//! must bear it out, since the same form can be meant.

use super::likelihood::{Likelihood, Problem};
use super::profile::{DECISIVE, DROP};
use super::residuals::Fitted;
use super::streams::Stream;
use crate::base::text::significant;
use crate::expr::{Id, Node, Uses};
use crate::model::{Instance, Model};

/// No fit that means anything expects this many times less than was seen, over all its rows.
const FAR_SHORT: f64 = 10.0;
/// The characters of a rate that is spelled out in a warning.
const LONGEST_RATE: usize = 80;

/// `instance` has the estimates in it, at which the log-likelihood is `loglik`.
pub fn slips(problem: Problem<'_>, instance: &Instance, streams: &[Fitted], loglik: f64) -> Vec<String> {
    let in_shares = streams.iter().find_map(|fitted| shares_against_counts(instance, fitted));
    in_shares.into_iter().chain(total_added_again(problem, streams, loglik)).collect()
}

fn shares_against_counts(instance: &Instance, Fitted { stream, forecasts }: &Fitted) -> Option<String> {
    let seen = || stream.rows.iter().map(|row| row.observed);
    let expected = || forecasts.iter().map(|forecast| forecast.mean.abs());
    let most_seen = seen().fold(0.0, f64::max);
    let most_expected = expected().fold(0.0, f64::max);
    let is_in_shares = instance.initial.iter().all(|&value| value <= 1.0) && most_expected <= 1.0;
    let falls_short = most_seen > 1.0 && FAR_SHORT * expected().sum::<f64>() < seen().sum();
    (is_in_shares && falls_short).then(|| {
        format!(
            "`{}` reaches {}, but the fit expects at most {}, and no state starts above 1; \
             if the states are shares, multiply its `{}` by the population",
            stream.name,
            significant(most_seen, 6),
            significant(most_expected, 2),
            if stream.is_count { "count" } else { "value" }
        )
    })
}

/// Whether a state only gathers what comes to it.
fn is_running_total(model: &Model, state: usize) -> bool {
    let rate = model.states[state].rate;
    let terms = model.graph.terms(rate, |id| model.graph.uses(id, Uses::STATE));
    let is_set = model.events.iter().flat_map(|event| &event.set).any(|set| set.0 == state);
    rate != Id::ZERO && !is_set && terms.iter().all(|term| !term.0) && !model.graph.states_in(&[rate]).contains(&state)
}

/// The first state in an expression that reads running totals and nothing else that moves.
fn total_in(model: &Model, expected: Id) -> Option<usize> {
    let states = model.graph.states_in(&[expected]);
    let has_only_states = model.graph.kinds(expected).without(Uses::PARAMETER) == Uses::STATE;
    let has_only_totals = has_only_states && states.iter().all(|&state| is_running_total(model, state));
    states.first().copied().filter(|_| has_only_totals)
}

fn is_sum_of_states(model: &Model, expected: Id) -> bool {
    model.graph.terms(expected, |_| true).iter().all(|term| matches!(model.graph.node(term.1), Node::Var(_)))
}

/// A count of a running total is its integral, as for person-days. Its rise is tried in a second fit.
fn total_added_again(problem: Problem<'_>, fitted: &[Fitted], loglik: f64) -> Option<String> {
    let model = &problem.instance.model;
    let expected = |stream: usize| model.observed[stream].expected;
    let total = |stream: usize| fitted[stream].stream.is_count.then(|| total_in(model, expected(stream))).flatten();
    let (first, state) = (0..fitted.len()).find_map(|stream| Some((stream, total(stream)?)))?;
    let as_rise = |stream: usize| Stream { is_rise: total(stream).is_some(), ..fitted[stream].stream.clone() };
    let quiet = problem.progress.quiet();
    let trial =
        Likelihood::of_streams(Problem { progress: &quiet, ..problem }, (0..fitted.len()).map(as_rise).collect());
    let gain = -trial.ok()?.peaks().ok()?.found[0].at.value - loglik;
    // A multiple of a total may well be a rate. The total itself hardly is, and in early growth both fit alike.
    let least_gain = if is_sum_of_states(model, expected(first)) { -DROP } else { DECISIVE };
    let name = &model.states[state].name;
    let rate = problem.instance.print(&model.graph, model.states[state].rate, &model.definition_names());
    let rate = if rate.len() <= LONGEST_RATE { format!(", `{rate}`,") } else { String::new() };
    (gain > least_gain).then(|| {
        format!(
            "the `count` of `{}` adds up `{name}`, which is a running total already, and its rise fits the data {}; \
             write its rate{rate} in place of `{name}`",
            fitted[first].stream.name,
            if gain > DROP { "better" } else { "as well" }
        )
    })
}
