//! The minimum principle with one equation for each family, as a paper writes it.
//!
//! It is shown only where it gives the same numbers as the element-by-element one, which the solver uses.

use super::derivation::{Derivation, Principle, bounds, derive, derive_laws};
use super::law::{Law, Shape, is_linear};
use crate::base::Result;
use crate::expr::{Id, Node, Uses};
use crate::model::symbolic::{Symbolic, Term, Witness};
use crate::model::{Instance, Role};

/// With subscripts where the model has such a form, and else with at most `most` costates and laws.
pub fn derive_briefly(instance: &Instance, most: usize) -> Result<Derivation> {
    let principle = Principle::of(&instance.model)?;
    let has_sets = !instance.model.names.sets.is_empty();
    let brief = has_sets.then(|| Deriver::new(instance, &principle)?.derivation(most)).flatten();
    brief.map_or_else(|| derive(instance, most), Ok)
}

struct Deriver<'a> {
    instance: &'a Instance,
    principle: &'a Principle,
    symbolic: Symbolic,
    hamiltonian: Vec<Term>,
    witness: Witness<'a>,
}

impl<'a> Deriver<'a> {
    fn new(instance: &'a Instance, principle: &'a Principle) -> Option<Self> {
        let mut symbolic = Symbolic::clone(&Symbolic::of(&instance.model));
        let mut hamiltonian = symbolic.running_cost()?;
        for mut change in symbolic.changes.clone() {
            change.ends.sort_by_key(|end| end.1 < 0.0);
            let mut worth = Id::ZERO;
            for (element, count) in &change.ends {
                let costate = symbolic.costate(element);
                let size = symbolic.graph.constant(count.abs());
                let price = symbolic.graph.mul(size, costate);
                worth = if *count < 0.0 { symbolic.graph.sub(worth, price) } else { symbolic.graph.add(worth, price) };
            }
            hamiltonian.push(change.term.with(symbolic.graph.mul(worth, change.term.body)));
        }
        Some(Self { instance, principle, symbolic, hamiltonian, witness: Witness::new(instance) })
    }

    fn derivation(mut self, most: usize) -> Option<Derivation> {
        let states = self.symbolic.families(Role::State);
        let costates = states.iter().take(most).map(|&family| self.costate(family)).collect::<Option<_>>()?;
        let mut laws = Vec::new();
        let free = self.instance.model.free_controls();
        for family in self.symbolic.families(Role::Control).into_iter().take(most) {
            let is_own = |control: &usize| self.instance.model.controls[*control].family == family;
            let own: Vec<usize> = free.iter().copied().filter(is_own).collect();
            match self.law(family, &own) {
                Some(law) => laws.push((self.symbolic.general_name(family), law)),
                None => laws.extend(derive_laws(self.instance, self.principle, &own[..own.len().min(most)])),
            }
        }
        let hamiltonian = self.symbolic.total(&self.hamiltonian, false);
        let left_out = states.len().saturating_sub(most);
        Some(Derivation { hamiltonian: self.symbolic.print(hamiltonian, &[]), costates, laws, left_out })
    }

    fn costate(&mut self, family: usize) -> Option<[String; 3]> {
        let general = self.symbolic.general(family);
        let mut slope = self.symbolic.slope(&self.hamiltonian, &general)?;
        slope.iter_mut().for_each(|term| term.body = self.symbolic.graph.neg(term.body));
        let rate = self.symbolic.total(&slope, true);
        let slope = self.symbolic.slope(&[Term::plain(self.symbolic.objective?)], &general)?;
        let last = self.symbolic.total(&slope, true);
        if !self.agrees(rate, family, &self.principle.rates) || !self.agrees(last, family, &self.principle.finals) {
            return None;
        }
        let costate = self.symbolic.costate(&general);
        Some([costate, rate, last].map(|node| self.symbolic.print(node, &general.indices())))
    }

    /// None unless all the family's elements are free, and have their bounds in the same form.
    fn law(&mut self, family: usize, free: &[usize]) -> Option<Law> {
        if free.len() as u64 != self.symbolic.names.size(family) {
            return None;
        }
        let bounds = self.common_bounds(family, free)?;
        let slope = self.control_slope(family)?;
        if !self.agrees(slope, family, &self.principle.slopes) {
            return None;
        }
        let general = self.symbolic.general(family);
        let own = self.symbolic.element(&general);
        let Node::Var(control) = self.symbolic.graph.node(own) else { return None };
        let is_other_element = |node: Id| {
            node != own
                && matches!(self.symbolic.graph.node(node), Node::Var(_))
                && self.symbolic.depends_on(node, family)
        };
        let shape = match self.symbolic.graph.reachable(&[slope]).into_iter().any(is_other_element) {
            true => Shape::Implicit { slope },
            false => Shape::of(&mut self.symbolic.graph, slope, control, &|_| false),
        };
        let shape = shape.printed(|node| self.symbolic.print(node, &general.indices()));
        Some(Law { shape, bounds, maximize: self.instance.model.maximizes() })
    }

    /// The Hamiltonian's slope, with the control brought out of the definitions and the sums that hold it.
    fn control_slope(&mut self, family: usize) -> Option<Id> {
        let symbolic = &mut self.symbolic;
        let general = symbolic.general(family);
        let own = symbolic.element(&general);
        let Node::Var(control) = symbolic.graph.node(own) else { return None };
        let mut rests = Vec::new();
        let mut factors = Vec::new();
        for term in symbolic.slope(&self.hamiltonian, &general)? {
            let body = symbolic.written_out(term.body, family)?;
            if symbolic.graph.uses(body, Uses::CONTROL) && is_linear(&mut symbolic.graph, body, control) {
                factors.push(term.with(symbolic.graph.derivative(body, control)));
                let rest = symbolic.graph.substitute(&[body], |_, var| (var == control).then_some(Id::ZERO))[0];
                rests.push(term.with(rest));
            } else {
                rests.push(term.with(body));
            }
        }
        let rest = symbolic.total(&rests, true);
        let factor = symbolic.total(&factors, true);
        let moving = symbolic.graph.mul(factor, own);
        Some(symbolic.added(&[rest, moving]))
    }

    /// The bounds, with each element's labels replaced by the indices: `cap[young]` and `cap[old]` are `cap[i]`.
    fn common_bounds(&self, family: usize, controls: &[usize]) -> Option<[Option<String>; 2]> {
        let model = &self.instance.model;
        let stem = model.names.families[family].name.len();
        let general = self.symbolic.general_name(family);
        let definitions = model.definition_names();
        let mut all = controls.iter().map(|&control| {
            let labels = &model.controls[control].name[stem..];
            let own = bounds(self.instance, control, &definitions);
            own.map(|bound| bound.map(|text| text.replace(labels, &general[stem..])))
        });
        let first = all.next()?;
        all.all(|other| other == first).then_some(first)
    }

    /// `elementwise` has a node of the principle's graph for each state, or for each control.
    fn agrees(&mut self, node: Id, family: usize, elementwise: &[Id]) -> bool {
        self.witness.agrees(&self.symbolic, node, family, &self.principle.graph, elementwise)
    }
}
