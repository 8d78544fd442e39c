//! The decoders that the filters are compared with: Kalman, population vector and Wiener.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use super::training::{FOLDS, Training, TrainingBin, observed};
use crate::error::Result;
use crate::model::{Observation, Readout};
use crate::numeric::least_squares::{NormalEquations, gram_matrix};
use crate::numeric::stats::mean_squared_error;

/// The Wiener filter solves a dense system of this size at most.
pub const MAX_WIENER_WEIGHTS: usize = 1500;
/// Its penalties, in units of the mean diagonal entry of that system.
const WIENER_PENALTIES: [f64; 7] = [0.001, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0];

/// A unit's counts as a linear function of the state, by least squares.
struct LinearTuning {
    intercept: f64,
    slopes: Array1<f64>,
    residual_variance: f64,
    mean_count: f64,
    greatest_count: f64,
}

pub struct LinearRegression<'a> {
    pub training: &'a Training<'a>,
    pub lags: &'a [usize],
    /// Whether each unit is to be used.
    pub tuned: Vec<bool>,
}

fn length(vector: &ArrayRef1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

impl LinearRegression<'_> {
    /// Counts as independent Gaussians whose means are linear in the state.
    pub fn kalman(&self, penalty: f64) -> Result<Observation> {
        let units = self.tunings(0, penalty);
        let shape = (units.len(), self.training.states.ncols());
        Observation::gaussian_units(
            &Array1::from_iter(units.iter().map(|unit| unit.intercept)),
            &Array2::from_shape_fn(shape, |(unit, i)| units[unit].slopes[i]),
            &Array1::from_iter(units.iter().map(|unit| unit.residual_variance)),
        )
    }

    /// The paper's Appendix D. A unit's baseline and preferred direction come from its regression on
    /// the velocity, and its greatest rate is the greatest seen. The sum only points the right way, so
    /// one gain is fitted to it.
    pub fn population_vector(&self) -> Readout {
        let axes = self.training.axes;
        let velocities = self.training.velocities();
        let top_speed = velocities.outer_iter().map(|row| length(&row)).fold(0.0, f64::max);
        let units = self.tunings(axes, 0.0);

        let mut weights = Array2::zeros((units.len(), axes));
        for (mut vote, unit) in weights.outer_iter_mut().zip(&units) {
            let slopes = unit.slopes.slice(s![axes..]);
            let modulation_depth = length(&slopes);
            if modulation_depth * top_speed > 1e-9 * unit.mean_count {
                vote.assign(&(&slopes / modulation_depth / unit.greatest_count));
            }
        }
        let baseline = units.iter().map(|unit| unit.intercept).collect();
        let mut readout = Readout { baseline, weights, offset: Array1::zeros(axes), variance: 0.0 };

        let sums = self.decode_velocities(&readout);
        let squares = sums.pow2().sum();
        readout.weights *= if squares > 0.0 { (sums * velocities).sum() / squares } else { 0.0 };
        self.with_variance(readout)
    }

    /// The velocity as a ridge regression on the latest `bins` of counts. The penalty is the one that
    /// does best on the last fold.
    pub fn wiener(&self, bins: usize) -> Readout {
        let axes = self.training.axes;
        let mut readout = Readout {
            baseline: self.tunings(2 * axes, 0.0).iter().map(|unit| unit.mean_count).collect(),
            weights: Array2::zeros((bins * self.lags.len(), axes)),
            offset: self.training.means.slice(s![axes..]).to_owned(),
            variance: 0.0,
        };

        let rows = self.training.bins.len();
        let split = rows * (FOLDS - 1) / FOLDS;
        let (mut products, held_out) = rayon::join(
            || self.cross_products(&readout, 0..split),
            || self.cross_products(&readout, split..rows),
        );
        let (_, penalty) = WIENER_PENALTIES
            .into_par_iter()
            .map(|penalty| (held_out.loss(&products.ridge_weights(penalty)), penalty))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there are penalties");

        products.gram += &held_out.gram;
        readout.weights = products.ridge_weights(penalty);
        self.with_variance(readout)
    }

    /// Least squares for every unit, on the coordinates from `first` on. `penalty` is the Poisson
    /// regression's, in which a row has the weight of the mean count.
    fn tunings(&self, first: usize, penalty: f64) -> Vec<LinearTuning> {
        let mut regressors = self.training.regressors.clone();
        regressors.slice_mut(s![.., 1..1 + first]).fill(0.0);
        let units = (0..self.lags.len()).into_par_iter();
        units.map(|unit| self.tuning(unit, &regressors, penalty)).collect()
    }

    fn tuning(&self, unit: usize, regressors: &ArrayRef2<f64>, penalty: f64) -> LinearTuning {
        let size = regressors.ncols();
        let counts = self.training.counts(unit, self.lags[unit]);
        let gram = gram_matrix(size, observed(&counts, regressors.rows()).map(|(_, row)| row));
        let products =
            counts.mapv(|count| if count.is_nan() { 0.0 } else { count }).dot(regressors);
        // The first regressor is 1, so its sums count the bins and the spikes.
        let n = gram[[0, 0]].max(1.0);
        let mean_count = products[0] / n;

        let mut coefficients = Array1::zeros(size);
        coefficients[0] = mean_count;
        if self.tuned[unit] {
            let mut ridge = Array1::from_elem(size, penalty / mean_count.max(1.0 / n) + 1e-9 * n);
            ridge[0] = 0.0;
            coefficients = NormalEquations::new(&gram, &ridge).solve(&products);
        }

        let fitted = regressors.dot(&coefficients);
        let squares: f64 =
            observed(&counts, fitted).map(|(count, own)| (count - own).powi(2)).sum();
        let (intercept, slopes) = self.training.in_own_units(&coefficients);
        LinearTuning {
            intercept,
            slopes,
            residual_variance: squares.max(1.0) / n,
            mean_count,
            greatest_count: counts.fold(0.0, |greatest, count| count.max(greatest)),
        }
    }

    /// The counts that a readout weighs at a bin, less their baselines.
    fn history(&self, readout: &Readout, bin: &TrainingBin) -> Array1<f64> {
        let units = self.lags.len();
        Array1::from_shape_fn(readout.weights.nrows(), |entry| {
            let (earlier, unit) = (entry / units, entry % units);
            let count = bin.reach.count(bin.index, unit, self.lags[unit] + earlier);
            count.filter(|_| self.tuned[unit]).map_or(0.0, |count| count - readout.baseline[unit])
        })
    }

    fn cross_products(&self, readout: &Readout, rows: Range<usize>) -> CrossProducts {
        let (size, axes) = readout.weights.dim();
        let velocities = self.training.velocities();
        let joined = rows.map(|row| {
            let history = self.history(readout, &self.training.bins[row]);
            concatenate![Axis(0), history, &velocities.row(row) - &readout.offset]
        });
        CrossProducts { gram: gram_matrix(size + axes, joined), size }
    }

    /// What a readout gives at each training bin.
    fn decode_velocities(&self, readout: &Readout) -> Array2<f64> {
        let mut velocities = Array2::zeros(self.training.velocities().dim());
        for (mut velocity, bin) in velocities.outer_iter_mut().zip(&self.training.bins) {
            readout.write_velocity(&self.history(readout, bin), &mut velocity);
        }
        velocities
    }

    fn with_variance(&self, readout: Readout) -> Readout {
        let decoded = self.decode_velocities(&readout);
        Readout { variance: mean_squared_error(&decoded, &self.training.velocities()), ..readout }
    }
}

/// The Gram matrix of [X Y], for the histories X of some bins and their centred velocities Y.
struct CrossProducts {
    gram: Array2<f64>,
    /// The columns of X.
    size: usize,
}

impl CrossProducts {
    /// XᵀX and XᵀY.
    fn blocks(&self) -> (ArrayView2<'_, f64>, ArrayView2<'_, f64>) {
        self.gram.slice(s![..self.size, ..]).split_at(Axis(1), self.size)
    }

    /// The W that minimises ‖Y − XW‖² + λ‖W‖², where λ is `penalty` times XᵀX's mean diagonal entry.
    fn ridge_weights(&self, penalty: f64) -> Array2<f64> {
        let (xx, xy) = self.blocks();
        let ridge = Array1::from_elem(self.size, penalty * xx.diag().sum() / self.size as f64);
        let equations = NormalEquations::new(&xx, &ridge);
        let mut weights = Array2::zeros(xy.dim());
        for (mut of_axis, products) in weights.columns_mut().into_iter().zip(xy.columns()) {
            of_axis.assign(&equations.solve(&products));
        }
        weights
    }

    /// ‖Y − XW‖², less the ‖Y‖² that no weights change.
    fn loss(&self, weights: &ArrayRef2<f64>) -> f64 {
        let (xx, xy) = self.blocks();
        let axes = weights.columns().into_iter().zip(xy.columns());
        axes.map(|(w, products)| w.dot(&xx.dot(&w)) - 2.0 * w.dot(&products)).sum()
    }
}
