//! Sequential quasi-Monte Carlo (Gerber and Chopin, 2015).
//!
//! It is the bootstrap filter with two changes. The cloud is sorted along Hilbert's curve before it
//! is resampled, and child n takes its noise from point n of a scrambled Sobol sequence. Systematic
//! resampling gives that child the parent at (n + u)/M, so parent and noise together are a point of a
//! Hammersley set, for any M. Each point alone is uniform, which keeps the likelihood unbiased.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::particle::{ParticleFilter, Sampling};
use super::{Algorithm, Bootstrap, Cost, Setup, Size, Stepper};
use crate::error::Result;
use crate::model::{Model, Outline};

/// Sequential quasi-Monte Carlo: a bootstrap filter whose draws are spread evenly. With few
/// coordinates, its squared error falls faster than 1/M.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Sqmc {
    /// How many particles; 10,000 by default.
    pub particles: usize,
}

impl Sqmc {
    /// So many particles.
    pub fn new(particles: usize) -> Self {
        Self { particles }
    }

    fn sampling(&self) -> Sampling {
        Sampling { is_quasi_random: true, ..Bootstrap::new(self.particles).sampling() }
    }
}

impl Default for Sqmc {
    fn default() -> Self {
        Self::new(Bootstrap::default().particles)
    }
}

impl Algorithm for Sqmc {
    fn label(&self) -> &'static str {
        "SQMC"
    }

    fn version(&self) -> u32 {
        1
    }

    fn check(&self) -> Result<()> {
        self.sampling().check()
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        let reason = "it needs every draw of the start and the dynamics to be normal or lognormal; use `bootstrap`";
        (!model.draws_only_normals).then(|| reason.to_owned())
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
