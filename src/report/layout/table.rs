//! A `[[tables]]` entry of a spec.

use schemars::JsonSchema;
use serde::Deserialize;

use super::claim::check_factor;
use super::columns::{KnownColumns, NO_Y};
use super::{Data, Names, Query, RowFilter, each};
use crate::error::{Result, require};

/// A table: one number for each row and column.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[tables]] table")]
pub struct TableSpec {
    /// Names the files.
    pub name: String,
    pub title: Option<String>,
    pub caption: Option<String>,
    pub data: Data,
    /// The column to average, where a row or column names none.
    pub y: Option<String>,
    #[serde(rename = "where")]
    pub filter: RowFilter,
    pub rows: Vec<Query>,
    pub columns: Vec<Query>,
    /// Columns of the results whose values each get a row.
    pub rows_by: Names,
    /// Columns of the results whose values each get a column.
    pub columns_by: Names,
    /// Columns of the results to average over. Any other that varies gets rows of its own.
    pub average: Names,
    /// Where the expected values come from.
    pub source: Option<String>,
    /// Makes each expected value a claim, which holds within this factor.
    pub factor: Option<f64>,
    /// The group that those claims belong to.
    pub group: Option<String>,
}

impl TableSpec {
    pub(super) fn check(&self, columns: &KnownColumns) -> Result<()> {
        columns.numeric("y", self.y.as_ref())?;
        columns.filter("where", &self.filter)?;
        columns.all(&[
            ("rows_by", &self.rows_by),
            ("columns_by", &self.columns_by),
            ("average", &self.average),
        ])?;
        each("rows", &self.rows, |row| columns.query(row))?;
        each("columns", &self.columns, |column| columns.query(column))?;
        let all_have_y = |queries: &[Query]| {
            !queries.is_empty() && queries.iter().all(|query| query.y.is_some())
        };
        require!(
            self.y.is_some() || all_have_y(&self.rows) || all_have_y(&self.columns),
            "y",
            "{NO_Y}"
        );
        check_factor(self.factor)
    }
}
