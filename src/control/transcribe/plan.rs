//! Values for the variables of a transcription, and how to integrate them.

use std::sync::Arc;

use super::kernels::{Kernels, Order};
use super::mesh::{Mesh, Source};
use super::scheme::Substeps;
use super::transcription::Transcription;
use crate::base::Result;
use crate::control::problem::{END, Level, RATES};
use crate::model::Instance;

#[derive(Clone)]
pub struct Plan {
    pub on: Transcription,
    /// Cell by cell, as the layout says.
    pub values: Vec<f64>,
    pub substeps: Vec<Substeps>,
    /// The width over which each kink is rounded off.
    pub kink_widths: Vec<f64>,
}

impl Plan {
    /// With every control at 0, and the chosen parameters as the instance has them.
    pub fn new(on: Transcription) -> Self {
        let mut values = vec![0.0; on.cells() * on.layout.width];
        for (index, value) in on.chosen().into_iter().enumerate() {
            values[on.layout.place_of(Level::Chosen(index))] = value;
        }
        let substeps = vec![Substeps::ONE; on.cells()];
        Self { values, substeps, kink_widths: vec![0.0; on.problem.kinks.outputs()], on }
    }

    /// The values of one cell.
    pub fn of(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.on.layout.width..][..self.on.layout.width]
    }

    /// The places among all values of a control's first and last value in a cell; for a held one, of its level.
    pub fn places(&self, cell: usize, control: usize) -> [usize; 2] {
        let ends = self.on.layout.ends[control];
        let sets_level = |&cell: &usize| self.on.variables.loads[cell].iter().any(|load| load.place == ends[0]);
        let cell = if self.on.problem.is_held(control) { (0..=cell).rfind(sets_level).unwrap_or(0) } else { cell };
        ends.map(|place| cell * self.on.layout.width + place)
    }

    /// A control's first and last value in a cell.
    pub fn line(&self, cell: usize, control: usize) -> [f64; 2] {
        self.places(cell, control).map(|at| self.values[at])
    }

    /// The values of the chosen parameters.
    pub fn chosen(&self) -> &[f64] {
        let layout = &self.on.layout;
        &self.values[layout.width - layout.ranges.len()..layout.width]
    }

    /// The greatest size of a control.
    pub fn peak(&self, control: usize) -> f64 {
        let values =
            (0..self.on.cells()).flat_map(|cell| self.on.layout.ends[control].map(|place| self.of(cell)[place]));
        values.fold(0.0, |peak, value| peak.max(value.abs()))
    }

    /// The same schedule with each cell cut into this many.
    pub fn split(&self, pieces: &[usize]) -> Result<(Self, Vec<Source>)> {
        let (mesh, sources) = self.on.mesh.split(&self.on.instance, pieces);
        let on = self.on.on_mesh(self.on.instance.clone(), mesh)?;
        Ok((self.transferred(on, &sources), sources))
    }

    /// The same schedule for other numbers. Its cells stretch with the stops, or if those have come or gone, stay.
    pub fn for_instance(&self, instance: Arc<Instance>) -> Result<(Self, Vec<Source>)> {
        let old = &self.on.mesh;
        let stops = Transcription::stops(&self.on.problem, &instance)?;
        let (mesh, sources) = match old.stretched(&instance, &stops) {
            Some(mesh) => (mesh, old.sources_in(old)),
            None => {
                let longest = old.cells.iter().map(|cell| cell.length()).fold(0.0, f64::max);
                let beyond = (0..old.cells.len()).map(|k| self.on.instance.end + k as f64 * longest);
                let nodes = old.cells.iter().filter(|cell| !cell.follows_stop).map(|cell| cell.from);
                let mesh = Mesh::through(&instance, stops, nodes.chain(beyond));
                let sources = mesh.sources_in(old);
                (mesh, sources)
            }
        };
        Ok((self.transferred(self.on.on_mesh(instance, mesh)?, &sources), sources))
    }

    fn transferred(&self, on: Transcription, sources: &[Source]) -> Self {
        let mut new = Self { kink_widths: self.kink_widths.clone(), ..Self::new(on) };
        let layout = &self.on.layout;
        for (cell, source) in sources.iter().enumerate() {
            for (control, ends) in layout.ends.iter().enumerate() {
                let [first, last] = self.line(source.cell, control);
                for (place, share) in ends.iter().zip(source.shares) {
                    let at = cell * layout.width + place;
                    let value = if share >= 1.0 { last } else { first + share * (last - first) };
                    new.values[at] = value.max(new.on.variables.low[at]).min(new.on.variables.high[at]);
                }
            }
            new.substeps[cell] = self.substeps[source.cell].times(source.shares[1] - source.shares[0]);
        }
        new
    }

    /// The excess over each limit at the end, were the states still where they start.
    pub fn end_excess_at_start(&self) -> Vec<f64> {
        let problem = &self.on.problem;
        let mut z = self.on.initial();
        z[problem.n - self.chosen().len()..].copy_from_slice(self.chosen());
        z.resize(problem.width(), 0.0);
        let mut outputs = vec![0.0; problem.maps[END].outputs()];
        let mut kernels = Kernels::new(&self.on, &self.kink_widths);
        kernels.go_to(self.on.cells() - 1, 1.0);
        kernels.run(END, Order::Value, &z, &mut outputs);
        outputs.split_off(1)
    }

    /// About how many multiplications one pass of derivatives through a cell takes, for each direction.
    pub fn work_of_pass(&self, cell: usize) -> usize {
        let problem = &self.on.problem;
        let rates = &problem.maps[RATES];
        let for_stage = 2 * (rates.jacobian.pattern.len() + rates.hessian().pattern.len()) + 6 * problem.width();
        let substeps = self.substeps[cell];
        for_stage * substeps.count * substeps.stages() * if substeps.is_implicit { Substeps::IMPLICIT_COST } else { 1 }
    }
}
