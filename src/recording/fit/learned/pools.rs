//! Wider bins, on which cross-validation fits place fields several times sooner.

use ndarray::{Array2, s};

use crate::recording::fit::sample::Design;
use crate::recording::fit::training::Training;

/// An animal crosses little of a field in so long.
const POOL_SECONDS: f64 = 0.15;
const FEWEST_POOLS: usize = 2000;
const POOLS_IN_A_RUN: usize = 10;

/// Consecutive training bins, taken together as the rows of a shorter regression.
pub struct Pools {
    length: usize,
    /// The first bin of each.
    firsts: Vec<usize>,
}

impl Pools {
    /// None if that would gain nothing. Bins that fill no pool at the start of a run are left out.
    pub fn new(training: &Training) -> Option<Self> {
        let bins = &training.bins;
        let longest = (POOL_SECONDS / training.recording.bin_width).round() as usize;
        let length =
            longest.min(bins.len() / FEWEST_POOLS).min(training.most_followers / POOLS_IN_A_RUN);
        let is_first = |&row: &usize| (bins[row].followers + 1).is_multiple_of(length);
        (length > 1).then(|| Self { length, firsts: (0..bins.len()).filter(is_first).collect() })
    }

    /// Of each pool's mean regressors.
    pub fn design(&self, regressors: &Array2<f64>) -> Design {
        let mean = |(pool, i): (usize, usize)| {
            let first = self.firsts[pool];
            regressors.slice(s![first..first + self.length, i]).sum() / self.length as f64
        };
        Design::new(&Array2::from_shape_fn((self.firsts.len(), regressors.ncols()), mean))
    }

    /// A pool's count is missing if any of its bins' is.
    pub fn sums(&self, counts: &[f64]) -> Vec<f64> {
        self.firsts.iter().map(|&first| counts[first..first + self.length].iter().sum()).collect()
    }

    /// What a pool's log expected count exceeds a bin's by.
    pub fn log_length(&self) -> f64 {
        libm::log(self.length as f64)
    }
}
