//! Which column of a table holds each of a model's observations and inputs.

use std::collections::HashSet;

use super::names::{Role, is_bookkeeping, role};
use super::reading::{Reading, UNNAMED_UNITS};
use crate::error::{Error, Result, require};
use crate::input::unknown;
use crate::model::Model;
use crate::table::Sheet;

pub struct Matching {
    /// Of each unit, unless the table lacks it.
    pub columns: Vec<Option<usize>>,
    pub inputs: Vec<usize>,
}

fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

impl Matching {
    /// Among those of a table's columns that are `kept`.
    pub fn of_columns(
        reading: &Reading,
        sheet: &Sheet,
        kept: Vec<usize>,
        model: &Model,
    ) -> Result<Self> {
        let matching = Self::new(&sheet.name, &sheet.header, kept, model)?;
        matching.warn_of_absent(reading, &sheet.name, model);
        Ok(matching)
    }

    /// Among a session's units, which are all units whatever their names.
    pub fn of_units(reading: &Reading, units: &[String], model: &Model) -> Result<Self> {
        let file = reading.file();
        let all: Vec<usize> = (0..units.len()).collect();
        let names = &model.observation.recorded.names;
        let matching = if model.is_formulas() {
            Self::of_formulas(&file, units, &all, model)
        } else if names.is_empty() {
            Self::in_order(&file, units, all, model)
        } else {
            Self::of_named_units(&file, "unit", units, &all, model)
        }?;
        require!(
            matching.inputs.is_empty(),
            &file,
            "has only spikes, and the model has inputs; give it a table of bins"
        );
        matching.warn_of_absent(reading, &file, model);
        Ok(matching)
    }

    /// Whether a table with this header can be one of bins for the model.
    pub fn suits(header: &[String], model: &Model, ignored: &[String]) -> bool {
        let names = model.observation_names();
        let is_kept = |at: &usize| !ignored.iter().any(|name| same(name, &header[*at]));
        let kept: Vec<usize> = (0..header.len()).filter(is_kept).collect();
        names.iter().any(|name| find(header, &kept, name).is_some())
            || Self::new("", header, kept, model).is_ok()
    }

    fn new(file: &str, header: &[String], mut kept: Vec<usize>, model: &Model) -> Result<Self> {
        if model.is_formulas() {
            return Self::of_formulas(file, header, &kept, model);
        }
        let names = &model.observation.recorded.names;
        let is_unit = |name: &str| names.iter().any(|own| same(own, name)) || !is_bookkeeping(name);
        kept.retain(|&at| is_unit(&header[at]));
        if names.is_empty() {
            Self::in_order(file, header, kept, model)
        } else {
            Self::of_named_units(file, "column", header, &kept, model)
        }
    }

    pub fn uses(&self, column: usize) -> bool {
        self.columns.contains(&Some(column)) || self.inputs.contains(&column)
    }

    /// A formula model takes what it names from a table that may hold anything else.
    fn of_formulas(file: &str, header: &[String], kept: &[usize], model: &Model) -> Result<Self> {
        let names = model.observation_names();
        let columns = names.iter().map(|name| find(header, kept, name)).collect();
        let matching = Self { columns, inputs: Vec::new() };
        if matching.columns.iter().all(Option::is_none) {
            return Err(lacking(file, header, kept, "observation", &names[0]));
        }
        let inputs = input_columns(file, header, kept, model)?;
        let mut taken = HashSet::new();
        if let Some(&twice) =
            matching.columns.iter().flatten().chain(&inputs).find(|&&at| !taken.insert(at))
        {
            return Err(Error::invalid(
                format!("{file}, column `{}`", header[twice]),
                "matches two of the model's names, as letter case is ignored; rename one of those",
            ));
        }
        Ok(Self { inputs, ..matching })
    }

    fn in_order(file: &str, header: &[String], kept: Vec<usize>, model: &Model) -> Result<Self> {
        // The names that `simulate` writes are followed in any order.
        let by_usual_names: Option<Vec<usize>> =
            model.observation_names().iter().map(|name| find(header, &kept, name)).collect();
        let kept = by_usual_names.clone().filter(|found| found.len() == kept.len()).unwrap_or(kept);
        // Units may be called anything when nothing else is in the file.
        let is_plain = header.len() == model.units()
            && header.iter().all(|name| role(name).is_none_or(|role| role == Role::Position));
        let columns =
            if is_plain && by_usual_names.is_none() { (0..header.len()).collect() } else { kept };
        require!(
            columns.len() == model.units(),
            file,
            "has {} columns of counts, but the model has {} units; give one for each, in the model's order, and leave others out with --ignore",
            columns.len(),
            model.units()
        );
        let columns = columns.into_iter().map(Some).collect();
        Ok(Self { columns, inputs: Vec::new() })
    }

    fn of_named_units(
        file: &str,
        noun: &str,
        header: &[String],
        kept: &[usize],
        model: &Model,
    ) -> Result<Self> {
        let names = &model.observation.recorded.names;
        if let Some(&stranger) =
            kept.iter().find(|&&at| !names.iter().any(|own| same(own, &header[at])))
        {
            let message = format!(
                "is a unit that the model lacks; refit, or leave it out with --ignore{} ({}){}",
                if noun == "column" {
                    ", or give it a role with a key such as `trial_column`"
                } else {
                    ""
                },
                unknown("unit", &header[stranger], names),
                origin_of_names(model)
            );
            return Err(Error::invalid(format!("{file}, {noun} `{}`", header[stranger]), message));
        }
        require!(
            !kept.is_empty(),
            file,
            "has none of the model's units, such as `{}`; name its columns as they were for `lgf fit`",
            names[0]
        );
        Ok(Self::by_name(header, kept, names))
    }

    fn by_name(header: &[String], kept: &[usize], names: &[String]) -> Self {
        // Letter case matters only where the model has a name in two spellings.
        let column = |name: &String| {
            let exact = kept.iter().copied().find(|&at| header[at] == *name);
            exact.or_else(|| find(header, kept, name).filter(|&at| !names.contains(&header[at])))
        };
        let columns = names.iter().map(column).collect();
        Self { columns, inputs: Vec::new() }
    }

    fn warn_of_absent(&self, reading: &Reading, file: &str, model: &Model) {
        let names = model.observation_names().into_iter().zip(&self.columns);
        let absent: Vec<String> =
            names.filter(|(_, column)| column.is_none()).map(|(name, _)| name).collect();
        if !absent.is_empty() {
            reading.warn(format!(
                "{file} lacks these units of the model, which count as missing: {}{}",
                absent.join(", "),
                origin_of_names(model)
            ));
        }
    }
}

/// A sentence on where the model's names come from, if another file may name the same units otherwise.
fn origin_of_names(model: &Model) -> String {
    let keys = &model.observation.recorded.reading;
    if keys.contains_key(UNNAMED_UNITS) {
        ". The model's units had no names and were numbered from 1, so check that these numbers mean the same".into()
    } else if let Some(column) =
        keys.get("unit_name_column").filter(|own| own.as_str() != Some("id"))
    {
        format!(
            ". The model's units are named by the column {column}; a fit with `unit_name_column = \"id\"` goes by ids"
        )
    } else {
        String::new()
    }
}

fn find(header: &[String], kept: &[usize], name: &str) -> Option<usize> {
    kept.iter().copied().find(|&at| same(name, &header[at]))
}

/// Each input's column, among those that are `kept`.
pub fn input_columns(
    file: &str,
    header: &[String],
    kept: &[usize],
    model: &Model,
) -> Result<Vec<usize>> {
    let column = |name: &String| {
        find(header, kept, name).ok_or_else(|| lacking(file, header, kept, "input", name))
    };
    model.input_names().iter().map(column).collect()
}

fn lacking(file: &str, header: &[String], kept: &[usize], kind: &str, name: &str) -> Error {
    let message = if header.iter().any(|own| same(own, name)) {
        format!("has the model's {kind} `{name}`, but it is left out; do not ignore it")
    } else {
        let columns: Vec<&str> = kept.iter().take(30).map(|&at| header[at].as_str()).collect();
        format!(
            "has no column for the model's {kind} `{name}`; add or rename one (it has: {})",
            columns.join(", ")
        )
    };
    Error::invalid(file, message)
}
