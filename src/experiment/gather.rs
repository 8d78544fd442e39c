//! From the store to an experiment's Parquet files.

use std::collections::HashMap;
use std::path::Path;

use serde_json::Value as Json;

use super::cell::Cell;
use super::checked::Experiment;
use super::columns::{Schema, setting_values};
use super::estimates::{ESTIMATES, ESTIMATES_FILE, EstimateRow};
use super::metrics::{RESULTS, ResultRow, STEPS, Start, StepRow};
use super::outcome::{Decoded, Outcome};
use super::plan::Task;
use super::provenance::Provenance;
use super::recorded::{self, Recorded};
use super::setting::Setting;
use super::spec::SaveSteps;
use super::store::Store;
use crate::error::Result;
use crate::model::scenario::Replicate;
use crate::output::remove_stale;
use crate::table::{TableWriter, Value};

pub const RESULTS_FILE: &str = "results.parquet";
pub const STEPS_FILE: &str = "steps.parquet";

/// Writes every row whose tasks are in the store, and returns what the files say of themselves.
pub fn gather(experiment: &Experiment, store: &mut Store, out: &Path) -> Result<Provenance> {
    let folder = out.join(&experiment.name);
    let parameters = experiment.parameters();
    let results_schema = Schema::results(&parameters);
    let steps_schema = Schema::steps(&parameters);
    let steps = experiment
        .save_steps
        .map(|_| TableWriter::create(&folder.join(STEPS_FILE), &steps_schema.columns));
    let estimates_schema = Schema::estimates(&parameters);
    let estimates = experiment
        .fits()
        .then(|| TableWriter::create(&folder.join(ESTIMATES_FILE), &estimates_schema.columns));
    let study = experiment.study();
    let mut gathering = Gathering {
        recorded: study.map(|study| Recorded::create(study, &folder)).transpose()?,
        experiment,
        store,
        results: TableWriter::create(&folder.join(RESULTS_FILE), &results_schema.columns)?,
        steps: steps.transpose()?,
        estimates: estimates.transpose()?,
        provenance: Provenance::new(experiment.resolved(), experiment.seed),
    };
    let mut settings = HashMap::new();
    for cell in &experiment.cells {
        let settings = settings.entry((cell.outline.dimension, &cell.file)).or_insert_with(|| {
            experiment.setting_list(cell).settings.iter().map(setting_values).collect::<Vec<_>>()
        });
        let keys: Vec<Json> = cell.columns().into_values().collect();
        for replicate in 1..=experiment.replicates as u32 {
            gathering.add_replicate(cell, replicate, &keys, settings)?;
        }
    }
    let Gathering { results, steps, estimates, recorded, mut provenance, .. } = gathering;
    if let Some((recorded, study)) = recorded.zip(study) {
        provenance.inputs = study.recording.inputs.clone();
        provenance.notes = study.notes();
        provenance.simulated_session = study.request.protocol.simulated;
        provenance.caution = recorded.caution();
        recorded.finish(&folder, &provenance)?;
    } else {
        provenance.inputs = experiment.files.hashes();
        provenance.notes = experiment.warnings.clone();
        recorded::remove_files(&folder)?;
    }
    match steps {
        Some(steps) => steps.finish(&provenance.as_metadata(steps_schema.keys))?,
        None => remove_stale(&folder.join(STEPS_FILE))?,
    }
    match estimates {
        Some(estimates) => estimates.finish(&provenance.as_metadata(estimates_schema.keys))?,
        None => remove_stale(&folder.join(ESTIMATES_FILE))?,
    }
    results.finish(&provenance.as_metadata(results_schema.keys))?;
    Ok(provenance)
}

struct Gathering<'a> {
    experiment: &'a Experiment,
    store: &'a mut Store,
    results: TableWriter,
    steps: Option<TableWriter>,
    estimates: Option<TableWriter>,
    recorded: Option<Recorded<'a>>,
    provenance: Provenance,
}

impl Gathering<'_> {
    /// The mean of a setting's runs, if all are in the store.
    fn outcome(
        &mut self,
        cell: &Cell,
        replicate: u32,
        setting: &Setting,
    ) -> Result<Option<Outcome>> {
        let tasks: Vec<Task> = self.experiment.runs(cell, replicate, setting).collect();
        let runs: Option<Vec<Outcome>> =
            tasks.iter().map(|task| self.store.get(task.key)).collect::<Result<_>>()?;
        // A task that serves every replicate counts once.
        for run in runs.iter().flatten().filter(|_| tasks[0].replicate == replicate) {
            self.provenance.seconds += run.result.as_ref().map_or(0.0, |decoded| decoded.seconds);
            if !self.provenance.processors.contains(&run.processor) {
                self.provenance.processors.insert(run.processor.clone());
            }
        }
        Ok(runs.and_then(Outcome::mean_of))
    }

    fn add_replicate(
        &mut self,
        cell: &Cell,
        replicate: u32,
        cell_keys: &[Json],
        setting_keys: &[Vec<Json>],
    ) -> Result<()> {
        let list = self.experiment.setting_list(cell);
        let study = self.experiment.study();
        let trial = study.map(|study| &study.trials[replicate as usize - 1]);
        let names = match trial {
            Some(trial) => {
                [Value::Null, trial.name.as_str().into(), trial.target.as_deref().into()]
            }
            None => [Value::Int(replicate.into()), Value::Null, Value::Null],
        };
        let (reported, references) = list.settings.split_at(list.reported);
        let references: Vec<_> = references
            .iter()
            .map(|setting| self.outcome(cell, replicate, setting))
            .collect::<Result<_>>()?;
        let starts = self.starts(cell, replicate);
        for (setting, setting_keys) in reported.iter().zip(setting_keys) {
            self.provenance.planned_rows += 1;
            let reference =
                setting.reference_index.map(|index| references[index - list.reported].as_ref());
            let awaits_reference = reference.is_some_and(|outcome| outcome.is_none());
            let own = self.outcome(cell, replicate, setting)?;
            let Some(own) = own.filter(|_| !awaits_reference) else {
                self.provenance.missing_rows += 1;
                continue;
            };
            let reference = reference.flatten().map(|reference| reference.result.as_ref());
            let error = match (&own.result, reference) {
                (Err(failure), _) => Some(failure.message.clone()),
                (_, Some(Err(failure))) => {
                    Some(format!("the reference failed: {}", failure.message))
                }
                _ => None,
            };
            self.provenance.failed_rows += usize::from(error.is_some());
            let decoded = own.result.as_ref().ok();
            let reference = reference.and_then(Result::ok);
            let warning = joined_warnings(decoded, reference);
            let row = ResultRow {
                gamma: own.gamma,
                study,
                dimension: cell.outline.dimension,
                own: decoded,
                reference,
                reference_method: setting
                    .reference_index
                    .map(|index| list.settings[index].method.name()),
                error: error.as_deref(),
                warning: warning.as_deref(),
            };
            let keys = cell_keys.iter().chain(setting_keys).map(Value::from).chain(names);
            self.results
                .push(keys.clone().chain(RESULTS.iter().map(|(.., measure)| measure(&row))))?;
            if let (Some(recorded), Some(fit), Some(trial), Some(own)) =
                (&mut self.recorded, cell.recording_fit(), trial, row.own)
            {
                recorded.add_path(fit, trial, setting, own)?;
                recorded.add_error(fit, replicate, setting, row.mise_position());
            }
            self.add_estimates(&keys, cell, &own)?;
            let start = &starts[usize::from(setting.common.true_start)];
            self.add_steps(&keys, &row, start)?;
        }
        Ok(())
    }

    /// Where a method starts, without `true_start` and with it. The store does not keep this, but it
    /// follows from the seed.
    fn starts(&self, cell: &Cell, replicate: u32) -> [Start; 2] {
        let is_wanted = matches!(self.experiment.save_steps, Some(SaveSteps::Estimates));
        // Data that cannot be drawn have failed rows, and so no steps.
        let drawn = is_wanted.then(|| cell.draw(replicate as usize).ok()).flatten();
        let Some(Replicate { model, start: Some(state), .. }) = drawn else {
            return Default::default();
        };
        [model.initial.mean(), state.clone()]
            .map(|mean| Start { state: state.to_vec(), mean: mean.to_vec() })
    }

    /// A row for each parameter, even if the fit failed.
    fn add_estimates<'v>(
        &mut self,
        keys: &(impl Iterator<Item = Value<'v>> + Clone),
        cell: &Cell,
        outcome: &Outcome,
    ) -> Result<()> {
        let (Some(writer), Some(plan)) = (&mut self.estimates, &cell.fit_plan) else {
            return Ok(());
        };
        for (index, (unknown, &start)) in plan.unknowns.iter().zip(&plan.starts).enumerate() {
            let found = match &outcome.result {
                Ok(decoded) => {
                    let found = decoded
                        .fit
                        .as_ref()
                        .and_then(|fit| Some((fit, fit.parameters.get(index)?)));
                    found.ok_or("the stored result has no estimate")
                }
                Err(failure) => Err(failure.message.as_str()),
            };
            let name = unknown.name();
            let row = EstimateRow { name: &name, truth: unknown.value, start, found };
            let mut values = Vec::from_iter(keys.clone());
            values.extend(ESTIMATES.iter().map(|(.., measure)| measure(&row)));
            writer.push(values)?;
        }
        Ok(())
    }

    fn add_steps<'v>(
        &mut self,
        keys: &(impl Iterator<Item = Value<'v>> + Clone),
        row: &ResultRow,
        start: &Start,
    ) -> Result<()> {
        let (Some(writer), Some(own)) = (&mut self.steps, row.own) else { return Ok(()) };
        let dimension = row.dimension;
        let coordinates = match self.experiment.save_steps {
            Some(SaveSteps::Estimates) => (0..dimension).map(Some).collect(),
            _ => vec![None],
        };
        for step in 0..own.mean.len() / dimension {
            for &coordinate in &coordinates {
                let step_row = StepRow { row, own, step, coordinate, start };
                writer.push(keys.clone().chain(
                    STEPS.iter().map(|(.., measure)| -> Value<'v> { measure(&step_row) }),
                ))?;
            }
        }
        Ok(())
    }
}

fn joined_warnings(own: Option<&Decoded>, reference: Option<&Decoded>) -> Option<String> {
    let of_reference = reference.and_then(|run| run.warning.as_ref());
    let of_reference = of_reference.map(|warning| format!("the reference is in doubt: {warning}"));
    let own = own.and_then(|run| run.warning.clone());
    own.into_iter().chain(of_reference).reduce(|own, other| format!("{own}; {other}"))
}
