//! Observations that stay far less likely than they could be.
//!
//! A posterior that is not log-concave may have a mode that no method has come near: a narrow peak, or
//! a jump that is taken for outliers. The only sign is then that the estimate does not explain the data.

use super::doubt::Cause;
use super::{Bin, Estimate, Method};
use crate::model::Model;
use crate::model::likelihood::{FormulaValues, Likelihood};

/// The nats that recent bins may fall short by. A grid needs more, as it misses only a narrow peak.
const TOLERATED_NATS: f64 = 15.0;
const TOLERATED_ON_A_GRID: f64 = 40.0;
/// What a bin's evidence may lose, for each coordinate, by narrowing a wide prediction.
const NARROWING: f64 = 6.0;

pub struct Shortfall {
    values: FormulaValues,
    /// For a method whose posterior may have several modes, with its mean between them.
    likelihood: Option<Box<dyn Likelihood>>,
    origin: Vec<f64>,
    tolerated: f64,
    /// Page's cumulative sum, which never falls below 0.
    nats: f64,
}

impl Shortfall {
    /// None unless the model is formulas whose posterior may not be log-concave.
    pub fn new(model: &Model, method: &Method) -> Option<Self> {
        let formulas = model.formulas().filter(|_| method.algorithm().has_likelihood())?;
        let is_log_concave = model.dynamics.matrix_t().is_some() && formulas.built_in.is_some();
        (!is_log_concave).then(|| Self {
            values: FormulaValues::new(formulas.clone()),
            likelihood: (!method.algorithm().measures_non_gaussianity())
                .then(|| model.likelihood()),
            origin: vec![0.0; model.dimension()],
            tolerated: if matches!(method, Method::Quadrature(_)) {
                TOLERATED_ON_A_GRID
            } else {
                TOLERATED_NATS
            },
            nats: 0.0,
        })
    }

    pub fn follow(&mut self, bin: Bin, estimate: &Estimate) -> Option<Cause> {
        self.values.set_bin(bin, &estimate.mean);
        let mut nats = self.values.shortfall();
        if let Some(likelihood) = &mut self.likelihood {
            likelihood.set_bin(bin, &estimate.mean);
            let at_mean = likelihood.value(&self.origin).value + likelihood.constant();
            // A mean that explains less than the whole posterior does lies between modes.
            let gap = estimate.log_likelihood - at_mean;
            if gap > 1.0 {
                nats -= gap + NARROWING * self.origin.len() as f64;
            }
        }
        // Once the bins fit again, the sum soon falls from its ceiling.
        let sum = if nats.is_finite() { (self.nats + nats).max(0.0) } else { self.nats };
        self.nats = sum.min(self.tolerated);
        (sum > self.tolerated).then_some(Cause::Unexplained { nats: sum })
    }
}
