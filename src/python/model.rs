//! `lgf.Model`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyType};

use super::keys::document_of;
use crate::input::counted;
use crate::model::Model;

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// A state-space model, which cannot be changed.
///
/// The arguments are the keys and tables of a model file, of matrices or of formulas, with arrays
/// wherever it has lists.
#[pyclass(name = "Model", module = "lgf", frozen)]
pub struct PyModel(pub Arc<Model>);

impl From<Model> for PyModel {
    fn from(model: Model) -> Self {
        Self(Arc::new(model))
    }
}

#[pymethods]
impl PyModel {
    #[new]
    #[pyo3(signature = (**tables))]
    fn new(py: Python, tables: Option<Bound<PyDict>>) -> PyResult<Self> {
        let tables = tables.unwrap_or_else(|| PyDict::new(py));
        Ok(Model::from_document(&document_of("the model", tables.as_mapping())?)?.into())
    }

    /// Reads a model file, of matrices or of formulas.
    #[classmethod]
    fn read(_: &Bound<PyType>, path: PathBuf) -> PyResult<Self> {
        Ok(Model::read(path)?.into())
    }

    /// The model whose file has this text.
    #[classmethod]
    fn from_toml(_: &Bound<PyType>, text: &str) -> PyResult<Self> {
        Ok(Model::from_toml(text)?.into())
    }

    /// Writes a model file, from which `read` gives this model back to the last bit.
    fn write(&self, path: PathBuf) -> PyResult<()> {
        Ok(self.0.write(path)?)
    }

    /// The text that `write` writes.
    fn to_toml(&self) -> PyResult<String> {
        Ok(self.0.to_toml()?)
    }

    /// The same formulas, with other values of some `parameters`.
    #[pyo3(signature = (**values))]
    fn with_parameters(&self, values: Option<Bound<PyDict>>) -> PyResult<Self> {
        let values: BTreeMap<String, f64> =
            values.map(|values| values.extract()).transpose()?.unwrap_or_default();
        let values = Vec::from_iter(values.iter().map(|(name, &value)| (name.as_str(), value)));
        Ok(self.0.with_parameters(&values)?.into())
    }

    /// Those of a formula model's parameters that are single numbers.
    #[getter]
    fn parameters(&self) -> BTreeMap<String, f64> {
        self.0.parameters().into_iter().collect()
    }

    /// The number of coordinates of the state.
    #[getter]
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    /// The columns of a mean.
    #[getter]
    fn state_names(&self) -> Vec<String> {
        self.0.state_names()
    }

    /// The columns of the counts.
    #[getter]
    fn observation_names(&self) -> Vec<String> {
        self.0.observation_names()
    }

    /// The columns of a formula model's inputs.
    #[getter]
    fn input_names(&self) -> Vec<String> {
        self.0.input_names()
    }

    /// In seconds. Formulas have none.
    #[getter]
    fn bin_width(&self) -> Option<f64> {
        self.matrices()?.observation().bin_width()
    }

    /// F. Formulas have none.
    #[getter]
    fn transition<'py>(&self, py: Python<'py>) -> Option<Matrix<'py>> {
        Some(self.matrices()?.dynamics().transition()?.into_pyarray(py))
    }

    /// W. Formulas have none.
    #[getter]
    fn noise<'py>(&self, py: Python<'py>) -> Option<Matrix<'py>> {
        Some(self.matrices()?.dynamics().noise()?.into_pyarray(py))
    }

    /// Each unit's α. Formulas have none.
    #[getter]
    fn baseline<'py>(&self, py: Python<'py>) -> Option<Vector<'py>> {
        Some(self.matrices()?.observation().baseline()?.into_pyarray(py))
    }

    /// Each unit's β, as a row, to which any place fields are added. Formulas have none.
    #[getter]
    fn tuning<'py>(&self, py: Python<'py>) -> Option<Matrix<'py>> {
        Some(self.matrices()?.observation().tuning()?.into_pyarray(py))
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (String,))> {
        Ok((py.get_type::<Self>().getattr("from_toml")?, (self.to_toml()?,)))
    }

    fn __repr__(&self) -> String {
        let coordinates = counted(self.0.dimension(), "coordinate");
        format!("<lgf.Model: {coordinates}, {}>", counted(self.0.units(), "observation"))
    }
}

impl PyModel {
    fn matrices(&self) -> Option<&Model> {
        Some(&*self.0).filter(|model| !model.is_formulas())
    }
}
