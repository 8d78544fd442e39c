//! `lgf.fit`.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::background::{Threads, patiently};
use super::data::{Data, Recorded, rows};
use super::keys::{keys_of, refuse_reading_keys};
use super::model::PyModel;
use super::remarks::Remarks;
use super::{RESULTS, arguments};
use crate::error::{Error, Result, require};
use crate::job::{Keys, LatentFit, MovementFit, ParameterFit};
use crate::model::Model;

/// An `lgf.Fit`, whose other fields may then be set.
type Fit<'py> = Bound<'py, PyAny>;

fn new_fit(py: Python, model: Model, Remarks { notes, warnings }: Remarks) -> PyResult<Fit> {
    py.import(RESULTS)?.call_method1("Fit", (PyModel::from(model), notes, warnings))
}

/// Fits a model to `data`, as `lgf fit` does: a path, a data frame, a dict or an array.
///
/// A `model` of formulas gets its parameters estimated, from its own values on. With `latent`, so
/// many hidden coordinates are fitted to the counts alone. Otherwise the data need positions, and
/// `model` is "paper" or "learned". The `keys` are those of `--set`.
#[pyfunction]
#[pyo3(signature = (
    data, *, model=None, latent=None, method=None, inputs=None, seed=None, threads=None,
    ignore=None, **keys
))]
#[expect(clippy::too_many_arguments, reason = "they are keywords in Python")]
pub fn fit<'py>(
    py: Python<'py>,
    data: &Bound<PyAny>,
    model: Option<&Bound<PyAny>>,
    #[pyo3(from_py_with = arguments::latent)] latent: Option<usize>,
    method: Option<&str>,
    inputs: Option<&Bound<PyAny>>,
    #[pyo3(from_py_with = arguments::seed)] seed: Option<u64>,
    #[pyo3(from_py_with = arguments::threads)] threads: Option<usize>,
    #[pyo3(from_py_with = arguments::names)] ignore: Option<Vec<String>>,
    keys: Option<Bound<PyDict>>,
) -> PyResult<Fit<'py>> {
    let threads = Threads::new(threads)?;
    if model.is_some() && latent.is_some() {
        return Err(PyValueError::new_err("latent: is a model of its own; remove it, or `model`"));
    }
    let for_formulas = ForFormulas { method, inputs, seed, ignore };
    if let Some(start) = model.and_then(|model| model.cast::<PyModel>().ok()) {
        let keys = keys_of(keys.as_ref())?;
        return fit_parameters(py, data, &start.get().0, for_formulas, keys, threads);
    }

    let kind = model.map(|model| model.extract::<String>().unwrap_or_default());
    if kind.is_some_and(|kind| !["paper", "learned"].contains(&kind.as_str())) {
        let message = "must be \"paper\", \"learned\" or formulas, as from `lgf.Model.read`";
        return Err(Error::invalid("model", message).into());
    }
    for_formulas.refuse()?;
    let keys = keys.unwrap_or_else(|| PyDict::new(py));
    keys.set_item("model", model)?;
    let keys = keys_of(Some(&keys))?;
    match latent {
        Some(dimension) => fit_latent(py, data, dimension, keys, threads),
        None => fit_movement(py, data, keys, threads),
    }
}

/// The arguments that only a fit of formulas takes.
struct ForFormulas<'a, 'py> {
    method: Option<&'a str>,
    inputs: Option<&'a Bound<'py, PyAny>>,
    seed: Option<u64>,
    ignore: Option<Vec<String>>,
}

impl ForFormulas<'_, '_> {
    fn refuse(&self) -> Result<()> {
        let given = [
            ("method", self.method.is_some()),
            ("inputs", self.inputs.is_some()),
            ("seed", self.seed.is_some()),
            ("ignore", self.ignore.is_some()),
        ];
        for (name, is_given) in given {
            let fix = if name == "ignore" {
                "use `ignore_columns` or `ignore_units`"
            } else {
                "remove it"
            };
            require!(!is_given, name, "is only for a `model` of formulas; {fix}");
        }
        Ok(())
    }
}

fn fit_parameters<'py>(
    py: Python<'py>,
    data: &Bound<PyAny>,
    start: &Model,
    ForFormulas { method, inputs, seed, ignore }: ForFormulas,
    keys: Keys,
    threads: Threads,
) -> PyResult<Fit<'py>> {
    let seed = seed.unwrap_or(1);
    let ignore = ignore.unwrap_or_default();
    let in_model = Error::within("model");
    let mut job = ParameterFit::new(start.clone(), in_model, method, seed, keys.clone())?;
    let (fitted, remarks) = match Data::new(start, data, inputs)? {
        Data::Arrays(arrays) => {
            refuse_reading_keys(&keys, &ignore)?;
            patiently(py, threads, move |log| job.run_on(&[arrays.series()], log))
        }
        Data::Recorded(recorded) => {
            recorded.give_to(&mut job.source);
            patiently(py, threads, move |log| job.run(&ignore, log))
        }
    }?;

    let model = Model::from_toml(&fitted.written_into(&start.to_toml()?)?)?;
    let parameters = serde_json::json!(fitted.parameters).to_string();
    let fit = new_fit(py, model, remarks)?;
    fit.setattr("parameters", py.import("json")?.call_method1("loads", (parameters,))?)?;
    fit.setattr("method", fitted.method)?;
    fit.setattr("log_likelihood", fitted.log_likelihood)?;
    fit.setattr("converged", fitted.converged)?;
    Ok(fit)
}

fn fit_latent<'py>(
    py: Python<'py>,
    data: &Bound<PyAny>,
    dimension: usize,
    mut keys: Keys,
    threads: Threads,
) -> PyResult<Fit<'py>> {
    let recorded = match Recorded::of(data, false)? {
        Some(recorded) => recorded,
        None => {
            let named = PyDict::new(py);
            named.set_item(
                "counts",
                numpy::PyArray::from_owned_array(py, rows(data, "data", None)?),
            )?;
            keys.table.entry("units_in").or_insert("columns".into());
            Recorded::of(&named, false)?.expect("a dict is a recording")
        }
    };
    let mut job = LatentFit::new(dimension, keys)?;
    recorded.give_to(&mut job.request.source);
    let (found, remarks) = patiently(py, threads, move |log| job.run(log, |_| Ok(())))?;
    let fit = new_fit(py, found.model, remarks)?;
    fit.setattr("log_likelihood", found.training.log_likelihood)?;
    fit.setattr("held_out_log_likelihood", found.held_out.map(|score| score.log_likelihood))?;
    fit.setattr("converged", found.converged)?;
    Ok(fit)
}

fn fit_movement<'py>(
    py: Python<'py>,
    data: &Bound<PyAny>,
    keys: Keys,
    threads: Threads,
) -> PyResult<Fit<'py>> {
    let Some(recorded) = Recorded::of(data, false)? else {
        let message = "is one array, and has no positions; give a dict with `counts` and \
                       `position`, or else `latent` or a `model` of formulas";
        return Err(Error::invalid("data", message).into());
    };
    let mut job = MovementFit::new(keys)?;
    recorded.give_to(&mut job.request.source);
    let ((model, _), remarks) = patiently(py, threads, move |log| job.run(log))?;
    new_fit(py, model, remarks)
}
