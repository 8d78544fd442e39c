//! A table with a row for each bin.

use std::collections::HashMap;

use super::clock::{Clock, steps, tidy};
use super::roles::ColumnRoles;
use super::units::{self, UnitColumn};
use super::{Source, TimeUnit, limits};
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::recording::binned::{Recording, Trial};
use crate::table::Sheet;

pub fn read(source: &Source) -> Result<Recording> {
    let (sheet, mut notes) = (Sheet::open(&source.path)?, Vec::new());
    let roles = ColumnRoles::find(source, &sheet, &mut notes)?;
    let are_named = !source.unit_columns.is_empty();
    let in_series = units::in_series(roles.units.iter().map(|&column| &sheet.header[column]));
    let candidates = roles
        .units
        .iter()
        .zip(in_series)
        .map(|(&column, in_series)| UnitColumn::new(column, are_named || in_series))
        .collect();
    let mut table = BinTable { source, sheet, roles, candidates, trials: Vec::new(), notes };
    table.read_rows()?;
    table.check_positions()?;
    let (clock, bin_width) = table.clock()?;
    let units = table.keep_units()?;
    table.open_gaps(&clock, units.len())?;
    Ok(Recording {
        bin_width,
        units,
        axes: table.roles.positions.len(),
        trials: table.trials.into_iter().map(|rows| rows.trial).collect(),
        continuous: table.roles.trial.is_none(),
        notes: table.notes,
        ..Recording::default()
    })
}

struct BinTable<'a> {
    source: &'a Source,
    sheet: Sheet,
    roles: ColumnRoles,
    candidates: Vec<UnitColumn>,
    trials: Vec<Rows>,
    notes: Vec<String>,
}

/// A trial as the file has it, before its gaps are opened.
#[derive(Default)]
struct Rows {
    trial: Trial,
    /// Each row's time as it is written, or else its number.
    times: Vec<f64>,
    /// Where each row is in the file.
    lines: Vec<usize>,
}

impl BinTable<'_> {
    fn time_column(&self) -> Option<usize> {
        self.roles.time.or(self.roles.bin)
    }

    fn read_rows(&mut self) -> Result<()> {
        let (mut rows, mut empty, mut unplaced) = (0, 0, 0);
        let mut first_lines = HashMap::new();
        while self.sheet.advance()? {
            let sheet = &self.sheet;
            if sheet.is_empty_row() {
                empty += 1;
                continue;
            }
            rows += 1;
            limits::check_size(&sheet.name, rows, self.candidates.len())?;
            let name = self.roles.trial.map_or(Ok(Some("1".to_owned())), |at| sheet.label(at))?;
            let time = match (self.roles.time, self.roles.bin) {
                (Some(column), _) => sheet.time(column)?,
                (None, Some(column)) => sheet.number(column)?,
                (None, None) => Some(rows as f64),
            };
            let (Some(name), Some(time)) = (name, time) else {
                unplaced += 1;
                continue;
            };
            if self.trials.last().is_none_or(|rows| rows.trial.name != name) {
                if let Some((first, column)) =
                    first_lines.insert(name.clone(), sheet.row()).zip(self.roles.trial)
                {
                    let message = format!(
                        "trial `{name}` comes twice, first at {}; keep each trial's rows together, \
                         and give each trial its own name",
                        sheet.row_name(first)
                    );
                    return Err(Error::invalid(sheet.place(column), message));
                }
                self.trials
                    .push(Rows { trial: Trial { name, ..Trial::default() }, ..Rows::default() });
            }
            self.read_row(time)?;
        }
        require!(
            self.trials.iter().any(|rows| rows.times.len() > 1),
            &self.sheet.name,
            "has no trial of two bins or more; give a row for each bin, each with its trial and time"
        );
        self.notes.extend(self.sheet.take_notes());
        if unplaced > 0 {
            self.notes
                .push(format!("Left out {} with no trial or no time.", counted(unplaced, "row")));
        }
        if empty > 0 && self.time_column().is_none() {
            let rows = counted(empty, "empty row");
            self.notes.push(format!("Skipped {rows}; write NA in a row that is a missing bin."));
        }
        Ok(())
    }

    fn read_row(&mut self, time: f64) -> Result<()> {
        let (sheet, time_column) = (&self.sheet, self.time_column());
        let Rows { trial, times, lines } = self.trials.last_mut().expect("a trial has begun");
        if let Some((&last, column)) = times.last().zip(time_column) {
            require!(
                time > last,
                sheet.place(column),
                "is {time}, which is not after the {last} of the row before; sort the rows by time and \
                 remove repeats, or name the trials with `trial_column` if a new one starts here"
            );
        }
        if let Some(column) = self.roles.target
            && let Some(target) = sheet.label(column)?
        {
            let first = trial.target.get_or_insert_with(|| target.clone());
            require!(
                *first == target,
                sheet.place(column),
                "is `{target}`, but trial `{}` began with `{first}`; give each trial one target, \
                 or add the column to `ignore_columns`",
                trial.name
            );
        }
        times.push(time);
        lines.push(sheet.row());
        for &column in &self.roles.positions {
            trial.positions.push(sheet.number(column)?.unwrap_or(f64::NAN));
        }
        for candidate in &mut self.candidates {
            trial.counts.push(candidate.read(sheet)?);
        }
        Ok(())
    }

    fn check_positions(&self) -> Result<()> {
        let axes = self.roles.positions.len();
        for (axis, &column) in self.roles.positions.iter().enumerate() {
            let along =
                |rows: &Rows| rows.trial.positions[axis..].iter().step_by(axes).copied().collect();
            let values: Vec<f64> = self.trials.iter().flat_map::<Vec<f64>, _>(along).collect();
            let name = &self.sheet.header[column];
            let place = format!("{}, column `{name}`", self.sheet.name);
            let fix = "name the positions with `position_columns`";
            require!(values.iter().any(|value| !value.is_nan()), place, "is empty; {fix}");
            let is_index =
                name == "X" && values[0] == 1.0 && steps(&values).all(|step| step == 1.0);
            require!(
                !is_index || !self.source.position_columns.is_empty(),
                place,
                "counts the rows, like the index that R adds; {fix}"
            );
        }
        Ok(())
    }

    /// The grid of the times as they are written, and its width in seconds.
    fn clock(&self) -> Result<(Clock, f64)> {
        let given = self.source.bin_width;
        let Some(column) = self.roles.time else {
            return Ok((Clock::COUNTING, given.expect("the table has a time or a width")));
        };
        let times: Vec<&[f64]> = self.trials.iter().map(|rows| &rows.times[..]).collect();
        let clock = Clock::fit(&times).expect("a trial has two rows");
        let unit = self.source.time_unit_of(&self.sheet, column);
        let longest =
            self.trials.iter().max_by_key(|rows| rows.times.len()).expect("a trial exists");
        let width = clock.seconds(unit.map_or(1.0, TimeUnit::per_second), longest.times.len());
        let place = self.sheet.place_of(longest.lines[1], column);
        let agrees = given.map(|given| (given / width - 1.0).abs() < 0.02);
        require!(
            width < 1.0 || unit.is_some() || agrees == Some(true),
            place,
            "steps by {}, which is too long for seconds; set `time_unit` to \"ms\" for milliseconds, or \
             \"s\" if it is right; if it numbers the bins, add it to `ignore_columns` and give `bin_width`",
            tidy(width)
        );
        require!(
            agrees != Some(false),
            place,
            "steps by {} s, which is not `bin_width`; remove that key, since a table is not binned again",
            tidy(width)
        );
        limits::check_width(place, width)?;
        Ok((clock, given.unwrap_or(width)))
    }

    /// Drops the columns whose values are no unit's, and names the rest.
    fn keep_units(&mut self) -> Result<Vec<String>> {
        let (mut kept, mut keeps) = (Vec::new(), Vec::new());
        for candidate in &self.candidates {
            let by_type =
                self.sheet.other_type(candidate.column).map(|kind| format!("it holds {kind}"));
            let objection = candidate.objection().map(|own| by_type.unwrap_or(own.to_owned()));
            keeps.push(objection.is_none());
            match objection {
                None => kept.push(candidate),
                Some(reason) => self.notes.push(format!(
                    "Left out `{}` as not a unit: {reason}. `unit_columns` overrides this.",
                    self.sheet.header[candidate.column]
                )),
            }
        }
        if kept.is_empty()
            && let Some((column, kind)) =
                self.roles.units.iter().find_map(|&at| Some((at, self.sheet.other_type(at)?)))
        {
            let place = format!("{}, column `{}`", self.sheet.name, self.sheet.header[column]);
            let message = format!(
                "holds {kind}, and no other column holds counts; give each unit a column of plain numbers"
            );
            return Err(Error::invalid(place, message));
        }
        require!(
            !kept.is_empty(),
            &self.sheet.name,
            "has no column whose values look like spike counts; name them with `unit_columns`"
        );
        units::refuse_whole_rates(&self.sheet, &kept)?;
        if kept.len() < keeps.len() {
            for rows in &mut self.trials {
                let mut keep = keeps.iter().cycle();
                rows.trial.counts.retain(|_| keep.next() == Some(&true));
            }
        }
        let names: Vec<_> =
            kept.iter().map(|unit| self.sheet.header[unit.column].clone()).collect();
        self.notes.push(units::note(&names));
        Ok(names)
    }

    fn open_gaps(&mut self, clock: &Clock, units: usize) -> Result<()> {
        let column = self.time_column().or(self.roles.trial).unwrap_or(0);
        let (mut total, mut missing, mut first_gap) = (0, 0, None);
        let mut placed = Vec::new();
        for Rows { times, lines, .. } in &self.trials {
            let bins = clock.bins(times).map_err(|(row, cause)| {
                Error::invalid(self.sheet.place_of(lines[row], column), cause)
            })?;
            let length = bins[bins.len() - 1] + 1;
            (total, missing) = (total + length, missing + length - bins.len());
            first_gap =
                first_gap.or((0..bins.len()).find(|&row| bins[row] > row).map(|row| lines[row]));
            placed.push(bins);
        }
        limits::check_size(format!("{}, with its gaps in time", self.sheet.name), total, units)?;
        for (Rows { trial, .. }, bins) in self.trials.iter_mut().zip(placed) {
            spread(&mut trial.positions, &bins, f64::NAN);
            spread(&mut trial.counts, &bins, f32::NAN);
        }
        if let Some(line) = first_gap {
            self.notes.push(format!(
                "Gaps in time leave {} missing; the first gap ends at {}.",
                counted(missing, "bin"),
                self.sheet.row_name(line)
            ));
        }
        Ok(())
    }
}

/// Moves each row to its bin, and marks the bins between. It works in place, since the counts of a
/// continuous recording may take most of the memory.
fn spread<T: Copy>(values: &mut Vec<T>, bins: &[usize], missing: T) {
    let width = values.len() / bins.len();
    values.resize((bins[bins.len() - 1] + 1) * width, missing);
    for (row, &bin) in bins.iter().enumerate().rev().take_while(|&(row, &bin)| bin > row) {
        values.copy_within(row * width..(row + 1) * width, bin * width);
        values[row * width..(row + 1) * width].fill(missing);
    }
    values.shrink_to_fit();
}
