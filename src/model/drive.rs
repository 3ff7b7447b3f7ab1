//! How the controls get their values.
//!
//! Signals are numbered inputs first, then one for each control's schedule, then one for each costate.

use super::Model;
use crate::expr::{Binary, Graph, Id, Unary, Uses, Var};

/// Where the controls get their values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drive {
    /// Pinned, or else at the baseline.
    Plain,
    Baseline,
    /// From a schedule of the controls' own values.
    Levels,
    /// As `Levels`, but where a bound moves with time the schedule holds the place between the bounds.
    Shares,
}

impl Drive {
    pub const COUNT: usize = 4;

    /// The key under which to cache what is compiled for one expression under this drive.
    pub fn key_for(self, node: Id) -> usize {
        node.index() * Self::COUNT + self as usize
    }
}

impl Model {
    pub fn schedule_signal(&self, control: usize) -> usize {
        self.spec.inputs.len() + control
    }

    pub fn costate_signal(&self, state: usize) -> usize {
        self.schedule_signal(self.controls.len()) + state
    }

    pub fn inputs_in(&self, graph: &Graph, roots: &[Id]) -> Vec<usize> {
        let signals = graph.variables(roots, Uses::SIGNAL).into_iter().map(Var::index);
        signals.filter(|&signal| signal < self.spec.inputs.len()).collect()
    }

    /// Whether `Drive::Shares` schedules a control's place between its bounds: where they move with time, or may move
    /// with a chosen parameter. A control with `every` must keep one level, however its bounds move with time.
    pub fn follows_shares(&self, control: usize) -> bool {
        let control = &self.controls[control];
        let bounds = [control.min, control.max];
        if bounds.iter().any(|&bound| self.graph.uses(bound, Uses::CLOCK)) {
            return control.every.is_none();
        }
        let is_named = |var: &Var| self.slots[var.index()].element.is_some();
        !self.chosen().is_empty() && self.graph.variables(&bounds, Uses::PARAMETER).iter().any(is_named)
    }

    /// Copies expressions into `graph` with the controls decided, and costates and readings made signals and
    /// parameters.
    pub fn driven(&self, graph: &mut Graph, roots: &[Id], drive: Drive) -> Vec<Id> {
        graph.import(&self.graph, roots, |graph, var| match var {
            Var::Control(control) => self.control_value(graph, control as usize, drive),
            Var::Costate(state) => graph.var(Var::Signal(self.costate_signal(state as usize) as u32)),
            Var::Reading(reading) => graph.var(Var::Parameter(self.slots.len() as u32 + reading)),
            _ => graph.var(var),
        })
    }

    pub fn control_value(&self, graph: &mut Graph, index: usize, drive: Drive) -> Id {
        let control = &self.controls[index];
        let mut copy = |node: Id| graph.import(&self.graph, &[node], Graph::var)[0];
        match (drive, control.pinned) {
            (Drive::Baseline, _) | (Drive::Plain, None) => return copy(control.baseline),
            (_, Some(pinned)) => return copy(pinned),
            _ => {}
        }
        let bounds =
            (drive == Drive::Shares && self.follows_shares(index)).then(|| (copy(control.min), copy(control.max)));
        let share = graph.var(Var::Signal(self.schedule_signal(index) as u32));
        let Some((min, max)) = bounds else { return share };
        // Between two bounds the share runs from 0 to 1; from a single bound it is the distance.
        let infinity = graph.constant(f64::INFINITY);
        let [has_min, has_max] = [min, max].map(|bound| {
            let size = graph.unary(Unary::Abs, bound);
            graph.binary(Binary::Less, size, infinity)
        });
        let (rest, high) = (graph.sub(Id::ONE, share), graph.mul(share, max));
        let low = graph.mul(rest, min);
        let (between, above, below) = (graph.add(low, high), graph.add(min, share), graph.add(max, share));
        let (with_min, without) = (graph.select(has_max, between, above), graph.select(has_max, below, share));
        graph.select(has_min, with_min, without)
    }
}
