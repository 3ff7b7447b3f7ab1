//! Syntax to nodes of the graph. A name leads to its value and that to further names, so the files here share one
//! recursive descent.

mod composed;
mod expressions;
mod metrics;
mod subscripts;
mod support;
mod values;

use rustc_hash::FxHashMap;

use super::elements::Elements;
use super::pattern::Bindings;
use super::readings::Readings;
use super::{Knob, Names, Slot};
use crate::base::text::whole;
use crate::base::{Error, Result, Span, limits};
use crate::expr::{Graph, Id, Uses};
use crate::scenario::{Condition, Spec};

/// Where an expression stands, and so what it may use.
#[derive(Clone)]
pub struct Scope<'a> {
    pub place: &'static str,
    pub allowed: Uses,
    pub bindings: Bindings<'a>,
    /// What `mean` stands for, in the argument of a noise.
    pub mean: Option<Id>,
}

impl Scope<'_> {
    pub fn new(place: &'static str, allowed: Uses) -> Self {
        Self { place, allowed: allowed | Uses::PARAMETER, bindings: Vec::new(), mean: None }
    }

    pub fn constant(place: &'static str) -> Self {
        Self::new(place, Uses::NOTHING)
    }

    pub fn equations() -> Self {
        Self::new("the model's equations", Uses::MOTION.without(Uses::COSTATE))
    }

    pub fn costates() -> Self {
        Self::new("the costate equations", Uses::MOTION)
    }

    pub fn metric() -> Self {
        Self::new("a number read from the whole run", Uses::READING)
    }
}

pub struct Lowerer<'a> {
    pub spec: &'a Spec,
    pub names: &'a Names,
    pub graph: Graph,
    pub elements: Vec<Elements<'a>>,
    /// The elements being worked out, outermost first.
    pub trail: Vec<(usize, u64)>,
    pub slots: Vec<Slot>,
    pub(super) knobs: FxHashMap<Knob, usize>,
    pub readings: Readings,
    /// The slots that are solved for. Their conditions are lowered last, since they may lead back to the slot.
    pub unsolved: Vec<(usize, &'a Condition, Bindings<'a>)>,
    work: usize,
}

impl<'a> Lowerer<'a> {
    pub fn new(spec: &'a Spec, names: &'a Names) -> Self {
        let (graph, knobs, readings) = Default::default();
        Self {
            spec,
            names,
            graph,
            elements: Vec::new(),
            trail: Vec::new(),
            slots: Vec::new(),
            knobs,
            readings,
            unsolved: Vec::new(),
            work: 0,
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.graph.len() > limits::OPERATIONS || self.work > 4 * limits::OPERATIONS
    }

    /// Counts a step of expansion, also one that folds away and adds no node.
    pub fn spend(&mut self, span: &Span) -> Result<()> {
        self.work += 1;
        if self.is_exhausted() {
            return Err(Error::at(
                span,
                format!("written out, the model passes the limit of {} operations", whole(limits::OPERATIONS)),
            )
            .help("use smaller sets, name a repeated sum with a definition, or multiply by a list of links"));
        }
        Ok(())
    }
}
