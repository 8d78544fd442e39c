//! What one state says of an earlier one.
//!
//! States are in standard coordinates ζ: x = mean + Sᵀζ, with the mean and root S that the filter
//! gave for that step. Every matrix here then holds correlations, however the state is scaled.

use super::{Gaussian, Laplace, Predictor};
use crate::numeric::{Matrix, Vector};

/// E[earlier ζ | later ζ] = offset + gainᵀζ, given the bins up to the later state.
#[derive(Clone)]
pub struct Regression {
    pub offset: Vector,
    pub gain: Matrix,
}

impl Regression {
    /// The regression of a state on itself.
    pub fn identity(d: usize) -> Self {
        Self { offset: Vector::zeros(d), gain: Matrix::scalar(d, 1.0) }
    }

    pub fn set(&mut self, other: &Self) {
        self.offset.set(&other.offset);
        self.gain.set(&other.gain);
    }

    /// Becomes the regression across two spans that adjoin.
    pub fn set_joined(&mut self, earlier: &Self, later: &Self) {
        earlier.look_back(&later.offset, &mut self.offset);
        self.gain.set_product(&later.gain, &earlier.gain);
    }

    pub fn joined(earlier: &Self, later: &Self) -> Self {
        let mut joined = later.clone();
        joined.set_joined(earlier, later);
        joined
    }

    pub fn look_back(&self, later: &[f64], earlier: &mut Vector) {
        earlier.set_affine(&self.offset, later, &self.gain);
    }

    /// Writes how far the later state's mean moves, when the earlier one's density is given a slope.
    pub fn carry_forward(&self, earlier: &Vector, later: &mut Vector) {
        later.set_product(&self.gain, earlier);
    }

    /// How much of the earlier state is remembered: the root of the sum of the squared canonical
    /// correlations, and so at least the greatest.
    pub fn memory(&self) -> f64 {
        self.gain.norm()
    }
}

/// Two consecutive states, as seen from the prediction between them, x = m + Uᵀz.
pub struct Bridge {
    /// K = U⁻ᵀMᵀ, with which E[earlier ζ | z] = Kᵀz.
    pub earlier: Matrix,
    /// The later state's Gaussian in z: z = z₀ + Tᵀζ.
    pub later: Gaussian,
    pub regression: Regression,
}

impl Bridge {
    pub fn new(d: usize) -> Self {
        Self {
            earlier: Matrix::zeros(d, d),
            later: Gaussian::zeros(d),
            regression: Regression::identity(d),
        }
    }

    /// From the `predictor`'s latest prediction, and the `posterior` that came of it.
    pub fn set(&mut self, predictor: &Predictor, posterior: &Gaussian) {
        predictor.standardise(posterior, &mut self.later.mean, &mut self.later.root);
        self.regress(predictor);
    }

    /// The same, where the posterior is an `approximation` that is held in z already.
    pub fn set_from(&mut self, predictor: &Predictor, approximation: &Laplace) {
        let point = &approximation.point;
        self.later.mean.set_sum(&point.z, 1.0, &point.step);
        self.later.root.set(&point.factor.root);
        self.regress(predictor);
    }

    fn regress(&mut self, predictor: &Predictor) {
        self.earlier.set_transpose(&predictor.moved);
        predictor.cholesky.solve_transposed_rows(&mut self.earlier);
        self.regression.offset.set_combination(&self.later.mean, &self.earlier);
        self.regression.gain.set_product(&self.later.root, &self.earlier);
    }

    /// Writes the gradient by ζ of minus the log prior at the later state's mean, Tz₀.
    pub fn prior_slope(&self, slope: &mut Vector) {
        self.later.standardise_slope(&self.later.mean, slope);
    }
}
