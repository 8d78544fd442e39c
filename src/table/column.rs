//! One column of a Parquet file.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, types};
use arrow_schema::DataType;

use super::Value;

pub struct Column(pub(super) ArrayRef);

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
