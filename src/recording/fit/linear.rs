//! The decoders that the filters are compared with: Kalman, population vector and Wiener.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, s};
use rayon::prelude::*;

use super::history::{CrossProducts, Histories};
use super::training::{FOLDS, Training, UnitCounts};
use crate::error::Result;
use crate::model::{Observation, Readout};
use crate::numeric::least_squares::NormalEquations;
use crate::numeric::stats::mean_squared_error;
use crate::watcher::Watcher;

/// The Wiener filter solves a dense system of this size at most.
pub const MAX_WIENER_WEIGHTS: usize = 1500;
/// Its penalties, in units of the mean diagonal entry of that system.
const WIENER_PENALTIES: [f64; 7] = [0.001, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0];

/// A unit's counts as a linear function of the state, by least squares.
struct LinearTuning {
    intercept: f64,
    slopes: Array1<f64>,
    residual_variance: f64,
}

/// All that least squares needs of a unit's counts y and their regressors X.
struct UnitSums {
    /// XᵀX.
    gram: Array2<f64>,
    /// Xᵀy.
    products: Array1<f64>,
    /// yᵀy.
    squares: f64,
    /// At least 1.
    bins: f64,
    mean_count: f64,
    greatest_count: f64,
}

impl UnitSums {
    fn new(training: &Training, unit: &UnitCounts, lag: usize) -> Self {
        let counts = unit.lagged(lag);
        let sample = training.design.sample(&counts);
        let (gram, products) = sample.normal_equations();
        let bins = sample.bins.max(1.0);
        Self {
            gram,
            products,
            squares: sample.squares,
            bins,
            mean_count: sample.spikes / bins,
            greatest_count: counts.into_iter().fold(0.0, f64::max),
        }
    }
}

pub struct LinearRegression<'a> {
    pub training: &'a Training<'a>,
    lags: Vec<usize>,
    /// Whether each unit is to be used.
    tuned: &'a [bool],
    sums: Vec<UnitSums>,
}

fn length(vector: &ArrayRef1<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

impl<'a> LinearRegression<'a> {
    pub fn new(
        training: &'a Training,
        lags: &[usize],
        tuned: &'a [bool],
        watcher: &dyn Watcher,
    ) -> Self {
        watcher.begin("Fitting the linear decoders");
        let sums = training.map_units(|unit| UnitSums::new(training, unit, lags[unit.index]));
        Self { training, lags: lags.to_vec(), tuned, sums }
    }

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
        for ((mut vote, unit), sums) in weights.outer_iter_mut().zip(&units).zip(&self.sums) {
            let slopes = unit.slopes.slice(s![axes..]);
            let modulation_depth = length(&slopes);
            if modulation_depth * top_speed > 1e-9 * sums.mean_count {
                vote.assign(&(&slopes / modulation_depth / sums.greatest_count));
            }
        }
        let baseline = units.iter().map(|unit| unit.intercept).collect();
        let mut readout = Readout { baseline, weights, offset: Array1::zeros(axes), variance: 0.0 };

        let sums = self.histories(&readout).decode_velocities();
        let squares = sums.pow2().sum();
        readout.weights *= if squares > 0.0 { (sums * velocities).sum() / squares } else { 0.0 };
        self.with_variance(readout)
    }

    /// The velocity as a ridge regression on the latest `bins` of counts. The penalty is the one that
    /// does best on the last fold.
    pub fn wiener(&self, bins: usize) -> Readout {
        let axes = self.training.axes;
        let mut readout = Readout {
            baseline: self.sums.iter().map(|unit| unit.mean_count).collect(),
            weights: Array2::zeros((bins * self.lags.len(), axes)),
            offset: self.training.standardiser.means.slice(s![axes..]).to_owned(),
            variance: 0.0,
        };

        let rows = self.training.bins.len();
        let split = rows * (FOLDS - 1) / FOLDS;
        let histories = self.histories(&readout);
        let (mut products, held_out) = rayon::join(
            || histories.cross_products(0..split),
            || histories.cross_products(split..rows),
        );
        let (_, penalty) = WIENER_PENALTIES
            .into_par_iter()
            .map(|penalty| (held_out.loss(&products.ridge_weights(penalty)), penalty))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .expect("there are penalties");

        products.xx += &held_out.xx;
        products.xy += &held_out.xy;
        readout.weights = products.ridge_weights(penalty);
        self.with_variance(readout)
    }

    /// Least squares for every unit, on the coordinates from `first` on. `penalty` is the Poisson
    /// regression's, in which a row has the weight of the mean count.
    fn tunings(&self, first: usize, penalty: f64) -> Vec<LinearTuning> {
        (0..self.sums.len()).map(|unit| self.tuning(unit, first, penalty)).collect()
    }

    fn tuning(&self, unit: usize, first: usize, penalty: f64) -> LinearTuning {
        let UnitSums { gram, products, squares, bins, mean_count, .. } = &self.sums[unit];
        let mut coefficients = Array1::zeros(products.len());
        coefficients[0] = *mean_count;
        if self.tuned[unit] {
            let weight = penalty / mean_count.max(1.0 / bins) + 1e-9 * bins;
            let mut ridge = Array1::from_elem(products.len(), weight);
            ridge[0] = 0.0;
            // With nothing to determine them, the coefficients that are left out will be 0.
            let mut gram = gram.clone();
            gram.slice_mut(s![1..1 + first, ..]).fill(0.0);
            gram.slice_mut(s![.., 1..1 + first]).fill(0.0);
            ridge.slice_mut(s![1..1 + first]).fill(0.0);
            coefficients = NormalEquations::new(&gram, &ridge).solve(products);
        }
        let residual_squares =
            squares + coefficients.dot(&(gram.dot(&coefficients) - 2.0 * products));
        let (intercept, slopes) = self.training.standardiser.in_own_units(&coefficients);
        LinearTuning { intercept, slopes, residual_variance: residual_squares.max(1.0) / bins }
    }

    fn histories<'b>(&'b self, readout: &'b Readout) -> Histories<'b> {
        Histories { training: self.training, lags: &self.lags, tuned: self.tuned, readout }
    }

    fn with_variance(&self, readout: Readout) -> Readout {
        let decoded = self.histories(&readout).decode_velocities();
        Readout { variance: mean_squared_error(&decoded, &self.training.velocities()), ..readout }
    }
}

impl CrossProducts {
    /// The W that minimises ‖Y − XW‖² + λ‖W‖², where λ is `penalty` times XᵀX's mean diagonal entry.
    fn ridge_weights(&self, penalty: f64) -> Array2<f64> {
        let Self { xx, xy } = self;
        let ridge = Array1::from_elem(xx.nrows(), penalty * xx.diag().sum() / xx.nrows() as f64);
        let equations = NormalEquations::new(xx, &ridge);
        let mut weights = Array2::zeros(xy.dim());
        for (mut of_axis, products) in weights.columns_mut().into_iter().zip(xy.columns()) {
            of_axis.assign(&equations.solve(&products));
        }
        weights
    }

    /// ‖Y − XW‖², less the ‖Y‖² that no weights change.
    fn loss(&self, weights: &ArrayRef2<f64>) -> f64 {
        let Self { xx, xy } = self;
        let axes = weights.columns().into_iter().zip(xy.columns());
        axes.map(|(w, products)| w.dot(&xx.dot(&w)) - 2.0 * w.dot(&products)).sum()
    }
}
