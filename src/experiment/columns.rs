//! The columns of the result files: the keys that say what was run, and then the metrics.

use serde_json::{Map, Value as Json};

use super::cell::{Cell, FILE_COLUMNS};
use super::estimates::{ESTIMATE_KEYS, ESTIMATES};
use super::metrics::{Measure, RESULTS, STEP_KEYS, STEPS};
use super::model_keys::parameter_column;
use super::setting::Setting;
use crate::filter::Method;
use crate::model::scenario::Scenario;
use crate::table::Kind;

/// The columns that name a cell, in a spec that sets these `parameters`.
fn cell_keys(parameters: &[String]) -> Vec<(String, Kind)> {
    let example = Cell::simulated(Scenario::default(), 1).columns();
    let fixed = example.into_iter().map(|(key, default)| {
        let is_name = FILE_COLUMNS.contains(&key.as_str()) || key == "model";
        (key, if is_name { Kind::Text } else { Kind::of_setting(&default) })
    });
    fixed.chain(parameters.iter().map(|name| (parameter_column(name), Kind::Float))).collect()
}

/// The columns that name a setting, in the order of [`setting_values`].
pub fn setting_keys() -> Vec<(String, Kind)> {
    let common = [
        ("method", Kind::Text),
        ("label", Kind::Text),
        ("smooth", Kind::Bool),
        ("runs", Kind::Int),
        ("true_start", Kind::Bool),
    ];
    let options = Method::all_options()
        .iter()
        .map(|(key, default)| (key.as_str(), Kind::of_setting(default)));
    common.into_iter().chain(options).map(|(key, kind)| (key.to_owned(), kind)).collect()
}

pub fn setting_values(setting: &Setting) -> Vec<Json> {
    let mut own: Map<_, _> = setting.method.options();
    let common = [
        setting.method.name().into(),
        setting.label().into(),
        setting.common.smooth.into(),
        setting.runs().into(),
        setting.common.true_start.into(),
    ];
    common
        .into_iter()
        .chain(Method::all_options().keys().map(|key| own.remove(key).unwrap_or_default()))
        .collect()
}

/// The columns of one of an experiment's Parquet files.
pub struct Schema {
    pub columns: Vec<(String, Kind)>,
    /// Those that say what was run. The rest are the replicate and what was measured.
    pub keys: Vec<String>,
}

impl Schema {
    pub fn results(parameters: &[String]) -> Self {
        Self::with(parameters, RESULTS, &[])
    }

    pub fn steps(parameters: &[String]) -> Self {
        Self::with(parameters, STEPS, &STEP_KEYS)
    }

    pub fn estimates(parameters: &[String]) -> Self {
        Self::with(parameters, ESTIMATES, &ESTIMATE_KEYS)
    }

    pub(super) fn of(keys: &[(&str, Kind)], others: &[(&str, Kind)]) -> Self {
        let columns =
            keys.iter().chain(others).map(|(name, kind)| ((*name).to_owned(), *kind)).collect();
        Self { columns, keys: keys.iter().map(|(name, _)| (*name).to_owned()).collect() }
    }

    /// With one more key, in a last column: the paper's model or the learned one.
    pub(super) fn with_model(mut self) -> Self {
        self.columns.push(("model".to_owned(), Kind::Text));
        self.keys.push("model".to_owned());
        self
    }

    fn with<T>(parameters: &[String], measures: &[Measure<T>], more_keys: &[&str]) -> Self {
        let mut columns = [cell_keys(parameters), setting_keys()].concat();
        let keys = columns
            .iter()
            .map(|(key, _)| key.as_str())
            .chain(more_keys.iter().copied())
            .map(str::to_owned)
            .collect();
        columns.extend(
            [("replicate", Kind::Int), ("trial", Kind::Text), ("target", Kind::Text)]
                .map(|(name, kind)| (name.to_owned(), kind)),
        );
        columns.extend(measures.iter().map(|(name, kind, _)| ((*name).to_owned(), *kind)));
        Self { columns, keys }
    }
}
