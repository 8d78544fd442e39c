//! The moments of equally weighted paths at two consecutive steps.

use crate::filter::Estimates;
use crate::filter::gaussian::Gaussian;
use crate::numeric::Matrix;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::simd::PACK;

/// Sums over one block of paths. They are taken about its first path, so that little cancels.
#[derive(Clone)]
pub struct PathSums {
    paths: f64,
    /// These have the earlier state's d coordinates, and then the later one's.
    pivots: Vec<f64>,
    sums: Vec<f64>,
    /// Of the earlier state.
    squares: Vec<f64>,
    /// Of each of the 2d coordinates with the earlier d. Empty unless covariances are wanted.
    products: Vec<f64>,
}

impl PathSums {
    pub fn new(d: usize, with_covariances: bool) -> Self {
        Self {
            paths: 0.0,
            pivots: vec![0.0; 2 * d],
            sums: vec![0.0; 2 * d],
            squares: vec![0.0; d],
            products: vec![0.0; if with_covariances { 2 * d * d } else { 0 }],
        }
    }

    pub fn clear(&mut self) {
        self.paths = 0.0;
        for sums in [&mut self.sums, &mut self.squares, &mut self.products] {
            sums.fill(0.0);
        }
    }

    /// Adds the first so many `paths` of a batch, whose states are overwritten.
    pub fn add(&mut self, earlier: &mut [Batch], later: &mut [Batch], paths: usize) {
        for (i, states) in earlier.iter_mut().chain(later.iter_mut()).enumerate() {
            if self.paths == 0.0 {
                self.pivots[i] = states[0];
            }
            states.iter_mut().for_each(|state| *state -= self.pivots[i]);
            states[paths..].fill(0.0);
            self.sums[i] += dot(states, &[1.0; BATCH]);
        }
        self.squares.iter_mut().zip(&*earlier).for_each(|(sum, gaps)| *sum += dot(gaps, gaps));
        let rows = self.products.chunks_mut(earlier.len());
        for (row, own) in rows.zip(earlier.iter().chain(&*later)) {
            row.iter_mut().zip(&*earlier).for_each(|(sum, other)| *sum += dot(own, other));
        }
        self.paths += paths as f64;
    }

    /// Writes the earlier `step`'s moments over all the blocks.
    pub fn report(blocks: &[Self], step: usize, estimates: &mut Estimates) {
        let first = &blocks[0];
        let d = blocks[0].squares.len();
        let paths: f64 = blocks.iter().map(|block| block.paths).sum();
        let offset = |block: &Self, i: usize| {
            block.pivots[i] - first.pivots[i] + block.sums[i] / block.paths
        };
        let mean_offset =
            |i| blocks.iter().map(|block| block.paths * offset(block, i)).sum::<f64>() / paths;
        let offsets: Vec<f64> = (0..2 * d).map(mean_offset).collect();
        // What varies within the blocks, and what varies between them.
        let covariance = |i: usize, j: usize| {
            let part = |block: &Self| {
                let products = if i == j { block.squares[i] } else { block.products[i * d + j] };
                let within = products - block.sums[i] * block.sums[j] / block.paths;
                let gaps = [i, j].map(|k| offset(block, k) - offsets[k]);
                within + block.paths * gaps[0] * gaps[1]
            };
            blocks.iter().map(part).sum::<f64>() / paths
        };
        let mean = (0..d).map(|i| first.pivots[i] + offsets[i]);
        if estimates.keeps_covariances() {
            let whole = Matrix::from_fn(d, d, covariance);
            estimates
                .set_smoothed(step, &Gaussian::with_covariance(mean.clone().collect(), &whole));
            estimates.set_lag_one(step, || Matrix::from_fn(d, d, |i, j| covariance(d + i, j)));
        }
        estimates.mean[step] = mean.collect();
        estimates.sd[step] = (0..d).map(|i| covariance(i, i).abs().sqrt()).collect();
    }
}

/// In an order that the compiler can vectorise.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; PACK];
    for (a, b) in a.as_chunks::<PACK>().0.iter().zip(b.as_chunks::<PACK>().0) {
        (0..PACK).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum()
}
