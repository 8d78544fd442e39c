//! Goodness of fit by time rescaling (Brown et al., 2002), for binned counts.
//!
//! If the model is right, the expected counts between successive spikes are independent and
//! exponential. Bins would break that, so each spike is put at a uniform place within its bin, which
//! restores it exactly (after Haslinger, Pipa and Brown, 2010).

use rand::Rng;

const CELLS: usize = 1000;
/// Beyond this a count is an artefact, which has spoilt the fit plainly enough.
const MAX_COUNT: f64 = 1e4;

/// A histogram of 1 - exp(-interval), which should be uniform.
#[derive(Clone)]
pub struct Rescaled(Vec<u64>);

impl Rescaled {
    /// From each bin's count and expected count. The bins are taken as one unbroken series, since
    /// dropping the unfinished interval of every short trial would favour short intervals.
    pub fn of(bins: impl Iterator<Item = (f64, f64)>, rng: &mut impl Rng) -> Self {
        let mut histogram = vec![0; CELLS];
        // The expected count since the last spike.
        let mut waited = 0.0;
        for (count, expected) in bins {
            let mut left = expected;
            for remaining in (1..=count.min(MAX_COUNT) as u32).rev() {
                // The first of n uniform places on (0, 1) is at 1 - U^(1/n).
                let first = 1.0 - libm::pow(1.0 - rng.random::<f64>(), 1.0 / f64::from(remaining));
                let gap = left * first;
                let uniform = -libm::expm1(-(waited + gap));
                histogram[((uniform * CELLS as f64) as usize).min(CELLS - 1)] += 1;
                left -= gap;
                waited = 0.0;
            }
            waited += left;
        }
        Self(histogram)
    }

    pub fn pooled<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        Self((0..CELLS).map(|cell| parts.clone().map(|part| part.0[cell]).sum()).collect())
    }

    /// The uniform distribution function and the observed one, from 0 to 1; empty without spikes.
    pub fn curve(&self) -> Vec<[f64; 2]> {
        let all = self.spikes();
        if all == 0 {
            return Vec::new();
        }
        let mut below = 0;
        let point = |(edge, count): (usize, &u64)| {
            below += count;
            [edge as f64 / CELLS as f64, below as f64 / all as f64]
        };
        [0].iter().chain(&self.0).enumerate().map(point).collect()
    }

    fn spikes(&self) -> u64 {
        self.0.iter().sum()
    }

    /// Kolmogorov and Smirnov's.
    pub fn distance(&self) -> Option<f64> {
        self.curve().iter().map(|[uniform, observed]| (observed - uniform).abs()).reduce(f64::max)
    }

    /// The distance that a right model stays within 95% of the time.
    pub fn bound(&self) -> f64 {
        1.36 / (self.spikes() as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::Poisson;

    use super::*;
    use crate::numeric::Stream;

    #[test]
    fn a_right_model_passes_95_times_in_100_however_coarse_the_bins_and_a_wrong_one_fails() {
        let passes = |seed: u64, error: f64| {
            let mut rng = Stream::from_seed(seed).generator();
            let means = (0..400).map(|bin| f64::exp(1.5 * f64::from(bin).sin()));
            let bins: Vec<_> =
                means.map(|mean| (rng.sample(Poisson::new(mean).unwrap()), error * mean)).collect();
            let rescaled = Rescaled::of(bins.into_iter(), &mut rng);
            rescaled.distance().unwrap() < rescaled.bound()
        };
        assert!((925..=980).contains(&(0..1000).filter(|&seed| passes(seed, 1.0)).count()));
        assert!((0..50).all(|seed| !passes(seed, 1.5)));
    }
}
