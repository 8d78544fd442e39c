//! The counts that `decode` reads, matched to a model's units.

use std::collections::HashSet;
use std::path::Path;

use super::read::{
    Role, Source, check_size, is_bookkeeping, note_lookalikes, role, ticks_a_second,
};
use crate::error::{Error, Result, require};
use crate::input::unknown;
use crate::model::Model;
use crate::table::Sheet;

/// A longer gap in time is taken for a fault.
const MAX_GAP_BINS: f64 = 1e6;
/// If so many rows in a row are all parted by gaps, the bins are wider than the model's.
const MAX_GAPS_IN_A_ROW: usize = 8;

/// A trial's bins, one after another, with NaN for what is missing: half the memory of options.
pub struct Series {
    pub trial: Option<String>,
    pub counts: Vec<f64>,
    pub times: Vec<Option<f64>>,
}

/// Which of a file's columns each of the model's units is.
pub struct Matching {
    columns: Vec<Option<usize>>,
    /// What the user should know.
    pub notes: Vec<String>,
}

impl Matching {
    /// By name if the model has names, and otherwise in order.
    fn new(file: &str, header: &[String], model: &Model, ignored: &[String]) -> Result<Self> {
        let names = &model.observation.recorded.names;
        let same = |a: &String, b: &String| a.eq_ignore_ascii_case(b);
        let is_unit =
            |name: &String| names.iter().any(|own| same(own, name)) || !is_bookkeeping(name);
        let candidates: Vec<usize> = (0..header.len())
            .filter(|&at| {
                is_unit(&header[at]) && !ignored.iter().any(|name| same(name, &header[at]))
            })
            .collect();
        if names.is_empty() {
            // The names that `simulate` writes are followed in any order.
            let by_usual_names: Option<Vec<usize>> = model
                .observation
                .unit_names()
                .iter()
                .map(|name| candidates.iter().copied().find(|&at| same(name, &header[at])))
                .collect();
            let candidates = by_usual_names
                .clone()
                .filter(|found| found.len() == candidates.len())
                .unwrap_or(candidates);
            // Units may be called anything when nothing else is in the file.
            let is_plain = header.len() == model.units()
                && header.iter().all(|name| role(name).is_none_or(|role| role == Role::Position));
            let columns = if is_plain && by_usual_names.is_none() {
                (0..header.len()).collect()
            } else {
                candidates
            };
            require!(
                columns.len() == model.units(),
                file,
                "has {} columns of counts, but the model has {} units; give one for each, in the model's order, and leave others out with --ignore",
                columns.len(),
                model.units()
            );
            return Ok(Self {
                columns: columns.into_iter().map(Some).collect(),
                notes: Vec::new(),
            });
        }
        if let Some(&stranger) =
            candidates.iter().find(|&&at| !names.iter().any(|own| same(own, &header[at])))
        {
            let message = format!(
                "is a unit that the model lacks; refit, or leave it out with --ignore ({})",
                unknown("unit", &header[stranger], names)
            );
            return Err(Error::invalid(format!("{file}, column `{}`", header[stranger]), message));
        }
        require!(
            !candidates.is_empty(),
            file,
            "has none of the model's units, such as `{}`; name its columns as they were for `lgf fit`",
            names[0]
        );
        let columns: Vec<_> = names
            .iter()
            .map(|name| candidates.iter().copied().find(|&at| same(name, &header[at])))
            .collect();
        let absent: Vec<&str> = names
            .iter()
            .zip(&columns)
            .filter(|(_, column)| column.is_none())
            .map(|(name, _)| name.as_str())
            .collect();
        let note = (!absent.is_empty()).then(|| {
            format!(
                "{file} lacks these units of the model, which count as missing: {}",
                absent.join(", ")
            )
        });
        Ok(Self { columns, notes: note.into_iter().collect() })
    }
}

/// Bins an NWB file at the model's width.
pub fn read_nwb(path: &Path, model: &Model, ignored: &[String]) -> Result<(Matching, Vec<Series>)> {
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
            counts: counts.collect(),
            times: Vec::new(),
        }
    });
    let series = series.collect();
    Ok((matching, series))
}

/// A table, read a bin at a time. A gap in its times gives bins in which everything is missing.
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
    pub trial: Option<String>,
    /// As written; none within a gap.
    pub time: Option<f64>,
    /// The time of the sheet's row, and the bins up to and including it that are yet to be given.
    row_time: Option<f64>,
    waiting: usize,
    gaps_in_a_row: usize,
}

impl<'a> Counts<'a> {
    pub fn open(path: &Path, model: &'a Model, ignored: &[String]) -> Result<Self> {
        let mut sheet = Sheet::open(path)?;
        let mut matching = Matching::new(&sheet.name, &sheet.header, model, ignored)?;
        matching.notes.extend(sheet.take_notes());
        let is_free = |at: usize| {
            !matching.columns.contains(&Some(at))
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
        Ok(true)
    }

    /// What the user should know about the rows since the last call.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.sheet.take_notes()
    }

    /// Finds the trial of the sheet's row, and how many bins on it is.
    fn place_row(&mut self) -> Result<()> {
        let sheet = &self.sheet;
        if let Some(column) = self
            .trial_column
            .into_iter()
            .chain(self.time_column)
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
        let time = self.time_column.map_or(Ok(None), |column| sheet.time(column))?;
        self.waiting = 1;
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
            if self.time_column.is_some() && self.time.is_none() {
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
                all.push(Series {
                    trial: self.trial.clone(),
                    counts: Vec::new(),
                    times: Vec::new(),
                });
            }
            let last = all.len() - 1;
            all[last].counts.extend(self.counts.iter().map(|count| count.unwrap_or(f64::NAN)));
            all[last].times.push(self.time);
        }
        require!(
            !all.is_empty(),
            &self.sheet.name,
            "has a header but no bins; add a row for each bin"
        );
        self.matching.notes.extend(self.sheet.take_notes());
        let trials = all.iter().filter_map(|series| series.trial.as_ref());
        self.matching.notes.extend(note_lookalikes("trials", trials));
        let last_bins = all[all.len() - 1].counts.rchunks(self.counts.len());
        let empty = last_bins.take_while(|bin| bin.iter().all(|count| count.is_nan())).count();
        if empty > 0 && self.time_column.is_none() {
            self.matching.notes.push(format!(
                "{} ends in empty rows ({empty}), which are decoded as missing bins",
                self.sheet.name
            ));
        }
        Ok(all)
    }
}
