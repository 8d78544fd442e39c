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
            Error::Invalid { .. } => PyValueError::new_err(with_keywords(&error.to_string())),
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

/// The library's advice names the command's flags. Python has these as keywords.
const KEYWORDS: [&str; 6] = ["ignore", "latent", "method", "out", "set", "threads"];
/// Advice that takes more than a change of one word.
const PHRASES: [(&str, &str); 3] = [
    ("`lgf decode --method lgf2 --smooth`", "`lgf.decode` with `smooth=True`"),
    ("`--latent ", "`latent="),
    (", or allow more with --memory", ""),
];

fn with_keywords(message: &str) -> String {
    let as_keyword = |word: &str| {
        let flag = word.trim_matches(['`', ',', ';', ':', '.']);
        match flag.strip_prefix("--").filter(|name| KEYWORDS.contains(name)) {
            Some(name) => word.replace('`', "").replace(flag, &format!("`{name}`")),
            None => word.to_owned(),
        }
    };
    let message =
        PHRASES.iter().fold(message.to_owned(), |text, (old, new)| text.replace(old, new));
    Vec::from_iter(message.split(' ').map(as_keyword)).join(" ")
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
        let mut remarks = std::mem::take(&mut *self.remarks());
        for remark in remarks.notes.iter_mut().chain(&mut remarks.warnings) {
            *remark = with_keywords(remark);
        }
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
