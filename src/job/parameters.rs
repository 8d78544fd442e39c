//! Estimating the parameters of a formula model by maximum likelihood.

use super::{Keys, check_memory, cost_of_series, read_for, with_series};
use crate::error::{Error, Result};
use crate::estimation::{Estimator, Fitted, Series};
use crate::filter::Method;
use crate::model::Model;
use crate::numeric::Stream;
use crate::recording::read::Source;
use crate::watcher::Watcher;

pub struct ParameterFit {
    start: Model,
    method: Option<Method>,
    seed: u64,
    keys: Keys,
    /// It is yet to be given the data.
    pub source: Source,
}

impl ParameterFit {
    /// `in_model` tells where a key of the `start` is written.
    pub fn new(
        start: Model,
        in_model: impl Fn(Error) -> Error,
        method: Option<&str>,
        seed: u64,
        keys: Keys,
    ) -> Result<Self> {
        let (method, source) = match method {
            Some(name) => keys.method_and_source(name).map(|(own, source)| (Some(own), source))?,
            None => (None, keys.source_alone()?),
        };
        Estimator::check(&start, None).map_err(in_model)?;
        Estimator::check(&start, method.as_ref()).map_err(|error| keys.locate(error))?;
        Ok(Self { start, method, seed, keys, source })
    }

    /// Reads the source, without the columns that are `ignored`, and fits it.
    pub fn run(&self, ignored: &[String], watcher: &dyn Watcher) -> Result<Fitted> {
        watcher.begin("reading");
        let recording = read_for(&self.start, &self.source, ignored, &self.keys, watcher)?;
        let in_data = |error: Error| {
            error.map_place(|at| if at == "data" { &recording.name } else { at }.to_owned())
        };
        let fitted = with_series(&recording, |data| self.run_on(data, watcher));
        let mut fitted = fitted.map_err(in_data)?;
        fitted.warnings.splice(..0, recording.warnings);
        Ok(fitted)
    }

    pub fn run_on(&self, data: &[Series], watcher: &dyn Watcher) -> Result<Fitted> {
        let threads = rayon::current_num_threads();
        if let Some(method) = &self.method {
            // Each thread may have a filter of its own.
            let needed = threads as f64 * cost_of_series(method, &self.start, data, false).bytes;
            check_memory(needed, &(self.keys.spell)("method"), "take fewer particles or threads")?;
        }
        let stream = Stream::from_seed(self.seed);
        let estimator = Estimator { method: self.method.clone(), checks: true, stream, threads };
        let fitted = estimator.fit(&self.start, data, watcher)?;
        watcher.notes(&fitted.notes);
        watcher.warnings(&fitted.warnings);
        Ok(fitted)
    }
}
