//! The numbers of a formula model's file: its parameters, and those of each unit in a group.

use serde::Deserialize;
use toml::{Table, Value};

use super::parser::MAX_ENTRIES;
use crate::error::{Error, Result, require};
use crate::input::Document;
use crate::numeric::Matrix;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a number, or a table with `value`")]
struct Bounded {
    value: Value,
    lower: Option<f64>,
    upper: Option<f64>,
    /// These two say how it is estimated, and change no filter.
    #[serde(rename = "fixed")]
    _fixed: Option<bool>,
    #[serde(rename = "standard_error")]
    _standard_error: Option<f64>,
}

/// A number or a list, with or without bounds. The place of an error is a key within it.
pub fn read_parameter(given: &Value) -> Result<Vec<f64>> {
    if !given.is_table() {
        return numbers(given);
    }
    let Bounded { value, lower, upper, .. } = Document::convert(given.clone())?;
    let values = numbers(&value).map_err(Error::within("value"))?;
    let (lower, upper) = (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY));
    require!(lower <= upper, "lower", "is {lower}, but `upper` is {upper}; put them in order");
    for value in &values {
        require!(*value >= lower, "value", "is {value}, below `lower`; choose {lower} or more");
        require!(*value <= upper, "value", "is {value}, above `upper`; choose {upper} or less");
    }
    Ok(values)
}

fn numbers(given: &Value) -> Result<Vec<f64>> {
    let entries = given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice);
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
