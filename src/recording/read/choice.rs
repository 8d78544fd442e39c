//! Keys that choose columns, units or trials: by name, or by what a column says of them.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::names;
use super::reading::Reading;
use crate::error::{Error, Result, require};
use crate::input::{listed, unknown};

/// A name or a value, or a list of them.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name or a number, or a list of them")]
pub enum Names {
    One(Name),
    Several(Vec<Name>),
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Name {
    Text(String),
    Whole(i64),
    Number(f64),
    Truth(bool),
}

impl Default for Names {
    fn default() -> Self {
        Self::Several(Vec::new())
    }
}

impl Names {
    pub fn texts(&self) -> Vec<String> {
        let text = |name: &Name| match name {
            Name::Text(text) => text.clone(),
            Name::Whole(number) => number.to_string(),
            Name::Number(number) => number.to_string(),
            Name::Truth(truth) => truth.to_string(),
        };
        match self {
            Self::One(name) => vec![text(name)],
            Self::Several(names) => names.iter().map(text).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Several(names) if names.is_empty())
    }

    /// Whether one of them, as a pattern, fits the name.
    pub fn include(&self, name: &str) -> bool {
        self.texts().iter().any(|pattern| names::fits(pattern, name))
    }

    /// Whether a cell is one of the plain values, if there are any, and passes every comparison.
    pub fn accept(&self, cell: &str) -> bool {
        let texts = self.texts();
        let compared = |wanted: &String| compare(wanted, cell);
        let mut values = texts.iter().filter(|wanted| compared(wanted).is_none()).peekable();
        texts.iter().filter_map(compared).all(|passes| passes)
            && (values.peek().is_none() || values.any(|wanted| is_same(wanted, cell)))
    }

    /// Why a cell cannot be compared, if it is text and the comparison is of numbers.
    pub fn objection(&self, key: &str, cell: &str) -> Option<String> {
        let is_of_numbers =
            |wanted: &&String| !wanted.starts_with("!=") && compare(wanted, "").is_some();
        let texts = self.texts();
        let wanted = texts.iter().find(is_of_numbers)?;
        (!cell.is_empty() && as_number(cell).is_none()).then(|| {
            format!("holds `{cell:.40}`, which `{key}` cannot compare as `{wanted}`; write a plain number")
        })
    }
}

/// Whether a cell passes a comparison such as `>= 3`, or `None` if `wanted` is a plain value.
fn compare(wanted: &str, cell: &str) -> Option<bool> {
    let operator = ["!=", "<=", ">=", "<", ">"].into_iter().find(|own| wanted.starts_with(own))?;
    let operand = wanted[operator.len()..].trim();
    if operator == "!=" {
        return Some(!is_same(operand, cell));
    }
    let bound = as_number(operand)?;
    let value = as_number(cell).unwrap_or(f64::NAN);
    Some(match operator {
        "<=" => value <= bound,
        ">=" => value >= bound,
        "<" => value < bound,
        _ => value > bound,
    })
}

/// A ragged cell, such as `left, fast`, is also each of its entries.
fn is_same(wanted: &str, cell: &str) -> bool {
    let is_wanted = |entry: &str| {
        names::fits(wanted, entry)
            || as_number(wanted).is_some_and(|own| as_number(entry) == Some(own))
    };
    is_wanted(cell) || cell.split(", ").any(is_wanted)
}

/// The values of a condition that no cell has had so far, which may be slips.
pub struct Unmet {
    values: Vec<String>,
    /// Some of what the cells had instead.
    seen: BTreeSet<String>,
}

impl Unmet {
    const MOST_SEEN: usize = 100;

    pub fn of(wanted: &Names) -> Self {
        let named = |text: String| match text.strip_prefix("!=") {
            Some(value) => Some(value.trim().to_owned()),
            None => compare(&text, "").is_none().then_some(text),
        };
        Self {
            values: wanted.texts().into_iter().filter_map(named).collect(),
            seen: BTreeSet::new(),
        }
    }

    pub fn see(&mut self, cell: &str) {
        self.values.retain(|value| !is_same(value, cell));
        if !self.values.is_empty() && self.seen.len() < Self::MOST_SEEN {
            self.seen.insert(cell.to_owned());
        }
    }

    pub fn warn(&self, reading: &Reading, key: &str, column: &str) {
        if !self.values.is_empty() && reading.is_given(key) {
            let [values, seen] = [listed(&self.values), listed(&self.seen)];
            reading.warn(format!(
                "`{key}` names {values}, which `{column}` never is; it holds {seen}."
            ));
        }
    }
}

/// One program writes `True` where another writes 1, and `0,5` where another writes 0.5.
fn as_number(text: &str) -> Option<f64> {
    match text.to_lowercase().as_str() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        number => number.replace(',', ".").parse().ok(),
    }
}

/// The values that are wanted, by column.
pub type Conditions = BTreeMap<String, Names>;

/// What a file's columns say of a unit or a trial. A missing value is absent or empty.
pub type Properties = BTreeMap<String, String>;

/// Whether each of the `rows` meets all the conditions of `key`, as some row must.
pub fn meeting(
    reading: &Reading,
    key: &str,
    conditions: &Conditions,
    rows: &[&Properties],
) -> Result<Vec<bool>> {
    let file = reading.file();
    let mut chosen = vec![true; rows.len()];
    for (name, wanted) in conditions {
        let Some(column) = find_column(name, rows) else {
            let message = unknown("column", name, &Vec::from_iter(all_columns(rows)));
            return Err(Error::invalid(file, format!("`{key}` names an {message}")));
        };
        let cells = || rows.iter().map(|row| row.get(column).map_or("", String::as_str));
        if let Some(objection) = cells().find_map(|cell| wanted.objection(key, cell)) {
            return Err(Error::invalid(format!("{file}, column `{column}`"), objection));
        }
        let mut unmet = Unmet::of(wanted);
        for (is_chosen, cell) in chosen.iter_mut().zip(cells()) {
            unmet.see(cell);
            *is_chosen &= wanted.accept(cell);
        }
        require!(
            chosen.contains(&true),
            file,
            "has nothing left that meets `{key}`; `{column}` holds {}",
            listed(BTreeSet::from_iter(cells()))
        );
        unmet.warn(reading, key, column);
    }
    Ok(chosen)
}

pub fn find_column<'a>(name: &str, rows: &[&'a Properties]) -> Option<&'a String> {
    all_columns(rows).into_iter().find(|column| column.eq_ignore_ascii_case(name))
}

fn all_columns<'a>(rows: &[&'a Properties]) -> BTreeSet<&'a String> {
    rows.iter().flat_map(|row| row.keys()).collect()
}

/// Keeps the items that are `chosen`.
pub fn retain<T>(items: &mut Vec<T>, chosen: &[bool]) {
    let mut chosen = chosen.iter();
    items.retain(|_| chosen.next() == Some(&true));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accepts(wanted: &str, cell: &str) -> bool {
        let conditions: Conditions = toml::from_str(&format!("column = {wanted}")).unwrap();
        conditions["column"].accept(cell)
    }

    #[test]
    fn values_are_compared_as_people_mean_them() {
        let cases = [
            ("true", "True", "0"),
            ("1", "TRUE", "false"),
            ("0.5", "0,50", "5"),
            ("['good', 'mua']", "Good", "noise"),
            ("'CA*'", "ca1", "DG"),
            ("'!= noise'", "", "Noise"),
            ("['> 1', '<= 5']", "5", "1"),
            ("'>= 3'", "1e1", ""),
            ("'b'", "a, b", "ab"),
            ("'!= b'", "a", "a, b"),
            ("'<none>'", "<none>", "0"),
        ];
        for (wanted, accepted, refused) in cases {
            assert!(accepts(wanted, accepted) && !accepts(wanted, refused), "{wanted}");
        }
    }
}
