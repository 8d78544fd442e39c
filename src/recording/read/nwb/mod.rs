//! Neurodata Without Borders, version 2: the units, a series of positions and the trials.

use std::collections::HashSet;

use super::clock::slack;
use super::columns::Columns;
use super::format::Contents;
use super::hdf5::{Node, damaged};
use super::periods::Period;
use super::reading::Reading;
use super::session::{Session, Span, SpikeTrain};
use super::track::Track;
use super::{Source, limits, listed, names};
use crate::error::{Error, Result, require};
use crate::input::{contain, unknown};

pub fn read(reading: &Reading) -> Result<Contents> {
    // The parser is not ours, and a damaged file must not stop the program.
    contain(|| read_session(reading).map(Contents::Session))
        .unwrap_or_else(|| Err(damaged(reading.file(), "it cannot be decoded")))
}

fn read_session(reading: &Reading) -> Result<Session> {
    let source = &reading.keys;
    let root = Node::root(&source.path)?;
    let units = root.child("units")?.ok_or_else(|| {
        Error::invalid(
            source.path.display(),
            "has no table `/units`; give an NWB 2 file with sorted spikes",
        )
    })?;
    let track = reading.track(|| {
        reading.uses(&["position_series"]);
        read_track(reading, &choose_series(source, &root)?)
    })?;
    let intervals = root.child("intervals")?;
    let table = |name| intervals.as_ref().map_or(Ok(None), |intervals| intervals.child(name));
    let trials = reading
        .trials(|| table("trials")?.map(|table| read_trials(reading, &table)).transpose())?;
    let mut invalid = table("invalid_times")?
        .map_or(Ok(Vec::new()), |table| spans(&table, "start_time", "stop_time"))?;
    invalid.retain(|[start, stop]| start < stop);
    let trials = trials.filter(|trials| !trials.is_empty());
    Ok(Session { units: read_units(&units)?, track, trials, invalid, own_bins: None })
}

fn read_units(table: &Node) -> Result<Vec<SpikeTrain>> {
    let ids = table.array("id")?;
    limits::check_size(table.place(), 0, ids.rows())?;
    let mut units: Vec<SpikeTrain> = ids
        .labels()?
        .into_iter()
        .map(|name| SpikeTrain { name, ..SpikeTrain::default() })
        .collect();
    // Files that merge several probes may repeat an id, and a model finds its units by name.
    let mut seen = HashSet::new();
    for (row, unit) in units.iter_mut().enumerate() {
        if !seen.insert(unit.name.clone()) {
            unit.name = format!("{} (row {})", unit.name, row + 1);
        }
    }

    let mut times = table.array("spike_times")?.numbers()?;
    let ranges = table.array("spike_times_index")?.ranges(units.len(), times.len())?;
    // From the end, so that the spikes are never in memory twice.
    for (unit, range) in units.iter_mut().zip(ranges).rev() {
        unit.spikes = times.drain(range).filter(|time| time.is_finite()).collect();
        times.shrink_to_fit();
    }

    if table.has("obs_intervals") {
        let ends = table.array("obs_intervals")?.numbers()?;
        let observed: &[Span] = ends.as_chunks().0;
        let ranges = table.array("obs_intervals_index")?.ranges(units.len(), observed.len())?;
        for (unit, range) in units.iter_mut().zip(ranges) {
            unit.unobserved = outside(observed[range].to_vec());
        }
    }
    Ok(units)
}

/// All the time that none of the spans covers.
fn outside(mut spans: Vec<Span>) -> Vec<Span> {
    spans.retain(|[start, stop]| start < stop);
    spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (mut gaps, mut covered) = (Vec::new(), f64::NEG_INFINITY);
    for [start, stop] in spans.into_iter().chain([[f64::INFINITY; 2]]) {
        if start > covered + slack(covered.max(0.0)) {
            gaps.push([covered, start]);
        }
        covered = covered.max(stop);
    }
    gaps
}

struct TimeSeries {
    node: Node,
    /// Whether it is a `SpatialSeries`, and not one of gaze or heading.
    is_position: bool,
}

/// Every time series, wherever the file keeps it, in the order of their paths.
fn all_series(root: &Node) -> Result<Vec<TimeSeries>> {
    let (mut found, mut seen, mut pending) = (Vec::new(), HashSet::new(), Vec::new());
    for name in ["analysis", "acquisition", "processing"] {
        pending.extend(root.child(name)?.map(|node| (node, false)));
    }
    while let Some((node, is_direction)) = pending.pop() {
        if !seen.insert(node.identity()) {
            continue;
        }
        let kind = node.text("neurodata_type").unwrap_or_default();
        if node.has("data") && (node.has("timestamps") || node.has("starting_time")) {
            found.push(TimeSeries { node, is_position: kind == "SpatialSeries" && !is_direction });
            continue;
        }
        let is_direction = kind == "EyeTracking" || kind == "CompassDirection";
        for name in &node.groups {
            pending.extend(node.child(name)?.map(|child| (child, is_direction)));
        }
    }
    found.sort_by(|a, b| a.node.path.cmp(&b.node.path));
    Ok(found)
}

fn choose_series(source: &Source, root: &Node) -> Result<Node> {
    let is_meant = |series: &TimeSeries| match &source.position_series {
        Some(name) => {
            names::fits(&format!("*/{}", name.trim_matches('/')), &format!("/{}", series.node.path))
        }
        None => series.is_position,
    };
    let (mut meant, others): (Vec<_>, Vec<_>) = all_series(root)?.into_iter().partition(is_meant);
    let paths =
        |all: &[TimeSeries]| all.iter().map(|series| series.node.path.clone()).collect::<Vec<_>>();
    let message = match (meant.len(), &source.position_series) {
        (1, _) => return Ok(meant.remove(0).node),
        (0, _) if others.is_empty() => {
            "has no time series; give a table of positions with `positions`".into()
        }
        (0, Some(name)) => {
            format!("`position_series` names an {}", unknown("series", name, &paths(&others)))
        }
        (0, None) => format!(
            "has no SpatialSeries of position; name another series with `position_series` ({}), \
             or give a table with `positions`",
            listed(paths(&others))
        ),
        _ => format!(
            "has several series that could be the position; choose one with `position_series`: {}",
            paths(&meant).join(", ")
        ),
    };
    Err(Error::invalid(source.path.display(), message))
}

fn read_track(reading: &Reading, series: &Node) -> Result<Track> {
    let data = series.array("data")?;
    let (samples, axes) = (data.rows(), data.width());
    require!(
        (1..=3).contains(&axes),
        &data.place,
        "has {axes} columns, but a position has 1 to 3; choose another series with `position_series`"
    );
    let conversion = data.number("conversion")?.unwrap_or(1.0);
    let offset = data.number("offset")?.unwrap_or(0.0);
    require!(
        conversion.is_normal() && offset.is_finite(),
        &data.place,
        "has the conversion {conversion} and the offset {offset}; write it again with usable ones"
    );
    let values: Vec<f64> =
        data.numbers()?.into_iter().map(|value| value * conversion + offset).collect();
    let times = if series.has("timestamps") {
        series.array("timestamps")?.numbers()?
    } else {
        let start = series.array("starting_time")?;
        let rate = start.number("rate")?.unwrap_or(f64::NAN);
        require!(rate > 0.0, &start.place, "has the rate {rate}; write it again with one above 0");
        let first = start.numbers()?.first().copied().unwrap_or(f64::NAN);
        (0..samples).map(|sample| first + sample as f64 / rate).collect()
    };
    require!(
        times.len() == samples,
        series.place(),
        "has {} timestamps for {samples} samples; write it again with one for each",
        times.len()
    );
    reading.note(format!("Read position from `{}`.", series.path));
    Track::new(reading, &times, &values, axes, |at| {
        format!("{}, sample {}", series.place(), at + 1)
    })
}

/// The rows of a table of intervals.
fn spans(table: &Node, start: &str, stop: &str) -> Result<Vec<Span>> {
    let rows = table.array("id")?.rows();
    let [starts, stops] = [table.array(start)?.numbers()?, table.array(stop)?.numbers()?];
    require!(
        starts.len() == rows && stops.len() == rows,
        table.place(),
        "does not have one `{start}` and one `{stop}` in each row; choose columns that do"
    );
    Ok(starts.into_iter().zip(stops).map(Span::from).collect())
}

/// A column as names, with the entries of a ragged one joined.
fn labels(table: &Node, column: &str, rows: usize) -> Result<Vec<String>> {
    let (mut labels, index) = (table.array(column)?.labels()?, format!("{column}_index"));
    if labels.len() != rows && table.has(&index) {
        let ranges = table.array(&index)?.ranges(rows, labels.len())?;
        labels = ranges.into_iter().map(|range| labels[range].join(", ")).collect();
    }
    if labels.len() != rows {
        return Err(damaged(table.place(), format!("`{column}` does not have {rows} rows")));
    }
    Ok(labels)
}

fn read_trials(reading: &Reading, table: &Node) -> Result<Vec<Period>> {
    let source = &reading.keys;
    let is_index =
        |name: &&String| name.strip_suffix("_index").is_some_and(|column| table.has(column));
    let header: Vec<String> =
        table.datasets.iter().filter(|name| !is_index(name)).cloned().collect();
    let place = table.place();
    let mut columns = Columns::new(reading, &place, &header);
    let start = columns.required("start_column", &source.start_column, "starttime")?;
    let stop = columns.required("stop_column", &source.stop_column, "stoptime")?;
    let trial = columns.required("trial_column", &source.trial_column, "id")?;
    let target = columns.optional("target_column", &source.target_column, names::TARGET)?;
    reading.note(columns.note());
    if target.is_none() && !columns.free().is_empty() {
        let others = columns.names(columns.free());
        reading
            .note(format!("The trials have no targets; `target_column` can name one of {others}."));
    }

    let spans = spans(table, &header[start], &header[stop])?;
    let names = labels(table, &header[trial], spans.len())?;
    let targets = match target {
        Some(column) => labels(table, &header[column], spans.len())?,
        None => vec![String::new(); spans.len()],
    };
    let rows = names.into_iter().zip(targets).zip(spans).zip(1..);
    let periods = rows.map(|(((name, target), span), row)| Period {
        name,
        target: Some(target).filter(|target| !target.is_empty() && target != "NaN"),
        span,
        place: format!("{place}, row {row}"),
        ..Period::default()
    });
    Ok(periods.collect())
}
