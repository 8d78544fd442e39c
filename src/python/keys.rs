//! Python's values as those of TOML, so that an argument means what its key does in a file.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple};
use toml::{Table, Value};

use crate::error::{Result, require};
use crate::input::Document;
use crate::job::Keys;
use crate::recording::read::Source;

/// No file's keys lie deeper, and a list may hold itself.
const DEEPEST: usize = 16;

pub fn keys_of(arguments: Option<&Bound<PyDict>>) -> PyResult<Keys> {
    let table = arguments.map(|own| table_of(own.as_mapping())).transpose()?.unwrap_or_default();
    Ok(Keys::new(table, str::to_owned)?)
}

/// A key that does nothing is likely a mistake.
pub fn refuse_reading_keys(keys: &Keys, ignore: &[String]) -> Result<()> {
    let idle = keys.table.keys().map(String::as_str).find(|key| Source::has_key(key));
    let idle = idle.or((!ignore.is_empty()).then_some("ignore"));
    require!(
        idle.is_none(),
        idle.unwrap_or_default(),
        "is for reading a file, a data frame or a dict, and an array is taken as it is; remove it"
    );
    Ok(())
}

/// As if the `tables` were a file of this `name`.
pub fn document_of(name: &str, tables: &Bound<PyMapping>) -> PyResult<Document> {
    let mut document = Document::parse(name, "")?;
    *document.table_mut() = table_of(tables)?;
    Ok(document)
}

/// A key whose value is None is left out.
pub fn table_of(mapping: &Bound<PyMapping>) -> PyResult<Table> {
    table_within(mapping, "", 0)
}

fn table_within(mapping: &Bound<PyMapping>, parent: &str, depth: usize) -> PyResult<Table> {
    let mut table = Table::new();
    for item in mapping.items()? {
        let (key, value): (String, Bound<PyAny>) = item.extract()?;
        if !value.is_none() {
            let value = value_of(&value, format!("{parent}.{key}").trim_start_matches('.'), depth)?;
            table.insert(key, value);
        }
    }
    Ok(table)
}

fn value_of(value: &Bound<PyAny>, key: &str, depth: usize) -> PyResult<Value> {
    let inner = |value: &Bound<PyAny>| value_of(value, key, depth + 1);
    if depth > DEEPEST {
        Err(PyValueError::new_err(format!("{key}: is nested too deeply")))
    } else if value.is_instance_of::<PyBool>() {
        value.extract().map(Value::Boolean)
    } else if value.is_instance_of::<PyInt>() {
        super::arguments::integer(value, key).map(Value::Integer)
    } else if value.is_instance_of::<PyFloat>() {
        value.extract().map(Value::Float)
    } else if value.is_instance_of::<PyString>() {
        value.extract().map(Value::String)
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        value.try_iter()?.map(|item| inner(&item?)).collect::<PyResult<_>>().map(Value::Array)
    } else if let Ok(mapping) = value.cast::<PyMapping>() {
        table_within(mapping, key, depth + 1).map(Value::Table)
    } else {
        let plain = super::helper(value.py(), "plain")?.call1((value,))?;
        if plain.is_none() {
            let kind = value.get_type().name()?;
            return Err(PyTypeError::new_err(format!(
                "{key}: has a value of type {kind}; give a number, a text, a path, a list, an array or a dict"
            )));
        }
        inner(&plain)
    }
}
