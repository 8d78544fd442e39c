//! One point of a grid: where its replicates come from, and what names them.

use std::sync::LazyLock;

use serde_json::{Map, Value};

use super::key::{Key, departures};
use crate::error::Result;
use crate::input::fields;
use crate::model::Outline;
use crate::model::scenario::{Replicate, Scenario};

static DEFAULTS: LazyLock<Map<String, Value>> = LazyLock::new(|| fields(&Scenario::default()));

pub struct Cell {
    scenario: Scenario,
    seed: u64,
    pub outline: Outline,
    pub key: Key,
}

impl Cell {
    pub fn simulated(scenario: Scenario, seed: u64) -> Self {
        let key = Key::of(&(Scenario::VERSION, seed, departures(&fields(&scenario), &DEFAULTS)));
        Self { outline: scenario.outline(), scenario, seed, key }
    }

    pub fn steps(&self) -> usize {
        self.scenario.steps
    }

    /// Replicates count from 1.
    pub fn draw(&self, replicate: usize) -> Result<Replicate> {
        self.scenario.draw(self.seed, replicate)
    }

    /// The model's keys, as they appear in results. The `gamma` column is each replicate's own γ, so
    /// the key of that name becomes `gamma_target`.
    pub fn columns(&self) -> Map<String, Value> {
        let scenario = Scenario { neurons: self.outline.units, ..self.scenario.clone() };
        let rename = |key: String| if key == "gamma" { key + "_target" } else { key };
        fields(&scenario).into_iter().map(|(key, value)| (rename(key), value)).collect()
    }

    /// For messages: the dimension, and what else is not the paper's.
    pub fn describe(&self) -> String {
        let changed = departures(&fields(&self.scenario), &DEFAULTS);
        let others = changed
            .iter()
            .filter(|(key, _)| *key != "dimension")
            .map(|(key, value)| format!(", {key} = {value}"));
        format!("dimension = {}{}", self.outline.dimension, others.collect::<String>())
    }
}
