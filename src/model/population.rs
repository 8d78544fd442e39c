//! Independent units that each see the state through a linear predictor η.

use std::sync::OnceLock;

use super::family::{Family, Unit, sum_of_ln_factorials};
use crate::numeric::{Matrix, Vector};

/// The η of a unit that is missing or is padding. With y = 0 it then adds nothing to ℓ.
pub const ABSENT: f64 = -1e200;

/// The counts whose constants are tabulated for each unit.
const TABULATED: usize = 16;

/// ηᵢ = ln Δ + αᵢ + βᵢ·x, which is the paper's equation 7 with the bin's width. Gaussian units have
/// no ln Δ.
#[derive(Clone, Debug)]
pub struct Population {
    pub family: Family,
    pub bin_width: f64,
    pub baseline: Vec<f64>,
    /// Each unit's dispersion or variance, which the other families ignore.
    pub spreads: Vec<f64>,
    /// What η exceeds a logistic unit's log odds by.
    pub log_dispersions: Vector,
    /// One row a unit.
    pub tuning: Matrix,
    pub tuning_t: Matrix,
    pub intercepts: Vector,
    /// Logarithms of gamma functions would take longer than the rest of a filter's step.
    constants: OnceLock<Vec<[f64; TABULATED]>>,
}

impl Population {
    pub fn new(
        family: Family,
        bin_width: f64,
        baseline: &[f64],
        tuning: Matrix,
        spreads: Vec<f64>,
    ) -> Self {
        let exposure = if family == Family::Gaussian { 0.0 } else { libm::log(bin_width) };
        let log_dispersion = |&spread: &f64| {
            if family == Family::NegativeBinomial { libm::log(spread) } else { 0.0 }
        };
        Self {
            family,
            bin_width,
            baseline: baseline.to_vec(),
            log_dispersions: spreads.iter().map(log_dispersion).collect(),
            spreads,
            tuning_t: tuning.transposed(),
            tuning,
            intercepts: baseline.iter().map(|alpha| exposure + alpha).collect(),
            constants: OnceLock::new(),
        }
    }

    /// Writes η at a state.
    pub fn write_predictors(&self, state: &[f64], predictors: &mut Vector) {
        predictors.set_affine(&self.intercepts, state, &self.tuning_t);
    }

    #[inline]
    pub fn unit(&self, index: usize) -> Unit {
        Unit { family: self.family, spread: self.spreads[index] }
    }

    /// A unit's [constant](Unit::constant).
    #[inline]
    pub fn constant(&self, index: usize, count: f64) -> f64 {
        let of_unit = |index| std::array::from_fn(|y| self.unit(index).constant(y as f64));
        let table = self.constants.get_or_init(|| (0..self.spreads.len()).map(of_unit).collect());
        let tabulated = table[index].get(count as u32 as usize).copied();
        tabulated.unwrap_or_else(|| self.unit(index).constant(count))
    }

    /// The sum of the constants of a bin's counts, of which the `greatest` is known.
    pub fn sum_of_constants(&self, counts: &Vector, greatest: f64) -> f64 {
        match self.family {
            Family::Bernoulli => 0.0,
            Family::Poisson if greatest <= f64::from(u8::MAX) => -sum_of_ln_factorials(counts),
            _ => counts.iter().enumerate().map(|(index, &y)| self.constant(index, y)).sum(),
        }
    }
}
