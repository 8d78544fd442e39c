//! The training bins as the rows of a regression.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayView2, Axis, s};
use rayon::prelude::*;

use super::sample::Design;
use crate::error::{Result, require};
use crate::numeric::least_squares::gram_matrix;
use crate::numeric::spectrum::Spectrum;
use crate::numeric::stats::mean_squared_error;
use crate::recording::binned::{Recording, Trial};
use crate::recording::view::TrialView;

/// For cross-validation. Each is a quarter of the rows in order, so few neighbours are parted.
pub const FOLDS: usize = 4;
/// Standardised states with less variance than this along a direction are collinear.
const COLLINEAR_VARIANCE: f64 = 1e-8;
/// A bin's counts of so many units fill a cache line, so those units are gathered together.
const UNITS_AT_ONCE: usize = 16;

/// A bin whose whole state is known.
pub struct TrainingBin<'a> {
    pub view: TrialView<'a>,
    /// Its place in its trial.
    pub index: usize,
    /// Its place among all the bins of the training trials.
    place: usize,
    /// How many of the following bins are training bins too, in the same trial.
    pub followers: usize,
}

impl TrainingBin<'_> {
    /// A unit's count `lag` bins earlier, if that is within the trial and is not missing.
    pub fn count(&self, unit: usize, lag: usize) -> Option<f64> {
        self.view.count(self.index, unit, lag)
    }
}

/// One unit's counts in all the bins of the training trials.
pub struct UnitCounts<'a> {
    /// Which unit it is.
    pub index: usize,
    counts: Vec<f32>,
    bins: &'a [TrainingBin<'a>],
}

impl UnitCounts<'_> {
    /// The count `lag` bins before each training bin, with NaN for what is missing.
    pub fn lagged(&self, lag: usize) -> Vec<f64> {
        let count = |bin: &TrainingBin| {
            if bin.index < lag { f64::NAN } else { self.counts[bin.place - lag].into() }
        };
        self.bins.iter().map(count).collect()
    }
}

/// Each array has a row for each of the bins.
pub struct Training<'a> {
    pub recording: &'a Recording,
    pub trials: &'a [Trial],
    pub bins: Vec<TrainingBin<'a>>,
    /// The most that any bin has.
    pub most_followers: usize,
    pub axes: usize,
    pub states: Array2<f64>,
    /// A 1 and then the standardised state.
    regressors: Array2<f64>,
    /// The same, laid out for the regressions.
    pub design: Design,
    pub standardiser: Standardiser,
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

/// Takes states to regressors that do not depend on the unit or origin of position.
pub struct Standardiser {
    /// Of each coordinate of the state.
    pub means: Array1<f64>,
    /// One over its standard deviation, or 0 if it never changes.
    scales: Array1<f64>,
}

impl Standardiser {
    /// The `states` hold the position, and then any of its derivatives, each with so many `axes`.
    pub fn new(states: &Array2<f64>, axes: usize) -> Self {
        let (means, variances) = moments(states);
        let sizes = &variances + 1e-6 * means.pow2();
        let scales = Array1::from_shape_fn(means.len(), |i| {
            // A spread this far below the largest position's, or velocity's, is the rounding of a constant.
            let first = i - i % axes;
            let largest =
                sizes.slice(s![first..first + axes]).fold(0.0, |largest, size| size.max(largest));
            if variances[i] > 1e-20 * largest { variances[i].sqrt().recip() } else { 0.0 }
        });
        Self { means, scales }
    }

    /// Makes the regressors of the first so many coordinates 0.
    pub fn leave_out(&mut self, count: usize) {
        self.scales.slice_mut(s![..count]).fill(0.0);
    }

    /// A 1 and then the standardised state, for each row.
    pub fn regressors(&self, states: &Array2<f64>) -> Array2<f64> {
        let mut regressors = Array2::ones((states.nrows(), 1 + states.ncols()));
        regressors.slice_mut(s![.., 1..]).assign(&((states - &self.means) * &self.scales));
        regressors
    }

    /// Turns coefficients of the regressors into an intercept and coefficients of the state.
    pub fn in_own_units(&self, coefficients: &ArrayRef1<f64>) -> (f64, Array1<f64>) {
        let slopes = &coefficients.slice(s![1..]) * &self.scales;
        (coefficients[0] - slopes.dot(&self.means), slopes)
    }

    /// The same for each row of `coefficients`, with slopes for a state of so many coordinates. Any
    /// further regressors are ignored, and any further coordinates get no slope.
    pub fn linear_part(
        &self,
        coefficients: &Array2<f64>,
        dimension: usize,
    ) -> (Array1<f64>, Array2<f64>) {
        let size = self.means.len();
        let mut intercepts = Array1::zeros(coefficients.nrows());
        let mut slopes = Array2::zeros((coefficients.nrows(), dimension));
        for (unit, own) in coefficients.outer_iter().enumerate() {
            let (intercept, own_slopes) = self.in_own_units(&own.slice(s![..1 + size]));
            intercepts[unit] = intercept;
            slopes.slice_mut(s![unit, ..size]).assign(&own_slopes);
        }
        (intercepts, slopes)
    }
}

impl<'a> Training<'a> {
    pub fn new(recording: &'a Recording, trials: &'a [Trial]) -> Result<Self> {
        let axes = recording.axes;
        let mut bins: Vec<TrainingBin> = Vec::new();
        let mut states = Vec::new();
        let mut earlier_bins = 0;
        for view in trials.iter().map(|trial| TrialView { recording, trial }) {
            let first = bins.len();
            for (index, state) in view.known_states() {
                bins.push(TrainingBin { view, index, place: earlier_bins + index, followers: 0 });
                states.extend(state);
            }
            earlier_bins += view.bins();
            for row in (first..bins.len()).rev().skip(1) {
                if bins[row + 1].index == bins[row].index + 1 {
                    bins[row].followers = bins[row + 1].followers + 1;
                }
            }
        }
        let most_followers = bins.iter().map(|bin| bin.followers).max().unwrap_or(0);
        let needed = 2 * axes + 2;
        require!(
            bins.len() >= needed && most_followers > 0,
            &recording.name,
            "has {} training bins with a known position and velocity; a fit needs {needed} or more, some of them in a row, so train on more trials",
            bins.len()
        );

        let states = Array2::from_shape_vec((bins.len(), 2 * axes), states)
            .expect("each bin has a position and a velocity");
        let standardiser = Standardiser::new(&states, axes);
        let regressors = standardiser.regressors(&states);
        let design = Design::new(&regressors);
        Ok(Self {
            recording,
            trials,
            bins,
            most_followers,
            axes,
            states,
            regressors,
            design,
            standardiser,
        })
    }

    pub fn velocities(&self) -> ArrayView2<'_, f64> {
        self.states.slice(s![.., self.axes..])
    }

    /// The rows that one fold holds out.
    pub fn fold(&self, fold: usize) -> Range<usize> {
        let start = |fold: usize| (fold * self.bins.len()).div_ceil(FOLDS);
        start(fold)..start(fold + 1)
    }

    /// Refuses trials from which nothing can be learned. Only the units that are `tuned` are to be used.
    pub fn check(&self, tuned: &[bool]) -> Result<()> {
        require!(
            self.noise_variance().is_normal(),
            &self.recording.name,
            "has a velocity that never changes in the training trials; check `position_columns`"
        );
        require!(
            tuned.contains(&true),
            &self.recording.name,
            "has no spikes in the training trials; check `unit_columns`, or train on more trials"
        );
        Ok(())
    }

    /// Does some `work` on every unit, in parallel.
    pub fn map_units<T: Send>(&self, work: impl Fn(&UnitCounts) -> T + Sync) -> Vec<T> {
        let units = self.recording.units.len();
        let all_bins = self.trials.iter().map(|trial| trial.counts.len() / units).sum();
        let of_group = |first: usize| {
            let group = first..units.min(first + UNITS_AT_ONCE);
            let mut by_unit: Vec<Vec<f32>> =
                group.clone().map(|_| Vec::with_capacity(all_bins)).collect();
            for bin in self.trials.iter().flat_map(|trial| trial.counts.chunks(units)) {
                by_unit
                    .iter_mut()
                    .zip(&bin[group.clone()])
                    .for_each(|(own, &count)| own.push(count));
            }
            let of_unit = |(index, counts)| work(&UnitCounts { index, counts, bins: &self.bins });
            group.into_par_iter().zip(by_unit).map(of_unit)
        };
        (0..units).into_par_iter().step_by(UNITS_AT_ONCE).flat_map(of_group).collect()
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
