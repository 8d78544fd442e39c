//! Which column of a table holds each of a model's observations and inputs.

use std::collections::HashSet;

use super::read::{Role, is_bookkeeping, role};
use crate::error::{Error, Result, require};
use crate::input::unknown;
use crate::model::Model;

pub struct Matching {
    /// Of each unit, unless the table lacks it.
    pub(super) columns: Vec<Option<usize>>,
    pub(super) inputs: Vec<usize>,
    /// What the user should know.
    pub notes: Vec<String>,
}

fn same(a: &str, b: &str) -> bool {
    a.eq_ignore_ascii_case(b)
}

impl Matching {
    pub(super) fn new(
        file: &str,
        header: &[String],
        model: &Model,
        ignored: &[String],
    ) -> Result<Self> {
        let mut kept: Vec<usize> = (0..header.len()).collect();
        kept.retain(|&at| !ignored.iter().any(|name| same(name, &header[at])));
        if model.is_formulas() {
            return Self::of_formulas(file, header, &kept, model);
        }
        let names = &model.observation.recorded.names;
        let is_unit = |name: &str| names.iter().any(|own| same(own, name)) || !is_bookkeeping(name);
        kept.retain(|&at| is_unit(&header[at]));
        if names.is_empty() {
            Self::in_order(file, header, kept, model)
        } else {
            Self::of_named_units(file, header, &kept, names)
        }
    }

    pub(super) fn uses(&self, column: usize) -> bool {
        self.columns.contains(&Some(column)) || self.inputs.contains(&column)
    }

    /// A formula model takes what it names from a table that may hold anything else.
    fn of_formulas(file: &str, header: &[String], kept: &[usize], model: &Model) -> Result<Self> {
        let names = model.observation_names();
        let matching = Self::by_name(file, header, kept, &names);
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
        Ok(Self { columns, inputs: Vec::new(), notes: Vec::new() })
    }

    fn of_named_units(
        file: &str,
        header: &[String],
        kept: &[usize],
        names: &[String],
    ) -> Result<Self> {
        if let Some(&stranger) =
            kept.iter().find(|&&at| !names.iter().any(|own| same(own, &header[at])))
        {
            let message = format!(
                "is a unit that the model lacks; refit, or leave it out with --ignore ({})",
                unknown("unit", &header[stranger], names)
            );
            return Err(Error::invalid(format!("{file}, column `{}`", header[stranger]), message));
        }
        require!(
            !kept.is_empty(),
            file,
            "has none of the model's units, such as `{}`; name its columns as they were for `lgf fit`",
            names[0]
        );
        Ok(Self::by_name(file, header, kept, names))
    }

    fn by_name(file: &str, header: &[String], kept: &[usize], names: &[String]) -> Self {
        let columns: Vec<_> = names.iter().map(|name| find(header, kept, name)).collect();
        let absent: Vec<&str> = names
            .iter()
            .zip(&columns)
            .filter(|(_, column)| column.is_none())
            .map(|(name, _)| name.as_str())
            .collect();
        let note = (!absent.is_empty()).then(|| {
            format!(
                "{file} lacks these units of the model, which count as missing: {}",
                absent.join(", ")
            )
        });
        Self { columns, inputs: Vec::new(), notes: note.into_iter().collect() }
    }
}

fn find(header: &[String], kept: &[usize], name: &str) -> Option<usize> {
    kept.iter().copied().find(|&at| same(name, &header[at]))
}

/// Each input's column, among those that are `kept`.
pub(super) fn input_columns(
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
