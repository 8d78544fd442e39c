//! Bins that keep pulling the state one way.
//!
//! Nonlinear dynamics may have several wells. A Gaussian that has settled in the wrong one fits at
//! every step, but its updates no longer average 0.

use crate::filter::gaussian::Gaussian;
use crate::numeric::dense::largest;

/// The weight that the sums keep from step to step.
const MEMORY: f64 = 0.95;
/// One outlier or rare count pulls by at most so many standard deviations.
const LONGEST_PULL: f64 = 3.0;

/// For each coordinate, the recent sum of its updates, and that sum's variance.
pub struct Pull(Vec<[f64; 2]>);

impl Pull {
    pub fn new(d: usize) -> Self {
        Self(vec![[0.0; 2]; d])
    }

    /// Adds a step, and returns the greatest sum in its standard deviations.
    pub fn measure(&mut self, prior: &Gaussian, posterior: &Gaussian) -> f64 {
        let pulls = self.0.iter_mut().enumerate().map(|(i, [sum, variance])| {
            let [before, after] = [prior, posterior].map(|own| own.variance(i));
            // An update's variance is what it takes from the state's.
            let gained = if before > after { 1.0 - after / before } else { 0.0 };
            *sum *= MEMORY;
            *variance = MEMORY * MEMORY * *variance + gained;
            // Less than this may be rounding.
            if gained > 1e-9 {
                let longest = LONGEST_PULL * gained.sqrt();
                *sum +=
                    ((posterior.mean[i] - prior.mean[i]) / before.sqrt()).clamp(-longest, longest);
            }
            if *variance > 0.0 { *sum / variance.sqrt() } else { 0.0 }
        });
        largest(pulls)
    }
}
