//! The relaxation calendar of an optimum, smooth or in stages.

use std::sync::Arc;

use super::solved::uses_sweep;
use super::{Grid, Run, Study};
use crate::base::text::{significant, some_of};
use crate::base::{Error, Progress, Result};
use crate::control::calendar::{Phase, phases, relax};
use crate::expr::{Node, Var};
use crate::model::{Instance, Reading};

/// Each range takes some rollouts of the whole model, so a large network gets them for its first controls only.
const MOST_RANGES: usize = 100;

pub struct Calendar {
    pub smooth: Arc<Run>,
    pub staged: Option<Arc<Run>>,
    pub controls: Vec<ControlPlan>,
}

pub struct ControlPlan {
    pub name: String,
    pub phases: Vec<Phase>,
    pub relax: Option<f64>,
    /// Where that day is poorly determined: the earliest and the latest that cost the same.
    pub relax_range: Option<[f64; 2]>,
    /// The day that the source printed for these very settings, and the check's note.
    pub printed: Option<(String, Option<String>)>,
}

impl Calendar {
    pub fn new(study: &Study, stages: Option<usize>, progress: &Progress) -> Result<Self> {
        let mut smooth = Run::unassessed(study, true, progress)?;
        let stages = stages.filter(|_| smooth.optimum().is_some_and(|optimum| !optimum.evidence.is_unfinished));
        if stages.is_none() && !smooth.instance().model.controls.is_empty() {
            smooth = smooth.assessed(study, None, progress)?;
        }
        let optimum = smooth.optimum().filter(|_| !smooth.instance().model.controls.is_empty());
        let optimum = optimum.ok_or_else(|| {
            Error::input("the scenario has no controls, so it has no calendar")
                .help("`epiterm optimize` shows the chosen parameters")
        })?;
        let staged = stages.map(|stages| smooth.staged(study, stages, progress).map(Arc::new)).transpose()?;
        let shown = staged.as_deref().unwrap_or(&smooth).trajectory();
        let mut controls = Vec::new();
        for (index, control) in shown.instance().model.controls.iter().enumerate() {
            let is_in_stages = (staged.is_some() || control.every.is_some()) && control.pinned.is_none();
            let phases = phases(shown, index, is_in_stages)?;
            let relax = relax(&phases);
            let relax_range = relax
                .filter(|_| staged.is_none() && index < MOST_RANGES)
                .and_then(|day| optimum.relaxation_range(index, day));
            controls.push(ControlPlan { name: control.name.clone(), phases, relax, relax_range, printed: None });
        }
        smooth.warnings.extend(poorly_determined(smooth.instance(), &controls));
        let smooth = Arc::new(smooth);
        if staged.is_none() && !smooth.is_robust() {
            add_printed(study, &mut controls)?;
        }
        Ok(Self { smooth, staged, controls })
    }

    /// One at each point of a grid, robust if the study is.
    pub fn over(study: &Study, grid: &Grid, stages: Option<usize>, progress: &Progress) -> Result<Vec<Result<Self>>> {
        grid.map(study, progress, |point, progress| {
            Self::new(&Study { robust: study.robust, ..point.clone() }, stages, progress)
        })
    }

    pub fn shown(&self) -> &Arc<Run> {
        self.staged.as_ref().unwrap_or(&self.smooth)
    }

    /// The objective of the plan shown, and of the smooth optimum.
    pub fn objectives(&self) -> [f64; 2] {
        [self.shown(), &self.smooth].map(|run| run.optimum().map_or(f64::NAN, |optimum| optimum.objective))
    }
}

fn poorly_determined(instance: &Instance, controls: &[ControlPlan]) -> Option<String> {
    let unit = &instance.model.spec.clock.unit;
    let range = |plan: &ControlPlan| {
        let [from, to] = plan.relax_range?.map(|day| significant(day, 3));
        Some(format!("`{}` from {unit} {from} to {to}", plan.name))
    };
    let ranges = Some(some_of(controls.iter().filter_map(range), 3)).filter(|ranges| !ranges.is_empty())?;
    Some(format!("the {unit} to relax is poorly determined: the cost is the same to six digits for {ranges}"))
}

fn add_printed(study: &Study, controls: &mut [ControlPlan]) -> Result<()> {
    let instance = study.instance()?;
    let model = &instance.model;
    let sweeps = uses_sweep(study, &instance)?;
    for (check, &value) in model.spec.checks.iter().zip(&model.checks) {
        if let (Some(printed), Node::Var(Var::Reading(reading))) = (&check.printed, model.graph.node(value))
            && let Reading::Relax(control) = model.readings[reading as usize]
            && check.optimize
            && controls[control].printed.is_none()
        {
            let checked = super::verify::study_of(&study.catalog, check);
            let same = checked.instance().is_ok_and(|other| {
                other.matches(&instance) && uses_sweep(&checked, &other).is_ok_and(|other| other == sweeps)
            });
            controls[control].printed = same.then(|| (printed.clone(), check.note.clone()));
        }
    }
    Ok(())
}
