//! The Python module. It turns arguments into keys and arrays, and leaves the work to the library
//! and its [jobs](crate::job). `python/lgf` has the types, and what is best said in NumPy.

mod background;
mod data;
mod decode;
mod estimates;
mod filter;
mod fit;
mod keys;
mod model;
mod remarks;
mod simulate;
mod sweep;

use pyo3::prelude::*;

#[pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        decode::decode,
        estimates::PyEstimates,
        filter::{PyEstimate, PyFilter},
        fit::{PyFit, fit},
        model::PyModel,
        remarks::LgfWarning,
        simulate::{PySimulation, simulate},
        sweep::{PyResults, run},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The `lgf` command, which takes over the process's signals and threads.
    #[pyfunction]
    fn command(py: Python, words: Vec<OsString>, launcher: Vec<PathBuf>) -> u8 {
        py.detach(|| crate::cli::run(words, Some(launcher)))
    }
}
