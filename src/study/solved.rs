//! One run, plain or optimised, by the solver that was asked for.

use super::Study;
use crate::base::{Error, Progress, Result};
use crate::control::{self, Optimum};
use crate::model::{Drive, Instance};
use crate::ode::{System, Trajectory};

const SOLVERS: [&str; 3] = ["auto", "ddp", "sweep"];

pub enum Solved {
    Plain(Box<Trajectory>),
    Optimal(Box<Optimum>),
}

impl Solved {
    pub fn new(study: &Study, optimize: bool, progress: &Progress) -> Result<Self> {
        let (instance, settings, asked) = (study.instance()?, study.settings()?, &study.solver);
        let sweeps = uses_sweep(study, &instance)?;
        if !optimize {
            return Trajectory::solve(System::new(instance, Drive::Plain), settings, progress)
                .map(|run| Self::Plain(run.into()));
        }
        let mut optimum = match sweeps {
            true => control::forward_backward(instance, &settings, asked.damping, progress)?,
            false => {
                let held = study.held_slots(&instance.model)?;
                control::optimize(instance, &held, study.warm.as_ref(), progress)?
            }
        };
        if !sweeps && (asked.method.is_some() || asked.step.is_some() || asked.damping.is_some()) {
            optimum.warnings.push("the method, step and damping were not used: they belong to `--solver sweep`".into());
        }
        Ok(Self::Optimal(optimum.into()))
    }

    pub fn trajectory(&self) -> &Trajectory {
        match self {
            Self::Plain(run) => run,
            Self::Optimal(optimum) => &optimum.run,
        }
    }

    pub fn optimum(&self) -> Option<&Optimum> {
        if let Self::Optimal(optimum) = self { Some(optimum) } else { None }
    }
}

pub fn uses_sweep(study: &Study, instance: &Instance) -> Result<bool> {
    match &study.solver.solver {
        Some(name) if !SOLVERS.contains(&name.value.as_str()) => {
            Err(Error::at(&name.span, format!("there is no solver `{}`", name.value)).suggest(&name.value, SOLVERS, ""))
        }
        Some(name) if name.value != "auto" => Ok(name.value == "sweep"),
        _ => Ok(instance.model.use_costates && !instance.model.written_costates.is_empty()),
    }
}
