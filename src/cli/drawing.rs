//! The flags of every command that draws the unknowns.

use clap::Args;

use crate::ensemble::Sampling;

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
