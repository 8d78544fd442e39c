//! Matrices of up to 8 long rows, such as a population's tuning in a few dimensions.
//!
//! These kernels are compiled for each number of rows, and pass along the columns just once.

// A loop over all indices, with a test inside, is one that the compiler unrolls whole.
#![expect(clippy::needless_range_loop)]

use super::matrix::Matrix;
use super::small::{self, SmallMatrix};
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd};

#[inline(always)]
fn rows_of<const ROWS: usize>(matrix: &Matrix, width: usize) -> [&[Pack]; ROWS] {
    let mut rest = matrix.padded_packs();
    let mut rows = [rest; ROWS];
    for row in &mut rows {
        (*row, rest) = rest.split_at(width);
    }
    rows
}

/// Mᵀw + `offset`.
#[inline(always)]
pub fn combine<S: Simd, const ROWS: usize>(
    _: S,
    out: &mut [Pack],
    offset: &[Pack],
    weights: &[f64],
    matrix: &Matrix,
) {
    let rows = rows_of::<ROWS>(matrix, out.len());
    let weights = &weights[..ROWS];
    let offset = &offset[..out.len()];
    for pack in 0..out.len() {
        let mut sum = S::F64::load(&offset[pack]);
        for (row, &weight) in rows.iter().zip(weights) {
            sum = S::F64::load(&row[pack]).mul_add(S::F64::splat(weight), sum);
        }
        out[pack] = sum.store();
    }
}

/// Mv.
#[inline(always)]
pub fn apply<S: Simd, const ROWS: usize>(_: S, out: &mut Pack, matrix: &Matrix, vector: &[Pack]) {
    let rows = rows_of::<ROWS>(matrix, vector.len());
    let mut sums = [S::F64::splat(0.0); PACK];
    for pack in 0..vector.len() {
        for (sum, row) in sums.iter_mut().zip(rows) {
            *sum = S::F64::load(&row[pack]).mul_add(S::F64::load(&vector[pack]), *sum);
        }
    }
    *out = S::F64::sums(sums).store();
}

/// M diag(`weights`) Mᵀ. The lower triangle is summed in as few passes as the registers allow.
#[inline(always)]
pub fn weighted_gram<S: Simd, const ROWS: usize>(
    _: S,
    out: &mut SmallMatrix,
    matrix: &Matrix,
    weights: &[Pack],
) {
    let rows = rows_of::<ROWS>(matrix, weights.len());
    let mut lower = [S::F64::splat(0.0); PACK];
    if S::ROOMY {
        gram_rows::<S, ROWS, 0, 6>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 6, 8>(&mut lower, rows, weights);
    } else {
        gram_rows::<S, ROWS, 0, 3>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 3, 4>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 4, 5>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 5, 6>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 6, 7>(&mut lower, rows, weights);
        gram_rows::<S, ROWS, 7, 8>(&mut lower, rows, weights);
    }
    let mut whole = S::F64::transpose(lower);
    for i in 0..ROWS {
        whole[i] = lower[i].first_lanes(i, whole[i]);
    }
    small::store::<S, ROWS>(out, whole);
}

#[inline(always)]
fn gram_rows<S: Simd, const ROWS: usize, const FIRST: usize, const END: usize>(
    lower: &mut [S::F64; PACK],
    rows: [&[Pack]; ROWS],
    weights: &[Pack],
) {
    if FIRST >= ROWS {
        return;
    }
    let mut sums = [[S::F64::splat(0.0); PACK]; PACK];
    for pack in 0..weights.len() {
        for i in FIRST..END.min(ROWS) {
            let weighted = S::F64::load(&rows[i][pack]) * S::F64::load(&weights[pack]);
            for j in 0..ROWS {
                if j <= i {
                    sums[i][j] = S::F64::load(&rows[j][pack]).mul_add(weighted, sums[i][j]);
                }
            }
        }
    }
    for i in FIRST..END.min(ROWS) {
        lower[i] = S::F64::sums(sums[i]);
    }
}

/// The squared length of each column of `upper` × M, for an upper triangular small matrix.
#[inline(always)]
pub fn column_squares<S: Simd, const ROWS: usize>(
    _: S,
    out: &mut [Pack],
    upper: &SmallMatrix,
    matrix: &Matrix,
) {
    let rows = rows_of::<ROWS>(matrix, out.len());
    for pack in 0..out.len() {
        let mut squares = S::F64::splat(0.0);
        for i in 0..ROWS {
            let mut entry = S::F64::load(&rows[i][pack]) * S::F64::splat(upper[i].0[i]);
            for k in 0..ROWS {
                if k > i {
                    entry =
                        S::F64::load(&rows[k][pack]).mul_add(S::F64::splat(upper[i].0[k]), entry);
                }
            }
            squares = entry.mul_add(entry, squares);
        }
        out[pack] = squares.store();
    }
}
