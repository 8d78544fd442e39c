//! How far a Gaussian filter is from the exact posterior.
//!
//! The filter has put a quadratic in the place of each bin's ℓ. To first order, its mean is then off
//! by Σₛ Cov(xₜ, xₛ) E[∇ℓₛ - ∇quadraticₛ], over this bin and the earlier ones. That sum has two parts:
//!
//! - `shape`: what each bin left out when it was taken in, such as its skewness;
//! - `drift`: what it has left out since, as later bins moved its state.
//!
//! Vectors are in the standard coordinates of [`Regression`](super::gaussian::Regression).

mod drift;
mod shape;
mod smoothed;

pub use smoothed::SmoothedCheck;

use self::drift::Drift;
use self::shape::Shape;
use super::doubt::Cause;
use super::gaussian::{Bridge, Gaussian, Predictor};
use super::{Bin, Estimate};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::Vector;
use crate::numeric::dense::{add_scaled, largest};

/// The estimated error, in standard deviations, above which a step is in doubt.
pub const TOLERATED_ERROR: f64 = 0.3;
/// A first-order estimate says nothing of errors far beyond 1, and may overflow.
pub const GREATEST_ERROR: f64 = 1000.0;

/// Estimates of the error in the worst coordinate's mean, in its standard deviations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assessment {
    pub error: f64,
    /// The parts of it that come from the shapes of the posteriors, and from drift.
    pub shape: f64,
    pub drift: f64,
    /// The gap between the posterior's mean and its mode, whether or not the filter corrects it.
    pub skewness: f64,
    /// The window that would hold the bins that still matter, or 0 if there can be no window.
    pub memory: usize,
}

impl Assessment {
    fn cause(self) -> Option<Cause> {
        let error = self.error.min(GREATEST_ERROR);
        (error > TOLERATED_ERROR).then_some(if self.drift > self.shape {
            Cause::Drifted { error, memory: self.memory }
        } else {
            Cause::NotGaussian { error }
        })
    }

    pub fn write(self, estimate: &mut Estimate) {
        estimate.non_gaussianity = Some(self.error.min(GREATEST_ERROR));
        estimate.doubt = self.cause().map(Into::into);
    }
}

pub struct Diagnostic {
    likelihood: Box<dyn Likelihood>,
    has_window: bool,
    /// Of the latest step.
    pub bridge: Bridge,
    shape: Shape,
    drift: Drift,
    /// The bins' own errors and skewnesses, carried forward and summed.
    errors: Vector,
    skewnesses: Vector,
    scratch: Vector,
    scale: Scale,
}

impl Diagnostic {
    pub fn new(model: &Model) -> Self {
        let d = model.dimension();
        Self {
            likelihood: model.likelihood(),
            has_window: model.dynamics.matrix_t().is_some(),
            bridge: Bridge::new(d),
            shape: Shape::new(d),
            drift: Drift::new(d),
            errors: Vector::zeros(d),
            skewnesses: Vector::zeros(d),
            scratch: Vector::zeros(d),
            scale: Scale::new(d),
        }
    }

    /// Judges the `posterior` that a filter made of the `predictor`'s latest prediction and a bin.
    pub fn assess(
        &mut self,
        predictor: &Predictor,
        posterior: &Gaussian,
        counts: Bin,
    ) -> Assessment {
        let likelihood = &mut *self.likelihood;
        self.bridge.set(predictor, posterior);
        self.shape.measure(likelihood, &self.bridge, posterior, counts);
        let sums =
            [(&mut self.errors, &self.shape.error), (&mut self.skewnesses, &self.shape.skewness)];
        for (sum, own) in sums {
            self.bridge.regression.carry_forward(sum, &mut self.scratch);
            // An overflow has been reported at its own step, and should not outlast it.
            for ((sum, carried), own) in sum.iter_mut().zip(&*self.scratch).zip(&**own) {
                *sum = if carried.is_finite() { carried + own } else { *own };
            }
        }

        self.scale.set(posterior);
        let skewness = self.scale.of(&self.skewnesses, posterior);
        // Where a correction for skewness is long, what it leaves is of its own order.
        let other_signs = largest([0.5 * skewness, self.shape.misfit, predictor.nonlinearity]);
        let shape = self.scale.of(&self.errors, posterior).max(other_signs);

        self.drift.remember(&self.bridge, posterior, counts, &self.shape.slope);
        self.drift.update(likelihood, skewness.max(self.shape.misfit));
        self.scratch.copy_from_slice(&self.errors);
        add_scaled(&mut self.scratch, 1.0, &self.drift.error);
        Assessment {
            error: self.scale.of(&self.scratch, posterior).max(other_signs),
            shape,
            drift: self.scale.of(&self.drift.error, posterior),
            skewness: skewness.max(self.shape.misfit),
            memory: if self.has_window { self.drift.memory() } else { 0 },
        }
    }
}

/// Expresses a shift in standard deviations of the state's own coordinates.
struct Scale {
    variances: Vector,
    shift: Vector,
}

impl Scale {
    fn new(d: usize) -> Self {
        Self { variances: Vector::zeros(d), shift: Vector::zeros(d) }
    }

    fn set(&mut self, posterior: &Gaussian) {
        posterior.root.column_squares(&mut self.variances);
    }

    /// The largest that a coordinate moves, by a shift in the standard coordinates of `filtered`.
    fn of(&mut self, shift: &[f64], filtered: &Gaussian) -> f64 {
        self.shift.set_combination(shift, &filtered.root);
        let uncertain = self.shift.iter().zip(&*self.variances).filter(|(_, own)| **own > 0.0);
        largest(uncertain.map(|(shift, variance)| shift * shift / variance)).sqrt()
    }
}
