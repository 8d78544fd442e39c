//! Marks as missing the positions that are infinite, or that a key rules out, and interpolates repeats.

use super::{Samples, repeats};
use crate::error::{Result, require};
use crate::input::counted;
use crate::recording::read::reading::Reading;

/// In seconds. A tracker that jumps twice within this time was on something else in between.
const STRAY: f64 = 0.5;
/// So was one that jumps away and back within this time, if it stays longer on either side.
const EXCURSION: f64 = 10.0;
/// Some trackers write the largest number that they have, in place of infinity.
const HUGE: f64 = 1e30;

pub fn mend(reading: &Reading, samples: &mut Samples) -> Result<()> {
    let keys = &reading.keys;
    let is_infinite = |&at: &usize| samples.position(at).iter().any(|value| value.abs() > HUGE);
    if let lost @ 1.. = forget(samples.used().filter(is_infinite).collect(), samples) {
        reading.warn(format!(
            "Read {} with an infinite coordinate as missing.",
            counted(lost, "position")
        ));
    }
    if let Some(point) = &keys.lost_position {
        let given = point.coordinates().len();
        require!(
            given == 1 || given == samples.axes,
            "lost_position",
            "has {given} coordinates, but the position has {}; give one for each, or one for all",
            samples.axes
        );
        let marked = samples.known().filter(|&at| samples.is_at(at, point.coordinates()));
        report(reading, "lost_position", forget(marked.collect(), samples));
    }
    if keys.interpolate_repeats == Some(true) {
        let repeats = counted(repeats::interpolate(samples), "repeated position");
        reading.note(format!("Interpolated {repeats}."));
    }
    if let Some(limit) = keys.max_speed {
        report(reading, "max_speed", forget(beside_jumps(samples, limit), samples));
    }
    if let Some(limit) = keys.max_still {
        let still = samples
            .stillnesses(0..samples.axes, limit)
            .into_iter()
            .flat_map(|run| run.ends[0]..=run.ends[1]);
        report(reading, "max_still", forget(still.collect(), samples));
    }
    Ok(())
}

fn report(reading: &Reading, key: &str, lost: usize) {
    reading.note(format!("Left out {} by `{key}`.", counted(lost, "position")));
}

/// Makes samples missing, and returns how many were not so before.
fn forget(wrong: Vec<usize>, samples: &mut Samples) -> usize {
    let mut forgotten = 0;
    for at in wrong {
        let position = &mut samples.values[at * samples.axes..][..samples.axes];
        forgotten += usize::from(position.iter().any(|value| !value.is_nan()));
        position.fill(f64::NAN);
    }
    forgotten
}

/// Both ends of each step that is too fast, and what lies between two such steps where that is a stray.
fn beside_jumps(samples: &Samples, limit: f64) -> Vec<usize> {
    let mut wrong = Vec::new();
    for stretch in samples.stretches.iter().filter(|stretch| !stretch.is_empty()) {
        let last = stretch.end - 1;
        let jumps: Vec<usize> =
            (stretch.start..last).filter(|&at| samples.speed(at) > limit).collect();
        wrong.extend(jumps.iter().flat_map(|&at| [at, at + 1]));
        let seconds = |from: usize, to: usize| samples.times[to] - samples.times[from];
        for around in [&[stretch.start][..], &jumps, &[last]].concat().windows(4) {
            let &[before, away, back, after] = around else { continue };
            let length = seconds(away, back);
            let returns = samples.between(away, back + 1) < 0.5 * samples.distance(away);
            let is_brief =
                length <= EXCURSION && length < seconds(before, away).min(seconds(back, after));
            if length <= STRAY || (returns && is_brief) {
                wrong.extend(away..=back);
            }
        }
    }
    wrong
}
