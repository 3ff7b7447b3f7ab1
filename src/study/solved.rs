//! One run, plain or optimised, by the solver that was asked for.

use std::sync::Arc;

use super::Study;
use super::robust::Robust;
use crate::base::{Error, Progress, Result};
use crate::control::{self, Optimum};
use crate::ensemble::RandomRun;
use crate::model::{Drive, Instance};
use crate::ode::{Settings, System, Trajectory};

const SOLVERS: [&str; 3] = ["auto", "ddp", "sweep"];

pub enum Solved {
    Plain(Box<Trajectory>),
    Random(Box<RandomRun>),
    Optimal(Box<Optimum>),
    Robust(Box<Robust>),
}

impl Solved {
    pub fn new(study: &Study, optimize: bool, progress: &Progress) -> Result<Self> {
        let instance = study.instance()?;
        if optimize {
            return Self::optimal(study, instance, progress);
        }
        uses_sweep(study, &instance)?;
        Self::of_system(study, System::new(instance, Drive::Plain), progress)
    }

    /// The instance is the study's own, or one with other numbers.
    pub fn optimal(study: &Study, instance: Arc<Instance>, progress: &Progress) -> Result<Self> {
        let settings = study.settings()?;
        let sweeps = uses_sweep(study, &instance)?;
        let asked = &study.solver;
        let is_unused = !sweeps && (asked.method.is_some() || asked.step.is_some() || asked.damping.is_some());
        let unused = is_unused.then(|| {
            "the method, step and damping were not used to find the plan: they belong to `--solver sweep`".into()
        });
        if let Some(sampling) = study.robust {
            let mut robust = Robust::new(study, sampling, progress)?;
            robust.plan.optimum.warnings.extend(unused);
            return Ok(Self::Robust(robust.into()));
        }
        let mut optimum = match sweeps {
            true => control::forward_backward(instance, &settings, asked.damping, progress)?,
            false => {
                let held = study.held_slots(&instance.model)?;
                control::optimize(instance, &held, study.warm.as_ref(), progress)?
            }
        };
        optimum.warnings.extend(unused);
        Ok(Self::Optimal(optimum.into()))
    }

    /// The best plan in so many stages, of the same kind as this one.
    pub fn staged(&self, stages: usize, progress: &Progress) -> Result<Self> {
        match self {
            Self::Plain(_) | Self::Random(_) => Err(Error::input("only an optimum can be cut into stages")),
            Self::Optimal(smooth) => Ok(Self::Optimal(control::staged(smooth, stages, progress)?.into())),
            Self::Robust(smooth) => Ok(Self::Robust(smooth.staged(stages, progress)?.into())),
        }
    }

    /// By random events if the study has a `chance`. A run that breaks down is returned too, with its `failure`.
    pub fn of_system(study: &Study, system: System, progress: &Progress) -> Result<Self> {
        Self::with_settings(study, system, study.settings()?, progress)
    }

    pub fn with_settings(study: &Study, system: System, settings: Settings, progress: &Progress) -> Result<Self> {
        Ok(match &study.chance {
            Some(chance) => Self::Random(RandomRun::new(system, chance, progress)?.into()),
            None => Self::Plain(Trajectory::solve(system, settings, progress)?.into()),
        })
    }

    /// Whether it follows a plan that was made for another run.
    pub fn is_replay(&self) -> bool {
        self.optimum().is_none() && matches!(self.trajectory().system.drive, Drive::Levels | Drive::Shares)
    }

    pub fn random(&self) -> Option<&RandomRun> {
        if let Self::Random(random) = self { Some(random) } else { None }
    }

    pub fn trajectory(&self) -> &Trajectory {
        match self {
            Self::Plain(run) => run,
            Self::Random(random) => &random.trajectory,
            Self::Optimal(optimum) => &optimum.run,
            Self::Robust(robust) => &robust.plan.optimum.run,
        }
    }

    pub fn optimum(&self) -> Option<&Optimum> {
        match self {
            Self::Plain(_) | Self::Random(_) => None,
            Self::Optimal(optimum) => Some(optimum),
            Self::Robust(robust) => Some(&robust.plan.optimum),
        }
    }
}

pub fn uses_sweep(study: &Study, instance: &Instance) -> Result<bool> {
    match &study.solver.solver {
        Some(name) if !SOLVERS.contains(&name.value.as_str()) => {
            Err(Error::at(&name.span, format!("there is no solver `{}`", name.value)).suggest(&name.value, SOLVERS, ""))
        }
        Some(name) if name.value == "sweep" && study.robust.is_some() => {
            Err(Error::at(&name.span, "the forward-backward sweep cannot make a robust plan")
                .help("leave out `--solver`"))
        }
        _ if study.robust.is_some() => Ok(false),
        Some(name) if name.value != "auto" => Ok(name.value == "sweep"),
        _ => Ok(instance.model.use_costates && !instance.model.written_costates.is_empty()),
    }
}
