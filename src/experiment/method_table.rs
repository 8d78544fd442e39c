//! The `[[methods]]` and `[reference]` tables of a spec, as they are written.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::axis;
use super::cell::Cell;
use crate::error::{Error, Result, require};
use crate::filter::Method;
use crate::input::{Document, fields};
use crate::table::Kind;

pub(super) const MAX_SETTINGS: f64 = 1e5;
const MAX_RUNS: usize = 10_000;

/// The keys that every method's table may have, beside the method's own options.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Common {
    /// Which method.
    pub(super) method: String,
    /// Its name in tables and figures.
    pub(super) label: Option<String>,
    /// Whether to judge the smoothed means, rather than the filtered ones.
    #[serde(default)]
    pub smooth: bool,
    /// Take the mean of so many independent runs.
    pub runs: Option<usize>,
    /// Give the method the true x₀, whatever `initial_offset` and `initial_variance` say.
    #[serde(default)]
    pub true_start: bool,
}

/// A key of those tables that is no axis.
#[derive(Deserialize, JsonSchema)]
pub struct Restriction {
    /// The model files that it is for, as the spec names them; all by default.
    files: Option<Vec<String>>,
}

/// A `[[methods]]` or `[reference]` table.
pub struct MethodTable {
    /// Its key in the spec.
    pub place: String,
    restriction: Restriction,
    keys: Table,
}

impl MethodTable {
    pub fn new(place: String, written: Value) -> Result<Self> {
        let Value::Table(mut keys) = written else {
            return Err(Error::invalid(place, "must be a table, with a key `method`"));
        };
        let restriction = Document::convert(keys.clone().into()).map_err(Error::within(&place))?;
        keys.remove("files");
        Ok(Self { place, restriction, keys })
    }

    pub(super) fn is_for(&self, cell: &Cell) -> bool {
        let names_it =
            |files: &Vec<String>| files.iter().any(|own| Some(&**own) == cell.file.as_deref());
        self.restriction.files.as_ref().is_none_or(names_it)
    }

    /// A file that no cell has is no error, as `--set` may have narrowed the grid.
    pub(super) fn warnings(&self, cells: &[Cell]) -> impl Iterator<Item = String> {
        let is_unused =
            |name: &&String| cells.iter().all(|cell| cell.file.as_deref() != Some(name));
        let unused = self.restriction.files.iter().flatten().filter(is_unused);
        unused.map(|name| format!("`{}.files` names {name}, which no cell has", self.place))
    }

    /// Every combination of its lists. Places in errors are keys of the spec.
    pub(super) fn choices(&self, dimension: usize) -> Result<Vec<(Method, Common)>> {
        expand(&self.keys, dimension).map_err(Error::within(&self.place))
    }

    pub(super) fn as_reference(&self, dimension: usize) -> Result<(Method, Common)> {
        read_reference(&self.keys, dimension).map_err(Error::within(&self.place))
    }
}

fn read_reference(table: &Table, dimension: usize) -> Result<(Method, Common)> {
    require!(
        !table.contains_key("smooth"),
        "smooth",
        "belongs under [[methods]]; the reference is smoothed for the methods that are"
    );
    let mut choices = expand(table, dimension)?;
    require!(choices.len() == 1, "", "must be one setting; replace its list with one value");
    Ok(choices.remove(0))
}

/// Every combination of a table's lists.
fn expand(table: &Table, dimension: usize) -> Result<Vec<(Method, Common)>> {
    let options = Method::all_options();
    let mut axes = Vec::new();
    for (key, written) in table {
        let kind = options.get(key).map_or(Kind::Int, Kind::of_setting);
        let values =
            for_dimension(written, dimension).and_then(|written| axis::values(written, kind));
        axes.push(values.map_err(Error::within(key))?);
    }
    let lengths: Vec<usize> = axes.iter().map(Vec::len).collect();
    require!(
        axis::count(&lengths) <= MAX_SETTINGS,
        "",
        "makes more than {MAX_SETTINGS} settings; shorten its lists"
    );
    let choose = |positions: Vec<usize>| {
        let values = axes.iter().zip(positions).map(|(values, position)| values[position].clone());
        read_one(table.keys().cloned().zip(values).collect())
    };
    axis::combinations(&lengths).map(choose).collect()
}

/// Resolves `{ by_dimension = { 6 = 100, 10 = 300 } }`.
fn for_dimension(written: &Value, dimension: usize) -> Result<&Value> {
    let Some(choices) = written.get("by_dimension") else { return Ok(written) };
    require!(
        written.as_table().is_some_and(|table| table.len() == 1),
        "",
        "has keys beside `by_dimension`; remove them"
    );
    choices.get(dimension.to_string()).ok_or_else(|| {
        Error::invalid(
            "by_dimension",
            format!(
                "has no value for dimension {dimension}; add one, as in {{ {dimension} = 100 }}"
            ),
        )
    })
}

fn read_one(mut table: Table) -> Result<(Method, Common)> {
    let common: Common = Document::convert(table.clone().into())?;
    let shared = fields(&common);
    table.retain(|key, _| !shared.contains_key(key));
    let method = Method::from_options(
        &common.method,
        table,
        &shared.keys().chain([&"files".to_owned()]).collect::<Vec<_>>(),
    )?;
    if let Some(runs) = common.runs {
        require!((1..=MAX_RUNS).contains(&runs), "runs", "is {runs}; choose from 1 to {MAX_RUNS}");
        require!(
            runs == 1 || method.algorithm().is_random(),
            "runs",
            "has no use, as `{}` draws no samples; remove it",
            method.name()
        );
    }
    Ok((method, common))
}
