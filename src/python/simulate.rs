//! `lgf.simulate`.

use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::background::{Threads, patiently};
use super::data::inputs_of;
use super::model::PyModel;
use super::{RESULTS, arguments};

/// Draws so many `steps`, or one for each row of `inputs`, as `lgf simulate --model` does.
#[pyfunction]
#[pyo3(signature = (model, steps=None, *, inputs=None, seed=1))]
pub fn simulate<'py>(
    py: Python<'py>,
    model: &PyModel,
    #[pyo3(from_py_with = arguments::steps)] steps: Option<usize>,
    inputs: Option<&Bound<PyAny>>,
    #[pyo3(from_py_with = arguments::seed)] seed: u64,
) -> PyResult<Bound<'py, PyAny>> {
    let model = Arc::clone(&model.0);
    let inputs = inputs_of(&model, inputs, steps)?;
    model.check_steps("steps", inputs.nrows())?;
    let (arrays, _) = patiently(py, Threads::new(Some(1))?, move |_| {
        let drawn = model.simulate_with_inputs(&inputs, seed)?;
        Ok([drawn.states(), drawn.counts()])
    })?;
    let [states, counts] = arrays.map(|array| array.into_pyarray(py));
    py.import(RESULTS)?.call_method1("Simulation", (states, counts))
}
