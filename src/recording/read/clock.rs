//! Finds the width of a table's bins from its times, and the bin that each row belongs to.

use super::limits;

/// How far a step may stray from the width, as a share of it, and still be even.
const JITTER: f64 = 0.05;
/// A step of this many bins is a pause, and need not be a whole number of them.
const PAUSE: f64 = 3.0;
/// This many equal gaps in a row are wider bins, not lost ones.
const WIDER: usize = 8;

/// An even grid, in the unit of the times that it was fitted to.
pub struct Clock {
    pub width: f64,
    /// The last decimal place of the times, if their rounding could make even steps differ.
    rounding: f64,
}

/// A row, counted from 0 within its trial, and what is wrong with its time.
pub type Objection = (usize, String);

impl Clock {
    /// For rows that are numbered by their bins.
    pub const COUNTING: Self = Self { width: 1.0, rounding: 0.0 };

    /// Fits the rising times of each trial, unless no trial has two.
    pub fn fit(trials: &[&[f64]]) -> Option<Self> {
        let rough = median(trials.iter().flat_map(|times| steps(times)).collect())?;
        let runs: Vec<&[f64]> = trials
            .iter()
            .flat_map(|times| times.chunk_by(|a, b| ((b - a) / rough - 1.0).abs() < 0.4))
            .collect();
        let place = last_decimal_place(trials);
        let rounding = if place <= rough / 2.9 { place } else { 0.0 };
        // An uneven step would tilt the line, and the blame would fall on an even one.
        let tolerance = (JITTER * rough).max(1.01 * rounding);
        let even: Vec<&[f64]> = runs
            .iter()
            .flat_map(|run| run.chunk_by(|a, b| (b - a - rough).abs() <= tolerance))
            .collect();
        Some(Self { width: slope(&even), rounding })
    }

    /// The width in seconds. It is a whole number of milliseconds or of hertz where the rounding of
    /// the times, over the `longest` trial's rows, cannot tell it from that.
    pub fn seconds(&self, per_second: f64, longest: usize) -> f64 {
        let width = self.width / per_second;
        let doubt = (self.rounding / per_second / (2 * longest) as f64).max(1e-6 * width);
        let (by_time, by_rate) = ((width * 1e3).round() / 1e3, width.recip().round().recip());
        let off = |simple: f64| (simple - width).abs();
        let nearest = if off(by_rate) < off(by_time) { by_rate } else { by_time };
        if off(nearest) <= doubt { nearest } else { tidy(width) }
    }

    /// The bin of each of a trial's rows, counted from its first.
    pub fn bins(&self, times: &[f64]) -> Result<Vec<usize>, Objection> {
        let (mut bins, mut run_start) = (vec![0], 0);
        let (mut last_stride, mut repeats) = (1.0, 0);
        for (step, row) in steps(times).zip(1..) {
            let stride = (step / self.width).round().max(1.0);
            let object = |cause: &str| {
                let (step, width) = (tidy(step), tidy(self.width));
                Err((
                    row,
                    format!(
                        "is {step} after the row before, where the usual step is {width}; {cause}"
                    ),
                ))
            };
            if stride > limits::GAP as f64 {
                let limit = limits::GAP;
                return object(&format!(
                    "a gap may last {limit} bins at most, so correct the time or start a new trial here"
                ));
            }
            repeats = if stride == last_stride { repeats + 1 } else { 1 };
            last_stride = stride;
            if stride > 1.0 {
                run_start = row;
            }
            // Rounding moves a time by less than its last place, and never adds up.
            let error = (step - stride * self.width).abs();
            let drift = times[row] - times[run_start] - (row - run_start) as f64 * self.width;
            let is_rounded = error < 0.9 * self.rounding && drift.abs() < 1.5 * self.rounding;
            let is_even = error <= JITTER * self.width || is_rounded || stride >= PAUSE;
            if !is_even || (stride > 1.0 && repeats >= WIDER) {
                return object("the bins are uneven, so correct the time or bin the spikes evenly");
            }
            bins.push(bins[row - 1] + stride as usize);
        }
        Ok(bins)
    }
}

/// Times that differ by less than this are the same, so that rounding moves no spike across an edge.
pub fn slack(time: f64) -> f64 {
    (4.0 * f64::EPSILON * time.abs()).max(1e-9)
}

pub fn steps(times: &[f64]) -> impl Iterator<Item = f64> {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

/// The lower of the middle two, if the number is even.
pub fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Six significant digits, which hide the noise of arithmetic.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// The least-squares step that runs of consecutive bins share, each from its own start.
fn slope(runs: &[&[f64]]) -> f64 {
    let (mut covariance, mut variance) = (0.0, 0.0);
    for run in runs {
        for (row, time) in run.iter().enumerate() {
            let from_middle = row as f64 - (run.len() - 1) as f64 / 2.0;
            covariance += from_middle * (time - run[0]);
            variance += from_middle * from_middle;
        }
    }
    covariance / variance
}

/// 0.001 for times written to three decimals, and 0 for times with more than six.
fn last_decimal_place(trials: &[&[f64]]) -> f64 {
    let divides_all = |place: &f64| {
        let mut multiples = trials.iter().copied().flatten().map(|time| time / place);
        multiples.all(|multiple| (multiple - multiple.round()).abs() < 1e-3)
    };
    [1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6].into_iter().find(divides_all).unwrap_or(0.0)
}
