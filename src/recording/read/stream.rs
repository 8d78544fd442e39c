//! A table of bins as a model's observations, a bin at a time.

use super::clock::{Clock, Pace, tidy};
use super::firing::{warn_of_firing, warn_of_unexpected_rate, warn_of_whole_rates};
use super::limits;
use super::matching::Matching;
use super::memory::no_room;
use super::reading::Reading;
use super::roles::ColumnRoles;
use super::rows::{Rows, TrialStarts};
use super::spacing::Spacing;
use crate::error::{Error, Result, require};
use crate::model::Model;
use crate::recording::binned::{Recording, Trial};
use crate::table::Sheet;

/// A gap in the times gives bins in which everything is missing, except for a formula model, which has
/// no bin width and takes a step for each row.
pub struct BinStream<'a> {
    reading: Reading<'a>,
    model: &'a Model,
    rows: Rows,
    matching: Matching,
    /// The model's bins, in the unit of the table's times.
    clock: Option<Clock>,
    pace: Pace,
    spacing: Spacing,
    /// The bins up to and including the current row that are yet to be given.
    waiting: usize,
    /// The current bin.
    pub counts: Vec<Option<f64>>,
    pub inputs: Vec<f64>,
    pub begins_trial: bool,
}

impl<'a> BinStream<'a> {
    pub(super) fn new(reading: Reading<'a>, mut sheet: Sheet, model: &'a Model) -> Result<Self> {
        if model.is_formulas() {
            sheet.keep_blank_lines();
        }
        let (roles, matching) = ColumnRoles::for_decoding(&reading, &mut sheet, model)?;
        let rows = Rows::new(&reading, sheet, roles);
        reading.refuse_idle_keys()?;
        let clock = match (rows.roles.time, rows.roles.bin) {
            _ if model.is_formulas() => None,
            (Some(_), _) => (reading.keys.bin_width)
                .map(|width| Clock::of_model(width * rows.ticks_a_second.unwrap_or(1.0))),
            (None, bin) => bin.map(|_| Clock::of_model(1.0)),
        };
        Ok(Self {
            counts: vec![None; model.units()],
            inputs: vec![0.0; matching.inputs.len()],
            reading,
            model,
            rows,
            matching,
            clock,
            pace: Pace::default(),
            spacing: Spacing::default(),
            waiting: 0,
            begins_trial: false,
        })
    }

    pub fn has_trials(&self) -> bool {
        self.rows.roles.trial.is_some()
    }

    pub fn has_times(&self) -> bool {
        self.rows.roles.time_or_bin().is_some()
    }

    pub fn trial(&self) -> Option<&str> {
        self.has_trials().then_some(&self.rows.trial)
    }

    /// As written; none within a gap.
    pub fn time(&self) -> Option<f64> {
        self.rows.time.filter(|_| self.waiting == 0)
    }

    /// The notes and the warnings since the last call.
    pub fn take_remarks(&mut self) -> [Vec<String>; 2] {
        self.rows.warn(&self.reading);
        self.reading.take_remarks()
    }

    /// Moves on to the next bin, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.begins_trial = false;
        if self.waiting == 0 {
            if !self.rows.advance()? {
                return Ok(false);
            }
            self.begins_trial = self.rows.begins_trial;
            self.waiting = self.stride()?;
        }
        self.waiting -= 1;
        if self.waiting > 0 {
            self.counts.fill(None);
            return Ok(true);
        }
        for unit in 0..self.counts.len() {
            self.counts[unit] = self.read_count(unit)?;
        }
        let sheet = &self.rows.sheet;
        for (input, &column) in self.inputs.iter_mut().zip(&self.matching.inputs) {
            *input = read_input(sheet, column)?;
        }
        if let Some(column) = self.rows.roles.time_or_bin().filter(|_| self.model.is_formulas())
            && let Some(warning) =
                self.spacing.check(self.rows.time, self.begins_trial, &self.inputs)
        {
            self.reading.warn(format!("{}: {warning}", sheet.place(column)));
        }
        Ok(true)
    }

    fn read_count(&self, unit: usize) -> Result<Option<f64>> {
        let Some(column) = self.matching.columns[unit] else { return Ok(None) };
        let Some(count) = self.rows.sheet.number(column)? else { return Ok(None) };
        let objection = |count| self.model.observation.objection(unit, count);
        match objection(count) {
            None => Ok(Some(count)),
            Some(reason) => {
                let whole = limits::as_count(count).map(f64::from);
                let refuse = || {
                    Error::invalid(
                        self.rows.sheet.place(column),
                        format!("is {count}, but {reason}"),
                    )
                };
                whole.filter(|&whole| objection(whole).is_none()).ok_or_else(refuse).map(Some)
            }
        }
    }

    /// How many bins the current row is after the one before.
    fn stride(&mut self) -> Result<usize> {
        let (Some(clock), Some(time), Some(column)) =
            (&mut self.clock, self.rows.time, self.rows.roles.time_or_bin())
        else {
            return Ok(1);
        };
        clock.see_decimals_of(time);
        if self.begins_trial {
            self.pace.begin_trial(time);
            return Ok(1);
        }
        // The model's recording may have had another unit of time than this table has.
        let keys = &self.reading.keys;
        let is_inherited = self.rows.ticks_a_second.is_some_and(|ticks| ticks != 1.0)
            && self.rows.roles.time.is_some()
            && self.reading.has_inherited_clock();
        if let Some(width) = keys.bin_width.filter(|_| is_inherited)
            && self.pace.first_step_is_near(time, width)
        {
            require!(
                keys.time_span.is_none(),
                self.rows.sheet.place(column),
                "is in seconds, unlike the model's recording; set `time_unit = \"s\"`"
            );
            clock.width = width;
            self.rows.ticks_a_second = None;
        }
        let place = || self.rows.sheet.place(column);
        let stride = self.pace.step(clock, time).map_err(|cause| Error::invalid(place(), cause))?;
        if let Some(step) = self.pace.take_doubtful_step(clock) {
            self.reading.warn(format!(
                "{}: the rows so far are {} apart, but the model's bins are {}; bin the spikes at that width, or fit again at this one",
                place(),
                tidy(step),
                tidy(clock.width)
            ));
        }
        Ok(stride)
    }

    pub(super) fn read_all(mut self) -> Result<Recording<f64>> {
        let mut trials: Vec<Trial<f64>> = Vec::new();
        let mut starts = TrialStarts::default();
        let mut bins = 0;
        while self.advance()? {
            bins += 1;
            let place = format_args!("{}, with its gaps in time", self.rows.sheet.name);
            limits::check_bins(place, bins, self.counts.len())?;
            if self.begins_trial {
                starts.add(&self.rows)?;
                trials.push(Trial { name: self.rows.trial.clone(), ..Trial::default() });
            }
            let trial = trials.last_mut().expect("the first bin begins a trial");
            if trial.counts.try_reserve(self.counts.len()).is_err() {
                return Err(no_room(place, 2 * size_of_val(&trial.counts[..])));
            }
            trial.counts.extend(self.counts.iter().map(|count| count.unwrap_or(f64::NAN)));
            trial.inputs.extend(&self.inputs);
            trial.times.extend(self.has_times().then(|| self.time().unwrap_or(f64::NAN)));
        }
        self.rows.finish(&self.reading, bins)?;
        let name = &self.rows.sheet.name;
        let last = trials.last().ok_or_else(|| {
            Error::invalid(name, "has a header but no bins; add a row for each bin")
        })?;
        let last_bins = last.counts.rchunks(self.counts.len());
        let empty = last_bins.take_while(|bin| bin.iter().all(|count| count.is_nan())).count();
        if empty > 0 && !self.has_times() && self.inputs.is_empty() {
            self.reading.warn(format!(
                "{name} ends in empty rows ({empty}), which are decoded as missing bins"
            ));
        }
        let recording = Recording {
            bin_width: self.reading.keys.bin_width.unwrap_or(f64::NAN),
            units: self.model.observation_names(),
            trials,
            continuous: !self.has_trials(),
            ..Recording::default()
        };
        // Only a fitted model's observations are known to be neurons' spikes.
        if self.model.observation.recorded.decoders.kalman.is_some() {
            warn_of_firing(&self.reading, &recording, self.rows.ticks_a_second.unwrap_or(1.0));
            warn_of_unexpected_rate(&self.reading, &recording, self.model);
            warn_of_whole_rates(&self.reading, &recording);
        }
        Ok(self.reading.finish(recording))
    }
}

pub fn read_input(sheet: &Sheet, column: usize) -> Result<f64> {
    let input = sheet.number(column)?.unwrap_or(f64::NAN);
    require!(
        !input.is_nan(),
        sheet.place(column),
        "is missing, but it is an input of the model; give it a number in every row"
    );
    Ok(input)
}
