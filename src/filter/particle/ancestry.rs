//! Whether the particles descend from so few ancestors that their mean is in doubt.
//!
//! One step's weights cannot show this: a state that forgets slowly keeps the losses of every earlier
//! resampling. So the cloud is divided into families, which are followed until few are left. If
//! the state still remembers their founders, they then disagree, and the jackknife over families
//! gives the error. Resampling keeps the particles in order, so a family is a range of them.

use super::cloud::Cloud;
use crate::filter::Estimate;

const FAMILIES: usize = 32;
/// The error is measured while fewer families than this count, each time that they fall by a quarter.
const FEW: f64 = 12.0;
/// Below this, new families are founded.
const TOO_FEW: f64 = 4.0;

pub struct Ancestry {
    /// Where each family ends.
    ends: [usize; FAMILIES],
    weights: [f64; FAMILIES],
    /// The effective number of families at which the error is next measured.
    due: f64,
    /// For each coordinate, the error that the founders had, in standard deviations.
    inherited: Vec<f64>,
    coordinates: Vec<Spread>,
    sums: Vec<f64>,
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
    pub fn new(particles: usize, d: usize) -> Self {
        Self {
            ends: founded(particles),
            weights: [0.0; FAMILIES],
            due: FEW,
            inherited: vec![0.0; d],
            coordinates: vec![Spread::default(); d],
            sums: vec![0.0; d],
        }
    }

    /// Follows a resampling, given where each parent's children end.
    pub fn descend(&mut self, children_ends: &[u32]) {
        for end in self.ends.iter_mut().filter(|end| **end > 0) {
            *end = children_ends[*end - 1] as usize;
        }
    }

    /// The error in the worst coordinate of a summarised cloud's mean, in its standard deviations,
    /// if it is due to be measured.
    pub fn error(&mut self, cloud: &Cloud, estimate: &Estimate) -> Option<f64> {
        let mut start = 0;
        for (weight, &end) in self.weights.iter_mut().zip(&self.ends) {
            *weight = cloud.weight_of(start..end);
            start = end;
        }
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
            self.ends = founded(cloud.particles);
            self.due = FEW;
        }
        Some(worst)
    }

    fn measure_spreads(&mut self, cloud: &Cloud, estimate: &Estimate) {
        self.coordinates.fill(Spread::default());
        let mut start = 0;
        for (&weight, &end) in self.weights.iter().zip(&self.ends) {
            let family = std::mem::replace(&mut start, end)..end;
            if weight <= 0.0 {
                continue;
            }
            cloud.weighted_sum(family, &mut self.sums);
            let others = (1.0 - weight).max(1e-3);
            for (i, spread) in self.coordinates.iter_mut().enumerate() {
                // Without this family, the mean would move by pull/others.
                let pull = self.sums[i] - weight * (estimate.mean[i] - cloud.centre[i]);
                spread.of_mean += (pull / others) * (pull / others);
                spread.explained += pull * pull / weight;
            }
        }
    }
}

fn founded(particles: usize) -> [usize; FAMILIES] {
    std::array::from_fn(|family| (family + 1) * particles / FAMILIES)
}
