//! A trial as states and counts. The state is the position and then the velocity.

use std::ops::Range;

use ndarray::{Array2, aview1, s};

use super::binned::{Recording, Trial, is_known};
use super::protocol::Start;
use crate::error::Result;
use crate::model::scenario::Replicate;
use crate::model::{Initial, Model, Simulation};

#[derive(Clone, Copy)]
pub struct TrialView<'a> {
    pub recording: &'a Recording,
    pub trial: &'a Trial,
}

impl TrialView<'_> {
    pub fn bins(self) -> usize {
        self.recording.bins(self.trial)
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

    /// The change of velocity from the bin before. The first of a run takes that of the second, and a lone bin 0.
    pub fn acceleration(self, bin: usize, axis: usize) -> f64 {
        let velocity = |bin: usize| self.state(bin)[self.recording.axes + axis];
        let change = |to: usize| Some(velocity(to) - velocity(to.checked_sub(1)?));
        let known = [bin, bin + 1].into_iter().filter_map(change).find(|own| own.is_finite());
        known.unwrap_or(0.0) / self.recording.bin_width
    }

    /// The bins whose whole state is known, with that state.
    pub fn known_states(self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        (0..self.bins()).map(move |bin| (bin, self.state(bin))).filter(|(_, state)| is_known(state))
    }

    /// A unit's count `lag` bins before `bin`, if that is within the trial and is not missing.
    pub fn count(self, bin: usize, unit: usize, lag: usize) -> Option<f64> {
        let count = self.trial.counts[bin.checked_sub(lag)? * self.recording.units.len() + unit];
        (!count.is_nan()).then_some(count.into())
    }

    /// What a filter is given at a bin.
    fn lagged_counts(self, bin: usize, lags: &[usize]) -> Vec<Option<f64>> {
        lags.iter().enumerate().map(|(unit, &lag)| self.count(bin, unit, lag)).collect()
    }

    /// The first bin whose state is known is x₀. The later ones are decoded, up to the last that has a state.
    pub fn decoded_bins(self) -> Option<(Vec<f64>, Range<usize>)> {
        let mut known = self.known_states();
        let ((first, start), (last, _)) = known.next().zip(known.last())?;
        Some((start, first + 1..last + 1))
    }

    /// The trial as a test of a model, if it has bins to decode. Its true states have NaN for what is
    /// unknown, as all after the velocity is.
    pub fn as_test(self, model: &Model, lags: &[usize], start: Start) -> Result<Option<Replicate>> {
        let Some((first, bins)) = self.decoded_bins() else { return Ok(None) };
        let mut model = model.clone();
        if start == Start::Known {
            let mut mean = model.initial.mean();
            let mut covariance = model.initial.covariance();
            mean.slice_mut(s![..first.len()]).assign(&aview1(&first));
            covariance.slice_mut(s![..first.len(), ..]).fill(0.0);
            covariance.slice_mut(s![.., ..first.len()]).fill(0.0);
            model.initial = Initial::new(&mean, &covariance)?;
        }
        let padded = |mut state: Vec<f64>| {
            state.resize(model.dimension(), f64::NAN);
            state
        };
        let data = Simulation {
            states: bins.clone().map(|bin| padded(self.state(bin))).collect(),
            inputs: Array2::zeros((bins.len(), 0)),
            counts: bins.map(|bin| self.lagged_counts(bin, lags)).collect(),
        };
        let start = Some(padded(first).into());
        Ok(Some(Replicate { model, data, gamma: None, start }))
    }
}
