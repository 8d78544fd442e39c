//! The decoders that the filters are compared with: Kalman, population vector and Wiener.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::training::{FOLDS, Row, Training, moments};
use crate::error::Result;
use crate::model::{Observation, Readout};
use crate::numeric::Matrix;
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::factor::Cholesky;

/// The Wiener filter solves a dense system of this size at most.
pub const MAX_WIENER_WEIGHTS: usize = 1500;
/// Its penalties, in units of the mean diagonal entry of that system.
const WIENER_PENALTIES: [f64; 7] = [0.001, 0.01, 0.1, 0.3, 1.0, 3.0, 10.0];

/// A unit's counts as a straight line in the state.
struct Line {
    intercept: f64,
    slopes: Vec<f64>,
    mean: f64,
    greatest: f64,
    variance: f64,
}

pub struct Linear<'a> {
    pub training: &'a Training<'a>,
    pub lags: &'a [usize],
    /// Whether each unit is to be used.
    pub tuned: Vec<bool>,
}

impl Linear<'_> {
    /// Least squares for every unit, on the coordinates from `first` on. `penalty` is the Poisson
    /// regression's, in which a row has the weight of the mean count.
    fn lines(&self, first: usize, penalty: f64) -> Vec<Line> {
        let size = 2 * self.training.axes + 1;
        let masked = |row| {
            DVector::from_iterator(
                size,
                self.training
                    .regressors(row)
                    .into_iter()
                    .enumerate()
                    .map(|(i, x)| x * f64::from(i == 0 || i > first)),
            )
        };
        let regressors: Vec<DVector<f64>> = self.training.rows.iter().map(masked).collect();
        let line = |unit: usize| {
            let counts = self.training.counts(unit, self.lags[unit]);
            let rows =
                || regressors.iter().zip(&counts).filter_map(|(x, count)| Some((x, (*count)?)));
            let (mut products, mut sums) =
                (DMatrix::<f64>::zeros(size, size), DVector::zeros(size));
            for (x, count) in rows() {
                products.syger(1.0, x, x, 1.0);
                sums.axpy(count, x, 1.0);
            }
            let n = products[(0, 0)].max(1.0);
            let mean = sums[0] / n;
            (1..size).for_each(|i| products[(i, i)] += penalty / mean.max(1.0 / n) + 1e-9 * n);
            let solved = products
                .cholesky()
                .filter(|_| self.tuned[unit])
                .map(|cholesky| cholesky.solve(&sums));
            let coefficients = solved
                .unwrap_or_else(|| DVector::from_fn(size, |i, _| if i == 0 { mean } else { 0.0 }));
            let squares: f64 =
                rows().map(|(x, count)| (count - x.dot(&coefficients)).powi(2)).sum();
            let (intercept, slopes) = self.training.in_own_units(coefficients.as_slice());
            let greatest = rows().map(|(_, count)| count).fold(0.0, f64::max);
            Line { intercept, slopes, mean, greatest, variance: squares.max(1.0) / n }
        };
        (0..self.lags.len()).into_par_iter().map(line).collect()
    }

    /// Counts as independent Gaussians whose means are linear in the state.
    pub fn kalman(&self, penalty: f64) -> Result<Observation> {
        let lines = self.lines(0, penalty);
        let column = |of: fn(&Line) -> f64| lines.iter().map(of).collect::<Vec<_>>();
        let slopes: Vec<_> = lines.iter().map(|line| line.slopes.clone()).collect();
        Observation::gaussian(
            &column(|line| line.intercept),
            &slopes,
            &column(|line| line.variance),
        )
    }

    /// The paper's Appendix D. A unit's baseline and preferred direction come from its line in the
    /// velocity, and its greatest rate is the greatest seen. The sum only points the right way, so one
    /// gain is fitted to it.
    pub fn population_vector(&self) -> Readout {
        let axes = self.training.axes;
        let fastest = self
            .training
            .rows
            .iter()
            .map(|row| dot(&row.state[axes..], &row.state[axes..]).sqrt())
            .fold(0.0, f64::max);
        let lines = self.lines(axes, 0.0);
        let vote = |line: &Line, axis: usize| {
            let depth = dot(&line.slopes, &line.slopes).sqrt();
            if depth * fastest > 1e-9 * line.mean {
                line.slopes[axes + axis] / depth / line.greatest
            } else {
                0.0
            }
        };
        let weights = Matrix::from_fn(lines.len(), axes, |unit, axis| vote(&lines[unit], axis));
        let mut readout = Readout {
            baseline: lines.iter().map(|line| line.intercept).collect(),
            weights,
            offset: vec![0.0; axes],
            variance: 0.0,
        };
        let pairs: Vec<_> = self
            .training
            .rows
            .iter()
            .map(|row| (self.read(&readout, row), &row.state[axes..]))
            .collect();
        let (along, length) = pairs.iter().fold((0.0, 0.0), |(along, length), (sum, velocity)| {
            (along + dot(sum, velocity), length + dot(sum, sum))
        });
        readout.weights.scale(if length > 0.0 { along / length } else { 0.0 });
        self.with_variance(readout)
    }

    /// The velocity as a ridge regression on the latest `bins` of counts.
    pub fn wiener(&self, bins: usize) -> Readout {
        let (axes, size) = (self.training.axes, bins * self.lags.len());
        let baseline: Vec<f64> = self.lines(2 * axes, 0.0).iter().map(|line| line.mean).collect();
        let offset =
            moments(self.training.rows.iter().map(|row| &row.state), 2 * axes).0.split_off(axes);
        let mut readout =
            Readout { baseline, weights: Matrix::zeros(size, axes), offset, variance: 0.0 };

        // Of the counts with themselves and, in the last columns, with the velocity.
        let products = |rows: &[Row]| {
            let (mut sum, mut part) =
                (Matrix::zeros(size + axes, size + axes), Matrix::zeros(size + axes, size + axes));
            for rows in rows.chunks(256) {
                let mut block = Matrix::zeros(rows.len(), size + axes);
                for (index, row) in rows.iter().enumerate() {
                    block[index][..size].copy_from_slice(&self.history(&readout, row));
                    block[index][size..].copy_from_slice(&row.state[axes..]);
                    add_scaled(&mut block[index][size..], -1.0, &readout.offset);
                }
                part.set_product(block.t(), &block);
                sum.add_scaled(1.0, &part);
            }
            sum
        };
        let solve = |products: &Matrix, penalty: f64| {
            let (mut system, mut cholesky) =
                (Matrix::from_fn(size, size, |i, j| products[i][j]), Cholesky::zeros(size));
            system.add_to_diagonal(
                penalty * (0..size).map(|i| products[i][i]).sum::<f64>() / size as f64,
            );
            cholesky.factor(&system);
            let mut weights = Matrix::from_fn(axes, size, |axis, i| products[size + axis][i]);
            for axis in 0..axes {
                cholesky.solve_transposed(&mut weights[axis]);
                cholesky.solve_root(&mut weights[axis]);
            }
            weights
        };
        let (early, late) =
            self.training.rows.split_at(self.training.rows.len() * (FOLDS - 1) / FOLDS);
        let (mut all, held_out) = rayon::join(|| products(early), || products(late));
        let loss = |penalty: f64| {
            let weights = solve(&all, penalty);
            let of_axis = |axis: usize| {
                (0..size)
                    .map(|i| {
                        weights[axis][i]
                            * (dot(&held_out[i], &weights[axis]) - 2.0 * held_out[i][size + axis])
                    })
                    .sum::<f64>()
            };
            ((0..axes).map(of_axis).sum::<f64>(), penalty)
        };
        let best = WIENER_PENALTIES
            .into_par_iter()
            .map(loss)
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(1.0, |(_, penalty)| penalty);
        all.add_scaled(1.0, &held_out);
        readout.weights = solve(&all, best).transposed();
        self.with_variance(readout)
    }

    /// The counts that a readout weighs at a row, less their baselines.
    fn history(&self, readout: &Readout, row: &Row) -> Vec<f64> {
        let units = self.lags.len();
        let excess = |entry: usize| {
            let (unit, earlier) = (entry % units, entry / units);
            let count = row
                .reach
                .count(row.bin, unit, self.lags[unit] + earlier)
                .filter(|_| self.tuned[unit]);
            count.map_or(0.0, |count| count - readout.baseline[unit])
        };
        (0..readout.weights.rows()).map(excess).collect()
    }

    fn read(&self, readout: &Readout, row: &Row) -> Vec<f64> {
        let mut velocity = readout.offset.clone();
        readout.add(&self.history(readout, row), &mut velocity);
        velocity
    }

    fn with_variance(&self, readout: Readout) -> Readout {
        let (rows, axes) = (&self.training.rows, self.training.axes);
        let errors = rows.iter().map(|row| {
            crate::numeric::stats::mean_squared_error(
                &ndarray::aview1(&self.read(&readout, row)),
                &ndarray::aview1(&row.state[axes..]),
            )
        });
        Readout { variance: errors.sum::<f64>() / rows.len() as f64, ..readout }
    }
}
