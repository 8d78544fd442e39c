//! One entry of an Arrow array: as a plain value, as ticks of time, or spelled out as text.

use arrow_array::cast::AsArray;
use arrow_array::{Array, types};
use arrow_schema::{DataType, TimeUnit};

use super::Value;

macro_rules! entry {
    ($array:expr, $row:expr, $kind:ident) => {
        $array.as_primitive::<types::$kind>().value($row)
    };
}

pub fn is_null(array: &dyn Array, row: usize) -> bool {
    matches!(array.data_type(), DataType::Null) || array.is_null(row)
}

pub fn plain(array: &dyn Array, row: usize) -> Option<Value<'_>> {
    Some(match array.data_type() {
        _ if is_null(array, row) => Value::Null,
        DataType::Float64 => Value::Float(entry!(array, row, Float64Type)),
        DataType::Float32 => Value::Float(entry!(array, row, Float32Type).into()),
        DataType::Float16 => Value::Float(entry!(array, row, Float16Type).into()),
        DataType::Int64 => Value::Int(entry!(array, row, Int64Type)),
        DataType::Int32 => Value::Int(entry!(array, row, Int32Type).into()),
        DataType::Int16 => Value::Int(entry!(array, row, Int16Type).into()),
        DataType::Int8 => Value::Int(entry!(array, row, Int8Type).into()),
        DataType::UInt64 => Value::Int(entry!(array, row, UInt64Type).try_into().ok()?),
        DataType::UInt32 => Value::Int(entry!(array, row, UInt32Type).into()),
        DataType::UInt16 => Value::Int(entry!(array, row, UInt16Type).into()),
        DataType::UInt8 => Value::Int(entry!(array, row, UInt8Type).into()),
        DataType::Utf8 => Value::Text(array.as_string::<i32>().value(row)),
        DataType::Boolean => Value::Bool(array.as_boolean().value(row)),
        _ => return None,
    })
}

pub fn spell(array: &dyn Array, row: usize) -> String {
    match plain(array, row) {
        // Rounding gives both zeros, and they are one target.
        Some(Value::Float(number)) => return Value::Float(number + 0.0).to_string(),
        Some(value) => return value.to_string(),
        None => (),
    }
    match array.data_type() {
        DataType::UInt64 => entry!(array, row, UInt64Type).to_string(),
        DataType::Decimal128(_, scale) => decimal(entry!(array, row, Decimal128Type), *scale),
        DataType::Decimal256(_, scale) => decimal(entry!(array, row, Decimal256Type), *scale),
        DataType::Binary => spell_bytes(array.as_binary::<i32>().value(row)),
        DataType::FixedSizeBinary(_) => spell_bytes(array.as_fixed_size_binary().value(row)),
        DataType::List(_) => spell_list(&array.as_list::<i32>().value(row)),
        DataType::Map(..) => spell_list(&array.as_map().value(row)),
        DataType::Struct(_) => {
            let fields = array.as_struct().columns().iter().map(|field| spell_part(field, row));
            format!("({})", fields.collect::<Vec<_>>().join(", "))
        }
        _ => spell_moment(array, row),
    }
}

fn spell_list(items: &dyn Array) -> String {
    let items: Vec<_> = (0..items.len()).map(|item| spell_part(items, item)).collect();
    format!("[{}]", items.join(", "))
}

/// Text is quoted, so that a comma in it is not taken for one between parts.
fn spell_part(array: &dyn Array, row: usize) -> String {
    match array.data_type() {
        _ if is_null(array, row) => "null".to_owned(),
        DataType::Utf8 | DataType::Binary | DataType::FixedSizeBinary(_) => {
            format!("{:?}", spell(array, row))
        }
        _ => spell(array, row),
    }
}

/// Bytes are often text that has lost its type, as from HDF5.
fn spell_bytes(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) if !text.contains(|c: char| c.is_control() || c == '\\') => text.to_owned(),
        _ => bytes.escape_ascii().to_string(),
    }
}

/// A date, a time of day or both, or beyond the calendar's range, its ticks.
fn spell_moment(array: &dyn Array, row: usize) -> String {
    use arrow_array::temporal_conversions::{as_date, as_datetime, as_time};
    let ticks = ticks(array, row).expect("Parquet has no other type");
    let unit = time_unit(array.data_type());
    let moment = match (array.data_type(), unit) {
        (_, None) => as_date::<types::Date32Type>(ticks).map(|date| date.to_string()),
        (DataType::Timestamp(_, zone), Some(unit)) => {
            let moment = match unit {
                TimeUnit::Second => as_datetime::<types::TimestampSecondType>(ticks),
                TimeUnit::Millisecond => as_datetime::<types::TimestampMillisecondType>(ticks),
                TimeUnit::Microsecond => as_datetime::<types::TimestampMicrosecondType>(ticks),
                TimeUnit::Nanosecond => as_datetime::<types::TimestampNanosecondType>(ticks),
            };
            moment.map(|moment| format!("{moment}{}", if zone.is_some() { " UTC" } else { "" }))
        }
        (_, Some(unit)) => {
            let nanoseconds = ticks.checked_mul(1_000_000_000 / ticks_a_second(unit));
            let within_day = nanoseconds.filter(|since| (0..86_400_000_000_000).contains(since));
            within_day.and_then(as_time::<types::Time64NanosecondType>).map(|time| time.to_string())
        }
    };
    moment.unwrap_or_else(|| ticks.to_string())
}

/// The integer that stands for a date or a time.
pub fn ticks(array: &dyn Array, row: usize) -> Option<i64> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond};
    Some(match array.data_type() {
        DataType::Date32 => entry!(array, row, Date32Type).into(),
        DataType::Time32(Millisecond) => entry!(array, row, Time32MillisecondType).into(),
        DataType::Time64(Microsecond) => entry!(array, row, Time64MicrosecondType),
        DataType::Time64(Nanosecond) => entry!(array, row, Time64NanosecondType),
        DataType::Timestamp(Millisecond, _) => entry!(array, row, TimestampMillisecondType),
        DataType::Timestamp(Microsecond, _) => entry!(array, row, TimestampMicrosecondType),
        DataType::Timestamp(Nanosecond, _) => entry!(array, row, TimestampNanosecondType),
        _ => return None,
    })
}

pub fn time_unit(kind: &DataType) -> Option<TimeUnit> {
    match kind {
        DataType::Time32(unit) | DataType::Time64(unit) | DataType::Timestamp(unit, _) => {
            Some(*unit)
        }
        _ => None,
    }
}

pub fn ticks_a_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

pub fn in_seconds(ticks: i64, unit: TimeUnit) -> String {
    decimal(ticks, ticks_a_second(unit).ilog10() as i8)
}

/// An integer with its point moved left by `scale` places, and no zeros after its last digit.
fn decimal(integer: impl ToString, scale: i8) -> String {
    let integer = integer.to_string();
    let (sign, digits) = integer.split_at(usize::from(integer.starts_with('-')));
    let places = usize::from(scale.unsigned_abs());
    let digits = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{sign}{whole}.{fraction}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
