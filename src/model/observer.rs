//! One expression compiled to be read along a run.

use std::sync::Arc;

use super::switching::{branch_of, phase, state_switches, with_margin};
use super::{Drive, Model};
use crate::expr::interval::Switches;
use crate::expr::{Binary, Graph, Id, Kernel, Node, Unary, Uses};

/// One expression along a run. A reading in it is the parameter that many places after the last slot.
pub struct Observer {
    /// The value, its margin as a condition, and its phase.
    pub kernel: Kernel,
    pub switches: Switches,
    /// For each switch on a state, a condition that changes with it: its truth and its margin.
    pub state_switches: Vec<Kernel>,
    /// Whether it may have features that the states do not, and so that the steps have not resolved.
    pub has_own_shape: bool,
    pub is_periodic: bool,
    pub uses: Uses,
    pub inputs: Vec<usize>,
}

impl Model {
    pub fn observer(&self, drive: Drive, node: Id) -> Arc<Observer> {
        self.cached(drive.key_for(node), || Observer::new(self, drive, node))
    }
}

impl Observer {
    fn new(model: &Model, drive: Drive, node: Id) -> Self {
        let mut graph = Graph::default();
        let root = model.driven(&mut graph, &[node], drive)[0];
        let mut changing = Vec::new();
        for switch in state_switches(&graph, &[root]).into_iter().take(64) {
            // The parity of a whole number changes whenever the number does.
            let (branch, two) = (branch_of(&mut graph, switch).0, graph.constant(2.0));
            let is_whole = matches!(graph.node(branch), Node::Unary(..));
            let condition = if is_whole { graph.binary(Binary::Mod, branch, two) } else { branch };
            changing.push(with_margin(&mut graph, condition));
        }
        let is_sharp =
            |id: Id| matches!(graph.node(id), Node::Unary(Unary::Exp | Unary::Tanh, _)) && graph.uses(id, Uses::MOTION);
        let has_own_shape = graph.uses(root, Uses::TIME) || graph.reachable(&[root]).into_iter().any(is_sharp);
        Self {
            kernel: with_margin(&mut graph, root),
            switches: Switches::of(&graph, &[root], |signal| (signal as usize) < model.spec.inputs.len()),
            state_switches: changing,
            has_own_shape,
            is_periodic: phase(&mut graph, root) != Id::ZERO,
            uses: graph.kinds(root),
            inputs: model.inputs_in(&graph, &[root]),
        }
    }
}
