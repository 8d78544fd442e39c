//! The counts that `decode` reads, with a formula model's inputs.

use std::collections::HashSet;
use std::path::Path;

use ndarray::{Array2, ArrayView2};

use super::matching::{Matching, input_columns};
use super::read::{Role, Source, check_size, note_lookalikes, role, ticks_a_second};
use super::spacing::Spacing;
use crate::error::{Error, Result, require};
use crate::model::Model;
use crate::table::Sheet;

/// A longer gap in time is taken for a fault.
const MAX_GAP_BINS: f64 = 1e6;
/// If so many rows in a row are all parted by gaps, the bins are wider than the model's.
const MAX_GAPS_IN_A_ROW: usize = 8;

/// A trial's bins, one after another, with NaN for what is missing: half the memory of options.
#[derive(Default)]
pub struct Series {
    pub trial: Option<String>,
    pub steps: usize,
    counts: Vec<f64>,
    inputs: Vec<f64>,
    pub times: Vec<Option<f64>>,
}

impl Series {
    /// T × N.
    pub fn counts(&self) -> ArrayView2<'_, f64> {
        self.by_step(&self.counts)
    }

    /// T × K.
    pub fn inputs(&self) -> ArrayView2<'_, f64> {
        self.by_step(&self.inputs)
    }

    fn by_step<'a>(&self, values: &'a [f64]) -> ArrayView2<'a, f64> {
        let shape = (self.steps, values.len() / self.steps.max(1));
        ArrayView2::from_shape(shape, values).expect("a series has whole bins")
    }
}

fn read_input(sheet: &Sheet, column: usize) -> Result<f64> {
    sheet.number(column)?.ok_or_else(|| {
        let message = "is missing, but it is an input of the model; give it a number in every row";
        Error::invalid(sheet.place(column), message)
    })
}

/// Reads a row of a model's inputs for each step, and returns what the user should know too.
pub fn read_inputs(path: &Path, model: &Model) -> Result<(Array2<f64>, Vec<String>)> {
    let mut sheet = Sheet::open(path)?;
    sheet.keep_blank_lines();
    let all: Vec<usize> = (0..sheet.header.len()).collect();
    let columns = input_columns(&sheet.name, &sheet.header, &all, model)?;
    let mut series = Series::default();
    while sheet.advance()? {
        for &column in &columns {
            series.inputs.push(read_input(&sheet, column)?);
        }
        series.steps += 1;
    }
    require!(series.steps > 0, &sheet.name, "has a header but no rows; add one for each step");
    Ok((series.inputs().to_owned(), sheet.take_notes()))
}

/// Bins an NWB file at the model's width.
pub fn read_nwb(path: &Path, model: &Model, ignored: &[String]) -> Result<(Matching, Vec<Series>)> {
    require!(
        !model.is_formulas(),
        path.display(),
        "has spike times, and a formula model has no bin width; give it a table of counts"
    );
    let recording = Source {
        path: path.to_owned(),
        bin_width: model.observation().bin_width(),
        ..Source::default()
    }
    .read()?;
    let matching = Matching::new(&recording.name, &recording.units, model, ignored)?;
    let series = recording.trials.iter().map(|trial| {
        let bins = trial.counts.chunks(recording.units.len());
        let counts = bins.flat_map(|bin| {
            matching
                .columns
                .iter()
                .map(|column| column.map_or(f64::NAN, |column| bin[column].into()))
        });
        Series {
            trial: (!recording.continuous).then(|| trial.name.clone()),
            steps: trial.counts.len() / recording.units.len(),
            counts: counts.collect(),
            ..Series::default()
        }
    });
    let series = series.collect();
    Ok((matching, series))
}

/// A table, read a bin at a time. A gap in its times gives bins in which everything is missing,
/// except for a formula model, which has no bin width and takes a step for each row.
pub struct Counts<'a> {
    sheet: Sheet,
    model: &'a Model,
    pub matching: Matching,
    pub trial_column: Option<usize>,
    /// Of times or of bins' numbers, and the width of a bin in its units.
    pub time_column: Option<usize>,
    width: Option<f64>,
    /// The current bin.
    pub counts: Vec<Option<f64>>,
    pub inputs: Vec<f64>,
    pub trial: Option<String>,
    /// As written; none within a gap.
    pub time: Option<f64>,
    /// The time of the sheet's row, and the bins up to and including it that are yet to be given.
    row_time: Option<f64>,
    waiting: usize,
    gaps_in_a_row: usize,
    spacing: Spacing,
}

impl<'a> Counts<'a> {
    pub fn open(path: &Path, model: &'a Model, ignored: &[String]) -> Result<Self> {
        let mut sheet = Sheet::open(path)?;
        if model.is_formulas() {
            sheet.keep_blank_lines();
        }
        let mut matching = Matching::new(&sheet.name, &sheet.header, model, ignored)?;
        matching.notes.extend(sheet.take_notes());
        let is_free = |at: usize| {
            !matching.uses(at)
                && !ignored.iter().any(|name| name.eq_ignore_ascii_case(&sheet.header[at]))
        };
        let [trial_column, time_column, bin_column] =
            [Role::Trial, Role::Time, Role::Bin].map(|wanted| {
                (0..sheet.header.len())
                    .find(|&at| role(&sheet.header[at]) == Some(wanted) && is_free(at))
            });
        let counts = vec![None; model.units()];
        // A `bin` of durations or timestamps gives each bin's time.
        let time_column = time_column.or(bin_column.filter(|&column| sheet.holds_times(column)));
        let width = time_column.map_or(Some(1.0), |column| {
            Some(model.observation().bin_width()? * ticks_a_second(&sheet, column))
        });
        let time_column = time_column.or(bin_column);
        Ok(Self {
            sheet,
            model,
            inputs: vec![0.0; matching.inputs.len()],
            matching,
            trial_column,
            time_column,
            width,
            counts,
            trial: None,
            time: None,
            row_time: None,
            waiting: 0,
            gaps_in_a_row: 0,
            spacing: Spacing::default(),
        })
    }

    /// Moves on to the next bin, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while self.waiting == 0 {
            if !self.sheet.advance()? {
                return Ok(false);
            }
            self.place_row()?;
        }
        self.waiting -= 1;
        self.time = self.row_time.filter(|_| self.waiting == 0);
        for (unit, (count, column)) in
            self.counts.iter_mut().zip(&self.matching.columns).enumerate()
        {
            let column = column.filter(|_| self.waiting == 0);
            *count = column.map_or(Ok(None), |column| self.sheet.number(column))?;
            if let Some(((count, column), reason)) = count
                .zip(column)
                .zip(count.and_then(|count| self.model.observation.objection(unit, count)))
            {
                return Err(Error::invalid(
                    self.sheet.place(column),
                    format!("is {count}, but {reason}"),
                ));
            }
        }
        for (input, &column) in self.inputs.iter_mut().zip(&self.matching.inputs) {
            *input = read_input(&self.sheet, column)?;
        }
        if let Some(column) = self.time_column.filter(|_| self.model.is_formulas()) {
            self.spacing.check(self.time, &self.inputs, || self.sheet.place(column));
        }
        Ok(true)
    }

    /// What the user should know about the rows since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.sheet.take_notes().into_iter().chain(self.spacing.note.take()).collect()
    }

    /// Finds the trial of the sheet's row, and how many bins on it is.
    fn place_row(&mut self) -> Result<()> {
        let sheet = &self.sheet;
        if let Some(column) = self
            .trial_column
            .into_iter()
            .chain(self.time_column.filter(|_| !self.model.is_formulas()))
            .find(|&column| sheet.is_missing(column))
        {
            let is_empty_row = (0..sheet.header.len()).all(|column| sheet.is_missing(column));
            require!(
                is_empty_row,
                sheet.place(column),
                "is empty; fill it in, or leave the column out with --ignore"
            );
            return Ok(());
        }
        let trial = self.trial_column.map_or(Ok(None), |column| sheet.label(column))?;
        let time = self.time_column.map_or(Ok(None), |column| sheet.time(column));
        self.waiting = 1;
        if self.model.is_formulas() {
            if trial != self.trial {
                self.spacing.start_trial();
            }
            // The time is only passed on, so one that is no number, such as a date, does no harm.
            (self.trial, self.row_time) = (trial, time.ok().flatten());
            return Ok(());
        }
        let time = time?;
        if let (Some(column), Some(time), Some(last), Some(width)) =
            (self.time_column, time, self.row_time.filter(|_| trial == self.trial), self.width)
        {
            let bins = (time - last) / width;
            self.gaps_in_a_row = if bins > 1.5 { self.gaps_in_a_row + 1 } else { 0 };
            require!(
                (0.8..MAX_GAP_BINS).contains(&bins)
                    && (bins - bins.round()).abs() < 0.2 + 1e-3 * bins
                    && self.gaps_in_a_row < MAX_GAPS_IN_A_ROW,
                sheet.place(column),
                "is {time} after {last}, but the model's bins are {width} apart; sort the rows and bin them evenly at that width, or use --ignore"
            );
            self.waiting = bins.round() as usize;
        }
        (self.trial, self.row_time) = (trial, time);
        Ok(())
    }

    /// Reads everything, so that a fault in the file is found before any work is done.
    pub fn read_all(&mut self) -> Result<Vec<Series>> {
        let (mut all, mut seen): (Vec<Series>, _) = (Vec::new(), HashSet::new());
        let mut bins_in_gaps = 0;
        while self.advance()? {
            if self.waiting > 0 {
                // A few mistyped times would otherwise fill the memory.
                bins_in_gaps += 1;
                let place = format_args!("{}, with its gaps in time", self.sheet.name);
                check_size(place, bins_in_gaps, self.counts.len())?;
            }
            if all.last().is_none_or(|series| series.trial != self.trial) {
                let place =
                    self.trial_column.map(|column| self.sheet.place(column)).unwrap_or_default();
                require!(
                    seen.insert(self.trial.clone()),
                    place,
                    "returns to an earlier trial; sort the rows by trial, or give each its own name"
                );
                all.push(Series { trial: self.trial.clone(), ..Series::default() });
            }
            let last = all.len() - 1;
            all[last].counts.extend(self.counts.iter().map(|count| count.unwrap_or(f64::NAN)));
            all[last].inputs.extend(&self.inputs);
            all[last].times.push(self.time);
            all[last].steps += 1;
        }
        require!(
            !all.is_empty(),
            &self.sheet.name,
            "has a header but no bins; add a row for each bin"
        );
        let notes = self.take_notes();
        self.matching.notes.extend(notes);
        let trials = all.iter().filter_map(|series| series.trial.as_ref());
        self.matching.notes.extend(note_lookalikes("trials", trials));
        let last_bins = all[all.len() - 1].counts.rchunks(self.counts.len());
        let empty = last_bins.take_while(|bin| bin.iter().all(|count| count.is_nan())).count();
        if empty > 0 && self.time_column.is_none() && self.inputs.is_empty() {
            self.matching.notes.push(format!(
                "{} ends in empty rows ({empty}), which are decoded as missing bins",
                self.sheet.name
            ));
        }
        Ok(all)
    }
}
