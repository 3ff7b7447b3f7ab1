//! The times at which results are listed.

use crate::base::text::{number, round_step, rounded, whole};
use crate::base::{Error, Result, limits};
use crate::model::Instance;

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
        let (start, end) = (instance.start, instance.end);
        let step = match self {
            Rows::At(times) => {
                let run = start..=end.max(rounded(end, 14));
                let outside = times.iter().find(|t| !run.contains(t));
                let error = |t: &f64| {
                    Error::input(format!(
                        "the time {t} is outside the run, which goes from {} to {}",
                        number(start),
                        number(end)
                    ))
                    .help("to run for longer, add `--set time.end=...`")
                };
                return outside.map_or_else(|| Ok(times.clone()), |t| Err(error(t)));
            }
            Rows::Every(step) if !(*step > 0.0 && step.is_finite()) => {
                return Err(Error::input("`--every` must be a finite number above 0"));
            }
            Rows::Every(step) => *step,
            Rows::Usual if (usual / 5.0..=4.0 * usual).contains(&instance.span()) && usual >= 100.0 => 1.0,
            Rows::Usual => round_step(instance.span() / usual),
        };
        let count = (instance.span() / step - 1e-9).ceil();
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
