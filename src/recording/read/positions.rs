//! A table of sampled positions, as a tracker writes it.

use std::path::Path;

use super::clock::TimeColumn;
use super::columns::Columns;
use super::reading::{Reading, Times};
use super::roles::name_time_index;
use super::track::{Track, longest_step};
use super::{limits, names};
use crate::error::{Result, require};
use crate::input::counted;
use crate::table::Sheet;

/// DeepLabCut's own cut-off for showing a point.
pub const DOUBTFUL_LIKELIHOOD: f64 = 0.6;

pub fn read(reading: &Reading, path: &Path) -> Result<Track> {
    let mut sheet = Sheet::open(path)?;
    name_time_index(reading, &mut sheet, Times::Positions)?;
    let mut columns = Columns::new(reading, &sheet.name, &sheet.header);
    let time = find_time(reading, &sheet, &mut columns)?;
    let axes = columns.positions()?;
    reading.note(columns.note());
    let mut likelihood = Likelihood::beside(reading, &sheet, axes[0]);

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
        let is_trusted = likelihood.as_mut().map_or(Ok(true), |own| own.is_enough(&sheet))?;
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
    if let Some(likelihood) = likelihood {
        likelihood.report(reading, &sheet, rows.len());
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
        super::listed(&sheet.header)
    );
    Ok(time)
}

/// A pose tracker's confidence in each position.
struct Likelihood {
    column: usize,
    least: Option<f64>,
    /// The rows so far that fall short of it, or of [`DOUBTFUL_LIKELIHOOD`].
    doubtful: usize,
}

impl Likelihood {
    /// `snout_likelihood` stands beside `snout_x`.
    fn beside(reading: &Reading, sheet: &Sheet, axis: usize) -> Option<Self> {
        let (part, _) = names::any_coordinate(&sheet.header[axis])?;
        let column = sheet.header.iter().position(|name| names::is_likelihood_of(&part, name))?;
        reading.uses(&["min_likelihood"]);
        Some(Self { column, least: reading.keys.min_likelihood, doubtful: 0 })
    }

    fn is_enough(&mut self, sheet: &Sheet) -> Result<bool> {
        let least = self.least.unwrap_or(DOUBTFUL_LIKELIHOOD);
        let is_doubtful = sheet.number(self.column)?.is_some_and(|own| own < least);
        self.doubtful += usize::from(is_doubtful);
        Ok(!is_doubtful || self.least.is_none())
    }

    fn report(&self, reading: &Reading, sheet: &Sheet, rows: usize) {
        let Self { doubtful, .. } = self;
        let name = &sheet.header[self.column];
        match self.least {
            Some(least) => reading.note(format!(
                "Left out {doubtful} of {rows} positions, whose `{name}` is below {least}."
            )),
            None if *doubtful > 0 && reading.model.is_none() => reading.warn(format!(
                "`{name}` is below {DOUBTFUL_LIKELIHOOD} in {doubtful} of {rows} positions, which are used; \
                 `min_likelihood = {DOUBTFUL_LIKELIHOOD}` leaves them out."
            )),
            None => (),
        }
    }
}
