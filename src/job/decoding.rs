//! Decoding trial after trial, with the sums over them all.

use std::time::Instant;

use ndarray::aview1;
use serde::Serialize;

use super::{Keys, check_memory, cost_of_series};
use crate::error::Result;
use crate::estimation::Series;
use crate::filter::{Cost, Decoder, Estimate, Estimates, Filter, Method};
use crate::model::Model;
use crate::numeric::Stream;
use crate::recording::read::BinStream;

#[derive(Clone, Default, Serialize)]
pub struct Summary {
    /// By the clock, for filtering alone.
    seconds: f64,
    pub log_likelihood: Option<f64>,
    steps: usize,
    collapsed_steps: usize,
    /// The steps that a warning is about, the collapsed ones among them.
    doubtful_steps: usize,
    /// The MISE from sampling, where the method estimates it.
    pub estimated_mise: Option<f64>,
}

impl Summary {
    fn add_log_likelihood(&mut self, term: f64) {
        self.log_likelihood = self.log_likelihood.map(|sum| sum + term);
    }

    fn add_step(&mut self, sampling_error: Option<f64>) {
        self.steps += 1;
        let so_far = self.estimated_mise.unwrap_or(0.0);
        self.estimated_mise =
            sampling_error.map(|error| so_far + (error - so_far) / self.steps as f64);
    }
}

pub struct Decoding<'a> {
    pub decoder: Decoder<'a>,
    model: &'a Model,
    method: &'a Method,
    smooth: bool,
    seed: u64,
    keys: &'a Keys,
    summary: Summary,
}

impl<'a> Decoding<'a> {
    pub fn new(
        model: &'a Model,
        method: &'a Method,
        smooth: bool,
        seed: u64,
        keys: &'a Keys,
    ) -> Result<Self> {
        method.check_use(&model.outline(), smooth).map_err(|error| keys.locate(error))?;
        let decoder = Decoder::new(model, method.clone()).smooth(smooth);
        let log_likelihood = method.algorithm().has_likelihood().then_some(0.0);
        let summary = Summary { log_likelihood, ..Summary::default() };
        Ok(Self { decoder, model, method, smooth, seed, keys, summary })
    }

    /// What the `data` will roughly take, unless that is more memory than there is.
    pub fn forecast(&self, data: &[Series]) -> Result<Cost> {
        let cost = cost_of_series(self.method, self.model, data, self.smooth);
        let fix = "take fewer particles, or a shorter series";
        check_memory(cost.bytes, &(self.keys.spell)("method"), fix)?;
        Ok(cost)
    }

    /// Each trial has its own random stream, by its name.
    fn for_trial(&self, trial: Option<&str>) -> Decoder<'a> {
        let stream = Stream::from_seed(self.seed);
        self.decoder.clone().stream(trial.map_or(stream, |trial| stream.named(trial)))
    }

    pub fn series(&mut self, series: &Series) -> Result<Estimates> {
        let decoder = self.for_trial(series.name);
        let began = Instant::now();
        let estimates = decoder.decode_with_inputs(series.observations, series.inputs);
        let estimates = estimates.map_err(|error| error.in_trial(series.name))?;
        let summary = &mut self.summary;
        summary.seconds += began.elapsed().as_secs_f64();
        summary.add_log_likelihood(estimates.log_likelihood);
        for step in 0..estimates.mean.len() {
            summary.add_step(estimates.sampling_error.get(step).copied());
        }
        summary.collapsed_steps += estimates.collapsed.len();
        summary.doubtful_steps += estimates.doubts.iter().flatten().count();
        Ok(estimates)
    }

    /// A filter for a trial whose bins are yet to come.
    pub fn start(&self, trial: Option<&str>) -> Result<Filter> {
        self.for_trial(trial).start()
    }

    /// Gives such a filter the current bin.
    pub fn step<'f>(&mut self, filter: &'f mut Filter, bins: &BinStream) -> Result<&'f Estimate> {
        let began = Instant::now();
        let estimate = filter.step_row(&bins.counts, &aview1(&bins.inputs));
        let estimate = estimate.map_err(|error| error.in_trial(bins.trial()))?;
        let summary = &mut self.summary;
        summary.seconds += began.elapsed().as_secs_f64();
        summary.add_log_likelihood(estimate.log_likelihood);
        summary.add_step(estimate.sampling_error);
        summary.collapsed_steps += usize::from(estimate.collapsed);
        summary.doubtful_steps += usize::from(estimate.doubt.is_some());
        Ok(estimate)
    }

    pub fn summary(&self) -> Summary {
        let bound = self.decoder.log_likelihood_bound();
        let log_likelihood = self.summary.log_likelihood.map(|sum| sum.min(bound));
        Summary { log_likelihood, ..self.summary }
    }
}

/// A warning that names its trial, if there are trials.
pub fn in_trial(trial: Option<&str>, warning: &str) -> String {
    trial.map_or_else(|| warning.to_owned(), |name| format!("trial {name}: {warning}"))
}
