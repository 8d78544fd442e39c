//! Counts that are binned already: a time series of them, or the matrix of ndx-binned-spikes.

use super::series::{BINNED_SPIKES, TimeSeries, conversion};
use super::survey::{Survey, paths};
use super::units;
use crate::error::{Error, Result, require};
use crate::recording::read::hdf5::{Array, damaged};
use crate::recording::read::limits;
use crate::recording::read::memory::check_memory;
use crate::recording::read::own_bins::OwnBins;
use crate::recording::read::reading::Times;
use crate::recording::read::span::{Span, merged};
use crate::recording::read::spike_train::SpikeTrain;

const KEY: &str = "counts_series";

/// The series that the key names, or the one that looks like counts in a file without spike times.
pub fn choose<'a>(survey: &'a Survey) -> Result<Option<&'a TimeSeries>> {
    let reading = survey.reading;
    let keys = &reading.keys;
    if keys.units_table.is_some() && reading.is_given("units_table") {
        require!(
            !reading.is_given(KEY),
            KEY,
            "says where the spikes are, and so does `units_table`; remove one"
        );
        return Ok(None);
    }
    reading.uses(&[KEY]);
    if let Some(name) = &keys.counts_series
        && let Some(series) = survey.named(KEY, "series", name, &survey.series)?
    {
        return Ok(Some(series));
    }
    if !units::with_spike_times(survey).is_empty() {
        return Ok(None);
    }
    let likely: Vec<&TimeSeries> =
        survey.series.iter().filter(|own| looks_like_counts(own)).collect();
    match likely[..] {
        [] => Ok(None),
        [only] => {
            reading.remember(KEY, only.node.path.as_str());
            Ok(Some(only))
        }
        _ => {
            let choices = paths(&likely).join(", ");
            let message = format!(
                "has no spike times, and several series that could be counts; choose one with `{KEY}`: {choices}"
            );
            Err(Error::invalid(reading.file(), message))
        }
    }
}

fn looks_like_counts(series: &TimeSeries) -> bool {
    let name = series.group_and_name().1.to_lowercase();
    let has_any = |words: &[&str]| words.iter().any(|word| name.contains(word));
    let is_so_named = has_any(&["spike", "binned", "count", "crossing"])
        && !has_any(&["rate", "power", "band", "smooth", "waveform"]);
    let is_matrix = || series.data().is_ok_and(|data| data.shape().len() == 2);
    series.kind == BINNED_SPIKES || series.kind != "SpikeEventSeries" && is_so_named && is_matrix()
}

pub fn read(survey: &Survey, series: &TimeSeries) -> Result<(Vec<SpikeTrain>, OwnBins)> {
    let reading = survey.reading;
    let data = series.data()?;
    let is_by_unit = series.kind == BINNED_SPIKES;
    let (bins, units) = match data.shape()[..] {
        [units, bins] if is_by_unit => (bins, units),
        [bins, units] => (bins, units),
        [bins] if !is_by_unit => (bins, 1),
        ref shape => {
            let message = format!(
                "has the shape {shape:?}, but counts are a matrix; choose another with `{KEY}`"
            );
            return Err(Error::invalid(&data.place, message));
        }
    };
    limits::check_size(&data.place, bins, units)?;
    let convert = conversion(&data)?;
    let counts = data.gather(bins * units, |row, column, stored| {
        let at = if is_by_unit { column * units + row } else { row * units + column };
        Some((at, convert(stored) as f32))
    })?;
    check_room_for_spikes(&data, &counts)?;
    let starts = if is_by_unit {
        bin_starts(series, bins)?
    } else {
        series.times(reading, Times::Others)?
    };

    let described = described_units(survey, series, units)?;
    let names = match &described {
        Some(units) => units.iter().map(|unit| unit.name.clone()).collect(),
        None => reading.number_units(&data.place, units)?,
    };
    let naming = if described.is_some() { "" } else { ", and numbered its units from 1" };
    reading.note(format!("Read counts from `{}` (`{KEY}`){naming}.", series.node.path));
    let (mut units, bins) = OwnBins::read(reading, &series.node.place(), names, &starts, &counts)?;
    for (unit, description) in units.iter_mut().zip(described.into_iter().flatten()) {
        unit.properties = description.properties;
        unit.unobserved = merged([&unit.unobserved[..], &description.unobserved].concat());
    }
    Ok((units, bins))
}

/// Each spike will get a time, and each missing count a span, in lists that grow by doubling.
fn check_room_for_spikes(data: &Array, counts: &[f32]) -> Result<()> {
    let missing = counts.iter().filter(|count| count.is_nan()).count();
    let spikes: usize = counts
        .iter()
        .filter_map(|&count| limits::as_count(count.into()))
        .map(|count| count as usize)
        .sum();
    limits::check_samples(&data.place, spikes)?;
    check_memory(&data.place, 2 * (spikes * size_of::<f64>() + missing * size_of::<Span>()))
}

/// The extension states that its times are in milliseconds.
fn bin_starts(series: &TimeSeries, bins: usize) -> Result<Vec<f64>> {
    let node = &series.node;
    let width = node.number("bin_width_in_ms")?.unwrap_or(f64::NAN);
    limits::check_width(format!("{}, `bin_width_in_ms`", node.place()), width / 1e3)?;
    let first = node.number("start_time_in_ms")?.unwrap_or(0.0);
    Ok((0..bins).map(|bin| (first + bin as f64 * width) / 1e3).collect())
}

/// The rows of a table of units that the series says it has counted.
fn described_units(
    survey: &Survey,
    series: &TimeSeries,
    units: usize,
) -> Result<Option<Vec<SpikeTrain>>> {
    if !series.node.has("units_region") {
        return Ok(None);
    }
    let region = series.node.array("units_region")?;
    let fault =
        || damaged(&region.place, "it does not give each unit its own row in a table of units");
    let meant = region.reference("table");
    let table = survey.tables.iter().find(|table| Some(table.identity()) == meant);
    let table = table.filter(|_| region.entries() == units).ok_or_else(fault)?;
    let mut rows: Vec<Option<SpikeTrain>> =
        units::describe(survey.reading, table)?.into_iter().map(Some).collect();
    let take = |row: f64| rows.get_mut(row as usize).and_then(Option::take).ok_or_else(fault);
    region.numbers()?.into_iter().map(take).collect::<Result<_>>().map(Some)
}
