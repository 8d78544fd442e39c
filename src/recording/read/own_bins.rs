//! Counts that a file has binned already, on the clock of its positions and trials.
//!
//! Each count becomes so many spikes at its bin's middle. They are then chosen, cut into trials and
//! checked like any others, but only ever cut at the file's own edges, so no count changes its bin.

use std::ops::Range;

use super::clock::{Clock, JITTER, steps, tidy};
use super::limits;
use super::reading::Reading;
use super::span::Span;
use super::spike_train::SpikeTrain;
use super::units::shared_divisor;
use crate::error::{Error, Result, require};

pub struct OwnBins {
    /// In seconds, rising, with those in gaps.
    starts: Vec<f64>,
    pub width: f64,
    /// Within the bins that the file lacks.
    pub gaps: Vec<Span>,
}

impl OwnBins {
    /// `starts` are in seconds. `counts` has one bin's after another's, with NaN for what is missing.
    pub fn read(
        reading: &Reading,
        place: &str,
        names: Vec<String>,
        starts: &[f64],
        counts: &[f32],
    ) -> Result<(Vec<SpikeTrain>, Self)> {
        let bins = Self::at_times(place, starts, names.len())?;
        let asked = reading.keys.bin_width.unwrap_or(bins.width);
        require!(
            limits::is_same_width(asked, bins.merged_into(asked) as f64 * bins.width),
            place,
            "has bins of {} s, which do not add up to bins of {asked} s; make `bin_width` a multiple of theirs",
            bins.width
        );
        let mut units: Vec<SpikeTrain> =
            names.into_iter().map(|name| SpikeTrain { name, ..SpikeTrain::default() }).collect();
        check_counts(place, &units, counts)?;
        for (&start, bin) in starts.iter().zip(counts.chunks(units.len().max(1))) {
            for (unit, &count) in units.iter_mut().zip(bin) {
                if count.is_nan() {
                    unit.unobserved.push(bins.inside(start));
                } else {
                    let middle = start + 0.5 * bins.width;
                    unit.spikes.extend(std::iter::repeat_n(middle, count.round() as usize));
                }
            }
        }
        Ok((units, bins))
    }

    fn at_times(place: &str, times: &[f64], units: usize) -> Result<Self> {
        let at = |row: usize| format!("{place}, bin {}", row + 1);
        if let Some(row) = steps(times).position(|step| !(step > 0.0 && step.is_finite())) {
            return Err(Error::invalid(
                at(row + 1),
                "has no time after that of the bin before; sort the bins by time",
            ));
        }
        let clock = Clock::fit(&[times])
            .ok_or_else(|| Error::invalid(place, "has fewer than two bins; give more"))?;
        let width = clock.seconds(1.0, times.len());
        limits::check_width(place, width)?;
        let numbers = clock.bins(times).map_err(|(row, cause)| Error::invalid(at(row), cause))?;
        limits::check_size(place, numbers[numbers.len() - 1] + 1, units)?;
        let mut bins = Self { starts: Vec::new(), width, gaps: Vec::new() };
        for (&time, &number) in times.iter().zip(&numbers) {
            if let (lacking @ 1.., Some(&last)) = (number - bins.starts.len(), bins.starts.last()) {
                bins.starts.extend((1..=lacking).map(|bin| last + bin as f64 * width));
                bins.gaps.push([last + 1.25 * width, time - 0.25 * width]);
            }
            bins.starts.push(time);
        }
        Ok(bins)
    }

    /// A span that touches the bin with this start, and no other.
    fn inside(&self, start: f64) -> Span {
        [start + 0.4 * self.width, start + 0.6 * self.width]
    }

    /// How many of them make a bin of this width.
    pub fn merged_into(&self, width: f64) -> usize {
        ((width / self.width).round() as usize).max(1)
    }

    pub fn span(&self) -> Span {
        [self.edge(0), self.edge(self.starts.len())]
    }

    /// A bin's start, or the end of the last.
    pub fn edge(&self, bin: usize) -> f64 {
        self.starts.get(bin).copied().unwrap_or_else(|| self.starts[bin - 1] + self.width)
    }

    /// The bins that lie wholly within a span.
    pub fn within(&self, [start, stop]: Span) -> Range<usize> {
        let margin = JITTER * self.width;
        let first = self.starts.partition_point(|&own| own < start - margin);
        first..self.starts.partition_point(|&own| own + self.width <= stop + margin)
    }
}

fn check_counts(place: &str, units: &[SpikeTrain], counts: &[f32]) -> Result<()> {
    let mut spikes = 0;
    for (at, &value) in counts.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        let count = limits::as_count(value.into()).ok_or_else(|| {
            let place = format!(
                "{place}, bin {}, unit `{}`",
                at / units.len() + 1,
                units[at % units.len()].name
            );
            Error::invalid(place, limits::not_a_count(tidy(value.into())))
        })?;
        spikes += count as usize;
    }
    if let Some(divisor) = shared_divisor(counts.iter().map(|count| count.round() as u32)) {
        let message = format!(
            "holds only multiples of {divisor}, so these look like rates; give the spikes in each bin"
        );
        return Err(Error::invalid(place, message));
    }
    limits::check_samples(place, spikes)
}
