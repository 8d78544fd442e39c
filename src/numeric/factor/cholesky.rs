//! Cholesky's factorisation, also of singular matrices.

use super::elimination::{add_multiples, is_usable, sum_of_logs, with_ridge};
use super::small::{self, cholesky};
use crate::numeric::dense::{Band, add_scaled, dot};
use crate::numeric::householder::Stack;
use crate::numeric::simd::{Doubles, Floats, PACK, Simd, dispatch};
use crate::numeric::{Matrix, Vector};

/// A pivot below this share of its diagonal entry has lost six digits or more to cancellation.
const WEAK_PIVOT: f64 = 1e-6;

/// The upper triangular root of a positive semi-definite matrix.
///
/// A zero pivot leaves a zero row, and the solvers give that row's unknown the value zero.
#[derive(Clone, Debug)]
pub struct Cholesky {
    root: Matrix,
    reciprocals: Vector,
}

impl Cholesky {
    pub fn zeros(size: usize) -> Self {
        Self { root: Matrix::zeros(size, size), reciprocals: Vector::zeros(size) }
    }

    pub fn root(&self) -> &Matrix {
        &self.root
    }

    /// Takes a root that was factored earlier.
    pub fn set_root(&mut self, root: &Matrix) {
        self.root.set(root);
        self.invert_pivots();
    }

    fn invert_pivots(&mut self) {
        let root = &self.root;
        for (i, reciprocal) in self.reciprocals.iter_mut().enumerate() {
            *reciprocal = if root[i][i] > 0.0 { root[i][i].recip() } else { 0.0 };
        }
    }

    /// Factors `matrix`, and tells whether it is positive definite.
    pub fn factor(&mut self, matrix: &Matrix) -> bool {
        if matrix.is_small() {
            let root = self.root.small_within(Band::UPPER);
            let reciprocals = &mut *self.reciprocals;
            return dispatch!(cholesky[matrix.rows()](matrix.small(), root, reciprocals));
        }
        self.root.set(matrix);
        dispatch!(eliminate_downwards(matrix, &mut self.root, &mut self.reciprocals))
    }

    /// Factors a `sum` of covariances whose `roots` are known. Where the sum has rounded its narrow
    /// directions away, as beside a diffuse start, they are taken from the roots instead.
    pub fn factor_sum(&mut self, sum: &Matrix, roots: &[&Matrix], stack: &mut Stack) {
        self.factor(sum);
        let is_weak = |(pivot, variance): (f64, f64)| pivot * pivot < WEAK_PIVOT * variance;
        if self.root.diagonal().zip(sum.diagonal()).any(is_weak) {
            stack.triangularise(roots, &mut self.root);
            self.invert_pivots();
        }
    }

    /// The root of the sum of the covariances with these roots.
    pub fn of_sum(roots: &[&Matrix]) -> Self {
        let size = roots[0].columns();
        let mut sum = Matrix::zeros(size, size);
        roots.iter().for_each(|root| sum.add_scaled(1.0, &Matrix::product(root.t(), root)));
        let mut stack = Stack::new(roots.iter().map(|root| root.rows()).sum(), size);
        let mut cholesky = Self::zeros(size);
        cholesky.factor_sum(&sum, roots, &mut stack);
        cholesky
    }

    /// Factors `matrix`, after adding to its diagonal whatever makes it safely positive definite.
    /// Tells whether it was so already.
    pub fn factor_with_ridge(&mut self, matrix: &mut Matrix) -> bool {
        with_ridge(matrix, |matrix| self.factor(matrix))
    }

    /// Half the log determinant of a positive definite matrix.
    pub fn half_log_determinant(&self) -> f64 {
        sum_of_logs(self.root.diagonal())
    }

    /// Replaces b with R⁻ᵀb.
    pub fn solve_transposed(&self, b: &mut [f64]) {
        for (i, reciprocal) in self.reciprocals.iter().enumerate() {
            b[i] *= reciprocal;
            let solved = b[i];
            add_scaled(&mut b[i + 1..], -solved, &self.root[i][i + 1..]);
        }
    }

    /// Replaces b with R⁻¹b.
    pub fn solve_root(&self, b: &mut [f64]) {
        for (i, reciprocal) in self.reciprocals.iter().enumerate().rev() {
            b[i] = (b[i] - dot(&self.root[i][i + 1..], &b[i + 1..])) * reciprocal;
        }
    }

    /// Replaces B with R⁻ᵀB.
    pub fn solve_transposed_rows(&self, b: &mut Matrix) {
        assert_eq!(b.rows(), self.root.rows());
        if b.is_small() {
            use small::substitute;
            let root = self.root.small();
            let reciprocals = &*self.reciprocals;
            let b = b.small_within(Band::LOWER.of_product(b.band()));
            return dispatch!(substitute[reciprocals.len()](root, reciprocals, b));
        }
        dispatch!(substitute(self, b));
    }
}

/// Takes each row of `root`, which starts as `matrix`, out of those below it.
#[inline(always)]
fn eliminate_downwards<S: Simd>(
    _: S,
    matrix: &Matrix,
    root: &mut Matrix,
    reciprocals: &mut [f64],
) -> bool {
    let size = matrix.rows();
    let width = matrix.width();
    let root = root.packs_within(Band::UPPER);
    let zero = S::F64::splat(0.0);
    let mut is_definite = true;
    for j in 0..size {
        let (row, below) = root[j * width..].split_at_mut(width);
        let entries: &[f64] = &bytemuck::cast_slice(row)[..size];
        let is_positive = is_usable(entries[j], matrix[j][j]);
        is_definite &= is_positive;
        // The next pivot waits for this division, but not for the square root.
        let reciprocal = if is_positive { entries[j].recip() } else { 0.0 };
        for pack in ((j + 1) / PACK..width).take(size - j - 1) {
            let values = S::F64::load(&row[pack]) * S::F64::splat(-reciprocal);
            // Only the upper triangle matters: the rows down to this pack's last column.
            let multiples = &entries[j + 1..size.min((pack + 1) * PACK)];
            add_multiples::<S>(&mut below[pack..], width, values, multiples);
        }
        reciprocals[j] = reciprocal.sqrt();
        for (pack, values) in row.iter_mut().enumerate() {
            let scaled = S::F64::load(values) * S::F64::splat(reciprocals[j]);
            *values = zero.first_lanes(j.saturating_sub(pack * PACK), scaled).store();
        }
    }
    is_definite
}

#[inline(always)]
fn substitute<S: Simd>(_: S, cholesky: &Cholesky, b: &mut Matrix) {
    let columns = b.columns();
    let width = b.width();
    let band = Band::LOWER.of_product(b.band());
    let b = b.packs_within(band);
    for (j, &reciprocal) in cholesky.reciprocals.iter().enumerate() {
        let multiples = &cholesky.root[j][j + 1..];
        for pack in 0..band.columns_of(j..j + 1, columns).end.div_ceil(PACK) {
            let at = j * width + pack;
            let own = S::F64::load(&b[at]);
            b[at] = (own * S::F64::splat(reciprocal)).store();
            if !multiples.is_empty() {
                let negated = own * S::F64::splat(-reciprocal);
                add_multiples::<S>(&mut b[at + width..], width, negated, multiples);
            }
        }
    }
}
