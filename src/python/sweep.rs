//! `lgf.run`, and its `lgf.Results`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping};

use super::arguments;
use super::background::{Threads, patiently};
use super::keys::{document_of, table_of};
use super::remarks::{Log, Remarks};
use crate::error::{Error, Result};
use crate::experiment::machine::{Resources, default_memory};
use crate::experiment::{Experiment, Outcome, Overrides, Run, Scope, Task, schedule};
use crate::input::{Document, counted, unknown};
use crate::job::with_sound_layout;
use crate::output::entries;
use crate::report::Report;
use crate::table::{Frame, Value};
use crate::watcher::Watcher;

/// What a spec's run has written.
#[pyclass(name = "Results", module = "lgf", frozen)]
pub struct PyResults {
    /// With the Parquet files, the tables and the figures.
    #[pyo3(get)]
    folder: PathBuf,
    /// The page of every experiment in the output folder.
    #[pyo3(get)]
    report: PathBuf,
    /// How a recording was read and fitted.
    #[pyo3(get)]
    notes: Vec<String>,
    /// What may be wrong with the data or the results.
    #[pyo3(get)]
    warnings: Vec<String>,
    /// Read at once, since a later run of the same name replaces the files.
    tables: BTreeMap<String, Frame>,
}

#[pymethods]
impl PyResults {
    /// The columns of one of the Parquet files, for `pandas.DataFrame` or `polars.DataFrame`.
    ///
    /// Each is an array, or a list if it has texts or gaps. A gap is None.
    #[pyo3(signature = (table="results"))]
    fn rows<'py>(&self, py: Python<'py>, table: &str) -> PyResult<Bound<'py, PyDict>> {
        let frame = self.tables.get(table).ok_or_else(|| {
            Error::invalid("table", unknown("table", table, &Vec::from_iter(self.tables.keys())))
        })?;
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

fn read_tables(folder: &Path) -> Result<BTreeMap<String, Frame>> {
    let table = |path: &PathBuf| {
        let name = path.file_name()?.to_str()?.strip_suffix(".parquet")?;
        Some(Frame::read(path).map(|frame| (name.to_owned(), frame)))
    };
    entries(folder)?.iter().filter_map(table).collect()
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
    #[pyo3(from_py_with = arguments::threads)] threads: Option<usize>,
) -> PyResult<PyResults> {
    let spec = match spec.cast::<PyMapping>() {
        Ok(tables) => Spec::Tables(document_of("the spec", tables)?),
        Err(_) => Spec::File(spec.extract()?),
    };
    let set = set.map(table_of).transpose()?.unwrap_or_default();
    let assignments = set.iter().map(|(key, value)| format!("{key}={value}")).collect();
    let overrides = Overrides { quick, assignments, watch: None };
    let out = std::path::absolute(&out).map_err(Error::io(&out))?;
    let (results, Remarks { notes, warnings }) =
        patiently(py, Threads::new(threads)?, move |log| {
            sweep(with_sound_layout(spec.read(&overrides)?)?, &out, log)
        })?;
    Ok(PyResults { notes, warnings, ..results })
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

/// The remarks are left in the `log`.
fn sweep(experiment: Experiment, out: &Path, log: &Log) -> Result<PyResults> {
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
    let tables = read_tables(&folder)?;
    let results = &tables["results"];
    for (name, verb) in [("error", "failed"), ("warning", "may be wrong")] {
        let Some(column) = results.column(name) else { continue };
        let count = (0..results.rows).filter(|&row| !column.is_null(row)).count();
        if count > 0 {
            log.warn(format!("{} {verb}; the column `{name}` says why", counted(count, "result")));
        }
    }
    Ok(PyResults { folder, report: report.path, tables, notes: Vec::new(), warnings: Vec::new() })
}

struct Silent;

impl schedule::RunWatcher for Silent {
    fn finished(&self, _: &Task, _: &Outcome) {}

    fn tick(&self) {}
}
