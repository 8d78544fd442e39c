//! The keys of `[model]` and `[grid]`: those of the paper's recipe, or those that go with a model file.

use std::collections::BTreeSet;

use toml::{Table, Value};

use super::file_keys::FileKeys;
use crate::error::{Error, Result};
use crate::input::{Document, fields, unknown};
use crate::model::scenario::Scenario;
use crate::table::Kind;

/// Of the keys of a model from a file, those that can be axes, beside its parameters.
pub const FILE_AXES: [(&str, Kind); 5] = [
    ("file", Kind::Text),
    ("steps", Kind::Int),
    ("missing", Kind::Float),
    ("inputs", Kind::Text),
    ("observations", Kind::Text),
];
/// Begins the key of an axis that is a parameter.
const PARAMETER: &str = "parameters.";

pub fn parameter_column(name: &str) -> String {
    format!("parameter_{name}")
}

/// The parameters that a spec sets, in order of name.
pub fn parameter_names(spec: &Table) -> Vec<String> {
    let tables = ["model", "grid"].map(|key| spec.get(key)?.get("parameters")?.as_table());
    let names: BTreeSet<&String> = tables.into_iter().flatten().flat_map(Table::keys).collect();
    names.into_iter().cloned().collect()
}

/// The entries of a table, with each parameter as a key of its own: `parameters.sigma`.
pub(super) fn flattened(table: &Table) -> Result<Vec<(String, &Value)>> {
    let mut entries = Vec::new();
    for (key, value) in table {
        if key != "parameters" {
            entries.push((key.clone(), value));
            continue;
        }
        let message = "must name each parameter, as in parameters.sigma = 0.3";
        let parameters = value.as_table().ok_or_else(|| Error::invalid(key, message))?;
        entries
            .extend(parameters.iter().map(|(name, value)| (format!("{PARAMETER}{name}"), value)));
    }
    Ok(entries)
}

/// The type of a key, which must suit where the model comes from. `others` are allowed beside it.
pub(super) fn kind_of(key: &str, has_file: bool, others: &[&str]) -> Result<Kind> {
    let recipe = fields(&Scenario::default());
    let in_recipe = recipe.get(key).map(Kind::of_setting);
    let with_file = FILE_AXES.iter().find(|(own, _)| *own == key).map(|(_, kind)| *kind);
    let with_file = with_file.or(key.starts_with(PARAMETER).then_some(Kind::Float));
    let message = match (has_file, in_recipe, with_file) {
        (false, Some(kind), _) | (true, _, Some(kind)) => return Ok(kind),
        (true, Some(_), None) => {
            "is a key of the paper's recipe, and this spec's model comes from `file`; remove it, \
             or make it one of that file's `parameters`"
                .to_owned()
        }
        (false, None, Some(_)) => {
            "needs a model file; name one with `file` under [model]".to_owned()
        }
        (_, None, None) => {
            let own: Vec<&str> = if has_file {
                FILE_AXES.iter().map(|(key, _)| *key).chain(["parameters"]).collect()
            } else {
                recipe.keys().map(String::as_str).chain(["file"]).collect()
            };
            unknown("key", key, &[&own, others].concat())
        }
    };
    Err(Error::invalid(key, message))
}

pub(super) fn check_model(model: &Table, has_file: bool) -> Result<()> {
    for (key, _) in flattened(model)?.iter().filter(|(key, _)| !(has_file && key == "ignore")) {
        kind_of(key, has_file, &[])?;
    }
    if has_file {
        Document::convert::<FileKeys>(model.clone().into()).map(drop)
    } else {
        Document::convert::<Scenario>(model.clone().into()).map(drop)
    }
}

pub(super) fn assign(keys: &mut Table, key: &str, value: Value) {
    let Some(name) = key.strip_prefix(PARAMETER) else {
        keys.insert(key.to_owned(), value);
        return;
    };
    if let Value::Table(parameters) = keys.entry("parameters").or_insert(Table::new().into()) {
        parameters.insert(name.to_owned(), value);
    }
}
