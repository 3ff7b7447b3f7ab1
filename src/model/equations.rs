//! Each state's rate, from its flows or its derivative.

use super::build::Builder;
use super::lower::Scope;
use super::pattern::{Index, Pattern};
use super::rules::Rule;
use super::*;
use crate::base::{Error, Result};
use crate::expr::syntax::{Expr, Key, Statement};

impl<'a> Builder<'a> {
    /// Gives each state its rate, and returns the flows.
    pub fn equations(&mut self, states: &mut [State], events: &[Event]) -> Vec<Flow> {
        let (names, mut flows, mut derivatives) = (self.lowerer.names, Vec::new(), Vec::new());
        for statement in &self.lowerer.spec.equations {
            match statement {
                Statement::Flow { from, to, rate, .. } => {
                    flows.extend(self.keep(|b| b.flows([from, to], rate, states)).unwrap_or_default())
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
        flows.iter().filter_map(|flow| Some((flow.to?, flow.rate))).for_each(|(to, rate)| terms[to].push(rate));
        flows
            .iter()
            .filter_map(|flow| Some((flow.from?, flow.rate)))
            .for_each(|(from, rate)| terms[from].push(graph.neg(rate)));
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

    fn flows(&mut self, ends: [&'a Option<Key>; 2], rate: &'a Expr, states: &mut [State]) -> Result<Vec<Flow>> {
        let names = self.lowerer.names;
        let (mut indices, mut patterns) = (Vec::new(), [None, None]);
        for (pattern, key) in patterns.iter_mut().zip(ends).filter_map(|(pattern, key)| Some((pattern, key.as_ref()?)))
        {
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
            *pattern = Some((found, places));
        }
        if let [Some((from, _)), Some((to, _))] = &mut patterns {
            from.keep_within(to);
            to.keep_within(from);
        }
        for (pattern, _) in patterns.iter().flatten() {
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
            let ends = patterns.each_ref().map(|end| {
                let (pattern, places) = end.as_ref()?;
                Some((pattern, places.iter().map(|&place| values[place]).collect::<Vec<u32>>()))
            });
            if ends.iter().flatten().any(|(pattern, own)| !pattern.admits(own)) {
                continue;
            }
            let state = |(pattern, own): (&Pattern<'a>, Vec<u32>)| {
                names.families[pattern.family].first + pattern.element(names, &own) as usize
            };
            let [from, to] = ends.map(|end| end.map(state));
            let mut scope =
                Scope { bindings: indices.iter().copied().zip(values.iter().copied()).collect(), ..Scope::equations() };
            let rate = self.lowerer.lower(rate, &mut scope)?;
            flows.extend((from != to && rate != Id::ZERO).then_some(Flow { from, to, rate }));
        }
        Ok(flows)
    }
}
