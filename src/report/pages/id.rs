//! What pages, views and kinds of question are known by.

use crate::study::{Answer, Findings};

/// A page. Its row in `table` has its name, which is unique only within a view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PageId {
    Places,
    Place,
    Curves,
    Phase,
    Metrics,
    Rows,
    MethodTable,
    MethodCurves,
    Work,
    MethodValues,
    Equilibria,
    R0,
    Effective,
    Branches,
    Plane,
    Schedules,
    PlanInDraws,
    Effect,
    Limits,
    Costates,
    Evidence,
    Calendar,
    Phases,
    CalendarInDraws,
    CalendarTable,
    Frontier,
    SweepMetric,
    SweepCurves,
    SweepTable,
    About,
    Diagram,
    Equations,
    Data,
    Derivation,
    Dimensions,
    Checks,
    FitCurves,
    Estimates,
    Profiles,
    Residuals,
    FitTable,
    Predicted,
    Bands,
    Histograms,
    Pairs,
    Quantiles,
    Samples,
    Tornado,
    Indices,
}

impl PageId {
    /// Whether its focus is one of the places.
    pub fn is_of_places(self) -> bool {
        matches!(self, Self::Places | Self::Place)
    }

    /// Whether it reads `Look::filter`.
    pub fn is_filtered(self) -> bool {
        self.is_of_places() || self == Self::Metrics
    }
}

/// A tab of the explorer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum View {
    Trajectory,
    Methods,
    Equilibria,
    Control,
    Calendar,
    Sweep,
    Model,
    Fit,
    Uncertainty,
}

impl View {
    /// With their names, in the order of their digits.
    pub const ALL: &[(View, &str)] = &[
        (Self::Trajectory, "Trajectory"),
        (Self::Methods, "Methods"),
        (Self::Equilibria, "Equilibria"),
        (Self::Control, "Control"),
        (Self::Calendar, "Calendar"),
        (Self::Sweep, "Sweep"),
        (Self::Model, "Model"),
        (Self::Fit, "Fit"),
        (Self::Uncertainty, "Uncertainty"),
    ];

    /// For a row of tabs that must fit in 80 columns.
    pub fn short_name(self) -> &'static str {
        match self {
            Self::Trajectory => "Traj",
            Self::Equilibria => "Equil",
            Self::Calendar => "Cal",
            Self::Uncertainty => "Unc",
            _ => Self::ALL[self as usize].1,
        }
    }
}

/// A kind of `Question`, without its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ask {
    Show,
    Run,
    Optimize,
    Compare,
    Equilibria,
    Branches,
    Scale,
    Calendar,
    Calendars,
    Sweep,
    Fit,
    Fits,
    Uncertainty,
    Sensitivity,
    Verify,
}

impl Ask {
    pub fn of(answer: &Answer) -> Self {
        match &answer.result {
            Findings::Model => Self::Show,
            Findings::Run(run) if run.optimum().is_some() => Self::Optimize,
            Findings::Run(_) => Self::Run,
            Findings::Comparison(_) => Self::Compare,
            Findings::Stability(_, None) => Self::Equilibria,
            Findings::Stability(_, Some(_)) => Self::Branches,
            Findings::Scaling(_) => Self::Scale,
            Findings::Calendar(_) => Self::Calendar,
            Findings::Calendars(..) => Self::Calendars,
            Findings::Sweep(_) => Self::Sweep,
            Findings::Fit(_) => Self::Fit,
            Findings::Fits(..) => Self::Fits,
            Findings::Uncertainty(_) => Self::Uncertainty,
            Findings::Sensitivity(_) => Self::Sensitivity,
            Findings::Verdicts(_) => Self::Verify,
        }
    }

    /// The command that asks it.
    pub fn command(self) -> &'static str {
        match self {
            Self::Show => "show",
            Self::Run => "run",
            Self::Optimize => "optimize",
            Self::Compare => "compare",
            Self::Equilibria | Self::Branches => "equilibria",
            Self::Scale => "scale",
            Self::Calendar | Self::Calendars => "calendar",
            Self::Sweep | Self::Fits => "sweep",
            Self::Fit => "fit",
            Self::Uncertainty => "uncertainty",
            Self::Sensitivity => "sensitivity",
            Self::Verify => "verify",
        }
    }

    /// A simpler question that its answer answers too.
    pub fn implied(self) -> Option<Self> {
        match self {
            Self::Optimize => Some(Self::Run),
            Self::Branches => Some(Self::Equilibria),
            _ => None,
        }
    }
}
