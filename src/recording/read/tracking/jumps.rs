//! Warns of tracking that jumps or marks its lost frames, and of a time that is taken for a coordinate.

use std::collections::HashMap;

use super::Samples;
use crate::input::counted;
use crate::recording::read::advice::rounded;
use crate::recording::read::clock::{quantile, tidy};
use crate::recording::read::reading::Reading;

/// A jump is so many times a neighbouring step and the median step, and this share of the arena.
/// On real reaches no step was 10% of the arena, and on a rat's tracking three were 2 to 7%.
const JUMP_OVER_NEIGHBOUR: f64 = 5.0;
const JUMP_OVER_MEDIAN: f64 = 10.0;
const JUMP_SHARE: f64 = 0.1;
/// Medians and extents are taken over about so many samples.
const SURVEYED: usize = 100_000;

pub fn warn(reading: &Reading, samples: &Samples) {
    let jumps = jumps(samples);
    let mark = reading.keys.lost_position.is_none().then(|| mark_of_lost_frames(samples, &jumps));
    if let Some(point) = mark.flatten() {
        warn_of_mark(reading, samples, &point);
    } else if let Some(axis) = axis_of_times(samples) {
        reading.warn(format!(
            "Coordinate {} of the position rises evenly, as a time does; `position_columns` chooses the others.",
            axis + 1
        ));
    } else if !jumps.is_empty() {
        warn_of_jumps(reading, samples, &jumps);
    }
}

/// One in so many samples is surveyed.
fn stride(samples: &Samples) -> usize {
    samples.stretches.iter().map(ExactSizeIterator::len).sum::<usize>().div_ceil(SURVEYED).max(1)
}

/// The shortest step that can be a jump, judged by the samples that are `trusted`.
fn least_jump(samples: &Samples, trusted: impl Fn(usize) -> bool + Clone) -> Option<f64> {
    let steps =
        samples.steps().step_by(stride(samples)).filter(|&at| trusted(at) && trusted(at + 1));
    let distances = steps.map(|at| samples.distance(at));
    let median = quantile(distances.filter(|&distance| distance > 0.0), 0.5)?;
    let surveyed =
        samples.used().step_by(stride(samples)).filter(|&at| samples.is_known(at) && trusted(at));
    let extent = |axis: usize| {
        let values = surveyed.clone().map(|at| samples.position(at)[axis]);
        Some(quantile(values.clone(), 0.95)? - quantile(values, 0.05)?)
    };
    let arena = (0..samples.axes).filter_map(extent).map(|side| side * side).sum::<f64>().sqrt();
    Some((JUMP_OVER_MEDIAN * median).max(JUMP_SHARE * arena))
}

/// The samples that are a jump away from the next.
fn jumps(samples: &Samples) -> Vec<usize> {
    let Some(least) = least_jump(samples, |_| true) else { return Vec::new() };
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

/// A point that recurs, and that the position jumps both to and from: a lap of a virtual track only ever
/// jumps to its start. Or else -1, among positions that are never negative.
fn mark_of_lost_frames(samples: &Samples, jumps: &[usize]) -> Option<Vec<f64>> {
    let is_mark = |point: &&[f64]| {
        let is_there = |at: usize| samples.is_at(at, point);
        let Some(least) = least_jump(samples, |at| !is_there(at)) else { return false };
        let are_jumps = |leaves: bool| {
            let steps =
                samples.steps().filter(|&at| is_there(at) == leaves && is_there(at + 1) != leaves);
            let distances = steps.map(|at| samples.distance(at)).filter(|own| !own.is_nan());
            quantile(distances, 0.5).is_some_and(|median| median > least)
        };
        samples.known().filter(|&at| is_there(at)).nth(1).is_some()
            && are_jumps(true)
            && are_jumps(false)
    };
    let after_jumps = jumps.iter().take(3).map(|&at| samples.position(at + 1));
    let mark = commonest_points(samples).into_iter().chain(after_jumps).find(is_mark);
    mark.map(<[f64]>::to_vec).or_else(|| {
        let mut negative =
            samples.known().filter(|&at| samples.position(at).iter().any(|&x| x < 0.0)).peekable();
        negative.peek()?;
        // A position of one coordinate may simply range from -1 upwards.
        let is_apart = samples.axes > 1 || !jumps.is_empty();
        (is_apart && negative.all(|at| samples.is_at(at, &[-1.0]))).then(|| vec![-1.0])
    })
}

/// The three that recur most, of those that are at least a hundredth of the samples.
fn commonest_points<'a>(samples: &'a Samples) -> Vec<&'a [f64]> {
    let mut counts: HashMap<&[u64], usize> = HashMap::new();
    for at in samples.known().step_by(stride(samples)) {
        *counts.entry(bytemuck::cast_slice(samples.position(at))).or_default() += 1;
    }
    let all: usize = counts.values().sum();
    let mut common: Vec<_> = counts.into_iter().filter(|(_, count)| 100 * count >= all).collect();
    common.sort_unstable_by_key(|&(bits, count)| (std::cmp::Reverse(count), bits));
    common.into_iter().take(3).map(|(bits, _)| bytemuck::cast_slice(bits)).collect()
}

fn warn_of_mark(reading: &Reading, samples: &Samples, point: &[f64]) {
    let marked: Vec<usize> = samples.known().filter(|&at| samples.is_at(at, point)).collect();
    let coordinates: Vec<String> = point.iter().map(|&value| tidy(value).to_string()).collect();
    let mark = if point.iter().all(|&value| value == point[0]) {
        coordinates[0].clone()
    } else {
        format!("[{}]", coordinates.join(", "))
    };
    reading.warn(format!(
        "The tracking is at {mark} in {}, first at {} s, as when a tracker loses its target. \
         They are fitted as they are; `lost_position = {mark}` leaves them out.",
        counted(marked.len(), "position"),
        rounded(samples.times[marked[0]])
    ));
}

/// A coordinate that rises by the same amount at nearly every step, while another comes and goes.
fn axis_of_times(samples: &Samples) -> Option<usize> {
    let changes = |axis: usize| {
        let steps = samples.steps().step_by(stride(samples));
        let changes =
            steps.map(move |at| samples.position(at + 1)[axis] - samples.position(at)[axis]);
        changes.filter(|change| !change.is_nan())
    };
    let rises_evenly = |&axis: &usize| {
        let [low, high] = [0.1, 0.9].map(|share| quantile(changes(axis), share).unwrap_or(0.0));
        low > 0.0 && high < 1.2 * low
    };
    let turns = |axis: usize| quantile(changes(axis), 0.1).is_some_and(|low| low < 0.0);
    (0..samples.axes).find(rises_evenly).filter(|_| (0..samples.axes).any(turns))
}

fn warn_of_jumps(reading: &Reading, samples: &Samples, jumps: &[usize]) {
    let square = |at: usize| samples.distance(at).powi(2);
    let all: f64 = samples.steps().map(square).filter(|square| !square.is_nan()).sum();
    let share = jumps.iter().copied().map(square).sum::<f64>() / all;
    let slowest = jumps.iter().map(|&at| samples.speed(at)).fold(f64::INFINITY, f64::min);
    let others = samples.steps().map(|at| samples.speed(at)).filter(|&speed| speed < slowest);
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
