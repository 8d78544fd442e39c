//! A table of sampled positions, as a tracker writes it.

use std::path::Path;

use super::columns::Columns;
use super::likelihood::Likelihoods;
use super::reading::{Reading, Times};
use super::time_column::{TimeColumn, name_time_index};
use super::track::{Track, longest_step};
use super::{limits, names};
use crate::error::{Result, require};
use crate::input::{counted, listed};
use crate::table::Sheet;

impl Reading<'_> {
    /// The table that `positions` names, or else the file's `own` track. Where no position is needed,
    /// only its span is used, and only if it can be read.
    pub fn track(&self, own: impl FnOnce() -> Result<Track>) -> Result<Option<Track>> {
        self.uses(&["positions"]);
        match &self.keys.positions {
            Some(path) => read_table(self, path).map(Some),
            None if !self.needs_position => Ok(own().ok()),
            None => own().map(Some),
        }
    }
}

fn read_table(reading: &Reading, path: &Path) -> Result<Track> {
    let mut sheet = Sheet::open(path)?;
    name_time_index(reading, &mut sheet, Times::Positions)?;
    let mut columns = Columns::new(reading, &sheet.name, &sheet.header);
    let time = find_time(reading, &sheet, &mut columns)?;
    let axes = columns.positions()?;
    reading.note(columns.note());
    let mut likelihoods =
        likelihood_beside(&sheet, axes[0]).map(|column| (column, Likelihoods::new(reading)));

    let clock = time.map(|column| TimeColumn::new(reading, Times::Positions, &sheet, column));
    let frame_rate = reading.keys.frame_rate;
    let mut times = Vec::new();
    let mut values = Vec::new();
    let mut rows = Vec::new();
    let mut timeless = 0;
    while sheet.advance()? {
        limits::check_samples(&sheet.name, values.len())?;
        let seconds = match &clock {
            Some(clock) => clock.seconds(&sheet)?,
            None => times.len() as f64 / frame_rate.expect("there is a time or a rate"),
        };
        if let Some(column) = time.filter(|_| frame_rate.is_some()) {
            require!(
                sheet.time(column)?.is_none_or(|frame| frame.fract() == 0.0),
                sheet.place(column),
                "is no frame's number, as it is not whole; remove `frame_rate` if these are times"
            );
        }
        timeless += usize::from(seconds.is_nan() && !sheet.is_empty_row());
        times.push(seconds);
        rows.push(sheet.row());
        let is_trusted = match &mut likelihoods {
            Some((column, own)) => own.is_enough(sheet.number(*column)?.unwrap_or(f64::NAN)),
            None => true,
        };
        for &column in &axes {
            values.push(if is_trusted { sheet.coordinate(column)? } else { f64::NAN });
        }
    }
    reading.warn_of(&mut sheet);
    if timeless > 0 {
        reading.warn(format!("Left out {} with no time.", counted(timeless, "position")));
    }
    require!(
        rows.len() > 1,
        &sheet.name,
        "has fewer than two positions; give a row for each sample"
    );
    if let Some((column, own)) = likelihoods {
        own.report(reading, &sheet.header[column], rows.len());
    }
    let place = |at: usize| sheet.place_of(rows[at], time.unwrap_or(axes[0]));
    let has_unit = clock.is_none_or(|clock| clock.has_unit());
    Track::new(reading, &times, &values, axes.len(), longest_step(has_unit), place)
}

/// The column of times or of frames' numbers. With `frame_rate` there need be none: each row is a frame.
fn find_time(reading: &Reading, sheet: &Sheet, columns: &mut Columns) -> Result<Option<usize>> {
    let given = &reading.keys.time_column;
    if reading.keys.frame_rate.is_some() {
        let frame = columns.optional("time_column", given, names::FRAME)?;
        if frame.is_some() {
            return Ok(frame);
        }
        let time = columns.optional("time_column", given, names::TIME)?;
        if time.is_none() {
            reading.uses(&["frame_rate"]);
            reading.note("Took the positions' rows for frames, with the first at 0 s.");
        }
        return Ok(time);
    }
    let time = columns.optional("time_column", given, names::TIME)?;
    require!(
        time.is_some(),
        &sheet.name,
        "has no column `time`; name it with `time_column`, or give `frame_rate` if its rows are a \
         video's frames (it has {})",
        listed(&sheet.header)
    );
    Ok(time)
}

/// `snout_likelihood` stands beside `snout_x`.
fn likelihood_beside(sheet: &Sheet, axis: usize) -> Option<usize> {
    let (part, _) = names::any_coordinate(&sheet.header[axis])?;
    sheet.header.iter().position(|name| names::is_likelihood_of(&part, name))
}
