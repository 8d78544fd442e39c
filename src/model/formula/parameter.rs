//! The numbers of a formula model's file: its parameters, and those of each unit in a group.

use serde::Deserialize;
use toml::{Table, Value};

use super::parser::MAX_ENTRIES;
use crate::error::{Error, Result, require};
use crate::input::Document;
use crate::numeric::Matrix;

/// What a fit says of a parameter. These keys change no filter, and hold only for the fitted value.
pub const FINDINGS: [&str; 2] = ["standard_error", "warning"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a number, or a table with `value`")]
struct Bounded {
    value: Value,
    lower: Option<f64>,
    upper: Option<f64>,
    #[serde(default)]
    fixed: bool,
    standard_error: Option<Value>,
    #[serde(rename = "warning")]
    _warning: Option<String>,
}

/// An entry of `[parameters]`. The bounds hold for each of its values.
#[derive(Clone, Debug, Default)]
pub struct Parameter {
    pub values: Vec<f64>,
    /// Whether it is written as a list, which may have one entry.
    pub is_list: bool,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// Whether a fit leaves it as it is.
    pub is_fixed: bool,
}

impl Parameter {
    /// A number or a list, with or without bounds. The place of an error is a key within it.
    pub fn read(given: &Value) -> Result<Self> {
        if !given.is_table() {
            return Ok(Self {
                values: numbers(given)?,
                is_list: given.is_array(),
                ..Self::default()
            });
        }
        let Bounded { value, lower, upper, fixed, standard_error, .. } =
            Document::convert(given.clone())?;
        let values = numbers(&value).map_err(Error::within("value"))?;
        let least = lower.unwrap_or(f64::NEG_INFINITY);
        let most = upper.unwrap_or(f64::INFINITY);
        require!(least <= most, "lower", "is {least}, but `upper` is {most}; put them in order");
        for value in &values {
            require!(*value >= least, "value", "is {value}, below `lower`; choose {least} or more");
            require!(*value <= most, "value", "is {value}, above `upper`; choose {most} or less");
        }
        require!(
            standard_error.iter().flat_map(entries).all(|own| own.is_float() || own.is_integer()),
            "standard_error",
            "must be a number without quotes, or a list of numbers"
        );
        Ok(Self { values, is_list: value.is_array(), lower, upper, is_fixed: fixed })
    }
}

/// Changes a parameter as it is written, or one entry of its list, and drops what a fit said of it.
pub fn set_parameter(written: &mut Value, entry: Option<usize>, number: f64) {
    let value = match written {
        Value::Table(table) => {
            table.retain(|key, _| !FINDINGS.contains(&key));
            &mut table["value"]
        }
        plain => plain,
    };
    match entry {
        Some(index) => value[index] = number.into(),
        None => *value = number.into(),
    }
}

fn entries(given: &Value) -> &[Value] {
    given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice)
}

fn numbers(given: &Value) -> Result<Vec<f64>> {
    let entries = entries(given);
    require!(
        (1..=MAX_ENTRIES).contains(&entries.len()),
        "",
        "a list has 1 to {MAX_ENTRIES} entries"
    );
    let number = |entry: &Value| match *entry {
        Value::Integer(whole) => Ok(whole as f64),
        Value::Float(number) if number.is_finite() => Ok(number),
        Value::Float(number) => {
            Err(Error::invalid("", format!("is {number}; write a finite number")))
        }
        _ => Err(Error::invalid("", "must be a number without quotes, or a list of numbers")),
    };
    entries.iter().map(number).collect()
}

/// How many numbers each parameter has for a unit, and a row of them all for each unit.
pub fn read_unit_parameters(
    given: &Table,
    columns: Option<&[String]>,
) -> Result<(Vec<usize>, Matrix)> {
    let first = given.values().next().map(|own| own.as_array().map_or(1, Vec::len));
    let units = columns.map(<[String]>::len).or(first).unwrap_or(0);
    require!(
        units > 0,
        "",
        "has no units; list their `columns`, or give `parameters` a value for each"
    );
    let mut rows = vec![Vec::new(); units];
    let mut sizes = Vec::new();
    for (name, list) in given {
        let key = format!("parameters.{name}");
        let not_a_list = || {
            Error::invalid(
                &key,
                "must be a list, with a value for each unit; a shared one goes under [parameters]",
            )
        };
        let list = list.as_array().ok_or_else(not_a_list)?;
        require!(
            list.len() == units,
            key,
            "has {} entries for {units} units; give one for each",
            list.len()
        );
        let size = list[0].as_array().map_or(1, Vec::len);
        for (unit, (row, entry)) in rows.iter_mut().zip(list).enumerate() {
            let key = format!("{key}[{unit}]");
            let values = numbers(entry).map_err(Error::within(&key))?;
            require!(
                values.len() == size,
                key,
                "has {} values, but the first unit has {size}; make them agree",
                values.len()
            );
            row.extend(values);
        }
        sizes.push(size);
    }
    let width = rows[0].len().max(1);
    Ok((
        sizes,
        Matrix::from_fn(units, width, |unit, index| rows[unit].get(index).copied().unwrap_or(0.0)),
    ))
}
