//! What is to be read from each run, compiled for the lanes.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::expr::{Graph, Id, Kernel, LaneTape, Uses};
use crate::model::{Along, Drive, Dynamics, Model, Observer};
use crate::ode::{Scheme, Settings};

/// Beyond this the lanes' slopes outgrow the caches, and a single run has enough states to fill the vectors.
const MOST_STATES: usize = 256;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Request {
    pub readings: Vec<(Along, Id)>,
    /// Their integrals from the start are states after the model's own, for the caller's series to read.
    pub accrued: Vec<Id>,
}

/// Where a reading comes from.
#[derive(Clone, Copy)]
pub(super) enum Source {
    /// This state at the end.
    Integral(usize),
    Instant(usize),
    /// The time that this search found, or the value there.
    Time(usize),
    Value(usize),
}

/// An expression at one time, before or after any event there.
pub(super) struct Instant {
    pub observer: Arc<Observer>,
    pub time: Kernel,
    pub is_after: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sought {
    Peak,
    Low,
    First,
    Last,
}

pub(super) struct Search {
    pub sought: Sought,
    pub observer: Arc<Observer>,
    pub tape: LaneTape,
}

pub struct Program {
    pub(super) drive: Drive,
    pub(super) dynamics: Dynamics,
    pub(super) rates: LaneTape,
    pub(super) sources: Vec<Source>,
    pub(super) instants: Vec<Instant>,
    pub(super) searches: Vec<Search>,
    /// The slots that the stops depend on, other than through the instance's times.
    pub(super) stop_slots: Vec<usize>,
}

impl Program {
    /// None if the lanes cannot do this, whatever the numbers.
    pub fn of(model: &Model, drive: Drive, request: &Request, settings: &Settings) -> Option<Arc<Self>> {
        #[derive(Default)]
        struct Known(Mutex<FxHashMap<Request, Option<Arc<Program>>>>);
        let is_dop853 = matches!(settings.method.scheme, Scheme::Auto) || settings.method.name == "dop853";
        if !is_dop853 || settings.step.is_some() || model.states.len() > MOST_STATES {
            return None;
        }
        let known = model.cached(drive as usize, Known::default);
        let mut known = known.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(request.clone()).or_insert_with(|| Self::new(model, drive, request).map(Arc::new)).clone()
    }

    fn new(model: &Model, drive: Drive, request: &Request) -> Option<Self> {
        let mut builder =
            Builder { model, drive, integrands: request.accrued.clone(), instants: Vec::new(), searched: Vec::new() };
        let sources = request.readings.iter().map(|&(along, node)| builder.source(along, node));
        let sources = sources.collect::<Option<Vec<Source>>>()?;
        let Builder { integrands, instants, searched, .. } = builder;
        let watched: Vec<Id> = searched.iter().map(|search| search.1).collect();
        let dynamics = Dynamics::watching(model, drive, &integrands, &watched);
        if dynamics.has_switch_on_states() || dynamics.conditions.iter().any(Option::is_some) {
            return None;
        }
        let search = |&(sought, node): &(Sought, Id)| {
            let observer = model.observer(drive, node);
            Search { sought, tape: LaneTape::new(&observer.kernel), observer }
        };
        let of_pulses = dynamics.pulses.iter().flat_map(|pulses| pulses.parameters()).map(|&slot| slot as usize);
        Some(Self {
            drive,
            rates: LaneTape::new(&dynamics.kernel),
            sources,
            instants,
            searches: searched.iter().map(search).collect(),
            stop_slots: dynamics.switches.parameters().chain(of_pulses).collect(),
            dynamics,
        })
    }

    /// The fewest steps into which a run is cut, as the general solver and its probes would cut it.
    pub(super) fn fewest_steps(&self) -> f64 {
        if self.searches.iter().any(|search| search.observer.has_own_shape) {
            400.0
        } else if self.dynamics.is_forced {
            200.0
        } else {
            1.0
        }
    }
}

struct Builder<'a> {
    model: &'a Model,
    drive: Drive,
    integrands: Vec<Id>,
    instants: Vec<Instant>,
    searched: Vec<(Sought, Id)>,
}

impl Builder<'_> {
    /// None for a reading that needs another, which is not known until the run is over.
    fn source(&mut self, along: Along, node: Id) -> Option<Source> {
        let model = self.model;
        if model.graph.uses(node, Uses::READING | Uses::COSTATE) {
            return None;
        }
        Some(match along {
            Along::Initial => self.instant(node, model.start, false)?,
            Along::Final => self.instant(node, model.end, false)?,
            Along::At(time) => self.instant(node, time, false)?,
            Along::After(time) => self.instant(node, time, true)?,
            Along::Integral => Source::Integral(model.states.len() + place(&mut self.integrands, node)),
            Along::Peak => Source::Value(place(&mut self.searched, (Sought::Peak, node))),
            Along::PeakTime => Source::Time(place(&mut self.searched, (Sought::Peak, node))),
            Along::Low => Source::Value(place(&mut self.searched, (Sought::Low, node))),
            Along::LowTime => Source::Time(place(&mut self.searched, (Sought::Low, node))),
            Along::First => Source::Time(place(&mut self.searched, (Sought::First, node))),
            Along::Last => Source::Time(place(&mut self.searched, (Sought::Last, node))),
        })
    }

    fn instant(&mut self, node: Id, time: Id, is_after: bool) -> Option<Source> {
        let graph: &Graph = &self.model.graph;
        if graph.kinds(time).without(Uses::PARAMETER) != Uses::NOTHING {
            return None;
        }
        let observer = self.model.observer(self.drive, node);
        self.instants.push(Instant { observer, time: Kernel::new(graph, &[time]), is_after });
        Some(Source::Instant(self.instants.len() - 1))
    }
}

/// Where an item is in a list, to which it is added if need be.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
