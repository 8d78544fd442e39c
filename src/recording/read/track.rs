//! Positions that were sampled on a clock of their own.

use super::clock::{quantile, slack, steps, tidy};
use super::reading::Reading;
use super::span::Span;
use super::tracking::{self, Samples};
use crate::error::{Error, Result, require};
use crate::input::counted;

/// In median intervals: one lost sample is bridged, and two are a gap.
const DEFAULT_MAX_GAP: f64 = 2.5;

/// In seconds. Cameras are faster, so the unit of slower samples is in doubt.
const SLOW: f64 = 0.25;

pub struct Track {
    /// In seconds, rising.
    pub times: Vec<f64>,
    pub axes: usize,
    /// The median time between samples.
    interval: f64,
    /// Samples that are further apart are not interpolated.
    pub max_gap: f64,
    /// One sample's coordinates after another's.
    pub values: Vec<f64>,
}

/// In seconds. Where nothing states the unit of the times, steps of 1 are more likely frames or milliseconds.
pub fn longest_step(has_unit: bool) -> f64 {
    if has_unit { f64::INFINITY } else { 1.0 }
}

/// With `frame_rate`, the positions' times number a video's frames.
pub fn check_frames(place: &str, frames: &[f64]) -> Result<()> {
    require!(
        !frames.iter().any(|frame| frame.fract().abs() > 0.0),
        place,
        "holds no frames' numbers, as they are not whole; remove `frame_rate` if these are times"
    );
    Ok(())
}

impl Reading<'_> {
    /// The columns, from 0, that hold the position in a matrix that is so wide.
    pub fn position_axes(&self, place: &str, width: usize) -> Result<Vec<usize>> {
        self.uses(&["position_columns"]);
        let given = self.keys.position_columns.texts();
        let column = |name: &String| name.parse().ok().filter(|own| (1..=width).contains(own));
        let chosen: Option<Vec<usize>> = if given.is_empty() {
            Some((1..=width.min(4)).collect())
        } else {
            given.iter().map(column).collect()
        };
        let chosen = chosen.unwrap_or_default();
        require!(
            (1..=3).contains(&chosen.len()),
            place,
            "has {}, and a position has 1 to 3; choose them by number, as in `position_columns = [1, 2]`",
            counted(width, "column")
        );
        Ok(chosen.into_iter().map(|column| column - 1).collect())
    }
}

impl Track {
    /// Sorts the samples, and drops those that have no time. The times are in seconds, and `place` says
    /// where a sample is in its file. Samples that are `longest_step` apart are refused.
    pub fn new(
        reading: &Reading,
        times: &[f64],
        values: &[f64],
        axes: usize,
        longest_step: f64,
        place: impl Fn(usize) -> String,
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
            reading.warn(format!(
                "Left out {} whose time is repeated.",
                counted(repeats.len(), "position")
            ));
        }
        if let Some(restart) = restart(times, &order) {
            let message = "goes back to among the earlier samples; give each its time on the spikes' clock, or sort the rows if they have it";
            return Err(Error::invalid(place(restart), message));
        }
        order.dedup_by_key(|at| times[*at]);
        reading.uses(&["max_gap", "position_time_offset"]);
        reading.uses(tracking::KEYS);
        let offset = reading.keys.position_time_offset.unwrap_or(0.0);
        let times: Vec<f64> = order.iter().map(|&at| times[at] + offset).collect();
        require!(times.len() > 1, place(0), "has fewer than two positions with a time; give more");
        let interval = quantile(steps(&times), 0.5).expect("there are two samples");
        require!(
            interval < longest_step,
            place(order[1]),
            "steps by {}, which is too long for seconds; give `clock_rate` for samples of a clock, \
             `frame_rate` for a video's frames, or `time_unit` as \"ms\" for milliseconds, or \"s\" if it is right",
            tidy(interval)
        );
        let values = order.iter().flat_map(|&at| &values[at * axes..][..axes]);
        Ok(Self {
            max_gap: reading.keys.max_gap.unwrap_or(DEFAULT_MAX_GAP * interval),
            values: values.copied().collect(),
            interval,
            times,
            axes,
        })
    }

    /// Leaves out the positions that are wrong, and warns of others within the `spans` that may be.
    pub fn check(&mut self, reading: &Reading, spans: impl Iterator<Item = Span>) -> Result<()> {
        let Self { times, axes, interval, .. } = &*self;
        if *interval > SLOW && reading.keys.clock_rate.or(reading.keys.frame_rate).is_none() {
            let [start, stop] = self.span();
            reading.warn(format!(
                "The positions are {} s apart, which is slow for tracking, and last {} s in all. \
                 If their times are samples of a clock, give `clock_rate` in place of `time_unit`.",
                tidy(*interval),
                tidy(stop - start)
            ));
        }
        let sample = |time: f64| times.partition_point(|&own| own < time - slack(time));
        let used =
            spans.map(|[start, stop]| sample(start)..sample(stop + 2.0 * slack(stop))).collect();
        let mut samples = Samples {
            axes: *axes,
            interval: *interval,
            stretches: std::iter::once(0..times.len()).collect(),
            times: &self.times,
            has_times: true,
            values: &mut self.values,
        };
        tracking::mend(reading, &mut samples)?;
        tracking::warn_of_faults(reading, &Samples { stretches: used, ..samples });
        Ok(())
    }

    pub fn span(&self) -> Span {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    /// Interpolates linearly. It is NaN outside the track, beside a missing sample, and between
    /// samples that are over `max_gap` apart.
    pub fn at(&self, time: f64) -> impl Iterator<Item = f64> {
        let after = self.times.partition_point(|&own| own < time - slack(time));
        (0..self.axes).map(move |axis| {
            let sample =
                |at: usize| Some((*self.times.get(at)?, self.values[at * self.axes + axis]));
            match (after.checked_sub(1).and_then(sample), sample(after)) {
                (_, Some((own, value))) if own <= time + slack(time) => value,
                (Some((start, from)), Some((end, to)))
                    if end - start <= self.max_gap + slack(time) =>
                {
                    from + (to - from) * (time - start) / (end - start)
                }
                _ => f64::NAN,
            }
        })
    }
}

/// Where a clock starts again. Sorting its samples into this `order` would shuffle two paths together.
/// Rows that are merely out of order either go back often, or move in whole blocks.
fn restart(times: &[f64], order: &[usize]) -> Option<usize> {
    let backward = || (1..times.len()).filter(|&at| times[at] < times[at - 1]);
    let shuffled = order.windows(2).filter(|pair| pair[0].abs_diff(pair[1]) > 1).count();
    let is_shuffled = 10 * shuffled > order.len() && shuffled > 20 * backward().count();
    backward().next().filter(|_| is_shuffled)
}
