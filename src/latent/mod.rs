//! Fits a Poisson linear dynamical system to counts alone, by EM on the Laplace smoother.
//!
//! ```text
//! xₜ  = F xₜ₋₁ + εₜ,   εₜ ~ N(0, W),   and in each trial x₀ ~ N(m₀, V₀)
//! yₜᵢ ~ Poisson(exp(oₜᵢ + dᵢ + cᵢ·xₜ))
//! ```
//!
//! The offsets o are known. `start` guesses the states, `smoother` is the E-step, `dynamics` and
//! `loadings` are the M-step, and `em` takes them in turn, with leaps by `extrapolation`. `review`
//! tells what may be wrong with a fit. No files, no printing.

mod algebra;
mod data;
mod dynamics;
mod em;
mod extrapolation;
mod loadings;
mod posterior;
mod review;
mod smoother;
mod start;
mod system;

#[cfg(test)]
mod tests;

use ndarray::{Array1, Array2, ArrayView2};

use self::data::Data;
use crate::error::{Result, require};
use crate::model::{Dynamics, Initial, MAX_DIMENSION, Model, Observation};
use crate::watcher::Watcher;

/// One trial.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a> {
    /// A row for each bin and a column for each unit. NaN is missing.
    pub counts: ArrayView2<'a, f64>,
    /// What is added to the log of each expected count. It is not read where the count is missing.
    pub offsets: Option<ArrayView2<'a, f64>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// K, the number of hidden coordinates.
    pub dimension: usize,
    pub max_iterations: usize,
    /// EM has converged when an iteration gains less log-likelihood than this, for each bin.
    pub tolerance: f64,
    /// The prior precision of each loading, on coordinates of unit variance.
    pub ridge: f64,
}

impl Options {
    pub fn new(dimension: usize) -> Self {
        Self { dimension, max_iterations: 200, tolerance: 1e-5, ridge: 1.0 }
    }

    /// The place of an error is the option at fault.
    pub fn check(&self) -> Result<()> {
        let Self { dimension, max_iterations, tolerance, ridge } = *self;
        require!(
            (1..=MAX_DIMENSION).contains(&dimension),
            "latent",
            "is {dimension}; ask for 1 to {MAX_DIMENSION} coordinates"
        );
        require!(max_iterations > 0, "max_iterations", "is 0; allow at least one");
        require!(
            tolerance >= 0.0 && tolerance.is_finite(),
            "tolerance",
            "is {tolerance}; write a gain in log-likelihood for each bin, such as 1e-5"
        );
        require!(
            (1e-6..=1e12).contains(&ridge),
            "ridge",
            "is {ridge}; write a precision from 1e-6 to 1e12, such as 1"
        );
        Ok(())
    }
}

/// The coordinates are uncorrelated over the training bins, with a mean square of about 1. The
/// columns of the loadings are orthogonal, the longest first, and each one's greatest entry is positive.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    pub transition: Array2<f64>,
    pub noise: Array2<f64>,
    /// Of x₀, one step before a trial's first bin.
    pub initial_mean: Array1<f64>,
    pub initial_covariance: Array2<f64>,
    /// A row for each unit.
    pub loadings: Array2<f64>,
    /// Each unit's log expected count at x = 0, less its offset.
    pub intercepts: Array1<f64>,
    /// Of the training counts, by LGF-2.
    pub log_likelihood: f64,
    pub iterations: usize,
    pub converged: bool,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Fit {
    /// The model, without any offsets, for bins of so many seconds.
    pub fn model(&self, bin_width: f64) -> Result<Model> {
        let baseline = &self.intercepts - libm::log(bin_width);
        Model::new(
            Initial::new(&self.initial_mean, &self.initial_covariance)?,
            Dynamics::new(&self.transition, &self.noise)?,
            Observation::poisson_units(&baseline, &self.loadings, bin_width)?,
        )
    }

    /// Of other trials of the same units, by LGF-2.
    pub fn log_likelihood_of(&self, trials: &[Series]) -> Result<f64> {
        let data = Data::new(trials)?;
        if data.bins == 0 {
            return Ok(0.0);
        }
        let units = self.intercepts.len();
        require!(
            data.units() == units,
            "counts",
            "has {} units, but the fit has {units}",
            data.units()
        );
        smoother::log_likelihood(&self.model(1.0)?, &data)
    }
}

/// Roughly the most memory that a fit and its review take, beside the trials with these `lengths`.
pub fn bytes_needed(lengths: &[usize], units: usize, dimension: usize) -> f64 {
    let bins = lengths.iter().sum::<usize>() as f64;
    let longest = lengths.iter().max().map_or(0.0, |&length| length as f64);
    let in_progress = bins.min(longest * rayon::current_num_threads() as f64);
    let units = units as f64;
    let square = (dimension * (dimension + 1)) as f64;
    let start = (bins + longest + 3.0 * units) * units + bins * square;
    let em = bins * (units + 8.0 + square) + in_progress * 3.0 * square;
    let review = in_progress * (units + 500.0 + 4.0 * square);
    8.0 * start.max(em).max(review)
}

/// The result has the same bits on any number of threads. The `watcher` is told of the iterations;
/// the notes and warnings are in the result.
pub fn fit(trials: &[Series], options: &Options, watcher: &dyn Watcher) -> Result<Fit> {
    options.check()?;
    let data = Data::new(trials)?;
    data.check_room_for(options.dimension)?;
    watcher.begin("Finding a start");
    let start = start::principal_components(&data, options.dimension);
    em::run(&data, start, options, watcher)
}
