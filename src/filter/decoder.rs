//! A method, with all that it needs to run on a model.

use ndarray::ArrayRef2;

use super::{Estimates, Filter, Method, Setup};
use crate::error::{Result, require};
use crate::model::{Model, Simulation};
use crate::numeric::Stream;

/// A method, ready to run on a model.
#[derive(Clone, Debug)]
pub struct Decoder<'a> {
    model: &'a Model,
    method: Method,
    setup: Setup,
    keeps_covariances: bool,
}

impl<'a> Decoder<'a> {
    /// Filters with seed 1, on every thread of the current Rayon pool.
    pub fn new(model: &'a Model, method: impl Into<Method>) -> Self {
        let setup = Setup {
            stream: Stream::from_seed(1),
            threads: usize::MAX,
            smooth: false,
            checks: true,
        };
        Self { model, method: method.into(), setup, keeps_covariances: false }
    }

    /// Sets the seed of a method that draws samples.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        self.stream(Stream::from_seed(seed))
    }

    pub(crate) fn stream(mut self, stream: Stream) -> Self {
        self.setup.stream = stream;
        self
    }

    /// For a caller that judges the estimates against the truth, and needs no doubts.
    pub(crate) fn unchecked(mut self) -> Self {
        self.setup.checks = false;
        self
    }

    /// Uses at most this many threads of the current Rayon pool. The results do not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.setup.threads = threads;
        self
    }

    /// Makes [`Self::decode_array`] condition every state on the whole series.
    #[must_use]
    pub fn smooth(mut self, smooth: bool) -> Self {
        self.setup.smooth = smooth;
        self
    }

    /// Makes [`Self::decode_array`] keep each state's whole [covariance](Estimates::covariance), and
    /// when smoothing the [lag-one covariances](Estimates::lag_one_covariance). `importance` has none.
    #[must_use]
    pub fn covariances(mut self, keep: bool) -> Self {
        self.keeps_covariances = keep;
        self
    }

    /// Starts a filter, to be given one bin at a time.
    pub fn start(&self) -> Result<Filter> {
        Filter::new(self.model, &self.method, Setup { smooth: false, ..self.setup })
    }

    /// Decodes a series, with a row for each bin and a column for each unit. NaN is missing.
    pub fn decode_array(&self, counts: &ArrayRef2<f64>) -> Result<Estimates> {
        self.decode_bins(counts.outer_iter(), |filter, bin| filter.step_array(&bin).map(drop))
    }

    /// The same for a formula model, whose [inputs](Model::input_names) have a row for each bin too.
    pub fn decode_with_inputs(
        &self,
        counts: &ArrayRef2<f64>,
        inputs: &ArrayRef2<f64>,
    ) -> Result<Estimates> {
        let (bins, rows) = (counts.nrows(), inputs.nrows());
        require!(rows == bins, "inputs", "has {rows} rows for {bins} bins; give one for each");
        let both = counts.outer_iter().zip(inputs.outer_iter());
        self.decode_bins(both, |filter, (bin, inputs)| {
            filter.step_with_inputs(&bin, &inputs).map(drop)
        })
    }

    /// Decodes what was simulated or recorded, with its inputs.
    pub(crate) fn decode_data(&self, data: &Simulation) -> Result<Estimates> {
        let both = data.counts.iter().zip(data.inputs.outer_iter());
        self.decode_bins(both, |filter, (bin, inputs)| filter.step_row(bin, &inputs).map(drop))
    }

    /// The row form of [`Self::decode_array`], with `None` for what is missing.
    #[doc(hidden)]
    pub fn decode(&self, counts: &[impl AsRef<[Option<f64>]>]) -> Result<Estimates> {
        self.decode_bins(counts, |filter, bin| filter.step(bin.as_ref()).map(drop))
    }

    fn decode_bins<Row>(
        &self,
        bins: impl IntoIterator<Item = Row>,
        step: impl Fn(&mut Filter, Row) -> Result<()>,
    ) -> Result<Estimates> {
        if self.keeps_covariances {
            self.method.check_covariance("covariances")?;
        }
        let mut filter = Filter::new(self.model, &self.method, self.setup)?;
        let mut estimates = Estimates::new(self.model.dimension(), self.keeps_covariances);
        for bin in bins {
            step(&mut filter, bin)?;
            filter.record(&mut estimates);
        }
        estimates.log_likelihood = estimates.log_likelihood.min(self.log_likelihood_bound());
        if self.setup.smooth {
            filter.smooth(&mut estimates)?;
        }
        filter.widen(&mut estimates);
        estimates.list_collapses();
        Ok(estimates)
    }

    /// `kalman` reads a fitted model's counts as real values, whose density has no bound.
    pub(crate) fn log_likelihood_bound(&self) -> f64 {
        let as_real_values = matches!(self.method, Method::Kalman(_));
        if as_real_values { f64::INFINITY } else { self.model.observation.log_likelihood_bound() }
    }

    /// The log density of each state under the prediction for its step; empty if there is none.
    pub(crate) fn log_predictives(&self, data: &Simulation) -> Result<Vec<f64>> {
        let mut filter = self.start()?;
        let mut densities = Vec::new();
        for ((counts, inputs), state) in
            data.counts.iter().zip(data.inputs.outer_iter()).zip(&data.states)
        {
            filter.step_row(counts, &inputs)?;
            let Some(density) = filter.log_predictive(state) else { return Ok(Vec::new()) };
            densities.push(density);
        }
        Ok(densities)
    }
}
