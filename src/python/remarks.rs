//! Errors, warnings and notes, as Python has them.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::{PyArithmeticError, PyOSError, PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;

use crate::error::Error;
use crate::watcher::Watcher;

pyo3::create_exception!(lgf, LgfWarning, PyRuntimeWarning, "A result may be wrong.");

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match &error {
            Error::Invalid { .. } => PyValueError::new_err(error.to_string()),
            Error::Numerical { .. } => PyArithmeticError::new_err(error.to_string()),
            // By its number, Python picks the subclass. Windows numbers its errors in another way.
            Error::Io { path, source } => match source.raw_os_error().filter(|_| cfg!(unix)) {
                Some(number) => {
                    let reason = source.to_string().replace(&format!(" (os error {number})"), "");
                    PyOSError::new_err((number, reason, path.as_os_str().to_owned()))
                }
                None => std::io::Error::new(source.kind(), error.to_string()).into(),
            },
        }
    }
}

pub fn warn(py: Python, warning: &str) -> PyResult<()> {
    let category = py.get_type::<LgfWarning>();
    py.import("warnings")?.call_method1("warn", (warning, category)).map(drop)
}

/// What the command would print on standard error.
#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Remarks {
    /// Logs the notes, and issues the warnings.
    pub fn pass_on(&self, py: Python) -> PyResult<()> {
        for note in &self.notes {
            let logger = py.import("logging")?.call_method1("getLogger", ("lgf",))?;
            logger.call_method1("info", ("%s", note))?;
        }
        self.warnings.iter().try_for_each(|warning| warn(py, warning))
    }
}

/// Gathers the remarks of work that runs without the interpreter.
#[derive(Default)]
pub struct Log(Mutex<Remarks>);

impl Log {
    fn remarks(&self) -> MutexGuard<'_, Remarks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn warn(&self, warning: String) {
        self.remarks().warnings.push(warning);
    }

    /// Passes the remarks on before any error, since they may explain it.
    pub fn conclude<T>(&self, py: Python, result: Result<T, Error>) -> PyResult<(T, Remarks)> {
        let remarks = std::mem::take(&mut *self.remarks());
        remarks.pass_on(py)?;
        Ok((result?, remarks))
    }
}

impl Watcher for Log {
    fn notes(&self, notes: &[String]) {
        self.remarks().notes.extend_from_slice(notes);
    }

    fn warnings(&self, warnings: &[String]) {
        self.remarks().warnings.extend_from_slice(warnings);
    }
}
