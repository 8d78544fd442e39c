//! What a filter reports.

use ndarray::{Array2, Array3, ArrayView1, aview1};

use super::doubt::{Doubt, summarise};
use super::gaussian::Gaussian;
use crate::numeric::Matrix;
use crate::numeric::arrays::{stack_matrices, stack_rows};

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
    pub(super) fn zeros(dimension: usize) -> Self {
        Self { mean: vec![0.0; dimension], sd: vec![0.0; dimension], ..Self::default() }
    }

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
    /// None unless they were asked for.
    covariances: Option<Vec<Matrix>>,
    lag_one_covariances: Option<Vec<Matrix>>,
}

impl Estimates {
    pub(super) fn new(dimension: usize, keeps_covariances: bool) -> Self {
        Self { dimension, covariances: keeps_covariances.then(Vec::new), ..Self::default() }
    }

    /// The filtered means, or the smoothed ones if they were asked for, as a new T × d array.
    pub fn mean(&self) -> Array2<f64> {
        stack_rows(&self.mean, self.dimension)
    }

    /// The standard deviations that go with [`Self::mean()`], as a new T × d array.
    pub fn sd(&self) -> Array2<f64> {
        stack_rows(&self.sd, self.dimension)
    }

    /// The covariances that go with [`Self::mean()`], as a new T × d × d array. `None` unless they
    /// were [asked for](super::Decoder::covariances).
    pub fn covariance(&self) -> Option<Array3<f64>> {
        Some(stack_matrices(self.covariances.as_ref()?, self.dimension))
    }

    /// The covariances of consecutive states given the whole series, as a new (T - 1) × d × d array.
    /// Entry `[t, i, j]` is that of coordinate i in row t + 1 with coordinate j in row t. `None`
    /// unless the series was smoothed and covariances were [asked for](super::Decoder::covariances).
    pub fn lag_one_covariance(&self) -> Option<Array3<f64>> {
        Some(stack_matrices(self.lag_one_covariances.as_ref()?, self.dimension))
    }

    pub(super) fn keeps_covariances(&self) -> bool {
        self.covariances.is_some()
    }

    /// Makes room for the lag-one covariances, if they are wanted.
    pub(super) fn prepare_for_smoothing(&mut self) {
        let pairs = self.mean.len().saturating_sub(1);
        let zeros = |_| vec![Matrix::zeros(self.dimension, self.dimension); pairs];
        self.lag_one_covariances = self.covariances.as_ref().map(zeros);
    }

    /// Replaces the moments of a step, counted from 0.
    pub(super) fn set_smoothed(&mut self, step: usize, smoothed: &Gaussian) {
        smoothed.write(&mut self.mean[step], &mut self.sd[step]);
        if let Some(covariances) = &mut self.covariances {
            covariances[step] = smoothed.covariance();
        }
    }

    /// Sets the covariance of the state after a step with that step's, if it is wanted.
    pub(super) fn set_lag_one(&mut self, step: usize, covariance: impl FnOnce() -> Matrix) {
        if let Some(covariances) = &mut self.lag_one_covariances {
            covariances[step] = covariance();
        }
    }

    /// Adds a step, whose `moments` are asked for only if covariances are kept.
    pub(super) fn push(&mut self, estimate: &Estimate, moments: impl FnOnce() -> Option<Gaussian>) {
        if let Some(covariances) = &mut self.covariances {
            covariances.extend(moments().as_ref().map(Gaussian::covariance));
        }
        self.mean.push(estimate.mean.clone());
        self.sd.push(estimate.sd.clone());
        self.log_likelihood += estimate.log_likelihood;
        self.ess.extend(estimate.ess);
        self.sampling_error.extend(estimate.sampling_error);
        self.non_gaussianity.extend(estimate.non_gaussianity);
        self.doubts.push(estimate.doubt);
    }

    /// Multiplies each coordinate's spread by its factor, if there are any.
    pub(super) fn widen(&mut self, factors: &[f64]) {
        self.sd.iter_mut().for_each(|sd| widen_sd(sd, factors));
        let covariances = self.covariances.iter_mut().chain(&mut self.lag_one_covariances);
        covariances.flatten().for_each(|covariance| widen_covariance(covariance, factors));
    }

    pub(super) fn list_collapses(&mut self) {
        let collapsed =
            |(step, doubt): (usize, &Option<Doubt>)| doubt.as_ref()?.is_collapse().then_some(step);
        self.collapsed = (1..).zip(&self.doubts).filter_map(collapsed).collect();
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

pub(super) fn widen_sd(sd: &mut [f64], factors: &[f64]) {
    sd.iter_mut().zip(factors).for_each(|(sd, factor)| *sd *= factor);
}

pub(super) fn widen_covariance(covariance: &mut Matrix, factors: &[f64]) {
    for (i, own) in factors.iter().enumerate() {
        covariance[i].iter_mut().zip(factors).for_each(|(entry, other)| *entry *= own * other);
    }
}

pub(super) fn all_finite<'a>(values: impl IntoIterator<Item = &'a f64>) -> bool {
    values.into_iter().fold(true, |finite, value| finite & value.is_finite())
}
