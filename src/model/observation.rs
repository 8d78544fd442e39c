//! How the state is observed.

use std::sync::Arc;

use super::likelihood::Likelihood;
use super::poisson::PoissonLikelihood;
use super::{finite, matrix_from_rows};
use crate::error::{Result, require};
use crate::numeric::dense::dot;
use crate::numeric::{Matrix, Vector};

/// The largest count that a double holds exactly, with room to spare.
pub(crate) const MAX_COUNT: f64 = 1e15;

/// Units whose log expected counts are ηᵢ = ln Δ + αᵢ + βᵢ·x.
#[derive(Debug)]
pub(crate) struct Population {
    pub bin_width: f64,
    pub baseline: Vec<f64>,
    /// One row a unit.
    pub tuning: Matrix,
    pub tuning_t: Matrix,
    /// ln Δ + αᵢ.
    intercepts: Vec<f64>,
}

impl Population {
    /// Writes η at a state.
    pub fn predict(&self, state: &[f64], predictors: &mut Vector) {
        predictors.set_combination(state, &self.tuning_t);
        for (predictor, intercept) in predictors.iter_mut().zip(&self.intercepts) {
            *predictor += intercept;
        }
    }
}

/// The distribution of a bin's observations, given the state.
#[derive(Clone, Debug)]
pub struct Observation {
    pub(crate) population: Arc<Population>,
}

impl Observation {
    /// Independent Poisson counts with means Δ exp(αᵢ + βᵢ·x): `baseline` holds the log rates per
    /// second αᵢ, `tuning` has a row βᵢ for each unit, and `bin_width` is Δ in seconds.
    pub fn poisson(baseline: &[f64], tuning: &[Vec<f64>], bin_width: f64) -> Result<Self> {
        require!(
            bin_width > 0.0 && bin_width.is_finite(),
            "bin_width",
            "is {bin_width}; write a positive number of seconds"
        );
        require!(
            !baseline.is_empty(),
            "observation.baseline",
            "is empty; give a value for each unit"
        );
        finite("observation.baseline", baseline)?;
        require!(
            tuning.len() == baseline.len(),
            "observation.tuning",
            "has {} rows, but `baseline` has {} values; give one of each for every unit",
            tuning.len(),
            baseline.len()
        );
        let tuning =
            matrix_from_rows("observation.tuning", tuning, [baseline.len(), tuning[0].len()])?;
        let population = Population {
            bin_width,
            baseline: baseline.to_vec(),
            tuning_t: tuning.transposed(),
            tuning,
            intercepts: baseline.iter().map(|alpha| libm::log(bin_width) + alpha).collect(),
        };
        Ok(Self { population: Arc::new(population) })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.population.tuning.columns()
    }

    pub(crate) fn units(&self) -> usize {
        self.population.tuning.rows()
    }

    /// Says what is wrong with a value, if it cannot be observed.
    pub(crate) fn objection(&self, count: f64) -> Option<&'static str> {
        if count < 0.0 {
            Some("a count cannot be negative; leave it empty if it is missing")
        } else if count > MAX_COUNT {
            Some("a count cannot exceed 1e15; leave it empty if it is missing")
        } else if count != count as i64 as f64 {
            Some(
                "a count must be a whole number; if these are rates, multiply them by the bin width",
            )
        } else {
            None
        }
    }

    pub(crate) fn likelihood(&self) -> Box<dyn Likelihood> {
        Box::new(PoissonLikelihood::new(self.population.clone()))
    }

    /// The observations' share of γ: Δ Σ exp(αᵢ) ‖βᵢ‖².
    pub(super) fn information(&self) -> f64 {
        let units = self.population.intercepts.iter().zip(self.population.tuning.iter_rows());
        units.map(|(&intercept, tuning)| libm::exp(intercept) * dot(tuning, tuning)).sum()
    }
}
