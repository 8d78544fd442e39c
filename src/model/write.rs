//! Writing a model file, with one matrix row a line and every number exact.

use std::path::Path;

use ndarray::ArrayRef2;

use super::file::FORMAT_VERSION;
use super::population::Population;
use super::{Model, Observation, Readout, RecordedUnits};
use crate::error::{Error, Result};
use crate::output::write_file;

impl Model {
    /// Writes a model file, from which [`Self::read`] gives this model back to the last bit. The file
    /// appears whole or not at all, and folders that lead to it are made.
    ///
    /// Fails if the dynamics or the density are functions of your own, which a file cannot hold.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        write_file(path.as_ref(), self.to_toml()?)
    }

    pub(crate) fn to_toml(&self) -> Result<String> {
        if let Some(formulas) = self.formulas() {
            return Ok(formulas.to_toml());
        }
        let transition = self.dynamics.transition().ok_or_else(|| unwritable("dynamics"))?;
        let population = self.observation.population().ok_or_else(|| unwritable("observation"))?;
        let RecordedUnits { names, lags, decoders, reading } = &*self.observation.recorded;

        let mut text = format!("format_version = {FORMAT_VERSION}\n");
        text += &format!("bin_width = {:?}\n", population.bin_width);

        if !reading.is_empty() {
            text += "\n[recording]\n";
            for (key, value) in reading {
                text += &format!("{} = {value}\n", bare_or_quoted(key));
            }
        }

        text += "\n[initial]\n";
        text += &list_entry("mean", &self.initial.mean());
        if self.initial.covariance.root.rows() > 0 {
            text += &matrix_entry("covariance", &self.initial.covariance());
        }

        text += "\n[dynamics]\n";
        text += &matrix_entry("transition", &transition);
        text += &matrix_entry("noise", &self.dynamics.noise.matrix.to_array());

        text += "\n[observation]\n";
        if !names.is_empty() {
            text += &format!("units = {}\n", toml::Value::from(names.clone()));
        }
        if !lags.is_empty() {
            text += &format!("lags = {lags:?}\n");
        }
        text += &population_entries(population);

        if let Some(kalman) = decoders.kalman.as_ref().and_then(Observation::population) {
            text += &format!("\n[kalman]\n{}", population_entries(kalman));
        }
        for (name, readout) in decoders.readouts() {
            text += &format!("\n[{name}]\n{}", readout_entries(readout));
        }
        Ok(text)
    }
}

fn bare_or_quoted(key: &str) -> String {
    let is_bare = !key.is_empty() && key.bytes().all(|own| own.is_ascii_lowercase() || own == b'_');
    if is_bare { key.to_owned() } else { format!("{key:?}") }
}

fn unwritable(part: &str) -> Error {
    Error::invalid(part, "is a function, which a model file cannot hold; build this model in code")
}

fn population_entries(population: &Population) -> String {
    let mut text = format!("family = {:?}\n", population.family.name());
    if let Some(key) = population.family.spread_key() {
        text += &list_entry(key, &population.spreads);
    }
    text += &list_entry("baseline", &population.baseline);
    text + &matrix_entry("tuning", &population.tuning.to_array())
}

fn readout_entries(readout: &Readout) -> String {
    let mut text = list_entry("offset", &readout.offset);
    text += &format!("variance = {:?}\n", readout.variance);
    text += &list_entry("baseline", &readout.baseline);
    text + &matrix_entry("weights", &readout.weights)
}

fn list_entry<'a>(key: &str, values: impl IntoIterator<Item = &'a f64>) -> String {
    format!("{key} = {:?}\n", Vec::from_iter(values))
}

fn matrix_entry(key: &str, matrix: &ArrayRef2<f64>) -> String {
    let rows: String = matrix.outer_iter().map(|row| format!("  {:?},\n", row.to_vec())).collect();
    format!("{key} = [\n{rows}]\n")
}
