//! How the state starts.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

use super::check::{check_dimension, finite};
use super::covariance::Covariance;
use crate::error::Result;
use crate::numeric::{Matrix, Vector};

/// The distribution of x₀, one step before the first observation.
#[derive(Clone, Debug)]
pub struct Initial {
    pub(crate) mean: Vector,
    pub(crate) covariance: Covariance,
}

impl Initial {
    /// x₀ is Gaussian. The covariance may be singular.
    pub fn new(mean: &ArrayRef1<f64>, covariance: &ArrayRef2<f64>) -> Result<Self> {
        check_dimension("initial.mean", mean.len())?;
        finite("initial.mean", mean)?;
        let covariance = Covariance::new("initial.covariance", covariance, mean.len())?;
        Ok(Self { mean: Vector::from_array(mean), covariance })
    }

    /// x₀ is known exactly.
    pub fn known(state: &ArrayRef1<f64>) -> Result<Self> {
        let d = state.len();
        check_dimension("initial.mean", d)?;
        Self::new(state, &Array2::zeros((d, d)))
    }

    pub(crate) fn with_root(mean: Vector, root: Matrix) -> Self {
        let d = mean.len();
        let matrix =
            if root.rows() == 0 { Matrix::zeros(d, d) } else { Matrix::product(root.t(), &root) };
        Self { mean, covariance: Covariance { matrix, root } }
    }

    /// The mean of x₀.
    pub fn mean(&self) -> Array1<f64> {
        self.mean.to_array()
    }

    /// The covariance of x₀: all zeros if it is known.
    pub fn covariance(&self) -> Array2<f64> {
        self.covariance.matrix.to_array()
    }
}
