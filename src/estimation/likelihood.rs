//! The log-likelihood as a function of the unknowns, and how finely it can be read.

use ndarray::{Array1, ArrayRef2};
use rayon::prelude::*;

use super::unknown::Unknown;
use crate::error::{Error, Result};
use crate::filter::{Decoder, Estimates, Method};
use crate::model::Model;
use crate::numeric::Stream;
use crate::watcher::Watcher;

/// How many independent runs of a random method are taken to measure its noise, or to average it.
pub const RUNS: usize = 8;

/// One series, which starts afresh from x₀. Both arrays have a row for each step.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    /// That of its trial, if it is one of several.
    pub name: Option<&'a str>,
    /// NaN is missing.
    pub observations: &'a ArrayRef2<f64>,
    pub inputs: &'a ArrayRef2<f64>,
}

/// A value for each unknown, and the log-likelihood there, which is −∞ if there is none.
#[derive(Clone, Debug)]
pub struct Point {
    pub values: Vec<f64>,
    pub height: f64,
}

#[derive(Clone)]
pub struct Likelihood<'a> {
    pub model: &'a Model,
    pub unknowns: &'a [Unknown],
    pub data: &'a [Series<'a>],
    pub method: Method,
    /// The same at every point, so that the function is a fixed one.
    pub stream: Stream,
    /// The usual spread of a random method's log-likelihood, where it was last measured.
    pub noise: f64,
    pub threads: usize,
    pub watcher: &'a dyn Watcher,
}

impl Likelihood<'_> {
    pub fn by(&self, method: impl Into<Method>) -> Self {
        Self { method: method.into(), noise: 0.0, ..self.clone() }
    }

    pub fn is_random(&self) -> bool {
        self.method.algorithm().is_random()
    }

    /// Whether it takes tens of times as long as a Gaussian filter.
    pub fn is_costly(&self) -> bool {
        self.is_random() || matches!(self.method, Method::Quadrature(_))
    }

    /// The least change that means something.
    pub fn tolerance(&self) -> f64 {
        1e-5 + 2.0 * self.noise
    }

    pub fn model_at(&self, values: &[f64]) -> Result<Model> {
        let entries = self.unknowns.iter().zip(values);
        self.model
            .with_entries(entries.map(|(own, &value)| (own.parameter.as_str(), own.entry, value)))
    }

    /// What `keep` takes from each series' estimates.
    fn filter<T: Send>(
        &self,
        values: &[f64],
        keep: impl Fn(&Series, Estimates) -> T + Sync,
    ) -> Result<Vec<T>> {
        let model = self.model_at(values)?;
        let decoder = Decoder::new(&model, self.method.clone()).threads(self.threads);
        let filtered = self.map(self.data, |series| {
            let stream = series.name.map_or(self.stream, |name| self.stream.named(name));
            let decoder = decoder.clone().stream(stream);
            let estimates = decoder.decode_with_inputs(series.observations, series.inputs);
            Ok(keep(series, estimates.map_err(|error: Error| error.in_trial(series.name))?))
        });
        self.watcher.advance();
        filtered.into_iter().collect()
    }

    pub fn evaluate(&self, values: &[f64]) -> Result<f64> {
        Ok(self.filter(values, |_, estimates| estimates.log_likelihood)?.iter().sum())
    }

    /// The log-likelihood, and the method's warning about the first series that has one.
    pub fn with_doubt(&self, values: &[f64]) -> Result<(f64, Option<String>)> {
        let found = self.filter(values, |series, estimates| {
            let trial = series.name.map(|name| format!("in trial {name}, ")).unwrap_or_default();
            (estimates.log_likelihood, estimates.warning().map(|warning| trial + &warning))
        })?;
        let sum = found.iter().map(|(term, _)| term).sum();
        Ok((sum, found.into_iter().find_map(|(_, warning)| warning)))
    }

    /// Whether a log-likelihood is so high that the data are predicted to about eleven digits. The
    /// model then fits them exactly, and only rounding keeps its likelihood from growing for ever.
    pub fn is_unbounded(&self, height: f64) -> bool {
        let values = || self.data.iter().flat_map(|own| own.observations).filter(|y| !y.is_nan());
        let sizes: f64 = values().filter(|y| **y != 0.0).map(|y| libm::log(y.abs())).sum();
        let most_for_zeros = 200.0 * values().filter(|y| **y == 0.0).count() as f64;
        height + sizes > (25.0 * values().count() as f64).max(most_for_zeros)
    }

    /// Where the model is invalid or the filter fails, the search sees a cliff.
    pub fn at(&self, values: Vec<f64>) -> Point {
        let height = self.evaluate(&values).ok().filter(|own| own.is_finite());
        Point { values, height: height.unwrap_or(f64::NEG_INFINITY) }
    }

    /// The point at a `shift` along each unknown's scale. Only rounding reaches a bound, which is refused.
    pub fn shifted(&self, from: &[f64], shift: &Array1<f64>) -> Point {
        let mut values = from.to_vec();
        for ((value, unknown), &shift) in values.iter_mut().zip(self.unknowns).zip(shift) {
            *value = unknown.shifted(*value, shift);
            if shift != 0.0 && !unknown.is_inside(*value) {
                return Point { values: from.to_vec(), height: f64::NEG_INFINITY };
            }
        }
        self.at(values)
    }

    /// A shift of one unknown alone.
    pub fn along(&self, index: usize, length: f64) -> Array1<f64> {
        Array1::from_shape_fn(self.unknowns.len(), |own| if own == index { length } else { 0.0 })
    }

    /// How many times a `shift` may be taken before a bounded unknown has moved by `limit` on its scale.
    pub fn room(&self, shift: &Array1<f64>, limit: f64) -> f64 {
        let bounded = self.unknowns.iter().zip(shift).filter(|(own, _)| own.is_bounded());
        limit / bounded.fold(0.0, |widest, (_, shift)| shift.abs().max(widest))
    }

    /// The same function with each of several other streams.
    pub fn reruns(&self, purpose: &str) -> Vec<Self> {
        let stream = self.stream.named(purpose);
        (0..RUNS).map(|run| Self { stream: stream.numbered(run), ..self.clone() }).collect()
    }

    /// Measures the noise at a point, and returns the mean and the sd of the runs that did not fail.
    pub fn measure_noise(&mut self, values: &[f64]) -> Option<[f64; 2]> {
        if !self.is_random() {
            return None;
        }
        let heights = self.map(&self.reruns("noise"), |rerun| rerun.at(values.to_vec()).height);
        let heights = Array1::from_iter(heights.into_iter().filter(|own| own.is_finite()));
        let mean = heights.mean().filter(|_| heights.len() > 1)?;
        let sd = heights.std(1.0);
        // A run that loses the state is lower by any amount, and must not size the steps.
        let middle = median(heights.iter().copied());
        self.noise = sd.min(3.0 * median(heights.iter().map(|own| (own - middle).abs())));
        Some([mean, sd])
    }

    /// Results come in order, and so the threads change no bit.
    pub fn map<T: Sync, R: Send>(&self, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        if self.threads == 1 {
            items.iter().map(work).collect()
        } else {
            items.par_iter().map(&work).collect()
        }
    }
}

/// Of an even number of values, the higher of the middle two.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
}
