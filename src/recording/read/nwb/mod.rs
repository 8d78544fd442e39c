//! Neurodata Without Borders, version 2: the units, their position and the trials. docs/nwb.md gives the rules.

mod counts;
mod identity;
mod position;
mod samples;
mod series;
mod survey;
mod table;
mod trials;
mod units;

use self::survey::Survey;
use super::format::Contents;
use super::hdf5::{Node, damaged};
use super::reading::{Reading, Times};
use super::session::Session;
use crate::error::Result;
use crate::input::contain;

pub fn read(reading: &Reading) -> Result<Contents> {
    // The parser is not ours, and a damaged file must not stop the program.
    contain(|| read_session(reading).map(Contents::Session))
        .unwrap_or_else(|| Err(damaged(reading.file(), "it cannot be decoded")))
}

fn read_session(reading: &Reading) -> Result<Session> {
    let root = Node::root(&reading.keys.path)?;
    let survey = Survey::new(reading, &root)?;
    let (units, own_bins) = match counts::choose(&survey)? {
        Some(series) => {
            let (units, bins) = counts::read(&survey, series)?;
            (units, Some(bins))
        }
        None => (units::read(reading, units::choose(&survey)?)?, None),
    };
    let track = reading.track(|| position::read(&survey))?;
    let trials = reading.trials(|| trials::read(reading, &root))?;
    let invalid = trials::invalid_times(reading, &root)?;
    if clock_is_for_tables(reading) {
        reading.note("Took the unit of time for that of the tables, and not of the NWB file.");
    }
    survey.warn_of_faults();
    Ok(Session { units, own_bins, track, trials, invalid })
}

/// NWB is meant to be in seconds, so a unit of time that comes with a table is that table's.
fn clock_is_for_tables(reading: &Reading) -> bool {
    let keys = &reading.keys;
    (keys.positions.is_some() || keys.trials.is_some())
        && (reading.is_given("time_unit") || reading.is_given("clock_rate"))
}

/// How many of the units of the file's own times make a second, if a key says.
fn ticks_a_second(reading: &Reading, times: Times) -> Option<f64> {
    let has_own_key = reading.own_rate(times).is_some();
    if has_own_key || !clock_is_for_tables(reading) { reading.ticks_a_second(times) } else { None }
}

fn in_seconds(reading: &Reading, whose: Times, mut times: Vec<f64>) -> Vec<f64> {
    if let Some(ticks) = ticks_a_second(reading, whose) {
        times.iter_mut().for_each(|time| *time /= ticks);
    }
    times
}
