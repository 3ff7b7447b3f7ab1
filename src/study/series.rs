//! The named curves of a run, and their values at given times.

use std::sync::Arc;

use crate::base::text::whole;
use crate::base::{Error, Result, limits};
use crate::expr::{Graph, Kernel, Var};
use crate::model::Model;
use crate::ode::{Forcing, Trajectory};
use crate::scenario::Input;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SeriesKind {
    State,
    Definition,
    Control,
    Input,
    Costate,
}

pub struct Series {
    pub name: String,
    pub family: usize,
    pub kind: SeriesKind,
}

impl Series {
    /// States, definitions, controls, inputs and costates, in that order.
    pub fn all(model: &Model) -> Arc<Vec<Series>> {
        model.cached(0, || {
            let series = |name: &str, family: usize, kind: SeriesKind| Series { name: name.to_owned(), family, kind };
            let input = |input: &Input| {
                Some(series(&input.name.text, model.names.find(&input.family.name.text)?, SeriesKind::Input))
            };
            let mut all: Vec<Series> =
                model.states.iter().map(|state| series(&state.name, state.family, SeriesKind::State)).collect();
            all.extend(model.definitions.iter().map(|named| series(&named.name, named.family, SeriesKind::Definition)));
            all.extend(model.controls.iter().map(|control| series(&control.name, control.family, SeriesKind::Control)));
            all.extend(model.spec.inputs.iter().filter_map(input));
            let costate =
                |state: usize| series(&model.costate_name(state), model.states[state].family, SeriesKind::Costate);
            all.extend((0..model.states.len()).filter(|_| model.objective.is_some()).map(costate));
            all
        })
    }
}

/// A table with a column for each series that the run has.
pub struct Samples {
    pub times: Vec<f64>,
    all: Arc<Vec<Series>>,
    width: usize,
    /// Row by row.
    values: Vec<f64>,
}

impl Samples {
    pub fn new(run: &Trajectory, times: Vec<f64>) -> Result<Self> {
        /// The definitions, the controls and the inputs.
        struct Derived(Kernel);
        let model = &run.instance().model;
        let drive = run.system.drive;
        let derived = model.cached(drive as usize, || {
            let mut graph = Graph::default();
            let roots: Vec<_> = model
                .definitions
                .iter()
                .map(|named| named.value)
                .chain(model.controls.iter().map(|control| control.value))
                .collect();
            let mut outputs = model.driven(&mut graph, &roots, drive);
            outputs.extend((0..model.spec.inputs.len() as u32).map(|input| graph.var(Var::Signal(input))));
            Derived(Kernel::new(&graph, &outputs))
        });
        let n = model.states.len();
        let costates = run.system.costates.as_ref();
        let width = n + derived.0.outputs() + costates.map_or(0, |_| n);
        if times.len() * width > limits::CELLS {
            return Err(Error::input(format!(
                "{} rows of {width} series pass the limit of {} values",
                times.len(),
                whole(limits::CELLS)
            ))
            .help("ask for fewer rows with `--every` or `--at`"));
        }
        let mut evaluator = derived.0.bind(&run.instance().values);
        let mut forcing = Forcing::new(&run.system);
        let mut values = vec![0.0; times.len() * width];
        for (row, &t) in values.chunks_mut(width).zip(&times) {
            let (states, rest) = row.split_at_mut(n);
            let (others, of_costates) = rest.split_at_mut(derived.0.outputs());
            run.fill(t, states);
            forcing.run(&mut evaluator, t, states, others);
            costates.inspect(|curve| curve.fill(curve.before(t), t, of_costates));
        }
        Ok(Self { times, all: Series::all(model), width, values })
    }

    pub fn series(&self) -> &[Series] {
        &self.all[..self.width]
    }

    /// The columns that results list: all but the inputs, which the user gave.
    pub fn reported(&self) -> Vec<usize> {
        (0..self.width).filter(|&column| self.all[column].kind != SeriesKind::Input).collect()
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.series().iter().position(|series| series.name == name)
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().copied().skip(column).step_by(self.width)
    }
}
