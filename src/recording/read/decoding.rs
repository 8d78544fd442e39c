//! A recording as a model's observations: its units in the model's order, and a formula model's inputs.

use std::path::Path;

use ndarray::Array2;

use super::Source;
use super::firing::{warn_of_firing, warn_of_unexpected_rate};
use super::format::{self, Contents};
use super::matching::{Matching, input_columns};
use super::reading::{Purpose, Reading};
use super::session::Session;
use super::stream::{BinStream, read_input};
use crate::error::{Error, Result, require};
use crate::model::Model;
use crate::recording::binned::{Recording, Trial};
use crate::table::Sheet;

/// A recording that is ready to decode.
pub enum Opened<'a> {
    /// A table of bins, whose rows may be yet to come.
    Stream(Box<BinStream<'a>>),
    Whole(Box<Recording<f64>>),
}

impl Source {
    /// Opens a recording to decode with `model`, without the columns and units that are `ignored`.
    pub fn open_for<'a>(&self, model: &'a Model, ignored: &'a [String]) -> Result<Opened<'a>> {
        let (reading, contents) = format::open(self, Purpose::Decoding(model), ignored)?;
        Ok(match contents {
            Contents::Bins(sheet) => Opened::Stream(BinStream::new(reading, sheet, model)?.into()),
            Contents::Session(session) => {
                let recording = bin_for(&reading, session, model);
                Opened::Whole(recording.map_err(|error| reading.explain(error))?.into())
            }
        })
    }
}

impl Opened<'_> {
    /// Reads everything, so that a fault in the file is found before any work is done.
    pub fn read_all(self) -> Result<Recording<f64>> {
        match self {
            Self::Stream(stream) => stream.read_all(),
            Self::Whole(recording) => Ok(*recording),
        }
    }
}

fn bin_for(reading: &Reading, session: Session, model: &Model) -> Result<Recording<f64>> {
    require!(
        reading.keys.bin_width.is_some() || session.own_bins.is_some(),
        reading.file(),
        "has spike times, and a formula model has no bin width; give it with `bin_width`"
    );
    let binned = session.bin(reading)?;
    warn_of_firing(reading, &binned, 1.0);
    let matching = Matching::of_units(reading, &binned.units, model)?;
    let in_order = |trial: Trial| {
        let mut counts = Vec::new();
        for (bin, time) in trial.counts.chunks(binned.units.len()).zip(&trial.times) {
            for (unit, column) in matching.columns.iter().enumerate() {
                let count = column.map_or(f64::NAN, |column| bin[column].into());
                if let Some((column, reason)) =
                    column.filter(|_| !count.is_nan()).zip(model.observation.objection(unit, count))
                {
                    let place = format!("{}, unit `{}`", reading.file(), binned.units[column]);
                    return Err(Error::invalid(
                        place,
                        format!("has {count} spikes at {time} s, but {reason}"),
                    ));
                }
                counts.push(count);
            }
        }
        Ok(Trial { name: trial.name, times: trial.times, counts, ..Trial::default() })
    };
    let recording = Recording {
        bin_width: binned.bin_width,
        units: model.observation_names(),
        trials: binned.trials.into_iter().map(in_order).collect::<Result<_>>()?,
        continuous: binned.continuous,
        ..Recording::default()
    };
    warn_of_unexpected_rate(reading, &recording, model);
    Ok(reading.finish(recording))
}

/// Reads a row of a model's inputs for each step, to simulate with, and returns the warnings too.
pub fn read_inputs(path: &Path, model: &Model) -> Result<(Array2<f64>, Vec<String>)> {
    let mut sheet = Sheet::open(path)?;
    sheet.keep_blank_lines();
    let all: Vec<usize> = (0..sheet.header.len()).collect();
    let columns = input_columns(&sheet.name, &sheet.header, &all, model)?;
    let mut inputs = Vec::new();
    let mut steps = 0;
    while sheet.advance()? {
        for &column in &columns {
            inputs.push(read_input(&sheet, column)?);
        }
        steps += 1;
    }
    require!(steps > 0, &sheet.name, "has a header but no rows; add one for each step");
    let inputs = Array2::from_shape_vec((steps, columns.len()), inputs).expect("rows are whole");
    Ok((inputs, sheet.take_notes()))
}
