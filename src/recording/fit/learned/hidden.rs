//! Coordinates that the units share beside the movement, fitted by EM to what the tuning leaves.

use ndarray::{Array2, s};

use super::tuning::Regressors;
use crate::error::Result;
use crate::latent::{self, Options, Series};
use crate::recording::fit::training::Training;
use crate::watcher::Unwatched;

/// Later iterations and further bins change the decoding little, and the search makes many such fits.
const ITERATIONS: usize = 10;
const MOST_BINS: usize = 4000;
/// A long run of bins is cut, so that those which are used are spread over the whole session.
const LONGEST_SERIES: usize = 200;
/// The prior precision of each loading.
const RIDGE: f64 = 3.0;

/// The tuning is held as it is: with hidden coordinates that are independent of the movement, they
/// change only its intercepts.
pub fn fit(
    training: &Training,
    regressors: &Regressors,
    coefficients: &Array2<f64>,
    (lags, tuned): (&[usize], &[bool]),
    dimension: usize,
) -> Result<latent::Fit> {
    let bins = &training.bins;
    let mut runs = Vec::new();
    let mut row = 0;
    while row < bins.len() {
        let length = (bins[row].followers + 1).min(LONGEST_SERIES);
        runs.push(row..row + length);
        row += length;
    }
    let of_run = |rows: std::ops::Range<usize>| {
        let count = |(step, unit): (usize, usize)| {
            let bin = &bins[rows.start + step];
            bin.count(unit, lags[unit]).filter(|_| tuned[unit]).unwrap_or(f64::NAN)
        };
        let values = regressors.values.slice(s![rows.clone(), ..]);
        let offset = |(step, unit)| values.row(step).dot(&coefficients.row(unit));
        let shape = (rows.len(), lags.len());
        [Array2::from_shape_fn(shape, count), Array2::from_shape_fn(shape, offset)]
    };
    let arrays: Vec<_> =
        runs.into_iter().step_by(bins.len().div_ceil(MOST_BINS)).map(of_run).collect();
    let series: Vec<Series> = (arrays.iter())
        .map(|[counts, offsets]| Series { counts: counts.view(), offsets: Some(offsets.view()) })
        .collect();
    let options = Options { max_iterations: ITERATIONS, ridge: RIDGE, ..Options::new(dimension) };
    latent::fit(&series, &options, &Unwatched)
}
