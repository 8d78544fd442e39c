//! Tables of plain values, and the files that hold them.

mod cells;
mod chunk;
mod claims;
mod column;
mod comments;
mod cut;
mod entry;
mod frame;
mod header;
mod lines;
mod notes;
mod pages;
mod pose;
mod reader;
mod schema;
mod sheet;
mod spelling;
#[cfg(test)]
mod tests;
mod text;
mod writer;

use std::cmp::Ordering;

pub use frame::Frame;
pub use sheet::Sheet;
pub use writer::{TableWriter, csv_line};

/// The type of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Int,
    Float,
    Text,
    Bool,
}

impl Kind {
    /// The type of a setting, from its default. One that is unset by default is a number.
    pub fn of_setting(default: &serde_json::Value) -> Self {
        match Value::from(default) {
            Value::Int(_) => Self::Int,
            Value::Float(_) | Value::Null => Self::Float,
            Value::Text(_) => Self::Text,
            Value::Bool(_) => Self::Bool,
        }
    }
}

/// One entry of a table. Numbers compare by value, whatever their type.
#[derive(Clone, Copy, Debug, Default)]
pub enum Value<'a> {
    #[default]
    Null,
    Int(i64),
    Float(f64),
    Text(&'a str),
    Bool(bool),
}

impl<'a> Value<'a> {
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Int(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }

    pub fn text(self) -> Option<&'a str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    pub fn is_null(self) -> bool {
        matches!(self, Self::Null)
    }

    fn identity(self) -> (u8, u64, Option<&'a str>) {
        match self {
            Self::Null => (0, 0, None),
            Self::Int(_) | Self::Float(_) => {
                (1, self.number().map_or(0, |x| (x + 0.0).to_bits()), None)
            }
            Self::Bool(value) => (2, value.into(), None),
            Self::Text(text) => (3, 0, Some(text)),
        }
    }

    /// Orders numbers, and leaves everything else as it comes.
    pub fn numeric_order(self, other: Self) -> Ordering {
        let key = |value: Self| value.number().unwrap_or(f64::NEG_INFINITY);
        key(self).total_cmp(&key(other))
    }
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Value<'_> {}

impl std::hash::Hash for Value<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

/// The shortest text that reads back as the same value.
impl std::fmt::Display for Value<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match *self {
            Self::Null => Ok(()),
            Self::Int(value) => value.fmt(formatter),
            Self::Float(value) if value == 0.0 || (1e-4..1e16).contains(&value.abs()) => {
                value.fmt(formatter)
            }
            Self::Float(value) => write!(formatter, "{value:e}"),
            Self::Text(text) => text.fmt(formatter),
            Self::Bool(value) => value.fmt(formatter),
        }
    }
}

impl From<f64> for Value<'_> {
    /// No file gets a NaN or an infinity.
    fn from(value: f64) -> Self {
        if value.is_finite() { Self::Float(value) } else { Self::Null }
    }
}

impl From<usize> for Value<'_> {
    fn from(value: usize) -> Self {
        Self::Int(value as i64)
    }
}

impl From<bool> for Value<'_> {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<T: Into<Self>> From<Option<T>> for Value<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<'a> From<&'a serde_json::Value> for Value<'a> {
    fn from(value: &'a serde_json::Value) -> Self {
        let number = || value.as_i64().map(Self::Int).or(value.as_f64().map(Self::Float));
        let other = || value.as_str().map(Self::Text).or(value.as_bool().map(Self::Bool));
        number().or_else(other).unwrap_or_default()
    }
}
