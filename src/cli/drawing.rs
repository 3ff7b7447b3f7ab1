//! The flags of the commands that draw the unknowns, or random events.

use clap::Args;

use crate::base::{Error, Result};
use crate::ensemble::Sampling;
use crate::study::{Policy, Randomness};

#[derive(Args, Default)]
pub struct Drawing {
    /// How many draws to make
    #[arg(long, value_name = "N", help_heading = "Draws")]
    pub draws: Option<usize>,
    /// The seed of the random numbers, on which alone the result depends [default: 1]
    #[arg(long, value_name = "S", help_heading = "Draws")]
    pub seed: Option<u64>,
    /// Draw from the priors, although the scenario has observations
    #[arg(long, help_heading = "Draws")]
    pub prior: bool,
}

impl Drawing {
    pub fn sampling(&self) -> Sampling {
        Sampling { draws: self.draws, seed: self.seed.unwrap_or(Sampling::default().seed), ignores_data: self.prior }
    }

    /// Whether any of the flags was given.
    pub fn is_given(&self) -> bool {
        self.draws.is_some() || self.seed.is_some() || self.prior
    }
}

#[derive(Args)]
pub struct Stochastic {
    /// Move whole people by random events
    #[arg(long, help_heading = "Draws")]
    pub stochastic: bool,
    /// Draw every event, and never leap over many
    #[arg(long, requires = "stochastic", help_heading = "Draws")]
    pub exact: bool,
}

impl Stochastic {
    pub fn randomness(&self) -> Randomness {
        match (self.stochastic, self.exact) {
            (false, _) => Randomness::Off,
            (true, false) => Randomness::Leaping,
            (true, true) => Randomness::Exact,
        }
    }
}

#[derive(Args)]
pub struct Planning {
    /// Replay the optimal plan for the file's own values in each draw
    #[arg(long, help_heading = "Plans")]
    pub plan: bool,
    /// Find each draw's own optimum, in 100 draws unless told
    #[arg(long, conflicts_with_all = ["stochastic", "plan"], help_heading = "Plans")]
    pub optimize: bool,
    /// Replay the robust plan, in other draws than the 100 that it is made for
    #[arg(long, conflicts_with = "optimize", help_heading = "Plans")]
    pub robust: bool,
    /// Keep each control to at most K levels that change on whole days
    #[arg(long, value_name = "K", help_heading = "Plans")]
    pub stages: Option<usize>,
}

impl Planning {
    pub fn policy(&self) -> Result<Policy> {
        if self.plan || self.robust {
            return Ok(Policy::Plan);
        }
        if self.stages.is_some() && !self.optimize {
            return Err(Error::input("`--stages` belongs to a plan").help("add `--plan`, `--robust` or `--optimize`"));
        }
        Ok(if self.optimize { Policy::Optimize } else { Policy::Plain })
    }
}
