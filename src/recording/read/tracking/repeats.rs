//! A slow camera whose frames are logged at a faster rate. The path then goes in stops and starts,
//! which can make σ² a hundred times too great.

use super::Samples;
use crate::recording::read::clock::quantile;
use crate::recording::read::reading::Reading;

/// In seconds. No camera holds a frame for longer, so the position has really stood still.
const LONGEST_FRAME: f64 = 0.5;
/// So many long steps are evidence, if this share of them ends in a dead stop.
const FEWEST_STEPS: usize = 20;
const SHARE: f64 = 0.2;

/// Positions in whole pixels stand still often too, but not straight after a step of several pixels.
pub fn warn(reading: &Reading, samples: &Samples) {
    let moves = samples.steps().map(|at| samples.distance(at));
    let Some(median) = quantile(moves.filter(|&length| length > 0.0), 0.5) else { return };
    // A few positions may have been filled in between pixels, so the very least move will not do.
    let pixel = |axis: usize| {
        let along = |at: usize| (samples.position(at + 1)[axis] - samples.position(at)[axis]).abs();
        quantile(samples.steps().map(along).filter(|&length| length > 0.0), 0.1)
    };
    let long = (0..samples.axes).filter_map(pixel).fold(median, |long, own| long.max(2.5 * own));
    let pairs = samples.steps().zip(samples.steps().skip(1)).filter(|(at, next)| at + 1 == *next);
    let ends =
        Vec::from_iter(pairs.filter(|&(at, _)| samples.distance(at) >= long).map(|(_, end)| end));
    let mut stops = Vec::from_iter(ends.iter().filter(|&&end| samples.distance(end) == 0.0));
    // To stop at one point again and again is how a tracker marks lost frames.
    stops.dedup_by_key(|end| samples.position(**end));
    let share = stops.len() as f64 / ends.len() as f64;
    if ends.len() >= FEWEST_STEPS && share >= SHARE {
        reading.warn(format!(
            "The position stops dead after {:.0}% of its longer steps, as when a camera's frames are \
             repeated, and that inflates σ². `interpolate_repeats = true` joins the frames by lines.",
            100.0 * share
        ));
    }
}

/// Puts each repeat on the line from its frame to the next, and returns how many there were.
pub fn interpolate(samples: &mut Samples) -> usize {
    let mut repeats = 0;
    for stretch in samples.stretches.clone() {
        let mut frame = stretch.start;
        for next in stretch {
            if samples.position(next) == samples.position(frame) {
                continue;
            }
            let length = samples.times[next] - samples.times[frame];
            if samples.is_known(frame) && samples.is_known(next) && length <= LONGEST_FRAME {
                for at in frame + 1..next {
                    let share = (samples.times[at] - samples.times[frame]) / length;
                    for axis in 0..samples.axes {
                        let [from, to] = [frame, next].map(|own| samples.position(own)[axis]);
                        samples.values[at * samples.axes + axis] = from + share * (to - from);
                    }
                    repeats += 1;
                }
            }
            frame = next;
        }
    }
    repeats
}
