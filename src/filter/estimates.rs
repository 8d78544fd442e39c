//! What a filter reports.

use ndarray::{Array2, ArrayView1, aview1};

use super::doubt::{Doubt, summarise};
use crate::numeric::arrays::stack_rows;

/// The posterior of the state after one bin.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The row form of [`Self::mean()`].
    #[doc(hidden)]
    pub mean: Vec<f64>,
    /// The row form of [`Self::sd()`].
    #[doc(hidden)]
    pub sd: Vec<f64>,
    /// ln p(yₜ | y₁, …, yₜ₋₁); 0 for a decoder that has no model of the observations.
    pub log_likelihood: f64,
    /// The effective sample size of a method that weighs samples.
    pub ess: Option<f64>,
    /// Whether so few samples carry the weight that `mean` and `sd` cannot be trusted.
    pub collapsed: bool,
    /// The mean squared error of `mean` from sampling, and from a window's cut, if the method estimates it.
    pub sampling_error: Option<f64>,
    /// For the LGFs and the EKF: roughly by how many standard deviations `mean` is off, as the
    /// posterior is not Gaussian.
    pub non_gaussianity: Option<f64>,
    /// Why this estimate may be wrong, if there is a sign that it is.
    pub doubt: Option<Doubt>,
}

impl Estimate {
    /// The mean of each coordinate.
    pub fn mean(&self) -> ArrayView1<'_, f64> {
        aview1(&self.mean)
    }

    /// The standard deviation of each coordinate.
    pub fn sd(&self) -> ArrayView1<'_, f64> {
        aview1(&self.sd)
    }
}

/// The posteriors of a whole series, one row a bin.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// The row form of [`Self::mean()`].
    #[doc(hidden)]
    pub mean: Vec<Vec<f64>>,
    /// The row form of [`Self::sd()`].
    #[doc(hidden)]
    pub sd: Vec<Vec<f64>>,
    /// ln p(y₁, …, y_T).
    pub log_likelihood: f64,
    /// The effective sample size at each step; empty for a method that weighs no samples.
    pub ess: Vec<f64>,
    /// The steps, counted from 1, at which the samples [collapsed](Estimate::collapsed).
    pub collapsed: Vec<usize>,
    /// The [sampling error](Estimate::sampling_error) at each step; empty if it is not estimated.
    pub sampling_error: Vec<f64>,
    /// The [non-Gaussianity](Estimate::non_gaussianity) of each step; empty if it is not measured.
    pub non_gaussianity: Vec<f64>,
    /// The [doubt](Estimate::doubt) of each step. [`Self::warning`] sums them up.
    pub doubts: Vec<Option<Doubt>>,
    dimension: usize,
}

impl Estimates {
    pub(super) fn new(dimension: usize) -> Self {
        Self { dimension, ..Self::default() }
    }

    /// The filtered means, or the smoothed ones if they were asked for, as a new T × d array.
    pub fn mean(&self) -> Array2<f64> {
        stack_rows(&self.mean, self.dimension)
    }

    /// The standard deviations that go with [`Self::mean()`], as a new T × d array.
    pub fn sd(&self) -> Array2<f64> {
        stack_rows(&self.sd, self.dimension)
    }

    pub(super) fn push(&mut self, estimate: &Estimate) {
        self.mean.push(estimate.mean.clone());
        self.sd.push(estimate.sd.clone());
        self.log_likelihood += estimate.log_likelihood;
        self.ess.extend(estimate.ess);
        self.sampling_error.extend(estimate.sampling_error);
        self.non_gaussianity.extend(estimate.non_gaussianity);
        self.doubts.push(estimate.doubt);
    }

    /// The estimated MISE from sampling.
    pub(crate) fn own_error(&self) -> Option<f64> {
        (!self.sampling_error.is_empty())
            .then(|| self.sampling_error.iter().sum::<f64>() / self.sampling_error.len() as f64)
    }

    /// Where and why the estimates may be wrong, and what to use instead; `None` if all seems well.
    pub fn warning(&self) -> Option<String> {
        summarise(&self.doubts)
    }
}

pub(super) fn all_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().fold(true, |finite, value| finite & value.is_finite())
}
