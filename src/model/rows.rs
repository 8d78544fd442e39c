//! Matrices as lists of rows, which is how a model file has them.
//!
//! The constructors here are public, so that programs that use them go on compiling. They are left
//! out of the documentation, which teaches arrays.

use ndarray::{Array2, aview1};

use super::check::{check_dimension, finite};
use super::{Dynamics, Initial, Prediction};
use crate::error::{Result, require};
use crate::numeric::Matrix;
use crate::numeric::arrays::stack_rows;

#[doc(hidden)]
impl Initial {
    /// The row form of [`Self::known`].
    pub fn exact(state: &[f64]) -> Result<Self> {
        Self::known(&aview1(state))
    }

    /// The row form of [`Self::new`].
    pub fn gaussian(mean: &[f64], covariance: &[Vec<f64>]) -> Result<Self> {
        let d = mean.len();
        check_dimension("initial.mean", d)?;
        Self::new(&aview1(mean), &array_from_rows("initial.covariance", covariance, [d, d])?)
    }
}

#[doc(hidden)]
impl Dynamics {
    /// The row form of [`Self::new`].
    pub fn linear(transition: &[Vec<f64>], noise: &[Vec<f64>]) -> Result<Self> {
        let d = transition.len();
        check_dimension("dynamics.transition", d)?;
        let transition = array_from_rows("dynamics.transition", transition, [d, d])?;
        Self::new(&transition, &array_from_rows("dynamics.noise", noise, [d, d])?)
    }

    /// The row form of [`Self::from_fn`].
    pub fn nonlinear(
        transition: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        noise: &[Vec<f64>],
        prediction: Prediction,
    ) -> Result<Self> {
        let d = noise.len();
        check_dimension("dynamics.noise", d)?;
        Self::from_fn(transition, &array_from_rows("dynamics.noise", noise, [d, d])?, prediction)
    }
}

/// Checks rows that a user gave against the shape that they should have.
pub fn array_from_rows(
    key: &str,
    rows: &[Vec<f64>],
    [height, width]: [usize; 2],
) -> Result<Array2<f64>> {
    require!(rows.len() == height, key, "has {} rows; it must be {height} × {width}", rows.len());
    for (i, row) in rows.iter().enumerate() {
        let key = format!("{key}[{i}]");
        require!(row.len() == width, key, "has {} values; each row needs {width}", row.len());
        finite(&key, row)?;
    }
    Ok(stack_rows(rows, width))
}

pub fn matrix_from_rows(key: &str, rows: &[Vec<f64>], shape: [usize; 2]) -> Result<Matrix> {
    array_from_rows(key, rows, shape).map(|array| Matrix::from_array(&array))
}
