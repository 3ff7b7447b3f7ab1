//! One run, plain or optimised, by the solver that was asked for.

use super::Study;
use super::robust::Robust;
use crate::base::{Error, Progress, Result};
use crate::control::{self, Optimum};
use crate::model::{Drive, Instance};
use crate::ode::{System, Trajectory};

const SOLVERS: [&str; 3] = ["auto", "ddp", "sweep"];

pub enum Solved {
    Plain(Box<Trajectory>),
    Optimal(Box<Optimum>),
    Robust(Box<Robust>),
}

impl Solved {
    pub fn new(study: &Study, optimize: bool, progress: &Progress) -> Result<Self> {
        let (instance, settings, asked) = (study.instance()?, study.settings()?, &study.solver);
        let sweeps = uses_sweep(study, &instance)?;
        if !optimize {
            return Trajectory::solve(System::new(instance, Drive::Plain), settings, progress)
                .map(|run| Self::Plain(run.into()));
        }
        let is_unused = !sweeps && (asked.method.is_some() || asked.step.is_some() || asked.damping.is_some());
        let unused =
            is_unused.then(|| "the method, step and damping were not used: they belong to `--solver sweep`".into());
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
            Self::Plain(_) => Err(Error::input("only an optimum can be cut into stages")),
            Self::Optimal(smooth) => Ok(Self::Optimal(control::staged(smooth, stages, progress)?.into())),
            Self::Robust(smooth) => Ok(Self::Robust(smooth.staged(stages, progress)?.into())),
        }
    }

    pub fn trajectory(&self) -> &Trajectory {
        match self {
            Self::Plain(run) => run,
            Self::Optimal(optimum) => &optimum.run,
            Self::Robust(robust) => &robust.plan.optimum.run,
        }
    }

    pub fn optimum(&self) -> Option<&Optimum> {
        match self {
            Self::Plain(_) => None,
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
