//! A table's times: a column of them, or a data frame's index.

use super::names;
use super::reading::{Reading, Times};
use crate::error::Result;
use crate::table::Sheet;

/// A column of times, in a table of spikes, positions or trials.
pub struct TimeColumn {
    column: usize,
    ticks_a_second: Option<f64>,
}

impl TimeColumn {
    pub fn new(reading: &Reading, times: Times, sheet: &Sheet, column: usize) -> Self {
        Self { column, ticks_a_second: reading.ticks_in_column(times, sheet, column) }
    }

    /// Whether the table or a key states it. Otherwise it is taken to be seconds.
    pub fn has_unit(&self) -> bool {
        self.ticks_a_second.is_some()
    }

    /// The current row's, or NaN if it is missing.
    pub fn seconds(&self, sheet: &Sheet) -> Result<f64> {
        Ok(sheet.time(self.column)?.unwrap_or(f64::NAN) / self.ticks_a_second.unwrap_or(1.0))
    }
}

/// In a table with no column of times, a data frame's unnamed index may hold them. Whole numbers more
/// likely count the rows, unless the user has given times a unit.
pub fn name_time_index(reading: &Reading, sheet: &mut Sheet, whose: Times) -> Result<()> {
    let keys = &reading.keys;
    let (usual, given): (&[&str], _) = match whose {
        Times::Spikes => (&[names::SPIKE_TIME], &keys.spike_time_column),
        _ => (&[names::TIME, names::BIN, names::FRAME], &keys.time_column),
    };
    let is_time = |name: &String| {
        usual.iter().any(|usual| names::preference(usual, name).is_some())
            || given.as_ref().is_some_and(|given| names::fits(given, name))
    };
    if sheet.header.iter().any(is_time)
        || keys.ignore_columns.include("time")
        || reading.ignored.iter().any(|name| name == "time")
    {
        reading.has_columns(&["time".to_owned()]);
        return Ok(());
    }
    let has_unit =
        keys.time_unit.is_some() || keys.clock_rate.is_some() || reading.own_rate(whose).is_some();
    let undo = "`ignore_columns = [\"time\"]` leaves it out";
    let description = format!("the unnamed index (taken for times; {undo})");
    if (sheet.index_holds_times()? || has_unit) && sheet.name_index("time", &description) {
        reading.note(format!("Took the unnamed index for `time`; {undo}."));
    }
    Ok(())
}
