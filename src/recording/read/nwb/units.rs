//! A table of units, with their spike times.

use super::survey::{Survey, paths};
use super::table::Table;
use super::{identity, in_seconds};
use crate::error::{Error, Result};
use crate::input::listed;
use crate::recording::read::hdf5::Node;
use crate::recording::read::limits;
use crate::recording::read::memory::check_memory;
use crate::recording::read::reading::{Reading, Times};
use crate::recording::read::span::{Span, outside};
use crate::recording::read::spike_train::SpikeTrain;

const KEY: &str = "units_table";
/// Where NWB means the table to be.
const USUAL_PATH: &str = "units";

pub fn with_spike_times<'a>(survey: &'a Survey) -> Vec<&'a Node> {
    survey.tables.iter().filter(|table| table.has("spike_times")).collect()
}

pub fn choose<'a>(survey: &'a Survey) -> Result<&'a Node> {
    let reading = survey.reading;
    reading.uses(&[KEY]);
    let mut all = with_spike_times(survey);
    if all.is_empty() {
        let message = match paths(&survey.series)[..] {
            [] => "has no table of units with spike times; give an NWB 2 file with sorted spikes"
                .into(),
            ref series => format!(
                "has no table of units with spike times; give an NWB 2 file with sorted spikes, \
                 or name a series of counts with `counts_series` ({})",
                listed(series)
            ),
        };
        return Err(survey.lacks(message));
    }
    if let Some(name) = &reading.keys.units_table
        && let Some(table) = survey.named(KEY, "table", name, all.iter().copied())?
    {
        return Ok(table);
    }
    if let Some(at) = all.iter().position(|table| table.path == USUAL_PATH) {
        let table = all.remove(at);
        if !all.is_empty() {
            let others = listed(paths(&all));
            reading
                .note(format!("Read the units from `/units`; `{KEY}` can name {others} instead."));
        }
        return Ok(table);
    }
    let [only] = all[..] else {
        let choices = paths(&all).join(", ");
        let message = format!("has several tables of units; choose one with `{KEY}`: {choices}");
        return Err(Error::invalid(reading.file(), message));
    };
    reading.note(format!("Read the units from `{}`, the only table of them.", only.path));
    reading.remember(KEY, only.path.as_str());
    Ok(only)
}

pub fn read(reading: &Reading, node: &Node) -> Result<Vec<SpikeTrain>> {
    let mut units = describe(reading, node)?;
    let mut times = in_seconds(reading, Times::Spikes, node.array("spike_times")?.numbers()?);
    let ranges = node.array("spike_times_index")?.ranges(units.len(), times.len())?;
    // From the end, so that the spikes are never in memory twice.
    for (unit, range) in units.iter_mut().zip(ranges).rev() {
        check_memory(node.place(), size_of_val(&times[range.clone()]))?;
        unit.spikes = times.split_off(range.start);
        unit.spikes.retain(|time| time.is_finite());
        times.shrink_to_fit();
    }
    Ok(units)
}

/// All that the table says of each unit, but for its spikes.
pub fn describe(reading: &Reading, node: &Node) -> Result<Vec<SpikeTrain>> {
    let table = Table::new(node)?;
    limits::check_size(node.place(), 0, table.rows)?;
    let rows = identity::names(reading, &table)?.into_iter().zip(table.properties(reading)?);
    let mut units: Vec<SpikeTrain> = rows
        .map(|(name, properties)| SpikeTrain { name, properties, ..SpikeTrain::default() })
        .collect();
    if node.has("obs_intervals") {
        let ends = in_seconds(reading, Times::Others, node.array("obs_intervals")?.numbers()?);
        let observed: &[Span] = ends.as_chunks().0;
        let ranges = node.array("obs_intervals_index")?.ranges(units.len(), observed.len())?;
        for (unit, range) in units.iter_mut().zip(ranges) {
            check_memory(node.place(), 2 * size_of_val(&observed[range.clone()]))?;
            unit.unobserved = outside(&observed[range]);
        }
    }
    Ok(units)
}
