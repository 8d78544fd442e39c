//! Reading a model file.

use std::path::Path;

use serde::Deserialize;

use super::family::Family;
use super::recorded::check_lags;
use super::rows::array_from_rows;
use super::{
    Dynamics, Initial, LinearDecoders, Model, Observation, Readout, RecordedUnits, finite,
};
use crate::error::{Error, Result, require};
use crate::input::Document;

/// A file without a `format_version` has version 1.
pub(super) const FORMAT_VERSION: u32 = 1;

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
    kalman: Option<ObservationSection>,
    pva: Option<ReadoutSection>,
    wiener: Option<ReadoutSection>,
    #[serde(default)]
    recording: toml::Table,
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
    #[serde(default)]
    units: Vec<String>,
    #[serde(default)]
    lags: Vec<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list with one for each unit")]
enum PerUnit {
    Shared(f64),
    Each(Vec<f64>),
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table with `baseline`, `weights`, `offset` and `variance`"
)]
struct ReadoutSection {
    baseline: Vec<f64>,
    weights: Rows,
    offset: Vec<f64>,
    variance: f64,
}

impl ReadoutSection {
    fn build(self, model: &Model) -> Result<Readout> {
        let units = model.units();
        let axes = model.dimension() / 2;
        require!(
            self.baseline.len() == units,
            "baseline",
            "has {} values; give one for each of the {units} units",
            self.baseline.len()
        );
        require!(
            2 * self.offset.len() == model.dimension(),
            "offset",
            "has {} values; give one for each velocity, half the state",
            self.offset.len()
        );
        require!(
            self.variance >= 0.0 && self.variance.is_finite(),
            "variance",
            "must be 0 or more"
        );
        finite("baseline", &self.baseline).and(finite("offset", &self.offset))?;
        let weights = array_from_rows(
            "weights",
            &self.weights,
            [self.weights.len().max(1).next_multiple_of(units), axes],
        )?;
        Ok(Readout {
            baseline: self.baseline.into(),
            weights,
            offset: self.offset.into(),
            variance: self.variance,
        })
    }
}

impl ObservationSection {
    /// Takes out the units' names and lags.
    fn take_recorded(&mut self) -> Result<RecordedUnits> {
        let names = std::mem::take(&mut self.units);
        let lags = std::mem::take(&mut self.lags);
        let units = self.baseline.len();
        require!(
            names.is_empty() || names.len() == units,
            "observation.units",
            "has {} entries, but `baseline` has {units}; give one for each unit",
            names.len()
        );
        if !lags.is_empty() {
            check_lags(&lags, units)?;
        }
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = names.iter().find(|name| !seen.insert(*name)) {
            return Err(Error::invalid(
                "observation.units",
                format!("has `{twice}` twice; rename one"),
            ));
        }
        Ok(RecordedUnits { names, lags, ..RecordedUnits::default() })
    }

    /// As the `[kalman]` table, which describes the units of `model` again.
    fn build_kalman(self, model: &Model, bin_width: f64) -> Result<Observation> {
        require!(self.family == Family::Gaussian, "observation.family", "must be \"gaussian\"");
        require!(
            self.baseline.len() == model.units(),
            "observation.baseline",
            "needs a value for each of the {} units",
            model.units()
        );
        let observation = self.build(bin_width)?;
        Ok(Model::new(model.initial.clone(), model.dynamics.clone(), observation)?.observation)
    }

    fn build(self, bin_width: f64) -> Result<Observation> {
        let family = self.family;
        let mut spreads = None;
        for (key, given) in [("dispersion", self.dispersion), ("variance", self.variance)] {
            let place = format!("observation.{key}");
            let wanted = family.spread_key() == Some(key);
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
    fn build(mut self) -> Result<Model> {
        let InitialSection { mean, covariance } = self.initial;
        let initial = match covariance {
            Some(covariance) => Initial::gaussian(&mean, &covariance),
            None => Initial::exact(&mean),
        }?;
        let dynamics = Dynamics::linear(&self.dynamics.transition, &self.dynamics.noise)?;
        let recorded = self.observation.take_recorded()?;
        let mut model = Model::new(initial, dynamics, self.observation.build(self.bin_width)?)?;

        let kalman = self.kalman.map(|section| section.build_kalman(&model, self.bin_width));
        let in_kalman = |error: Error| error.map_place(|key| key.replace("observation", "kalman"));
        let readout = |name: &str, section: Option<ReadoutSection>| {
            section.map(|section| section.build(&model)).transpose().map_err(Error::within(name))
        };
        let decoders = LinearDecoders {
            kalman: kalman.transpose().map_err(in_kalman)?,
            pva: readout("pva", self.pva)?,
            wiener: readout("wiener", self.wiener)?,
        };
        model.observation.recorded =
            RecordedUnits { decoders, reading: self.recording, ..recorded }.into();
        Ok(model)
    }
}

impl Model {
    /// Reads a model file, of matrices as in `docs/decoding.md`, or of formulas as in `docs/formulas.md`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_document(&Document::read(path.as_ref())?)
    }

    /// The same, from the text of such a file.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::from_document(&Document::parse("the model", text)?)
    }

    pub(crate) fn from_document(document: &Document) -> Result<Self> {
        document.check_version(FORMAT_VERSION)?;
        // A formula model that lacks its states should be told so, and not that it lacks a matrix.
        let has = |key: &str| document.table().contains_key(key);
        if has("states") || (has("observations") && !has("dynamics")) {
            return Self::from_formulas(document);
        }
        document.deserialize::<ModelFile>()?.build().map_err(|error| document.locate("", error))
    }
}
