//! A model as compartments and the flows among them, with a family as one compartment.

mod derivatives;
#[cfg(test)]
mod tests;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::expr::Id;
use crate::model::symbolic::{Change, Element, Index, Symbolic};
use crate::model::{Flow, Model, Role};

/// Its expressions are text in the scenario's language.
pub struct Compartments {
    pub list: Vec<Compartment>,
    pub links: Vec<Link>,
    /// The names of the states that no flow changes, which are not in the list.
    pub still: Vec<String>,
    /// The statements of the definitions that the rates use, as their two sides.
    pub definitions: Vec<[String; 2]>,
    /// The name of each index of a compartment, with its set.
    pub indices: Vec<(String, usize)>,
}

pub struct Compartment {
    pub family: usize,
    /// Such as `S[i]`.
    pub name: String,
    pub is_infected: bool,
}

/// All that passes from one compartment to another. None is the outside.
pub struct Link {
    pub from: Option<usize>,
    pub to: Option<usize>,
    /// The source gives rise to it, and loses nothing by it.
    pub is_production: bool,
    pub rate: String,
    /// For a flow within a family, the element that it enters.
    pub target: Option<String>,
}

/// An amount in each unit of time, for each value of the indices.
struct Transfer {
    from: Option<Element>,
    to: Option<Element>,
    rate: Id,
    over: Vec<Index>,
    /// For a gain that nothing loses: the family that gives rise to it, where the flow says so.
    cause: Option<usize>,
}

impl Transfer {
    fn families(&self) -> [Option<usize>; 2] {
        [&self.from, &self.to].map(|end| end.as_ref().map(|element| element.family))
    }

    fn is_within_family(&self) -> bool {
        self.families()[0] == self.families()[1]
    }

    fn runs_beside(&self, other: &Self) -> bool {
        self.families() == other.families()
            && self.cause == other.cause
            && (!self.is_within_family() || (self.from == other.from && self.to == other.to))
    }
}

impl Compartments {
    pub fn of(model: &Model) -> Self {
        let mut symbolic = Symbolic::clone(&Symbolic::of(model));
        let mut is_infected = vec![false; model.names.families.len()];
        model.states.iter().for_each(|state| is_infected[state.family] |= state.infected);

        let (mut flows, rates): (Vec<Change>, Vec<Change>) =
            symbolic.changes.iter().cloned().partition(|change| change.is_flow);
        spell_out(&mut symbolic, &mut flows);
        let mut transfers: Vec<Transfer> =
            flows.iter().flat_map(|flow| of_flow(&mut symbolic, flow, &is_infected)).collect();
        transfers.extend(derivatives::transfers(&mut symbolic, &rates, &is_infected));
        transfers.retain(|transfer| transfer.rate != Id::ZERO);
        for transfer in transfers.iter_mut().filter(|transfer| transfer.from.is_none()) {
            let cause = transfer.cause.or_else(|| only_state_in(&symbolic, transfer.rate));
            transfer.cause = cause.filter(|&cause| Some(cause) != transfer.families()[1]);
        }
        let transfers = gathered(&mut symbolic, transfers);
        let ends = transfers.iter().flat_map(|transfer| transfer.families().into_iter().chain([transfer.cause]));
        let ends: FxHashSet<usize> = ends.flatten().collect();
        let (families, still): (Vec<usize>, Vec<usize>) =
            symbolic.families(Role::State).into_iter().partition(|family| ends.is_empty() || ends.contains(family));

        let compartment = |&family: &usize| Compartment {
            family,
            name: symbolic.general_name(family),
            is_infected: is_infected[family],
        };
        let used = symbolic.reached_from(transfers.iter().map(|transfer| transfer.rate));
        Self {
            list: families.iter().map(compartment).collect(),
            links: transfers.iter().map(|transfer| link(&symbolic, transfer, &families)).collect(),
            still: still.iter().map(|&family| model.names.families[family].name.clone()).collect(),
            definitions: symbolic.print_definitions(&used),
            indices: symbolic.indices_of(&families),
        }
    }
}

/// A rate that is only the name of a definition, as in a model from SBML, says more when it is written out.
fn spell_out(symbolic: &mut Symbolic, flows: &mut [Change]) {
    let mut uses = FxHashMap::<usize, usize>::default();
    flows
        .iter()
        .flat_map(|flow| symbolic.named_in(flow.term.body))
        .for_each(|name| *uses.entry(name).or_default() += 1);
    for flow in flows {
        if symbolic.named_in(flow.term.body).iter().all(|name| uses[name] == 1) {
            flow.term.body = symbolic.meaning(flow.term.body).unwrap_or(flow.term.body);
        }
    }
}

/// `S + I -> 2 I` moves one from `S` to `I`. What a flow gives beyond what it takes, its first source produces.
fn of_flow(symbolic: &mut Symbolic, flow: &Change, is_infected: &[bool]) -> Vec<Transfer> {
    let net = Flow { takes: Vec::new(), gives: flow.ends.iter().map(|end| end.1).enumerate().collect(), rate: Id::ONE };
    let element = |end: Option<usize>| end.map(|end| flow.ends[end].0.clone());
    let source = flow.ends.iter().find(|end| end.1 < 0.0).map(|end| end.0.family);
    let mut transfers = Vec::new();
    for movement in net.movements(|end| is_infected[flow.ends[end].0.family]) {
        let count = symbolic.graph.constant(movement.count);
        transfers.push(Transfer {
            from: element(movement.from),
            to: element(movement.to),
            rate: symbolic.graph.mul(count, flow.term.body),
            over: flow.term.over.clone(),
            cause: source.filter(|_| movement.from.is_none()),
        });
    }
    transfers
}

fn only_state_in(symbolic: &Symbolic, rate: Id) -> Option<usize> {
    let mut families = symbolic.named_in(rate);
    families.retain(|&family| symbolic.names.families[family].role == Role::State);
    families.pop().filter(|_| families.is_empty())
}

/// One transfer for all those between the same ends.
fn gathered(symbolic: &mut Symbolic, transfers: Vec<Transfer>) -> Vec<Transfer> {
    let mut gathered: Vec<Transfer> = Vec::new();
    let mut by_families = FxHashMap::<_, Vec<usize>>::default();
    for transfer in transfers {
        let rivals = by_families.entry(transfer.families()).or_default();
        match rivals.iter().find(|&&known| gathered[known].runs_beside(&transfer)) {
            Some(&known) => {
                gathered[known].rate = symbolic.graph.add(gathered[known].rate, transfer.rate);
                gathered[known].over.extend(transfer.over);
            }
            None => {
                rivals.push(gathered.len());
                gathered.push(transfer);
            }
        }
    }
    gathered
}

fn link(symbolic: &Symbolic, transfer: &Transfer, families: &[usize]) -> Link {
    let mut over = transfer.over.clone();
    over.sort();
    over.dedup();
    let place = |family: Option<usize>| family.and_then(|family| families.binary_search(&family).ok());
    let [from, to] = transfer.families();
    let target = transfer.to.as_ref().filter(|_| transfer.is_within_family());
    Link {
        from: place(from.or(transfer.cause)),
        to: place(to),
        is_production: transfer.cause.is_some(),
        rate: symbolic.print(transfer.rate, &over),
        target: target.map(|element| symbolic.print_element(element, &over)),
    }
}
