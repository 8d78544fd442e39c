//! Kalman's update for Gaussian units whose noises are correlated.
//!
//! With the noise's covariance R = UᵀU, the values U⁻ᵀ(y - α) have independent noises of variance 1.
//! U is that of the units that are present, so it is found again whenever those change.

use std::sync::Arc;

use super::kalman::KalmanUpdate;
use super::{Gaussian, Update};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::population::Population;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

pub struct CorrelatedUpdate {
    model: Model,
    correlation: Arc<Matrix>,
    /// Which units were missing from the latest bin, and the update for those that were not.
    missing: Vec<bool>,
    whitened: Option<KalmanUpdate>,
    factor: Cholesky,
    values: Vector,
}

impl CorrelatedUpdate {
    /// The observations must be of the Gaussian family, with positive variances.
    pub fn new(model: &Model, correlation: Arc<Matrix>) -> Self {
        let units = model.units();
        Self {
            model: model.clone(),
            correlation,
            missing: vec![false; units],
            whitened: None,
            factor: Cholesky::zeros(units),
            values: Vector::zeros(units),
        }
    }

    fn population(&self) -> &Population {
        self.model.observation.population().expect("the family is Gaussian")
    }

    /// A missing unit is given a noise of its own, of variance 1, and so changes no other.
    fn whiten(&mut self) -> KalmanUpdate {
        let Population { tuning, spreads, .. } = self.population();
        let units = spreads.len();
        let sds: Vec<f64> = spreads.iter().map(|variance| variance.sqrt()).collect();
        let covariance = Matrix::from_fn(units, units, |i, j| {
            let is_present = !self.missing[i] && !self.missing[j];
            if is_present { self.correlation[i][j] * sds[i] * sds[j] } else { f64::from(i == j) }
        });
        let mut tuning = tuning.clone();
        self.factor.factor(&covariance);
        self.factor.solve_transposed_rows(&mut tuning);
        let observation = self.model.observation.standardised(tuning);
        KalmanUpdate::new(&Model { observation, ..self.model.clone() })
    }
}

impl Update for CorrelatedUpdate {
    fn update(&mut self, prior: &Gaussian, values: Bin, posterior: &mut Gaussian) -> Stepped<f64> {
        let is_missing = || values.iter().map(|value| value.is_nan());
        let mut whitened = match self.whitened.take() {
            Some(whitened) if is_missing().eq(self.missing.iter().copied()) => whitened,
            _ => {
                self.missing = is_missing().collect();
                self.whiten()
            }
        };
        for (unit, value) in values.iter().enumerate() {
            let excess = value - self.population().intercepts[unit];
            self.values[unit] = if self.missing[unit] { 0.0 } else { excess };
        }
        self.factor.solve_transposed(&mut self.values);
        let of_units = self.values.iter_mut().zip(&self.missing);
        of_units.filter(|(_, is_missing)| **is_missing).for_each(|(value, _)| *value = f64::NAN);

        let log_likelihood = whitened.update(prior, &self.values, posterior);
        self.whitened = Some(whitened);
        Ok(log_likelihood? - self.factor.half_log_determinant())
    }
}
