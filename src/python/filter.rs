//! `lgf.Filter`, and the `lgf.Estimate` of its steps.

use std::sync::{Arc, Mutex, PoisonError};

use ndarray::Array1;
use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arguments;
use super::background::{BRIEF_SECONDS, Threads};
use super::data::{inputs_of, row};
use super::estimates::Joined;
use super::keys::keys_of;
use super::model::PyModel;
use super::remarks::{Remarks, warn};
use crate::error::Result;
use crate::filter::{Decoder, Estimate, Filter, Method, Size};
use crate::interrupt::Interrupt;
use crate::job::check_memory;
use crate::model::Model;

/// A step that is forecast to be shorter keeps the GIL, since getting it back can take 5 ms.
const INSTANT_SECONDS: f64 = 1e-4;

/// A filter that takes one bin at a time, in constant memory. The `options` are the method's.
#[pyclass(name = "Filter", module = "lgf")]
pub struct PyFilter {
    /// Python lends it to one call at a time, so the lock is never taken.
    filter: Mutex<Box<Filter>>,
    model: Arc<Model>,
    observation_names: Vec<String>,
    input_names: Vec<String>,
    pace: Pace,
    has_likelihood: bool,
    was_doubtful: bool,
}

/// Where a step runs, by how long it takes.
#[derive(Clone, Copy)]
enum Pace {
    Instant,
    OneThread,
    Pool(Threads),
}

impl Pace {
    fn run<T: Send>(self, py: Python, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        match self {
            Self::Instant => work(),
            Self::OneThread => py.detach(work),
            Self::Pool(threads) => py.detach(|| threads.pool(&Interrupt::default())?.install(work)),
        }
    }
}

#[pymethods]
impl PyFilter {
    #[new]
    #[pyo3(signature = (model, *, method="lgf2", seed=1, threads=None, **options))]
    fn new(
        py: Python,
        model: &PyModel,
        method: &str,
        #[pyo3(from_py_with = arguments::seed)] seed: u64,
        #[pyo3(from_py_with = arguments::threads)] threads: Option<usize>,
        options: Option<&Bound<PyDict>>,
    ) -> PyResult<Self> {
        let threads = Threads::new(threads)?;
        let model = Arc::clone(&model.0);
        let method = Method::from_options(method, keys_of(options)?.table, &[])?;
        let has_likelihood = method.algorithm().has_likelihood();
        let cost = method.algorithm().cost(Size::of(&model.outline(), 1, false));
        check_memory(cost.bytes, "method", "take fewer particles")?;
        let (pace, most_threads) = match cost.seconds {
            ..INSTANT_SECONDS => (Pace::Instant, 1),
            seconds if seconds < BRIEF_SECONDS || !cost.parallel => (Pace::OneThread, 1),
            _ => (Pace::Pool(threads), usize::MAX),
        };
        let decoder = Decoder::new(&model, method).seed(seed).threads(most_threads);
        let filter = Mutex::new(Box::new(pace.run(py, || decoder.start())?));
        Ok(Self {
            filter,
            observation_names: model.observation_names(),
            input_names: model.input_names(),
            model,
            pace,
            has_likelihood,
            was_doubtful: false,
        })
    }

    /// Takes in the next bin, with a value for each unit, in order or by name. NaN is missing.
    ///
    /// A bin that is refused leaves the filter as it was. Of doubtful steps in a row, the first warns.
    #[pyo3(signature = (counts, inputs=None))]
    fn step(
        &mut self,
        py: Python,
        counts: &Bound<PyAny>,
        inputs: Option<&Bound<PyAny>>,
    ) -> PyResult<PyEstimate> {
        let counts = row(counts, "counts", &self.observation_names)?;
        let inputs = inputs.map(|inputs| row(inputs, "inputs", &self.input_names)).transpose()?;
        let inputs = inputs.unwrap_or_else(|| Array1::zeros(0));
        let estimate =
            self.with_filter(py, |filter| filter.step_with_inputs(&counts, &inputs).cloned())?;
        let found =
            PyEstimate { estimate, step: self.steps(), has_likelihood: self.has_likelihood };
        let was_doubtful =
            std::mem::replace(&mut self.was_doubtful, found.estimate.doubt.is_some());
        if !was_doubtful && let Some(warning) = found.warning() {
            warn(py, &warning)?;
        }
        Ok(found)
    }

    /// The next states, given no more counts: so many `steps`, or one for each row of `inputs`.
    #[pyo3(signature = (steps=None, *, inputs=None))]
    fn predict<'py>(
        &mut self,
        py: Python<'py>,
        #[pyo3(from_py_with = arguments::steps)] steps: Option<usize>,
        inputs: Option<&Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let inputs = inputs_of(&self.model, inputs, steps)?;
        self.model.check_steps("steps", inputs.nrows())?;
        let ahead = self.with_filter(py, |filter| filter.predict_with_inputs(&inputs))?;
        let remarks = Remarks { warnings: Vec::from_iter(ahead.warning()), notes: Vec::new() };
        remarks.pass_on(py)?;
        Joined::new(&[ahead], None).into_python(py, remarks)
    }

    /// The whole covariance of the latest state, or of x₀ before the first bin.
    #[getter]
    fn covariance<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        Ok(self.with_filter(py, |filter| filter.covariance())?.into_pyarray(py))
    }

    /// Goes back to x₀, as for a new trial, with the same random draws.
    fn reset(&mut self, py: Python) -> PyResult<()> {
        self.was_doubtful = false;
        Ok(self.with_filter(py, Filter::reset)?)
    }

    /// The bins that it has taken in.
    #[getter]
    fn steps(&mut self) -> usize {
        self.filter().steps()
    }
}

impl PyFilter {
    fn filter(&mut self) -> &mut Filter {
        self.filter.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_filter<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut Filter) -> Result<T> + Send,
    ) -> Result<T> {
        let pace = self.pace;
        let filter = self.filter();
        pace.run(py, || work(filter))
    }
}

/// The posterior of the state after one bin.
#[pyclass(name = "Estimate", module = "lgf", frozen)]
pub struct PyEstimate {
    estimate: Estimate,
    step: usize,
    has_likelihood: bool,
}

#[pymethods]
impl PyEstimate {
    /// Of each coordinate.
    #[getter]
    fn mean<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.estimate.mean)
    }

    /// Of each coordinate.
    #[getter]
    fn sd<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_slice(py, &self.estimate.sd)
    }

    /// Of this bin, given those before it. The linear decoders have none.
    #[getter]
    fn log_likelihood(&self) -> Option<f64> {
        self.has_likelihood.then_some(self.estimate.log_likelihood)
    }

    /// The effective sample size of a method that weighs samples.
    #[getter]
    fn ess(&self) -> Option<f64> {
        self.estimate.ess
    }

    /// For the LGFs and the EKF: roughly by how many standard deviations the mean is off.
    #[getter]
    fn non_gaussianity(&self) -> Option<f64> {
        self.estimate.non_gaussianity
    }

    /// Why this estimate may be wrong, if there is a sign that it is.
    #[getter]
    fn warning(&self) -> Option<String> {
        self.estimate.doubt.map(|doubt| doubt.at_steps(&[self.step]))
    }

    fn __repr__(&self) -> String {
        let Estimate { mean, sd, .. } = &self.estimate;
        format!("<lgf.Estimate: step {}, mean {mean:?}, sd {sd:?}>", self.step)
    }
}
