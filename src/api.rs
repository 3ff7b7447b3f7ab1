//! The public surface. All of it is promised for good, so it is small and shows no other crate's types.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::base::{Error, Progress, Source, Text, threads};
use crate::ensemble::Sampling;
use crate::fit::Estimate;
use crate::model::Catalog;
use crate::report::write::json;
use crate::scenario::files::Origin;
use crate::scenario::{Choice, Override, Spec};
use crate::study::{self, Depth, Findings, Inquiry, Question, Rows, Samples, Study};

/// A checked scenario with its overrides. Cloning is cheap, and clones share their compiled model.
#[derive(Clone)]
pub struct Scenario(Study);

/// The answer to one question about a scenario.
pub struct Answer(study::Answer);

impl Scenario {
    /// Loads a scenario file, or the built-in of that name.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Catalog::find(path.as_ref()).map(Study::new).map(Self)
    }

    /// Reads a scenario from its text. Its data files are looked for in the current folder.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let spec = Spec::parse(&Source::new("scenario", text), Origin::File("scenario".into()))?;
        Catalog::new(Arc::new(spec)).map(Study::new).map(Self)
    }

    /// With one of its variants applied, as by `--variant`.
    pub fn variant(&self, name: &str) -> Result<Self, Error> {
        self.then(&Choice { variants: vec![Text::standalone("variant", name)], ..Choice::default() })
    }

    /// With one override, as by `--set name=value`.
    pub fn set(&self, name: &str, value: &str) -> Result<Self, Error> {
        self.then(&Choice::setting(Override::parse(
            &self.0.catalog.spec,
            &Text::standalone("set", &format!("{name}={value}")),
        )?))
    }

    /// With another integrator and, if given, a fixed step, as by `--method` and `--step`.
    pub fn method(&self, name: &str, step: Option<f64>) -> Result<Self, Error> {
        let mut study = self.0.clone();
        (study.solver.method, study.solver.step) = (Some(Text::standalone("method", name)), step);
        study.settings().map(|_| Self(study))
    }

    /// With another relative tolerance, as by `--rtol`.
    pub fn tolerance(&self, rtol: f64) -> Result<Self, Error> {
        let mut study = self.0.clone();
        study.solver.rtol = Some(rtol);
        study.settings().map(|_| Self(study))
    }

    /// One trajectory with its metrics.
    pub fn run(&self) -> Result<Answer, Error> {
        self.ask(&Question::Run)
    }

    /// The optimal schedule, with its trajectory and metrics.
    pub fn optimize(&self) -> Result<Answer, Error> {
        self.ask(&Question::Optimize)
    }

    /// The relaxation calendar; with `stages`, of the best plan with at most that many levels for each control.
    pub fn calendar(&self, stages: Option<usize>) -> Result<Answer, Error> {
        self.ask(&Question::Calendar { stages })
    }

    /// R0 and the equilibria.
    pub fn equilibria(&self) -> Result<Answer, Error> {
        self.ask(&Question::Equilibria(None))
    }

    /// The likeliest values of the unknowns, with their intervals.
    pub fn fit(&self) -> Result<Answer, Error> {
        self.ask(&Question::Fit(Depth::Metrics))
    }

    /// With the unknowns set to their estimates, as by `--fitted`. [`Scenario::fit`] tells how far to trust them.
    pub fn fitted(&self) -> Result<Self, Error> {
        threads::prepare();
        self.0.fitted(&Progress::default()).map(|(study, _)| Self(study))
    }

    /// A run for each draw of the unknowns: from the posterior if there are observations, and else from the priors.
    pub fn uncertainty(&self, draws: usize, seed: u64) -> Result<Answer, Error> {
        let sampling = Sampling { draws: Some(draws), seed, ..Sampling::default() };
        self.ask(&Question::Uncertainty(Inquiry { sampling, ..Inquiry::default() }))
    }

    fn then(&self, choice: &Choice) -> Result<Self, Error> {
        let study = self.0.then(choice);
        study.catalog.model(&study.choice).map(|_| Self(study))
    }

    fn ask(&self, question: &Question) -> Result<Answer, Error> {
        threads::prepare();
        let answer = self.0.ask(question, &Progress::default())?;
        answer.failure().map_or(Ok(Answer(answer)), Err)
    }
}

impl Answer {
    /// A metric of the run, if it has that one and it has a value.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.0.run()?.named_metrics().find(|metric| metric.0 == name && !metric.1.is_nan()).map(|metric| metric.1)
    }

    /// A state, definition, control or costate at one time within the run.
    pub fn value(&self, series: &str, time: f64) -> Option<f64> {
        self.values(series, &[time])?.pop()
    }

    /// The same at several times.
    pub fn values(&self, series: &str, times: &[f64]) -> Option<Vec<f64>> {
        let run = self.0.run()?;
        let samples = Samples::new(run.trajectory(), run.times(&Rows::At(times.to_vec()), 0.0).ok()?).ok()?;
        Some(samples.column(samples.find(series)?).collect())
    }

    /// The objective of an optimum or a calendar, integrated accurately.
    pub fn objective(&self) -> Option<f64> {
        Some(self.0.run()?.optimum()?.objective)
    }

    /// The reproduction number, from [`Scenario::equilibria`].
    pub fn r0(&self) -> Option<f64> {
        if let Findings::Stability(found, _) = &self.0.result {
            found.reproduction.as_ref().ok().map(|found| found.value)
        } else {
            None
        }
    }

    /// The best value of an unknown or a metric, from [`Scenario::fit`].
    pub fn estimate(&self, name: &str) -> Option<f64> {
        Some(self.estimated(name)?.value)
    }

    /// The lower and the upper end of its 95% interval. An end is `None` where the data set no limit.
    pub fn interval(&self, name: &str) -> Option<[Option<f64>; 2]> {
        Some(self.estimated(name)?.limits())
    }

    /// An unknown or a metric in each draw of [`Scenario::uncertainty`]. It is NaN where it has no value.
    pub fn samples(&self, name: &str) -> Option<Vec<f64>> {
        let Findings::Uncertainty(found) = &self.0.result else { return None };
        let spread = found.unknowns.iter().chain(&found.metrics).find(|spread| spread.name == name)?;
        Some(spread.samples.clone())
    }

    fn estimated(&self, name: &str) -> Option<&Estimate> {
        let Findings::Fit(calibration) = &self.0.result else { return None };
        let mut all = calibration.fit.estimates.iter().chain(&calibration.fit.metrics);
        all.find(|estimate| estimate.name == name && !estimate.value.is_nan())
    }

    /// What the matching command warns of.
    pub fn warnings(&self) -> Vec<String> {
        self.0.warnings()
    }

    /// Everything, as the matching command prints it with `--format json`.
    pub fn to_json(&self) -> Result<String, Error> {
        let mut bytes = Vec::new();
        json::prepare(&self.0, &Rows::Usual)?(&mut bytes).map_err(|error| Error::failed(error.to_string()))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl fmt::Debug for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scenario").field(&self.0.label()).finish()
    }
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Answer").field(&self.0.study.label()).finish()
    }
}
