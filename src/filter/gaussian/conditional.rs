//! The noise of one step, given where the state drifts and a quadratic in where it ends up.

use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// With x = μ + Uᵀε, the density exp(hᵀx - ½xᵀJx - ½|ε̄ + ε|²) makes ε = R⁻¹(k - Pμ + z) for a
/// standard normal z, where RᵀR = I + UJUᵀ, P = R⁻ᵀUJ and k = R⁻ᵀ(Uh - ε̄). Integrating ε out
/// leaves a quadratic in μ, with J - PᵀP and h - Pᵀk. U may be singular.
pub struct Conditional {
    /// U and Uᵀ.
    pub root: Matrix,
    root_t: Matrix,
    /// R, P and k.
    pub cholesky: Cholesky,
    pub pull: Matrix,
    pub offset: Vector,
    /// I + UJUᵀ.
    hessian: Matrix,
}

impl Conditional {
    pub fn new(d: usize) -> Self {
        let matrix = || Matrix::zeros(d, d);
        Self {
            root: matrix(),
            root_t: matrix(),
            cholesky: Cholesky::zeros(d),
            pull: matrix(),
            offset: Vector::zeros(d),
            hessian: matrix(),
        }
    }

    pub fn set_root(&mut self, root: &Matrix) {
        self.root.set(root);
        self.root_t.set_transpose(root);
    }

    /// Takes J, and tells whether the density is concave in ε. If not, a ridge has made it so.
    pub fn factor(&mut self, curvature: &Matrix) -> bool {
        self.pull.set_product(&self.root, curvature);
        self.hessian.set_product(&self.pull, &self.root_t);
        self.hessian.add_to_diagonal(1.0);
        let concave = self.cholesky.factor_with_ridge(&mut self.hessian);
        self.cholesky.solve_transposed_rows(&mut self.pull);
        concave
    }

    /// Takes h and ε̄, which may be empty for zero.
    pub fn set_slope(&mut self, slope: &[f64], noise: &[f64]) {
        self.offset.set_combination(slope, &self.root_t);
        add_scaled(&mut self.offset, -1.0, noise);
        self.cholesky.solve_transposed(&mut self.offset);
    }

    /// Writes the mean of ε.
    pub fn mean(&self, drift: &[f64], noise: &mut [f64]) {
        for ((noise, k), pull) in noise.iter_mut().zip(&*self.offset).zip(self.pull.iter_rows()) {
            *noise = k - dot(pull, drift);
        }
        self.cholesky.solve_root(noise);
    }
}
