//! Filters that carry a Gaussian from step to step, and differ only in how they take in a bin.

mod backward;
mod conditional;
mod correlated;
mod fully_exponential;
mod kalman;
mod laplace;
mod mode;
mod moment_matching;
pub mod newton;
mod predict;
mod smoother;

pub use backward::{Bridge, Regression};
pub use conditional::Conditional;
pub use correlated::CorrelatedUpdate;
pub use fully_exponential::FullyExponential;
pub use laplace::Laplace;
pub use mode::SearchPoint;
pub use predict::Predictor;

use self::kalman::KalmanUpdate;
use super::diagnostic::{Assessment, Diagnostic, SmoothedCheck};
use super::{Bin, Estimate, Estimates, Setup, Stepped, Stepper};
use crate::model::Model;
use crate::model::family::Family;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// A Gaussian whose covariance, which may be singular, is held as a square root and never inverted.
#[derive(Clone, Debug)]
pub struct Gaussian {
    pub mean: Vector,
    pub root: Matrix,
}

impl Gaussian {
    pub fn zeros(dimension: usize) -> Self {
        Self { mean: Vector::zeros(dimension), root: Matrix::zeros(dimension, dimension) }
    }

    /// The distribution of x₀.
    pub fn initial(model: &Model) -> Self {
        Self { mean: model.initial.mean.clone(), root: model.initial.covariance.square_root() }
    }

    pub fn with_covariance(mean: Vector, covariance: &Matrix) -> Self {
        let mut cholesky = Cholesky::zeros(mean.len());
        cholesky.factor(covariance);
        Self { mean, root: cholesky.root().clone() }
    }

    /// The Gaussian with these moments, whose coordinates are uncorrelated.
    pub fn independent(mean: &[f64], sd: &[f64]) -> Self {
        Self {
            mean: mean.into(),
            root: Matrix::from_fn(sd.len(), sd.len(), |i, j| if i == j { sd[i] } else { 0.0 }),
        }
    }

    /// The variance of one coordinate.
    pub fn variance(&self, i: usize) -> f64 {
        self.root.iter_rows().map(|row| row[i] * row[i]).sum()
    }

    pub fn covariance(&self) -> Matrix {
        Matrix::product(self.root.t(), &self.root)
    }

    pub fn set(&mut self, other: &Self) {
        self.mean.set(&other.mean);
        self.root.set(&other.root);
    }

    /// Takes other standard deviations, and keeps the correlations.
    pub fn set_sd(&mut self, sd: &[f64]) {
        for (j, wanted) in sd.iter().enumerate() {
            let own = self.variance(j).sqrt();
            let factor = if own > 0.0 { wanted / own } else { 0.0 };
            (0..sd.len()).for_each(|i| self.root[i][j] *= factor);
        }
    }

    /// Writes the state that has the standard coordinates ζ: mean + Sᵀζ.
    pub fn place(&self, standard: &[f64], state: &mut Vector) {
        state.set_affine(&self.mean, standard, &self.root);
    }

    /// Turns a gradient by the state into one by ζ.
    pub fn standardise_slope(&self, gradient: &Vector, slope: &mut Vector) {
        slope.set_product(&self.root, gradient);
    }

    pub fn write(&self, mean: &mut [f64], sd: &mut [f64]) {
        mean.copy_from_slice(&self.mean);
        self.root.column_lengths(sd);
    }
}

/// How a filter takes in a bin: the paper's equation 1.
pub trait Update: Send + 'static {
    /// Conditions `prior` on a bin, and returns the bin's log-likelihood.
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64>;

    /// The posterior that `update` gave, with the bin's ℓ, for the diagnostic. None if it is exact.
    fn approximation(&mut self) -> Option<&mut Laplace> {
        None
    }
}

pub struct GaussianFilter<U> {
    predictor: Predictor,
    update: U,
    posterior: Gaussian,
    /// Every posterior so far, if they are to be smoothed.
    history: Option<Vec<Gaussian>>,
    /// Their bins. They are empty where neither formulas nor the check would read them.
    bins: Vec<Vector>,
    has_formulas: bool,
    diagnostic: Option<Diagnostic>,
    smoothed_check: Option<SmoothedCheck>,
}

impl<U: Update> GaussianFilter<U> {
    pub fn boxed(model: &Model, setup: Setup, mut update: U) -> Box<dyn Stepper> {
        let diagnostic =
            update.approximation().filter(|_| setup.checks).map(|own| Diagnostic::new(model, own));
        Box::new(Self {
            predictor: Predictor::new(model),
            update,
            posterior: Gaussian::initial(model),
            history: setup.smooth.then(Vec::new),
            bins: Vec::new(),
            has_formulas: model.is_formulas(),
            smoothed_check: (diagnostic.is_some() && setup.smooth)
                .then(|| SmoothedCheck::new(model)),
            diagnostic,
        })
    }
}

/// Kalman's filter, if the observations are Gaussian. Every Gaussian filter then amounts to it.
pub fn kalman_filter(model: &Model, setup: Setup) -> Option<Box<dyn Stepper>> {
    let outline = model.outline();
    // General formulas need the diagnostic, which only Laplace's form of the update can serve.
    let needs_diagnostic = model.dynamics.general_formulas().is_some() && !outline.noiseless_units;
    let applies = outline.family == Some(Family::Gaussian)
        && !model.observation.differenced
        && !needs_diagnostic;
    applies.then(|| GaussianFilter::boxed(model, setup, KalmanUpdate::new(model)))
}

impl<U: Update> Stepper for GaussianFilter<U> {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        // Predict (equation 3), and update (equation 1).
        let prior = self.predictor.predict(&self.posterior, counts)?;
        estimate.log_likelihood = self.update.update(prior, counts, &mut self.posterior)?;
        self.posterior.write(&mut estimate.mean, &mut estimate.sd);

        // Tell how far that may be from the exact posterior.
        if let Some((diagnostic, approximation)) =
            self.diagnostic.as_mut().zip(self.update.approximation())
        {
            let assessment =
                diagnostic.assess(&self.predictor, approximation, &self.posterior, counts);
            assessment.write(estimate);
        } else if estimate.non_gaussianity.is_some() {
            // The method reports this measure, but its update is exact or unchecked.
            Assessment::of_prediction(&self.predictor, &self.posterior).write(estimate);
        }

        // Remember what the smoother will need.
        if let Some(history) = &mut self.history {
            history.push(self.posterior.clone());
            let is_needed = self.has_formulas || self.smoothed_check.is_some();
            self.bins.push(if is_needed { counts.clone() } else { Vector::zeros(0) });
        }
        Ok(())
    }

    fn log_predictive(&self, state: &[f64]) -> Option<f64> {
        self.predictor.log_density(state)
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(self.posterior.clone())
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        let filtered = self.history.as_deref().unwrap_or(&[]);
        let mut mean_gradients = Vec::new();
        smoother::smooth(
            &mut self.predictor,
            filtered,
            &self.bins,
            estimates,
            |step, smoothed| {
                let check = self.smoothed_check.as_mut();
                mean_gradients
                    .extend(check.map(|check| check.mean_gradient(&self.bins[step], smoothed)));
            },
        )?;
        mean_gradients.reverse();
        let Some(check) = &self.smoothed_check else { return Ok(()) };
        let window = self.diagnostic.as_ref().and_then(Diagnostic::window);
        check.judge(&mut self.predictor, filtered, &self.bins, &mean_gradients, window, estimates)
    }
}
