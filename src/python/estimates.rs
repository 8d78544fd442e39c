//! `lgf.Estimates`: those of every trial, end to end.

use ndarray::{Array, Array1, Array2, Array3, Axis, RemoveAxis, concatenate};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3};
use pyo3::prelude::*;

use super::remarks::Remarks;
use crate::filter::Estimates;

/// The posterior of each state, with a row for each bin.
#[pyclass(name = "Estimates", module = "lgf", frozen, get_all)]
pub struct PyEstimates {
    /// Bins by coordinates.
    mean: Py<PyArray2<f64>>,
    /// Bins by coordinates.
    sd: Py<PyArray2<f64>>,
    /// A matrix for each bin, if they were kept.
    covariance: Option<Py<PyArray3<f64>>>,
    /// When smoothing: `[t, i, j]` is that of coordinate i in row t + 1 with coordinate j in row t.
    lag_one_covariance: Option<Py<PyArray3<f64>>>,
    /// Of all the counts. The linear decoders have none.
    log_likelihood: Option<f64>,
    /// The effective sample size of a method that weighs samples.
    ess: Option<Py<PyArray1<f64>>>,
    /// For the LGFs and the EKF: roughly by how many standard deviations each mean is off.
    non_gaussianity: Option<Py<PyArray1<f64>>>,
    /// Whether a warning is about each bin.
    doubtful: Py<PyArray1<bool>>,
    /// Each bin's time, if the data have times.
    time: Option<Py<PyArray1<f64>>>,
    /// Each bin's trial, if the data have trials.
    trial: Option<Vec<String>>,
    /// How the data were read.
    notes: Vec<String>,
    /// Where and why the estimates may be wrong.
    warnings: Vec<String>,
}

#[pymethods]
impl PyEstimates {
    fn __repr__(&self, py: Python) -> PyResult<String> {
        let shape = self.mean.getattr(py, "shape")?;
        Ok(format!("<lgf.Estimates: shape {shape}, {} warnings>", self.warnings.len()))
    }
}

/// The same, without the interpreter.
pub struct Joined {
    mean: Array2<f64>,
    sd: Array2<f64>,
    covariance: Option<Array3<f64>>,
    lag_one_covariance: Option<Array3<f64>>,
    ess: Vec<f64>,
    non_gaussianity: Vec<f64>,
    doubtful: Vec<bool>,
    log_likelihood: Option<f64>,
    pub time: Option<Vec<f64>>,
    pub trial: Option<Vec<String>>,
}

impl Joined {
    /// Of one trial or more.
    pub fn new(trials: &[Estimates], log_likelihood: Option<f64>) -> Self {
        let each = || trials.iter();
        let covariances: Option<Vec<_>> = each().map(Estimates::covariance).collect();
        let lag_one: Option<Vec<_>> = each().map(Estimates::lag_one_covariance).collect();
        Self {
            mean: end_to_end(each().map(Estimates::mean).collect()),
            sd: end_to_end(each().map(Estimates::sd).collect()),
            covariance: covariances.map(end_to_end),
            lag_one_covariance: lag_one.map(with_zeros_between).map(end_to_end),
            ess: each().flat_map(|own| &own.ess).copied().collect(),
            non_gaussianity: each().flat_map(|own| &own.non_gaussianity).copied().collect(),
            doubtful: each().flat_map(|own| &own.doubts).map(Option::is_some).collect(),
            log_likelihood,
            time: None,
            trial: None,
        }
    }

    pub fn into_python(self, py: Python, Remarks { notes, warnings }: Remarks) -> PyEstimates {
        let vector = |values: Vec<f64>| Array1::from(values).into_pyarray(py).unbind();
        let unless_empty = |values: Vec<f64>| (!values.is_empty()).then(|| vector(values));
        let stack = |matrices: Array3<f64>| matrices.into_pyarray(py).unbind();
        PyEstimates {
            mean: self.mean.into_pyarray(py).unbind(),
            sd: self.sd.into_pyarray(py).unbind(),
            covariance: self.covariance.map(stack),
            lag_one_covariance: self.lag_one_covariance.map(stack),
            log_likelihood: self.log_likelihood,
            ess: unless_empty(self.ess),
            non_gaussianity: unless_empty(self.non_gaussianity),
            doubtful: self.doubtful.into_pyarray(py).unbind(),
            time: self.time.map(vector),
            trial: self.trial,
            notes,
            warnings,
        }
    }
}

fn end_to_end<D: RemoveAxis>(mut parts: Vec<Array<f64, D>>) -> Array<f64, D> {
    if parts.len() == 1 {
        return parts.remove(0);
    }
    let views = Vec::from_iter(parts.iter().map(|part| part.view()));
    concatenate(Axis(0), &views).expect("the trials share their model")
}

/// A trial's first state is independent of the last one of the trial before.
fn with_zeros_between(trials: Vec<Array3<f64>>) -> Vec<Array3<f64>> {
    let after_zeros = |own: Array3<f64>| [Array3::zeros((1, own.dim().1, own.dim().2)), own];
    trials.into_iter().flat_map(after_zeros).skip(1).collect()
}
