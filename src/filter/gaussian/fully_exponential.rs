//! The fully exponential Laplace approximation of the mean (Tierney, Kass and Kadane, 1989).

use super::newton::Newton;
use super::{Gaussian, Laplace, Update};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::{LogDensity, Objective};
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::{Matrix, Vector};

/// E[xⱼ + c] ≈ (x̄ⱼ + c) eʳ, where x̄ maximises k = l + ln(xⱼ + c), l is the log posterior with mode
/// x̂, and r = l(x̄) - l(x̂) - ½ ln(|k''(x̄)| / |l''(x̂)|).
pub struct FullyExponential {
    laplace: Laplace,
    offset: f64,
    tilted: Newton,
    change: Vector,
}

impl FullyExponential {
    /// c multiplies every error in r, so both searches go on until rounding stops them.
    const TOLERANCE: f64 = 1e-27;

    pub fn new(model: &Model, offset: f64) -> Self {
        let mut laplace = Laplace::new(model);
        laplace.tolerance = Self::TOLERANCE;
        let d = model.dimension();
        Self { laplace, offset, tilted: Newton::new(d), change: Vector::zeros(d) }
    }

    fn mean(&mut self, prior: &Gaussian, coordinate: usize) -> Stepped<f64> {
        let (mode, likelihood) = (&self.laplace.search, &mut *self.laplace.likelihood);
        let at_centre = prior.mean[coordinate] + self.offset;
        if at_centre + mode.deviation[coordinate] <= 0.0 {
            return Err("a coordinate of the state is below minus the offset c; raise `offset`");
        }
        let mut tilt = Tilt { inner: likelihood, coordinate, at_centre, factor: 0.0 };
        self.tilted.resume(mode);
        self.tilted.evaluate(&mut tilt);
        self.tilted.climb(&mut tilt, Self::TOLERANCE)?;
        let peak = prior.mean[coordinate] + self.tilted.deviation[coordinate];

        // l(x̄) - l(x̂) is some c⁻² and l itself is large, so only differences are formed.
        let shift = &mut self.tilted.z;
        add_scaled(shift, -1.0, &mode.z);
        self.change.set_combination(shift, &prior.root);
        likelihood.evaluate(&mode.deviation);
        let rise = likelihood.rise(&self.change) - dot(shift, &mode.z) - 0.5 * dot(shift, shift);
        let r = rise - self.tilted.cholesky.half_log_determinant_over(&mode.cholesky);
        Ok(peak + (peak + self.offset) * libm::expm1(r))
    }
}

impl Update for FullyExponential {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let log_likelihood = self.laplace.approximate(prior, counts, posterior)?;
        for (coordinate, mean) in posterior.mean.iter_mut().enumerate() {
            *mean = self.mean(prior, coordinate)?;
        }
        Ok(log_likelihood)
    }
}

/// ℓ + ln(xⱼ + c).
struct Tilt<'a> {
    inner: &'a mut dyn Objective,
    coordinate: usize,
    /// xⱼ + c at the centre, and at the point last evaluated.
    at_centre: f64,
    factor: f64,
}

impl Objective for Tilt<'_> {
    fn evaluate(&mut self, deviation: &[f64]) -> LogDensity {
        self.factor = self.at_centre + deviation[self.coordinate];
        let (inner, tilt) = (self.inner.evaluate(deviation), libm::log(self.factor));
        LogDensity { value: inner.value + tilt, magnitude: inner.magnitude + tilt.abs() }
    }

    fn gradient(&mut self, gradient: &mut Vector) {
        self.inner.gradient(gradient);
        gradient[self.coordinate] += self.factor.recip();
    }

    fn curvature(&mut self, curvature: &mut Matrix) {
        self.inner.curvature(curvature);
        curvature[self.coordinate][self.coordinate] += (self.factor * self.factor).recip();
    }
}
