//! Marks as missing the positions that are infinite, or that a key rules out.

use super::Samples;
use crate::input::counted;
use crate::recording::read::reading::Reading;

/// In seconds. A tracker that jumps twice within this time was on something else in between.
const STRAY: f64 = 0.5;

pub fn mend(reading: &Reading, samples: &mut Samples) {
    let keys = &reading.keys;
    let is_infinite = |&at: &usize| samples.position(at).iter().any(|value| value.is_infinite());
    if let lost @ 1.. = forget(samples.used().filter(is_infinite).collect(), samples) {
        reading.warn(format!(
            "Read {} with an infinite coordinate as missing.",
            counted(lost, "position")
        ));
    }
    if let Some(mark) = keys.lost_position {
        let marked = samples.known().filter(|&at| samples.is_marked(at, mark));
        report(reading, "lost_position", forget(marked.collect(), samples));
    }
    if let Some(limit) = keys.max_speed {
        report(reading, "max_speed", forget(beside_jumps(samples, limit), samples));
    }
    if let Some(limit) = keys.max_still {
        let still =
            samples.stillnesses(limit).into_iter().flat_map(|run| run.ends[0]..=run.ends[1]);
        report(reading, "max_still", forget(still.collect(), samples));
    }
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

/// Both ends of each step that is too fast, and what lies between two such steps in quick succession.
fn beside_jumps(samples: &Samples, limit: f64) -> Vec<usize> {
    let mut wrong = Vec::new();
    for stretch in &samples.stretches {
        let mut last_jump: Option<usize> = None;
        for at in stretch.start..stretch.end.saturating_sub(1) {
            if samples.speed(at) > limit {
                let is_recent = |&last: &usize| samples.times[at] - samples.times[last] <= STRAY;
                wrong.extend(last_jump.replace(at).filter(is_recent).unwrap_or(at)..=at + 1);
            }
        }
    }
    wrong
}
