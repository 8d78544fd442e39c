//! The first-order Laplace-Gaussian filter: the algorithm of the paper's section 2.1.
//!
//! The exact filter alternates two steps, the paper's equations 1 and 2:
//!
//! ```text
//! (1) update    p(xₜ | y₁..ₜ)   ∝ p(yₜ | xₜ) p(xₜ | y₁..ₜ₋₁)
//! (2) predict   p(xₜ₊₁ | y₁..ₜ) = ∫ p(xₜ₊₁ | xₜ) p(xₜ | y₁..ₜ) dxₜ
//! ```
//!
//! The LGF puts a Gaussian p̂ in the place of each posterior, by Laplace's method:
//!
//! ```text
//! l(x) = ln p(yₜ | x) + ln p̂(x | y₁..ₜ₋₁)      the log posterior
//! x̂    = arg max l(x)                          p̂'s mean
//! V    = [-l″(x̂)]⁻¹                            p̂'s covariance
//! ```
//!
//! Equation 3 is then equation 2 with p̂, which [`Predictor`](super::gaussian::Predictor) integrates.
//! [`GaussianFilter`] takes the two steps in turn, and the update is at the end of this file.

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::newton::Newton;
use super::gaussian::{Gaussian, GaussianFilter, Laplace, Update, kalman_filter};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::{Model, Outline};

/// LGF-1: the posterior is taken to be the Gaussian with its mode and its curvature there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Lgf1 {
    /// Where the derivatives of a built-in family come from.
    pub derivatives: Derivatives,
}

/// Where the derivatives of a built-in family come from. Those of a custom density are numerical,
/// unless it comes with its own.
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

    fn objection(&self, model: &Outline) -> Option<String> {
        model.needs_moments()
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
        let first_order = || GaussianFilter::boxed(model, setup, FirstOrder(Laplace::new(model)));
        Ok(kalman_filter(model, setup).unwrap_or_else(first_order))
    }
}

struct FirstOrder(Laplace);

impl Update for FirstOrder {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let Self(laplace) = self;
        // x̂ = arg max l(x).
        laplace.find_mode(prior, counts, Newton::TOLERANCE)?;
        // p̂ = N(x̂, [-l″(x̂)]⁻¹).
        laplace.write_gaussian(prior, posterior);
        // The denominator of equation 1, ∫ exp l(x) dx.
        Ok(laplace.log_evidence())
    }

    fn approximation(&mut self) -> Option<&mut Laplace> {
        Some(&mut self.0)
    }
}
