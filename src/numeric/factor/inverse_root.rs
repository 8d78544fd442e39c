//! From a precision matrix to a root of its covariance, in one elimination.

use super::elimination::{add_multiples, is_usable, sum_of_logs, with_ridge};
use super::small::{inverse_root, solve};
use crate::numeric::dense::Band;
use crate::numeric::dense::small::IDENTITY;
use crate::numeric::simd::{Floats, PACK, Simd, dispatch};
use crate::numeric::{Matrix, Vector};

/// The upper triangular T with TᵀT = H⁻¹, for a positive definite H.
///
/// Solving by H is then two products, where substitution would wait for one entry after another.
/// And T times an upper triangular root is one too.
#[derive(Clone, Debug)]
pub struct InverseRoot {
    pub root: Matrix,
    /// Scratch space.
    remainder: Matrix,
    half_solved: Vector,
}

impl InverseRoot {
    pub fn identity(size: usize) -> Self {
        Self {
            root: Matrix::scalar(size, 1.0),
            remainder: Matrix::zeros(size, size),
            half_solved: Vector::zeros(size),
        }
    }

    /// Factors the H with this `lower` triangle, after adding to its diagonal whatever makes it
    /// safely positive definite. Tells whether it was so already.
    pub fn factor_with_ridge(&mut self, lower: &mut Matrix) -> bool {
        with_ridge(lower, |lower| {
            if lower.is_small() {
                let root = self.root.small_within(Band::UPPER);
                return dispatch!(inverse_root[lower.rows()](lower.small(), root));
            }
            self.remainder.set(lower);
            self.root.clear();
            dispatch!(eliminate_upwards(lower, &mut self.remainder, &mut self.root))
        })
    }

    /// Writes H⁻¹b = TᵀTb, and returns bᵀH⁻¹b.
    #[inline]
    pub fn solve(&mut self, b: &Vector, solution: &mut Vector) -> f64 {
        if self.root.is_small() {
            let b = &b.packs()[0];
            let solution = &mut solution.packs_mut()[0];
            return dispatch!(solve[self.root.rows()](self.root.small(), b, solution));
        }
        self.half_solved.set_product(&self.root, b);
        solution.set_combination(&self.half_solved, &self.root);
        self.half_solved.squared_length()
    }

    /// ½ ln |H|.
    pub fn half_log_determinant(&self) -> f64 {
        -sum_of_logs(self.root.diagonal())
    }

    /// The difference of two half log determinants, accurate also when they are nearly equal.
    pub fn half_log_determinant_over(&self, other: &Self) -> f64 {
        let pivots = other.root.diagonal().zip(self.root.diagonal());
        pivots.map(|(other, own)| libm::log1p((other - own) / own)).sum()
    }
}

/// Takes each row of H, from the last on, out of those above it, and does the same to the identity.
#[inline(always)]
fn eliminate_upwards<S: Simd>(
    _: S,
    lower: &Matrix,
    remainder: &mut Matrix,
    root: &mut Matrix,
) -> bool {
    let size = lower.rows();
    let width = lower.width();
    let remainder = remainder.packs_within(Band::FULL);
    let root = root.packs_within(Band::UPPER);
    for j in 0..size {
        root[j * width + j / PACK] = IDENTITY[j % PACK];
    }
    for j in (0..size).rev() {
        let (above, row) = remainder.split_at_mut(j * width);
        let entries: &[f64] = &bytemuck::cast_slice(row)[..=j];
        if !is_usable(entries[j], lower[j][j]) {
            return false;
        }
        // The next pivot waits for this division, but not for the square root.
        let reciprocal = entries[j].recip();
        let negated = S::F64::splat(-reciprocal);
        for pack in 0..j.div_ceil(PACK) {
            let first = pack * PACK;
            let values = S::F64::load(&row[pack]) * negated;
            add_multiples::<S>(
                &mut above[first * width + pack..],
                width,
                values,
                &entries[first..j],
            );
        }
        for pack in j / PACK..width {
            let own = S::F64::load(&root[j * width + pack]);
            add_multiples::<S>(&mut root[pack..], width, own * negated, &entries[..j]);
            root[j * width + pack] = (own * S::F64::splat(reciprocal.sqrt())).store();
        }
    }
    true
}
