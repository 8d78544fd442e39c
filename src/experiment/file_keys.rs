//! The `[model]` table of a spec that names a model file, and reading what it names.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::files::NamedFiles;
use super::from_file::{FromFile, Rows};
use super::key::Key;
use crate::error::{Error, Result, require};
use crate::input::unknown;
use crate::model::Model;
use crate::model::scenario::{MAX_VALUES, Scenario};
use crate::recording::read::{Source, read_inputs};

/// `docs/specs.md` explains each key.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of model keys")]
pub struct FileKeys {
    /// A model file of formulas or matrices, in place of the paper's recipe. Paths start from the spec.
    pub file: String,
    /// T. With a table, that many of its first rows; all of them by default.
    steps: Option<usize>,
    /// The chance that a simulated observation is missing.
    pub missing: f64,
    /// A table with a column for each of the model's inputs, to simulate with.
    pub inputs: Option<String>,
    /// A table of observations and inputs, to decode in place of simulated ones.
    pub observations: Option<String>,
    /// Columns of `observations` to leave out.
    ignore: Vec<String>,
    /// Values in place of those in the model file.
    pub parameters: BTreeMap<String, f64>,
}

impl FileKeys {
    fn check(&self) -> Result<()> {
        let missing = self.missing;
        require!((0.0..=1.0).contains(&missing), "missing", "is {missing:?}; choose from 0 to 1");
        if self.observations.is_none() {
            require!(
                self.ignore.is_empty(),
                "ignore",
                "is for a table of `observations`; remove it"
            );
            return Ok(());
        }
        require!(
            self.inputs.is_none(),
            "inputs",
            "is for simulating; with `observations`, the inputs are columns of that table"
        );
        require!(missing == 0.0, "missing", "is for simulating; remove it, or `observations`");
        Ok(())
    }
}

/// Reads each model and table once, however many cells name it. The place of an error is the key at fault.
pub struct Loader<'a> {
    files: &'a mut NamedFiles,
    /// By their files, with their meanings.
    models: HashMap<String, (Arc<Model>, Key)>,
    /// By the model's file and the table's.
    tables: HashMap<(String, String), Arc<Rows>>,
    /// What the user should know about the tables.
    pub warnings: Vec<String>,
}

/// For `map_err` on reading the file that a key names, whose errors have a place of their own.
fn named_by(key: &str) -> impl Fn(Error) -> Error {
    move |error| Error::invalid(key, error)
}

fn with_meaning(model: Model) -> Result<(Arc<Model>, Key)> {
    let meaning = Key::of_bytes(model.meaning()?.as_bytes());
    Ok((Arc::new(model), meaning))
}

impl<'a> Loader<'a> {
    pub fn new(files: &'a mut NamedFiles) -> Self {
        Self { files, models: HashMap::new(), tables: HashMap::new(), warnings: Vec::new() }
    }

    pub fn load(&mut self, keys: FileKeys) -> Result<FromFile> {
        keys.check()?;
        let (mut model, mut meaning) = self.model(&keys.file).map_err(named_by("file"))?;
        if !keys.parameters.is_empty() {
            (model, meaning) = with_meaning(with_parameters(&model, &keys)?)?;
        }
        let rows = self.rows(&keys, &model)?;
        let available = rows.as_ref().map(|rows| rows.inputs.nrows());
        let steps = keys.steps.or(available).unwrap_or(Scenario::default().steps);
        let longest = available.unwrap_or(MAX_VALUES / model.units().max(model.dimension()));
        require!(
            (1..=longest).contains(&steps),
            "steps",
            "is {steps}; choose from 1 to {longest}{}",
            if available.is_some() { ", the rows of the table" } else { "" }
        );
        // A table that only gives the number of steps is no part of the cell.
        let rows = rows.filter(|rows| rows.observations.is_some() || rows.inputs.ncols() > 0);
        Ok(FromFile { keys, model, meaning, steps, rows })
    }

    fn model(&mut self, name: &str) -> Result<(Arc<Model>, Key)> {
        if !self.models.contains_key(name) {
            let model = Model::from_document(&self.files.read(name)?.document()?)?;
            self.models.insert(name.to_owned(), with_meaning(model)?);
        }
        Ok(self.models[name].clone())
    }

    fn rows(&mut self, keys: &FileKeys, model: &Model) -> Result<Option<Arc<Rows>>> {
        let (key, name) = match (&keys.observations, &keys.inputs) {
            (Some(name), _) => ("observations", name),
            (None, Some(name)) => ("inputs", name),
            (None, None) => {
                require!(
                    model.input_names().is_empty(),
                    "file",
                    "{} has inputs ({}); name a table of them with `inputs`, or of data with `observations`",
                    keys.file,
                    model.input_names().join(", ")
                );
                return Ok(None);
            }
        };
        let pair = (keys.file.clone(), name.clone());
        if !self.tables.contains_key(&pair) {
            let path = &self.files.read(name).map_err(named_by(key))?.path;
            let read = if keys.observations.is_some() {
                read_observations(path, model, &keys.ignore)
            } else {
                read_inputs(path, model)
                    .map(|(inputs, notes)| (Rows { inputs, observations: None }, notes))
            };
            let (rows, mut notes) = read.map_err(named_by(key))?;
            notes.retain(|note| !self.warnings.contains(note));
            self.warnings.extend(notes);
            self.tables.insert(pair.clone(), Arc::new(rows));
        }
        Ok(Some(self.tables[&pair].clone()))
    }
}

fn with_parameters(model: &Model, keys: &FileKeys) -> Result<Model> {
    let values: Vec<(&str, f64)> =
        keys.parameters.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    let known: Vec<String> = model.parameters().into_iter().map(|(name, _)| name).collect();
    if let Some((name, _)) = values.iter().find(|(name, _)| !known.iter().any(|own| own == name)) {
        let message = format!("in {}: {}", keys.file, unknown("parameter", name, &known));
        return Err(Error::invalid(format!("parameters.{name}"), message));
    }
    model.with_parameters(&values).map_err(|error| {
        // The fault is put down to the first value that has one by itself.
        let alone = values.iter().find(|&&value| model.with_parameters(&[value]).is_err());
        let (name, _) = alone.unwrap_or(&values[0]);
        Error::invalid(format!("parameters.{name}"), error)
    })
}

/// Reads a table as `decode` does, and returns its warnings too.
fn read_observations(
    path: &Path,
    model: &Model,
    ignored: &[String],
) -> Result<(Rows, Vec<String>)> {
    let source = Source { path: path.to_owned(), ..Source::default() };
    let recording = source.open_for(model, ignored)?.read_all()?;
    require!(
        recording.trials.len() == 1,
        path.display(),
        "has {} trials, and a spec takes one series; keep one, or join them by naming the trials' column in `ignore`",
        recording.trials.len()
    );
    let [counts, inputs] = recording.arrays(&recording.trials[0]).map(|array| array.to_owned());
    Ok((Rows { inputs, observations: Some(counts) }, recording.warnings))
}
