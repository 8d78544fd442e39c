//! Moving a Gaussian on by one step.

use super::Gaussian;
use crate::filter::Stepped;
use crate::filter::estimates::all_finite;
use crate::model::{Dynamics, Model};
use crate::numeric::Matrix;
use crate::numeric::factor::Cholesky;

/// The fields describe the latest prediction, for the smoother.
pub struct Predictor {
    dynamics: Dynamics,
    pub prior: Gaussian,
    /// Where the dynamics take each row of the posterior's root: M = SFᵀ.
    pub moved: Matrix,
    /// The covariance that the step adds: Q, so that the prior's is MᵀM + Q.
    pub noise: Matrix,
    pub cholesky: Cholesky,
    covariance: Matrix,
}

impl Predictor {
    pub fn new(model: &Model) -> Self {
        let d = model.dimension();
        Self {
            dynamics: model.dynamics.clone(),
            prior: Gaussian::zeros(d),
            moved: Matrix::zeros(d, d),
            noise: model.dynamics.noise.matrix.clone(),
            cholesky: Cholesky::zeros(d),
            covariance: Matrix::zeros(d, d),
        }
    }

    pub fn predict(&mut self, posterior: &Gaussian) -> Stepped<&Gaussian> {
        self.dynamics.advance(&posterior.mean, &mut self.prior.mean);
        self.moved.set_product(&posterior.root, &self.dynamics.transition_t);
        self.covariance.set_product(self.moved.t(), &self.moved);
        self.covariance.add_scaled(1.0, &self.noise);
        let variances = (0..self.covariance.rows()).map(|i| &self.covariance[i][i]);
        if !all_finite(variances.chain(&*self.prior.mean)) {
            return Err("the prediction overflowed; check that the dynamics are stable");
        }
        self.cholesky.factor(&self.covariance);
        self.prior.root.set(self.cholesky.root());
        Ok(&self.prior)
    }
}
