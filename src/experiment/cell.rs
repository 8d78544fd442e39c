//! One point of a grid, or one recording: where its replicates come from, and what names them.

use std::sync::{Arc, LazyLock};

use serde_json::{Map, Value, json};

use super::fitting::{FitKeys, FitPlan};
use super::from_file::FromFile;
use super::key::{Key, departures};
use super::model_keys::parameter_column;
use crate::error::{Error, Result, require};
use crate::input::fields;
use crate::model::Outline;
use crate::model::scenario::{Replicate, Scenario};
use crate::recording::fit::Fit;
use crate::recording::protocol::{Models, Protocol};
use crate::recording::read::Source;
use crate::recording::study::Study;

static DEFAULTS: LazyLock<Map<String, Value>> = LazyLock::new(|| fields(&Scenario::default()));

/// The columns for the files that a spec's model names.
pub const FILE_COLUMNS: [&str; 3] = ["file", "inputs", "observations"];

pub struct Cell {
    origin: Origin,
    /// The model's file, as the spec names it.
    pub file: Option<Arc<str>>,
    pub outline: Outline,
    /// Of a typical replicate.
    pub steps: usize,
    /// Names the methods' random streams, which a new version of the data's code leaves as they are.
    pub name: Key,
    /// Names the results.
    pub key: Key,
    /// In a spec that has a `[fit]` table.
    pub fit_plan: Option<Box<FitPlan>>,
}

enum Origin {
    /// With the seed.
    Simulated(Scenario, u64),
    FromFile(Box<FromFile>, u64),
    /// With the place of one of its fits.
    Recorded(Arc<Study>, usize),
}

impl Cell {
    pub fn simulated(scenario: Scenario, seed: u64) -> Self {
        let changed = departures(&fields(&scenario), &DEFAULTS);
        let key = |version: u32| Key::of(&(version, seed, &changed));
        Self {
            outline: scenario.outline(),
            steps: scenario.steps,
            origin: Origin::Simulated(scenario, seed),
            file: None,
            name: key(1),
            key: key(Scenario::VERSION),
            fit_plan: None,
        }
    }

    pub fn from_file(source: FromFile, seed: u64) -> Self {
        let contents = source.key();
        let key = |version: u32| Key::of(&("file", version, seed, contents));
        Self {
            outline: source.model.outline(),
            steps: source.steps,
            file: Some(source.keys.file.as_str().into()),
            origin: Origin::FromFile(Box::new(source), seed),
            name: key(1),
            key: key(FromFile::VERSION),
            fit_plan: None,
        }
    }

    /// One for each of a study's fits.
    pub fn all_recorded(study: Study, seed: u64) -> Vec<Self> {
        let study = Arc::new(study);
        (0..study.fits.len()).map(|fit| Self::recorded(study.clone(), fit, seed)).collect()
    }

    /// The files count by their contents, not by their names. A model is the same cell alone or in a list.
    fn recorded(study: Arc<Study>, fit: usize, seed: u64) -> Self {
        let mut reading = departures(&fields(&study.request.source), &fields(&Source::default()));
        reading.retain(|key, _| !Source::FILE_KEYS.contains(&key.as_str()));
        let model = Models::One(study.fits[fit].kind);
        let protocol = Protocol { model, ..study.request.protocol.clone() };
        let protocol = departures(&fields(&protocol), &fields(&Protocol::default()));
        let mut hashes: Vec<String> = study.recording.inputs.values().cloned().collect();
        hashes.sort();
        let key =
            |version: u32| Key::of(&("recording", version, seed, &hashes, &reading, &protocol));
        let steps = study.trials.iter().map(|trial| trial.positions.len()).sum::<usize>()
            / (study.recording.axes * study.trials.len());
        Self {
            outline: study.fits[fit].model.outline(),
            steps,
            origin: Origin::Recorded(study, fit),
            file: None,
            name: key(1),
            key: key(Study::VERSION),
            fit_plan: None,
        }
    }

    /// Places in errors are keys of the `[fit]` table.
    pub fn plan_fit(&mut self, keys: &FitKeys) -> Result<()> {
        let Origin::FromFile(source, _) = &self.origin else {
            return Err(Error::invalid(
                "",
                "needs a formula model; name its file with `model.file`",
            ));
        };
        require!(
            !source.is_observed(),
            "",
            "needs the true parameters, which a table of `observations` lacks; use `lgf fit` on that table"
        );
        self.fit_plan = Some(keys.plan(&source.model, &source.keys.file)?.into());
        Ok(())
    }

    pub fn study(&self) -> Option<&Study> {
        if let Origin::Recorded(study, _) = &self.origin { Some(study) } else { None }
    }

    pub fn recording_fit(&self) -> Option<&Fit> {
        if let Origin::Recorded(study, fit) = &self.origin { Some(&study.fits[*fit]) } else { None }
    }

    /// Whether every replicate is the same table of observations, whose true states are unknown.
    pub fn is_observed(&self) -> bool {
        matches!(&self.origin, Origin::FromFile(source, _) if source.is_observed())
    }

    /// Replicates count from 1.
    pub fn draw(&self, replicate: usize) -> Result<Replicate> {
        match &self.origin {
            Origin::Simulated(scenario, seed) => scenario.draw(*seed, replicate),
            Origin::FromFile(source, seed) => source.draw(*seed, replicate),
            Origin::Recorded(study, fit) => study.replicate(&study.fits[*fit], replicate - 1),
        }
    }

    /// The model's keys, as they appear in results; for a file or a recording, those that it has. The
    /// `gamma` column is each replicate's own γ, so the key of that name becomes `gamma_target`.
    pub fn columns(&self) -> Map<String, Value> {
        let mut known = match &self.origin {
            Origin::Simulated(scenario, _) => Value::Object(fields(scenario)),
            Origin::FromFile(source, _) => {
                let keys = &source.keys;
                let model = &source.model;
                let population = model.observation.population().filter(|_| !model.is_formulas());
                json!({
                    "file": keys.file,
                    "inputs": keys.inputs,
                    "observations": keys.observations,
                    "steps": source.steps,
                    "missing": (!source.is_observed()).then_some(keys.missing),
                    "bin_width": population.map(|population| population.bin_width),
                    "family": population.map(|population| population.family),
                })
            }
            Origin::Recorded(study, fit) => {
                let model = study.fits[*fit].kind;
                json!({ "bin_width": study.recording.bin_width, "family": "poisson", "model": model })
            }
        };
        let is_real = self.study().is_some_and(|study| !study.request.protocol.simulated);
        known["simulated"] = (!is_real && !self.is_observed()).into();
        known["dimension"] = self.outline.dimension.into();
        known["neurons"] = self.outline.units.into();

        let keys = DEFAULTS
            .keys()
            .map(String::as_str)
            .chain(["simulated"])
            .chain(FILE_COLUMNS)
            .chain(["model"]);
        let name = |key: &str| if key == "gamma" { "gamma_target" } else { key }.to_owned();
        let parameters =
            self.parameters().map(|(name, &value)| (parameter_column(name), value.into()));
        keys.map(|key| (name(key), known[key].clone())).chain(parameters).collect()
    }

    /// Those that the spec sets, in order of name.
    fn parameters(&self) -> impl Iterator<Item = (&String, &f64)> {
        let set = match &self.origin {
            Origin::FromFile(source, _) => Some(&source.keys.parameters),
            _ => None,
        };
        set.into_iter().flatten()
    }

    /// For messages: the trial, or the replicate and what tells its cell from others.
    pub fn describe(&self, replicate: usize) -> String {
        let mut parts = Vec::new();
        match &self.origin {
            Origin::Simulated(scenario, _) => {
                let mut changed = departures(&fields(scenario), &DEFAULTS);
                changed.remove("dimension");
                parts.push(format!("dimension = {}", scenario.dimension));
                parts.extend(changed.iter().map(|(key, value)| format!("{key} = {value}")));
            }
            Origin::FromFile(source, _) => {
                let keys = &source.keys;
                parts.push(keys.file.clone());
                parts.extend(keys.inputs.iter().chain(&keys.observations).cloned());
                parts.push(format!("steps = {}", source.steps));
                parts.extend((keys.missing > 0.0).then(|| format!("missing = {}", keys.missing)));
                parts.extend(self.parameters().map(|(name, value)| format!("{name} = {value}")));
            }
            Origin::Recorded(study, fit) => {
                parts.extend(
                    (study.fits.len() > 1)
                        .then(|| format!("model = {}", study.fits[*fit].kind.name())),
                );
                parts.push(format!("trial {}", study.trials[replicate - 1].name));
                return parts.join(", ");
            }
        }
        format!("{}, replicate {replicate}", parts.join(", "))
    }
}
