//! Tables of spike times, of sampled positions and of trials.

use std::collections::HashMap;
use std::path::Path;

use super::clock::tidy;
use super::columns::Columns;
use super::session::{Period, Session, SpikeTrain};
use super::track::Track;
use super::{Source, TimeUnit, limits, names};
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::table::Sheet;

pub fn read(source: &Source, positions: &Path) -> Result<Session> {
    let mut notes = Vec::new();
    let track = read_track(source, positions, &mut notes)?;
    let trials =
        source.trials.as_ref().map(|path| read_trials(source, path, &mut notes)).transpose()?;
    let units = read_units(source, &mut notes)?;
    Ok(Session { units, track, trials, invalid: Vec::new(), notes })
}

/// A column of times.
struct Times {
    column: usize,
    unit: Option<TimeUnit>,
}

impl Times {
    fn new(source: &Source, sheet: &Sheet, column: usize) -> Self {
        Self { column, unit: source.time_unit_of(sheet, column) }
    }

    /// The current row's, or NaN if it is missing.
    fn seconds(&self, sheet: &Sheet) -> Result<f64> {
        Ok(sheet.time(self.column)?.unwrap_or(f64::NAN)
            / self.unit.map_or(1.0, TimeUnit::per_second))
    }
}

fn read_units(source: &Source, notes: &mut Vec<String>) -> Result<Vec<SpikeTrain>> {
    let mut sheet = Sheet::open(&source.path)?;
    // `time_column` is about the positions, so it must not hold back a column of this table.
    let keys = Source { time_column: None, ..source.clone() };
    let mut columns = Columns::new(&keys, &sheet.name, &sheet.header);
    let time =
        columns.required("spike_time_column", &source.spike_time_column, names::SPIKE_TIME)?;
    let unit =
        columns.required("spike_unit_column", &source.spike_unit_column, names::SPIKE_UNIT)?;
    notes.push(columns.note());
    // Some sorters number the units afresh on each electrode.
    let is_electrode =
        |&&at: &&usize| names::preference(names::ELECTRODE, &sheet.header[at]).is_some();
    let electrode = columns.free().iter().find(is_electrode).copied();

    let times = Times::new(source, &sheet, time);
    let mut found: HashMap<String, (Option<String>, Vec<f64>)> = HashMap::new();
    let (mut rows, mut unnamed) = (0, 0);
    let mut timeless: HashMap<String, usize> = HashMap::new();
    while sheet.advance()? {
        rows += 1;
        limits::check_samples(&sheet.name, rows)?;
        let (time, Some(name)) = (times.seconds(&sheet)?, sheet.label(unit)?) else {
            unnamed += usize::from(!sheet.is_empty_row());
            continue;
        };
        if time.is_nan() {
            *timeless.entry(name.clone()).or_default() += 1;
        }
        let on = electrode.map_or(Ok(None), |column| sheet.label(column))?;
        let (first_on, spikes) = found.entry(name).or_insert_with(|| (on.clone(), Vec::new()));
        if let Some(column) = electrode.filter(|_| *first_on != on) {
            let message = "differs from that of this unit's earlier spikes; give each unit its own \
                name across electrodes, or add this column to `ignore_columns` if they are one unit";
            return Err(Error::invalid(sheet.place(column), message));
        }
        // A row without a time is how a table lists a unit that never fired.
        spikes.extend(Some(time).filter(|time| !time.is_nan()));
        limits::check_size(&sheet.name, 0, found.len())?;
    }
    notes.extend(sheet.take_notes());
    if unnamed > 0 {
        notes.push(format!("Left out {} with no unit.", counted(unnamed, "spike")));
    }
    let of_firing_units = timeless.iter().filter(|(name, _)| !found[*name].1.is_empty());
    let lost: usize = of_firing_units.map(|(_, rows)| rows).sum();
    if lost > 0 {
        notes.push(format!("Left out {} with no time.", counted(lost, "spike")));
    }
    let mut units: Vec<SpikeTrain> = found
        .into_iter()
        .map(|(name, (_, spikes))| SpikeTrain { name, spikes, ..SpikeTrain::default() })
        .collect();
    units.sort_by_cached_key(|unit| natural_order(&unit.name));
    Ok(units)
}

/// Puts `n2` before `n10`.
fn natural_order(name: &str) -> (String, usize, String) {
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    (stem.to_owned(), name.len(), name.to_owned())
}

pub fn read_track(source: &Source, path: &Path, notes: &mut Vec<String>) -> Result<Track> {
    let mut sheet = Sheet::open(path)?;
    let mut columns = Columns::new(source, &sheet.name, &sheet.header);
    let time = columns.required("time_column", &source.time_column, names::TIME)?;
    let axes = columns.positions(&source.position_columns)?;
    notes.push(columns.note());

    let clock = Times::new(source, &sheet, time);
    let (mut times, mut values, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    let mut timeless = 0;
    while sheet.advance()? {
        limits::check_samples(&sheet.name, values.len())?;
        let seconds = clock.seconds(&sheet)?;
        timeless += usize::from(seconds.is_nan() && !sheet.is_empty_row());
        times.push(seconds);
        rows.push(sheet.row());
        for &column in &axes {
            values.push(sheet.number(column)?.unwrap_or(f64::NAN));
        }
    }
    notes.extend(sheet.take_notes());
    if timeless > 0 {
        notes.push(format!("Left out {} with no time.", counted(timeless, "position")));
    }
    require!(
        rows.len() > 1,
        &sheet.name,
        "has fewer than two positions; give a row for each sample"
    );
    let track =
        Track::new(&times, &values, axes.len(), |at| sheet.place_of(rows[at], time), notes)?;
    require!(
        track.interval < 1.0 || clock.unit.is_some(),
        sheet.place_of(rows[1], time),
        "steps by {}, which is too long for seconds; set `time_unit` to \"ms\" for milliseconds, \
         or \"s\" if it is right",
        tidy(track.interval)
    );
    Ok(track)
}

pub fn read_trials(source: &Source, path: &Path, notes: &mut Vec<String>) -> Result<Vec<Period>> {
    let mut sheet = Sheet::open(path)?;
    let mut columns = Columns::new(source, &sheet.name, &sheet.header);
    let start = columns.required("start_column", &source.start_column, names::START)?;
    let stop = columns.required("stop_column", &source.stop_column, names::STOP)?;
    let trial = columns.optional("trial_column", &source.trial_column, names::TRIAL)?;
    let target = columns.optional("target_column", &source.target_column, names::TARGET)?;
    notes.push(columns.note());

    let [start, stop] = [start, stop].map(|column| Times::new(source, &sheet, column));
    let mut periods = Vec::new();
    while sheet.advance()? {
        if sheet.is_empty_row() {
            continue;
        }
        limits::check_size(&sheet.name, periods.len(), 0)?;
        let name = match trial {
            None => (periods.len() + 1).to_string(),
            Some(column) => sheet
                .label(column)?
                .ok_or_else(|| Error::invalid(sheet.place(column), "is missing; name the trial"))?,
        };
        periods.push(Period {
            name,
            target: target.map_or(Ok(None), |column| sheet.label(column))?,
            span: [start.seconds(&sheet)?, stop.seconds(&sheet)?],
            place: format!("{}, {}", sheet.name, sheet.row_name(sheet.row())),
        });
    }
    notes.extend(sheet.take_notes());
    Ok(periods)
}
