//! Positions that were sampled on a clock of their own.

use super::clock::{median, slack, steps};
use crate::error::{Result, require};
use crate::input::counted;

pub struct Track {
    /// In seconds, rising.
    pub times: Vec<f64>,
    pub axes: usize,
    /// The median time between samples.
    pub interval: f64,
    /// One sample's coordinates after another's.
    values: Vec<f64>,
}

impl Track {
    /// Sorts the samples, and drops those that have no time. `place` says where a sample is in its file.
    pub fn new(
        times: &[f64],
        values: &[f64],
        axes: usize,
        place: impl Fn(usize) -> String,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut order: Vec<usize> = (0..times.len()).filter(|&at| times[at].is_finite()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let repeats: Vec<usize> = order
            .windows(2)
            .filter(|pair| times[pair[0]] == times[pair[1]])
            .map(|pair| pair[1])
            .collect();
        if let Some(&first) = repeats.iter().min() {
            // Trackers repeat a time now and then. Many repeats mean a clock that restarts.
            require!(
                repeats.len() * 20 <= order.len(),
                place(first),
                "repeats the time of an earlier sample; give each its own time, on the spikes' clock"
            );
            notes.push(format!(
                "Left out {} whose time is repeated.",
                counted(repeats.len(), "position")
            ));
        }
        order.dedup_by_key(|at| times[*at]);
        let times: Vec<f64> = order.iter().map(|&at| times[at]).collect();
        require!(times.len() > 1, place(0), "has fewer than two positions with a time; give more");
        let values = order.iter().flat_map(|&at| &values[at * axes..][..axes]);
        Ok(Self {
            interval: median(steps(&times).collect()).expect("there are two samples"),
            values: values.map(|&value| if value.is_finite() { value } else { f64::NAN }).collect(),
            times,
            axes,
        })
    }

    pub fn span(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    /// Interpolates linearly. It is NaN outside the track, beside a missing sample, and between
    /// samples that are over `max_gap` apart.
    pub fn at(&self, time: f64, max_gap: f64) -> impl Iterator<Item = f64> {
        let after = self.times.partition_point(|&own| own < time - slack(time));
        (0..self.axes).map(move |axis| {
            let sample =
                |at: usize| Some((*self.times.get(at)?, self.values[at * self.axes + axis]));
            match (after.checked_sub(1).and_then(sample), sample(after)) {
                (_, Some((own, value))) if own <= time + slack(time) => value,
                (Some((start, from)), Some((end, to))) if end - start <= max_gap + slack(time) => {
                    from + (to - from) * (time - start) / (end - start)
                }
                _ => f64::NAN,
            }
        })
    }
}
