//! Whether a cloud is narrower than the model allows.
//!
//! When the posterior of a slow state moves into the cloud's tail, the particles pile up at the
//! edge. Their weights stay even and many families survive, so neither shows it. Laplace's
//! covariance does, as it is carried along the cloud's means but owes nothing to its spread.

use super::worst_squared_error;
use crate::filter::gaussian::{Gaussian, Laplace, Predictor};
use crate::filter::{Bin, Estimate};
use crate::model::Model;
use crate::numeric::Vector;

/// The least ratio of widths that a sound cloud has, on average over some five steps.
const LEAST_LASTING_RATIO: f64 = 0.8;
const WEIGHT_OF_LATEST: f64 = 0.2;

pub struct WidthCheck {
    predictor: Predictor,
    laplace: Laplace,
    /// The prediction, moved to the cloud's mean.
    prior: Gaussian,
    posterior: Gaussian,
    least_ratio: f64,
    /// For each coordinate, the recent mean of the ratio of widths.
    ratios: Vec<f64>,
    scratch: Vector,
}

impl WidthCheck {
    /// With fewer particles, the check would be much of the cost.
    const LEAST_PARTICLES: usize = 2000;

    /// None where it is never known that Laplace's covariance holds: for a density that is not a
    /// built-in family, and for formulas whose dynamics are not linear and Gaussian.
    pub fn new(model: &Model, particles: usize) -> Option<Self> {
        let applies = particles >= Self::LEAST_PARTICLES
            && model.observation.population().is_some()
            && model.dynamics.general_formulas().is_none();
        applies.then(|| Self {
            predictor: Predictor::new(model),
            laplace: Laplace::new(model),
            prior: Gaussian::initial(model),
            posterior: Gaussian::initial(model),
            least_ratio: least_ratio(model.dimension()),
            ratios: vec![1.0; model.dimension()],
            scratch: Vector::zeros(model.dimension()),
        })
    }

    /// Follows a step. Returns the ratio of a coordinate's standard deviation in the cloud to
    /// Laplace's, if that is too low, and the posterior is narrow enough for Laplace's to hold.
    pub fn narrowness(&mut self, counts: Bin, cloud: &Estimate) -> Option<f64> {
        self.prior.set(self.predictor.predict(&self.posterior, counts).ok()?);
        self.prior.mean.copy_from_slice(&cloud.mean);
        let is_concave = self.laplace.factor_at_mean(&self.prior, counts);
        if is_concave {
            self.laplace.write_gaussian(&self.prior, &mut self.posterior);
        } else {
            self.posterior.set(&self.prior);
        }
        let Laplace { likelihood, point } = &mut self.laplace;
        let root = &self.posterior.root;
        if !(is_concave && likelihood.skew(&point.expansion, root, &mut self.scratch)) {
            self.posterior.set_sd(&cloud.sd);
            return None;
        }
        self.posterior.root.column_lengths(&mut self.scratch);
        let mut worst = None;
        for ((own, laplace), lasting) in cloud.sd.iter().zip(&*self.scratch).zip(&mut self.ratios) {
            let ratio = if *laplace > 0.0 { (own / laplace).min(1.0) } else { 1.0 };
            *lasting += WEIGHT_OF_LATEST * (ratio - *lasting);
            if ratio < self.least_ratio || lasting.max(ratio) < LEAST_LASTING_RATIO {
                worst = Some(ratio.min(worst.unwrap_or(ratio)));
            }
        }
        worst
    }
}

/// The least ratio of widths that a sound cloud has at one step, in the narrowest of d coordinates.
fn least_ratio(d: usize) -> f64 {
    (1.0 - 0.25 * worst_squared_error(d).sqrt()).max(0.5)
}
