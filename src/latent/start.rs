//! A first guess of the states: the principal components of what the offsets leave unexplained.

use ndarray::{Array1, Array2, Axis, s};

use super::data::Data;
use super::posterior::{Posterior, State};
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::least_squares::gram_matrix;
use crate::numeric::{Matrix, Stream, Vector};

/// The most bins on either side that are added to a bin, where spikes are rare.
const MAX_REACH: usize = 4;
/// Of the orthogonal iteration. Components that are not apart by then are equally good starts.
const ROUNDS: usize = 60;
/// The share of a state's variance that the guess is taken to miss.
const UNCERTAINTY: f64 = 0.2;
/// A burst can give a score of many standard deviations, which an exponential would make too much of.
const MAX_SCORE: f64 = 3.0;

pub fn principal_components(data: &Data, dimension: usize) -> Posterior {
    let mut residuals = residuals(data);
    pool_neighbours(data, &mut residuals);
    standardise(&mut residuals);
    let covariance = Matrix::from_array(&gram_matrix(data.units(), residuals.rows()));
    let components = leading_eigenvectors(&covariance, dimension);

    let mut scores = Array2::zeros((data.bins, dimension));
    for (mut scores, residuals) in scores.outer_iter_mut().zip(residuals.outer_iter()) {
        let residuals = residuals.as_slice().expect("its rows are contiguous");
        scores.iter_mut().zip(&components).for_each(|(score, own)| *score = dot(own, residuals));
    }
    standardise(&mut scores);
    scores.mapv_inplace(|score| score.clamp(-MAX_SCORE, MAX_SCORE));
    standardise(&mut scores);
    as_posterior(data, &(scores * (1.0 - UNCERTAINTY).sqrt()))
}

/// Pearson's, but with the unit's mean count added to each variance, so that a spike where the offset
/// expects none does not outweigh the rest. They are 0 for what is missing or silent.
fn residuals(data: &Data) -> Array2<f64> {
    let intercepts = data.plain_intercepts();
    let bins = data.trials.iter().flat_map(|trial| (0..trial.bins()).map(move |bin| (trial, bin)));
    let mut residuals = Array2::zeros((data.bins, data.units()));
    for (mut row, (trial, bin)) in residuals.outer_iter_mut().zip(bins) {
        for (unit, totals) in data.totals.iter().enumerate() {
            let count = trial.counts[[bin, unit]];
            if totals.fires() && !count.is_nan() {
                let expected = libm::exp(intercepts[unit] + trial.offset(bin, unit));
                let mean = totals.spikes / totals.bins as f64;
                row[unit] = (count - expected) / (expected + mean).sqrt();
            }
        }
    }
    residuals
}

/// Adds to each bin so many of its trial's nearest that a typical unit has about a spike in them.
fn pool_neighbours(data: &Data, residuals: &mut Array2<f64>) {
    let firing = || data.totals.iter().filter(|unit| unit.fires());
    let spikes: f64 = firing().map(|unit| unit.spikes).sum();
    let counts: usize = firing().map(|unit| unit.bins).sum();
    let reach = ((0.5 * counts as f64 / spikes).round() as usize).min(MAX_REACH);
    let mut first = 0;
    for trial in &data.trials {
        let mut pooled = residuals.slice_mut(s![first..first + trial.bins(), ..]);
        let own = pooled.to_owned();
        for lag in 1..=reach.min(trial.bins() - 1) as isize {
            // A triangle passes every frequency somewhat, where a box would hide some rhythms.
            let weight = 1.0 - lag as f64 / (reach as f64 + 1.5);
            pooled.slice_mut(s![lag.., ..]).scaled_add(weight, &own.slice(s![..-lag, ..]));
            pooled.slice_mut(s![..-lag, ..]).scaled_add(weight, &own.slice(s![lag.., ..]));
        }
        first += trial.bins();
    }
}

/// Gives each column a mean of 0 and, unless it is constant, a variance of 1.
fn standardise(columns: &mut Array2<f64>) {
    let rows = columns.nrows() as f64;
    *columns -= &(columns.sum_axis(Axis(0)) / rows);
    let mut squares = Array1::<f64>::zeros(columns.ncols());
    for row in columns.rows() {
        squares.zip_mut_with(&row, |sum, entry| *sum += entry * entry);
    }
    *columns *= &squares.mapv(|sum| if sum > 1e-12 { (rows / sum).sqrt() } else { 0.0 });
}

/// By orthogonal iteration, from directions that are the same in every run.
fn leading_eigenvectors(matrix: &Matrix, count: usize) -> Vec<Vector> {
    let stream = Stream::from_seed(1);
    let direction = |k: usize| -> Vector {
        (0..matrix.rows()).map(|i| stream.numbered(k).numbered(i).uniform() - 0.5).collect()
    };
    let mut vectors: Vec<Vector> = (0..count).map(direction).collect();
    let mut image = Vector::zeros(matrix.rows());
    for _ in 0..ROUNDS {
        for k in 0..count {
            // The identity is added, which keeps the eigenvectors and leaves no image zero.
            image.set_product(matrix, &vectors[k]);
            image.add(1.0, &vectors[k]);
            for earlier in &vectors[..k] {
                let overlap = dot(earlier, &image);
                add_scaled(&mut image, -overlap, earlier);
            }
            vectors[k].set_scaled(image.squared_length().sqrt().recip(), &image);
        }
    }
    vectors
}

/// States with these `means`, and errors that are independent. A trial's x₀ is taken for its x₁.
fn as_posterior(data: &Data, means: &Array2<f64>) -> Posterior {
    let dimension = means.ncols();
    let state_of = |bin: usize| State {
        mean: Vector::from_array(&means.row(bin)),
        covariance: Matrix::scalar(dimension, UNCERTAINTY),
    };
    let independent = Matrix::zeros(dimension, dimension);
    let mut posterior = Posterior::new(dimension, data.bins);
    let mut first = 0;
    for trial in &data.trials {
        let mut before = state_of(first);
        posterior.add_initial(&before);
        for bin in first..first + trial.bins() {
            let state = state_of(bin);
            posterior.set_bin(bin, &state, &before, &independent);
            before = state;
        }
        first += trial.bins();
    }
    posterior
}
