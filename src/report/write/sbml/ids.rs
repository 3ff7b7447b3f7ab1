//! An SBML id for each of a model's names.

use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use crate::expr::{Id, Node, Var};
use crate::import::Namer;
use crate::model::Model;

/// From α to ω, as Unicode orders them.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma \
                     sigma tau upsilon phi chi psi omega";

pub struct Ids {
    namer: Namer,
    /// By the name that results give.
    by_name: FxHashMap<String, String>,
    /// The definition that stands for each node that has one.
    pub definitions: FxHashMap<Id, String>,
}

impl Ids {
    pub fn new(model: &Model) -> Self {
        let mut names: Vec<String> = model.states.iter().map(|state| state.name.clone()).collect();
        names.extend(model.parameters().filter_map(|parameter| model.slot_name(parameter.0)));
        names.extend(model.definitions.iter().map(|definition| definition.name.clone()));
        names.extend(model.controls.iter().map(|control| control.name.clone()));
        names.extend(model.spec.inputs.iter().map(|input| input.name.text.clone()));
        // Those that are ids already keep them.
        names.sort_by_cached_key(|name| *name != plain(name));
        let mut namer = Namer::default();
        // Simulators have a column of this name.
        namer.fresh("time");
        let ids = namer.all(&names.iter().map(|name| plain(name)).collect::<Vec<_>>());
        let by_name: FxHashMap<String, String> = names.into_iter().zip(ids).collect();
        let is_compound = |id: &Id| !matches!(model.graph.node(*id), Node::Constant(_) | Node::Var(_));
        let named = model.definition_names().into_iter().filter(|entry| is_compound(&entry.0));
        Self { definitions: named.map(|(node, name)| (node, by_name[name].clone())).collect(), namer, by_name }
    }

    pub fn of(&self, name: &str) -> &str {
        &self.by_name[name]
    }

    /// None for the time, and for a number without a name.
    pub fn of_var(&self, model: &Model, var: Var) -> Option<&str> {
        self.by_name.get(&model.var_name(var)?).map(String::as_str)
    }

    pub fn fresh(&mut self, wanted: &str) -> String {
        self.namer.fresh(&plain(wanted))
    }
}

/// `β[0-19]` is `beta_0_19`.
fn plain(name: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.to_string(),
        'α'..='ω' => GREEK.split(' ').nth(c as usize - 'α' as usize).unwrap_or("_").to_owned(),
        ']' | '\u{300}'..='\u{36f}' => String::new(),
        _ => "_".into(),
    };
    let id: String = name.nfkd().map(spell).collect();
    if id.starts_with(|c: char| !c.is_ascii_digit()) { id } else { format!("_{id}") }
}
