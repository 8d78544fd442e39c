//! `lgf.Estimates`: those of every trial, end to end.

use ndarray::{Array, Array2, Array3, Axis, RemoveAxis, concatenate};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyType;

use super::RESULTS;
use super::remarks::Remarks;
use crate::filter::Estimates;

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

    pub fn into_python(self, py: Python, remarks: Remarks) -> PyResult<Bound<PyAny>> {
        static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let unless_empty = |values: Vec<f64>| (!values.is_empty()).then(|| values.into_pyarray(py));
        // In the order of the class's fields, which is quicker than by keyword.
        CLASS.import(py, RESULTS, "Estimates")?.call1((
            self.mean.into_pyarray(py),
            self.sd.into_pyarray(py),
            self.covariance.map(|own| own.into_pyarray(py)),
            self.lag_one_covariance.map(|own| own.into_pyarray(py)),
            self.log_likelihood,
            unless_empty(self.ess),
            unless_empty(self.non_gaussianity),
            self.doubtful.into_pyarray(py),
            self.time.map(|own| own.into_pyarray(py)),
            self.trial,
            remarks.notes,
            remarks.warnings,
        ))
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
