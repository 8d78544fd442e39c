//! What the units are called, which is how a model finds them in another file.

use std::collections::{HashMap, HashSet};

use super::table::Table;
use crate::error::{Result, require};
use crate::input::{counted, listed, unknown};
use crate::model::Model;
use crate::recording::read::reading::Reading;

const KEY: &str = "unit_name_column";
/// Where SpikeInterface and NeuroConv keep the sorter's names. Their ids are only the rows' numbers.
const USUAL: &str = "unit_name";

/// A name for each row. No two are the same, even but for their case.
pub fn names(reading: &Reading, table: &Table) -> Result<Vec<String>> {
    reading.uses(&[KEY]);
    let column = match stated_column(reading, table)? {
        Some(column) => column,
        None => guess_column(reading, table)?,
    };
    let names = names_in(table, column)?;
    let labels = table.labels(column)?;
    let changed: Vec<&String> = names
        .iter()
        .zip(&labels)
        .filter(|(name, label)| *name != label.trim())
        .map(|(name, _)| name)
        .collect();
    if !changed.is_empty() {
        reading.warn(format!(
            "Renamed {} whose `{column}` is empty or shared: {}. Such a name may mean another unit in \
             another file; `{KEY}` can name a column that tells them apart.",
            counted(changed.len(), "unit"),
            listed(changed)
        ));
    }
    Ok(match reading.model {
        Some(model) if column == "id" => as_the_model_has_them(model, names, &labels),
        _ => names,
    })
}

/// Some stored models have their ids rounded to the 16 or so digits that a double holds.
fn as_the_model_has_them(model: &Model, names: Vec<String>, ids: &[String]) -> Vec<String> {
    let rounded = |id: &String| id.parse::<f64>().map_or_else(|_| id.clone(), |id| id.to_string());
    let rounded = with_rows_where_needed(ids.iter().map(rounded).collect());
    if known_to(model, &rounded) > known_to(model, &names) { rounded } else { names }
}

fn stated_column<'a>(reading: &Reading, table: &'a Table) -> Result<Option<&'a str>> {
    let Some(name) = &reading.keys.unit_name_column else { return Ok(None) };
    let found = table.columns.iter().find(|column| column.eq_ignore_ascii_case(name));
    if found.is_none() {
        require!(
            !reading.is_given(KEY),
            table.node.place(),
            "`{KEY}` names an {}",
            unknown("column", name, &table.columns)
        );
        reading.warn(format!(
            "The model's units are named by `{name}`, which this file lacks. \
             Check that its names mean the same units, or give `{KEY}`."
        ));
    }
    Ok(found.map(String::as_str))
}

fn guess_column(reading: &Reading, table: &Table) -> Result<&'static str> {
    let has_names =
        table.labels(USUAL).is_ok_and(|names| names.iter().any(|name| !name.trim().is_empty()));
    if !has_names {
        return Ok("id");
    }
    // A model that does not say how its units were named may have either.
    if let Some(model) = reading.model {
        let ids = names_in(table, "id")?;
        let names = names_in(table, USUAL)?;
        if known_to(model, &ids) >= known_to(model, &names) {
            if ids != names {
                reading.warn(format!(
                    "Matched the units to the model by `id`, although they have a `{USUAL}`. An id may be \
                     only a row's number, which changes when units are left out: fit again to go by name, \
                     or give `{KEY}`."
                ));
            }
            return Ok("id");
        }
    }
    reading.note(format!("Named the units by `{USUAL}` (`{KEY}`)."));
    reading.remember(KEY, USUAL);
    Ok(USUAL)
}

/// How many of the names the model has.
fn known_to(model: &Model, names: &[String]) -> usize {
    let known: HashSet<String> =
        model.observation_names().iter().map(|name| name.to_ascii_lowercase()).collect();
    names.iter().filter(|name| known.contains(&name.to_ascii_lowercase())).count()
}

fn names_in(table: &Table, column: &str) -> Result<Vec<String>> {
    let ids = table.labels("id")?;
    let names =
        if column == "id" { ids } else { with_ids_where_needed(&table.labels(column)?, &ids) };
    Ok(with_rows_where_needed(names))
}

/// None of those that share a name keeps it, so none is taken for another where that one is left out.
fn with_ids_where_needed(names: &[String], ids: &[String]) -> Vec<String> {
    let mut bearers: HashMap<String, usize> = HashMap::new();
    for name in names {
        *bearers.entry(name.trim().to_ascii_lowercase()).or_default() += 1;
    }
    let distinct = |(name, id): (&String, &String)| match name.trim() {
        "" => format!("id {id}"),
        name if bearers[&name.to_ascii_lowercase()] > 1 => format!("{name} (id {id})"),
        name => name.to_owned(),
    };
    names.iter().zip(ids).map(distinct).collect()
}

/// Files that merge several probes may repeat even an id.
fn with_rows_where_needed(mut names: Vec<String>) -> Vec<String> {
    let mut seen = HashSet::new();
    for (name, row) in names.iter_mut().zip(1..) {
        while !seen.insert(name.to_ascii_lowercase()) {
            *name = format!("{name} (row {row})");
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_are_empty_or_shared_are_told_apart() {
        let names = ["a", " A", "", "b ", "", "id 3"].map(String::from);
        let ids = ["1", "2", "3", "4", "3", "6"].map(String::from);
        assert_eq!(
            with_rows_where_needed(with_ids_where_needed(&names, &ids)),
            ["a (id 1)", "A (id 2)", "id 3", "b", "id 3 (row 5)", "id 3 (row 6)"]
        );
    }
}
