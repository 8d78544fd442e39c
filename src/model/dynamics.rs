//! How the state moves.

use std::sync::Arc;

use ndarray::{Array2, ArrayRef1, ArrayRef2};

use super::check::{check_dimension, check_matrix, finite};
use super::covariance::{Covariance, smallest_eigenvalue};
use super::formula::{Formulas, Tangent};
use crate::error::{Result, require};
use crate::numeric::{Matrix, Vector};

/// How the state moves from one step to the next.
#[derive(Clone, Debug)]
pub struct Dynamics {
    pub(crate) transition: Transition,
    /// Zero for formulas whose noise is not additive and Gaussian.
    pub(crate) noise: Covariance,
    /// Is added to F x, if there is one.
    pub(crate) offset: Option<Vector>,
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
            offset: None,
            row: None,
        })
    }

    /// The same linear dynamics, with an `offset` added at every step.
    pub(crate) fn with_offset(self, offset: &ArrayRef1<f64>) -> Result<Self> {
        let key = "dynamics.offset";
        let d = self.dimension();
        require!(
            offset.len() == d,
            key,
            "has {} values; give one for each of the {d} coordinates",
            offset.len()
        );
        finite(key, offset)?;
        Ok(Self { offset: Some(Vector::from_array(offset)), ..self })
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
            offset: None,
            row: None,
        })
    }

    /// Linear Gaussian formulas with a Gaussian start become matrices.
    pub(super) fn from_formulas(formulas: &Arc<Formulas>) -> Self {
        let d = formulas.coordinates.len();
        let tangent = formulas.step.tangent.clone();
        let is_linear = tangent.has_linear_drift
            && tangent.has_additive_gaussian_noise
            && formulas.start.is_gaussian;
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
            offset: None,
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

    /// F, if the dynamics are linear, with the same F at every step. A model file may add an intercept.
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
            (Transition::Linear(transposed), None) => match &self.offset {
                Some(offset) => next.set_affine(offset, state, transposed),
                None => next.set_combination(state, transposed),
            },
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
