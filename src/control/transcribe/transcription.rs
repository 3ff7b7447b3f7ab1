//! The problem with its numbers, on one mesh.

use std::sync::Arc;

use super::mesh::Mesh;
use super::rows::Rows;
use super::variables::{Layout, Variables, loads};
use crate::base::Result;
use crate::base::text::rounded;
use crate::control::problem::{Level, Problem, period};
use crate::model::Instance;
use crate::ode::stops::{self, Stop};

/// The units in which the solver sees the problem.
#[derive(Clone)]
pub struct Scales {
    /// A typical cost.
    pub cost: f64,
    /// For each limit, the unit of its excess.
    pub limits: Vec<f64>,
    /// For each limit, how far it is relaxed, in that unit.
    pub shifts: Vec<f64>,
}

/// A copy shares all its parts.
#[derive(Clone)]
pub struct Transcription {
    pub problem: Arc<Problem>,
    pub instance: Arc<Instance>,
    pub layout: Arc<Layout>,
    pub scales: Arc<Scales>,
    pub mesh: Arc<Mesh>,
    pub variables: Arc<Variables>,
    pub rows: Arc<Rows>,
}

impl Transcription {
    /// The times that every mesh must have as nodes.
    pub fn stops(problem: &Problem, instance: &Instance) -> Result<Vec<Stop>> {
        let mut marked: Vec<f64> = instance.agenda.iter().map(|due| due.0).collect();
        let mut periods = Vec::new();
        for &level in &problem.levels {
            if let Level::Held(control) = level {
                periods.extend(period(instance, problem.controls[control])?);
            }
        }
        periods.sort_by(f64::total_cmp);
        periods.dedup();
        for period in periods {
            let count = rounded(instance.span() / period, 12).ceil() as usize;
            marked.extend((1..count).map(|k| rounded(instance.start + k as f64 * period, 15)));
        }
        stops::find(instance, &problem.switches, &problem.inputs, marked.into_iter())
    }

    /// With every scale 1.
    pub fn new(problem: Arc<Problem>, instance: Arc<Instance>, layout: Arc<Layout>, mesh: Mesh) -> Result<Self> {
        let count = problem.limits.len();
        Ok(Self {
            scales: Arc::new(Scales { cost: 1.0, limits: vec![1.0; count], shifts: vec![0.0; count] }),
            variables: Arc::new(Variables::new(&problem, &instance, &layout, &mesh)?),
            rows: Arc::new(Rows::new(&problem, &instance, &layout, &mesh)),
            mesh: Arc::new(mesh),
            problem,
            instance,
            layout,
        })
    }

    /// The same problem, in the same units, on another mesh.
    pub fn on_mesh(&self, instance: Arc<Instance>, mesh: Mesh) -> Result<Self> {
        let fresh = Self::new(self.problem.clone(), instance, self.layout.clone(), mesh)?;
        Ok(Self { scales: self.scales.clone(), ..fresh })
    }

    /// The instance with these values of the chosen parameters.
    pub fn instance_at(&self, chosen: &[f64]) -> Result<Arc<Instance>> {
        let slots = self.instance.model.chosen().iter().map(|chosen| chosen.slot);
        self.instance.with(slots.zip(chosen.iter().copied())).map(Arc::new)
    }

    /// The same cells and variables under other values of the chosen parameters. None if stops have come or gone, or a
    /// period now begins with another cell.
    pub fn stretched(&self, instance: Arc<Instance>) -> Result<Option<Self>> {
        if self.problem.timings.is_empty() {
            return Ok(Some(Self { instance, ..self.clone() }));
        }
        let stops = Self::stops(&self.problem, &instance)?;
        let Some(mesh) = self.mesh.stretched(&instance, &stops) else { return Ok(None) };
        let is_alike = loads(&self.problem, &instance, &self.layout, &mesh)? == self.variables.loads;
        Ok(is_alike.then(|| Self { instance, mesh: Arc::new(mesh), ..self.clone() }))
    }

    pub fn cells(&self) -> usize {
        self.mesh.cells.len()
    }

    /// The present values of the chosen parameters.
    pub fn chosen(&self) -> Vec<f64> {
        self.instance.model.chosen().iter().map(|chosen| self.instance.values[chosen.slot]).collect()
    }

    /// `x` before the first cell has set the levels.
    pub fn initial(&self) -> Vec<f64> {
        let mut x: Vec<f64> = self.problem.seen.iter().map(|&state| self.instance.initial[state]).collect();
        x.resize(self.problem.n, 0.0);
        x
    }

    /// 1 to minimise and -1 to maximise: the user's objective is this times our cost.
    pub fn sign(&self) -> f64 {
        if self.instance.model.maximizes() { -1.0 } else { 1.0 }
    }

    /// The controls that may change at any time.
    pub fn varying_controls(&self) -> impl Iterator<Item = usize> {
        (0..self.layout.ends.len()).filter(|&control| !self.problem.is_held(control))
    }

    /// Whether some such control enters linearly, and so jumps between its bounds or is singular.
    pub fn has_linear_control(&self) -> bool {
        self.varying_controls().any(|control| !self.layout.is_sloped(control))
    }
}
