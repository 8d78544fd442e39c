//! A trial as states and counts. The state is the position and then the velocity.

use super::binned::{Recording, Trial};

#[derive(Clone, Copy)]
pub struct Reach<'a> {
    pub recording: &'a Recording,
    pub trial: &'a Trial,
}

impl Reach<'_> {
    pub fn bins(self) -> usize {
        self.trial.positions.len() / self.recording.axes
    }

    /// With NaN for what is unknown. The velocity is the forward difference, as the paper's
    /// zₜ₊₁ = zₜ + Δvₜ requires, so a trial's last bin has none.
    pub fn state(self, bin: usize) -> Vec<f64> {
        let axes = self.recording.axes;
        let at = |bin: usize, axis: usize| {
            self.trial.positions.get(bin * axes + axis).copied().unwrap_or(f64::NAN)
        };
        let velocity =
            (0..axes).map(|axis| (at(bin + 1, axis) - at(bin, axis)) / self.recording.bin_width);
        (0..axes).map(|axis| at(bin, axis)).chain(velocity).collect()
    }

    /// The bins whose whole state is known, with that state.
    pub fn known_states(self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        (0..self.bins())
            .map(move |bin| (bin, self.state(bin)))
            .filter(|(_, state)| state.iter().all(|x| x.is_finite()))
    }

    /// A unit's count `lag` bins before `bin`, if that is within the trial and is not missing.
    pub fn count(self, bin: usize, unit: usize, lag: usize) -> Option<f64> {
        let count = self.trial.counts[bin.checked_sub(lag)? * self.recording.units.len() + unit];
        (!count.is_nan()).then_some(count.into())
    }

    /// What a filter is given at a bin.
    pub fn lagged_counts(self, bin: usize, lags: &[usize]) -> Vec<Option<f64>> {
        lags.iter().enumerate().map(|(unit, &lag)| self.count(bin, unit, lag)).collect()
    }
}
