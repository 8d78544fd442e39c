//! `lgf.run`, and its `lgf.Results`.

use std::path::{Path, PathBuf};

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping};

use super::background::{Threads, patiently};
use super::keys::{document_of, table_of};
use super::remarks::{Log, Remarks};
use crate::error::{Error, Result};
use crate::experiment::gather::RESULTS_FILE;
use crate::experiment::machine::{Resources, default_memory};
use crate::experiment::{Experiment, Outcome, Overrides, Run, Scope, Task, schedule};
use crate::input::{Document, counted, unknown};
use crate::job::with_sound_layout;
use crate::output::entries;
use crate::report::Report;
use crate::table::{Frame, Value};
use crate::watcher::Watcher;

/// What a spec's run has written.
#[pyclass(name = "Results", module = "lgf", frozen, get_all)]
pub struct PyResults {
    /// With the Parquet files, the tables and the figures.
    folder: PathBuf,
    /// The page of every experiment in the output folder.
    report: PathBuf,
    /// How a recording was read and fitted.
    notes: Vec<String>,
    /// What may be wrong with the data or the results.
    warnings: Vec<String>,
}

#[pymethods]
impl PyResults {
    /// The columns of one of the Parquet files, for `pandas.DataFrame` or `polars.DataFrame`.
    ///
    /// Each is an array, or a list if it has texts or gaps. A gap is None.
    #[pyo3(signature = (table="results"))]
    fn rows<'py>(&self, py: Python<'py>, table: &str) -> PyResult<Bound<'py, PyDict>> {
        let frame = py.detach(|| read_table(&self.folder, table))?;
        let columns = PyDict::new(py);
        for (name, column) in &frame.columns {
            let values = Vec::from_iter((0..frame.rows).map(|row| column.get(row)));
            columns.set_item(name, column_of(py, &values)?)?;
        }
        Ok(columns)
    }

    fn __repr__(&self) -> String {
        format!("<lgf.Results: {}>", self.folder.display())
    }
}

fn read_table(folder: &Path, table: &str) -> Result<Frame> {
    let files = entries(folder)?;
    let tables: Vec<&str> = files
        .iter()
        .filter_map(|path| path.file_name()?.to_str()?.strip_suffix(".parquet"))
        .collect();
    if !tables.contains(&table) {
        return Err(Error::invalid(folder.display(), unknown("table", table, &tables)));
    }
    Frame::read(&folder.join(format!("{table}.parquet")))
}

fn column_of<'py>(py: Python<'py>, values: &[Value]) -> PyResult<Bound<'py, PyAny>> {
    let integer = |value: &Value| if let Value::Int(own) = *value { Some(own) } else { None };
    if let Some(integers) = values.iter().map(integer).collect::<Option<Vec<i64>>>() {
        return Ok(integers.into_pyarray(py).into_any());
    }
    if let Some(numbers) = values.iter().map(|value| value.number()).collect::<Option<Vec<f64>>>() {
        return Ok(numbers.into_pyarray(py).into_any());
    }
    let object = |value: &Value| match *value {
        Value::Null => Ok(py.None()),
        Value::Int(own) => own.into_py_any(py),
        Value::Float(own) => own.into_py_any(py),
        Value::Text(own) => own.into_py_any(py),
        Value::Bool(own) => own.into_py_any(py),
    };
    values.iter().map(object).collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
}

/// Runs a spec, from its path or as a dict, and writes its results and the report, as `lgf run` does.
///
/// `set` overrides keys, as in `{"grid.dimension": [6, 10]}`. Finished tasks are stored in `out`, so
/// running again computes only what is new or missing.
#[pyfunction]
#[pyo3(signature = (spec, *, out="results".into(), set=None, quick=false, threads=None))]
#[pyo3(text_signature = "(spec, *, out='results', set=None, quick=False, threads=None)")]
pub fn run(
    py: Python,
    spec: &Bound<PyAny>,
    out: PathBuf,
    set: Option<&Bound<PyMapping>>,
    quick: bool,
    threads: Option<i64>,
) -> PyResult<PyResults> {
    let spec = match spec.cast::<PyMapping>() {
        Ok(tables) => Spec::Tables(document_of("the spec", tables)?),
        Err(_) => Spec::File(spec.extract()?),
    };
    let set = set.map(table_of).transpose()?.unwrap_or_default();
    let assignments = set.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let overrides = Overrides { quick, assignments, watch: None };
    // The results are read later, perhaps from another working directory.
    let out = std::path::absolute(&out).map_err(Error::io(&out))?;
    let ([folder, report], Remarks { notes, warnings }) =
        patiently(py, Threads::new(threads)?, move |log| {
            sweep(with_sound_layout(spec.read(&overrides)?)?, &out, log)
        })?;
    Ok(PyResults { folder, report, notes, warnings })
}

enum Spec {
    File(PathBuf),
    Tables(Document),
}

impl Spec {
    fn read(self, overrides: &Overrides) -> Result<Experiment> {
        match self {
            Self::File(path) => Experiment::read(&path, overrides),
            Self::Tables(document) => Experiment::new(document, overrides, Path::new("")),
        }
    }
}

/// Gives the experiment's folder, and the report's page.
fn sweep(experiment: Experiment, out: &Path, log: &Log) -> Result<[PathBuf; 2]> {
    log.warnings(&experiment.warnings);
    if let Some(study) = experiment.study() {
        log.notes(&study.recording.notes);
        log.warnings(&study.recording.warnings);
        for fit in &study.fits {
            log.notes(&fit.notes);
            log.warnings(&fit.warnings);
        }
    }
    let resources = Resources { threads: rayon::current_num_threads(), memory: default_memory() };
    let whole = Scope { shard: None, replicate: None };
    let mut run = Run::plan(std::slice::from_ref(&experiment), whole, resources, out, true)?;
    run.check_memory()?;
    run.freeze_specs()?;
    run.compute(&Silent)?;
    run.gather(&[&experiment])?;
    let report = Report::write(out)?;
    log.warnings(&report.warnings(Some(&[&experiment.name])));

    // Stored tasks count too, so the results are asked rather than the run.
    let folder = out.join(&experiment.name);
    let results = Frame::read(&folder.join(RESULTS_FILE))?;
    for (name, verb) in [("error", "failed"), ("warning", "may be wrong")] {
        let Some(column) = results.column(name) else { continue };
        let count = (0..results.rows).filter(|&row| !column.is_null(row)).count();
        if count > 0 {
            log.warn(format!("{} {verb}; the column `{name}` says why", counted(count, "result")));
        }
    }
    Ok([folder, report.path])
}

struct Silent;

impl schedule::Watcher for Silent {
    fn finished(&self, _: &Task, _: &Outcome) {}

    fn tick(&self) {}
}
