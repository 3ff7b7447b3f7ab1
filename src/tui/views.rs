//! The seven views: their pages, the question behind each page, and the command that asks the same.

use super::app::App;
use crate::analysis::compare::Trial;
use crate::base::text::exact;
use crate::base::{Error, Result, Text};
use crate::report::pages;
use crate::scenario::{Axis, Sweep};
use crate::study::{Findings, Grid, Question};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum View {
    Trajectory,
    Methods,
    Equilibria,
    Control,
    Calendar,
    Sweep,
    Model,
}

pub const VIEWS: [(View, &str); 7] = [
    (View::Trajectory, "Trajectory"),
    (View::Methods, "Methods"),
    (View::Equilibria, "Equilibria"),
    (View::Control, "Control"),
    (View::Calendar, "Calendar"),
    (View::Sweep, "Sweep"),
    (View::Model, "Model"),
];

const SWEEP_POINTS: usize = 41;

pub struct Asking {
    pub question: Question,
    /// The kind of answer, the command, and the command's own arguments.
    pub slot: &'static str,
    pub command: &'static str,
    pub arguments: Vec<String>,
}

impl App {
    pub fn page_names(&self) -> Vec<&'static str> {
        match self.view {
            View::Trajectory => {
                self.instance.as_ref().map_or(vec!["curves"], |instance| pages::trajectory_names(instance))
            }
            View::Methods => pages::METHODS.to_vec(),
            View::Equilibria => vec!["equilibria", "r0", "effective", "branches", "plane"],
            View::Control => pages::CONTROL.to_vec(),
            View::Calendar => [&pages::CALENDAR[..], &["table"]].concat(),
            View::Sweep => pages::SWEEP.to_vec(),
            View::Model => [&pages::MODEL[..], &["dimensions", "checks"]].concat(),
        }
    }

    pub fn page_name(&self) -> &'static str {
        let names = self.page_names();
        names[self.pages[self.view as usize] % names.len()]
    }

    /// The selected number over its range, as an axis and as a flag.
    fn knob_axis(&self, count: usize) -> Result<(Axis, Vec<String>)> {
        let (knob, catalog) = (self.knob(), self.catalog.as_ref());
        let none = || {
            Error::input("this needs a number to vary")
                .help("select a parameter with `,` and `.`, or add one under [parameters]")
        };
        let (([from, to], knob), catalog) =
            knob.and_then(|knob| knob.span()).zip(knob).zip(catalog).ok_or_else(none)?;
        let flag = format!("{}={}:{}:{count}", knob.key, exact(from), exact(to));
        Ok((Axis::parse(&catalog.spec, &Text::standalone("--over", &flag))?, vec!["--over".into(), flag]))
    }

    pub fn own_sweeps(&self) -> &[Sweep] {
        self.catalog.as_ref().map_or(&[], |catalog| &catalog.spec.sweeps)
    }

    fn sweep(&self) -> Result<(Sweep, Vec<String>)> {
        let (sweep, mut arguments) = match self.own_sweeps().get(self.sweep.wrapping_sub(1)) {
            Some(named) => (named.clone(), vec![named.name.clone()]),
            None => self
                .knob_axis(if self.optimised { 13 } else { SWEEP_POINTS })
                .map(|(axis, flags)| (Sweep { axes: vec![axis], ..Sweep::default() }, flags))?,
        };
        arguments.extend((self.optimised && !sweep.optimize).then(|| "--optimize".into()));
        Ok((Sweep { optimize: sweep.optimize || self.optimised, ..sweep }, arguments))
    }

    /// The scenario's first optimised sweep over plain lists; else the selected parameter.
    fn calendar_grid(&self) -> Result<(Sweep, Vec<String>)> {
        let flag = |axis: &Axis| {
            let settings: Vec<_> = (0..axis.len()).flat_map(|index| axis.point(index).settings()).collect();
            let values: Vec<&str> = settings.iter().map(|setting| setting.1.as_str()).collect();
            (settings.len() == axis.len() && settings.iter().all(|setting| setting.0 == settings[0].0))
                .then(|| ["--over".to_owned(), format!("{}={}", settings[0].0, values.join(","))])
        };
        let suits = |sweep: &&Sweep| {
            sweep.optimize
                && sweep.common.describe().is_empty()
                && sweep.axes.iter().map(Axis::len).fold(1, usize::saturating_mul) <= 24
        };
        let own =
            self.own_sweeps().iter().filter(suits).find_map(|sweep| {
                Some((sweep.clone(), sweep.axes.iter().map(flag).collect::<Option<Vec<_>>>()?.concat()))
            });
        own.map_or_else(
            || self.knob_axis(6).map(|(axis, flags)| (Sweep { axes: vec![axis], ..Sweep::default() }, flags)),
            Ok,
        )
    }

    pub fn asking(&self) -> Result<Asking> {
        let plain = |question: Question, command: &'static str| Asking {
            question,
            slot: command,
            command,
            arguments: Vec::new(),
        };
        let stages: Vec<String> =
            self.stages.iter().flat_map(|stages| ["--stages".into(), stages.to_string()]).collect();
        Ok(match (self.view, self.page_name()) {
            (View::Trajectory, _) if !self.optimised => plain(Question::Run, "run"),
            (View::Trajectory | View::Control, _) => plain(Question::Optimize, "optimize"),
            (View::Methods, _) => {
                let arguments = (!self.steps.is_empty()).then(|| {
                    ["--steps".into(), self.steps.iter().map(|&step| exact(step)).collect::<Vec<_>>().join(",")]
                });
                Asking {
                    arguments: arguments.into_iter().flatten().collect(),
                    ..plain(Question::Compare(Trial { methods: Vec::new(), steps: self.steps.clone() }), "compare")
                }
            }
            (View::Equilibria, "branches") => {
                let (axis, arguments) = self.knob_axis(SWEEP_POINTS)?;
                Asking { slot: "branches", arguments, ..plain(Question::Equilibria(Some(axis)), "equilibria") }
            }
            (View::Equilibria, _) => plain(Question::Equilibria(None), "equilibria"),
            (View::Calendar, "table") => {
                let (sweep, flags) = self.calendar_grid()?;
                Asking {
                    slot: "calendars",
                    arguments: [flags, stages].concat(),
                    ..plain(Question::Calendars { grid: Grid::new(sweep)?, stages: self.stages }, "calendar")
                }
            }
            (View::Calendar, _) => {
                Asking { arguments: stages, ..plain(Question::Calendar { stages: self.stages }, "calendar") }
            }
            (View::Sweep, _) => {
                let (sweep, arguments) = self.sweep()?;
                Asking { arguments, ..plain(Question::Sweep(Grid::new(sweep)?), "sweep") }
            }
            (View::Model, "dimensions") => {
                let arguments =
                    if self.scales.is_empty() { Vec::new() } else { vec!["--by".into(), self.scales.join(",")] };
                Asking {
                    arguments,
                    ..plain(
                        Question::Scale(self.scales.iter().map(|name| Text::standalone("scales", name)).collect()),
                        "scale",
                    )
                }
            }
            (View::Model, "checks") => plain(Question::Verify, "verify"),
            (View::Model, _) => plain(Question::Show, "show"),
        })
    }

    /// Halves or doubles the steps of the comparison on show.
    pub fn scale_steps(&mut self, factor: f64) {
        if let Some(Findings::Comparison(comparison)) =
            self.answer().map(|answer| &answer.result).filter(|_| self.steps.is_empty())
        {
            self.steps = comparison.rows.iter().filter_map(|row| row.run.settings.step).take(3).collect();
        }
        let span = self.instance.as_ref().map_or(1.0, |instance| instance.span());
        if self.steps.iter().all(|step| (span / 4e6..=span).contains(&(step * factor))) {
            self.steps.iter_mut().for_each(|step| *step *= factor);
        }
    }
}
