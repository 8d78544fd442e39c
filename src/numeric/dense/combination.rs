//! Mᵀw: the rows of a matrix, weighted and added.

use std::ops::Range;

use super::matrix::Matrix;
use super::vector::Vector;
use super::{block, short};
use crate::numeric::simd::{Floats, PACK, Pack, Simd, dispatch};

impl Vector {
    /// Becomes Mᵀw.
    pub fn set_combination(&mut self, weights: &[f64], matrix: &Matrix) {
        assert!(matrix.shape() == (weights.len(), self.len()));
        if matrix.is_block() {
            use block::combine;
            let zeros = &Pack([0.0; PACK]);
            return dispatch!(combine[weights.len()](&mut self.small, zeros, weights, matrix.block()));
        }
        dispatch!(combine(self.packs_mut(), None, weights, matrix));
    }

    /// Becomes `offset` + Mᵀw.
    pub fn set_affine(&mut self, offset: &Self, weights: &[f64], matrix: &Matrix) {
        assert!(matrix.shape() == (weights.len(), self.len()));
        let (out, offset) = (self.packs_mut(), offset.packs());
        if (1..=PACK).contains(&weights.len()) {
            use short::combine;
            return dispatch!(combine[weights.len()](out, offset, weights, matrix));
        }
        dispatch!(combine(out, Some(offset), weights, matrix));
    }

    /// Becomes the squared length of each column of `left` × `right`, which is never stored.
    pub fn set_column_squares_of_product(&mut self, left: &Matrix, right: &Matrix) {
        assert!(right.shape() == (left.columns(), self.len()));
        if left.is_block() && left.band().is_upper() {
            use short::column_squares;
            return dispatch!(column_squares[left.rows()](self.packs_mut(), left.block(), right));
        }
        dispatch!(square_product(self.packs_mut(), left, right));
    }
}

/// Calls `$block::<S, PACKS>(first, ..)` on blocks of up to four packs that cover a `$width`. Four
/// keep the processor busy while each sum waits for its last term.
macro_rules! in_blocks {
    ($width:expr, $block:ident($($argument:expr),*)) => {
        let mut first = 0;
        while first < $width {
            first += match $width - first {
                1 => $block::<S, 1>(first, $($argument),*),
                2 => $block::<S, 2>(first, $($argument),*),
                3 | 5 | 6 => $block::<S, 3>(first, $($argument),*),
                _ => $block::<S, 4>(first, $($argument),*),
            };
        }
    };
}

/// Adds some weighted `rows` to `sums`, which stand for the packs from `first` on.
#[inline(always)]
fn add_rows<S: Simd, const PACKS: usize>(
    sums: &mut [S::F64; PACKS],
    first: usize,
    weights: &[f64],
    matrix: &Matrix,
    rows: Range<usize>,
) {
    let (packs, width) = (matrix.packs(), matrix.width());
    let mut at = rows.start * width + first;
    for &weight in &weights[rows] {
        for (sum, pack) in sums.iter_mut().zip(&packs[at..at + PACKS]) {
            *sum = S::F64::load(pack).mul_add(S::F64::splat(weight), *sum);
        }
        at += width;
    }
}

#[inline(always)]
fn combine<S: Simd>(
    _: S,
    out: &mut [Pack],
    offset: Option<&[Pack]>,
    weights: &[f64],
    matrix: &Matrix,
) {
    in_blocks!(out.len(), combine_block(out, offset, weights, matrix));
}

#[inline(always)]
fn combine_block<S: Simd, const PACKS: usize>(
    first: usize,
    out: &mut [Pack],
    offset: Option<&[Pack]>,
    weights: &[f64],
    matrix: &Matrix,
) -> usize {
    let mut sums = [S::F64::splat(0.0); PACKS];
    if let Some(offset) = offset {
        for (sum, pack) in sums.iter_mut().zip(&offset[first..first + PACKS]) {
            *sum = S::F64::load(pack);
        }
    }
    let columns = first * PACK..(first + PACKS) * PACK;
    let rows = matrix.band().transposed().columns_of(columns, weights.len());
    add_rows::<S, PACKS>(&mut sums, first, weights, matrix, rows);
    for (out, sum) in out[first..first + PACKS].iter_mut().zip(sums) {
        *out = sum.store();
    }
    PACKS
}

#[inline(always)]
fn square_product<S: Simd>(_: S, out: &mut [Pack], left: &Matrix, right: &Matrix) {
    in_blocks!(out.len(), square_block(out, left, right));
}

#[inline(always)]
fn square_block<S: Simd, const PACKS: usize>(
    first: usize,
    out: &mut [Pack],
    left: &Matrix,
    right: &Matrix,
) -> usize {
    let out = &mut out[first..first + PACKS];
    out.copy_from_slice(&[Pack::default(); PACKS]);
    for i in 0..left.rows() {
        let mut row = [S::F64::splat(0.0); PACKS];
        let terms = left.band().columns_of(i..i + 1, left.columns());
        add_rows::<S, PACKS>(&mut row, first, &left[i], right, terms);
        for (out, entry) in out.iter_mut().zip(row) {
            *out = entry.mul_add(entry, S::F64::load(out)).store();
        }
    }
    PACKS
}
