//! The times at which results are listed.

use crate::base::text::{number, round_step, rounded, whole};
use crate::base::{Error, Result, limits};
use crate::model::Instance;

/// A row this share of a step before the end is the end.
const ROUNDING: f64 = 1e-9;

/// The times of the rows that are asked for.
#[derive(Clone, Default)]
pub enum Rows {
    #[default]
    Usual,
    At(Vec<f64>),
    Every(f64),
}

impl Rows {
    /// By default there are about this `usual` number of them, at round times.
    pub fn times(&self, instance: &Instance, usual: f64) -> Result<Vec<f64>> {
        let start = instance.start;
        let end = instance.end;
        let step = match self {
            Rows::At(times) => return require_inside(times, instance).map(|()| times.clone()),
            Rows::Every(step) if !(*step > 0.0 && step.is_finite()) => {
                return Err(Error::input("`--every` must be a finite number above 0"));
            }
            Rows::Every(step) => *step,
            Rows::Usual if (usual / 5.0..=4.0 * usual).contains(&instance.span()) && usual >= 100.0 => 1.0,
            Rows::Usual => round_step(instance.span() / usual),
        };
        let count = (instance.span() / step - ROUNDING).ceil().max(1.0);
        if count > limits::ROWS as f64 {
            return Err(Error::input(format!(
                "a row every {} makes {} rows, past the limit of {}",
                number(step),
                number(count),
                whole(limits::ROWS)
            ))
            .help("ask for fewer rows; they do not change the answer"));
        }
        Ok((0..count as usize)
            .map(|row| if row == 0 { start } else { rounded(start + row as f64 * step, 15) })
            .chain([end])
            .collect())
    }
}

fn require_inside(times: &[f64], instance: &Instance) -> Result<()> {
    let run = instance.start..=instance.end.max(rounded(instance.end, 14));
    let Some(t) = times.iter().find(|t| !run.contains(t)) else { return Ok(()) };
    let [start, end] = [instance.start, instance.end].map(number);
    Err(Error::input(format!("the time {t} is outside the run, which goes from {start} to {end}"))
        .help("to run for longer, add `--set time.end=...`"))
}
