//! What a Parquet file says of its columns, beyond the types in which the parquet crate gives them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::TimeUnit;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::{Type, TypePtr};

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
pub enum Meaning {
    Duration(TimeUnit),
    /// Months, days and milliseconds, as DuckDB writes a duration.
    Interval,
    Uuid,
}

/// By the columns' names.
pub fn meanings(
    root: &Type,
    metadata: &HashMap<String, String>,
) -> Result<HashMap<String, Meaning>> {
    let mut meanings = match metadata.get(parquet::arrow::ARROW_SCHEMA_META_KEY) {
        None => HashMap::new(),
        Some(encoded) => durations(encoded).ok_or_else(|| {
            ParquetError::General("its record of the columns' types is unreadable".to_owned())
        })?,
    };
    for field in root.get_fields() {
        if is_interval(field) {
            meanings.insert(field.name().to_owned(), Meaning::Interval);
        } else if field.get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid) {
            meanings.insert(field.name().to_owned(), Meaning::Uuid);
        }
    }
    Ok(meanings)
}

/// Parquet has no type for a duration, so Arrow's writers store a plain integer, and its unit in a
/// schema of their own. Only that is taken from it, as Polars adds types that the arrow crate refuses.
fn durations(encoded: &str) -> Option<HashMap<String, Meaning>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    // A mark and a length may come first.
    let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..)? } else { &bytes };
    let fields = arrow_ipc::root_as_message(message).ok()?.header_as_schema()?.fields()?;
    let mut durations = HashMap::new();
    for field in fields {
        let Some(duration) = field.type_as_duration() else { continue };
        let unit = match duration.unit() {
            arrow_ipc::TimeUnit::SECOND => TimeUnit::Second,
            arrow_ipc::TimeUnit::MILLISECOND => TimeUnit::Millisecond,
            arrow_ipc::TimeUnit::MICROSECOND => TimeUnit::Microsecond,
            arrow_ipc::TimeUnit::NANOSECOND => TimeUnit::Nanosecond,
            _ => return None,
        };
        durations.insert(field.name()?.to_owned(), Meaning::Duration(unit));
    }
    Some(durations)
}

fn is_interval(field: &Type) -> bool {
    field.is_primitive() && field.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

/// The parquet crate drops an interval's months, so it is asked for the bytes.
pub fn with_intervals_as_bytes(field: &TypePtr) -> Result<TypePtr> {
    let plain = match &**field {
        Type::GroupType { basic_info, fields } => Type::GroupType {
            basic_info: basic_info.clone(),
            fields: fields.iter().map(with_intervals_as_bytes).collect::<Result<_>>()?,
        },
        _ if is_interval(field) => {
            Type::primitive_type_builder(field.name(), Physical::FIXED_LEN_BYTE_ARRAY)
                .with_repetition(field.get_basic_info().repetition())
                .with_length(12)
                .build()?
        }
        _ => return Ok(field.clone()),
    };
    Ok(Arc::new(plain))
}
