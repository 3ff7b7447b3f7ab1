//! Each state's rate, from its flows or its derivative.

use super::build::Builder;
use super::lower::Scope;
use super::pattern::{Index, Pattern};
use super::rules::Rule;
use super::*;
use crate::base::{Error, Result};
use crate::expr::syntax::{End, Expr, Statement};

impl<'a> Builder<'a> {
    /// Gives each state its rate, and returns the flows.
    pub fn equations(&mut self, states: &mut [State], events: &[Event]) -> Vec<Flow> {
        let (names, mut flows, mut derivatives) = (self.lowerer.names, Vec::<Flow>::new(), Vec::new());
        for statement in &self.lowerer.spec.equations {
            match statement {
                Statement::Flow { from, to, rate, .. } => {
                    flows.extend(self.keep(|b| b.flows(from, to, rate, states)).unwrap_or_default())
                }
                Statement::Derivative(key, expr) => {
                    derivatives.extend(
                        self.keep(|_| Rule::of_statement(names, names.find_as(&key.name, &[Role::State])?, key, expr)),
                    );
                }
                Statement::Definition(..) => {}
            }
        }
        let graph = &mut self.lowerer.graph;
        let mut terms = vec![Vec::new(); states.len()];
        for is_gain in [true, false] {
            for flow in &flows {
                for (state, change) in flow.changes().filter(|change| (change.1 > 0.0) == is_gain) {
                    let count = graph.constant(change.abs());
                    let amount = graph.mul(count, flow.rate);
                    terms[state].push(if is_gain { amount } else { graph.neg(amount) });
                }
            }
        }
        states.iter_mut().zip(terms).for_each(|(state, terms)| state.rate = graph.sum(&terms));

        let mut moved: Vec<bool> = states.iter().map(|state| state.has_flows).collect();
        events.iter().flat_map(|event| &event.set).for_each(|&(state, _)| moved[state] = true);
        for (state, rate, span) in self.by_state(derivatives, &Scope::equations()) {
            if states[state].has_flows {
                self.faults.add(
                    Error::at(&span, format!("`{}` has both flows and a derivative", states[state].name))
                        .help("keep one kind; a flow from or to outside is `-> X : rate` or `X -> : rate`"),
                );
            }
            (states[state].rate, moved[state]) = (rate, true);
        }
        // A statement with a fault may be the one that was meant to move a state.
        let clean = self.faults.is_empty();
        for (state, _) in states.iter().zip(moved).filter(|(_, moved)| clean && !moved) {
            let (family, name) = (&names.families[state.family], &state.name);
            let spellings = ["d{}dt", "d{}_dt", "d{}", "{}dot", "{}_dot"].map(|form| form.replace("{}", &family.name));
            let help = match spellings.iter().find(|spelling| names.find(spelling).is_some()) {
                Some(meant) => format!("`{meant} = ...` is only a definition; write `{name}' = ...`"),
                None => format!("give it a flow or `{name}' = ...`, or make it a parameter"),
            };
            self.faults.add(Error::at(&family.span, format!("nothing changes the state `{name}`")).help(help));
        }
        flows
    }

    fn flows(&mut self, from: &'a [End], to: &'a [End], rate: &'a Expr, states: &mut [State]) -> Result<Vec<Flow>> {
        let names = self.lowerer.names;
        let mut indices = Vec::new();
        let mut patterns = Vec::new();
        for End { key, .. } in from.iter().chain(to) {
            let family = names.find_as(&key.name, &[Role::State])?;
            names.check_arity(family, key)?;
            let found = Pattern::within(names, family, key, &indices)?;
            let place = |index: &Index<'a>| {
                indices
                    .iter()
                    .position(|known: &Index<'a>| (known.name, known.repeat) == (index.name, index.repeat))
                    .unwrap_or_else(|| {
                        indices.push(*index);
                        indices.len() - 1
                    })
            };
            let places: Vec<usize> = found.indices.iter().map(place).collect();
            patterns.push((found, places));
        }
        for later in 1..patterns.len() {
            let (earlier, rest) = patterns.split_at_mut(later);
            for (other, _) in earlier {
                other.keep_within(&rest[0].0);
                rest[0].0.keep_within(other);
            }
        }
        let ends = || from.iter().chain(to).zip(&patterns);
        for (_, (pattern, _)) in ends().filter(|(end, _)| !end.is_catalyst(from, to)) {
            let first = names.families[pattern.family].first;
            pattern.elements(names).for_each(|element| states[first + element as usize].has_flows = true);
        }
        let mut combinations = Vec::new();
        self.lowerer.where_nonzero(rate, &indices, &mut |values| {
            combinations.extend_from_slice(values);
            Ok(())
        })?;
        let mut flows = Vec::new();
        for values in combinations.chunks(indices.len().max(1)).chain(indices.is_empty().then_some(&[][..])) {
            let counted = |(end, (pattern, places)): (&End, &(Pattern<'a>, Vec<usize>))| {
                let own: Vec<u32> = places.iter().map(|&place| values[place]).collect();
                let first = names.families[pattern.family].first;
                pattern.admits(&own).then(|| (first + pattern.element(names, &own) as usize, end.count))
            };
            let Some(mut takes) = ends().map(counted).collect::<Option<Vec<_>>>() else { continue };
            let gives = takes.split_off(from.len());
            // Each end beyond the usual two adds a term to some state's rate.
            (2..patterns.len()).try_for_each(|_| self.lowerer.spend(&rate.span))?;
            let mut scope =
                Scope { bindings: indices.iter().copied().zip(values.iter().copied()).collect(), ..Scope::equations() };
            let flow = Flow { takes, gives, rate: self.lowerer.lower(rate, &mut scope)? };
            if flow.rate != Id::ZERO && flow.changes().next().is_some() {
                flows.push(flow);
            }
        }
        Ok(flows)
    }
}
