//! One column of a Parquet file, of any type.

use std::sync::OnceLock;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, TimeUnit};

use super::Value;
use super::entry::{in_seconds, is_null, plain, spell, ticks, ticks_a_second, time_unit};
use super::schema::Meaning;

pub struct Column {
    array: ArrayRef,
    meaning: Option<Meaning>,
    /// The entries as text, if they are not plain. Most such columns are never looked at.
    spelled: OnceLock<Vec<String>>,
}

impl Column {
    pub(super) fn new(array: ArrayRef, meaning: Option<Meaning>) -> Self {
        let meaning = meaning.filter(|meaning| match meaning {
            Meaning::Duration(_) => *array.data_type() == DataType::Int64,
            Meaning::Interval => *array.data_type() == DataType::FixedSizeBinary(12),
            Meaning::Uuid => *array.data_type() == DataType::FixedSizeBinary(16),
        });
        Self { array, meaning, spelled: OnceLock::new() }
    }

    /// The same column, in other rows.
    pub(super) fn with_rows(&self, array: ArrayRef) -> Self {
        Self::new(array, self.meaning)
    }

    /// An entry that is no plain number, text or truth value reads as a text of its own: two
    /// entries have the same text only if they are equal. A decimal's text is its exact digits.
    pub fn get(&self, row: usize) -> Value<'_> {
        let value =
            plain(&self.array, row).filter(|value| value.is_null() || self.meaning.is_none());
        value.unwrap_or_else(|| {
            let spell_all = || (0..self.array.len()).map(|row| self.spell(row)).collect();
            Value::Text(&self.spelled.get_or_init(spell_all)[row])
        })
    }

    pub fn is_null(&self, row: usize) -> bool {
        is_null(&self.array, row)
    }

    /// What it holds, unless that is numbers, or text that may spell them.
    pub fn other_type(&self) -> Option<&'static str> {
        Some(match (self.meaning, self.array.data_type()) {
            (Some(Meaning::Duration(_) | Meaning::Interval), _) => "durations",
            (Some(Meaning::Uuid), _) => "UUIDs",
            (_, DataType::Null | DataType::Boolean | DataType::Utf8) => return None,
            (_, kind) if kind.is_numeric() => return None,
            (_, DataType::Timestamp(..)) => "timestamps",
            (_, DataType::Time32(_) | DataType::Time64(_)) => "times of day",
            (_, DataType::Date32) => "dates",
            (_, DataType::List(_)) => "lists",
            (_, DataType::Struct(_)) => "structs",
            (_, DataType::Map(..)) => "maps",
            _ => "binary values",
        })
    }

    pub fn holds_floats(&self) -> bool {
        self.array.data_type().is_floating()
    }

    /// Whether its type is one of time, with a unit of its own.
    pub fn holds_times(&self) -> bool {
        matches!(self.meaning, Some(Meaning::Duration(_) | Meaning::Interval))
            || time_unit(self.array.data_type()).is_some()
    }

    /// A duration, a timestamp since 1970 or a time since midnight. Months have no such length.
    pub fn seconds(&self, row: usize) -> Option<f64> {
        let (ticks, unit) = match self.meaning {
            Some(Meaning::Duration(unit)) => (self.integer(row), unit),
            Some(Meaning::Interval) => {
                let [0, days, milliseconds] = self.interval(row) else { return None };
                (days * 86_400_000 + milliseconds, TimeUnit::Millisecond)
            }
            _ => (ticks(&self.array, row)?, time_unit(self.array.data_type())?),
        };
        let per_second = ticks_a_second(unit);
        // A double cannot hold the nanoseconds since 1970, and would round them twice.
        Some(if ticks.unsigned_abs() < 1 << f64::MANTISSA_DIGITS {
            ticks as f64 / per_second as f64
        } else {
            (ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64
        })
    }

    fn integer(&self, row: usize) -> i64 {
        self.array.as_primitive::<Int64Type>().value(row)
    }

    /// Its months, days and milliseconds.
    fn interval(&self, row: usize) -> [i64; 3] {
        let (parts, _) = self.array.as_fixed_size_binary().value(row).as_chunks();
        std::array::from_fn(|part| i32::from_le_bytes(parts[part]).into())
    }

    fn spell(&self, row: usize) -> String {
        match self.meaning {
            Some(Meaning::Duration(unit)) => {
                format!("{} s", in_seconds(self.integer(row), unit))
            }
            Some(Meaning::Interval) => {
                let [months, days, milliseconds] = self.interval(row);
                let rest = in_seconds(days * 86_400_000 + milliseconds, TimeUnit::Millisecond);
                if months == 0 { format!("{rest} s") } else { format!("{months} months {rest} s") }
            }
            Some(Meaning::Uuid) => {
                let bytes = self.array.as_fixed_size_binary().value(row);
                let hex = |byte: &u8| format!("{byte:02x}");
                [0..4, 4..6, 6..8, 8..10, 10..16]
                    .map(|part| bytes[part].iter().map(hex).collect::<String>())
                    .join("-")
            }
            None => spell(&self.array, row),
        }
    }
}
