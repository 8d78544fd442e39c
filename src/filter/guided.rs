//! The guided particle filter, which the paper's discussion proposes.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::Laplace;
use super::particle::{ParticleFilter, Resampling, Sampling, Tails};
use super::{Algorithm, Bootstrap, Cost, Setup, Size, Stepper};
use crate::error::{Result, require};
use crate::model::{Model, Outline};

/// A particle filter that draws from a Laplace approximation of each step, so that particles go
/// where the new observations point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Guided {
    /// How many particles; 10,000 by default.
    pub particles: usize,
    /// How they are resampled.
    pub resampling: Resampling,
    /// They are resampled when the effective sample size falls below this share of them. The
    /// default, 1, resamples at every step.
    pub ess_threshold: f64,
    /// The shape of the proposal.
    pub proposal: Proposal,
    /// The degrees of freedom of a Student proposal; 10 by default.
    pub degrees: usize,
}

/// The shape of a guided filter's proposal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Proposal {
    /// The Laplace approximation itself.
    #[default]
    Gaussian,
    /// A multivariate t with the same centre and scale, whose heavy tails bound the weights.
    Student,
}

impl Guided {
    /// So many particles from a Gaussian proposal, resampled systematically at every step.
    pub fn new(particles: usize) -> Self {
        let Bootstrap { resampling, ess_threshold, .. } = Bootstrap::new(particles);
        Self { particles, resampling, ess_threshold, proposal: Proposal::Gaussian, degrees: 10 }
    }

    fn sampling(&self) -> Sampling {
        let Self { particles, resampling, ess_threshold, .. } = *self;
        Bootstrap { particles, resampling, ess_threshold }.sampling()
    }
}

impl Default for Guided {
    fn default() -> Self {
        Self::new(Bootstrap::default().particles)
    }
}

impl Algorithm for Guided {
    fn label(&self) -> &'static str {
        "Guided PF"
    }

    fn version(&self) -> u32 {
        2
    }

    fn check(&self) -> Result<()> {
        require!(
            (1..=200).contains(&self.degrees),
            "degrees",
            "is {}; choose from 1 to 200",
            self.degrees
        );
        let used = self.proposal == Proposal::Student || self.degrees == Self::default().degrees;
        require!(
            used,
            "degrees",
            "has no effect on a Gaussian proposal; remove it, or set proposal = \"student\""
        );
        self.sampling().check()
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        let reason = "it needs normal noise that is added to the state, of a size that no state changes; use `bootstrap`";
        (!model.additive_gaussian_noise).then(|| reason.to_owned()).or(model.needs_moderate_units())
    }

    fn is_random(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        let cost = self.sampling().cost(size);
        Cost { seconds: 1.3 * cost.seconds + Laplace::cost(size, 1.5).seconds, ..cost }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let tails = match self.proposal {
            Proposal::Gaussian => Tails::Gaussian,
            Proposal::Student => Tails::Student(self.degrees),
        };
        Ok(Box::new(ParticleFilter::new(model, self.sampling(), Some(tails), setup)?))
    }
}
