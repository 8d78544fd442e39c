//! A table of spike times.

use std::collections::HashMap;

use super::columns::Columns;
use super::names::Role;
use super::reading::{Reading, Times};
use super::session::Session;
use super::span::Span;
use super::spike_train::{SpikeTrain, name_on, natural_order};
use super::time_column::{TimeColumn, name_time_index};
use super::units::EVIDENCE;
use super::{limits, names};
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::table::Sheet;

pub fn read(reading: &Reading, sheet: Sheet) -> Result<Session> {
    let track = reading.track(|| Err(Error::invalid("positions", "is missing; name a table")))?;
    let trials = reading.trials(|| Ok(None))?;
    Ok(Session { units: read_units(reading, sheet)?, track, trials, ..Session::default() })
}

fn read_units(reading: &Reading, mut sheet: Sheet) -> Result<Vec<SpikeTrain>> {
    name_time_index(reading, &mut sheet, Times::Spikes)?;
    let keys = &reading.keys;
    let mut columns =
        Columns::without(reading, &sheet.name, &sheet.header, &keys.spike_time_column);
    let time = columns.required("spike_time_column", &keys.spike_time_column, names::SPIKE_TIME)?;
    let naming_electrode = columns.optional("electrode", &keys.electrode, "")?;
    let unit = columns.required("spike_unit_column", &keys.spike_unit_column, names::SPIKE_UNIT)?;
    reading.note(columns.note());
    // Some sorters number the units afresh on each electrode.
    let is_electrode =
        |&&at: &&usize| names::preference(names::ELECTRODE, &sheet.header[at]).is_some();
    let electrode = columns.free().iter().find(is_electrode).copied();

    let is_trial = |&at: &usize| {
        !columns.is_ignored(at) && names::role(&sheet.header[at]) == Some(Role::Trial)
    };
    let trial = (0..sheet.header.len()).find(is_trial);
    let mut spans_of_trials: HashMap<String, Span> = HashMap::new();

    let times = TimeColumn::new(reading, Times::Spikes, &sheet, time);
    let mut found: HashMap<String, (Option<String>, Vec<f64>)> = HashMap::new();
    let (mut rows, mut unnamed) = (0, 0);
    let mut timeless: HashMap<String, usize> = HashMap::new();
    while sheet.advance()? {
        rows += 1;
        limits::check_samples(&sheet.name, rows)?;
        let mut name = sheet.label(unit)?;
        if let Some(column) = naming_electrode {
            name = sheet.label(column)?.zip(name).map(|(on, name)| name_on(&on, &name));
        }
        let (time, Some(name)) = (times.seconds(&sheet)?, name) else {
            unnamed += usize::from(!sheet.is_empty_row());
            continue;
        };
        if let Some(trial) = trial.map_or(Ok(None), |column| sheet.label(column))? {
            let [first, last] = spans_of_trials.entry(trial).or_insert([time; 2]);
            *first = first.min(time);
            *last = last.max(time);
        }
        if time.is_nan() {
            *timeless.entry(name.clone()).or_default() += 1;
        }
        let on = electrode.map_or(Ok(None), |column| sheet.label(column))?;
        let (first_on, spikes) = found.entry(name).or_insert_with(|| (on.clone(), Vec::new()));
        if let Some(column) = electrode.filter(|_| *first_on != on) {
            let message = format!(
                "differs from that of this unit's earlier spikes; set `electrode = {:?}` if each numbers \
                 its units afresh, or add this column to `ignore_columns` if they are one unit",
                sheet.header[column]
            );
            return Err(Error::invalid(sheet.place(column), message));
        }
        // A row without a time is how a table lists a unit that never fired.
        spikes.extend(Some(time).filter(|time| !time.is_nan()));
        limits::check_size(&sheet.name, 0, found.len())?;
    }
    if let Some(column) = trial {
        let place = format!("{}, column `{}`", sheet.name, sheet.header[column]);
        refuse_restarts(&place, spans_of_trials.into_values().collect())?;
    }
    reading.warn_of(&mut sheet);
    if unnamed > 0 {
        reading.warn(format!("Left out {} with no unit.", counted(unnamed, "spike")));
    }
    let of_firing_units = timeless.iter().filter(|(name, _)| !found[*name].1.is_empty());
    let lost: usize = of_firing_units.map(|(_, rows)| rows).sum();
    if lost > 0 {
        reading.warn(format!("Left out {} with no time.", counted(lost, "spike")));
    }
    let mut units: Vec<SpikeTrain> = found
        .into_iter()
        .map(|(name, (_, spikes))| SpikeTrain { name, spikes, ..SpikeTrain::default() })
        .collect();
    units.sort_by_cached_key(|unit| natural_order(&unit.name));
    if !times.has_unit() {
        refuse_whole_seconds(&format!("{}, column `{}`", sheet.name, sheet.header[time]), &units)?;
    }
    Ok(units)
}

/// Times that start again in each trial would lay the trials' spikes on top of each other.
fn refuse_restarts(place: &str, mut trials: Vec<Span>) -> Result<()> {
    trials.sort_by(|a, b| a[0].total_cmp(&b[0]));
    // Trials may overlap a little, but not up to their middles.
    let overlaps = |pair: &&[Span]| pair[1][0] < 0.5 * (pair[0][0] + pair[0][1]);
    require!(
        2 * trials.windows(2).filter(overlaps).count() < trials.len().max(1),
        place,
        "names trials whose spikes are at the same times; add each trial's start to its times, and give \
         the starts and stops with `trials`, or add the column to `ignore_columns` if they share a clock"
    );
    Ok(())
}

/// Spike times that nothing gives a unit are taken for seconds, but those are never all whole.
fn refuse_whole_seconds(place: &str, units: &[SpikeTrain]) -> Result<()> {
    let spikes = || units.iter().flat_map(|unit| &unit.spikes);
    require!(
        spikes().nth(EVIDENCE).is_none() || spikes().any(|time| time.fract() != 0.0),
        place,
        "holds only whole numbers, which are hardly seconds; give the samples in a second, such as \
         30000, or 1000 for milliseconds, with `sample_rate`, or with `clock_rate` if all times are in them"
    );
    Ok(())
}
