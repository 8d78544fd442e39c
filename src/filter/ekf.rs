//! The extended Kalman filter, which the paper argues against.

use std::borrow::Cow;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::newton::Ascent;
use super::gaussian::{Gaussian, GaussianFilter, Laplace, Update, kalman_filter};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::{Model, Outline, Transition};

/// The extended Kalman filter: the observations are taken to be Gaussian, with the mean, variance
/// and gain that they have at the predicted state.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Ekf {}

impl Algorithm for Ekf {
    fn label(&self) -> &'static str {
        "EKF"
    }

    fn version(&self) -> u32 {
        2
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        model.needs_moments().or(model.needs_moments_of_observations())
    }

    fn takes_noiseless_units(&self) -> bool {
        true
    }

    fn measures_non_gaussianity(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        Laplace::cost(size, 0.8)
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let mut model = Cow::Borrowed(model);
        if model.dynamics.general_formulas().is_some() {
            model.to_mut().dynamics.transition = Transition::Formulas { by_tangent: true };
        }
        let model = &*model;
        let linearised = || GaussianFilter::boxed(model, setup, Linearised(Laplace::new(model)));
        Ok(kalman_filter(model, setup).unwrap_or_else(linearised))
    }
}

/// Kalman's update in information form, which is one Newton step and needs no N × N matrix.
struct Linearised(Laplace);

impl Update for Linearised {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let Self(laplace) = self;
        let mut linearised = laplace.start(prior, counts);
        if !linearised.linearise() {
            return Err(
                "the linearisation has diverged: a rate at the predicted state is zero or overflows".into(),
            );
        }
        if !linearised.factor() {
            return Err(
                "the linearisation has diverged: its update is too ill-conditioned to compute"
                    .into(),
            );
        }
        linearised.find_step();
        laplace.write_gaussian(prior, posterior);

        // p(y) = p(y | x) p(x) / p(x | y) at the new mean, with the observations' own density.
        laplace.take_step(prior);
        let log_likelihood = Some(laplace.log_evidence()).filter(|value| value.is_finite());
        log_likelihood
            .ok_or("the linearisation has diverged: a rate at the new mean overflows".into())
    }

    fn approximation(&mut self) -> Option<&mut Laplace> {
        Some(&mut self.0)
    }
}
