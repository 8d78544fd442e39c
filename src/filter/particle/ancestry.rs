//! Whether the particles descend from so few ancestors that their mean is in doubt.
//!
//! One step's weights cannot show this: a state that forgets slowly keeps the losses of every earlier
//! resampling. So the cloud is divided into families, which are followed until few are left. If
//! the state still remembers their founders, they then disagree, and the jackknife over families
//! gives the error. Resampling keeps the particles in order, so a family is a range of them.

use super::cloud::Cloud;
use crate::filter::Estimate;
use crate::numeric::dense::largest;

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
    sums: Vec<f64>,
    squares: Vec<f64>,
}

impl Ancestry {
    pub fn new(particles: usize, d: usize) -> Self {
        let ends = founded(particles);
        Self { ends, weights: [0.0; FAMILIES], due: FEW, sums: vec![0.0; d], squares: vec![0.0; d] }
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
        let error = self.jackknife(cloud, estimate);
        self.due = (0.75 * families).max(TOO_FEW);
        if families < TOO_FEW {
            self.ends = founded(cloud.particles);
            self.due = FEW;
        }
        Some(error)
    }

    fn jackknife(&mut self, cloud: &Cloud, estimate: &Estimate) -> f64 {
        self.squares.fill(0.0);
        let mut start = 0;
        for (&weight, &end) in self.weights.iter().zip(&self.ends) {
            cloud.weighted_sum(start..end, &mut self.sums);
            start = end;
            // Without this family, the mean would move by so much.
            let others = (1.0 - weight).max(1e-3);
            for (i, square) in self.squares.iter_mut().enumerate() {
                let pull = self.sums[i] - weight * (estimate.mean[i] - cloud.centre[i]);
                *square += (pull / others) * (pull / others);
            }
        }
        let uncertain = self.squares.iter().zip(&estimate.sd).filter(|(_, sd)| **sd > 0.0);
        largest(uncertain.map(|(square, sd)| square.sqrt() / sd))
    }
}

fn founded(particles: usize) -> [usize; FAMILIES] {
    std::array::from_fn(|family| (family + 1) * particles / FAMILIES)
}
