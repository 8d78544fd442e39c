//! Reading a model file.

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use super::sections::{DynamicsSection, InitialSection, ObservationSection, ReadoutSection};
use super::{LinearDecoders, Model, RecordedUnits};
use crate::error::{Error, Result};
use crate::input::Document;

/// The latest versions. A file without a `format_version` has version 1.
const MATRICES_VERSION: u32 = 2;
const FORMULAS_VERSION: u32 = 1;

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

impl ModelFile {
    fn build(mut self) -> Result<Model> {
        let initial = self.initial.build()?;
        let dynamics = self.dynamics.build()?;
        let recorded = self.observation.take_recorded()?;
        let mut model = Model::new(initial, dynamics, self.observation.build(self.bin_width)?)?;
        let widening = model.observation.recorded.widening.clone();
        model.observation.recorded =
            RecordedUnits { widening, reading: self.recording, ..recorded }.into();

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
        Arc::make_mut(&mut model.observation.recorded).decoders = decoders;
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
        // A formula model that lacks its states should be told so, and not that it lacks a matrix.
        let has = |key: &str| document.table().contains_key(key);
        if has("states") || (has("observations") && !has("dynamics")) {
            document.check_version(FORMULAS_VERSION)?;
            return Self::from_formulas(document);
        }
        document.check_version(MATRICES_VERSION)?;
        document.deserialize::<ModelFile>()?.build().map_err(|error| document.locate("", error))
    }
}
