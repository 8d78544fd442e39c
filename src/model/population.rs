//! Independent units that each see the state through a linear predictor η.

use std::sync::{Arc, OnceLock};

use super::family::{Family, Unit, sum_of_ln_factorials};
use super::fields::PlaceFields;
use crate::numeric::{Matrix, Vector};

/// The η of a unit that is missing or is padding. With y = 0 it then adds nothing to ℓ.
pub const ABSENT: f64 = -1e200;

/// The counts whose constants are tabulated for each unit.
const TABULATED: usize = 16;

/// ηᵢ = ln Δ + αᵢ + βᵢ·x, which is the paper's equation 7 with the bin's width. Gaussian units have
/// no ln Δ. Poisson units may have place fields too, which are added to it.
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
    pub fields: Option<Arc<PlaceFields>>,
    /// The filters raise the likelihood to this power. It is 1 unless the units are Poisson.
    pub power: f64,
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
            fields: None,
            power: 1.0,
            constants: OnceLock::new(),
        }
    }

    /// The same units as a linear function of the state followed by the heights of their `fields`' bumps.
    pub fn of_features(&self, fields: &PlaceFields) -> Self {
        let (units, d) = self.tuning.shape();
        let tuning = Matrix::from_fn(units, d + fields.bumps.count(), |unit, feature| {
            if feature < d {
                self.tuning[unit][feature]
            } else {
                fields.weights_t[feature - d][unit]
            }
        });
        let linear =
            Self::new(self.family, self.bin_width, &self.baseline, tuning, self.spreads.clone());
        Self { power: self.power, ..linear }
    }

    /// Writes η at a state.
    pub fn write_predictors(&self, state: &[f64], predictors: &mut Vector) {
        predictors.set_affine(&self.intercepts, state, &self.tuning_t);
        if let Some(fields) = &self.fields {
            fields.add_to(state, predictors);
        }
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
