//! Warns of tracking that is slow, freezes, jumps or marks its lost frames, with the key that mends it.

use super::Samples;
use crate::input::counted;
use crate::recording::read::advice::{is_long, rounded, time_span};
use crate::recording::read::clock::tidy;
use crate::recording::read::reading::Reading;

/// A jump is so many times a neighbouring step and the median step, and this share of the arena.
/// On real reaches no step was 10% of the arena, and on a rat's tracking three were 2 to 7%.
const JUMP_OVER_NEIGHBOUR: f64 = 5.0;
const JUMP_OVER_MEDIAN: f64 = 10.0;
const JUMP_SHARE: f64 = 0.1;
/// Medians and extents are taken over about so many samples.
const SURVEYED: usize = 100_000;

pub fn warn_of_faults(reading: &Reading, samples: &Samples) {
    warn_of_stillness(reading, samples);
    let jumps = jumps(samples);
    if let Some(mark) = mark_of_lost_frames(samples, &jumps) {
        let marked: Vec<usize> =
            samples.known().filter(|&at| samples.is_marked(at, mark)).collect();
        let mark = tidy(mark);
        reading.warn(format!(
            "Every coordinate is {mark} in {}, first at {} s, as when a tracker loses its target. \
             They are fitted as they are; `lost_position = {mark}` leaves them out.",
            counted(marked.len(), "position"),
            rounded(samples.times[marked[0]])
        ));
    } else if !jumps.is_empty() {
        warn_of_jumps(reading, samples, &jumps);
    }
}

fn warn_of_stillness(reading: &Reading, samples: &Samples) {
    let known = samples.known().count();
    let total = known as f64 * samples.interval;
    let mut runs = samples.stillnesses(1.0);
    runs.retain(|run| is_long(run.samples as f64 * samples.interval, total));
    let (Some(first), Some(last)) = (samples.known().next(), samples.known().next_back()) else {
        return;
    };
    if runs.iter().any(|run| run.samples == known) {
        return reading.warn("The position never changes; check `position_columns`.");
    }
    let Some(longest) = runs.iter().max_by_key(|run| run.samples) else { return };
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

/// The samples that are a jump away from the next.
fn jumps(samples: &Samples) -> Vec<usize> {
    let every = samples.used().count().div_ceil(SURVEYED).max(1);
    let distances = steps(samples).step_by(every).map(|at| samples.distance(at));
    let Some(median) = quantile_of(distances.filter(|&distance| distance > 0.0), 0.5) else {
        return Vec::new();
    };
    let extent = |axis: usize| {
        let values = samples.known().step_by(every).map(|at| samples.position(at)[axis]);
        Some(quantile_of(values.clone(), 0.95)? - quantile_of(values, 0.05)?)
    };
    let arena = (0..samples.axes).filter_map(extent).map(|side| side * side).sum::<f64>().sqrt();
    let least = (JUMP_OVER_MEDIAN * median).max(JUMP_SHARE * arena);

    let mut jumps = Vec::new();
    for stretch in &samples.stretches {
        let own = stretch.start..stretch.end.saturating_sub(1);
        // A long gap in the samples gives the target time to move.
        for at in own.clone().filter(|&at| samples.speed(at) * samples.interval > least) {
            let neighbours =
                [at.wrapping_sub(1), at + 1].into_iter().filter(|near| own.contains(near));
            let calmer = neighbours.map(|near| samples.distance(near)).fold(f64::NAN, f64::min);
            if calmer.is_nan() || samples.distance(at) > JUMP_OVER_NEIGHBOUR * calmer {
                jumps.push(at);
            }
        }
    }
    jumps
}

/// The samples that have a next one in their trial.
fn steps(samples: &Samples) -> impl Iterator<Item = usize> {
    samples.stretches.iter().flat_map(|stretch| stretch.start..stretch.end.saturating_sub(1))
}

fn quantile_of(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let rank = (share * values.len().checked_sub(1)? as f64) as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// A value that fills every coordinate at one end of most jumps, which lead both to it and from it: a
/// lap of a virtual track only ever jumps to its start. Or else -1, among positions that are never negative.
fn mark_of_lost_frames(samples: &Samples, jumps: &[usize]) -> Option<f64> {
    let explains = |&mark: &f64| {
        let away = jumps.iter().filter(|&&at| samples.is_marked(at, mark)).count();
        let back = jumps.iter().filter(|&&at| samples.is_marked(at + 1, mark)).count();
        away.min(back) > 0 && 2 * (away + back) > jumps.len() && away + back > 2
    };
    let ends = jumps.iter().take(20).flat_map(|&at| [at, at + 1]);
    ends.map(|at| samples.position(at)[0]).find(explains).or_else(|| {
        let mut negative =
            samples.known().filter(|&at| samples.position(at).iter().any(|&x| x < 0.0)).peekable();
        negative.peek()?;
        // A position of one coordinate may simply range from -1 upwards.
        let is_apart = samples.axes > 1 || !jumps.is_empty();
        (is_apart && negative.all(|at| samples.is_marked(at, -1.0))).then_some(-1.0)
    })
}

fn warn_of_jumps(reading: &Reading, samples: &Samples, jumps: &[usize]) {
    let square = |at: usize| samples.distance(at).powi(2);
    let all: f64 = steps(samples).map(square).filter(|square| !square.is_nan()).sum();
    let share = jumps.iter().copied().map(square).sum::<f64>() / all;
    let slowest = jumps.iter().map(|&at| samples.speed(at)).fold(f64::INFINITY, f64::min);
    let others = steps(samples).map(|at| samples.speed(at)).filter(|&speed| speed < slowest);
    let fastest_other = others.fold(0.0, f64::max);
    // Between the two, and nearer to the animal's own speeds where they are far apart.
    let limit = (2.0 * fastest_other).clamp(0.1 * slowest, 0.9 * slowest);
    let limit: f64 = format!("{limit:.1e}").parse().unwrap_or(limit);
    let times =
        if jumps.len() == 1 { "once,".to_owned() } else { format!("{} times, first", jumps.len()) };
    reading.warn(format!(
        "The position jumps {times} at {} s, by {}. Jumps are {:.0}% of all squared movement, and they \
         inflate σ²; `max_speed = {limit}` leaves them out.",
        rounded(samples.times[jumps[0]]),
        rounded(samples.distance(jumps[0])),
        100.0 * share
    ));
}
