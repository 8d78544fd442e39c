//! Which series holds the position: one, some of its columns, or a series for each axis.

use super::samples::{SeriesColumns, join};
use super::series::{BINNED_SPIKES, TimeSeries};
use super::survey::{Survey, is_called, paths};
use crate::error::{Error, Result};
use crate::input::listed;
use crate::recording::read::names;
use crate::recording::read::reading::Reading;
use crate::recording::read::track::Track;

const KEY: &str = "position_series";

pub fn read(survey: &Survey) -> Result<Track> {
    let reading = survey.reading;
    reading.uses(&[KEY]);
    let series = match named(survey)? {
        Some(series) => series,
        None => guess(survey)?,
    };
    let columns = choose_columns(reading, &series)?;
    let parts =
        columns.iter().map(|(series, columns)| SeriesColumns::read(reading, series, columns));
    let track = parts.collect::<Result<_>>().and_then(|parts| join(reading, parts));
    // A position may not be needed, but what is wrong with its clock may be wrong with the spikes'.
    if let (Err(fault), false) = (&track, reading.needs_position) {
        reading.warn(format!("Passed over the position. {fault}."));
    }
    let track = track?;
    let from = listed(paths(&series));
    reading.note(match series.len() {
        1 => format!("Read position from {from}."),
        _ => format!("Read position from {from}, as its axes in that order (`{KEY}`)."),
    });
    Ok(track)
}

/// The series that the key names, unless it names none or is the model's and does not fit.
fn named<'a>(survey: &'a Survey) -> Result<Option<Vec<&'a TimeSeries>>> {
    let mut found = Vec::new();
    for name in survey.reading.keys.position_series.texts() {
        let in_group: Vec<&TimeSeries> =
            survey.series.iter().filter(|own| is_called(&name, own.group_and_name().0)).collect();
        let is_series = survey.series.iter().any(|own| is_called(&name, &own.node.path));
        if !is_series && (1..=3).contains(&in_group.len()) {
            found.extend(in_group);
            continue;
        }
        match survey.named(KEY, "series", &name, &survey.series)? {
            Some(series) => found.push(series),
            None => return Ok(None),
        }
    }
    Ok(Some(found).filter(|found| !found.is_empty()))
}

fn guess<'a>(survey: &'a Survey) -> Result<Vec<&'a TimeSeries>> {
    let all: Vec<&TimeSeries> =
        survey.series.iter().filter(|own| own.kind != BINNED_SPIKES).collect();
    let such = |is_one: &dyn Fn(&TimeSeries) -> bool| -> Vec<&TimeSeries> {
        all.iter().copied().filter(|own| !own.is_direction && is_one(own)).collect()
    };
    for kind in ["SpatialSeries", "PoseEstimationSeries"] {
        let likely = such(&|own| own.kind == kind);
        match likely.len() {
            0 => continue,
            1 => return Ok(likely),
            _ => {
                return as_axes(&likely).ok_or_else(|| {
                    let message = format!(
                        "has several series that could be the position; choose one, or list one for each axis, with `{KEY}`: {}",
                        paths(&likely).join(", ")
                    );
                    Error::invalid(survey.reading.file(), message)
                });
            }
        }
    }
    let coordinates = such(&|own| names::coordinate(own.group_and_name().1).is_some());
    as_axes(&coordinates).ok_or_else(|| {
        survey.lacks(if all.is_empty() {
            "has no time series; give a table of positions with `positions`, or fit the spikes alone \
             with `lgf fit --latent`".into()
        } else {
            format!(
                "has no SpatialSeries of position; name another series with `{KEY}` ({}), \
                 or give a table with `positions`",
                listed(paths(&all))
            )
        })
    })
}

/// In the order of their axes, if they have one column each and are named as the axes of one thing.
fn as_axes<'a>(all: &[&'a TimeSeries]) -> Option<Vec<&'a TimeSeries>> {
    let mut axes = Vec::new();
    for &series in all {
        let (group, name) = series.group_and_name();
        let (tracked, axis) = names::coordinate(name).or_else(|| names::any_coordinate(name))?;
        (series.data().ok()?.width() == 1).then(|| axes.push((axis, (group, tracked), series)))?;
    }
    axes.sort_by_key(|(axis, ..)| *axis);
    let are_fellows = axes.windows(2).all(|pair| pair[0].0 != pair[1].0 && pair[0].1 == pair[1].1);
    (are_fellows && (2..=3).contains(&axes.len()))
        .then(|| axes.into_iter().map(|(.., series)| series).collect())
}

/// The series to read, each with its columns. `position_columns` counts through the series in turn.
fn choose_columns<'a>(
    reading: &Reading,
    series: &[&'a TimeSeries],
) -> Result<Vec<(&'a TimeSeries, Vec<usize>)>> {
    let mut ends = Vec::new();
    let mut width = 0_usize;
    for own in series {
        width = width.saturating_add(own.data()?.width());
        ends.push(width);
    }
    let place = format!("{}, /{}", reading.file(), paths(series).join(" with /"));
    let columns = reading.position_axes(&place, width)?;
    let owner = |column: usize| ends.partition_point(|&end| end <= column);
    let runs = columns.chunk_by(|&a, &b| owner(a) == owner(b)).map(|run| {
        let at = owner(run[0]);
        let first = at.checked_sub(1).map_or(0, |earlier| ends[earlier]);
        (series[at], run.iter().map(|column| column - first).collect())
    });
    Ok(runs.collect())
}
