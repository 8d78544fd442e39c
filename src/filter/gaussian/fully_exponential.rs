//! The fully exponential Laplace approximation of the mean: the paper's equation 4, after Tierney,
//! Kass and Kadane (1989).

use super::mode::SearchPoint;
use super::{Gaussian, Laplace, Update};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::{Expansion, LogDensity, Objective};
use crate::numeric::dense::dot;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// E[xⱼ + c] ≈ (x̄ⱼ + c) eʳ, where x̄ maximises k = l + ln(xⱼ + c), l is the log posterior with mode
/// x̂, and r = l(x̄) - l(x̂) - ½ ln(|k″(x̄)| / |l″(x̂)|).
pub struct FullyExponential {
    laplace: Laplace,
    /// The c that makes xⱼ + c positive.
    offset: f64,
    /// The search for x̄, the mode of k.
    tilted: SearchPoint,
    /// x̄ - x̂, in z and in x.
    shift: Vector,
    change: Vector,
    prediction: Cholesky,
}

impl FullyExponential {
    /// c multiplies every error in r, so both searches go on until rounding stops them.
    const TOLERANCE: f64 = 1e-27;

    pub fn new(model: &Model, offset: f64) -> Self {
        let d = model.dimension();
        let laplace = Laplace::new(model);
        Self {
            tilted: laplace.point.clone(),
            laplace,
            offset,
            shift: Vector::zeros(d),
            change: Vector::zeros(d),
            prediction: Cholesky::zeros(d),
        }
    }

    fn mean(&mut self, prior: &Gaussian, coordinate: usize) -> Stepped<f64> {
        let Laplace { likelihood, point: mode } = &mut self.laplace;
        let mut tilt = Tilt {
            inner: &mut **likelihood,
            coordinate,
            at_centre: prior.mean[coordinate] + self.offset,
        };
        if tilt.factor(&mode.expansion) <= 0.0 {
            return Err(
                "a coordinate of the state is below minus the offset c; raise `offset`".into()
            );
        }
        self.tilted.start_from(mode);
        let mut k = self.tilted.on(&mut tilt, prior);
        k.evaluate();
        k.maximise(Self::TOLERANCE)?;
        let peak = prior.mean[coordinate] + self.tilted.expansion.deviation[coordinate];

        // l(x̄) - l(x̂) is some c⁻² and l itself is large, so only differences are formed.
        let shift = &mut self.shift;
        shift.set_sum(&self.tilted.z, -1.0, &mode.z);
        self.change.set_combination(shift, &prior.root);
        let fall_of_prior = dot(shift, &mode.z) + 0.5 * dot(shift, shift);
        let rise = likelihood.rise(&mode.expansion, &self.change) - fall_of_prior;
        let r = rise - self.tilted.factor.half_log_determinant_over(&mode.factor);
        Ok(peak + (peak + self.offset) * libm::expm1(r))
    }
}

impl Update for FullyExponential {
    fn update(&mut self, prior: &Gaussian, counts: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        self.laplace.find_mode(prior, counts, Self::TOLERANCE)?;
        self.laplace.write_gaussian(prior, posterior);
        let log_likelihood = self.laplace.log_evidence();
        for (coordinate, mean) in posterior.mean.iter_mut().enumerate() {
            *mean = self.mean(prior, coordinate)?;
        }

        // The way from the mode to that mean, in z.
        let SearchPoint { step, expansion, .. } = &mut self.laplace.point;
        step.set_sum(&posterior.mean, -1.0, &prior.mean);
        step.add(-1.0, &expansion.deviation);
        self.prediction.set_root(&prior.root);
        self.prediction.solve_transposed(step);
        self.laplace.take_step(prior);
        Ok(log_likelihood)
    }

    fn approximation(&mut self) -> Option<&mut Laplace> {
        Some(&mut self.laplace)
    }
}

/// ℓ + ln(xⱼ + c).
struct Tilt<'a> {
    inner: &'a mut dyn Objective,
    coordinate: usize,
    /// xⱼ + c at the centre.
    at_centre: f64,
}

impl Tilt<'_> {
    /// xⱼ + c.
    fn factor(&self, at: &Expansion) -> f64 {
        self.at_centre + at.deviation[self.coordinate]
    }
}

impl Objective for Tilt<'_> {
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity {
        let inner = self.inner.expand(at, spread);
        let factor = self.factor(at);
        at.gradient[self.coordinate] += factor.recip();
        let tilt = libm::log(factor);
        LogDensity { value: inner.value + tilt, magnitude: inner.magnitude + tilt.abs() }
    }

    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        self.inner.curvature(at, curvature);
        let factor = self.factor(at);
        curvature[self.coordinate][self.coordinate] += (factor * factor).recip();
    }

    fn is_concave(&self) -> bool {
        self.inner.is_concave()
    }
}
