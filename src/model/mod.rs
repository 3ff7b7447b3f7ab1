//! A scenario with its subscripts expanded and its flows summed, as one graph.
//!
//! A `Model` is structure alone. The numbers live in an `Instance`, so changing one recompiles nothing.

mod build;
mod catalog;
mod drive;
mod dynamics;
mod elements;
mod equations;
mod flow;
mod implicit;
mod infection;
mod instance;
mod instants;
mod lower;
mod names;
mod objective;
mod observer;
mod pattern;
mod readings;
mod rulebook;
mod rules;
mod stack;
mod switching;
pub(crate) mod symbolic;
mod tuner;
mod unknowns;
mod varying;

use std::any::{Any, TypeId};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

pub(crate) use self::catalog::Catalog;
pub(crate) use self::drive::Drive;
pub(crate) use self::dynamics::{Dynamics, Jump};
pub(crate) use self::flow::{Flow, Movement};
pub(crate) use self::implicit::Implicit;
pub(crate) use self::instance::Instance;
pub(crate) use self::names::{Family, Names, Role};
pub(crate) use self::objective::{Chosen, Constraint, Functional, Objective, Sense};
pub(crate) use self::observer::Observer;
pub(crate) use self::readings::{Along, Reading, UnderKey};
pub(crate) use self::stack::{Draw, Origin, Stacking, stack};
pub(crate) use self::tuner::Tuner;
pub(crate) use self::unknowns::{Observed, Unknown};
pub(crate) use self::varying::Varying;
use crate::base::Span;
use crate::base::text::exact;
use crate::expr::{Graph, Id, Kernel, Node, Var};
use crate::scenario::{Bound, Spec};

pub struct Model {
    pub spec: Arc<Spec>,
    pub graph: Graph,
    pub names: Arc<Names>,
    pub slots: Vec<Slot>,
    /// The slots that hold a plain number, by what an override would call them.
    knobs: FxHashMap<Knob, usize>,
    /// The slots that are solved for. They are free, and `study` fills them in.
    pub implicit: Vec<Implicit>,
    pub start: Id,
    pub end: Id,
    pub states: Vec<State>,
    pub controls: Vec<Control>,
    pub definitions: Vec<Named>,
    pub flows: Vec<Flow>,
    /// For each input with written points, their times and values in turn.
    pub input_points: Vec<Vec<Id>>,
    pub events: Vec<Event>,
    pub new_infections: Option<Vec<(usize, Id)>>,
    pub disease_free: Option<Vec<(usize, Id)>>,
    /// The time after which the forcing repeats, where the file states it.
    pub period: Option<Id>,
    pub objective: Option<Objective>,
    /// The costate equations that the file gives, by state.
    pub written_costates: Vec<(usize, Id, Span)>,
    pub use_costates: bool,
    pub unknowns: Vec<Unknown>,
    /// One for each of the scenario's observations.
    pub observed: Vec<Observed>,
    pub metrics: Vec<Named>,
    pub readings: Vec<Reading>,
    pub under_operands: FxHashMap<UnderKey, Id>,
    /// The value of each of the file's checks.
    pub checks: Vec<Id>,
    /// The slider's span for the families that give one.
    pub ranges: FxHashMap<usize, [Id; 2]>,
    /// The names that `[plot] show` asks for.
    pub shown: Vec<String>,
    /// Only a model that holds several draws side by side has this.
    pub stacking: Option<Stacking>,
    compiled: Compiled,
}

/// Kernels, each built when first needed.
#[derive(Default)]
struct Compiled {
    derived: OnceLock<Vec<(Vec<usize>, Kernel)>>,
    constants: OnceLock<Kernel>,
    dynamics: [OnceLock<Arc<Dynamics>>; Drive::COUNT],
    others: Mutex<FxHashMap<(TypeId, usize), Arc<dyn Any + Send + Sync>>>,
}

/// What `Var::Parameter` stands for: a parameter's element, or a number that an override may replace.
pub struct Slot {
    pub definition: Id,
    /// The family and element of a parameter.
    pub element: Option<(usize, u64)>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Knob {
    Element { family: usize, bound: Option<Bound>, element: u64 },
    End { since_start: bool },
}

pub struct State {
    pub name: String,
    pub family: usize,
    /// The variable that stands for it.
    pub value: Id,
    pub initial: Id,
    pub rate: Id,
    pub has_flows: bool,
    pub signed: bool,
    pub infected: bool,
}

pub struct Control {
    pub name: String,
    pub family: usize,
    /// The variable that stands for it.
    pub value: Id,
    pub min: Id,
    pub max: Id,
    pub baseline: Id,
    /// The optimiser holds it constant over periods of this length, counted from the start.
    pub every: Option<Id>,
    pub pinned: Option<Id>,
}

impl Control {
    /// Its value in a plain run.
    pub fn plain(&self) -> Id {
        self.pinned.unwrap_or(self.baseline)
    }
}

pub struct Named {
    pub name: String,
    pub family: usize,
    pub value: Id,
}

pub enum Trigger {
    At(Vec<Id>),
    Every(Id),
    When(Id),
}

pub struct Event {
    pub trigger: Trigger,
    pub set: Vec<(usize, Id)>,
    pub span: Span,
}

impl Model {
    /// Keeps what a later layer derives from the structure, one value for each type and key.
    pub fn cached<T: Any + Send + Sync>(&self, key: usize, build: impl FnOnce() -> T) -> Arc<T> {
        let others = || self.compiled.others.lock().unwrap_or_else(PoisonError::into_inner);
        let known = others().get(&(TypeId::of::<T>(), key)).cloned();
        known.and_then(|known| known.downcast().ok()).unwrap_or_else(|| {
            let built = Arc::new(build());
            others().insert((TypeId::of::<T>(), key), built.clone());
            built
        })
    }

    pub fn maximizes(&self) -> bool {
        self.objective.as_ref().is_some_and(|objective| objective.maximize)
    }

    pub fn constraints(&self) -> &[Constraint] {
        self.objective.as_ref().map_or(&[], |objective| &objective.constraints)
    }

    /// The parameters that the optimiser picks.
    pub fn chosen(&self) -> &[Chosen] {
        self.objective.as_ref().map_or(&[], |objective| &objective.chosen)
    }

    /// Each element of each parameter: its slot, its family and its number in that.
    pub fn parameters(&self) -> impl Iterator<Item = (usize, usize, u64)> {
        self.slots
            .iter()
            .enumerate()
            .filter_map(|(slot, entry)| entry.element.map(|(family, element)| (slot, family, element)))
    }

    pub fn infected(&self) -> Vec<usize> {
        (0..self.states.len()).filter(|&state| self.states[state].infected).collect()
    }

    pub fn rates(&self) -> Vec<Id> {
        self.states.iter().map(|state| state.rate).collect()
    }

    /// The controls that are not pinned.
    pub fn free_controls(&self) -> Vec<usize> {
        (0..self.controls.len()).filter(|&control| self.controls[control].pinned.is_none()).collect()
    }

    pub fn slot_name(&self, slot: usize) -> Option<String> {
        self.slots[slot].element.map(|(family, element)| self.names.element_name(family, element))
    }

    /// Whether a slot holds a plain number, not an expression of others.
    pub fn is_free(&self, slot: usize) -> bool {
        matches!(self.graph.node(self.slots[slot].definition), Node::Constant(_))
    }

    /// Whether a metric is an instant, such as the time of a peak.
    pub fn is_time(&self, metric: Id) -> bool {
        let Node::Var(Var::Reading(reading)) = self.graph.node(metric) else { return false };
        match &self.readings[reading as usize] {
            Reading::Along(Along::PeakTime | Along::LowTime | Along::First | Along::Last, _) | Reading::Relax(_) => {
                true
            }
            Reading::Baseline(inner) => self.is_time(*inner),
            Reading::Under { operand, .. } => {
                self.under_operands.get(operand).is_some_and(|&inner| self.is_time(inner))
            }
            _ => false,
        }
    }

    pub fn costate_name(&self, state: usize) -> String {
        format!("lambda_{}", self.states[state].name)
    }

    pub fn flow_name(&self, flow: &Flow) -> String {
        let end = |&(state, count): &(usize, f64)| match count {
            1.0 => self.states[state].name.clone(),
            _ => format!("{} {}", exact(count), self.states[state].name),
        };
        let side = |ends: &[(usize, f64)]| ends.iter().map(end).collect::<Vec<_>>().join(" + ");
        format!("{} -> {}", side(&flow.takes), side(&flow.gives)).trim().to_owned()
    }

    /// The name of a variable as the file spells it; None for a number without one.
    pub fn var_name(&self, var: Var) -> Option<String> {
        match var {
            Var::Time => Some("t".into()),
            Var::Parameter(slot) => self.slot_name(slot as usize),
            Var::Signal(input) => Some(self.spec.inputs[input as usize].name.text.clone()),
            Var::Control(control) => Some(self.controls[control as usize].name.clone()),
            Var::State(state) => Some(self.states[state as usize].name.clone()),
            Var::Costate(state) => Some(self.costate_name(state as usize)),
            Var::Reading(_) => None,
        }
    }
}
