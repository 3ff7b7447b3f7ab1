//! The flags of the commands that draw the unknowns, or random events.

use clap::Args;

use crate::ensemble::Sampling;
use crate::study::Randomness;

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
