//! What the explorer asks: a value that can be compared, put to a study, or spelled as a command.

use super::knobs::Knob;
use crate::analysis::compare::Trial;
use crate::base::text::exact;
use crate::base::{Error, Result, Text};
use crate::ensemble::Sampling;
use crate::report::CommandLine;
use crate::report::pages::Ask;
use crate::scenario::{Axis, Spec, Sweep};
use crate::study::{Depth, Grid, Inquiry, Policy, Question, Randomness, Rows, Study};

const SWEEP_POINTS: usize = 41;
/// Fewer where each point is a solve of the optimiser.
const OPTIMISED_POINTS: usize = 13;
/// And fewer still where each is a row of a table.
const TABLE_POINTS: usize = 6;
const GLIMPSE_POINTS: usize = 3;
const LARGEST_CALENDAR_GRID: usize = 24;
/// The draws of an ensemble's first picture, and those where each is a solve of the optimiser.
const FIRST_DRAWS: usize = 100;
const FIRST_OPTIMA: usize = 8;

/// What the keys have chosen about the questions.
#[derive(Default)]
pub struct Options {
    pub optimised: bool,
    pub steps: Vec<f64>,
    pub stages: Option<usize>,
    /// 0 for the selected parameter; else one of the scenario's sweeps, from 1. None until a key has chosen.
    pub sweep: Option<usize>,
    pub scales: Vec<String>,
    pub stochastic: bool,
    /// How many stochastic runs the trajectory has been stepped past.
    pub later_runs: u64,
    pub draws: Option<usize>,
    pub policy: Policy,
    pub robust: bool,
}

/// A `Question`, with only those options that bear on it.
#[derive(Clone, Debug, PartialEq)]
pub enum Request {
    Show,
    Run,
    Optimize,
    Compare {
        steps: Vec<f64>,
    },
    Equilibria,
    Branches(Range),
    Scale {
        by: Vec<String>,
    },
    Calendar {
        stages: Option<usize>,
    },
    Calendars {
        over: Over,
        stages: Option<usize>,
    },
    Sweep {
        over: Over,
        optimize: bool,
    },
    Fit,
    /// Over the variants, if there are any.
    Fits(Option<Range>),
    RandomRun {
        seed: u64,
    },
    Uncertainty {
        draws: Option<usize>,
        stochastic: bool,
        policy: Policy,
        stages: Option<usize>,
    },
    Sensitivity,
    Verify,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Over {
    Range(Range),
    /// One of the scenario's sweeps.
    Own(usize),
}

/// Even values of the selected number.
#[derive(Clone, Debug, PartialEq)]
pub struct Range {
    key: String,
    ends: [f64; 2],
    count: usize,
}

impl Range {
    fn of(knob: Option<&Knob>, count: usize) -> Result<Self> {
        let range = knob.and_then(|knob| Some(Self { key: knob.key.clone(), ends: knob.span()?, count }));
        range.ok_or_else(|| {
            Error::input("this needs a number to vary")
                .help("select a parameter with `,` and `.`, or add one under [parameters]")
        })
    }

    fn spelling(&self) -> String {
        format!("{}={}:{}:{}", self.key, exact(self.ends[0]), exact(self.ends[1]), self.count)
    }

    fn axis(&self, spec: &Spec) -> Result<Axis> {
        Axis::parse(spec, &Text::standalone("--over", &self.spelling()))
    }
}

impl Over {
    fn sweep(&self, spec: &Spec) -> Result<Sweep> {
        match self {
            Self::Range(range) => Ok(Sweep { axes: vec![range.axis(spec)?], ..Sweep::default() }),
            Self::Own(index) => Ok(spec.sweeps[*index].clone()),
        }
    }
}

/// An axis as `--over` takes it, if it is a plain list of one thing's values.
fn spelled(axis: &Axis) -> Option<String> {
    let settings: Vec<_> = (0..axis.len()).flat_map(|index| axis.point(index).settings()).collect();
    let name = &settings.first()?.0;
    let values: Vec<&str> = settings.iter().map(|setting| setting.1.as_str()).collect();
    let is_plain = settings.len() == axis.len() && settings.iter().all(|setting| setting.0 == *name);
    is_plain.then(|| format!("{name}={}", values.join(",")))
}

fn fits_axis(range: Option<&Range>, spec: &Spec) -> String {
    let variants = || spec.variants.iter().fold("variant=base".to_owned(), |list, variant| list + "," + &variant.name);
    range.map_or_else(variants, Range::spelling)
}

/// Whether `calendar --over` could ask for this sweep's grid, and in a short time.
fn suits_calendars(sweep: &Sweep) -> bool {
    sweep.optimize
        && sweep.common.describe().is_empty()
        && sweep.axes.iter().map(Axis::len).fold(1, usize::saturating_mul) <= LARGEST_CALENDAR_GRID
        && sweep.axes.iter().all(|axis| spelled(axis).is_some())
}

/// A few values over the whole span of a number, to see how much it matters.
pub fn glimpse(knob: &Knob, spec: &Spec) -> Result<Grid> {
    Grid::new(Over::Range(Range::of(Some(knob), GLIMPSE_POINTS)?).sweep(spec)?)
}

impl Options {
    /// Which of the scenario's `count` sweeps is on show, if it is one of them.
    pub fn own_sweep(&self, count: usize) -> Option<usize> {
        self.sweep.unwrap_or(1).checked_sub(1).filter(|&index| index < count)
    }

    pub fn request(&self, ask: Ask, knob: Option<&Knob>, spec: Option<&Spec>) -> Result<Request> {
        let sweeps = spec.map_or(&[][..], |spec| &spec.sweeps);
        Ok(match ask {
            Ask::Show => Request::Show,
            Ask::Run if self.stochastic => Request::RandomRun { seed: Sampling::default().seed + self.later_runs },
            Ask::Run => Request::Run,
            Ask::Optimize => Request::Optimize,
            Ask::Compare => Request::Compare { steps: self.steps.clone() },
            Ask::Equilibria => Request::Equilibria,
            Ask::Branches => Request::Branches(Range::of(knob, SWEEP_POINTS)?),
            Ask::Scale => Request::Scale { by: self.scales.clone() },
            Ask::Calendar => Request::Calendar { stages: self.stages },
            Ask::Calendars => {
                let over = match sweeps.iter().position(suits_calendars) {
                    Some(index) => Over::Own(index),
                    None => Over::Range(Range::of(knob, TABLE_POINTS)?),
                };
                Request::Calendars { over, stages: self.stages }
            }
            Ask::Sweep => match self.own_sweep(sweeps.len()) {
                Some(index) => {
                    Request::Sweep { over: Over::Own(index), optimize: self.optimised || sweeps[index].optimize }
                }
                None => {
                    let count = if self.optimised { OPTIMISED_POINTS } else { SWEEP_POINTS };
                    Request::Sweep { over: Over::Range(Range::of(knob, count)?), optimize: self.optimised }
                }
            },
            Ask::Fit => Request::Fit,
            Ask::Fits if spec.is_some_and(|spec| !spec.variants.is_empty()) => Request::Fits(None),
            Ask::Fits => Request::Fits(Some(Range::of(knob, TABLE_POINTS)?)),
            Ask::Uncertainty => Request::Uncertainty {
                draws: self.draws,
                stochastic: self.stochastic && self.policy != Policy::Optimize,
                policy: self.policy,
                stages: self.stages.filter(|_| self.policy != Policy::Plain),
            },
            Ask::Sensitivity => Request::Sensitivity,
            Ask::Verify => Request::Verify,
        })
    }
}

impl Request {
    pub fn question(&self, spec: &Spec) -> Result<Question> {
        Ok(match self {
            Self::Show => Question::Show,
            Self::Run => Question::Run,
            Self::Optimize => Question::Optimize,
            Self::Compare { steps } => Question::Compare(Trial { methods: Vec::new(), steps: steps.clone() }),
            Self::Equilibria => Question::Equilibria(None),
            Self::Branches(range) => Question::Equilibria(Some(range.axis(spec)?)),
            Self::Scale { by } => Question::Scale(by.iter().map(|name| Text::standalone("scales", name)).collect()),
            Self::Calendar { stages } => Question::Calendar { stages: *stages },
            Self::Calendars { over, stages } => {
                Question::Calendars { grid: Grid::new(over.sweep(spec)?)?, stages: *stages }
            }
            Self::Sweep { over, optimize } => {
                Question::Sweep(Grid::new(Sweep { optimize: *optimize, ..over.sweep(spec)? })?)
            }
            Self::Fit => Question::Fit(Depth::Maximum),
            Self::Fits(range) => {
                let axis = Axis::parse(spec, &Text::standalone("--over", &fits_axis(range.as_ref(), spec)))?;
                Question::Fits(Grid::new(Sweep { axes: vec![axis], ..Sweep::default() })?)
            }
            Self::RandomRun { seed } => {
                Question::RandomRun { randomness: Randomness::Leaping, seed: *seed, rows: Rows::Usual }
            }
            Self::Uncertainty { draws, stochastic, policy, stages } => Question::Uncertainty(Inquiry {
                sampling: Sampling { draws: *draws, ..Sampling::default() },
                randomness: if *stochastic { Randomness::Leaping } else { Randomness::Off },
                policy: *policy,
                stages: *stages,
                preview: Some(if *policy == Policy::Optimize { FIRST_OPTIMA } else { FIRST_DRAWS }),
                ..Inquiry::default()
            }),
            Self::Sensitivity => Question::Sensitivity { sampling: Sampling::default(), is_preview: true },
            Self::Verify => Question::Verify,
        })
    }

    /// The command line that asks the same of this study.
    pub fn command(&self, ask: Ask, study: &Study) -> CommandLine {
        let spec = &study.catalog.spec;
        let mut line = CommandLine::of(["epiterm", ask.command(), &spec.origin.argument()]);
        match self {
            Self::Verify => return line,
            Self::Show | Self::Run | Self::Optimize | Self::Equilibria | Self::Calendar { .. } | Self::Fit => {}
            Self::Sensitivity => {}
            Self::RandomRun { seed } => {
                line.word("--stochastic");
                line.flag("seed", &seed.to_string());
            }
            Self::Uncertainty { draws, stochastic, policy, stages } => {
                line.list("draws", draws.iter().map(usize::to_string));
                line.list("stages", stages.iter().map(usize::to_string));
                match policy {
                    Policy::Plain => {}
                    Policy::Plan => line.word("--plan"),
                    Policy::Optimize => line.word("--optimize"),
                }
                if *stochastic {
                    line.word("--stochastic");
                }
            }
            Self::Fits(range) => {
                line.word("--fit");
                line.flag("over", &fits_axis(range.as_ref(), spec));
            }
            Self::Compare { steps } => line.list("steps", steps.iter().map(|&step| exact(step))),
            Self::Scale { by } => line.list("by", by.iter().cloned()),
            Self::Branches(range)
            | Self::Calendars { over: Over::Range(range), .. }
            | Self::Sweep { over: Over::Range(range), .. } => line.flag("over", &range.spelling()),
            Self::Calendars { over: Over::Own(index), .. } => {
                spec.sweeps[*index].axes.iter().filter_map(spelled).for_each(|axis| line.flag("over", &axis))
            }
            Self::Sweep { over: Over::Own(index), .. } => line.word(&spec.sweeps[*index].name),
        }
        match self {
            Self::Calendar { stages: Some(stages) } | Self::Calendars { stages: Some(stages), .. } => {
                line.flag("stages", &stages.to_string())
            }
            Self::Sweep { over: Over::Own(index), .. } if spec.sweeps[*index].optimize => {}
            Self::Sweep { optimize: true, .. } => line.word("--optimize"),
            _ => {}
        }
        if study.robust.is_some() {
            line.word("--robust");
        }
        line.changes(&study.choice);
        line.solver(&study.solver, ask != Ask::Compare);
        line
    }
}
