//! Finds the width of a table's bins from its times, and the bin that each row belongs to.

use super::limits;

/// How far a step may stray from the width, as a share of it, and still be even.
pub const JITTER: f64 = 0.05;
/// The same where a model gives the width, so that no doubt about a step can bend it.
const JITTER_ABOUT_KNOWN_WIDTH: f64 = 0.202;
/// A step of this many bins is a pause, and need not be a whole number of them.
const PAUSE: f64 = 3.0;
/// This many equal gaps in a row are wider bins, not lost ones.
const WIDER: usize = 8;

/// An even grid, in the unit of the times that it was fitted to.
pub struct Clock {
    pub width: f64,
    /// The last decimal place of the times, or 0 if they have more than six.
    last_place: f64,
    is_fitted: bool,
}

/// A row, counted from 0 within its trial, and what is wrong with its time.
pub type Objection = (usize, String);

impl Clock {
    /// For rows that are numbered by their bins.
    pub const COUNTING: Self = Self { width: 1.0, last_place: 0.0, is_fitted: true };

    /// A model's bins. The times come later, each through [`Self::see_decimals_of`].
    pub fn of_model(width: f64) -> Self {
        Self { width, last_place: 1.0, is_fitted: false }
    }

    pub fn see_decimals_of(&mut self, time: f64) {
        self.last_place = last_decimal_place(self.last_place, time);
    }

    /// Fits the rising times of each trial, unless no trial has two.
    pub fn fit(trials: &[&[f64]]) -> Option<Self> {
        let rough = quantile(trials.iter().flat_map(|times| steps(times)), 0.5)?;
        let runs: Vec<&[f64]> = trials
            .iter()
            .flat_map(|times| times.chunk_by(|a, b| ((b - a) / rough - 1.0).abs() < 0.4))
            .collect();
        let last_place = trials.iter().copied().flatten().copied().fold(1.0, last_decimal_place);
        let rounding = Self { width: rough, last_place, is_fitted: true }.rounding();
        // An uneven step would tilt the line, and the blame would fall on an even one.
        let tolerance = (JITTER * rough).max(1.01 * rounding);
        let even: Vec<&[f64]> = runs
            .iter()
            .flat_map(|run| run.chunk_by(|a, b| (b - a - rough).abs() <= tolerance))
            .collect();
        Some(Self { width: slope(&even), last_place, is_fitted: true })
    }

    /// The last decimal place of the times, if their rounding could make even steps differ.
    fn rounding(&self) -> f64 {
        if self.last_place <= self.width / 2.9 { self.last_place } else { 0.0 }
    }

    /// The width in seconds. It is a whole number of milliseconds or of hertz where the rounding of
    /// the times, over the `longest` trial's rows, cannot tell it from that.
    pub fn seconds(&self, per_second: f64, longest: usize) -> f64 {
        let width = self.width / per_second;
        let doubt = (self.rounding() / per_second / (2 * longest) as f64).max(1e-6 * width);
        let (by_time, by_rate) = ((width * 1e3).round() / 1e3, width.recip().round().recip());
        let off = |simple: f64| (simple - width).abs();
        let nearest = if off(by_rate) < off(by_time) { by_rate } else { by_time };
        if off(nearest) <= doubt { nearest } else { tidy(width) }
    }

    /// The bin of each of a trial's rows, counted from its first.
    pub fn bins(&self, times: &[f64]) -> Result<Vec<usize>, Objection> {
        let mut pace = Pace::default();
        pace.begin_trial(times[0]);
        let mut bins = vec![0];
        for (&time, row) in times[1..].iter().zip(1..) {
            bins.push(bins[row - 1] + pace.step(self, time).map_err(|cause| (row, cause))?);
        }
        Ok(bins)
    }
}

/// Follows rising times along a clock, a row at a time.
#[derive(Default)]
pub struct Pace {
    last_time: f64,
    last_stride: f64,
    /// How many strides in a row were the same.
    repeats: usize,
    /// When the current run of consecutive bins began, and its steps so far.
    run_start: f64,
    run_steps: usize,
    /// The steps of one bin in all trials, and the time that they took.
    even_steps: usize,
    even_time: f64,
    has_stepped: bool,
    has_doubted: bool,
}

impl Pace {
    pub fn begin_trial(&mut self, time: f64) {
        self.last_time = time;
        self.last_stride = 1.0;
        self.run_start = time;
        self.run_steps = 0;
    }

    /// Whether this time ends the very first step, and that is about as long as `width`.
    pub fn first_step_is_near(&self, time: f64, width: f64) -> bool {
        !self.has_stepped && ((time - self.last_time) / width - 1.0).abs() < 0.4
    }

    /// How many bins a row is after the one before, or what is wrong with its time.
    pub fn step(&mut self, clock: &Clock, time: f64) -> Result<usize, String> {
        let step = time - std::mem::replace(&mut self.last_time, time);
        let stride = (step / clock.width).round().max(1.0);
        let object = |cause: &str| {
            let [step, width] = [step, clock.width].map(tidy);
            let usual = if clock.is_fitted {
                format!("the usual step is {width}")
            } else {
                format!("the model's bins are {width} apart")
            };
            Err(format!("is {step} after the row before, where {usual}; {cause}"))
        };
        if stride > limits::GAP as f64 {
            let limit = limits::GAP;
            return object(&format!(
                "a gap may last {limit} bins at most, so correct the time or start a new trial here"
            ));
        }
        self.has_stepped = true;
        self.repeats = if stride == self.last_stride { self.repeats + 1 } else { 1 };
        self.last_stride = stride;
        if stride > 1.0 {
            self.run_start = time;
            self.run_steps = 0;
        } else {
            self.run_steps += 1;
            self.even_steps += 1;
            self.even_time += step;
        }
        // Rounding moves a time by less than its last place, and never adds up.
        let error = (step - stride * clock.width).abs();
        let drift = time - self.run_start - self.run_steps as f64 * clock.width;
        let is_rounded = error < 0.9 * clock.rounding() && drift.abs() < 1.5 * clock.rounding();
        let jitter = if clock.is_fitted { JITTER } else { JITTER_ABOUT_KNOWN_WIDTH };
        let is_even = error <= jitter * clock.width || is_rounded || stride >= PAUSE;
        match (is_even && (stride == 1.0 || self.repeats < WIDER), clock.is_fitted) {
            (true, _) => Ok(stride as usize),
            (false, true) => {
                object("the bins are uneven, so correct the time or bin the spikes evenly")
            }
            (false, false) => object(
                "bin the spikes evenly at that width, give the times' unit with `time_unit` or \
                 `clock_rate`, or leave the column out with --ignore",
            ),
        }
    }

    /// The mean step, the first time that it is plainly not the clock's width.
    pub fn take_doubtful_step(&mut self, clock: &Clock) -> Option<f64> {
        let step = self.even_time / self.even_steps as f64;
        let is_off = (step - clock.width).abs() > 0.02 * clock.width + clock.rounding() / 10.0;
        let is_doubtful = self.even_steps >= 20 && is_off && !self.has_doubted;
        self.has_doubted |= is_doubtful;
        is_doubtful.then_some(step)
    }
}

/// Times that differ by less than this are the same, so that rounding moves no spike across an edge.
pub fn slack(time: f64) -> f64 {
    (4.0 * f64::EPSILON * time.abs()).max(1e-9)
}

pub fn steps(times: &[f64]) -> impl Iterator<Item = f64> {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

/// Always one of the values: the lower, where the share falls between two.
pub fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let rank = (share * values.len().checked_sub(1)? as f64) as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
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

/// 0.001 for a time written to three decimals, and 0 for one with more than six; at most `so_far`.
fn last_decimal_place(so_far: f64, time: f64) -> f64 {
    let divides = |place: &f64| ((time / place) - (time / place).round()).abs() < 1e-3;
    let places = [1.0, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6].into_iter();
    places.filter(|&place| place <= so_far).find(divides).unwrap_or(0.0)
}
