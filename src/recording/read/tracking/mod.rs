//! Faults of tracking: finding them, and leaving out what the keys say is wrong.
//!
//! A fit takes every position at its word. One jump across the arena can be most of σ², and a tracker
//! that has stopped makes "No spikes" the best decoder.

mod jumps;
mod mend;
mod repeats;
mod stillness;

use std::ops::Range;

use super::reading::Reading;
use crate::error::Result;
use crate::recording::binned::Trial;
pub use mend::mend;

/// The keys that mend positions.
pub const KEYS: &[&str] = &["lost_position", "max_speed", "max_still", "interpolate_repeats"];

/// Positions in order of time, from a tracker or from the bins of a table.
pub struct Samples<'a> {
    /// In seconds.
    pub times: &'a [f64],
    /// Whether those are the file's own, so that `time_span` can choose among them.
    pub has_times: bool,
    /// One sample's coordinates after another's.
    pub values: &'a mut [f64],
    pub axes: usize,
    /// The usual time between two.
    pub interval: f64,
    /// Those that are used, trial by trial.
    pub stretches: Vec<Range<usize>>,
}

/// Warns of what a fit should not take at its word, each time with the key that mends it.
pub fn warn_of_faults(reading: &Reading, samples: &Samples) {
    stillness::warn(reading, samples);
    repeats::warn(reading, samples);
    jumps::warn(reading, samples);
}

/// Mends and checks the positions of a table's bins.
pub fn check_trials(
    reading: &Reading,
    trials: &mut [Trial],
    axes: usize,
    bin_width: f64,
) -> Result<()> {
    let mut times = Vec::new();
    let mut values = Vec::new();
    let mut stretches = Vec::new();
    for trial in trials.iter() {
        let bins = times.len()..times.len() + trial.positions.len() / axes;
        times.extend(&trial.times);
        times.extend((times.len()..bins.end).map(|bin| bin as f64 * bin_width));
        values.extend(&trial.positions);
        stretches.push(bins);
    }
    let has_times = !trials[0].times.is_empty();
    let mut samples = Samples {
        times: &times,
        has_times,
        values: &mut values,
        axes,
        interval: bin_width,
        stretches,
    };
    mend(reading, &mut samples)?;
    warn_of_faults(reading, &samples);
    for (trial, bins) in trials.iter_mut().zip(&samples.stretches) {
        trial.positions.copy_from_slice(&samples.values[bins.start * axes..bins.end * axes]);
    }
    Ok(())
}

/// Samples in a row that have the same position, whatever missing ones or ends of trials lie between.
struct Stillness {
    /// The first and the last.
    ends: [usize; 2],
    samples: usize,
}

impl Samples<'_> {
    fn position(&self, at: usize) -> &[f64] {
        &self.values[at * self.axes..][..self.axes]
    }

    fn is_known(&self, at: usize) -> bool {
        self.position(at).iter().all(|value| value.is_finite())
    }

    fn used(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.stretches.iter().cloned().flatten()
    }

    fn known(&self) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.used().filter(|&at| self.is_known(at))
    }

    /// The distance from a sample to the next, which is NaN if either is missing.
    fn distance(&self, at: usize) -> f64 {
        self.between(at, at + 1)
    }

    fn between(&self, first: usize, second: usize) -> f64 {
        let pairs = self.position(first).iter().zip(self.position(second));
        pairs.map(|(from, to)| (to - from).powi(2)).sum::<f64>().sqrt()
    }

    fn speed(&self, at: usize) -> f64 {
        // Cameras' timestamps come in bunches, and a short interval would make a speed of any step.
        self.distance(at) / (self.times[at + 1] - self.times[at]).max(self.interval)
    }

    /// Those of some `axes` that last longer than so many seconds.
    fn stillnesses(&self, axes: Range<usize>, seconds: f64) -> Vec<Stillness> {
        let mut found = Vec::new();
        let mut current: Option<Stillness> = None;
        let is_long = |run: &Stillness| (run.samples - 1) as f64 * self.interval > seconds;
        for at in self.known() {
            match &mut current {
                Some(run)
                    if self.position(run.ends[0])[axes.clone()]
                        == self.position(at)[axes.clone()] =>
                {
                    run.ends[1] = at;
                    run.samples += 1;
                }
                _ => found.extend(
                    current.replace(Stillness { ends: [at; 2], samples: 1 }).filter(is_long),
                ),
            }
        }
        found.extend(current.filter(is_long));
        found
    }

    /// Whether a sample is at this point, to the six digits with which a warning gives it.
    fn is_at(&self, at: usize, point: &[f64]) -> bool {
        let mut pairs = self.position(at).iter().zip(point.iter().cycle());
        pairs.all(|(value, own)| (value - own).abs() <= 1e-5 * own.abs())
    }

    /// The samples that have a next one in their trial.
    fn steps(&self) -> impl Iterator<Item = usize> + Clone {
        self.stretches.iter().flat_map(|stretch| stretch.start..stretch.end.saturating_sub(1))
    }
}
