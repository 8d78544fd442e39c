//! Each unit's ℓ and its derivatives by η, eight units at a time.
//!
//! These are the vector forms of [`Unit::terms`](crate::model::family::Unit::terms), for counts
//! that are not large. A unit whose η is [`ABSENT`](crate::model::population::ABSENT) adds nothing.

use super::LogDensity;
use crate::model::family::{Family, Terms};
use crate::model::population::Population;
use crate::numeric::Vector;
use crate::numeric::elementary::{exp, ln_1p};
use crate::numeric::simd::{Doubles, Floats, Simd, dispatch};

/// A bin's observations, as the kernels take them.
pub struct BinValues {
    pub counts: Vector,
    /// A logistic unit's failures, or a Gaussian unit's precision, which is 0 if its value is missing.
    pub weights: Vector,
}

/// η, ℓ′, -ℓ″ and ℓ‴/ℓ″ of each unit.
#[derive(Clone)]
pub struct UnitTerms {
    pub predictors: Vector,
    pub scores: Vector,
    pub informations: Vector,
    /// Not kept for Poisson units, where it is 1, nor for Gaussian ones, where it is 0.
    pub asymmetries: Vector,
}

impl UnitTerms {
    pub fn zeros(units: usize) -> Self {
        let vector = || Vector::zeros(units);
        Self {
            predictors: vector(),
            scores: vector(),
            informations: vector(),
            asymmetries: vector(),
        }
    }

    pub fn set_unit(&mut self, index: usize, terms: Terms) {
        self.scores[index] = terms.score;
        self.informations[index] = terms.information;
        self.asymmetries[index] = terms.asymmetry;
    }

    /// Fills in the derivatives at the `predictors`, and sums ℓ.
    #[inline]
    pub fn evaluate(&mut self, population: &Population, bin: &BinValues) -> LogDensity {
        match population.family {
            Family::Poisson => dispatch!(poisson(self, bin)),
            Family::Gaussian => dispatch!(gaussian(self, bin)),
            Family::Bernoulli | Family::NegativeBinomial => {
                dispatch!(logistic(self, bin, &population.log_dispersions))
            }
        }
    }
}

/// ℓ = yη - exp(η).
#[inline(always)]
fn poisson<S: Simd>(_: S, terms: &mut UnitTerms, bin: &BinValues) -> LogDensity {
    let given = bin.counts.packs().iter().zip(terms.predictors.packs());
    let found = terms.scores.packs_mut().iter_mut().zip(terms.informations.packs_mut());
    let (mut value, mut magnitude) = (S::F64::splat(0.0), S::F64::splat(0.0));
    for ((y, eta), (score, information)) in given.zip(found) {
        let (y, eta) = (S::F64::load(y), S::F64::load(eta));
        let rate = exp(eta);
        value = y.mul_add(eta, value - rate);
        magnitude = y.mul_add(eta.abs(), magnitude + rate);
        (*score, *information) = ((y - rate).store(), rate.store());
    }
    LogDensity { value: value.sum(), magnitude: magnitude.sum() }
}

/// ℓ = -½ (y - η)² / variance.
#[inline(always)]
fn gaussian<S: Simd>(_: S, terms: &mut UnitTerms, bin: &BinValues) -> LogDensity {
    terms.informations.set(&bin.weights);
    let given = bin.counts.packs().iter().zip(bin.weights.packs()).zip(terms.predictors.packs());
    let (mut squares, mut rounding) = (S::F64::splat(0.0), S::F64::splat(0.0));
    for (((y, precision), eta), out) in given.zip(terms.scores.packs_mut()) {
        let eta = S::F64::load(eta);
        let residual = S::F64::load(y) - eta;
        let score = residual * S::F64::load(precision);
        squares = score.mul_add(residual, squares);
        rounding = rounding + (score * eta).abs();
        *out = score.store();
    }
    let value = -0.5 * squares.sum();
    LogDensity { value, magnitude: rounding.sum() - value }
}

/// ℓ = yt - (y + failures) ln(1 + eᵗ), where t = η - ln(dispersion) is the log odds p/q.
#[inline(always)]
fn logistic<S: Simd>(_: S, terms: &mut UnitTerms, bin: &BinValues, offsets: &Vector) -> LogDensity {
    let (zero, one) = (S::F64::splat(0.0), S::F64::splat(1.0));
    let (mut value, mut rounding) = (zero, zero);
    for pack in 0..bin.counts.packs().len() {
        let y = S::F64::load(&bin.counts.packs()[pack]);
        let failures = S::F64::load(&bin.weights.packs()[pack]);
        let eta = S::F64::load(&terms.predictors.packs()[pack]);
        let t = eta - S::F64::load(&offsets.packs()[pack]);

        // Written with the odds of the rarer outcome, which neither overflow nor cancel.
        let odds = exp(zero - t.abs());
        let likelier = one / (one + odds);
        let rarer = odds * likelier;
        let (p, q) = (t.if_positive(likelier, rarer), t.if_positive(rarer, likelier));
        let trials = y + failures;
        let score = y * q - failures * p;
        value = value - trials.mul_add(ln_1p(odds), t.if_positive(failures, y) * t.abs());
        rounding = rounding + (score * eta).abs();

        terms.scores.packs_mut()[pack] = score.store();
        terms.informations.packs_mut()[pack] = (trials * likelier * rarer).store();
        terms.asymmetries.packs_mut()[pack] = (q - p).store();
    }
    LogDensity { value: value.sum(), magnitude: rounding.sum() - value.sum() }
}
