//! Laplace's approximation of one step's posterior: the Gaussian with its mode and its curvature.

use super::mode::{LogPosterior, SearchPoint};
use super::newton::{Ascent, Newton};
use super::{Gaussian, Predictor};
use crate::filter::{Bin, Cost, Size, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;

/// A bin's ℓ about the prior's mean, and a Gaussian for the posterior that they make.
pub struct Laplace {
    pub likelihood: Box<dyn Likelihood>,
    /// The Gaussian's mean, within the tolerance of a search. Its factor is the Gaussian's root in z.
    pub point: SearchPoint,
}

impl Laplace {
    pub fn new(model: &Model) -> Self {
        let likelihood = model.likelihood();
        Self { point: SearchPoint::new(likelihood.expansion()), likelihood }
    }

    /// The cost of a filter that makes so many searches a step.
    pub fn cost(Size { dimension: d, units, steps, .. }: Size, searches: f64) -> Cost {
        let search = 1e-6 + 8e-9 * units + 1e-10 * d * d * (units + 5.0 * d);
        Cost {
            seconds: steps * searches * search,
            bytes: 8.0 * d * (4.0 * units + 20.0 * d),
            parallel: false,
        }
    }

    /// Writes the approximation, and returns the bin's log-likelihood.
    pub fn approximate(
        &mut self,
        prior: &Gaussian,
        counts: Bin,
        posterior: &mut Gaussian,
    ) -> Stepped<f64> {
        self.find_mode(prior, counts, Newton::TOLERANCE)?;
        self.write_gaussian(prior, posterior);
        Ok(self.log_evidence())
    }

    /// Takes in a bin, and puts the point at the prior's mean.
    pub fn start<'a>(
        &'a mut self,
        prior: &'a Gaussian,
        counts: Bin,
    ) -> LogPosterior<'a, dyn Likelihood> {
        self.likelihood.set_bin(counts, &prior.mean);
        self.point.z.clear();
        let mut log_posterior = self.point.on(&mut *self.likelihood, prior);
        log_posterior.evaluate();
        log_posterior
    }

    /// Takes in a bin, and puts the point at the posterior's mode.
    pub fn find_mode(&mut self, prior: &Gaussian, counts: Bin, tolerance: f64) -> Stepped {
        let mut log_posterior = self.start(prior, counts);
        log_posterior.skip_steep_slope();
        let mut found = log_posterior.maximise(tolerance);
        if found.is_err() && log_posterior.step_off_saddle() {
            found = log_posterior.maximise(tolerance);
        }
        if found.is_err() {
            log_posterior.evaluate();
        }
        // Wrong derivatives are the better explanation of a search that fails.
        self.likelihood.check_derivatives(&self.point.expansion)?;
        found
    }

    /// Takes in a bin, and the curvature at the prior's mean alone. Tells whether l is concave there.
    pub fn factor_at_mean(&mut self, prior: &Gaussian, counts: Bin) -> bool {
        self.point.step.clear();
        self.start(prior, counts).factor()
    }

    /// Writes the Gaussian whose mean is one Newton step from the point, and whose covariance is
    /// (-∇²l)⁻¹ there. In x, that has the root TU.
    pub fn write_gaussian(&self, prior: &Gaussian, posterior: &mut Gaussian) {
        let SearchPoint { expansion, step, factor, .. } = &self.point;
        posterior.mean.set_affine(&expansion.deviation, step, &prior.root);
        posterior.mean.add(1.0, &prior.mean);
        posterior.root.set_product(&factor.root, &prior.root);
    }

    /// ln p(yₜ | y₁, …, yₜ₋₁) ≈ l - ½ ln |-∇²l|, at the point.
    pub fn log_evidence(&self) -> f64 {
        self.point.height.value + self.likelihood.constant()
            - self.point.factor.half_log_determinant()
    }

    /// Moves the point by its step, and keeps the factor.
    pub fn take_step(&mut self, prior: &Gaussian) {
        self.point.z.add(1.0, &self.point.step);
        self.point.step.clear();
        self.point.on(&mut *self.likelihood, prior).evaluate();
    }

    /// Moves the mean of the Gaussian, and of the `posterior` that was written from it, by a `shift`
    /// in its standard coordinates.
    pub fn move_mean(&mut self, shift: &[f64], prior: &Gaussian, posterior: &mut Gaussian) {
        let SearchPoint { z, step, factor, .. } = &mut self.point;
        z.add(1.0, step);
        step.set_combination(shift, &factor.root);
        self.take_step(prior);
        posterior.mean.set_sum(&prior.mean, 1.0, &self.point.expansion.deviation);
    }

    /// Makes the Gaussian another `posterior` for the same bin and prediction.
    pub fn adopt(&mut self, predictor: &Predictor, posterior: &Gaussian) {
        let SearchPoint { z, factor, step, .. } = &mut self.point;
        predictor.standardise(posterior, z, &mut factor.root);
        step.clear();
        self.point.on(&mut *self.likelihood, &predictor.prior).evaluate();
    }
}
