//! Running a method on a model: a bin at a time, or a whole series.

use std::sync::OnceLock;

use ndarray::{ArrayRef1, ArrayRef2, aview_mut1};

use super::delay::Delay;
use super::estimates::all_finite;
use super::{Doubt, Estimate, Estimates, Method, Setup, Stepper};
use crate::error::{Error, Result, require};
use crate::model::{Model, Simulation};
use crate::numeric::arrays::unless_nan;
use crate::numeric::{Stream, Vector};

const OVERFLOW: &str = "the estimate overflowed; check that the dynamics are stable";

/// A method, ready to run on a model.
#[derive(Clone, Debug)]
pub struct Decoder<'a> {
    model: &'a Model,
    method: Method,
    setup: Setup,
}

impl<'a> Decoder<'a> {
    /// Filters with seed 1, on every thread of the current Rayon pool.
    pub fn new(model: &'a Model, method: impl Into<Method>) -> Self {
        let setup = Setup { stream: Stream::from_seed(1), threads: usize::MAX, smooth: false };
        Self { model, method: method.into(), setup }
    }

    /// Sets the seed of a method that draws samples.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        self.stream(Stream::from_seed(seed))
    }

    pub(crate) fn stream(mut self, stream: Stream) -> Self {
        self.setup.stream = stream;
        self
    }

    /// Uses at most this many threads of the current Rayon pool. The results do not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.setup.threads = threads;
        self
    }

    /// Makes [`Self::decode_array`] condition every state on the whole series.
    #[must_use]
    pub fn smooth(mut self, smooth: bool) -> Self {
        self.setup.smooth = smooth;
        self
    }

    /// Starts a filter, to be given one bin at a time.
    pub fn start(&self) -> Result<Filter> {
        self.clone().smooth(false).open()
    }

    fn open(&self) -> Result<Filter> {
        self.method.check_use(&self.model.outline(), self.setup.smooth)?;
        let zeros = vec![0.0; self.model.dimension()];
        let algorithm = self.method.algorithm();
        let estimate = Estimate {
            mean: zeros.clone(),
            sd: zeros,
            non_gaussianity: algorithm.measures_non_gaussianity().then_some(0.0),
            ..Estimate::default()
        };
        Ok(Filter {
            stepper: algorithm.start(self.model, self.setup)?,
            model: self.model.clone(),
            estimate,
            method: self.method.clone(),
            alternatives: OnceLock::new(),
            setup: self.setup,
            bin: Vector::zeros(self.model.units()),
            delay: Delay::new(&self.model.observation.recorded.lags),
            steps: 0,
            breakdown: None,
        })
    }

    /// Decodes a series, with a row for each bin and a column for each unit. NaN is missing.
    pub fn decode_array(&self, counts: &ArrayRef2<f64>) -> Result<Estimates> {
        let mut filter = self.open()?;
        let mut estimates = Estimates::new(self.model.dimension());
        for bin in counts.outer_iter() {
            estimates.push(filter.step_array(&bin)?);
        }
        self.finish(filter, estimates)
    }

    /// The row form of [`Self::decode_array`], with `None` for what is missing.
    #[doc(hidden)]
    pub fn decode(&self, counts: &[impl AsRef<[Option<f64>]>]) -> Result<Estimates> {
        let mut filter = self.open()?;
        let mut estimates = Estimates::new(self.model.dimension());
        for bin in counts {
            estimates.push(filter.step(bin.as_ref())?);
        }
        self.finish(filter, estimates)
    }

    /// `kalman` reads a fitted model's counts as real values, whose density has no bound.
    pub(crate) fn log_likelihood_bound(&self) -> f64 {
        let as_real_values = matches!(self.method, Method::Kalman(_));
        if as_real_values { f64::INFINITY } else { self.model.observation.log_likelihood_bound() }
    }

    /// The log density of each state under the prediction for its step; empty if there is none.
    pub(crate) fn log_predictives(&self, data: &Simulation) -> Result<Vec<f64>> {
        let (mut filter, mut densities) = (self.start()?, Vec::new());
        for (counts, state) in data.counts.iter().zip(&data.states) {
            filter.step(counts)?;
            let Some(density) = filter.stepper.log_predictive(state) else { return Ok(Vec::new()) };
            densities.push(density);
        }
        Ok(densities)
    }

    /// Does what needs the whole series: smooths if asked to, and lists the steps that collapsed.
    fn finish(&self, mut filter: Filter, mut estimates: Estimates) -> Result<Estimates> {
        estimates.log_likelihood = estimates.log_likelihood.min(self.log_likelihood_bound());
        if self.setup.smooth && filter.steps > 0 {
            let smoothed = filter.stepper.smooth(&mut estimates);
            let finite = all_finite(estimates.mean.iter().chain(&estimates.sd).flatten());
            smoothed
                .and(finite.then_some(()).ok_or(OVERFLOW))
                .map_err(|cause| filter.failure(cause))?;
            estimates.doubts.iter_mut().for_each(|doubt| *doubt = filter.with_advice(*doubt));
        }
        let collapsed =
            |step: &usize| estimates.doubts[step - 1].is_some_and(|own| own.is_collapse());
        estimates.collapsed = (1..=filter.steps).filter(collapsed).collect();
        Ok(estimates)
    }
}

/// A running filter. Its memory does not grow with the number of steps.
pub struct Filter {
    stepper: Box<dyn Stepper>,
    model: Model,
    method: Method,
    setup: Setup,
    /// What a doubt recommends, once one has arisen.
    alternatives: OnceLock<[Option<&'static str>; 2]>,
    /// The latest bin, as the stepper takes it.
    bin: Vector,
    estimate: Estimate,
    delay: Option<Delay>,
    steps: usize,
    breakdown: Option<&'static str>,
}

impl Filter {
    /// Takes in the next bin, with a value for each unit. NaN is missing.
    ///
    /// A bin that is refused as invalid leaves the filter as it was. After a numerical failure,
    /// every later call returns that failure, until the filter is [reset](Self::reset).
    pub fn step_array(&mut self, counts: &ArrayRef1<f64>) -> Result<&Estimate> {
        self.check_readiness(counts.len())?;
        aview_mut1(&mut self.bin).assign(counts);
        if !self.model.observation.values().accepts(&self.bin) {
            self.check_values(counts.iter().copied().map(unless_nan))?;
        }
        self.take_in_bin()
    }

    /// Goes back to x₀, as for a new trial. The filter then gives what a new one from the same
    /// [`Decoder`] would, with the same random draws.
    pub fn reset(&mut self) -> Result<()> {
        let decoder =
            Decoder { model: &self.model, method: self.method.clone(), setup: self.setup };
        *self = decoder.open()?;
        Ok(())
    }

    /// The row form of [`Self::step_array`], with `None` for what is missing.
    #[doc(hidden)]
    pub fn step(&mut self, counts: &[Option<f64>]) -> Result<&Estimate> {
        self.check_readiness(counts.len())?;
        self.bin.iter_mut().zip(counts).for_each(|(own, count)| *own = count.unwrap_or(f64::NAN));
        // Here NaN does not stand for what is missing, and is refused.
        let has_gaps = self.bin.squared_length().is_nan();
        if has_gaps || !self.model.observation.values().accepts(&self.bin) {
            self.check_values(counts.iter().copied())?;
        }
        self.take_in_bin()
    }

    fn take_in_bin(&mut self) -> Result<&Estimate> {
        self.steps += 1;
        let counts =
            self.delay.as_mut().map_or(&self.bin, |delay| delay.pass(self.steps, &self.bin));
        let estimate = &mut self.estimate;
        self.breakdown = self.stepper.step(counts, estimate).err().or_else(|| {
            let is_finite = all_finite(&estimate.mean) && all_finite(&estimate.sd);
            (!is_finite || !estimate.log_likelihood.is_finite()).then_some(OVERFLOW)
        });
        self.estimate.doubt = self.with_advice(self.estimate.doubt);
        self.estimate.collapsed = self.estimate.doubt.is_some_and(|own| own.is_collapse());
        self.breakdown.map_or(Ok(&self.estimate), |cause| Err(self.failure(cause)))
    }

    /// The bins that it has taken in.
    pub(crate) fn steps(&self) -> usize {
        self.steps
    }

    fn with_advice(&self, doubt: Option<Doubt>) -> Option<Doubt> {
        let find = || self.method.alternatives(&self.model.outline(), self.setup.smooth);
        doubt.map(|doubt| Doubt { alternatives: *self.alternatives.get_or_init(find), ..doubt })
    }

    /// Checks that the filter has not broken down, and takes bins of so many `values`.
    fn check_readiness(&self, values: usize) -> Result<()> {
        if let Some(cause) = self.breakdown {
            return Err(self.failure(cause));
        }
        require!(
            values == self.bin.len(),
            format!("step {}", self.steps + 1),
            "has {values} values, but the model has {} units; give one for each",
            self.bin.len()
        );
        Ok(())
    }

    /// Names the first value of a bin that cannot be observed, if there is one.
    fn check_values(&self, given: impl Iterator<Item = Option<f64>>) -> Result<()> {
        let family = self.model.observation.values();
        for (unit, count) in (1..).zip(given) {
            if let Some(reason) = count.and_then(|count| family.objection(count)) {
                return Err(Error::invalid(
                    format!("step {}, unit {unit}", self.steps + 1),
                    reason,
                ));
            }
        }
        Ok(())
    }

    fn failure(&self, cause: &str) -> Error {
        Error::Numerical { step: self.steps, cause: cause.to_owned() }
    }
}

impl std::fmt::Debug for Filter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Filter").field("steps", &self.steps).finish_non_exhaustive()
    }
}
