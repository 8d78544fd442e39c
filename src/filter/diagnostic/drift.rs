//! What the earlier bins' quadratics leave out, now that later bins have moved their states.
//!
//! The bins that the state has not forgotten are kept, or a sample of them. Now and then a pass
//! backwards finds where their states now lie, and compares ∇ℓ there with the quadratic's gradient.

use std::collections::VecDeque;

use crate::filter::Bin;
use crate::filter::gaussian::{Bridge, Gaussian, Regression};
use crate::model::likelihood::{Expansion, Likelihood};
use crate::numeric::dense::largest;
use crate::numeric::{Matrix, Stream, Vector};

/// The most bins that are kept; fewer where their matrices would take over `MAX_ENTRIES` doubles.
const MAX_KEPT: usize = 64;
const MAX_ENTRIES: usize = 1 << 22;
/// The [memory](Regression::memory) below which a state counts as forgotten.
const FORGOTTEN: f64 = 0.15;
/// A pass is made when the error may have grown by this much, and at least every so many steps.
const UNSEEN_ERROR: f64 = 0.1;
const MAX_INTERVAL: usize = 32;
/// Skewness may cancel between units, and leave the terms of higher order.
const LEAST_SKEWNESS: f64 = 0.02;

struct KeptBin {
    counts: Vector,
    posterior: Gaussian,
    /// S∇ℓ at the mean, and the bridge's T. The quadratic's gradient is slope - (I - TTᵀ)ζ.
    slope: Vector,
    prior_share: Matrix,
    /// The regression of the previous kept bin's state on this one's.
    regression: Regression,
    /// How many bins it stands for.
    weight: usize,
    /// Where the last pass found its state.
    state: Vector,
}

pub struct Drift {
    expansion: Expansion,
    bins: VecDeque<Box<KeptBin>>,
    #[expect(clippy::vec_box, reason = "bins are large, and move between the two lists")]
    unused: Vec<Box<KeptBin>>,
    capacity: usize,
    steps: usize,
    /// The oldest bins, of this total weight, are dropped once the last of them is forgotten.
    ageing: usize,
    of_ageing: Box<Regression>,
    /// The error as of the last pass, and how far the earlier states have moved since.
    pub error: Vector,
    travel: Vector,
    /// The largest such move before the latest bin narrowed the state.
    earlier_travel: f64,
    last_pass: usize,
    spare: Box<Regression>,
    slope: Vector,
    scratch: [Vector; 2],
}

impl Drift {
    pub fn new(expansion: Expansion) -> Self {
        let d = expansion.deviation.len();
        Self {
            expansion,
            bins: VecDeque::new(),
            unused: Vec::new(),
            capacity: (MAX_ENTRIES / (3 * d * d)).clamp(4, MAX_KEPT),
            steps: 0,
            ageing: 0,
            of_ageing: Regression::identity(d).into(),
            error: Vector::zeros(d),
            travel: Vector::zeros(d),
            earlier_travel: 0.0,
            last_pass: 0,
            spare: Regression::identity(d).into(),
            slope: Vector::zeros(d),
            scratch: std::array::from_fn(|_| Vector::zeros(d)),
        }
    }

    /// How many bins the kept ones stand for.
    pub fn memory(&self) -> usize {
        self.bins.iter().map(|bin| bin.weight).sum()
    }

    pub fn remember(&mut self, bridge: &Bridge, posterior: &Gaussian, counts: Bin, slope: &Vector) {
        let regression = &bridge.regression;
        self.steps += 1;
        self.travel.add(1.0, &regression.offset);
        self.earlier_travel = largest(self.travel.iter().copied());
        for carried in [&mut self.error, &mut self.travel] {
            regression.carry_forward(carried, &mut self.scratch[0]);
            carried.set(&self.scratch[0]);
        }
        self.forget(regression);
        if self.bins.len() == self.capacity {
            self.thin();
        }

        let prior_share = &bridge.later.root;
        let Some(mut bin) = self.unused.pop() else {
            return self.bins.push_back(Box::new(KeptBin {
                counts: counts.clone(),
                posterior: posterior.clone(),
                slope: slope.clone(),
                prior_share: prior_share.clone(),
                regression: regression.clone(),
                weight: 1,
                state: slope.clone(),
            }));
        };
        bin.counts.set(counts);
        bin.posterior.set(posterior);
        bin.slope.set(slope);
        bin.prior_share.set(prior_share);
        bin.regression.set(regression);
        bin.weight = 1;
        self.bins.push_back(bin);
    }

    /// Drops the ageing bins if they are forgotten. All the others then begin to age.
    fn forget(&mut self, latest: &Regression) {
        self.spare.set_joined(&self.of_ageing, latest);
        std::mem::swap(&mut self.of_ageing, &mut self.spare);
        if self.ageing > 0 && self.of_ageing.memory() > FORGOTTEN {
            return;
        }
        while let Some(oldest) = self.bins.pop_front_if(|oldest| oldest.weight <= self.ageing) {
            self.ageing -= oldest.weight;
            self.unused.push(oldest);
        }
        self.ageing = self.memory();
        self.of_ageing.set(latest);
    }

    /// Lets one of the two lightest neighbours stand for both. It is drawn by weight, so that a
    /// pattern in the data cannot hide. The newest bin stays, as the next will refer to it.
    fn thin(&mut self) {
        let weight_of_pair = |&first: &usize| self.bins[first].weight + self.bins[first + 1].weight;
        let Some(first) = (0..self.bins.len() - 2).min_by_key(weight_of_pair) else { return };
        let weight = weight_of_pair(&first);
        let draw = Stream::from_key([0; 16]).numbered(self.steps).uniform() * weight as f64;
        let dropped = first + usize::from(draw < self.bins[first].weight as f64);
        let Some(bin) = self.bins.remove(dropped) else { return };
        self.spare.set_joined(&bin.regression, &self.bins[dropped].regression);
        self.bins[dropped].regression.set(&self.spare);
        self.bins[first].weight = weight;
        self.unused.push(bin);
    }

    /// Measures the error afresh, if it may have changed. A state that has moved u standard
    /// deviations, under a posterior of this `skewness`, brings an error of about skewness × u².
    /// The latest step shrinks that error once, as it does u, and not twice. A `misfit` may also be a
    /// wrong curvature, which brings 2 × misfit × u.
    pub fn update(&mut self, likelihood: &mut dyn Likelihood, skewness: f64, misfit: f64) {
        let known = largest(self.error.iter().copied());
        let travel = largest(self.travel.iter().copied());
        let skewness = skewness.max(misfit).max(LEAST_SKEWNESS);
        let added = (skewness * self.earlier_travel * travel).sqrt();
        let growth = added * (added + 2.0 * known.sqrt()) + 2.0 * misfit * travel;
        let is_due = self.steps >= self.last_pass + MAX_INTERVAL;
        // The bound pairs the largest skewness with the largest move, and so is looser the more
        // coordinates there are.
        let slack = (self.error.len() as f64 / 2.0).max(1.0);
        if is_due || growth > slack * UNSEEN_ERROR || !known.is_finite() {
            self.measure(likelihood);
        }
    }

    fn measure(&mut self, likelihood: &mut dyn Likelihood) {
        let point = &mut self.scratch[0];
        point.clear();
        for bin in self.bins.iter_mut().rev() {
            bin.state.set(point);
            bin.regression.look_back(&bin.state, point);
        }
        self.error.clear();
        for bin in &self.bins {
            let point = &mut self.scratch[0];
            bin.posterior.place(&bin.state, point);
            let spread = &bin.posterior.root;
            likelihood.expand_bin(&bin.counts, point, spread, &mut self.expansion);
            bin.posterior.standardise_slope(&self.expansion.gradient, &mut self.slope);
            self.slope.add(-1.0, &bin.slope);
            add_curvature(&mut self.slope, &bin.prior_share, &bin.state, &mut self.scratch);

            let carried = &mut self.scratch[0];
            bin.regression.carry_forward(&self.error, carried);
            self.error.set_sum(carried, bin.weight as f64, &self.slope);
        }
        self.travel.clear();
        self.last_pass = self.steps;
    }
}

/// Adds (I - TTᵀ)ζ: the posterior's curvature less the prior's, times the state.
pub fn add_curvature(
    sum: &mut Vector,
    prior_share: &Matrix,
    state: &Vector,
    [in_prior, of_prior]: &mut [Vector; 2],
) {
    in_prior.set_combination(state, prior_share);
    of_prior.set_product(prior_share, in_prior);
    sum.add(1.0, state);
    sum.add(-1.0, of_prior);
}
