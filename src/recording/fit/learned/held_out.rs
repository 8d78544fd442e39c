//! How a model decodes trials that it was not fitted to, and the widening that calibrates it.

use ndarray::aview1;
use rayon::prelude::*;

use crate::error::Result;
use crate::filter::{Decoder, Method};
use crate::model::Model;
use crate::numeric::stats::{INTERVAL, quantile};
use crate::recording::binned::{Recording, Trial};
use crate::recording::protocol::Start;
use crate::recording::view::TrialView;

const COVERAGE: f64 = 0.95;
/// Errors that are so far apart are taken to be independent.
const STRETCH_SECONDS: f64 = 5.0;
/// Beyond these, a factor says only that the model is of no use.
const WIDENINGS: [f64; 2] = [0.1, 1000.0];

#[derive(Default)]
pub struct HeldOut {
    /// Roughly how many of the errors are independent: one for each moving axis in each trial, or stretch of a long one.
    pub independent: f64,
    /// Of every coordinate of a known position.
    squared_errors: Vec<f64>,
    /// The sizes of the positions' errors and of the velocities', in standard deviations that are not 0.
    standard_errors: [Vec<f64>; 2],
}

impl HeldOut {
    /// Decodes trials as a study would, but for the checks on each step.
    pub fn decode(
        recording: &Recording,
        trials: &[Trial],
        (model, lags): (&Model, &[usize]),
        method: &Method,
        start: Start,
    ) -> Result<Self> {
        let of_trial = |trial| {
            let mut found = Self::default();
            let Some(test) = (TrialView { recording, trial }).as_test(model, lags, start)? else {
                return Ok(found);
            };
            let decoder = Decoder::new(&test.model, method.clone()).unchecked();
            let estimates = decoder.decode_data(&test.data)?;
            for (step, state) in test.data.states.iter().enumerate() {
                found.add(recording.axes, state, &estimates.mean[step], &estimates.sd[step]);
            }
            let seconds = test.data.states.len() as f64 * recording.bin_width;
            let is_uncertain = |&axis: &usize| estimates.sd.iter().any(|sd| sd[axis] > 0.0);
            let axes = (0..recording.axes).filter(is_uncertain).count();
            let independent = axes as f64 * (seconds / STRETCH_SECONDS).max(1.0);
            Ok(Self { independent, ..found })
        };
        // The error is the first trial's to fail, whichever thread came to it first.
        let by_trial: Vec<Result<Self>> = trials.par_iter().map(of_trial).collect();
        by_trial.into_iter().collect::<Result<_>>().map(Self::pooled)
    }

    fn add(&mut self, axes: usize, state: &[f64], mean: &[f64], sd: &[f64]) {
        for i in (0..2 * axes).filter(|&i| !state[i].is_nan()) {
            let error = mean[i] - state[i];
            self.squared_errors.extend((i < axes).then_some(error * error));
            self.standard_errors[i / axes].extend((sd[i] > 0.0).then(|| error.abs() / sd[i]));
        }
    }

    pub fn pooled(parts: Vec<Self>) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.independent += part.independent;
            all.squared_errors.extend(part.squared_errors);
            all.standard_errors
                .iter_mut()
                .zip(part.standard_errors)
                .for_each(|(all, own)| all.extend(own));
        }
        all
    }

    /// Of the errors of position.
    pub fn sum_of_squares(&self) -> f64 {
        self.squared_errors.iter().sum()
    }

    /// Of position. It is infinite if nothing was decoded.
    pub fn mise(&self) -> f64 {
        aview1(&self.squared_errors).mean().filter(|mise| !mise.is_nan()).unwrap_or(f64::INFINITY)
    }

    /// The share of the positions that lay within their 95% intervals.
    pub fn coverage(&self) -> f64 {
        let errors = &self.standard_errors[0];
        errors.iter().filter(|&&error| error <= INTERVAL).count() as f64
            / errors.len().max(1) as f64
    }

    /// The factors by which the intervals of position and of velocity should cover 95% of further errors.
    ///
    /// A further one is the least, the greatest or any between of n + 1 with equal chance. So, as in
    /// conformal prediction, a share 0.95 (n + 1)/n of the n that were seen must be covered.
    pub fn widenings(&self) -> [f64; 2] {
        let share = (COVERAGE * (1.0 + self.independent.recip())).min(1.0);
        self.standard_errors.each_ref().map(|errors| {
            let needed = quantile(errors, share).map_or(1.0, |error| error / INTERVAL);
            needed.clamp(WIDENINGS[0], WIDENINGS[1])
        })
    }
}
