//! A spec's `[fit]` table, by which each method first estimates the parameters of every replicate.

use std::collections::BTreeMap;

use ndarray::Array2;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::key::Key;
use crate::error::{Error, Result, require};
use crate::estimation::{Estimator, Series, Unknown};
use crate::filter::{Cost, Kalman, Lgf2, Method};
use crate::input::unknown;
use crate::model::{Model, Simulation};
use crate::numeric::Stream;
use crate::watcher::Unwatched;

/// `docs/estimation.md` explains it.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table, which may have `start`")]
pub struct FitKeys {
    /// Where each parameter's search begins. One that is not named begins at its true value.
    start: BTreeMap<String, Start>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number, or a list with one for each entry")]
enum Start {
    All(f64),
    Each(Vec<f64>),
}

/// What is estimated in one cell.
pub struct FitPlan {
    /// The cell's model, with the starting values.
    model: Model,
    /// With their true values.
    pub unknowns: Vec<Unknown>,
    pub starts: Vec<f64>,
    /// Names all that a fit depends on, beyond its data and its method.
    pub key: Key,
}

/// What the store keeps of a fit. Changing these types means a new version of that format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FitRecord {
    pub converged: bool,
    /// In the order of the plan's unknowns.
    pub parameters: Vec<ParameterRecord>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ParameterRecord {
    pub estimate: f64,
    pub standard_error: Option<f64>,
    pub interval: Option<[f64; 2]>,
    pub warning: Option<String>,
}

/// Places in errors are keys of the `[fit]` table.
impl FitKeys {
    pub fn plan(&self, truth: &Model, file: &str) -> Result<FitPlan> {
        let in_file = |error: Error| match error {
            Error::Invalid { message, .. } => Error::invalid("", format!("{file} {message}")),
            other => other,
        };
        Estimator::check(truth, None).map_err(in_file)?;
        let unknowns = Unknown::declared(truth)?;
        let starts = unknowns.iter().map(|own| self.start_of(own, &unknowns));
        let starts: Vec<f64> = starts.collect::<Result<_>>()?;
        let entries = unknowns.iter().zip(&starts);
        let model = truth
            .with_entries(entries.map(|(own, &start)| (own.parameter.as_str(), own.entry, start)))
            .map_err(|error| Error::invalid("start", error))?;
        // A cell's key has lost the bounds, and any term that a true value of 0 removes. The text has them.
        // Any fit may begin with a Gaussian filter's, so their versions count too.
        let guides: [Method; 2] = [Kalman::default().into(), Lgf2::default().into()];
        let versions = guides.map(|method| method.algorithm().version());
        let key = Key::of(&("fit", Estimator::VERSION, versions, model.to_toml()?));
        Ok(FitPlan { model, unknowns, starts, key })
    }

    fn start_of(&self, own: &Unknown, all: &[Unknown]) -> Result<f64> {
        let entries = all.iter().filter(|other| other.parameter == own.parameter).count();
        Ok(match self.start.get(&own.parameter) {
            None => own.value,
            Some(Start::All(value)) => *value,
            Some(Start::Each(values)) => {
                require!(
                    values.len() == entries,
                    format!("start.{}", own.parameter),
                    "has {} values, but the parameter has {entries}; give one for each, or one number",
                    values.len()
                );
                values[own.entry.unwrap_or(0)]
            }
        })
    }

    /// Refuses a start that no cell uses, and warns of the parameters that have none.
    pub fn review(&self, plans: &[&FitPlan]) -> Result<Option<String>> {
        let all = plans.iter().flat_map(|plan| &plan.unknowns);
        let mut names = Vec::from_iter(all.map(|own| own.parameter.as_str()));
        names.sort_unstable();
        names.dedup();
        if let Some(name) = self.start.keys().find(|name| !names.contains(&name.as_str())) {
            let message = unknown("free parameter", name, &names);
            return Err(Error::invalid(format!("start.{name}"), message));
        }
        names.retain(|name| !self.start.contains_key(*name));
        Ok((!names.is_empty()).then(|| {
            format!(
                "the search for `{}` begins at the true value, which a fit to real data cannot; `fit.start` changes that",
                names.join("`, `")
            )
        }))
    }
}

impl FitPlan {
    /// The place of an error is `method` or `smooth`.
    pub fn check(&self, method: &Method, smooth: bool) -> Result<()> {
        Estimator::check(&self.model, Some(method))?;
        if smooth { method.check_use(&self.model.outline(), smooth) } else { Ok(()) }
    }

    /// From that of one run of the filter.
    pub fn cost(&self, filter: Cost) -> Cost {
        const COMPILING_SECONDS: f64 = 1e-4;
        let unknowns = self.unknowns.len() as f64;
        let runs = 8.0 * unknowns * unknowns + 30.0 * unknowns;
        Cost { seconds: runs * (filter.seconds + COMPILING_SECONDS), parallel: false, ..filter }
    }

    /// The fitted model, its record, and the fit's warnings as one text.
    pub fn fit(
        &self,
        method: &Method,
        data: &Simulation,
        stream: Stream,
    ) -> Result<(Model, FitRecord, Option<String>)> {
        let shape = (data.counts.len(), self.model.units());
        let observations = Array2::from_shape_fn(shape, |(step, unit)| {
            data.counts[step][unit].unwrap_or(f64::NAN)
        });
        let series = [Series { name: None, observations: &observations, inputs: &data.inputs }];
        // The method is what is studied, so no other checks it. Replicates fill the other threads.
        let estimator =
            Estimator { method: Some(method.clone()), checks: false, stream, threads: 1 };
        let fitted =
            estimator.fit(&self.model, &series, &Unwatched).map_err(|error| match error {
                // The spec was checked, so this comes from the replicate, and no rerun would mend it.
                Error::Invalid { message, .. } => {
                    Error::Numerical { step: shape.0, cause: message }
                }
                other => other,
            })?;
        let entries = fitted.parameters.iter();
        let model =
            self.model
                .with_entries(entries.map(|own| {
                    (own.unknown.parameter.as_str(), own.unknown.entry, own.estimate)
                }))?;
        let parameters = fitted.parameters.into_iter().map(|own| ParameterRecord {
            estimate: own.estimate,
            standard_error: own.standard_error,
            interval: own.interval,
            warning: own.warning,
        });
        let record = FitRecord { converged: fitted.converged, parameters: parameters.collect() };
        Ok((model, record, (!fitted.warnings.is_empty()).then(|| fitted.warnings.join("; "))))
    }
}
