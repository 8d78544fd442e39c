//! Training bins in which the units fire together far beyond anything else, which would lead a fit astray.

use super::binned::{Recording, Trial};
use crate::input::counted;
use crate::numeric::stats::quantile;

/// A burst has so many times one more than the spikes that 99 bins in 100 stay within.
const BURST: f64 = 10.0;

/// A warning that names the greatest, if there is any.
pub fn find_bursts(recording: &Recording, training: &[Trial]) -> Option<String> {
    let total = |bin: &[f32]| bin.iter().map(|&count| f64::from(count.max(0.0))).sum::<f64>();
    let mut bins = Vec::new();
    for trial in training {
        let totals = trial.counts.chunks(recording.units.len()).map(total);
        bins.extend((1usize..).map(|bin| (trial, bin)).zip(totals));
    }
    let usual = quantile(&Vec::from_iter(bins.iter().map(|(_, spikes)| *spikes)), 0.99)?;
    let bursts = bins.iter().filter(|(_, spikes)| *spikes > BURST * (usual + 1.0));
    let ((trial, bin), spikes) = bursts.clone().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let of_trial =
        if recording.continuous { String::new() } else { format!(" of trial {}", trial.name) };
    Some(format!(
        "Training bin {bin}{of_trial} has {spikes} spikes, where 99% have at most {usual:.0}; that makes {} in all. \
         An artefact can spoil the whole fit, so make its counts missing, or leave it out by `time_span` or `trials_where`.",
        counted(bursts.count(), "such burst")
    ))
}
