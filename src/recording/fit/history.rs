//! The counts that a readout weighs at each training bin, and their sums of products.
//!
//! A bin's history is its lagged counts less their baselines, then those of the bin before, and so on.

use std::ops::Range;

use ndarray::{Array2, ArrayRef1, Axis, concatenate, s};
use rayon::prelude::*;

use super::training::{Training, TrainingBin};
use crate::model::Readout;
use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;
use crate::recording::binned::pieces;

/// So many rows are multiplied at a time, so that a long regression is never held whole.
const BLOCK_ROWS: usize = 128;
/// A thread sums up to so many rows. The parts depend on nothing else, and so neither do the bits.
const PART_ROWS: usize = 32 * BLOCK_ROWS;

pub struct Histories<'a> {
    pub training: &'a Training<'a>,
    pub lags: &'a [usize],
    /// Whether each unit is to be used.
    pub tuned: &'a [bool],
    pub readout: &'a Readout,
}

/// XᵀX and XᵀY, for the histories X of some bins and their centred velocities Y.
pub struct CrossProducts {
    pub xx: Array2<f64>,
    pub xy: Array2<f64>,
}

impl Histories<'_> {
    fn size(&self) -> usize {
        self.readout.weights.nrows()
    }

    /// Writes the start of a bin's history, for as many whole bins as there is room.
    fn write(&self, bin: &TrainingBin, history: &mut [f64]) {
        for (earlier, excess) in history.chunks_mut(self.lags.len()).enumerate() {
            for (unit, excess) in excess.iter_mut().enumerate() {
                let count = bin.count(unit, self.lags[unit] + earlier);
                let count = count.filter(|_| self.tuned[unit]);
                *excess = count.map_or(0.0, |count| count - self.readout.baseline[unit]);
            }
        }
    }

    /// The histories of some rows. Most of one is usually in the one before.
    fn block(&self, rows: Range<usize>) -> Matrix {
        let units = self.lags.len();
        let mut block = Matrix::zeros(rows.len(), self.size());
        let mut history = vec![0.0; self.size()];
        for (index, row) in rows.enumerate() {
            let goes_on = index > 0 && self.training.bins[row - 1].followers > 0;
            let new = if goes_on { units } else { self.size() };
            history.copy_within(..self.size() - new, new);
            self.write(&self.training.bins[row], &mut history[..new]);
            block[index].copy_from_slice(&history);
        }
        block
    }

    /// What the readout gives at each training bin.
    pub fn decode_velocities(&self) -> Array2<f64> {
        let weights = Matrix::from_array(&self.readout.weights);
        let blocks: Vec<_> = pieces(0..self.training.bins.len(), BLOCK_ROWS).collect();
        let decode = |rows| Matrix::product(&self.block(rows), &weights).to_array();
        let parts: Vec<Array2<f64>> = blocks.into_par_iter().map(decode).collect();
        let parts: Vec<_> = parts.iter().map(|part| part.view()).collect();
        concatenate(Axis(0), &parts).expect("the parts are equally wide") + &self.readout.offset
    }

    /// Only the products with the latest counts are summed. Those of two earlier bins are the same as
    /// those of the two bins after them, but for the ends of each run of consecutive rows.
    pub fn cross_products(&self, rows: Range<usize>) -> CrossProducts {
        let units = self.lags.len();
        let size = self.size();
        let with_latest = self.products_with_latest(rows.clone()).to_array();
        let at_ends = self.products_at_ends(rows);

        let mut xx = Array2::zeros((size, size));
        for i in 0..size {
            for j in i..size {
                xx[[i, j]] = match i.checked_sub(units) {
                    None => with_latest[[i, j]],
                    Some(later) => xx[[later, j - units]] + at_ends[later][j - units],
                };
                xx[[j, i]] = xx[[i, j]];
            }
        }
        CrossProducts { xx, xy: with_latest.slice(s![units.., ..]).t().to_owned() }
    }

    /// [L Y]ᵀX, where L has the first columns of X: those of the latest counts.
    fn products_with_latest(&self, rows: Range<usize>) -> Matrix {
        if rows.len() > PART_ROWS {
            let middle = rows.start.midpoint(rows.end);
            let (mut sum, rest) = rayon::join(
                || self.products_with_latest(rows.start..middle),
                || self.products_with_latest(middle..rows.end),
            );
            sum.add_scaled(1.0, &rest);
            return sum;
        }
        let units = self.lags.len();
        let velocities = self.training.velocities();
        let mut sum = Sum::zeros(units + self.training.axes, self.size());
        for rows in pieces(rows, BLOCK_ROWS) {
            let histories = self.block(rows.clone());
            let mut left = Matrix::zeros(rows.len(), units + self.training.axes);
            for (index, row) in rows.enumerate() {
                let (latest, velocity) = left[index].split_at_mut(units);
                latest.copy_from_slice(&histories[index][..units]);
                write_difference(velocity, &velocities.row(row), &self.readout.offset);
            }
            sum.add_product(&left, &histories);
        }
        sum.total
    }

    /// What XᵀX gains when both of its factors move a bin back: each run's first history comes in
    /// without its latest bin, and its last goes out without its earliest.
    fn products_at_ends(&self, rows: Range<usize>) -> Matrix {
        let units = self.lags.len();
        let size = self.size() - units;
        let mut sum = Sum::zeros(size, size);
        if size == 0 {
            return sum.total;
        }
        let runs: Vec<_> =
            self.training.bins[rows].chunk_by(|bin, _next| bin.followers > 0).collect();
        let mut history = vec![0.0; self.size()];
        for runs in runs.chunks(BLOCK_ROWS / 2) {
            let mut ends = Matrix::zeros(2 * runs.len(), size);
            let mut signed = ends.clone();
            for (index, run) in runs.iter().enumerate() {
                self.write(&run[0], &mut history);
                ends[2 * index].copy_from_slice(&history[units..]);
                signed[2 * index].copy_from_slice(&history[units..]);
                self.write(&run[run.len() - 1], &mut ends[2 * index + 1]);
                add_scaled(&mut signed[2 * index + 1], -1.0, &ends[2 * index + 1]);
            }
            sum.add_product(&signed, &ends);
        }
        sum.total
    }
}

fn write_difference(out: &mut [f64], values: &ArrayRef1<f64>, means: &ArrayRef1<f64>) {
    for ((out, value), mean) in out.iter_mut().zip(values).zip(means) {
        *out = value - mean;
    }
}

/// A sum of matrix products.
struct Sum {
    total: Matrix,
    scratch: Matrix,
}

impl Sum {
    fn zeros(rows: usize, columns: usize) -> Self {
        Self { total: Matrix::zeros(rows, columns), scratch: Matrix::zeros(rows, columns) }
    }

    /// Adds `left`ᵀ × `right`.
    fn add_product(&mut self, left: &Matrix, right: &Matrix) {
        self.scratch.set_product_plus(left.t(), right, &self.total);
        std::mem::swap(&mut self.total, &mut self.scratch);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, array};

    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::simd::Isa;
    use crate::recording::binned::{Recording, Trial};

    #[test]
    fn the_products_are_those_of_the_whole_matrix_across_trials_and_gaps() {
        let draw =
            |kind: usize, index| Stream::from_seed(1).numbered(kind).numbered(index).uniform();
        let unless_lost = |value: f64, chance: f64| if chance < 0.02 { f64::NAN } else { value };
        let trial = |bins: usize| Trial {
            positions: (0..bins).map(|i| unless_lost(draw(bins, i), draw(0, i))).collect(),
            counts: (0..3 * bins)
                .map(|i| unless_lost((4.0 * draw(bins + 1, i)).floor(), draw(1, i)) as f32)
                .collect(),
            ..Trial::default()
        };
        let trials = [2, 30, 3, 2 * PART_ROWS].map(trial);
        let units = vec![String::new(); 3];
        let recording = &Recording { bin_width: 0.1, units, axes: 1, ..Recording::default() };
        let training = &Training::new(recording, &trials).unwrap();
        let lags = [2, 0, 1];
        let tuned = [true, true, false];

        for depth in [1, 4] {
            let readout = &Readout {
                baseline: array![1.5, 1.0, 2.0],
                weights: Array2::from_shape_fn((3 * depth, 1), |(i, _)| draw(2, i)),
                offset: Array1::ones(1),
                variance: 0.0,
            };
            let x = Array2::from_shape_fn((training.bins.len(), 3 * depth), |(row, column)| {
                let TrainingBin { view, index, .. } = training.bins[row];
                let unit = column % 3;
                let count = view.count(index, unit, lags[unit] + column / 3);
                count.filter(|_| tuned[unit]).map_or(0.0, |count| count - readout.baseline[unit])
            });
            let histories = Histories { training, lags: &lags, tuned: &tuned, readout };
            let decoded = x.dot(&readout.weights) + 1.0;
            assert!((histories.decode_velocities() - decoded).abs().sum() < 1e-9);

            let rows = 10..x.nrows() - 20;
            let products = || {
                let products = histories.cross_products(rows.clone());
                (products.xx, products.xy)
            };
            let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
            let (xx, xy) = products();
            assert!(one_thread.install(|| Isa::same_on_all(products)) == (xx.clone(), xy.clone()));
            let y = &training.velocities().slice(s![rows.clone(), ..]) - 1.0;
            let x = x.slice(s![rows, ..]);
            assert!((xx - x.t().dot(&x)).abs().sum() < 1e-8);
            assert!((xy - x.t().dot(&y)).abs().sum() < 1e-8);
        }
    }
}
