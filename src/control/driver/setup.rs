//! The first mesh, and the shape of the controls on it.

use std::sync::Arc;

use crate::base::text::whole;
use crate::base::{Error, Result};
use crate::control::problem::{Problem, RATES};
use crate::control::transcribe::{Layout, Mesh, Transcription};
use crate::model::{Drive, Instance};

/// Daily data for 16 years. It bounds the time and memory that a file can ask for.
pub const MOST_CELLS: usize = 6000;
/// Cells in the first mesh: enough to tell one valley from another. Constants need more of them than lines do.
const FIRST_CELLS: usize = 16;
const FIRST_CELLS_OF_CONSTANTS: usize = 48;

/// The chosen parameters in the slots of `held` stay where they are.
pub fn first_transcription(instance: Arc<Instance>, held: &[usize]) -> Result<Transcription> {
    let problem = Problem::of(&instance.model, Drive::Shares)?;
    if instance.model.chosen().is_empty() && instance.model.controls.is_empty() {
        return Err(Error::input("there is nothing to optimise")
            .help("add [controls], or `choose = { name = [low, high] }` under [objective]"));
    }
    let layout = Layout::new(sloped(&problem, &instance), ranges(&instance, held)?, true);
    let mesh = first_mesh(&problem, &instance, &layout)?;
    Transcription::new(problem, instance, layout.into(), mesh)
}

pub fn first_mesh(problem: &Problem, instance: &Instance, layout: &Layout) -> Result<Mesh> {
    let stops = Transcription::stops(problem, instance)?;
    if stops.len() > MOST_CELLS {
        let message = format!("the optimiser takes at most {} events, corners and switches", whole(MOST_CELLS));
        return Err(Error::input(message).help("thin the input's points, lengthen `every`, or shorten the run"));
    }
    let has_constants = (0..layout.ends.len()).any(|control| !layout.is_sloped(control));
    Ok(Mesh::even(instance, stops, if has_constants { FIRST_CELLS_OF_CONSTANTS } else { FIRST_CELLS }))
}

fn ranges(instance: &Instance, held: &[usize]) -> Result<Vec<[f64; 2]>> {
    let mut ranges = Vec::new();
    for chosen in instance.model.chosen() {
        let range = chosen.range.map(|end| instance.first_value(end));
        if !range.is_sorted() {
            return Err(Error::at(&chosen.span, "this range runs backwards").help("write [low, high]"));
        }
        ranges.push(if held.contains(&chosen.slot) { [instance.values[chosen.slot]; 2] } else { range });
    }
    Ok(ranges)
}

/// A control is a line in each cell if the Hamiltonian curves in it, or if it must follow a limit. Otherwise it jumps
/// between its bounds or is singular, and a constant serves better. A cost may be weighted by a parameter that is 0, so
/// the curvature is sampled, at points that are chosen only to be unremarkable.
fn sloped(problem: &Problem, instance: &Instance) -> Vec<bool> {
    let mut sloped = vec![false; problem.controls.len()];
    problem.mixed_entries().for_each(|(_, control)| sloped[control] = true);
    let hessian = problem.maps[RATES].hessian();
    let mut evaluator = hessian.kernel.bind(&instance.values);
    let mut signals = vec![0.0; problem.signals.kink_width(problem.kinks.outputs())];
    for share in [0.137, 0.519, 0.883] {
        let mut z: Vec<f64> = (1..=problem.width() + problem.n + 1).map(|i| share / (i as f64).sqrt()).collect();
        z.iter_mut().zip(&problem.seen).for_each(|(z, &state)| *z += instance.initial[state]);
        let t = instance.start + share * instance.span();
        instance.set_inputs(t, &mut signals);
        for (&(row, column), entry) in hessian.pattern.iter().zip(evaluator.values(t, &z, &signals)) {
            if let Some(control) = row.checked_sub(problem.column_of(0)).filter(|_| row == column) {
                sloped[control] |= entry != 0.0;
            }
        }
    }
    (0..sloped.len()).map(|control| sloped[control] && !problem.is_held(control)).collect()
}
