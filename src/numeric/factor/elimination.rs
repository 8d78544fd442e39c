//! What the triangular factorisations share.
#![allow(unsafe_code)]

use crate::numeric::Matrix;
use crate::numeric::simd::{Floats, Pack, Simd};

/// A pivot below this share of its diagonal entry is rounding, and counts as zero.
const NEGLIGIBLE_PIVOT: f64 = 1e-14;

/// Whether a pivot is positive, given the diagonal entry from which it is left.
#[inline(always)]
pub fn is_usable(pivot: f64, diagonal: f64) -> bool {
    pivot > NEGLIGIBLE_PIVOT * diagonal.abs() && pivot.is_finite()
}

/// Adds `multiples` of `values` to one pack of successive rows, which begin with `rows[0]`.
#[inline(always)]
pub fn add_multiples<S: Simd>(rows: &mut [Pack], width: usize, values: S::F64, multiples: &[f64]) {
    assert!(multiples.is_empty() || (multiples.len() - 1) * width < rows.len());
    for (row, &multiple) in multiples.iter().enumerate() {
        // SAFETY: the assertion covers the last row. Checking each would take as long as the rest.
        let pack = unsafe { rows.get_unchecked_mut(row * width) };
        *pack = values.mul_add(S::F64::splat(multiple), S::F64::load(pack)).store();
    }
}

/// The sum of the logarithms of positive numbers.
pub fn sum_of_logs(values: impl Iterator<Item = f64>) -> f64 {
    /// Between its reciprocal and this, a product of two stays in range.
    const MODERATE: f64 = 1e150;
    let (mut sum, mut product) = (0.0, 1.0);
    for value in values {
        let next = product * value;
        if (MODERATE.recip()..MODERATE).contains(&next) {
            product = next;
        } else {
            sum += libm::log(value);
        }
    }
    sum + libm::log(product)
}

/// Calls `factor` on `matrix`, after adding to its diagonal whatever makes it safely positive
/// definite. Tells whether it was so already.
pub fn with_ridge(matrix: &mut Matrix, mut factor: impl FnMut(&Matrix) -> bool) -> bool {
    if factor(matrix) {
        return true;
    }
    let largest = matrix.iter_rows().flatten().fold(1f64, |largest, x| x.abs().max(largest));
    let mut ridge = 1e-12 * largest;
    while ridge.is_finite() && !factor(matrix) {
        matrix.add_to_diagonal(ridge);
        ridge *= 4.0;
    }
    // Once more, since a matrix that is only just definite gives an enormous step.
    matrix.add_to_diagonal(ridge / 4.0);
    factor(matrix);
    false
}
