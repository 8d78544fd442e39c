//! The largest recording that is read. Each limit is checked before the memory is taken.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::error::{Result, require};

pub const UNITS: usize = 10_000;
pub const BINS: usize = 10_000_000;
/// Bins times units, at 4 bytes each.
pub const COUNTS: usize = 500_000_000;
/// Spike times, or the entries of any other one series, at 8 bytes each.
pub const SAMPLES: usize = 200_000_000;
/// The bins in one gap. A longer one is more likely a mistyped time than a pause.
pub const GAP: usize = 1_000_000;
/// The largest count up to which an `f32` holds every whole number.
const COUNT: u32 = 1 << 24;
/// In seconds.
const WIDTHS: RangeInclusive<f64> = 1e-4..=10.0;

pub fn check_size(place: impl Display, bins: usize, units: usize) -> Result<()> {
    require!(units <= UNITS, place, "has over {UNITS} units, which is the limit; use fewer");
    check_bins(place, bins, units)
}

pub fn check_bins(place: impl Display, bins: usize, units: usize) -> Result<()> {
    require!(
        bins <= BINS && bins * units <= COUNTS,
        place,
        "comes to at least {bins} bins of {units} units, but the limits are {BINS} bins and {COUNTS} counts; \
         use a part of the recording, or for spike times a wider `bin_width` or a `time_span`"
    );
    Ok(())
}

pub fn check_samples(place: impl Display, samples: usize) -> Result<()> {
    require!(
        samples <= SAMPLES,
        place,
        "has over {SAMPLES} entries, which is the limit; use a part of the recording"
    );
    Ok(())
}

pub fn check_width(place: impl Display, width: f64) -> Result<()> {
    require!(
        WIDTHS.contains(&width),
        place,
        "gives bins of {width} s, but they must be from {} to {} seconds wide; 30 ms is 0.03",
        WIDTHS.start(),
        WIDTHS.end()
    );
    Ok(())
}

/// The count that a value stands for, to within the rounding of arithmetic.
pub fn as_count(value: f64) -> Option<u32> {
    let count = (value + 0.5) as u32;
    ((value - f64::from(count)).abs() <= 1e-6 && count <= COUNT).then_some(count)
}

pub fn not_a_count(value: f64) -> String {
    format!(
        "is {value}, but a count is a whole number from 0 to {COUNT}; \
         give the spikes in each bin, not rates or smoothed counts"
    )
}

/// Whether a bin's width is another's, to within the 2% by which people round it.
pub fn is_same_width(width: f64, other: f64) -> bool {
    (width / other - 1.0).abs() < 0.02
}
