//! The E-step: LGF-2 forwards, and its regressions of each state on the next backwards.
//!
//! It gives what a [`Decoder`](crate::Decoder) that smooths does. But it takes offsets, goes back to
//! x₀, and leaves out the diagnostics, which would take most of an iteration.

use rayon::prelude::*;

use super::Series;
use super::data::Data;
use super::posterior::{Posterior, State};
use crate::error::{Error, Result, Stepped};
use crate::filter::{Bridge, ClosedForm, Gaussian, Predictor, Update};
use crate::model::Model;
use crate::numeric::{Matrix, Vector};

/// Short trials are smoothed in groups of about so many bins, each by one thread.
const GROUP_BINS: usize = 500;

/// The posterior of each group of trials, in order.
pub fn smooth(model: &Model, data: &Data) -> Result<Vec<Posterior>> {
    map_groups(data, |trials| {
        let mut smoother = Smoother::new(model, trials);
        let bins = trials.iter().map(Series::bins).sum();
        let mut posterior = Posterior::new(model.dimension(), bins);
        let mut first_bin = 0;
        for trial in trials {
            posterior.log_likelihood += smoother.filter(trial)?;
            smoother.go_back(first_bin..first_bin + trial.bins(), &mut posterior);
            first_bin += trial.bins();
        }
        Ok(posterior)
    })
}

/// By the filter alone.
pub fn log_likelihood(model: &Model, data: &Data) -> Result<f64> {
    let of_group = |trials: &[Series]| {
        let mut smoother = Smoother { history: None, ..Smoother::new(model, trials) };
        trials.iter().map(|trial| smoother.filter(trial)).sum::<Result<f64>>()
    };
    Ok(map_groups(data, of_group)?.iter().sum())
}

/// The groups, and which error is the first, do not depend on the threads.
fn map_groups<T: Send>(
    data: &Data,
    work: impl Fn(&[Series]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let group = (GROUP_BINS * data.trials.len()).div_ceil(data.bins);
    let groups: Vec<Result<T>> = data.trials.par_chunks(group).map(&work).collect();
    groups.into_iter().collect()
}

struct Smoother {
    initial: Gaussian,
    predictor: Predictor,
    update: ClosedForm,
    counts: Vector,
    offsets: Option<Vector>,
    /// The latest state, given the bins up to it.
    filtered: Gaussian,
    bridge: Bridge,
    /// For each bin, the filtered state before it and the bridge from that. None if it only filters.
    history: Option<Stack>,
}

impl Smoother {
    fn new(model: &Model, trials: &[Series]) -> Self {
        let has_offsets = trials.iter().any(|trial| trial.offsets.is_some());
        Self {
            initial: Gaussian::initial(model),
            predictor: Predictor::new(model),
            update: ClosedForm::new(model),
            counts: Vector::zeros(model.units()),
            offsets: has_offsets.then(|| Vector::zeros(model.units())),
            filtered: Gaussian::initial(model),
            bridge: Bridge::new(model.dimension()),
            history: Some(Stack::default()),
        }
    }

    /// Returns the trial's log-likelihood.
    fn filter(&mut self, trial: &Series) -> Result<f64> {
        let dimension = self.filtered.mean.len();
        if let Some(Stack(numbers)) = &mut self.history {
            numbers.reserve(trial.bins() * dimension * (2 + 3 * dimension));
        }
        self.filtered.set(&self.initial);
        let step = |bin: usize| {
            self.step(trial, bin)
                .map_err(|cause| Error::Numerical { step: bin + 1, cause: cause.into_owned() })
        };
        (0..trial.bins()).map(step).sum()
    }

    fn step(&mut self, trial: &Series, bin: usize) -> Stepped<f64> {
        ndarray::aview_mut1(&mut self.counts).assign(&trial.counts.row(bin));
        if let Some(offsets) = &mut self.offsets {
            offsets.iter_mut().enumerate().for_each(|(unit, own)| *own = trial.offset(bin, unit));
            let is_taken = self.update.laplace.likelihood.set_offsets(offsets);
            assert!(is_taken, "Poisson units take offsets");
        }
        if let Some(history) = &mut self.history {
            history.push(&self.filtered.mean, &[&self.filtered.root]);
        }
        let prior = self.predictor.predict(&self.filtered, &self.counts)?;
        let log_likelihood = self.update.update(prior, &self.counts, &mut self.filtered)?;
        if let Some(history) = &mut self.history {
            self.bridge.set_from(&self.predictor, &self.update.laplace);
            let Bridge { earlier, regression, .. } = &self.bridge;
            history.push(&regression.offset, &[&regression.gain, earlier]);
        }
        if log_likelihood.is_finite() {
            Ok(log_likelihood)
        } else {
            Err("a rate overflowed".into())
        }
    }

    /// Smooths the trial that was just filtered, whose `bins` are these in the `posterior`.
    ///
    /// In the filter's standard coordinates, a state given the next one, ζ, has the mean offset + Gᵀζ
    /// and the covariance I - KᵀK, where G is the bridge's gain and K its `earlier`.
    fn go_back(&mut self, bins: std::ops::Range<usize>, posterior: &mut Posterior) {
        let Self { filtered, bridge: Bridge { earlier, regression, .. }, history, .. } = self;
        let history = history.as_mut().expect("a smoother keeps its history");
        let dimension = filtered.mean.len();
        let mut standard = State::standard(dimension);
        let mut state = standard.clone();
        let mut before = standard.clone();
        let mut mean = Vector::zeros(dimension);
        let [mut with_next, mut lag_one, mut scratch] =
            [dimension; 3].map(|size| Matrix::zeros(size, size));
        place(&standard, filtered, &mut state, &mut scratch);
        for bin in bins.rev() {
            history.pop(&mut regression.offset, &mut [&mut regression.gain, earlier]);
            regression.look_back(&standard.mean, &mut mean);
            standard.mean.set(&mean);
            scratch.set_product(&standard.covariance, &regression.gain);
            with_next.set_product(filtered.root.t(), &scratch);
            standard.covariance.set_product(regression.gain.t(), &scratch);
            scratch.set_product(earlier.t(), earlier);
            standard.covariance.add_scaled(-1.0, &scratch);
            standard.covariance.add_to_diagonal(1.0);

            history.pop(&mut filtered.mean, &mut [&mut filtered.root]);
            place(&standard, filtered, &mut before, &mut scratch);
            lag_one.set_product(&with_next, &filtered.root);
            posterior.set_bin(bin, &state, &before, &lag_one);
            std::mem::swap(&mut state, &mut before);
        }
        posterior.add_initial(&state);
    }
}

/// Writes the `state` that is `standard` in the coordinates of the `filtered` Gaussian.
fn place(standard: &State, filtered: &Gaussian, state: &mut State, scratch: &mut Matrix) {
    filtered.place(&standard.mean, &mut state.mean);
    scratch.set_product(&standard.covariance, &filtered.root);
    state.covariance.set_product(filtered.root.t(), scratch);
}

/// Vectors and matrices without their padding, which would be most of a long trial's memory.
#[derive(Default)]
struct Stack(Vec<f64>);

impl Stack {
    fn push(&mut self, vector: &Vector, matrices: &[&Matrix]) {
        self.0.extend_from_slice(vector);
        for row in matrices.iter().flat_map(|matrix| matrix.iter_rows()) {
            self.0.extend_from_slice(row);
        }
    }

    /// Takes back what one `push` gave.
    fn pop(&mut self, vector: &mut Vector, matrices: &mut [&mut Matrix]) {
        let size = vector.len();
        let start = self.0.len() - size * (1 + size * matrices.len());
        let (first, rest) = self.0[start..].split_at(size);
        vector.copy_from_slice(first);
        for (matrix, entries) in matrices.iter_mut().zip(rest.chunks_exact(size * size)) {
            for (i, row) in entries.chunks_exact(size).enumerate() {
                matrix[i].copy_from_slice(row);
            }
        }
        self.0.truncate(start);
    }
}
