//! How a declaration names some rows of the results, and a number to compute from them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::experiment::columns::Schema;
use crate::experiment::encoded::{RESCALING_FILE, TUNING_FILE, UNITS_FILE};
use crate::experiment::estimates::ESTIMATES_FILE;
use crate::experiment::gather::{RESULTS_FILE, STEPS_FILE};
use crate::experiment::recorded::{PATHS_FILE, SESSION_FILE};

/// For each column: a value, a list of values, or `{ from, to }`.
pub type RowFilter = serde_json::Map<String, serde_json::Value>;

/// One column's name, or several.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a column's name, or a list of names")]
pub enum Names {
    One(String),
    Several(Vec<String>),
}

impl Default for Names {
    fn default() -> Self {
        Self::Several(Vec::new())
    }
}

impl std::ops::Deref for Names {
    type Target = [String];

    fn deref(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}

/// Which Parquet file to read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    #[default]
    Results,
    Steps,
    /// For a spec with a `[fit]` table.
    Estimates,
    /// These three are for a recording.
    Paths,
    Units,
    Rescaling,
    /// For a recording with a learned model.
    Tuning,
    /// Only the picture of the session reads it.
    #[serde(skip)]
    Session,
}

impl Data {
    pub fn file(self) -> &'static str {
        match self {
            Self::Results => RESULTS_FILE,
            Self::Steps => STEPS_FILE,
            Self::Estimates => ESTIMATES_FILE,
            Self::Paths => PATHS_FILE,
            Self::Units => UNITS_FILE,
            Self::Rescaling => RESCALING_FILE,
            Self::Tuning => TUNING_FILE,
            Self::Session => SESSION_FILE,
        }
    }

    pub(super) fn schema(self, parameters: &[String]) -> Schema {
        match self {
            Self::Results => Schema::results(parameters),
            Self::Steps => Schema::steps(parameters),
            Self::Estimates => Schema::estimates(parameters),
            Self::Paths => Schema::paths(),
            Self::Units => Schema::units(),
            Self::Rescaling => Schema::rescaling(),
            Self::Tuning => Schema::tuning(),
            Self::Session => Schema::session(),
        }
    }
}

/// What is taken of a column over the replicates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    #[default]
    Mean,
    Sd,
    Variance,
    Median,
    /// The root of the mean square.
    Rms,
}

/// Rows to select, and a number to compute from them.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table with keys such as `y` and `where`")]
pub struct Query {
    /// The heading of this row, column or line.
    pub label: Option<String>,
    /// The column to average. Of one that is true or false, that gives the share of true.
    pub y: Option<String>,
    /// Take the median or the spread over replicates, in place of the mean.
    pub statistic: Option<Statistic>,
    /// The rows to use.
    #[serde(rename = "where")]
    pub filter: RowFilter,
    /// Take the slope of ln y on the logarithm of this column.
    pub slope: Option<String>,
    /// Take y where the curve of these other rows has the same `mise_reference`.
    pub matched_by: Option<RowFilter>,
    /// Divide by the same query with these changes.
    pub over: Option<Box<Query>>,
    /// Subtract the same query with these changes.
    pub minus: Option<Box<Query>>,
    /// Take the share of replicates in which y is below that of the same query with these changes.
    pub below: Option<Box<Query>>,
    /// The values to print beside ours, by the column's value or label.
    pub expected: BTreeMap<String, f64>,
}
