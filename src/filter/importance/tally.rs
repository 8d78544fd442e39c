//! From weighted pairs of paths to means and their errors.
//!
//! A pair adds s·δ to the weighted sum and c to the total, where c ± s are its weights. To first
//! order s is κO, and the expectation of δO is known, so only s - κO is left to chance.

use std::borrow::Cow;

use super::proposal::PathProposal;
use crate::filter::doubt::Cause;
use crate::filter::{Doubt, Stepped};
use crate::numeric::pareto::{self, Largest};
use crate::numeric::simd::{Floats, LANES, Line, Simd};
use crate::numeric::tiles::{STRIP, total};

/// Pairs that are drawn at once.
pub const PAIRS: usize = STRIP * LANES;

/// The weights that each batch gives to the tail, on average. It keeps twice as many.
const TAIL_OF_BATCH: usize = 24;
/// While no weight is this many times their mean, the shape of their tail does not matter.
const HARMLESS_WEIGHT: f64 = 4.0;
/// Above the first Pareto shape the weights have no variance, and above the second no usable mean.
const INFINITE_VARIANCE: f64 = 0.5;
const UNRELIABLE: f64 = 0.7;

/// One batch's sums over pairs.
#[derive(Clone, Default)]
pub struct BatchSums {
    pairs: f64,
    /// The sums of c, of c² + s², of sO and of O².
    weight: f64,
    squared_weight: f64,
    covariation: f64,
    variation: f64,
    /// For each number to be estimated, of δs, δO, δ²c and δ².
    moments: Vec<[f64; 4]>,
    heaviest: Largest,
    /// The first formula that was undefined on one of its paths.
    pub failure: Option<Cow<'static, str>>,
}

impl BatchSums {
    pub fn new(values: usize) -> Self {
        Self {
            moments: vec![[0.0; 4]; values],
            heaviest: Largest::new(2 * TAIL_OF_BATCH),
            ..Self::default()
        }
    }

    /// `kept` holds a strip of deviations for each wanted state.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, log_weights: &[[f64; 2]; PAIRS], kept: &[Line], d: usize) {
        let mut factors = [[Line::default(); 3]; STRIP];
        for (pair, &[ahead, behind]) in log_weights.iter().enumerate() {
            let (up, down) = (libm::exp(ahead), libm::exp(behind));
            let c = 0.5 * (up + down);
            let s = 0.5 * (up - down);
            let odd = (0.5 * (ahead - behind)).clamp(-1e6, 1e6);
            let odd = if c == 0.0 && odd.is_nan() { 0.0 } else { odd };
            self.heaviest.offer(up);
            self.heaviest.offer(down);
            self.weight += c;
            self.squared_weight += c * c + s * s;
            self.covariation += s * odd;
            self.variation += odd * odd;
            for (line, factor) in factors[pair / LANES].iter_mut().zip([s, odd, c]) {
                line.0[pair % LANES] = factor as f32;
            }
        }
        self.pairs += PAIRS as f64;
        for (strip, moments) in kept.chunks_exact(STRIP * d).zip(self.moments.chunks_exact_mut(d)) {
            for (coordinate, moments) in moments.iter_mut().enumerate() {
                let mut sums = [S::F32::splat(0.0); 4];
                for (tile, [s, odd, c]) in factors.iter().enumerate() {
                    let x = S::F32::load(&strip[tile * d + coordinate]);
                    sums[0] = x.mul_add(S::F32::load(s), sums[0]);
                    sums[1] = x.mul_add(S::F32::load(odd), sums[1]);
                    sums[2] = (x * x).mul_add(S::F32::load(c), sums[2]);
                    sums[3] = x.mul_add(x, sums[3]);
                }
                for (moment, sum) in moments.iter_mut().zip(sums) {
                    *moment += total(sum.store());
                }
            }
        }
    }
}

/// The estimates of the wanted states, one after another.
pub struct PathEstimate {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// Each state's mean squared error.
    pub errors: Vec<f64>,
    pub log_evidence: f64,
    pub ess: f64,
    pub samples: usize,
    /// None if the weights are all but equal.
    pub pareto_k: Option<f64>,
}

impl PathEstimate {
    pub fn doubt(&self) -> Option<Doubt> {
        // Paths from a proposal that fits keep most of their number, so the bar is above a cloud's.
        let collapsed = (self.ess * self.ess < self.samples as f64)
            .then_some(Cause::Collapsed { ess: self.ess });
        let heavy =
            self.pareto_k.filter(|&k| k > UNRELIABLE).map(|pareto_k| Cause::HeavyTail { pareto_k });
        collapsed.or(heavy).map(Doubt::from)
    }

    /// Whether the weights have a variance, without which the estimate of the error means nothing.
    pub fn is_sound(&self) -> bool {
        self.doubt().is_none() && self.pareto_k.is_none_or(|k| k <= INFINITE_VARIANCE)
    }

    pub fn of(batches: &[BatchSums], proposal: &PathProposal) -> Stepped<Self> {
        if let Some(cause) = batches.iter().find_map(|batch| batch.failure.clone()) {
            return Err(cause);
        }
        let sum = |of: &dyn Fn(&BatchSums) -> f64| batches.iter().map(of).sum::<f64>();
        let pairs = sum(&|batch| batch.pairs);
        let weight = sum(&|batch| batch.weight);
        let n = batches.len() as f64;
        if !(weight > 0.0 && weight < 1e30) {
            return Err(
                "the weights vanished or overflowed, as the posterior is far from Gaussian; use a particle filter".into(),
            );
        }
        let variation = sum(&|batch| batch.variation);
        let kappa = if proposal.control.is_some() && variation > 0.0 {
            sum(&|batch| batch.covariation) / variation
        } else {
            0.0
        };

        let mut mean = Vec::new();
        let mut sd = Vec::new();
        let mut errors = Vec::new();
        for (value, centre) in proposal.centre.iter().enumerate() {
            let expected = proposal.control.as_ref().map_or(0.0, |control| control[value]);
            let weighted = |batch: &BatchSums| {
                batch.moments[value][0] - kappa * (batch.moments[value][1] - batch.pairs * expected)
            };
            let shift = sum(&weighted) / weight;
            // The proposal's own variance is known too, and so serves as a control for the second moment.
            let second = sum(&|batch| batch.moments[value][2]) / weight;
            let unweighted = sum(&|batch| batch.moments[value][3]) / pairs;
            let variance = proposal.variance.as_ref().filter(|_| unweighted > 0.0);
            let second = variance.map_or(second, |variance| second * variance[value] / unweighted);
            mean.push(centre + shift);
            sd.push((second - shift * shift).max(0.0).sqrt());
            errors.push(
                sum(&|batch| (weighted(batch) - shift * batch.weight).powi(2)) * n
                    / (n - 1.0)
                    / (weight * weight),
            );
        }
        let d = proposal.dimension();
        Ok(Self {
            mean,
            sd,
            errors: errors.chunks(d).map(|errors| errors.iter().sum::<f64>() / d as f64).collect(),
            log_evidence: proposal.log_constant + libm::log(weight / pairs),
            ess: 2.0 * weight * weight / sum(&|batch| batch.squared_weight),
            samples: 2 * pairs as usize,
            pareto_k: pareto_k(batches, 2.0 * pairs, weight / pairs),
        })
    }
}

fn pareto_k(batches: &[BatchSums], samples: f64, mean_weight: f64) -> Option<f64> {
    let heaviest = || batches.iter().flat_map(|batch| batch.heaviest.values()).copied();
    heaviest().find(|&weight| weight > HARMLESS_WEIGHT * mean_weight)?;
    let mut tail: Vec<f64> = heaviest().collect();
    tail.sort_unstable_by(|a, b| b.total_cmp(a));
    tail.truncate(((3.0 * samples.sqrt()) as usize).min(TAIL_OF_BATCH * batches.len()));
    pareto::shape(&tail)
}
