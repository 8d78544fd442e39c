//! What a Gaussian leaves out of the one bin that it has just taken in.

use crate::filter::gaussian::{Bridge, Gaussian, Laplace};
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

    pub fn measure(&mut self, approximation: &mut Laplace, bridge: &Bridge, posterior: &Gaussian) {
        let at_mean = &approximation.point.expansion;
        posterior.standardise_slope(&at_mean.gradient, &mut self.slope);
        let is_narrow = approximation.likelihood.skew(at_mean, &posterior.root, &mut self.scratch);
        posterior.standardise_slope(&self.scratch, &mut self.error);
        self.skewness.set_scaled(0.5, &self.error);

        // The log posterior's slope is the way to the mode.
        bridge.prior_slope(&mut self.scratch);
        self.error.set_sum(&self.slope, -1.0, &self.scratch);
        self.error.add(1.0, &self.skewness);

        self.misfit = 0.0;
        for axis in (0..self.slope.len()).filter(|_| !is_narrow) {
            let misfit = self.misfit_along(axis, approximation, bridge, posterior);
            self.misfit = self.misfit.max(misfit);
        }
    }

    /// The posterior's mean along one axis of the Gaussian, or the logarithm of its standard
    /// deviation if that is larger. Both are 0 where the Gaussian fits.
    fn misfit_along(
        &mut self,
        axis: usize,
        approximation: &mut Laplace,
        bridge: &Bridge,
        posterior: &Gaussian,
    ) -> f64 {
        let at_mean = &approximation.point.expansion;
        let in_prior = &bridge.later.root[axis];
        let prior_slope = dot(in_prior, &bridge.later.mean);
        let prior_curvature = dot(in_prior, in_prior);
        let direction = &posterior.root[axis];
        if dot(direction, direction) == 0.0 {
            return 0.0;
        }
        let [mut total, mut first, mut second] = [CENTRE_WEIGHT, 0.0, 0.0];
        for (node, weight) in NODES {
            self.scratch.set(&at_mean.deviation);
            add_scaled(&mut self.scratch, node, direction);
            let rise = approximation.likelihood.value(&self.scratch).value - at_mean.value();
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
