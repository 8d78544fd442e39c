//! One point of a grid, or one recording: where its replicates come from, and what names them.

use std::sync::LazyLock;

use serde_json::{Map, Value, json};

use super::key::{Key, departures};
use crate::error::Result;
use crate::input::fields;
use crate::model::Outline;
use crate::model::scenario::{Replicate, Scenario};
use crate::recording::protocol::Protocol;
use crate::recording::read::Source;
use crate::recording::study::Study;

static DEFAULTS: LazyLock<Map<String, Value>> = LazyLock::new(|| fields(&Scenario::default()));

pub struct Cell {
    origin: Origin,
    pub outline: Outline,
    /// Of a typical replicate.
    pub steps: usize,
    /// Names the methods' random streams, which a new version of the data's code leaves as they are.
    pub name: Key,
    /// Names the results.
    pub key: Key,
}

enum Origin {
    /// With the seed.
    Simulated(Scenario, u64),
    Recorded(Box<Study>),
}

impl Cell {
    pub fn simulated(scenario: Scenario, seed: u64) -> Self {
        let changed = departures(&fields(&scenario), &DEFAULTS);
        let key = |version: u32| Key::of(&(version, seed, &changed));
        Self {
            outline: scenario.outline(),
            steps: scenario.steps,
            origin: Origin::Simulated(scenario, seed),
            name: key(1),
            key: key(Scenario::VERSION),
        }
    }

    /// The files count by their contents, not by their names.
    pub fn recorded(study: Study, seed: u64) -> Self {
        let mut reading = departures(&fields(&study.request.source), &fields(&Source::default()));
        reading.retain(|key, _| !Source::FILE_KEYS.contains(&key.as_str()));
        let protocol = departures(&fields(&study.request.protocol), &fields(&Protocol::default()));
        let mut hashes: Vec<String> = study.recording.inputs.values().cloned().collect();
        hashes.sort();
        let key =
            |version: u32| Key::of(&("recording", version, seed, &hashes, &reading, &protocol));
        let steps = study.trials.iter().map(|trial| trial.positions.len()).sum::<usize>()
            / (study.recording.axes * study.trials.len());
        Self {
            outline: study.fit.model.outline(),
            steps,
            origin: Origin::Recorded(Box::new(study)),
            name: key(1),
            key: key(Study::VERSION),
        }
    }

    pub fn study(&self) -> Option<&Study> {
        if let Origin::Recorded(study) = &self.origin { Some(study) } else { None }
    }

    /// Replicates count from 1.
    pub fn draw(&self, replicate: usize) -> Result<Replicate> {
        match &self.origin {
            Origin::Simulated(scenario, seed) => scenario.draw(*seed, replicate),
            Origin::Recorded(study) => study.replicate(replicate - 1),
        }
    }

    /// The model's keys, as they appear in results; for a recording, those that it has. The `gamma`
    /// column is each replicate's own γ, so the key of that name becomes `gamma_target`.
    pub fn columns(&self) -> Map<String, Value> {
        let mut columns = match &self.origin {
            Origin::Simulated(scenario, _) => fields(scenario),
            Origin::Recorded(study) => {
                let known = json!({ "bin_width": study.recording.bin_width, "family": "poisson" });
                DEFAULTS.keys().map(|key| (key.clone(), known[key].clone())).collect()
            }
        };
        (columns["dimension"], columns["neurons"]) =
            (self.outline.dimension.into(), self.outline.units.into());
        let rename = |key: String| if key == "gamma" { key + "_target" } else { key };
        let simulated = self.study().is_none_or(|study| study.request.protocol.simulated);
        columns
            .into_iter()
            .map(|(key, value)| (rename(key), value))
            .chain([("simulated".to_owned(), simulated.into())])
            .collect()
    }

    /// For messages: the trial, or the replicate and what is not the paper's.
    pub fn describe(&self, replicate: usize) -> String {
        let scenario = match &self.origin {
            Origin::Simulated(scenario, _) => scenario,
            Origin::Recorded(study) => {
                return format!("trial {}", study.trials[replicate - 1].name);
            }
        };
        let changed = departures(&fields(scenario), &DEFAULTS);
        let others = changed
            .iter()
            .filter(|(key, _)| *key != "dimension")
            .map(|(key, value)| format!(", {key} = {value}"));
        format!(
            "dimension = {}{}, replicate {replicate}",
            self.outline.dimension,
            others.collect::<String>()
        )
    }
}
