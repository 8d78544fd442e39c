//! What a fit finds for each unit, and the units that are odd.

use std::collections::HashSet;

use super::training::Training;

/// Two units with so few spikes may have the same counts by chance.
const SPIKES_BY_CHANCE: f64 = 2.0;

pub struct UnitFit {
    /// In the training bins.
    pub spikes: f64,
    pub r_squared: Option<f64>,
    pub oddity: Option<Oddity>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Oddity {
    Silent,
    Duplicate,
    Sparse,
}

impl Oddity {
    const ALL: [Self; 3] = [Self::Silent, Self::Duplicate, Self::Sparse];

    pub fn name(self) -> &'static str {
        match self {
            Self::Silent => "silent",
            Self::Duplicate => "duplicate",
            Self::Sparse => "sparse",
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Silent => "Silent in training, and so ignored",
            Self::Duplicate => "Duplicates of earlier units in training, and so ignored",
            Self::Sparse => {
                "Sparse in training, and so fitted with a penalty wherever none would give a finite fit"
            }
        }
    }
}

/// Counts each unit's spikes, and finds the units that would add nothing, or the same evidence twice.
pub fn survey(training: &Training) -> Vec<UnitFit> {
    let summaries = training.map_units(|unit| {
        let counts = unit.lagged(0);
        // `max` takes a missing count for 0.
        let spikes: f64 = counts.iter().map(|count| count.max(0.0)).sum();
        (spikes, blake3::hash(bytemuck::cast_slice(&counts)))
    });
    let mut seen = HashSet::new();
    let classify = |(spikes, hash): (f64, blake3::Hash)| {
        let is_duplicate = !seen.insert(hash) && spikes > SPIKES_BY_CHANCE;
        let silent = (spikes == 0.0).then_some(Oddity::Silent);
        let oddity = silent.or(is_duplicate.then_some(Oddity::Duplicate));
        UnitFit { spikes, r_squared: None, oddity }
    };
    summaries.into_iter().map(classify).collect()
}

/// A note for each oddity that some of the units have.
pub fn list_oddities(units: &[UnitFit], names: &[String]) -> Vec<String> {
    let list = |oddity: Oddity| {
        let odd = units.iter().zip(names).filter(|(unit, _)| unit.oddity == Some(oddity));
        let names: Vec<&str> = odd.map(|(_, name)| name.as_str()).collect();
        (!names.is_empty())
            .then(|| format!("{} ({}): {}.", oddity.description(), names.len(), names.join(", ")))
    };
    Oddity::ALL.into_iter().filter_map(list).collect()
}
