//! One bin's log-likelihood ℓ as a function of the state: all that a filter knows of observations.

use super::kernel::Kernel;
use crate::numeric::{Matrix, Vector};

/// A sum of terms, with the sum of their sizes, which bounds its rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct LogDensity {
    pub value: f64,
    pub magnitude: f64,
}

/// What Newton's method needs of a function ℓ.
///
/// States are given as deviations from a centre, so that nothing is lost far from the origin.
/// Derivatives are at the point last evaluated. No method allocates.
pub trait Objective {
    fn evaluate(&mut self, deviation: &[f64]) -> LogDensity;

    /// ∇ℓ.
    fn gradient(&mut self, gradient: &mut Vector);

    /// -∇²ℓ.
    fn curvature(&mut self, curvature: &mut Matrix);
}

/// The log-likelihood of one bin after another. All but `observe` and `constant` refer to the point
/// last evaluated, which for `kernel` must be the centre.
pub trait Likelihood: Objective + Send {
    /// Moves on to a bin.
    fn observe(&mut self, counts: &[Option<f64>], centre: &[f64]);

    /// The terms of ℓ that do not depend on the state, which `evaluate` leaves out.
    fn constant(&self) -> f64;

    /// ℓ(x + step) - ℓ(x), without cancellation.
    fn rise(&mut self, step: &[f64]) -> f64;

    /// Σⱼₖ ∂³ℓ/∂xᵢ∂xⱼ∂xₖ Vⱼₖ, where V has the given root. Tells whether V is known to be so narrow
    /// that ℓ's derivatives describe it there.
    fn skew(&mut self, root: &Matrix, skew: &mut Vector) -> bool;

    /// Moves on to a bin, writes ∇ℓ at a `state` whose spread has the given root, and returns ℓ there.
    fn expand_at(
        &mut self,
        counts: &[Option<f64>],
        state: &[f64],
        root: &Matrix,
        gradient: &mut Vector,
    ) -> f64 {
        self.observe(counts, state);
        self.set_scale(root);
        gradient.fill(0.0);
        let value = self.evaluate(gradient).value;
        self.gradient(gradient);
        value
    }

    /// Tells the distances over which ℓ matters, for derivatives that are taken by differences.
    fn set_scale(&mut self, _prior_root: &Matrix) {}

    /// If ℓ is so steep that Newton's method would crawl or overflow, makes the derivatives those of a
    /// quadratic with about the same peak, and returns true.
    fn use_surrogate(&mut self) -> bool {
        false
    }

    /// Makes the derivatives those of Gaussian observations with the same mean, variance and gain.
    /// Tells whether these moments are known, and finite.
    fn linearise(&mut self) -> bool {
        false
    }

    /// Makes the gradient and curvature their averages over a Gaussian with this root, and returns
    /// true, if that Gaussian is narrow enough for it to be done exactly.
    fn average_over(&mut self, _root: &Matrix) -> bool {
        false
    }

    /// The single-precision form of this bin's ℓ, if there is one and rounding allows it.
    fn kernel(&mut self) -> Option<&Kernel> {
        None
    }
}
