//! The extended Kalman filter, which the paper argues against.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::gaussian::{Gaussian, GaussianFilter, Laplace, Update, kalman_filter};
use super::{Algorithm, Bin, Cost, Setup, Size, Stepped, Stepper};
use crate::error::Result;
use crate::model::{Model, Outline};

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
        model.needs_built_in_family()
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
        let linearised = || GaussianFilter::boxed(model, setup, Linearised(Laplace::new(model)));
        Ok(kalman_filter(model, setup).unwrap_or_else(linearised))
    }
}

/// Kalman's update in information form, which is one Newton step and needs no N × N matrix.
struct Linearised(Laplace);

impl Update for Linearised {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let Laplace { likelihood, search, .. } = &mut self.0;
        likelihood.observe(counts, &prior.mean);
        search.start_at_mean(&mut **likelihood, &prior.root);
        if !likelihood.linearise() {
            return Err(
                "the linearisation has diverged: a rate at the predicted state is zero or overflows",
            );
        }
        search.differentiate(&mut **likelihood);
        if !search.factor() {
            return Err(
                "the linearisation has diverged: its update is too ill-conditioned to compute",
            );
        }
        search.solve();
        self.0.write_posterior(prior, posterior);

        // p(y) = p(y | x) p(x) / p(x | y) at the new mean, with the observations' own density.
        let Laplace { likelihood, search, .. } = &mut self.0;
        search.z.copy_from_slice(&search.step);
        search.evaluate(&mut **likelihood);
        let log_likelihood = Some(self.0.log_evidence()).filter(|value| value.is_finite());
        log_likelihood.ok_or("the linearisation has diverged: a rate at the new mean overflows")
    }
}
