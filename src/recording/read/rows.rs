//! The rows of a table of bins, each with its trial and its time.

use std::collections::HashMap;

use super::choice::{Names, Unmet};
use super::clock::slack;
use super::dropped_index::DroppedIndex;
use super::reading::{Reading, Times};
use super::roles::ColumnRoles;
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::table::Sheet;

/// The name of the one trial of a continuous recording.
pub const WHOLE: &str = "1";

pub struct Rows {
    pub sheet: Sheet,
    pub roles: ColumnRoles,
    /// How many of the units of the column of times make a second, if anything says.
    pub ticks_a_second: Option<f64>,
    /// The current row's.
    pub trial: String,
    pub begins_trial: bool,
    /// As it is written, or the number of its bin; none if the table has neither.
    pub time: Option<f64>,
    /// A formula model takes a step for each row, so its times are only passed on.
    times_matter: bool,
    keeps_empty_rows: bool,
    /// In the unit of [`Self::time`].
    span: Option<[f64; 2]>,
    /// The last trial that `trials_where` was tried on, and whether it is chosen.
    verdict: Option<(String, bool)>,
    /// For each of the conditions.
    unmet: Vec<Unmet>,
    left_out: LeftOut,
    /// Where nothing else would show a gap.
    index: Option<DroppedIndex>,
    /// Those that are yet to be given.
    warnings: Vec<String>,
}

#[derive(Default)]
struct LeftOut {
    empty_rows: usize,
    unplaced_rows: usize,
    rows_outside_span: usize,
    trials: usize,
}

impl Rows {
    pub fn new(reading: &Reading, sheet: Sheet, roles: ColumnRoles) -> Self {
        let times_matter = !reading.model.is_some_and(|model| model.is_formulas());
        let has_times = roles.time_or_bin().is_some() && times_matter;
        let ticks_a_second = match (roles.time, roles.bin) {
            (Some(column), _) => reading.ticks_in_column(Times::Others, &sheet, column),
            (None, bin) => bin.and(reading.keys.bin_width).map(f64::recip),
        };
        let has_seconds = roles.time.is_some() || ticks_a_second.is_some();
        let span = reading.keys.time_span.filter(|_| has_seconds).map(|span| {
            reading.uses(&["time_span"]);
            span.map(|seconds| seconds * ticks_a_second.unwrap_or(1.0))
        });
        Self {
            // A table without positions may have nothing at all in a missing bin.
            keeps_empty_rows: !reading.needs_position && roles.trial.is_none() && !has_times,
            index: (times_matter && !has_times && !reading.keys.ignore_columns.include("time"))
                .then(DroppedIndex::default),
            warnings: Vec::new(),
            unmet: roles.conditions.iter().map(|(_, wanted)| Unmet::of(wanted)).collect(),
            sheet,
            roles,
            ticks_a_second,
            trial: String::new(),
            begins_trial: false,
            time: None,
            times_matter,
            span,
            verdict: None,
            left_out: LeftOut::default(),
        }
    }

    /// Moves on to the next row that is wanted, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while self.sheet.advance()? {
            if !self.keeps_empty_rows && self.sheet.is_empty_row() {
                self.left_out.empty_rows += 1;
                continue;
            }
            let trial =
                self.roles.trial.map_or(Ok(Some(WHOLE.into())), |at| self.sheet.label(at))?;
            let time = self.read_time()?;
            let lacks_time = time.is_none() && self.roles.time_or_bin().is_some();
            let Some(trial) = trial.filter(|_| !(lacks_time && self.times_matter)) else {
                self.left_out.unplaced_rows += 1;
                continue;
            };
            if !self.is_chosen(&trial)? {
                continue;
            }
            if self.span.zip(time).is_some_and(|(span, time)| !holds(span, time)) {
                self.left_out.rows_outside_span += 1;
                continue;
            }
            self.begins_trial = trial != self.trial;
            self.check_order(time)?;
            if let Some(index) = &mut self.index {
                self.warnings.extend(index.follow(&self.sheet, self.begins_trial));
            }
            self.trial = trial;
            self.time = time;
            return Ok(true);
        }
        Ok(false)
    }

    fn read_time(&self) -> Result<Option<f64>> {
        let time = self.roles.time_or_bin().map_or(Ok(None), |column| self.sheet.time(column));
        // A time that is only passed on may be no number, such as a date.
        if self.times_matter { time } else { Ok(time.ok().flatten()) }
    }

    fn check_order(&self, time: Option<f64>) -> Result<()> {
        let last = self.time.filter(|_| self.times_matter && !self.begins_trial);
        if let Some(((last, time), column)) = last.zip(time).zip(self.roles.time_or_bin()) {
            require!(
                time > last,
                self.sheet.place(column),
                "is {time}, which is not after the {last} of the row before; sort the rows by time and \
                 remove repeats, or name the trials with `trial_column` if a new one starts here"
            );
        }
        Ok(())
    }

    /// A trial's first row decides, and its other rows may be empty there or must agree.
    fn is_chosen(&mut self, trial: &str) -> Result<bool> {
        if self.roles.conditions.is_empty() {
            return Ok(true);
        }
        let is_met = |((column, wanted), unmet): (&(usize, Names), &mut Unmet)| {
            let cell = self.sheet.label(*column)?.unwrap_or_default();
            unmet.see(&cell);
            match wanted.objection("trials_where", &cell) {
                Some(objection) => Err(Error::invalid(self.sheet.place(*column), objection)),
                None => Ok(wanted.accept(&cell)),
            }
        };
        let conditions = self.roles.conditions.iter().zip(&mut self.unmet);
        let met: Vec<bool> = conditions.map(is_met).collect::<Result<_>>()?;
        let is_chosen = !met.contains(&false);
        let Some(&(_, was_chosen)) = self.verdict.as_ref().filter(|(last, _)| last == trial) else {
            self.verdict = Some((trial.to_owned(), is_chosen));
            self.left_out.trials += usize::from(!is_chosen);
            return Ok(is_chosen);
        };
        let is_written = self.roles.conditions.iter().all(|(at, _)| !self.sheet.is_missing(*at));
        require!(
            is_chosen == was_chosen || !is_written,
            self.sheet.place(self.roles.conditions[0].0),
            "differs from the first row of trial `{trial}`; `trials_where` needs a trial's value in its first row, and no other below"
        );
        Ok(was_chosen)
    }

    /// Warns of what was left out since the last call.
    pub fn warn(&mut self, reading: &Reading) {
        reading.warn_of(&mut self.sheet);
        self.warnings.drain(..).for_each(|warning| reading.warn(warning));
        if let rows @ 1.. = std::mem::take(&mut self.left_out.unplaced_rows) {
            reading.warn(format!("Left out {} with no trial or no time.", counted(rows, "row")));
        }
    }

    /// Says what was left out of the whole table, of which `kept` rows remain.
    pub fn finish(&mut self, reading: &Reading, kept: usize) -> Result<()> {
        self.warn(reading);
        for ((column, _), unmet) in self.roles.conditions.iter().zip(&self.unmet) {
            unmet.warn(reading, "trials_where", &self.sheet.header[*column]);
        }
        let LeftOut { empty_rows, rows_outside_span, trials, .. } = self.left_out;
        if empty_rows > 0 && self.roles.time_or_bin().is_none() {
            let rows = counted(empty_rows, "empty row");
            reading.warn(format!("Skipped {rows}; write NA in a row that is a missing bin."));
        }
        for (key, count, noun) in
            [("time_span", rows_outside_span, "row"), ("trials_where", trials, "trial")]
        {
            if count > 0 {
                require!(
                    kept > 0,
                    &self.sheet.name,
                    "has no row that `{key}` chooses; check its values"
                );
                reading.note(format!("Left out {} by `{key}`.", counted(count, noun)));
            }
        }
        Ok(())
    }
}

/// A span holds its start and not its end.
fn holds([start, stop]: [f64; 2], time: f64) -> bool {
    start <= time + slack(time) && time + slack(time) < stop
}

/// The row at which each trial began. A stream keeps none, so that its memory does not grow.
#[derive(Default)]
pub struct TrialStarts(HashMap<String, usize>);

impl TrialStarts {
    pub fn add(&mut self, rows: &Rows) -> Result<()> {
        let first = self.0.insert(rows.trial.clone(), rows.sheet.row());
        let Some((first, column)) = first.zip(rows.roles.trial) else { return Ok(()) };
        let message = format!(
            "trial `{}` comes twice, first at {}; keep each trial's rows together, and give none the name of an earlier trial",
            rows.trial,
            rows.sheet.row_name(first)
        );
        Err(Error::invalid(rows.sheet.place(column), message))
    }
}
