//! The first-order Laplace-Gaussian filter.

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::{Gaussian, GaussianFilter, Laplace, Update, kalman_filter};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::Model;

/// LGF-1: the posterior is taken to be the Gaussian with its mode and its curvature there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Lgf1 {
    /// Where the derivatives of a built-in family come from.
    pub derivatives: Derivatives,
}

/// Where the derivatives of a built-in family come from. Those of a custom density are always numerical.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Derivatives {
    /// From their formulas.
    #[default]
    Analytic,
    /// From differences of the log density, by Richardson's extrapolation.
    Richardson,
}

impl Derivatives {
    pub(super) fn applied_to(self, model: &Model) -> Cow<'_, Model> {
        let mut model = Cow::Borrowed(model);
        if self == Self::Richardson {
            model.to_mut().observation.differenced = true;
        }
        model
    }

    /// Roughly how many times longer a search takes than with formulas.
    pub(super) fn slowdown(self, size: Size) -> f64 {
        if self == Self::Richardson { 10.0 + size.dimension * size.dimension } else { 1.0 }
    }
}

impl Algorithm for Lgf1 {
    fn label(&self) -> &'static str {
        "LGF-1"
    }

    fn version(&self) -> u32 {
        2
    }

    fn takes_noiseless_units(&self) -> bool {
        self.derivatives == Derivatives::Analytic
    }

    fn measures_non_gaussianity(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        Laplace::cost(size, self.derivatives.slowdown(size))
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let model = &*self.derivatives.applied_to(model);
        let laplace = || GaussianFilter::boxed(model, setup, Laplace::new(model));
        Ok(kalman_filter(model, setup).unwrap_or_else(laplace))
    }
}

impl Update for Laplace {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        self.approximate(prior, counts, posterior)
    }
}
