//! Single arguments, where PyO3's own conversion would mislead.

use pyo3::exceptions::{PyOverflowError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyString;

pub fn seed<'py, T: FromPyObjectOwned<'py>>(value: &Bound<'py, PyAny>) -> PyResult<T> {
    integer(value, "seed")
}

pub fn steps(value: &Bound<PyAny>) -> PyResult<Option<usize>> {
    integer(value, "steps")
}

pub fn threads(value: &Bound<PyAny>) -> PyResult<Option<usize>> {
    integer(value, "threads")
}

pub fn latent(value: &Bound<PyAny>) -> PyResult<Option<usize>> {
    integer(value, "latent")
}

/// A single name needs no list.
pub fn names(value: &Bound<PyAny>) -> PyResult<Option<Vec<String>>> {
    if value.is_instance_of::<PyString>() {
        return Ok(Some(vec![value.extract()?]));
    }
    value.extract()
}

/// An `OverflowError` is an `ArithmeticError`, and so would pass for a filter's breakdown.
pub fn integer<'py, T: FromPyObjectOwned<'py>>(
    value: &Bound<'py, PyAny>,
    name: &str,
) -> PyResult<T> {
    value.extract::<T>().map_err(Into::into).map_err(|error: PyErr| {
        if !error.is_instance_of::<PyOverflowError>(value.py()) {
            return error;
        }
        let is_negative = value.lt(0).unwrap_or(false);
        let advice = if is_negative { "give no negative number" } else { "give a smaller number" };
        PyValueError::new_err(format!("{name}: is {value}; {advice}"))
    })
}
