//! Whether the particles descend from so few ancestors that their mean is in doubt.
//!
//! One step's weights cannot show this: a state that forgets slowly keeps the losses of every earlier
//! resampling. So the cloud is divided into families, which are followed until few are left. If
//! the state still remembers their founders, they then disagree, and the jackknife over families
//! gives the error.

use super::cloud::Cloud;
use super::families::{FAMILIES, Families};
use crate::filter::Estimate;

/// The error is measured while fewer families than this count, each time that they fall by a quarter.
const FEW: f64 = 12.0;
/// Below this, new families are founded.
const TOO_FEW: f64 = 4.0;

pub struct Ancestry {
    pub families: Families,
    weights: [f64; FAMILIES],
    /// The effective number of families at which the error is next measured.
    due: f64,
    /// For each coordinate, the error that the founders had, in standard deviations.
    inherited: Vec<f64>,
    coordinates: Vec<Spread>,
    pulls: Vec<f64>,
}

/// How one coordinate's mean differs between families.
#[derive(Clone, Copy, Default)]
struct Spread {
    /// The jackknife's variance of the mean.
    of_mean: f64,
    /// The part of the cloud's variance that the families explain.
    explained: f64,
}

impl Ancestry {
    pub fn new(families: Families, d: usize) -> Self {
        Self {
            families,
            weights: [0.0; FAMILIES],
            due: FEW,
            inherited: vec![0.0; d],
            coordinates: vec![Spread::default(); d],
            pulls: vec![0.0; FAMILIES * d],
        }
    }

    /// The error in the worst coordinate of a summarised cloud's mean, in its standard deviations,
    /// if it is due to be measured.
    pub fn error(&mut self, cloud: &Cloud, estimate: &Estimate) -> Option<f64> {
        self.families.weigh(cloud, &mut self.weights);
        let families = self.weights.iter().map(|weight| weight * weight).sum::<f64>().recip();
        if families >= self.due {
            return None;
        }
        self.measure_spreads(cloud, estimate);
        let founds_anew = families < TOO_FEW;
        let mut worst: f64 = 0.0;
        for ((spread, inherited), sd) in
            self.coordinates.iter().zip(&mut self.inherited).zip(&estimate.sd)
        {
            // Errors add up while the state remembers, as when the cloud trails a posterior that has
            // left it behind. Copies of one particle have remembered everything.
            let error = if *sd > 0.0 {
                (spread.of_mean.sqrt() + spread.explained.sqrt() * *inherited) / sd
            } else {
                *inherited
            };
            worst = worst.max(error);
            *inherited = if founds_anew { error } else { *inherited };
        }
        self.due = (0.75 * families).max(TOO_FEW);
        if founds_anew {
            self.families.found();
            self.due = FEW;
        }
        Some(worst)
    }

    fn measure_spreads(&mut self, cloud: &Cloud, estimate: &Estimate) {
        self.families.write_pulls(cloud, &estimate.mean, &mut self.pulls);
        self.coordinates.fill(Spread::default());
        let families = self.weights.iter().zip(self.pulls.chunks(estimate.mean.len()));
        for (&weight, pulls) in families.filter(|(weight, _)| **weight > 0.0) {
            let others = (1.0 - weight).max(1e-3);
            for (spread, pull) in self.coordinates.iter_mut().zip(pulls) {
                // Without this family, the mean would move by pull/others.
                spread.of_mean += (pull / others) * (pull / others);
                spread.explained += pull * pull / weight;
            }
        }
    }
}
