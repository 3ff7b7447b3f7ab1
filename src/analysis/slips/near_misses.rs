//! A loss and a gain that were most likely meant to be the same term.

use super::balance::{Balance, Term, is_parameter};
use crate::base::Diagnostic;
use crate::expr::algebra::{Monomial, monomial, product};
use crate::expr::syntax::Statement;
use crate::expr::{Graph, Id, Node, Uses, Var};
use crate::model::{Instance, Model};

const MOST_WARNINGS: usize = 2;
/// The search compares every pair, and a model with more is open to the outside all over.
const MOST_PAIRS: usize = 20_000;
/// A number within this share of a population's starting total stands for that total.
const NEAR_TOTAL: f64 = 0.15;
/// A smaller factor is more likely a probability or a yield than a number of people.
const SMALLEST_TOTAL: f64 = 5.0;

/// How a gain differs from a loss.
enum Difference {
    /// By this factor, which is a slip if it is the size of the population.
    Factor(Monomial, f64),
    /// One name stands in the place of another, or a state is left out of a meeting.
    Name,
}

/// A loss and a gain, by their places in the balance.
struct Pair(usize, usize, Difference);

pub fn find(instance: &Instance, balance: &Balance) -> Vec<Diagnostic> {
    let model = &instance.model;
    let mut found: Vec<Diagnostic> = Vec::new();
    for Pair(loss, gain, difference) in model.cached(0, || pairs(model, balance)).iter() {
        let (loss, gain) = (&balance.losses[*loss], &balance.gains[*gain]);
        let is_slip = match difference {
            Difference::Factor(atoms, number) => {
                is_total(instance, &balance.members(&[loss.state, gain.state]), atoms, *number)
            }
            Difference::Name => true,
        };
        if is_slip && instance.is_population(loss.state) && instance.is_population(gain.state) {
            let new = warning(instance, loss, gain);
            found.extend(Some(new).filter(|new| found.iter().all(|old| old.place() != new.place())));
        }
        if found.len() == MOST_WARNINGS {
            break;
        }
    }
    found
}

/// Flows balance by themselves, so one of each pair is in a derivative.
fn pairs(model: &Model, balance: &Balance) -> Vec<Pair> {
    let mut pairs = Vec::new();
    if balance.losses.len() * balance.gains.len() > MOST_PAIRS {
        return pairs;
    }
    let losses = balance.losses.iter().enumerate();
    for (first, loss) in losses.filter(|(_, loss)| loss.factors(&model.graph).contains(&loss.state)) {
        for (second, gain) in balance.gains.iter().enumerate() {
            if gain.state != loss.state && !(model.states[loss.state].has_flows && model.states[gain.state].has_flows) {
                pairs.extend(difference(&model.graph, balance, loss, gain).map(|found| Pair(first, second, found)));
            }
        }
    }
    pairs
}

fn difference(graph: &Graph, balance: &Balance, loss: &Term, gain: &Term) -> Option<Difference> {
    let quotient = product(&gain.atoms, &loss.atoms, -1);
    let number = -gain.coefficient / loss.coefficient;
    let is_state = |atom: Id| matches!(graph.node(atom), Node::Var(Var::State(_)));
    let divides = |atom: Id| [loss, gain].iter().any(|term| term.atoms.get(&atom) == Some(&-1));
    let atoms: Vec<(Id, i32)> = quotient.iter().map(|(&atom, &power)| (atom, power)).collect();
    let is_near = match atoms[..] {
        [] => return Some(Difference::Factor(quotient, number)),
        [(atom, 1 | -1)] if number == 1.0 && divides(atom) && loss.factors(graph) == gain.factors(graph) => {
            return Some(Difference::Factor(quotient, number));
        }
        [(atom, 1 | -1)] if number == 1.0 && is_state(atom) && !gain.factors(graph).is_empty() => {
            loss.factors(graph).len() > 1 && has_a_rate_of_its_own(graph, balance, loss, gain)
        }
        [(a, up), (b, down)] if number == 1.0 && up.abs() == 1 && down == -up => {
            (is_state(a) && is_state(b) && has_a_rate_of_its_own(graph, balance, loss, gain))
                || (is_parameter(graph, a) && is_parameter(graph, b) && borrows_a_rate(graph, balance, gain))
        }
        _ => false,
    };
    is_near.then_some(Difference::Name)
}

/// No other loose loss has this rate. Several have where it is a death rate, or the rate of a lag's stages.
fn has_a_rate_of_its_own(graph: &Graph, balance: &Balance, loss: &Term, gain: &Term) -> bool {
    let rate = loss.rate(graph);
    let has_it = |other: &&Term| other.rate(graph) == rate && other.coefficient == loss.coefficient;
    let is_lag = balance.transfers.iter().filter(has_it).any(|other| other.state == gain.state);
    let is_named = !rate.is_empty() || loss.coefficient != -1.0;
    is_named && !is_lag && balance.losses.iter().filter(has_it).count() == 1
}

/// All else balances, and the gain's rate is that of another transfer.
fn borrows_a_rate(graph: &Graph, balance: &Balance, gain: &Term) -> bool {
    let is_alone = balance.losses.len() == 1 && balance.gains.len() == 1;
    is_alone && balance.transfers.iter().any(|other| other.rate(graph) == gain.rate(graph))
}

fn is_total(instance: &Instance, members: &[usize], atoms: &Monomial, number: f64) -> bool {
    let graph = &instance.model.graph;
    let total: f64 = members.iter().map(|&state| instance.initial[state]).sum();
    let size = match atoms.keys().next() {
        Some(&atom) if graph.uses(atom, Uses::CLOCK | Uses::CONTROL) => return false,
        Some(&atom) => instance.at_state(graph, &[atom], &instance.initial)[0],
        None => number.max(1.0 / number),
    };
    size >= SMALLEST_TOTAL && (size - total).abs() <= NEAR_TOTAL * total
}

fn warning(instance: &Instance, loss: &Term, gain: &Term) -> Diagnostic {
    let model = &instance.model;
    let mut graph = model.graph.clone();
    let [lost, gained] = [loss, gain].map(|term| {
        let node = monomial(&mut graph, &term.atoms, term.coefficient.abs());
        instance.print(&graph, node, &model.definition_names())
    });
    let [from, to] = [loss, gain].map(|term| &model.states[term.state]);
    let family = &model.names.families[if to.has_flows { from.family } else { to.family }];
    let written = model.spec.equations.iter().find_map(|statement| match statement {
        Statement::Derivative(key, _) if key.name.text == family.name => Some(&key.span),
        _ => None,
    });
    let (from, to) = (&from.name, &to.name);
    let message = format!("`{from}` loses `{lost}` but `{to}` gains `{gained}`, which is not quite the same");
    Diagnostic::at(written.unwrap_or(&family.span), message)
        .help(format!("if they are one movement, make them equal; a flow, `{from} -> {to} : ...`, says it only once"))
}
