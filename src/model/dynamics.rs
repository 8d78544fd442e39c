//! How the state starts and moves.

use std::sync::Arc;

use rand::Rng;

use super::{MAX_DIMENSION, finite, matrix_from_rows};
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
    fn new(key: &str, rows: &[Vec<f64>], size: usize) -> Result<Self> {
        let given = matrix_from_rows(key, rows, [size, size])?;
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (lower, upper) = (given[i][j], given[j][i]);
            require!(
                (lower - upper).abs() <= 1e-9 * given[i][i].abs().sqrt() * given[j][j].abs().sqrt(),
                format!("{key}[{i}][{j}]"),
                "is {lower}, but its mirror image is {upper}; a covariance must be symmetric"
            );
        }
        let matrix = Matrix::from_fn(size, size, |i, j| given[i][j].midpoint(given[j][i]));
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
        let (size, rank) = (self.matrix.rows(), self.root.rows());
        Matrix::from_fn(size, size, |i, j| if i < rank { self.root[i][j] } else { 0.0 })
    }
}

fn smallest_eigenvalue(matrix: &Matrix) -> f64 {
    Spectrum::of(matrix.to_array()).smallest()
}

fn check_dimension(key: &str, d: usize) -> Result<()> {
    require!(
        (1..=MAX_DIMENSION).contains(&d),
        key,
        "gives {d} coordinates; a state has 1 to {MAX_DIMENSION}"
    );
    Ok(())
}

/// The distribution of x₀, one step before the first observation.
#[derive(Clone, Debug)]
pub struct Initial {
    pub(crate) mean: Vector,
    pub(crate) covariance: Covariance,
}

impl Initial {
    /// x₀ is known.
    pub fn exact(state: &[f64]) -> Result<Self> {
        check_dimension("initial.mean", state.len())?;
        Self::gaussian(state, &vec![vec![0.0; state.len()]; state.len()])
    }

    /// x₀ is Gaussian. The covariance, given by rows, may be singular.
    pub fn gaussian(mean: &[f64], covariance: &[Vec<f64>]) -> Result<Self> {
        check_dimension("initial.mean", mean.len())?;
        finite("initial.mean", mean)?;
        let covariance = Covariance::new("initial.covariance", covariance, mean.len())?;
        Ok(Self { mean: mean.into(), covariance })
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
    /// xₜ = F xₜ₋₁ + ε, with ε ~ N(0, W). Both matrices are given by rows, and W may be singular.
    pub fn linear(transition: &[Vec<f64>], noise: &[Vec<f64>]) -> Result<Self> {
        let d = transition.len();
        check_dimension("dynamics.transition", d)?;
        let transition = Transition::Linear(
            matrix_from_rows("dynamics.transition", transition, [d, d])?.transposed(),
        );
        Ok(Self { transition, noise: Covariance::new("dynamics.noise", noise, d)? })
    }

    /// xₜ = f(xₜ₋₁) + ε, with ε ~ N(0, W), where `transition(x, next)` writes f(x) to `next`.
    pub fn nonlinear(
        transition: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        noise: &[Vec<f64>],
        prediction: Prediction,
    ) -> Result<Self> {
        check_dimension("dynamics.noise", noise.len())?;
        let noise = Covariance::new("dynamics.noise", noise, noise.len())?;
        Ok(Self { transition: Transition::Nonlinear(Arc::new(transition), prediction), noise })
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
