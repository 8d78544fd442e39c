//! The Python module. It turns arguments into keys and arrays, and leaves the work to the library
//! and its [jobs](crate::job). `python/lgf` has the types, and what is best said in NumPy.

mod arguments;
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
use pyo3::sync::PyOnceLock;

// Python aligns its objects to no more than this, while a filter's vectors need a cache line.
const _: () = {
    const OF_PYTHON: usize = 8;
    assert!(align_of::<filter::PyFilter>() <= OF_PYTHON);
    assert!(align_of::<filter::PyEstimate>() <= OF_PYTHON);
    assert!(align_of::<model::PyModel>() <= OF_PYTHON);
    assert!(align_of::<sweep::PyResults>() <= OF_PYTHON);
};

/// A function of `lgf._convert`, which imports NumPy and so waits until it is needed.
fn helper<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let module = MODULE.get_or_try_init(py, || py.import("lgf._convert").map(Bound::unbind))?;
    module.bind(py).getattr(name)
}

/// The module with the classes of the results.
const RESULTS: &str = "lgf._results";

#[pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;
    use std::path::PathBuf;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        decode::decode,
        filter::{PyEstimate, PyFilter},
        fit::fit,
        model::PyModel,
        remarks::LgfWarning,
        simulate::simulate,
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
