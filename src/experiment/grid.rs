//! The `[model]` and `[grid]` tables of a spec, and the cells that they make.

use schemars::JsonSchema;
use serde::Deserialize;
use toml::{Table, Value};

use super::axis::{self, spelling};
use super::model_keys::{assign, check_model, flattened, kind_of};
use crate::error::{Error, Result, require};
use crate::input::{Document, unknown};
use crate::table::Kind;

const MAX_CELLS: f64 = 1e6;
const RULES: [&str; 2] = ["together", "exclude"];

/// The keys of `[grid]` that are not axes.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Rules {
    /// Groups of axes that move together, rather than in every combination.
    together: Vec<Vec<String>>,
    /// Cells to leave out: each table names values, or lists of values, of some axes.
    #[schemars(with = "Vec<serde_json::Map<String, serde_json::Value>>")]
    exclude: Vec<Table>,
}

struct GridAxis {
    key: String,
    kind: Kind,
    values: Vec<Value>,
    /// Axes that move together share a position.
    position: usize,
}

/// A grid that is checked and counted, but not yet expanded. Places in errors are keys of the spec.
pub struct Grid {
    /// Whether the model comes from a file, rather than from the paper's recipe.
    pub has_file: bool,
    model: Table,
    axes: Vec<GridAxis>,
    lengths: Vec<usize>,
    /// For each exclusion, the axes that it names and the values that it matches.
    exclusions: Vec<Vec<(usize, Vec<String>)>>,
}

impl Grid {
    pub fn new(model: Table, written: &Table) -> Result<Self> {
        let has_file = model.contains_key("file") || written.contains_key("file");
        check_model(&model, has_file).map_err(Error::within("model"))?;
        let rules: Rules =
            Document::convert(written.clone().into()).map_err(Error::within("grid"))?;
        let mut grid =
            Self { has_file, model, axes: Vec::new(), lengths: Vec::new(), exclusions: Vec::new() };
        for (key, value) in flattened(written).map_err(Error::within("grid"))? {
            if RULES.contains(&key.as_str()) {
                continue;
            }
            let kind = kind_of(&key, has_file, &RULES).map_err(Error::within("grid"))?;
            let values =
                axis::values(value, kind).map_err(Error::within(&format!("grid.{key}")))?;
            grid.add_axis(&key, kind, values, &rules.together)?;
        }
        for key in rules.together.iter().flatten() {
            grid.find(key).map_err(Error::within("grid.together"))?;
            let groups = rules.together.iter().filter(|group| group.contains(key)).count();
            require!(groups == 1, "grid.together", "has `{key}` in two groups; join them into one");
        }
        for (index, exclusion) in rules.exclude.iter().enumerate() {
            grid.add_exclusion(exclusion)
                .map_err(Error::within(&format!("grid.exclude[{index}]")))?;
        }
        require!(
            grid.count() <= MAX_CELLS,
            "grid",
            "has {:.0} cells; the limit is {MAX_CELLS}, so split the spec",
            grid.count()
        );
        Ok(grid)
    }

    fn add_axis(
        &mut self,
        key: &str,
        kind: Kind,
        values: Vec<Value>,
        together: &[Vec<String>],
    ) -> Result<()> {
        let group = together.iter().find(|group| group.iter().any(|member| member == key));
        let partner =
            self.axes.iter().find(|axis| group.is_some_and(|group| group.contains(&axis.key)));
        let position = partner.map_or(self.lengths.len(), |partner| partner.position);
        if let Some(partner) = partner {
            let (own, other) = (values.len(), partner.values.len());
            require!(
                own == other,
                format!("grid.{key}"),
                "has {own} values, but moves together with `{}`, which has {other}",
                partner.key
            );
        } else {
            self.lengths.push(values.len());
        }
        self.axes.push(GridAxis { key: key.to_owned(), kind, values, position });
        Ok(())
    }

    fn add_exclusion(&mut self, exclusion: &Table) -> Result<()> {
        let mut conditions = Vec::new();
        for (key, written) in &flattened(exclusion)? {
            let index = self.find(key)?;
            let values =
                axis::values(written, self.axes[index].kind).map_err(Error::within(key))?;
            conditions.push((index, values.iter().map(spelling).collect()));
        }
        self.exclusions.push(conditions);
        Ok(())
    }

    fn find(&self, key: &str) -> Result<usize> {
        let keys: Vec<&str> = self.axes.iter().map(|axis| axis.key.as_str()).collect();
        keys.iter()
            .position(|own| *own == key)
            .ok_or_else(|| Error::invalid("", unknown("axis", key, &keys)))
    }

    /// The number of cells, before exclusions.
    pub fn count(&self) -> f64 {
        axis::count(&self.lengths)
    }

    /// `make` is given each cell's keys, and the place of its error is one of them.
    pub fn cells<T>(&self, mut make: impl FnMut(Value) -> Result<T>) -> Result<Vec<T>> {
        let mut cells = Vec::new();
        for positions in axis::combinations(&self.lengths) {
            let value =
                |index: usize| &self.axes[index].values[positions[self.axes[index].position]];
            let matches =
                |(index, values): &(usize, Vec<String>)| values.contains(&spelling(value(*index)));
            if self.exclusions.iter().any(|conditions| conditions.iter().all(matches)) {
                continue;
            }
            let mut keys = self.model.clone();
            for (index, axis) in self.axes.iter().enumerate() {
                assign(&mut keys, &axis.key, value(index).clone());
            }
            cells.push(make(keys.into()).map_err(|error| {
                error.map_place(|key| {
                    format!("{}.{key}", if self.find(key).is_ok() { "grid" } else { "model" })
                })
            })?);
        }
        require!(!cells.is_empty(), "grid.exclude", "leaves no cell; exclude less");
        Ok(cells)
    }
}
