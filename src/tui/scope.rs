//! Which keys do something on the open page. The help and the key bar name no others.

use super::app::{App, Pane};
use super::keys::{Action, Binding};
use crate::model::Instance;
use crate::report::pages::{Ask, PageId, View};

impl PageId {
    /// Whether it is drawn along time, and so can be zoomed.
    fn is_over_time(self) -> bool {
        use PageId::*;
        self.has_picks() && self != Rows
            || matches!(self, Place | Effective | Limits | Costates | Calendar | FitCurves | Residuals | Predicted)
    }

    fn has_cursor(self) -> bool {
        self.is_over_time() || matches!(self, Self::MethodValues | Self::Diagram)
    }

    /// Whether it shows the curves that the user has picked.
    fn has_picks(self) -> bool {
        use PageId::*;
        matches!(self, Places | Curves | Phase | Rows | MethodCurves | Bands)
            || matches!(self, Schedules | PlanInDraws | Effect | CalendarInDraws)
    }

    fn has_log_scale(self) -> bool {
        use PageId::*;
        self.is_over_time() && !matches!(self, Calendar | Residuals) || matches!(self, SweepCurves | Histograms | Pairs)
    }
}

fn has_sets(instance: &Instance) -> bool {
    instance.model.states.iter().any(|state| instance.model.names.size(state.family) > 1)
}

impl App {
    /// What `[` and `]` step through here.
    fn stride_meaning(&self) -> Option<&'static str> {
        match self.view {
            View::Trajectory if self.ask() == Ask::Run && self.options.stochastic => Some("another run by chance"),
            View::Methods => Some("halve or double the steps"),
            View::Calendar if self.has_objective() => Some("fewer or more stages"),
            View::Sweep if !self.own_sweeps().is_empty() => Some("previous or next sweep"),
            View::Uncertainty if self.ask() == Ask::Uncertainty => Some("fewer or more draws"),
            _ => None,
        }
    }

    pub fn applies(&self, action: Action) -> bool {
        let page = self.page();
        let has_answer = self.answer().is_some();
        match action {
            Action::Page => self.view_pages().len() > 1,
            Action::Vertical | Action::Leap | Action::Extreme => self.pane != Pane::View || self.can_move,
            Action::Horizontal => self.pane != Pane::View || has_answer && page.has_cursor(),
            Action::Adjust | Action::Knob | Action::Reset => !self.knobs.is_empty(),
            Action::Adopt => has_answer && self.ask() == Ask::Fit,
            Action::Curves => has_answer && page.has_picks(),
            Action::Sum => has_answer && page.has_picks() && self.instance.as_deref().is_some_and(has_sets),
            Action::Sort => page.is_of_places(),
            Action::Log if page == PageId::SweepMetric => has_answer && !self.shows_bars(),
            Action::Log => has_answer && page.has_log_scale(),
            Action::Zoom => has_answer && (page.is_over_time() || page == PageId::SweepCurves),
            Action::Time => has_answer && (page.has_cursor() || page == PageId::Rows),
            Action::Stride => self.stride_meaning().is_some(),
            Action::Optimised => {
                (matches!(self.view, View::Trajectory | View::Sweep) || self.ask() == Ask::Uncertainty)
                    && (self.options.optimised || self.has_objective())
            }
            Action::Robust => self.shows_plan() && self.has_unknowns() && self.has_objective(),
            Action::Chance => matches!(self.ask(), Ask::Run | Ask::Uncertainty),
            Action::Scales => page == PageId::Dimensions,
            Action::Pin => self.answer().is_some_and(|answer| answer.run().is_some()),
            Action::Unpin => !self.look.pins.is_empty(),
            Action::Export => has_answer,
            _ => true,
        }
    }

    /// What a key does here, if anything.
    pub fn meaning(&self, binding: &Binding) -> Option<&'static str> {
        match binding.action {
            Action::Stride => self.stride_meaning(),
            action => self.applies(action).then_some(binding.about),
        }
    }
}
