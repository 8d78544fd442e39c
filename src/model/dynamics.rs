//! How the state starts and moves.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};
use rand::Rng;

use super::check::{check_dimension, check_matrix, finite};
use super::formula::{Formulas, Tangent};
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

    /// That of Σ εₖ Lₖ, for the rows Lₖ of the `loadings`. If one is not finite, neither is this.
    fn of_loadings(loadings: &Matrix) -> Self {
        let d = loadings.columns();
        let matrix = Matrix::from_fn(d, d, |i, j| {
            loadings.iter_rows().fold(0.0, |sum, row| sum + row[i] * row[j])
        });
        Self { root: thin_root(&matrix).unwrap_or_else(|| matrix.clone()), matrix }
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

/// How the state moves from one step to the next.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub(crate) transition: Transition,
    /// Zero for formulas whose noise is not additive and Gaussian.
    pub(crate) noise: Covariance,
    row: Option<Box<FormulaRow>>,
}

/// Formulas, at the row that was [last set](Dynamics::set_step).
#[derive(Clone, Debug)]
struct FormulaRow {
    formulas: Arc<Formulas>,
    tangent: Tangent,
    /// The inputs and t.
    known: Vec<f64>,
    /// Where linear dynamics take the origin.
    intercept: Vector,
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
    /// Formulas that are not linear and Gaussian. The EKF predicts by their tangent at the mean.
    Formulas {
        by_tangent: bool,
    },
}

impl std::fmt::Debug for Transition {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Linear(transposed) => transposed.transposed().fmt(formatter),
            Self::Formulas { .. } => formatter.write_str("formulas"),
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
            row: None,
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
            row: None,
        })
    }

    /// Linear Gaussian formulas with a Gaussian start become matrices.
    pub(super) fn from_formulas(formulas: &Arc<Formulas>) -> Self {
        let d = formulas.coordinates.len();
        let tangent = formulas.tangent.clone();
        let is_linear = tangent.has_linear_drift
            && tangent.has_additive_gaussian_noise
            && formulas.has_gaussian_start;
        let general = Transition::Formulas { by_tangent: false };
        let row = FormulaRow {
            formulas: formulas.clone(),
            tangent,
            known: formulas.typical_row(),
            intercept: Vector::zeros(d),
        };
        let mut dynamics = Self {
            transition: if is_linear { Transition::Linear(Matrix::zeros(d, d)) } else { general },
            noise: Covariance::of_loadings(&Matrix::zeros(0, d)),
            row: Some(row.into()),
        };
        dynamics.evaluate_row(true);
        dynamics
    }

    /// Becomes the dynamics of the step that leads to a bin. Tells whether F or W may have changed.
    #[inline]
    pub(crate) fn set_step(&mut self, bin: &[f64]) -> bool {
        let Some(row) = self.row.as_mut().filter(|row| row.tangent.varies_by_row) else {
            return false;
        };
        row.known.copy_from_slice(row.formulas.known(bin));
        let matrices_vary = self.matrices_vary();
        self.evaluate_row(matrices_vary);
        matrices_vary
    }

    fn evaluate_row(&mut self, with_matrices: bool) {
        let Some(FormulaRow { tangent, known, intercept, .. }) = self.row.as_deref_mut() else {
            return;
        };
        let origin = Vector::zeros(intercept.len());
        if let Transition::Linear(transposed) = &mut self.transition {
            tangent.write_drift(&origin, known, intercept);
            if with_matrices {
                let found = tangent.transition.evaluate(&origin, known);
                *transposed = Matrix::from_fn(origin.len(), origin.len(), |i, j| found[i][j]);
            }
        }
        if with_matrices && tangent.has_additive_gaussian_noise {
            self.noise = Covariance::of_loadings(tangent.loadings.evaluate(&origin, known));
        }
    }

    /// Whether F or W changes from row to row.
    pub(crate) fn matrices_vary(&self) -> bool {
        let tangent = self.row.as_ref().map(|row| &row.tangent);
        tangent.is_some_and(|own| own.transition.varies_by_row || own.loadings.varies_by_row)
    }

    pub(crate) fn has_additive_gaussian_noise(&self) -> bool {
        self.row.as_ref().is_none_or(|row| row.tangent.has_additive_gaussian_noise)
    }

    pub(super) fn is_formulas(&self) -> bool {
        self.row.is_some()
    }

    /// The formulas, if they are not linear and Gaussian.
    pub(crate) fn general_formulas(&self) -> Option<&Arc<Formulas>> {
        self.row.as_ref().map(|row| &row.formulas).filter(|_| self.matrix_t().is_none())
    }

    /// F, if the dynamics are linear, with the same F at every step. Formulas may add an intercept.
    pub fn transition(&self) -> Option<Array2<f64>> {
        self.matrix_t().filter(|_| !self.matrices_vary()).map(|own| own.transposed().to_array())
    }

    /// W, if the noise is additive and Gaussian, as that of [`Self::new`] and [`Self::from_fn`] is,
    /// and the same at every step.
    pub fn noise(&self) -> Option<Array2<f64>> {
        let varies = self.row.as_ref().is_some_and(|row| row.tangent.loadings.varies_by_row);
        (self.has_additive_gaussian_noise() && !varies).then(|| self.noise.matrix.to_array())
    }

    pub(crate) fn dimension(&self) -> usize {
        self.noise.matrix.rows()
    }

    /// Fᵀ, if the dynamics are linear.
    pub(crate) fn matrix_t(&self) -> Option<&Matrix> {
        if let Transition::Linear(transposed) = &self.transition { Some(transposed) } else { None }
    }

    /// Writes where a state goes if every draw is its mean.
    pub(crate) fn advance(&self, state: &[f64], next: &mut Vector) {
        match (&self.transition, &self.row) {
            (Transition::Linear(transposed), None) => next.set_combination(state, transposed),
            (Transition::Linear(transposed), Some(row)) => {
                next.set_affine(&row.intercept, state, transposed)
            }
            (Transition::Nonlinear(function, _), _) => function(state, next),
            (Transition::Formulas { .. }, row) => {
                let row = row.as_ref().expect("formulas come with their row");
                next.copy_from_slice(&row.tangent.drift(state, &row.known));
            }
        }
    }

    /// ‖W⁻¹‖, if W has an inverse.
    pub(super) fn noise_precision(&self) -> Option<f64> {
        let invertible = self.noise.root.rows() == self.dimension() && !self.matrices_vary();
        invertible.then(|| smallest_eigenvalue(&self.noise.matrix).recip())
    }
}
