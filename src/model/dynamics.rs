//! How the state starts and moves.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};
use rand::Rng;

use super::check::{check_dimension, check_matrix, finite};
use crate::error::{Error, Result, require};
use crate::numeric::dense::add_scaled;
use crate::numeric::factor::thin_root;
use crate::numeric::spectrum::Spectrum;
use crate::numeric::variates::StandardNormal;
use crate::numeric::{Matrix, Vector};

/// A positive semi-definite matrix, with a root that has as many rows as its rank.
#[derive(Clone, Debug)]
pub(crate) struct Covariance {
    pub matrix: Matrix,
    pub root: Matrix,
}

impl Covariance {
    fn new(key: &str, given: &ArrayRef2<f64>, size: usize) -> Result<Self> {
        check_matrix(key, given, [size, size])?;
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (lower, upper) = (given[[i, j]], given[[j, i]]);
            require!(
                (lower - upper).abs()
                    <= 1e-9 * given[[i, i]].abs().sqrt() * given[[j, j]].abs().sqrt(),
                format!("{key}[{i}][{j}]"),
                "is {lower}, but its mirror image is {upper}; a covariance must be symmetric"
            );
        }
        let matrix = Matrix::from_fn(size, size, |i, j| given[[i, j]].midpoint(given[[j, i]]));
        let root = thin_root(&matrix).ok_or_else(|| {
            let lowest = smallest_eigenvalue(&matrix);
            let message = format!(
                "is not a covariance: it has the eigenvalue {lowest:.3e}, and none may be negative; \
                 check the signs, or add {:.3e} or more to the diagonal",
                lowest.abs() * 1.001
            );
            Error::invalid(key, message)
        })?;
        Ok(Self { matrix, root })
    }

    /// Adds a draw with this covariance to `state`.
    pub fn add_noise(&self, state: &mut [f64], rng: &mut impl Rng) {
        for direction in self.root.iter_rows() {
            add_scaled(state, rng.sample(StandardNormal), direction);
        }
    }

    /// The root, with rows of zeros added to make it square.
    pub fn square_root(&self) -> Matrix {
        let size = self.matrix.rows();
        let rank = self.root.rows();
        Matrix::from_fn(size, size, |i, j| if i < rank { self.root[i][j] } else { 0.0 })
    }
}

fn smallest_eigenvalue(matrix: &Matrix) -> f64 {
    Spectrum::of(matrix.to_array()).smallest()
}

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
        Self { mean, covariance: Covariance { matrix: Matrix::product(root.t(), &root), root } }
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

/// How the state moves from one step to the next.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub(crate) transition: Transition,
    pub(crate) noise: Covariance,
}

/// How the Gaussian filters carry a mean and a covariance through nonlinear dynamics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Prediction {
    /// By 2d points, √d standard deviations out: exact for the mean of a cubic.
    Cubature,
    /// By the paper's expansion about the mean, to first order in the covariance.
    Expansion,
}

type Function = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "a model has one, and it is mostly the matrix")]
pub(crate) enum Transition {
    /// Fᵀ, so that rows times it move on a step.
    Linear(Matrix),
    Nonlinear(Function, Prediction),
}

impl std::fmt::Debug for Transition {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Linear(transposed) => transposed.transposed().fmt(formatter),
            Self::Nonlinear(_, prediction) => {
                write!(formatter, "a function, predicted by {prediction:?}")
            }
        }
    }
}

impl Dynamics {
    /// The paper's equation 8: xₜ = F xₜ₋₁ + ε, with ε ~ N(0, W), for the `transition` F and the
    /// `noise` W, which may be singular.
    pub fn new(transition: &ArrayRef2<f64>, noise: &ArrayRef2<f64>) -> Result<Self> {
        let d = transition.nrows();
        check_dimension("dynamics.transition", d)?;
        check_matrix("dynamics.transition", transition, [d, d])?;
        Ok(Self {
            transition: Transition::Linear(Matrix::from_array(&transition.t())),
            noise: Covariance::new("dynamics.noise", noise, d)?,
        })
    }

    /// xₜ = f(xₜ₋₁) + ε, with ε ~ N(0, W), where `transition(x, next)` writes f(x) to `next`.
    pub fn from_fn(
        transition: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        noise: &ArrayRef2<f64>,
        prediction: Prediction,
    ) -> Result<Self> {
        check_dimension("dynamics.noise", noise.nrows())?;
        Ok(Self {
            transition: Transition::Nonlinear(Arc::new(transition), prediction),
            noise: Covariance::new("dynamics.noise", noise, noise.nrows())?,
        })
    }

    /// F, if the dynamics are linear.
    pub fn transition(&self) -> Option<Array2<f64>> {
        self.matrix_t().map(|transposed| transposed.transposed().to_array())
    }

    /// W, if the noise is additive and Gaussian, as that of [`Self::new`] and [`Self::from_fn`] is.
    pub fn noise(&self) -> Option<Array2<f64>> {
        Some(self.noise.matrix.to_array())
    }

    pub(crate) fn dimension(&self) -> usize {
        self.noise.matrix.rows()
    }

    /// Fᵀ, if the dynamics are linear.
    pub(crate) fn matrix_t(&self) -> Option<&Matrix> {
        if let Transition::Linear(transposed) = &self.transition { Some(transposed) } else { None }
    }

    /// Writes the mean of the next state.
    pub(crate) fn advance(&self, state: &[f64], next: &mut Vector) {
        match &self.transition {
            Transition::Linear(transposed) => next.set_combination(state, transposed),
            Transition::Nonlinear(function, _) => function(state, next),
        }
    }

    /// ‖W⁻¹‖, if W has an inverse.
    pub(super) fn noise_precision(&self) -> Option<f64> {
        let invertible = self.noise.root.rows() == self.dimension();
        invertible.then(|| smallest_eigenvalue(&self.noise.matrix).recip())
    }
}
