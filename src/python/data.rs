//! The data of a call: plain arrays, or anything for the reader of recordings.
//!
//! They are copied, so that no other thread can change them once the GIL is released.

use std::path::PathBuf;
use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayD, Axis};
use numpy::{Element, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict, PyString};

use super::helper;
use crate::error::{Error, Result, require};
use crate::estimation::Series;
use crate::model::Model;
use crate::recording::read::{Held, Source};

/// None unless they are a plain array of this type, by rows. A subclass, such as a masked array, may
/// mean more than its numbers.
fn copy_of<T: Element + Copy>(values: &Bound<PyAny>) -> Option<ArrayD<T>> {
    let array = values.cast_exact::<PyArrayDyn<T>>().ok().filter(|own| own.is_c_contiguous())?;
    ArrayD::from_shape_vec(array.shape(), array.to_vec().ok()?).ok()
}

fn floats(values: &Bound<PyAny>, name: &str) -> PyResult<ArrayD<f64>> {
    let of_integers = || Some(copy_of::<i64>(values)?.mapv(|count| count as f64));
    if let Some(array) = copy_of(values).or_else(of_integers) {
        return Ok(array);
    }
    let converted = helper(values.py(), "floats")?.call1((values, name))?;
    Ok(copy_of(&converted).expect("it is converted to a plain array of doubles"))
}

/// In the order of the `names`, if they have names.
fn floats_by_name(values: &Bound<PyAny>, name: &str, names: &[String]) -> PyResult<ArrayD<f64>> {
    if values.is_exact_instance_of::<PyUntypedArray>() {
        return floats(values, name);
    }
    floats(&helper(values.py(), "in_order")?.call1((values, names, name))?, name)
}

/// One bin's values, of these `names`. A single one needs no list.
pub fn row(values: &Bound<PyAny>, name: &str, names: &[String]) -> PyResult<Array1<f64>> {
    let array = floats_by_name(values, name, names)?;
    let shape = array.shape();
    if shape.len() > 1 {
        let message = format!("has the shape {shape:?}; give the values of one bin, as a vector");
        return Err(Error::invalid(name, message).into());
    }
    Ok(array.into_flat())
}

/// A row for each bin. A single column may be a vector.
pub fn rows(values: &Bound<PyAny>, name: &str, columns: Option<usize>) -> PyResult<Array2<f64>> {
    let mut array = floats(values, name)?;
    if array.ndim() == 1 && columns == Some(1) {
        array.insert_axis_inplace(Axis(1));
    }
    let shape = array.shape();
    if shape.len() != 2 || columns.is_some_and(|columns| columns != shape[1]) {
        let needed = columns.map_or("units".to_owned(), |columns| columns.to_string());
        let message = format!(
            "has the shape {shape:?}, and must be [bins, {needed}]; give a row for each bin, and for \
             several trials a data frame or a dict with `trial`"
        );
        return Err(Error::invalid(name, message).into());
    }
    Ok(array.into_dimensionality().expect("it has two dimensions"))
}

/// A row of a model's inputs for each of so many `steps`, or of as many as are given.
pub fn inputs_of(
    model: &Model,
    inputs: Option<&Bound<PyAny>>,
    steps: Option<usize>,
) -> PyResult<Array2<f64>> {
    let names = model.input_names();
    let refusal = |message: String| Err(Error::invalid("inputs", message).into());
    let Some(inputs) = inputs else {
        return match steps {
            Some(steps) if names.is_empty() => {
                Ok(Array2::zeros((steps.min(isize::MAX as usize), 0)))
            }
            None if names.is_empty() => Err(Error::invalid("steps", "is missing; give it").into()),
            _ => refusal(format!("is missing; give {} for each step", names.join(", "))),
        };
    };
    if names.is_empty() {
        return refusal("is given, but the model has none; remove it".to_owned());
    }
    let by_name = helper(inputs.py(), "in_order")?.call1((inputs, &names, "inputs"))?;
    let inputs = rows(&by_name, "inputs", Some(names.len()))?;
    match steps.filter(|&steps| steps != inputs.nrows()) {
        Some(steps) => refusal(format!("has {} rows for {steps} steps", inputs.nrows())),
        None => Ok(inputs),
    }
}

/// One series, in the order of a model's observations and inputs.
pub struct Arrays {
    observations: Array2<f64>,
    inputs: Array2<f64>,
}

impl Arrays {
    pub fn series(&self) -> Series<'_> {
        Series { name: None, observations: &self.observations, inputs: &self.inputs }
    }
}

/// A file, or a data frame or a dict that is read as one would be.
pub struct Recorded {
    path: PathBuf,
    held: Option<Held>,
}

impl Recorded {
    /// None for an array. With `by_column` a dict is a table, and otherwise like an `.npz` file.
    pub fn of(data: &Bound<PyAny>, by_column: bool) -> PyResult<Option<Self>> {
        if data.is_exact_instance_of::<PyUntypedArray>() {
            return Ok(None);
        }
        if data.is_instance_of::<PyString>() || data.hasattr("__fspath__")? {
            return Ok(Some(Self { path: data.extract()?, held: None }));
        }
        let saved = helper(data.py(), "saved")?.call1((data, by_column))?;
        let held = if let Ok(text) = saved.cast::<PyBytes>() {
            Held::Csv(text.as_bytes().into())
        } else if let Ok(arrays) = saved.cast::<PyDict>() {
            let array = |(name, bytes): (Bound<PyAny>, Bound<PyAny>)| {
                Ok((name.extract()?, Arc::from(&*bytes.extract::<PyBackedBytes>()?)))
            };
            Held::Arrays(arrays.iter().map(array).collect::<PyResult<_>>()?)
        } else {
            return Ok(None);
        };
        Ok(Some(Self { path: "the data".into(), held: Some(held) }))
    }

    pub fn give_to(self, source: &mut Source) {
        source.path = self.path;
        source.held = self.held;
    }
}

/// What a model is run on.
pub enum Data {
    Arrays(Arrays),
    Recorded(Recorded),
}

impl Data {
    pub fn new(
        model: &Model,
        data: &Bound<PyAny>,
        inputs: Option<&Bound<PyAny>>,
    ) -> PyResult<Self> {
        if let Some(recorded) = Recorded::of(data, model.is_formulas())? {
            refuse_inputs(inputs)?;
            return Ok(Self::Recorded(recorded));
        }
        let observations = rows(data, "data", Some(model.units()))?;
        let inputs = inputs_of(model, inputs, Some(observations.nrows()))?;
        Ok(Self::Arrays(Arrays { observations, inputs }))
    }
}

fn refuse_inputs(inputs: Option<&Bound<PyAny>>) -> Result<()> {
    require!(inputs.is_none(), "inputs", "is for arrays; a table has its inputs as columns");
    Ok(())
}
