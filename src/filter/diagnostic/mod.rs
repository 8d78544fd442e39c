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
mod other_modes;
mod pull;
mod shape;
mod smoothed;

pub use smoothed::SmoothedCheck;

use self::drift::Drift;
use self::other_modes::OtherModes;
use self::pull::Pull;
use self::shape::Shape;
use super::doubt::Cause;
use super::gaussian::{Bridge, Gaussian, Laplace, Predictor};
use super::{Bin, Estimate, MAX_WINDOW};
use crate::model::Model;
use crate::numeric::Vector;
use crate::numeric::dense::{dot, largest};

/// The estimated error, in standard deviations, above which a step is in doubt.
pub const TOLERATED_ERROR: f64 = 0.3;
/// The same for the error of one bin's log-likelihood, in nats.
const TOLERATED_NATS: f64 = 1.0;
/// The same for the sum of recent updates, in its standard deviations.
const TOLERATED_PULL: f64 = 5.0;
/// A first-order estimate says nothing of errors far beyond 1, and may overflow.
pub const GREATEST_ERROR: f64 = 1000.0;

/// Estimates of the error in the worst coordinate's mean, in its standard deviations.
#[derive(Clone, Copy, Debug, Default)]
pub struct Assessment {
    pub error: f64,
    /// Whether an error that is not tolerated comes more from drift than from the posteriors' shapes.
    pub is_from_drift: bool,
    /// The gap between the posterior's mean and its mode, whether or not the filter corrects it.
    pub skewness: f64,
    /// The error of the bin's log-likelihood, from the skewness and the drift of its prediction.
    pub nats: f64,
    /// The [`Pull`] of recent bins, if the dynamics are nonlinear formulas.
    pub pull: f64,
    /// What the density itself shows of this step's Gaussian.
    pub misfit: f64,
    /// The window that would hold the bins that still matter, if the dynamics allow one.
    pub window: Option<usize>,
}

impl Assessment {
    /// Assesses a `posterior` that is exact but for its prediction.
    pub fn of_prediction(predictor: &Predictor, posterior: &Gaussian) -> Self {
        let mut found = Self { error: predictor.nonlinearity, ..Self::default() };
        if predictor.has_shape()
            && let Some(shape) = predictor.shape_error(posterior, &mut posterior.mean.clone())
        {
            found.error = found.error.max(shape.error);
            found.nats = shape.nats;
        }
        found
    }

    fn cause(self) -> Option<Cause> {
        let error = self.error.min(GREATEST_ERROR);
        if error <= TOLERATED_ERROR {
            let surprising =
                (self.nats > TOLERATED_NATS).then_some(Cause::Surprising { nats: self.nats });
            surprising.or((self.pull > TOLERATED_PULL).then_some(Cause::Pulled { pull: self.pull }))
        } else if self.is_from_drift {
            Some(Cause::Drifted { error, window: self.window })
        } else {
            Some(Cause::NotGaussian { error })
        }
    }

    pub fn write(self, estimate: &mut Estimate) {
        estimate.non_gaussianity = Some(self.error.min(GREATEST_ERROR));
        estimate.doubt = self.cause().map(Into::into);
    }
}

pub struct Diagnostic {
    has_linear_dynamics: bool,
    longest_memory: usize,
    /// Joins the latest state to the one before.
    pub bridge: Bridge,
    shape: Shape,
    drift: Drift,
    other_modes: Option<Box<OtherModes>>,
    pull: Option<Pull>,
    /// The bins' own errors and skewnesses, carried forward and summed.
    errors: Vector,
    skewnesses: Vector,
    scratch: Vector,
    scale: ErrorScale,
}

impl Diagnostic {
    pub fn new(model: &Model, approximation: &Laplace) -> Self {
        let d = model.dimension();
        Self {
            has_linear_dynamics: model.dynamics.matrix_t().is_some(),
            longest_memory: 1,
            bridge: Bridge::new(d),
            shape: Shape::new(d),
            drift: Drift::new(approximation.likelihood.expansion()),
            other_modes: OtherModes::new(approximation).map(Box::new),
            pull: model
                .dynamics
                .general_formulas()
                .filter(|own| !own.step.tangent.has_linear_drift)
                .map(|_| Pull::new(d)),
            errors: Vector::zeros(d),
            skewnesses: Vector::zeros(d),
            scratch: Vector::zeros(d),
            scale: ErrorScale::new(d),
        }
    }

    /// A window that would have held, at every step so far, the bins that still mattered.
    pub fn window(&self) -> Option<usize> {
        self.has_linear_dynamics
            .then(|| (2 * self.longest_memory).next_power_of_two().min(MAX_WINDOW))
    }

    /// Judges the `posterior` that a filter made of the `predictor`'s latest prediction and a bin.
    /// The `approximation` holds the same Gaussian, and the bin's ℓ at its mean.
    /// Its likelihood is borrowed for earlier bins too.
    pub fn assess(
        &mut self,
        predictor: &Predictor,
        approximation: &mut Laplace,
        posterior: &Gaussian,
        counts: Bin,
    ) -> Assessment {
        // What taking the prediction for Gaussian has cost.
        self.bridge.set_from(predictor, approximation);
        let mut nats = self.log_likelihood_error();
        let mut of_prediction = predictor.nonlinearity;
        if let Some(shape) = predictor.shape_error(posterior, &mut self.scratch) {
            self.errors.add(1.0, &self.scratch);
            of_prediction = of_prediction.max(shape.error);
            nats += shape.nats;
        }

        // Shape: what the Gaussian leaves out of this bin, added to what it left out of earlier ones.
        self.shape.measure(approximation, &self.bridge, posterior);
        if let Some(other_modes) = &mut self.other_modes {
            let misfit = other_modes.misfit(approximation, &predictor.prior, posterior);
            self.shape.misfit = self.shape.misfit.max(misfit);
        }
        let sums =
            [(&mut self.errors, &self.shape.error), (&mut self.skewnesses, &self.shape.skewness)];
        for (sum, own) in sums {
            self.bridge.regression.carry_forward(sum, &mut self.scratch);
            // An overflow has been reported at its own step, and should not outlast it.
            let is_finite = self.scratch.squared_length().is_finite();
            if is_finite { sum.set_sum(own, 1.0, &self.scratch) } else { sum.set(own) }
        }

        self.scale.set(posterior);
        let skewness = self.scale.of(&self.skewnesses, posterior);
        // Where a correction for skewness is long, what it leaves is of its own order.
        let other_signs = largest([0.5 * skewness, self.shape.misfit, of_prediction]);

        // Drift: what it has left out of the earlier bins since.
        self.drift.remember(&self.bridge, posterior, counts, &self.shape.slope);
        self.longest_memory = self.longest_memory.max(self.drift.memory());
        self.drift.update(&mut *approximation.likelihood, skewness, self.shape.misfit);

        // The two together, and which of them is to blame.
        self.scratch.set_sum(&self.errors, 1.0, &self.drift.error);
        let mut size_of = |shift| self.scale.of_any_direction(shift, posterior);
        let error = size_of(&self.scratch).max(other_signs);
        let is_from_drift = error > TOLERATED_ERROR
            && size_of(&self.drift.error) > size_of(&self.errors).max(other_signs);
        Assessment {
            error,
            is_from_drift,
            nats,
            pull: self.pull.as_mut().map_or(0.0, |own| own.measure(&predictor.prior, posterior)),
            skewness: skewness.max(self.shape.misfit),
            misfit: self.shape.misfit,
            window: self.window(),
        }
    }

    /// A bin that moves the last state by u meets that state's lost third cumulant, 2 × skewness, as
    /// u³/6, and the drift of its mean as u.
    fn log_likelihood_error(&self) -> f64 {
        let moved = &self.bridge.regression.offset;
        let squared_move = largest(moved.iter().copied()).powi(2);
        dot(&self.skewnesses, moved).abs() * squared_move / 3.0
            + dot(&self.drift.error, moved).abs()
    }
}

/// Expresses a shift in standard deviations of the state's own coordinates.
struct ErrorScale {
    /// 0 for a coordinate that is known exactly.
    precisions: Vector,
    shift: Vector,
}

impl ErrorScale {
    fn new(d: usize) -> Self {
        Self { precisions: Vector::zeros(d), shift: Vector::zeros(d) }
    }

    fn set(&mut self, posterior: &Gaussian) {
        posterior.root.column_squares(&mut self.precisions);
        self.precisions.invert_entries();
    }

    fn set_sd(&mut self, sd: &[f64]) {
        self.precisions.iter_mut().zip(sd).for_each(|(variance, sd)| *variance = sd * sd);
        self.precisions.invert_entries();
    }

    /// Also counts the narrow directions that coordinates hide, by the mean square over all directions.
    fn of_any_direction(&mut self, shift: &Vector, filtered: &Gaussian) -> f64 {
        largest([self.of(shift, filtered), (shift.squared_length() / shift.len() as f64).sqrt()])
    }

    /// The largest that a coordinate moves, by a shift in the standard coordinates of `filtered`.
    fn of(&mut self, shift: &[f64], filtered: &Gaussian) -> f64 {
        self.shift.set_combination(shift, &filtered.root);
        self.shift.largest_square(&self.precisions).sqrt()
    }
}
