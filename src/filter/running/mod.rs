//! A filter that takes one bin at a time.

mod ahead;

use std::borrow::Cow;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayRef1, aview_mut1, aview1};

use super::delay::Delay;
use super::estimates::{all_finite, widen_covariance, widen_sd};
use super::gaussian::Gaussian;
use super::shortfall::Shortfall;
use super::{Doubt, Estimate, Estimates, Kalman, Method, Setup, Stepper};
use crate::error::{Error, Result, require};
use crate::interrupt::checkpoint;
use crate::model::Model;
use crate::numeric::Vector;
use crate::numeric::arrays::unless_nan;

const OVERFLOW: &str = "the estimate overflowed; check that the dynamics are stable";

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
    /// The factors on each coordinate's spread, if the model is calibrated. The stepper never sees them.
    widening: Vec<f64>,
    widened: Estimate,
    delay: Option<Delay>,
    steps: usize,
    breakdown: Option<Cow<'static, str>>,
    /// The mean before the latest step, by which a formula's failure is explained.
    last_mean: Vec<f64>,
    shortfall: Option<Box<Shortfall>>,
}

impl Filter {
    pub(super) fn new(model: &Model, method: &Method, setup: Setup) -> Result<Self> {
        method.check_use(&model.outline(), setup.smooth)?;
        let algorithm = method.algorithm();
        let estimate = Estimate {
            non_gaussianity: algorithm.measures_non_gaussianity().then_some(0.0),
            ..Estimate::zeros(model.dimension())
        };
        let stepper = algorithm.start(model, setup)?;

        // `kalman` may have a model of its own, and a decoder without a likelihood is not calibrated.
        let mut model = model.clone();
        let mut widening = model.observation.recorded.widening.clone();
        if matches!(method, Method::Kalman(_)) {
            let seen = Kalman::model(&model);
            widening.clone_from(&seen.observation.recorded.widening);
            model.dynamics = seen.dynamics;
        } else if !algorithm.has_likelihood() {
            widening.clear();
        }
        Ok(Self {
            stepper,
            widening,
            widened: estimate.clone(),
            estimate,
            method: method.clone(),
            alternatives: OnceLock::new(),
            setup,
            bin: Vector::zeros(model.bin_length()),
            delay: Delay::new(&model.observation.recorded.lags),
            steps: 0,
            breakdown: None,
            shortfall: Shortfall::new(&model, method).map(Box::new),
            last_mean: model.initial.mean.to_vec(),
            model,
        })
    }

    /// Takes in the next bin, with a value for each unit. NaN is missing.
    ///
    /// A bin that is refused as invalid leaves the filter as it was. After a numerical failure,
    /// every later call returns that failure, until the filter is [reset](Self::reset).
    pub fn step_array(&mut self, counts: &ArrayRef1<f64>) -> Result<&Estimate> {
        self.step_with_inputs(counts, &aview1(&[]))
    }

    /// The same for a formula model, with a value for each of its [inputs](Model::input_names).
    pub fn step_with_inputs(
        &mut self,
        counts: &ArrayRef1<f64>,
        inputs: &ArrayRef1<f64>,
    ) -> Result<&Estimate> {
        self.check_readiness(counts.len())?;
        aview_mut1(&mut self.bin[..counts.len()]).assign(counts);
        if !self.model.observation.plainly_accepts(&self.bin) {
            self.check_values(counts.iter().copied().map(unless_nan))?;
        }
        write_known(&self.model, self.steps + 1, inputs, &mut self.bin)?;
        self.take_in_bin()
    }

    /// The whole covariance of the latest state, or of x₀ before the first bin. `importance` has none.
    pub fn covariance(&self) -> Result<Array2<f64>> {
        let mut covariance = self.latest_state("covariance")?.covariance();
        if self.steps > 0 {
            widen_covariance(&mut covariance, &self.widening);
        }
        Ok(covariance.to_array())
    }

    fn latest_state(&self, asked: &str) -> Result<Gaussian> {
        self.method.check_covariance(asked)?;
        self.check_soundness()?;
        let moments = if self.steps > 0 { self.stepper.moments() } else { None };
        Ok(moments.unwrap_or_else(|| Gaussian::initial(&self.model)))
    }

    /// Goes back to x₀, as for a new trial. The filter then gives what a new one from the same
    /// [`Decoder`](super::Decoder) would, with the same random draws.
    pub fn reset(&mut self) -> Result<()> {
        *self = Self::new(&self.model, &self.method, self.setup)?;
        Ok(())
    }

    /// The row form of [`Self::step_array`], with `None` for what is missing.
    #[doc(hidden)]
    pub fn step(&mut self, counts: &[Option<f64>]) -> Result<&Estimate> {
        self.step_row(counts, &aview1(&[]))
    }

    pub(crate) fn step_row(
        &mut self,
        counts: &[Option<f64>],
        inputs: &ArrayRef1<f64>,
    ) -> Result<&Estimate> {
        self.check_readiness(counts.len())?;
        self.bin.iter_mut().zip(counts).for_each(|(own, count)| *own = count.unwrap_or(f64::NAN));
        // Here NaN does not stand for what is missing, and is refused.
        let has_gaps = self.bin.squared_length().is_nan();
        if has_gaps || !self.model.observation.plainly_accepts(&self.bin) {
            self.check_values(counts.iter().copied())?;
        }
        write_known(&self.model, self.steps + 1, inputs, &mut self.bin)?;
        self.take_in_bin()
    }

    fn take_in_bin(&mut self) -> Result<&Estimate> {
        checkpoint();
        self.steps += 1;
        if let Some(formulas) = self.model.formulas() {
            self.breakdown = formulas.check_bin(&self.bin).err().map(Cow::from);
            self.check_soundness()?;
        }

        // Take the step.
        let counts =
            self.delay.as_mut().map_or(&self.bin, |delay| delay.pass(self.steps, &self.bin));
        let estimate = &mut self.estimate;
        estimate.doubt = None;
        self.breakdown = self.stepper.step(counts, estimate).err().or_else(|| {
            let is_finite = all_finite(&estimate.mean) && all_finite(&estimate.sd);
            (!is_finite || !estimate.log_likelihood.is_finite()).then_some(OVERFLOW.into())
        });

        // A cause in fixed words names no formula, but may yet come from one that is undefined.
        if let Some(formulas) = self.model.formulas() {
            if let Some(Cow::Borrowed(_)) = self.breakdown {
                let remedy = self.method.wider_search();
                let named = formulas.explain(&self.bin, &self.last_mean, remedy).map(Cow::from);
                self.breakdown = named.or(self.breakdown.take());
            }
            self.last_mean.copy_from_slice(&self.estimate.mean);
        }

        // Complete the stepper's doubt with the check that all methods share, and with advice.
        if let Some(shortfall) = &mut self.shortfall {
            let unexplained = shortfall.follow(&self.bin, &self.estimate);
            self.estimate.doubt = self.estimate.doubt.or(unexplained.map(Into::into));
        }
        self.estimate.doubt = self.with_advice(self.estimate.doubt);
        self.estimate.collapsed = self.estimate.doubt.is_some_and(|own| own.is_collapse());
        self.check_soundness()?;
        Ok(self.reported())
    }

    /// The latest estimate, widened if the model is calibrated.
    fn reported(&mut self) -> &Estimate {
        if self.widening.is_empty() {
            return &self.estimate;
        }
        let Estimate { mut mean, mut sd, .. } = std::mem::take(&mut self.widened);
        mean.clone_from(&self.estimate.mean);
        sd.clone_from(&self.estimate.sd);
        widen_sd(&mut sd, &self.widening);
        self.widened = Estimate { mean, sd, ..self.estimate };
        &self.widened
    }

    /// Calibrates the [recorded](Self::record) estimates of a series. It must come after smoothing.
    pub(super) fn widen(&self, estimates: &mut Estimates) {
        estimates.widen(&self.widening);
    }

    /// Adds the latest estimate to those of a series.
    pub(super) fn record(&self, estimates: &mut Estimates) {
        estimates.push(&self.estimate, || self.stepper.moments());
    }

    /// Conditions the `estimates` of every step so far on all the bins.
    pub(super) fn smooth(&mut self, estimates: &mut Estimates) -> Result<()> {
        estimates.prepare_for_smoothing();
        if self.steps > 0 {
            self.stepper.smooth(estimates).map_err(|cause| self.failure(&cause))?;
        }
        if !all_finite(estimates.mean.iter().chain(&estimates.sd).flatten()) {
            return Err(self.failure(OVERFLOW));
        }
        estimates.doubts.iter_mut().for_each(|doubt| *doubt = self.with_advice(*doubt));
        Ok(())
    }

    pub(super) fn log_predictive(&self, state: &[f64]) -> Option<f64> {
        self.stepper.log_predictive(state)
    }

    /// The bins that it has taken in.
    pub(crate) fn steps(&self) -> usize {
        self.steps
    }

    fn with_advice(&self, doubt: Option<Doubt>) -> Option<Doubt> {
        let find = || self.method.alternatives(&self.model.outline(), self.setup.smooth);
        doubt.map(|doubt| Doubt { alternatives: *self.alternatives.get_or_init(find), ..doubt })
    }

    fn check_soundness(&self) -> Result<()> {
        self.breakdown.as_ref().map_or(Ok(()), |cause| Err(self.failure(cause)))
    }

    /// Checks that the filter has not broken down, and takes bins of so many `values`.
    fn check_readiness(&self, values: usize) -> Result<()> {
        self.check_soundness()?;
        require!(
            values == self.model.units(),
            format!("step {}", self.steps + 1),
            "has {values} values, but the model has {} units; give one for each",
            self.model.units()
        );
        Ok(())
    }

    /// Names the first value of a bin that cannot be observed, if there is one.
    fn check_values(&self, given: impl Iterator<Item = Option<f64>>) -> Result<()> {
        for (unit, count) in (1..).zip(given) {
            if let Some(reason) =
                count.and_then(|count| self.model.observation.objection(unit - 1, count))
            {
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

/// Checks the inputs of a step, and for formulas writes them and t at the end of its bin.
#[inline]
fn write_known(
    model: &Model,
    step: usize,
    inputs: &ArrayRef1<f64>,
    bin: &mut Vector,
) -> Result<()> {
    if inputs.is_empty() && !model.is_formulas() {
        return Ok(());
    }
    model.check_inputs(step, inputs)?;
    let known = inputs.iter().copied().chain([step as f64]);
    bin[model.units()..].iter_mut().zip(known).for_each(|(own, value)| *own = value);
    Ok(())
}

impl std::fmt::Debug for Filter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_struct("Filter").field("steps", &self.steps).finish_non_exhaustive()
    }
}
