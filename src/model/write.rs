//! Writing a model file, with one matrix row a line and every number exact.

use std::path::Path;

use ndarray::ArrayRef2;

use super::{Dynamics, KalmanModel, Model, Observation, Readout, RecordedUnits};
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
        let dynamics = dynamics_entries(&self.dynamics)?;
        let population = self.observation.population().ok_or_else(|| unwritable("observation"))?;
        let RecordedUnits { names, lags, decoders, reading, .. } = &*self.observation.recorded;

        let mut text = format!("format_version = {}\n", self.format_version());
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

        text += &format!("\n[dynamics]\n{dynamics}");

        text += "\n[observation]\n";
        if !names.is_empty() {
            text += &format!("units = {}\n", toml::Value::from(names.clone()));
        }
        if !lags.is_empty() {
            text += &format!("lags = {lags:?}\n");
        }
        text += &observation_entries(&self.observation)?;
        if let Some(fields) = &population.fields {
            text += "\n[observation.fields]\n";
            text += &list_entry("widths", &*fields.bumps.widths);
            text += &matrix_entry("centres", &fields.bumps.centres());
            text += &matrix_entry("weights", &fields.weights_t.transposed().to_array());
        }

        if let Some(kalman) = &decoders.kalman {
            text += &kalman_tables(kalman)?;
        }
        for (name, readout) in decoders.readouts() {
            text += &format!("\n[{name}]\n{}", readout_entries(readout));
        }
        Ok(text)
    }

    /// The earliest that has all of its keys, so that as many releases as can be will read it.
    fn format_version(&self) -> u32 {
        let RecordedUnits { widening, decoders, .. } = &*self.observation.recorded;
        let population = self.observation.population();
        let has_later_keys = self.dynamics.offset.is_some()
            || population.is_some_and(|own| own.fields.is_some() || own.power != 1.0)
            || !widening.is_empty()
            || decoders.readouts().any(|(_, own)| 2 * own.offset.len() < self.dimension())
            || decoders.kalman.as_ref().is_some_and(|own| {
                let is_widened = !own.observation.recorded.widening.is_empty();
                is_widened || own.correlation.is_some() || own.dynamics.is_some()
            });
        if has_later_keys { 2 } else { 1 }
    }
}

fn bare_or_quoted(key: &str) -> String {
    let is_bare = !key.is_empty() && key.bytes().all(|own| own.is_ascii_lowercase() || own == b'_');
    if is_bare { key.to_owned() } else { format!("{key:?}") }
}

fn unwritable(part: &str) -> Error {
    Error::invalid(part, "is a function, which a model file cannot hold; build this model in code")
}

fn dynamics_entries(dynamics: &Dynamics) -> Result<String> {
    let transition = dynamics.transition().ok_or_else(|| unwritable("dynamics"))?;
    let mut text = matrix_entry("transition", &transition);
    if let Some(offset) = &dynamics.offset {
        text += &list_entry("offset", &**offset);
    }
    Ok(text + &matrix_entry("noise", &dynamics.noise.matrix.to_array()))
}

fn kalman_tables(kalman: &KalmanModel) -> Result<String> {
    let mut text = format!("\n[kalman]\n{}", observation_entries(&kalman.observation)?);
    if let Some(correlation) = &kalman.correlation {
        text += &matrix_entry("correlation", &correlation.to_array());
    }
    if let Some(dynamics) = &kalman.dynamics {
        text += &format!("\n[kalman.dynamics]\n{}", dynamics_entries(dynamics)?);
    }
    Ok(text)
}

fn observation_entries(observation: &Observation) -> Result<String> {
    let population = observation.population().ok_or_else(|| unwritable("observation"))?;
    let mut text = format!("family = {:?}\n", population.family.name());
    if population.power != 1.0 {
        text += &format!("power = {:?}\n", population.power);
    }
    if !observation.recorded.widening.is_empty() {
        text += &list_entry("widening", &observation.recorded.widening);
    }
    if let Some(key) = population.family.spread_key() {
        text += &list_entry(key, &population.spreads);
    }
    text += &list_entry("baseline", &population.baseline);
    Ok(text + &matrix_entry("tuning", &population.tuning.to_array()))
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
