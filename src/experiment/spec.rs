//! A spec as it is written.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use toml::{Table, Value};

use super::fitting::FitKeys;
use crate::error::{Result, require};
use crate::output::check_name;

/// What else lives in an output folder.
const RESERVED_NAMES: [&str; 3] = ["store", "slurm", "report.html"];

/// Stands for a table in the JSON Schema, where it is filled in from its own type.
type AnyTable = serde_json::Map<String, serde_json::Value>;

/// An experiment for `lgf run`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a spec")]
#[expect(dead_code, reason = "the report reads its own keys, which are named here to be allowed")]
pub struct Spec {
    /// The version of this format.
    format_version: Option<u32>,
    /// Names the folder of the results.
    pub(super) name: String,
    /// The heading in the report.
    title: Option<String>,
    /// A paragraph under that heading.
    description: Option<String>,
    /// Every random stream comes from it; 1 by default.
    seed: Option<u64>,
    /// How many models and data sets are drawn for each cell; 10 by default.
    replicates: Option<usize>,
    /// What to write to steps.parquet.
    pub(super) save_steps: Option<SaveSteps>,
    /// Repeat each method on one thread for at least this long, and report its shortest time.
    #[serde(default)]
    pub(super) timing_seconds: f64,
    /// Also compare the predictive distributions, in the column `predictive_error`.
    #[serde(default)]
    pub(super) predictive: bool,
    /// Whether a method's numerical breakdown is a finding, which leaves the exit status at 0.
    #[serde(default)]
    pub(super) allow_failures: bool,
    /// Marks every output as scaled down. `--quick` sets it.
    #[serde(default)]
    scaled_down: bool,
    /// The model: a `file`, or else the paper's recipe, where what is left out has the paper's value.
    #[serde(default)]
    #[schemars(with = "AnyTable")]
    pub(super) model: Table,
    /// Keys of the model with several values each. Every combination is a cell.
    #[serde(default)]
    #[schemars(with = "AnyTable")]
    pub(super) grid: Table,
    /// A recording to fit and decode, in place of `model` and `grid`. Its test trials are the replicates.
    #[schemars(with = "Option<AnyTable>")]
    pub(super) recording: Option<Table>,
    /// Each method first estimates the formula model's parameters from every replicate, and decodes with those.
    pub(super) fit: Option<FitKeys>,
    /// The method that stands for the exact posterior. Of several, each cell takes the first that is for its file.
    #[schemars(with = "Option<AnyTable>")]
    pub(super) reference: Option<Value>,
    /// The methods to compare. A list in place of a value is one more axis.
    #[schemars(with = "Vec<AnyTable>")]
    pub(super) methods: Vec<Table>,
    /// What `--quick` changes: any keys of the spec.
    #[schemars(with = "Option<AnyTable>")]
    quick: Option<Table>,
    /// What to read in place of each file that the model names. lgf writes this into the specs that it stores.
    #[serde(default)]
    pub(super) copies: BTreeMap<String, String>,
    #[schemars(skip)]
    headline: Option<Value>,
    #[schemars(skip)]
    citation: Option<Value>,
    #[schemars(skip)]
    groups: Option<Value>,
    #[schemars(skip)]
    tables: Option<Value>,
    #[schemars(skip)]
    figures: Option<Value>,
    #[schemars(skip)]
    claims: Option<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SaveSteps {
    /// One row a step, with the squared errors.
    Errors,
    /// One row for each step and coordinate, with the estimates too.
    Estimates,
}

/// Places in errors are keys of the spec.
impl Spec {
    pub(super) fn seed(&self) -> u64 {
        self.seed.unwrap_or(1)
    }

    pub(super) fn replicates(&self) -> usize {
        self.replicates.unwrap_or(10)
    }

    pub(super) fn check(&self) -> Result<()> {
        check_name("name", &self.name)?;
        require!(
            !RESERVED_NAMES.contains(&&*self.name.to_lowercase()),
            "name",
            "`{}` is taken by lgf's own files; choose another",
            self.name
        );
        require!(self.replicates() > 0, "replicates", "is 0; choose 1 or more");
        require!(
            (0.0..=60.0).contains(&self.timing_seconds),
            "timing_seconds",
            "is {:?}; choose from 0 to 60",
            self.timing_seconds
        );
        require!(
            !self.methods.is_empty(),
            "methods",
            "is empty; add a [[methods]] table with method = \"lgf1\""
        );
        require!(
            self.fit.is_none() || self.timing_seconds == 0.0,
            "timing_seconds",
            "repeats a filter, and would not repeat a fit; remove it, or [fit]"
        );
        for (key, table) in [("model", &self.model), ("grid", &self.grid)] {
            require!(
                table.is_empty() || self.recording.is_none(),
                key,
                "is for simulations, and this spec has a [recording]; remove one"
            );
        }
        Ok(())
    }
}
