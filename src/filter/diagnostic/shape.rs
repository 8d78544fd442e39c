//! What a Gaussian leaves out of the one bin that it has just taken in.

use crate::filter::Bin;
use crate::filter::gaussian::{Bridge, Gaussian};
use crate::model::likelihood::Likelihood;
use crate::numeric::Vector;
use crate::numeric::dense::{add_scaled, dot, largest};

/// The five-point Gauss-Hermite rule for a standard normal: its nodes off the centre, with their
/// weights, and the centre's weight.
const NODES: [(f64, f64); 4] = [
    (-2.856_970, 0.011_257),
    (-1.355_626, 0.222_076),
    (1.355_626, 0.222_076),
    (2.856_970, 0.011_257),
];
const CENTRE_WEIGHT: f64 = 0.533_334;

pub struct Shape {
    /// S∇ℓ at the mean.
    pub slope: Vector,
    /// ½ S Σⱼₖ Vⱼₖ ∂³ℓ/∂x∂xⱼ∂xₖ: from the mode to the mean, as LGF-2 has it.
    pub skewness: Vector,
    /// From the Gaussian's mean to the posterior's.
    pub error: Vector,
    /// What the density itself shows, where the Gaussian is too wide for derivatives to tell.
    pub misfit: f64,
    scratch: Vector,
}

impl Shape {
    pub fn new(d: usize) -> Self {
        let vector = || Vector::zeros(d);
        Self {
            slope: vector(),
            skewness: vector(),
            error: vector(),
            misfit: 0.0,
            scratch: vector(),
        }
    }

    pub fn measure(
        &mut self,
        likelihood: &mut dyn Likelihood,
        bridge: &Bridge,
        posterior: &Gaussian,
        counts: Bin,
    ) {
        let at_mean =
            likelihood.expand_at(counts, &posterior.mean, &posterior.root, &mut self.scratch);
        posterior.standardise_slope(&self.scratch, &mut self.slope);
        let is_narrow = likelihood.skew(&posterior.root, &mut self.scratch);
        posterior.standardise_slope(&self.scratch, &mut self.skewness);
        self.skewness.iter_mut().for_each(|shift| *shift *= 0.5);

        // The log posterior's slope, S∇ℓ - Lᵀz₀, is the way to the mode.
        self.scratch.set_combination(&bridge.update, &bridge.later);
        self.error.copy_from_slice(&self.slope);
        add_scaled(&mut self.error, -1.0, &self.scratch);
        add_scaled(&mut self.error, 1.0, &self.skewness);

        self.misfit = 0.0;
        for axis in (0..self.slope.len()).filter(|_| !is_narrow) {
            self.misfit =
                self.misfit.max(self.misfit_along(axis, likelihood, bridge, posterior, at_mean));
        }
    }

    /// The posterior's mean along one axis of the Gaussian, or the logarithm of its standard
    /// deviation if that is larger. Both are 0 where the Gaussian fits.
    fn misfit_along(
        &mut self,
        axis: usize,
        likelihood: &mut dyn Likelihood,
        bridge: &Bridge,
        posterior: &Gaussian,
        at_mean: f64,
    ) -> f64 {
        let in_prior = || bridge.later.iter_rows().map(|row| row[axis]);
        let prior_slope: f64 = in_prior().zip(&*bridge.update).map(|(l, z)| l * z).sum();
        let prior_curvature: f64 = in_prior().map(|l| l * l).sum();
        let direction = &posterior.root[axis];
        if dot(direction, direction) == 0.0 {
            return 0.0;
        }
        let [mut total, mut first, mut second] = [CENTRE_WEIGHT, 0.0, 0.0];
        for (node, weight) in NODES {
            self.scratch.iter_mut().zip(direction).for_each(|(x, unit)| *x = node * unit);
            let rise = likelihood.evaluate(&self.scratch).value - at_mean;
            let log_ratio = rise - node * prior_slope + 0.5 * node * node * (1.0 - prior_curvature);
            // NaN, as from a state that a density rules out, counts as a weight of 0.
            let weight = if rise.is_nan() { 0.0 } else { weight * libm::exp(log_ratio.min(100.0)) };
            total += weight;
            first += weight * node;
            second += weight * node * node;
        }
        let mean = first / total;
        let variance = (second / total - mean * mean).max(0.01);
        largest([mean, 0.5 * libm::log(variance)])
    }
}
