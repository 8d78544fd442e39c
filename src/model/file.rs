//! The model file.

use std::path::Path;

use serde::Deserialize;

use super::family::Family;
use super::{Dynamics, Initial, Model, Observation};
use crate::error::{Result, require};
use crate::input::Document;
use crate::numeric::Matrix;

/// A file without a `format_version` has version 1.
const FORMAT_VERSION: u32 = 1;

type Rows = Vec<Vec<f64>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a model")]
struct ModelFile {
    #[serde(rename = "format_version")]
    _version: Option<u32>,
    bin_width: f64,
    initial: InitialSection,
    dynamics: DynamicsSection,
    observation: ObservationSection,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `mean`")]
struct InitialSection {
    mean: Vec<f64>,
    covariance: Option<Rows>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `transition` and `noise`")]
struct DynamicsSection {
    transition: Rows,
    noise: Rows,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `family`, `baseline` and `tuning`")]
struct ObservationSection {
    #[serde(default)]
    family: Family,
    baseline: Vec<f64>,
    tuning: Rows,
    dispersion: Option<PerUnit>,
    variance: Option<PerUnit>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list with one for each unit")]
enum PerUnit {
    Shared(f64),
    Each(Vec<f64>),
}

impl ObservationSection {
    fn build(self, bin_width: f64) -> Result<Observation> {
        let (family, mut spreads) = (self.family, None);
        for (key, given) in [("dispersion", self.dispersion), ("variance", self.variance)] {
            let (place, wanted) = (format!("observation.{key}"), family.spread_key() == Some(key));
            require!(
                given.is_some() || !wanted,
                place,
                "is missing; the {} family needs it",
                family.name()
            );
            require!(
                given.is_none() || wanted,
                place,
                "has no meaning in the {} family; remove it",
                family.name()
            );
            spreads = spreads.or(given.map(|given| match given {
                PerUnit::Shared(spread) => vec![spread; self.baseline.len()],
                PerUnit::Each(spreads) => spreads,
            }));
        }
        Observation::of_family(family, &self.baseline, &self.tuning, bin_width, spreads.as_deref())
    }
}

impl ModelFile {
    fn build(self) -> Result<Model> {
        let InitialSection { mean, covariance } = self.initial;
        let initial = match covariance {
            Some(covariance) => Initial::gaussian(&mean, &covariance),
            None => Initial::exact(&mean),
        }?;
        let dynamics = Dynamics::linear(&self.dynamics.transition, &self.dynamics.noise)?;
        Model::new(initial, dynamics, self.observation.build(self.bin_width)?)
    }
}

impl Model {
    /// Reads a model file, as described in `docs/decoding.md`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_document(&Document::read(path.as_ref())?)
    }

    fn from_document(document: &Document) -> Result<Self> {
        document.check_version(FORMAT_VERSION)?;
        document.deserialize::<ModelFile>()?.build().map_err(|error| document.locate("", error))
    }

    /// The text of a model file, with one matrix row a line and every number exact.
    pub(crate) fn to_toml(&self) -> String {
        let parts = self.observation.population().zip(self.dynamics.matrix_t());
        let (population, transition_t) =
            parts.expect("only models from files, specs and fits are written");
        let mut text = format!("format_version = {FORMAT_VERSION}\n");
        text += &format!("bin_width = {:?}\n", population.bin_width);
        text += &format!("\n[initial]\nmean = {:?}\n", &*self.initial.mean);
        if self.initial.covariance.root.rows() > 0 {
            text += &matrix_entry("covariance", &self.initial.covariance.matrix);
        }
        text += "\n[dynamics]\n";
        text += &matrix_entry("transition", &transition_t.transposed());
        text += &matrix_entry("noise", &self.dynamics.noise.matrix);
        text += &format!("\n[observation]\nfamily = {:?}\n", population.family.name());
        text.extend(
            population.family.spread_key().map(|key| format!("{key} = {:?}\n", population.spreads)),
        );
        text += &format!("baseline = {:?}\n", population.baseline);
        text + &matrix_entry("tuning", &population.tuning)
    }
}

fn matrix_entry(key: &str, matrix: &Matrix) -> String {
    let rows: Vec<String> = matrix.iter_rows().map(|row| format!("  {row:?},\n")).collect();
    format!("{key} = [\n{}]\n", rows.concat())
}
