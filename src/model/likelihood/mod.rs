//! One bin's log-likelihood ℓ(x) = ln p(y | x): all that a filter knows of observations.
//!
//! A likelihood holds only its bin. What is known at some state is an [`Expansion`], which the
//! caller keeps and hands back. States are deviations from a centre, so that nothing is lost far
//! from the origin. No method allocates after its first call.

mod custom;
mod differenced;
mod fields;
mod formula;
mod formula_values;
mod population;
mod recognised;
mod unit_terms;

pub use custom::{Custom, DerivativesFn, LogDensityFn, WithDerivatives};
pub use differenced::Differenced;
pub use fields::FieldLikelihood;
pub use formula::FormulaLikelihood;
pub use formula_values::FormulaValues;
pub use population::PopulationLikelihood;
pub use recognised::Recognised;

use self::unit_terms::UnitTerms;
use super::kernel::Kernel;
use crate::error::Stepped;
use crate::numeric::batch::Batch;
use crate::numeric::simd::Line;
use crate::numeric::{Matrix, Vector};

/// A sum of terms, with the sum of their sizes, which bounds its rounding.
#[derive(Clone, Copy, Debug, Default)]
pub struct LogDensity {
    pub value: f64,
    pub magnitude: f64,
}

impl LogDensity {
    /// The sum less one more term, which is positive.
    pub fn less(self, term: f64) -> Self {
        Self { value: self.value - term, magnitude: self.magnitude + term }
    }
}

/// ℓ and its gradient at one state, with what its higher derivatives there are made from.
#[derive(Clone)]
pub struct Expansion {
    /// The state, less the centre.
    pub deviation: Vector,
    /// Meaningless where ℓ is not finite.
    pub gradient: Vector,
    density: LogDensity,
    /// A built-in family keeps each unit's derivatives here.
    units: UnitTerms,
    /// For differences: along each axis, a distance that is safely within the posterior's width.
    widths: Vec<f64>,
    /// For formulas and place fields: whether the curvature is to be that of the [linearised](Likelihood::linearise) bin.
    is_linearised: bool,
}

impl Expansion {
    fn new(dimension: usize, units: usize) -> Self {
        Self {
            deviation: Vector::zeros(dimension),
            density: LogDensity::default(),
            gradient: Vector::zeros(dimension),
            units: UnitTerms::zeros(units),
            widths: vec![0.0; dimension],
            is_linearised: false,
        }
    }

    /// ℓ, less its [constant](BinDensity::constant).
    pub fn value(&self) -> f64 {
        self.density.value
    }
}

/// The values of ℓ, which are all that a sampler needs.
pub trait BinDensity: Send {
    /// Becomes the log-likelihood of these counts, among which NaN is missing.
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]);

    /// ℓ, less its [constant](Self::constant).
    fn value(&mut self, deviation: &[f64]) -> LogDensity;

    /// The same at a batch of deviations. Where a formula's argument is out of its domain, it writes
    /// -∞ and fails, with that formula's name.
    fn values(&mut self, deviations: &[Batch], out: &mut Batch) -> Stepped {
        let mut point = Vector::zeros(deviations.len());
        for (lane, out) in out.iter_mut().enumerate() {
            point.iter_mut().zip(deviations).for_each(|(own, batch)| *own = batch[lane]);
            *out = self.value(&point).value;
        }
        Ok(())
    }

    /// Writes the same in single precision, a line for each tile of deviations, and returns true, if
    /// it can. The caller must check the rounding, and a value that is not finite says nothing.
    fn rough_values(&mut self, _tiles: &[Line], _out: &mut [Line]) -> bool {
        false
    }

    /// The terms of ℓ that do not depend on the state.
    fn constant(&self) -> f64 {
        0.0
    }
}

/// What Newton's method needs of a function ℓ.
pub trait Objective {
    /// Fills in an expansion `at` its deviation, and returns ℓ there. The root of a covariance,
    /// `spread`, tells the distances over which ℓ matters, for derivatives by differences.
    fn expand(&mut self, at: &mut Expansion, spread: &Matrix) -> LogDensity;

    /// Writes -∇²ℓ.
    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix);

    /// Whether ℓ is known to be concave everywhere.
    fn is_concave(&self) -> bool {
        false
    }
}

/// The log-likelihood of one bin after another, with its derivatives.
pub trait Likelihood: BinDensity + Objective {
    /// Room for an expansion of this ℓ.
    fn expansion(&self) -> Expansion;

    /// ℓ(x + step) - ℓ(x), without cancellation where the form of ℓ is known.
    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64;

    /// Writes sᵢ = Σⱼₖ Vⱼₖ ∂³ℓ/∂xᵢ∂xⱼ∂xₖ, where V has the given root. Tells whether V is known to be so
    /// narrow that ℓ's derivatives describe it there.
    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool;

    /// Adds a known term to each unit's η in the bins that follow, and returns true, if it can.
    fn set_offsets(&mut self, _offsets: &Vector) -> bool {
        false
    }

    /// Says what is wrong with derivatives that a user gave, if they are not those of ℓ.
    fn check_derivatives(&mut self, _at: &Expansion) -> Result<(), &'static str> {
        Ok(())
    }

    /// Whether ℓ may have several modes, and its [values](BinDensity::values) are cheap enough to look for them.
    fn may_have_several_modes(&self) -> bool {
        false
    }

    /// If ℓ is so steep that Newton's method would crawl or overflow, makes the expansion that of a
    /// quadratic with about the same peak, and returns true.
    fn replace_if_steep(&mut self, _expansion: &mut Expansion) -> bool {
        false
    }

    /// Makes the derivatives those of Gaussian observations with the same mean, variance and gain.
    /// Tells whether these moments are known, and finite.
    fn linearise(&mut self, _expansion: &mut Expansion) -> bool {
        false
    }

    /// Makes the gradient and curvature their averages over a Gaussian with this root, and returns
    /// true, if that Gaussian is narrow enough for it to be done exactly.
    fn average(&mut self, _expansion: &mut Expansion, _root: &Matrix) -> bool {
        false
    }

    /// The single-precision form of ℓ about the centre, if there is one and rounding allows it.
    fn kernel(&mut self) -> Option<&Kernel> {
        None
    }

    /// Moves on to a bin, and expands its ℓ at the centre.
    fn expand_bin(
        &mut self,
        counts: &Vector,
        centre: &[f64],
        spread: &Matrix,
        expansion: &mut Expansion,
    ) {
        self.set_bin(counts, centre);
        expansion.deviation.clear();
        self.expand(expansion, spread);
    }
}

#[cfg(test)]
mod tests;
