//! Draws from the distributions, one at a time.

use std::f64::consts::PI;

use rand::Rng;
use rand::distr::Open01;

use super::distribution::Distribution::{self, *};
use crate::model::family::{MAX_COUNT, draw_poisson};
use crate::numeric::variates::StandardNormal;

impl Distribution {
    /// The `arguments` must be in their domains. None if the draw overflows.
    pub fn sample(self, arguments: &[f64], rng: &mut impl Rng) -> Option<f64> {
        let value = match (self, arguments) {
            (Normal, &[mean, sd]) => mean + sd * rng.sample(StandardNormal),
            (Lognormal, &[mu, sd]) => libm::exp(mu + sd * rng.sample(StandardNormal)),
            (StudentT, &[nu, location, scale]) => {
                let z: f64 = rng.sample(StandardNormal);
                location + scale * z * (0.5 * nu / gamma(0.5 * nu, rng)?).sqrt()
            }
            (Poisson, &[mean]) => draw_poisson(mean, rng)?,
            (Bernoulli, &[p]) => f64::from(rng.random::<f64>() < p),
            (Binomial, &[n, p]) => {
                let trials = (n <= MAX_COUNT).then_some(n as u64)?;
                rng.sample(rand_distr::Binomial::new(trials, p).ok()?) as f64
            }
            (NegativeBinomial, &[mean, r]) => draw_poisson(mean * gamma(r, rng)? / r, rng)?,
            // A tiny shape's draws underflow, and 0 is not among the values.
            (Gamma, &[shape, rate]) => (gamma(shape, rng)? / rate).max(f64::MIN_POSITIVE),
            (VonMises, &[mean, kappa]) => mean + von_mises(kappa, rng),
            _ => unreachable!("the parser counts the arguments"),
        };
        value.is_finite().then_some(value)
    }
}

/// With rate 1. Up to shape 1, `rand_distr` would take its last bits from the system's libm.
fn gamma(shape: f64, rng: &mut impl Rng) -> Option<f64> {
    if shape <= 1.0 {
        return Some(
            gamma(shape + 2.0, rng)? * shrinkage(shape + 1.0, rng) * shrinkage(shape, rng),
        );
    }
    shape.is_finite().then_some(rng.sample(rand_distr::Gamma::new(shape, 1.0).ok()?))
}

/// A gamma draw of shape a + 1, times this, is one of shape a.
fn shrinkage(shape: f64, rng: &mut impl Rng) -> f64 {
    libm::pow(rng.sample(Open01), shape.recip())
}

/// An angle from -π to π, by rejection. As sin(θ/2) ≥ θ/π there, a Gaussian envelope covers the
/// density, and keeps over half of its draws. For a small κ a flat one does.
fn von_mises(kappa: f64, rng: &mut impl Rng) -> f64 {
    if kappa.is_infinite() {
        return 0.0;
    }
    loop {
        let (angle, log_envelope) = if kappa < 0.5 {
            (PI * (2.0 * rng.random::<f64>() - 1.0), 0.0)
        } else {
            let z: f64 = rng.sample(StandardNormal);
            (0.5 * PI * z / kappa.sqrt(), -0.5 * z * z)
        };
        let half_chord = libm::sin(0.5 * angle);
        let log_density = -2.0 * (kappa * half_chord) * half_chord;
        if angle.abs() <= PI && rng.random::<f64>() < libm::exp(log_density - log_envelope) {
            return angle;
        }
    }
}
