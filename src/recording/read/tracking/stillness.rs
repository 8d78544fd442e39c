//! Warns of tracking that freezes.

use super::{Samples, Stillness};
use crate::recording::read::advice::{is_long, rounded, time_span};
use crate::recording::read::reading::Reading;

/// Shorter stillnesses count too, if they last so many seconds each and are this share of the tracking.
const PAUSE: f64 = 3.0;
const MANY_PAUSES: f64 = 0.2;

pub fn warn(reading: &Reading, samples: &Samples) {
    let known = samples.known().count();
    let total = known as f64 * samples.interval;
    let seconds = |run: &Stillness| run.samples as f64 * samples.interval;
    let mut runs = samples.stillnesses(0..samples.axes, 1.0);
    let pauses: f64 = runs.iter().map(seconds).filter(|&own| own >= PAUSE).sum();
    let are_many = pauses >= MANY_PAUSES * total;
    runs.retain(|run| is_long(seconds(run), total) || (are_many && seconds(run) >= PAUSE));
    let (Some(first), Some(last)) = (samples.known().next(), samples.known().next_back()) else {
        return;
    };
    if runs.iter().any(|run| run.samples == known) {
        return reading.warn("The position never changes; check `position_columns`.");
    }
    let Some(longest) = runs.iter().max_by_key(|run| run.samples) else {
        return warn_of_one_axis(reading, samples, known);
    };
    let time = |at: usize| samples.times[at];
    let describe = |ends: [usize; 2]| {
        format!("from {} to {} s", rounded(time(ends[0])), rounded(time(ends[1])))
    };
    let when = if runs.len() <= 2 {
        runs.iter().map(|run| describe(run.ends)).collect::<Vec<_>>().join(" and ")
    } else {
        format!("in {} stretches, the longest {}", runs.len(), describe(longest.ends))
    };

    // What is frozen at either end is cut off, so that the rest is shared out to training and testing.
    let has_one_clock = samples.has_times && samples.known().map(time).is_sorted();
    let leading = runs.first().filter(|run| run.ends[0] == first && has_one_clock);
    let trailing = runs.last().filter(|run| run.ends[1] == last && has_one_clock);
    let mut keys = Vec::new();
    if leading.or(trailing).is_some() {
        let start = leading.map_or(time(first), |run| time(run.ends[1]) + samples.interval);
        keys.push(time_span(reading, [start, time(trailing.map_or(last, |run| run.ends[0]))]));
    }
    let inner = &runs[usize::from(leading.is_some())..runs.len() - usize::from(trailing.is_some())];
    if let Some(shortest) = inner.iter().map(|run| run.samples).min() {
        let seconds = (0.5 * shortest as f64 * samples.interval).floor().clamp(1.0, 5.0);
        keys.push(format!("`max_still = {seconds}`"));
    }
    let frozen: usize = runs.iter().map(|run| run.samples).sum();
    reading.warn(format!(
        "The position never changes {when}, which is {:.0}% of the tracking. If the tracker froze, leave that out with {}.",
        100.0 * frozen as f64 / known as f64,
        keys.join(" and ")
    ));
}

/// One coordinate may well rest for a while, or throughout on a straight track, but not for a quarter of the time.
fn warn_of_one_axis(reading: &Reading, samples: &Samples, known: usize) {
    let least = (0.25 * known as f64 * samples.interval).max(10.0);
    for axis in 0..samples.axes {
        let runs = samples.stillnesses(axis..axis + 1, least);
        if let Some(run) = runs.iter().find(|run| run.samples < known) {
            let [start, stop] = run.ends.map(|at| rounded(samples.times[at]));
            reading.warn(format!(
                "Coordinate {} of the position never changes from {start} to {stop} s. If it froze, \
                 leave that out with `time_span`, or the coordinate with `position_columns`.",
                axis + 1
            ));
        }
    }
}
