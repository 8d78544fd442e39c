//! The training bins as the rows of a regression.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayView2, Axis, s};

use crate::error::{Result, require};
use crate::numeric::least_squares::gram_matrix;
use crate::numeric::spectrum::Spectrum;
use crate::numeric::stats::mean_squared_error;
use crate::recording::reach::Reach;

/// For cross-validation. Each is a quarter of the rows in order, so few neighbours are parted.
pub const FOLDS: usize = 4;
/// Standardised states with less variance than this along a direction are collinear.
const COLLINEAR_VARIANCE: f64 = 1e-8;

/// A bin whose whole state is known.
pub struct TrainingBin<'a> {
    pub reach: Reach<'a>,
    /// Its place in its trial.
    pub index: usize,
    /// How many of the following bins are training bins too, in the same trial.
    pub followers: usize,
}

/// Each array has a row for each of the bins.
pub struct Training<'a> {
    pub bins: Vec<TrainingBin<'a>>,
    pub axes: usize,
    pub states: Array2<f64>,
    /// A 1 and then the standardised state, so that no fit depends on the unit or origin of position.
    pub regressors: Array2<f64>,
    /// Of each coordinate of the state.
    pub means: Array1<f64>,
    /// One over its standard deviation, or 0 if it never changes.
    scales: Array1<f64>,
}

/// The mean and the variance of each column.
pub fn moments(states: &Array2<f64>) -> (Array1<f64>, Array1<f64>) {
    let n = states.nrows() as f64;
    // Measured from the first row, a constant column has exactly that mean and no spread.
    let first = states.row(0);
    let means = (states - &first).sum_axis(Axis(0)) / n + first;
    let variances = (states - &means).pow2().sum_axis(Axis(0)) / n;
    (means, variances)
}

/// One over each coordinate's standard deviation, or 0 if it never changes.
fn scales(means: &Array1<f64>, variances: &Array1<f64>, axes: usize) -> Array1<f64> {
    let sizes = variances + 1e-6 * means.pow2();
    Array1::from_shape_fn(2 * axes, |i| {
        // A spread this far below the largest position's, or velocity's, is the rounding of a constant.
        let alike = if i < axes { sizes.slice(s![..axes]) } else { sizes.slice(s![axes..]) };
        let largest = alike.fold(0.0, |largest, size| size.max(largest));
        if variances[i] > 1e-20 * largest { variances[i].sqrt().recip() } else { 0.0 }
    })
}

impl<'a> Training<'a> {
    pub fn new(reaches: impl Iterator<Item = Reach<'a>>, name: &str, axes: usize) -> Result<Self> {
        let mut bins: Vec<TrainingBin> = Vec::new();
        let mut states = Vec::new();
        for reach in reaches {
            let first = bins.len();
            for (index, state) in reach.known_states() {
                bins.push(TrainingBin { reach, index, followers: 0 });
                states.extend(state);
            }
            for row in (first..bins.len()).rev().skip(1) {
                if bins[row + 1].index == bins[row].index + 1 {
                    bins[row].followers = bins[row + 1].followers + 1;
                }
            }
        }
        let needed = 2 * axes + 2;
        require!(
            bins.len() >= needed && bins.iter().any(|bin| bin.followers > 0),
            name,
            "has {} training bins with a known position and velocity; a fit needs {needed} or more, some of them in a row, so train on more trials",
            bins.len()
        );

        let states = Array2::from_shape_vec((bins.len(), 2 * axes), states)
            .expect("each bin has a position and a velocity");
        let (means, variances) = moments(&states);
        let scales = scales(&means, &variances, axes);
        let mut regressors = Array2::ones((bins.len(), 1 + 2 * axes));
        regressors.slice_mut(s![.., 1..]).assign(&((&states - &means) * &scales));
        Ok(Self { bins, axes, states, regressors, means, scales })
    }

    pub fn velocities(&self) -> ArrayView2<'_, f64> {
        self.states.slice(s![.., self.axes..])
    }

    /// The rows that one fold holds out.
    pub fn fold(&self, fold: usize) -> Range<usize> {
        let start = |fold: usize| (fold * self.bins.len()).div_ceil(FOLDS);
        start(fold)..start(fold + 1)
    }

    /// Turns coefficients of the regressors into an intercept and coefficients of the state.
    pub fn in_own_units(&self, coefficients: &ArrayRef1<f64>) -> (f64, Array1<f64>) {
        let slopes = &coefficients.slice(s![1..]) * &self.scales;
        (coefficients[0] - slopes.dot(&self.means), slopes)
    }

    /// A unit's count for each row, with NaN for what is missing.
    pub fn counts(&self, unit: usize, lag: usize) -> Array1<f64> {
        let count = |bin: &TrainingBin| bin.reach.count(bin.index, unit, lag).unwrap_or(f64::NAN);
        self.bins.iter().map(count).collect()
    }

    /// The maximum-likelihood σ²: the mean squared change of velocity.
    pub fn noise_variance(&self) -> f64 {
        let followed = (0..self.bins.len()).filter(|&row| self.bins[row].followers > 0);
        let (before, after): (Vec<usize>, Vec<usize>) = followed.map(|row| (row, row + 1)).unzip();
        let velocities = self.velocities();
        mean_squared_error(
            &velocities.select(Axis(0), &after),
            &velocities.select(Axis(0), &before),
        )
    }

    /// How many directions of the state the rows do not vary in.
    pub fn collinear_directions(&self) -> usize {
        let gram = gram_matrix(self.regressors.ncols(), self.regressors.rows());
        Spectrum::of(gram / self.bins.len() as f64).count_below(COLLINEAR_VARIANCE)
    }
}

/// The counts that are not missing, each with its entry of `others`.
pub fn observed<T>(
    counts: &ArrayRef1<f64>,
    others: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (f64, T)> {
    counts.iter().copied().zip(others).filter(|(count, _)| !count.is_nan())
}
