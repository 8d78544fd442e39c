//! The first-order Laplace-Gaussian filter.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::{Gaussian, GaussianFilter, Laplace, Update};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::Model;

/// LGF-1: the posterior is taken to be the Gaussian with its mode and its curvature there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Lgf1 {}

impl Algorithm for Lgf1 {
    fn label(&self) -> &'static str {
        "LGF-1"
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        Laplace::cost(size, 1.0)
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        Ok(GaussianFilter::boxed(model, setup, Laplace::new(model)))
    }
}

impl Update for Laplace {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        self.approximate(prior, counts, posterior)
    }
}
