//! A Parquet file, read into memory.

use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, new_empty_array, types};
use arrow_schema::DataType;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::Value;
use crate::error::{Error, Result};

pub struct Frame {
    pub rows: usize,
    pub columns: Vec<(String, Column)>,
    pub metadata: HashMap<String, String>,
}

impl Frame {
    pub fn read(path: &Path) -> Result<Self> {
        Self::read_some(path, true)
    }

    /// The names of the columns and the metadata, without the rows.
    pub fn read_heading(path: &Path) -> Result<Self> {
        Self::read_some(path, false)
    }

    fn read_some(path: &Path, with_rows: bool) -> Result<Self> {
        let file = File::open(path).map_err(Error::io(path))?;
        // The decoder panics on some kinds of damage.
        let decoded = std::panic::catch_unwind(|| Self::decode(file, with_rows));
        let decoded = decoded.unwrap_or_else(|_| Err("its pages cannot be decoded".into()));
        decoded.map_err(|reason| {
            Error::invalid(
                path.display(),
                format!("is cut off, damaged or not Parquet ({reason}); write it again"),
            )
        })
    }

    fn decode(file: File, with_rows: bool) -> Result<Self, Box<dyn std::error::Error>> {
        // Without the writer's own hints, categories and string views arrive as plain text.
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options)?;
        let about = builder.metadata().file_metadata();
        let entries = about.key_value_metadata().into_iter().flatten();
        let metadata =
            entries.filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?))).collect();
        let (schema, all) = (builder.schema().clone(), usize::try_from(about.num_rows())?);
        let batch = if with_rows {
            builder.with_batch_size(all.max(1)).build()?.next().transpose()?
        } else {
            None
        };
        let columns = schema.fields().iter().enumerate().map(|(index, field)| {
            let array = batch.as_ref().map_or_else(
                || new_empty_array(field.data_type()),
                |batch| batch.column(index).clone(),
            );
            (field.name().clone(), Column(array))
        });
        Ok(Self {
            columns: columns.collect(),
            rows: batch.map_or(0, |batch| batch.num_rows()),
            metadata,
        })
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|(own, _)| own == name).map(|(_, column)| column)
    }
}

pub struct Column(ArrayRef);

impl Column {
    /// An entry that is no number, text or truth value reads as a text that says so.
    pub fn get(&self, row: usize) -> Value<'_> {
        let array = &*self.0;
        macro_rules! entry {
            ($kind:ident) => {
                array.as_primitive::<types::$kind>().value(row)
            };
        }
        match array.data_type() {
            DataType::Null => Value::Null,
            _ if array.is_null(row) => Value::Null,
            DataType::Float64 => Value::Float(entry!(Float64Type)),
            DataType::Float32 => Value::Float(entry!(Float32Type).into()),
            DataType::Int64 => Value::Int(entry!(Int64Type)),
            DataType::Int32 => Value::Int(entry!(Int32Type).into()),
            DataType::Int16 => Value::Int(entry!(Int16Type).into()),
            DataType::Int8 => Value::Int(entry!(Int8Type).into()),
            DataType::UInt64 => Value::Float(entry!(UInt64Type) as f64),
            DataType::UInt32 => Value::Int(entry!(UInt32Type).into()),
            DataType::UInt16 => Value::Int(entry!(UInt16Type).into()),
            DataType::UInt8 => Value::Int(entry!(UInt8Type).into()),
            DataType::Utf8 => Value::Text(array.as_string::<i32>().value(row)),
            DataType::Boolean => Value::Bool(array.as_boolean().value(row)),
            _ => Value::Text("(a date, list or other compound value)"),
        }
    }
}
