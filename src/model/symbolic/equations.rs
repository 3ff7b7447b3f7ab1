//! The differential equations as text, with one for each family where that gives the model's own numbers.

use super::{Clause, Symbolic, Witness};
use crate::model::{Instance, Role};

pub struct Equations {
    /// Each state's name and rate.
    pub rates: Vec<[String; 2]>,
    /// How many more there are.
    pub left_out: usize,
    pub definitions: Vec<[String; 2]>,
    /// A definition has a general statement, and another for some of its elements.
    pub has_exceptions: bool,
    /// The name of each index of a state, with its set.
    pub indices: Vec<(String, usize)>,
}

impl Equations {
    pub fn of(instance: &Instance, most: usize) -> Self {
        let model = &instance.model;
        let mut symbolic = Symbolic::clone(&Symbolic::of(model));
        let mut witness = Witness::new(instance);
        let own_rates = model.rates();
        let definitions = model.definition_names();
        let families = symbolic.families(Role::State);
        let mut rates = Vec::new();
        let mut count = 0;
        let is_plain = model.names.sets.is_empty();
        for &family in &families {
            let room = most.saturating_sub(rates.len());
            let rate = (room > 0).then(|| symbolic.rate(family)).flatten();
            match rate.filter(|&rate| is_plain || witness.agrees(&symbolic, rate, family, &model.graph, &own_rates)) {
                Some(rate) => {
                    rates.push([
                        symbolic.general_name(family),
                        symbolic.print(rate, &symbolic.general(family).indices()),
                    ]);
                    count += 1;
                }
                None => {
                    let states =
                        &model.states[model.names.families[family].first..][..model.names.size(family) as usize];
                    let shown = states.iter().take(room);
                    rates.extend(
                        shown.map(|state| [state.name.clone(), instance.print(&model.graph, state.rate, &definitions)]),
                    );
                    count += states.len();
                }
            }
        }
        let is_general = |clause: &Clause| clause.term.over.len() == clause.element.places.len();
        Self {
            left_out: count - rates.len(),
            rates,
            definitions: symbolic.print_definitions(&symbolic.families(Role::Definition)),
            has_exceptions: symbolic
                .definitions
                .values()
                .any(|clauses| clauses.len() > 1 && clauses.iter().any(is_general)),
            indices: symbolic.indices_of(&families),
        }
    }
}
