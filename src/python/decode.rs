//! `lgf.decode`.

use std::iter::repeat_n;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arguments;
use super::background::{BRIEF_SECONDS, Threads, briefly, patiently};
use super::data::Data;
use super::estimates::Joined;
use super::keys::{keys_of, refuse_reading_keys};
use super::model::PyModel;
use super::remarks::Log;
use crate::error::Result;
use crate::estimation::Series;
use crate::filter::Method;
use crate::job::{Decoding, Keys, check_memory, cost_of_series, in_trial, read_for, with_series};
use crate::model::Model;
use crate::recording::read::Source;

/// Estimates the states behind `data`, as `lgf decode` does.
///
/// They are an array of bins by units in which NaN is missing, or else a path, a data frame or a
/// dict. The `keys` are the method's options, and those for reading. Covariances are kept unless
/// the method has none, or `covariances` is false.
#[pyfunction]
#[pyo3(signature = (
    model, data, *, method="lgf2", smooth=false, inputs=None, covariances=None, seed=1,
    threads=None, ignore=None, **keys
))]
#[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
pub fn decode<'py>(
    py: Python<'py>,
    model: &PyModel,
    data: &Bound<PyAny>,
    method: &str,
    smooth: bool,
    inputs: Option<&Bound<PyAny>>,
    covariances: Option<bool>,
    #[pyo3(from_py_with = arguments::seed)] seed: u64,
    #[pyo3(from_py_with = arguments::threads)] threads: Option<usize>,
    #[pyo3(from_py_with = arguments::names)] ignore: Option<Vec<String>>,
    keys: Option<&Bound<PyDict>>,
) -> PyResult<Bound<'py, PyAny>> {
    let threads = Threads::new(threads)?;
    let ignore = ignore.unwrap_or_default();
    let keys = keys_of(keys)?;
    let (method, mut source) = keys.method_and_source(method)?;
    let covariances = covariances.unwrap_or(method.algorithm().has_covariance());
    let call = Call { model: Arc::clone(&model.0), method, smooth, covariances, seed, keys };

    let (joined, remarks) = match Data::new(&model.0, data, inputs)? {
        Data::Recorded(recorded) => {
            recorded.give_to(&mut source);
            patiently(py, threads, move |log| call.on_recording(&source, &ignore, log))
        }
        Data::Arrays(arrays) => {
            refuse_reading_keys(&call.keys, &ignore)?;
            let cost = cost_of_series(&call.method, &call.model, &[arrays.series()], smooth);
            if cost.seconds < BRIEF_SECONDS {
                briefly(py, |log| call.on_series(&[arrays.series()], 1, log))
            } else {
                patiently(py, threads, move |log| call.on_series(&[arrays.series()], ALL, log))
            }
        }
    }?;
    joined.into_python(py, remarks)
}

/// Of the pool's threads.
const ALL: usize = usize::MAX;
/// A covariance is held as a matrix, as a row of its trial's array, and at last in the whole one.
const COPIES: usize = 3;

struct Call {
    model: Arc<Model>,
    method: Method,
    smooth: bool,
    covariances: bool,
    seed: u64,
    keys: Keys,
}

impl Call {
    fn decoding(&self) -> Result<Decoding<'_>> {
        Decoding::new(&self.model, &self.method, self.smooth, self.seed, &self.keys)
    }

    fn on_recording(&self, source: &Source, ignore: &[String], log: &Log) -> Result<Joined> {
        // A method that cannot run is refused before a long reading.
        self.decoding()?;
        let recording = read_for(&self.model, source, ignore, &self.keys, log)?;
        let mut joined = with_series(&recording, |data| self.on_series(data, ALL, log))?;
        let trials = || recording.trials.iter();
        let times = trials().flat_map(|trial| {
            (0..recording.bins(trial)).map(|step| trial.times.get(step).map_or(f64::NAN, |&t| t))
        });
        joined.time = recording.has_times().then(|| times.collect());
        let names = trials().flat_map(|trial| repeat_n(trial.name.clone(), recording.bins(trial)));
        joined.trial = (!recording.continuous).then(|| names.collect());
        Ok(joined)
    }

    fn on_series(&self, data: &[Series], threads: usize, log: &Log) -> Result<Joined> {
        let mut decoding = self.decoding()?;
        decoding.decoder = decoding.decoder.threads(threads).covariances(self.covariances);
        decoding.forecast(data)?;
        self.check_room_for_covariances(data)?;
        let mut trials = Vec::new();
        for series in data {
            let estimates = decoding.series(series)?;
            if let Some(warning) = estimates.warning() {
                log.warn(in_trial(series.name, &warning));
            }
            trials.push(estimates);
        }
        Ok(Joined::new(&trials, decoding.summary().log_likelihood))
    }

    fn check_room_for_covariances(&self, data: &[Series]) -> Result<()> {
        let bins: usize = data.iter().map(|series| series.observations.nrows()).sum();
        let a_bin = usize::from(self.covariances) * (1 + usize::from(self.smooth));
        let bytes = size_of::<f64>() * COPIES * a_bin * self.model.dimension().pow(2);
        check_memory(bins as f64 * bytes as f64, "covariances", "set it to False")
    }
}
