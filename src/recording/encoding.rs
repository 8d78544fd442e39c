//! What a model expects of each unit at the true states of the test trials.

use ndarray::{Array1, Array2, aview1};
use rayon::prelude::*;

use super::rescaling::Rescaled;
use super::study::Study;
use super::view::TrialView;
use crate::model::Observation;
use crate::numeric::{Stream, Vector};

/// A bin of a test trial whose position and velocity are known.
pub struct TestBin<'a> {
    view: TrialView<'a>,
    index: usize,
    pub state: Vec<f64>,
}

impl<'a> TestBin<'a> {
    pub fn all(study: &'a Study) -> Vec<Self> {
        let views =
            study.trials.iter().map(|trial| TrialView { recording: &study.recording, trial });
        let of_trial = |view: TrialView<'a>| {
            view.known_states().map(move |(index, state)| Self { view, index, state })
        };
        views.flat_map(of_trial).collect()
    }
}

pub struct Encoding<'a> {
    bins: &'a [TestBin<'a>],
    lags: &'a [usize],
    /// For each bin, its movement and the heights of any bumps. A log expected count is linear in these.
    features: Vec<Vec<f64>>,
    intercepts: Array1<f64>,
    slopes: Array2<f64>,
}

impl<'a> Encoding<'a> {
    /// `tuning` has Poisson units that depend on the movement alone.
    pub fn new(bins: &'a [TestBin], tuning: &Observation, lags: &'a [usize]) -> Self {
        let population = tuning.population().expect("a fit is Poisson");
        let features_of = |bin: &TestBin| {
            let mut features = bin.state.clone();
            let accelerations = 0..population.tuning.columns() - features.len();
            features.extend(accelerations.map(|axis| bin.view.acceleration(bin.index, axis)));
            if let Some(fields) = &population.fields {
                let mut heights = Vector::zeros(fields.bumps.count());
                fields.bumps.write_heights(&bin.state, &mut heights);
                features.extend_from_slice(&heights);
            }
            features
        };
        let of_features = population.fields.as_ref().map(|fields| population.of_features(fields));
        Self {
            bins,
            lags,
            features: bins.iter().map(features_of).collect(),
            intercepts: population.intercepts.to_array(),
            slopes: of_features.as_ref().unwrap_or(population).tuning.to_array(),
        }
    }

    /// A unit's count for one of the bins, unless it is missing.
    pub fn count(&self, unit: usize, bin: usize) -> Option<f64> {
        let TestBin { view, index, .. } = self.bins[bin];
        view.count(index, unit, self.lags[unit])
    }

    pub fn expected(&self, unit: usize, bin: usize) -> f64 {
        libm::exp(self.intercepts[unit] + self.slopes.row(unit).dot(&aview1(&self.features[bin])))
    }

    /// Each unit's spikes, rescaled by its expected counts.
    pub fn rescale(&self, seed: u64) -> Vec<Rescaled> {
        let stream = Stream::from_seed(seed).named("rescaling");
        let of_unit = |unit: usize| {
            let both = |bin| Some((self.count(unit, bin)?, self.expected(unit, bin)));
            Rescaled::of(
                (0..self.bins.len()).filter_map(both),
                &mut stream.numbered(unit).generator(),
            )
        };
        (0..self.lags.len()).into_par_iter().map(of_unit).collect()
    }
}
