//! A table with a row for each bin.

use super::clock::{Clock, steps, tidy};
use super::memory::{BIN_BYTES, check_memory};
use super::reading::Reading;
use super::roles::ColumnRoles;
use super::rows::{Rows, TrialStarts};
use super::units::{self, UnitColumn};
use super::{choice, limits, names, tracking};
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::recording::binned::{Recording, Trial};
use crate::table::Sheet;

pub fn read(reading: &Reading, mut sheet: Sheet) -> Result<Recording> {
    let roles = ColumnRoles::for_fit(reading, &mut sheet)?;
    let are_named = !(reading.keys.unit_columns.is_empty() && reading.keys.units.is_empty());
    let in_series = units::in_series(roles.units.iter().map(|&column| &sheet.header[column]));
    let candidates = roles
        .units
        .iter()
        .zip(in_series)
        .map(|(&column, in_series)| UnitColumn::new(column, are_named || in_series))
        .collect();
    let rows = Rows::new(reading, sheet, roles);
    reading.uses(tracking::KEYS);
    reading.refuse_idle_keys()?;
    let mut table = BinTable { reading, rows, candidates, trials: Vec::new() };
    table.read_rows()?;
    table.check_positions()?;
    let (clock, bin_width) = table.clock()?;
    let units = table.keep_units()?;
    table.open_gaps(&clock, units.len())?;
    let axes = table.rows.roles.positions.len();
    let mut trials: Vec<Trial> = table.trials.into_iter().map(|rows| rows.trial).collect();
    if reading.needs_position {
        tracking::check_trials(reading, &mut trials, axes, bin_width)?;
    }
    Ok(Recording {
        bin_width,
        units,
        axes,
        trials,
        continuous: table.rows.roles.trial.is_none(),
        ..Recording::default()
    })
}

struct BinTable<'a> {
    reading: &'a Reading<'a>,
    rows: Rows,
    candidates: Vec<UnitColumn>,
    trials: Vec<TrialRows>,
}

/// A trial as the file has it, before its gaps are opened.
#[derive(Default)]
struct TrialRows {
    trial: Trial,
    /// Each row's time as it is written, or else its number.
    times: Vec<f64>,
    /// Where each row is in the file.
    lines: Vec<usize>,
}

impl BinTable<'_> {
    fn read_rows(&mut self) -> Result<()> {
        let mut starts = TrialStarts::default();
        let mut rows = 0;
        while self.rows.advance()? {
            rows += 1;
            limits::check_size(&self.rows.sheet.name, rows, self.candidates.len())?;
            if self.rows.begins_trial {
                starts.add(&self.rows)?;
                let trial = Trial { name: self.rows.trial.clone(), ..Trial::default() };
                self.trials.push(TrialRows { trial, ..TrialRows::default() });
            }
            self.read_row(self.rows.time.unwrap_or(rows as f64))?;
        }
        self.rows.finish(self.reading, rows)?;
        require!(
            self.trials.iter().any(|rows| rows.times.len() > 1),
            &self.rows.sheet.name,
            "has no trial of two bins or more; give a row for each bin, each with its trial and time"
        );
        Ok(())
    }

    fn read_row(&mut self, time: f64) -> Result<()> {
        let Rows { sheet, roles, .. } = &self.rows;
        let TrialRows { trial, times, lines } = self.trials.last_mut().expect("a trial has begun");
        if let Some(column) = roles.target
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
        for &column in &roles.positions {
            trial.positions.push(sheet.coordinate(column)?);
        }
        for candidate in &mut self.candidates {
            trial.counts.push(candidate.read(sheet)?);
        }
        Ok(())
    }

    fn check_positions(&self) -> Result<()> {
        let axes = self.rows.roles.positions.len();
        for (axis, &column) in self.rows.roles.positions.iter().enumerate() {
            let along = |rows: &TrialRows| {
                rows.trial.positions[axis..].iter().step_by(axes).copied().collect()
            };
            let values: Vec<f64> = self.trials.iter().flat_map::<Vec<f64>, _>(along).collect();
            let name = &self.rows.sheet.header[column];
            let place = format!("{}, column `{name}`", self.rows.sheet.name);
            let fix = "name the positions with `position_columns`";
            require!(values.iter().any(|value| !value.is_nan()), place, "is empty; {fix}");
            let is_index =
                name == "X" && values[0] == 1.0 && steps(&values).all(|step| step == 1.0);
            require!(
                !is_index || !self.reading.keys.position_columns.is_empty(),
                place,
                "counts the rows, like the index that R adds; {fix}"
            );
        }
        Ok(())
    }

    /// The grid of the times as they are written, and its width in seconds.
    fn clock(&self) -> Result<(Clock, f64)> {
        let given = self.reading.keys.bin_width;
        let Some(column) = self.rows.roles.time else {
            return Ok((Clock::COUNTING, given.expect("the table has a time or a width")));
        };
        let times: Vec<&[f64]> = self.trials.iter().map(|rows| &rows.times[..]).collect();
        let clock = Clock::fit(&times).expect("a trial has two rows");
        let unit = self.rows.ticks_a_second;
        let longest =
            self.trials.iter().max_by_key(|rows| rows.times.len()).expect("a trial exists");
        let width = clock.seconds(unit.unwrap_or(1.0), longest.times.len());
        let place = self.rows.sheet.place_of(longest.lines[1], column);
        let agrees = given.map(|given| limits::is_same_width(given, width));
        require!(
            width < 1.0 || unit.is_some() || agrees == Some(true),
            place,
            "steps by {}, which is too long for seconds; give `clock_rate` for samples of a clock, or \
             `time_unit` as \"ms\" for milliseconds, or \"s\" if it is right; if it numbers the bins, add it to `ignore_columns` and give `bin_width`",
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
        let keeps: Vec<bool> = self.candidates.iter().map(|own| self.is_unit(own)).collect();
        let mut kept: Vec<&UnitColumn> = self.candidates.iter().collect();
        choice::retain(&mut kept, &keeps);
        if kept.is_empty() {
            return Err(self.lacks_units());
        }
        units::refuse_whole_rates(&self.rows.sheet, &kept)?;
        self.remember_other_columns(&keeps);
        if kept.len() < keeps.len() {
            for rows in &mut self.trials {
                let mut keep = keeps.iter().cycle();
                rows.trial.counts.retain(|_| keep.next() == Some(&true));
            }
        }
        let names: Vec<_> =
            kept.iter().map(|unit| self.rows.sheet.header[unit.column].clone()).collect();
        self.reading.note(units::note(&names));
        Ok(names)
    }

    /// Whether a column's values are a unit's. It says why not, or why that is in doubt.
    fn is_unit(&self, candidate: &UnitColumn) -> bool {
        let sheet = &self.rows.sheet;
        let name = &sheet.header[candidate.column];
        if let Some(objection) = candidate.objection() {
            let by_type = sheet.other_type(candidate.column).map(|kind| format!("it holds {kind}"));
            self.reading.note(format!(
                "Left out `{name}` as not a unit: {}. `unit_columns` overrides this.",
                by_type.as_deref().unwrap_or(objection)
            ));
            return false;
        }
        if let Some(oddity) = candidate.oddity() {
            self.reading.warn(format!(
                "Read `{name}` as a unit, though {oddity}; `ignore_units = [{name:?}]` leaves it out."
            ));
        }
        true
    }

    /// The error for a table in which no column turned out to be a unit.
    fn lacks_units(&self) -> Error {
        let Rows { sheet, roles, .. } = &self.rows;
        match roles.units.iter().find_map(|&at| Some((&sheet.header[at], sheet.other_type(at)?))) {
            Some((name, kind)) => Error::invalid(
                format!("{}, column `{name}`", sheet.name),
                format!(
                    "holds {kind}, and no other column holds counts; give each unit a column of plain numbers"
                ),
            ),
            None => Error::invalid(
                &sheet.name,
                "has no column whose values look like spike counts; name them with `unit_columns`",
            ),
        }
    }

    /// Decoding looks at no values to tell what a column is, so the model keeps those that only their
    /// values, or this session's keys, showed to be no units.
    fn remember_other_columns(&self, keeps: &[bool]) {
        let Rows { sheet, roles, .. } = &self.rows;
        let dropped = self.candidates.iter().zip(keeps).filter(|(_, keep)| !**keep);
        let dropped = dropped.map(|(candidate, _)| candidate.column);
        let conditions = roles.conditions.iter().map(|(column, _)| *column);
        let others: Vec<String> = (dropped
            .chain(conditions)
            .chain(roles.positions.iter().chain(&roles.unread).copied()))
        .map(|column| sheet.header[column].clone())
        .filter(|name| {
            !names::is_bookkeeping(name) && !self.reading.keys.position_columns.include(name)
        })
        .collect();
        if !others.is_empty() {
            let all = [self.reading.keys.ignore_columns.texts(), others].concat();
            self.reading.remember("ignore_columns", all);
        }
    }

    fn open_gaps(&mut self, clock: &Clock, units: usize) -> Result<()> {
        let column = self.rows.roles.time_or_bin().or(self.rows.roles.trial).unwrap_or(0);
        let mut total = 0;
        let mut missing = 0;
        let mut first_gap = None;
        let mut placed = Vec::new();
        for TrialRows { times, lines, .. } in &self.trials {
            let bins = clock.bins(times).map_err(|(row, cause)| {
                Error::invalid(self.rows.sheet.place_of(lines[row], column), cause)
            })?;
            let length = bins[bins.len() - 1] + 1;
            (total, missing) = (total + length, missing + length - bins.len());
            first_gap =
                first_gap.or((0..bins.len()).find(|&row| bins[row] > row).map(|row| lines[row]));
            placed.push(bins);
        }
        let place = format!("{}, with its gaps in time", self.rows.sheet.name);
        limits::check_size(&place, total, units)?;
        check_memory(&place, missing * (size_of::<f32>() * units + BIN_BYTES))?;
        let ticks = self.rows.ticks_a_second.unwrap_or(1.0);
        for (TrialRows { trial, times, .. }, bins) in self.trials.iter_mut().zip(placed) {
            if self.rows.roles.time_or_bin().is_some() {
                trial.times = times.iter().map(|time| time / ticks).collect();
                spread(&mut trial.times, &bins, f64::NAN);
            }
            spread(&mut trial.positions, &bins, f64::NAN);
            spread(&mut trial.counts, &bins, f32::NAN);
        }
        if let Some(line) = first_gap {
            self.reading.note(format!(
                "Gaps in time leave {} missing; the first gap ends at {}.",
                counted(missing, "bin"),
                self.rows.sheet.row_name(line)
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
