//! Filters and smoothers. No files, no printing.
//!
//! A method is a struct of options that implements [`Algorithm`], in a file of its own, and one line
//! of the list in [`method`]. `gaussian`, `particle` and `path` hold what the methods share, and
//! `diagnostic` tells how far a Gaussian is from the truth.

mod baselines;
mod bootstrap;
mod decoder;
mod delay;
mod diagnostic;
mod doubt;
mod ekf;
mod estimates;
mod forecast;
mod gaussian;
mod guided;
mod importance;
mod lgf1;
mod lgf2;
mod method;
mod particle;
mod path;
mod quadrature;
mod running;
mod shortfall;
mod sqmc;

pub use baselines::{Kalman, NoSpikes, Pva, Wiener};
pub use bootstrap::Bootstrap;
pub use decoder::Decoder;
pub use doubt::Doubt;
pub use ekf::Ekf;
pub use estimates::{Estimate, Estimates};
pub(crate) use gaussian::{Bridge, Gaussian, Predictor, Update, newton};
pub use guided::{Guided, Proposal};
pub use importance::Importance;
pub use lgf1::{Derivatives, Lgf1};
pub(crate) use lgf2::ClosedForm;
pub use lgf2::{Form, Lgf2};
pub use method::Method;
pub use particle::Resampling;
pub use quadrature::Quadrature;
pub use running::Filter;
pub use sqmc::Sqmc;

use crate::error::{Result, Stepped};
use crate::model::{Model, Outline};
use crate::numeric::{Stream, Vector};

/// The most steps that a method may be asked to take jointly.
const MAX_WINDOW: usize = 10_000;

/// One bin's observations, among which NaN is missing. For formulas, the inputs and t follow.
pub(crate) type Bin<'a> = &'a Vector;

pub(crate) trait Algorithm {
    /// The name in tables and figures, where a spec gives none.
    fn label(&self) -> &'static str;

    /// Raised whenever the results change, so that stored ones are not reused.
    fn version(&self) -> u32;

    /// Checks the options. The place of an error is the option at fault.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Says why the method cannot handle a model, if it cannot.
    fn objection(&self, _model: &Outline) -> Option<String> {
        None
    }

    /// Whether it can do without the density of a Gaussian unit, which has none at variance 0.
    fn takes_noiseless_units(&self) -> bool {
        false
    }

    /// Whether the seed matters.
    fn is_random(&self) -> bool {
        false
    }

    /// Whether it has a model of the observations, and so gives their log-likelihood.
    fn has_likelihood(&self) -> bool {
        true
    }

    /// Whether it takes each posterior to be Gaussian, and so reports how far that is from true.
    fn measures_non_gaussianity(&self) -> bool {
        false
    }

    fn can_smooth(&self) -> bool {
        false
    }

    /// Whether its stepper knows the [moments](Stepper::moments) of the whole state.
    fn has_covariance(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost;

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>>;
}

/// A filter between two steps.
pub(crate) trait Stepper: Send {
    /// Takes in a bin, without allocating unless it must remember the step.
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped;

    /// The log density at `state` of the prediction from which the last step began, if it has one.
    fn log_predictive(&self, _state: &[f64]) -> Option<f64> {
        None
    }

    /// The Gaussian with the latest state's mean and covariance, once a bin has been taken in.
    fn moments(&self) -> Option<Gaussian> {
        None
    }

    /// The same of the next states, from a method that has a better way than to move that Gaussian on.
    /// There is a bin for each, with its inputs.
    fn forecast(&self, _bins: &[Vector]) -> Option<Result<Vec<Gaussian>>> {
        None
    }

    /// Replaces the filtered estimates of every step with the smoothed ones.
    fn smooth(&mut self, _estimates: &mut Estimates) -> Stepped {
        Err("this method has no smoother".into())
    }
}

/// How a run is made, apart from its method and model.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup {
    pub stream: Stream,
    pub threads: usize,
    /// Whether to remember what smoothing will need.
    pub smooth: bool,
    /// Whether a Gaussian filter measures its own error, which may take longer than the filter.
    pub checks: bool,
}

/// The size of a problem, in doubles because costs are computed from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    pub dimension: f64,
    pub units: f64,
    pub steps: f64,
    pub smooth: bool,
    /// Whether particles would be held in double precision.
    pub is_precise: bool,
}

impl Size {
    pub fn of(model: &Outline, steps: usize, smooth: bool) -> Self {
        let (dimension, units) = (model.dimension as f64, model.units as f64);
        let is_precise = !model.linear || model.extreme_variance.is_some();
        Self { dimension, units, steps: steps as f64, smooth, is_precise }
    }
}

/// A rough forecast, for planning: the time on one core with AVX-512, and the memory.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub seconds: f64,
    pub bytes: f64,
    /// Whether more threads would shorten it.
    pub parallel: bool,
}
