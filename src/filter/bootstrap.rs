//! The bootstrap particle filter.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::particle::{ParticleFilter, Resampling, Sampling};
use super::{Algorithm, Cost, Setup, Size, Stepper};
use crate::error::Result;
use crate::model::Model;

/// The bootstrap filter: particles follow the dynamics, and are weighed by the likelihood.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Bootstrap {
    /// How many particles; 10,000 by default.
    pub particles: usize,
    /// How they are resampled.
    pub resampling: Resampling,
    /// They are resampled when the effective sample size falls below this share of them. The
    /// default, 1, resamples at every step.
    pub ess_threshold: f64,
}

impl Bootstrap {
    /// So many particles, resampled systematically at every step.
    pub fn new(particles: usize) -> Self {
        Self { particles, resampling: Resampling::default(), ess_threshold: 1.0 }
    }

    pub(super) fn sampling(&self) -> Sampling {
        Sampling {
            particles: self.particles,
            resampling: self.resampling,
            ess_threshold: self.ess_threshold,
            is_quasi_random: false,
        }
    }
}

impl Default for Bootstrap {
    fn default() -> Self {
        Self::new(10_000)
    }
}

impl Algorithm for Bootstrap {
    fn label(&self) -> &'static str {
        "Bootstrap PF"
    }

    fn version(&self) -> u32 {
        2
    }

    fn check(&self) -> Result<()> {
        self.sampling().check()
    }

    fn is_random(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        self.sampling().cost(size)
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        Ok(Box::new(ParticleFilter::new(model, self.sampling(), None, setup)?))
    }
}
