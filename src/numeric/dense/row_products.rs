//! Mv, and the symmetric products whose entries are each a row times a row.
#![allow(unsafe_code)]

use super::band::Band;
use super::matrix::Matrix;
use super::vector::Vector;
use super::{short, small};
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// A Gram matrix is summed over so many packs of columns at a time, which then stay in the cache.
const PACKS_AT_ONCE: usize = 16;

impl Vector {
    /// Becomes Mv.
    pub fn set_product(&mut self, matrix: &Matrix, vector: &Self) {
        let rows = self.len();
        if matrix.is_small() {
            use small::apply;
            return dispatch!(apply[rows](&mut self.small, matrix.small(), &vector.small));
        }
        assert!(matrix.shape() == (rows, vector.len()));
        if (1..=PACK).contains(&rows) {
            use short::apply;
            dispatch!(apply[rows](&mut self.small, matrix, vector.packs()));
        } else {
            dispatch!(apply(self.packs_mut(), matrix, vector.packs()));
        }
    }
}

impl Matrix {
    /// Becomes M diag(`weights`) Mᵀ.
    pub fn set_weighted_gram(&mut self, matrix: &Self, weights: &Vector) {
        assert!(
            self.shape() == (matrix.rows(), matrix.rows()) && weights.len() == matrix.columns()
        );
        if self.is_small() {
            use short::weighted_gram;
            let out = self.small_within(Band::FULL);
            return dispatch!(weighted_gram[matrix.rows()](out, matrix, weights.packs()));
        }
        self.clear();
        dispatch!(add_weighted_gram(self, matrix, weights.packs()));
    }

    /// Takes the lower triangle of I + UCUᵀ, for a `root` U and a symmetric C. What lies above
    /// that triangle means nothing.
    pub fn set_whitened(&mut self, root: &Self, symmetric: &Self, scratch: &mut Self) {
        assert!(self.shape() == root.shape() && self.shape() == symmetric.shape());
        if self.is_small() {
            use small::whiten;
            let out = self.small_within(Band::FULL);
            return dispatch!(whiten[root.rows()](out, root.small(), symmetric.small()));
        }
        scratch.set_product(root, symmetric);
        dispatch!(write_lower_triangle(&mut *self, root, scratch));
        self.add_to_diagonal(1.0);
    }
}

/// Eight rows of a matrix, from a multiple of 8 on.
#[derive(Clone, Copy)]
struct EightRows<'a> {
    packs: &'a [Pack],
    width: usize,
}

impl<'a> EightRows<'a> {
    #[inline(always)]
    fn of(matrix: &'a Matrix, first: usize) -> Self {
        let width = matrix.width();
        Self { packs: &matrix.padded_packs()[first * width..][..PACK * width], width }
    }

    /// At least the first `count` rows, each times a `vector` that stands for the columns from the
    /// `first` pack on.
    #[inline(always)]
    fn times<S: Simd>(self, count: usize, first: usize, vector: &[Pack]) -> S::F64 {
        assert!(first + vector.len() <= self.width);
        let mut lanes = [S::F64::splat(0.0); PACK];
        if count <= 4 {
            self.add_products::<S>(&mut lanes[..4], first, vector);
        } else if S::ROOMY {
            self.add_products::<S>(&mut lanes, first, vector);
        } else {
            self.add_products::<S>(&mut lanes[..4], first, vector);
            self.add_products::<S>(&mut lanes[4..], 4 * self.width + first, vector);
        }
        S::F64::sums(lanes)
    }

    #[inline(always)]
    fn add_products<S: Simd>(self, lanes: &mut [S::F64], start: usize, vector: &[Pack]) {
        for (pack, factor) in vector.iter().enumerate() {
            for (row, lanes) in lanes.iter_mut().enumerate() {
                // SAFETY: `times` asks for at most eight rows, and keeps `pack` within their width.
                // Checking here would take more instructions than the arithmetic.
                let values = unsafe { self.packs.get_unchecked(start + row * self.width + pack) };
                *lanes = S::F64::load(values).mul_add(S::F64::load(factor), *lanes);
            }
        }
    }
}

#[inline(always)]
fn apply<S: Simd>(_: S, out: &mut [Pack], matrix: &Matrix, vector: &[Pack]) {
    let is_upper = matrix.band().is_upper();
    for (pack, out) in out[..matrix.rows().div_ceil(PACK)].iter_mut().enumerate() {
        let first = if is_upper { pack.min(vector.len()) } else { 0 };
        let rows = EightRows::of(matrix, pack * PACK);
        *out = rows.times::<S>(matrix.rows() - pack * PACK, first, &vector[first..]).store();
    }
}

#[inline(always)]
fn add_weighted_gram<S: Simd>(_: S, gram: &mut Matrix, matrix: &Matrix, weights: &[Pack]) {
    let width = gram.width();
    let out = gram.packs_within(Band::FULL);
    let mut weighted = [Pack::default(); PACKS_AT_ONCE];
    for (part, weights) in weights.chunks(PACKS_AT_ONCE).enumerate() {
        let first = part * PACKS_AT_ONCE;
        let weighted = &mut weighted[..weights.len()];
        for (i, row) in matrix.packs().chunks_exact(matrix.width()).enumerate() {
            for ((product, values), weights) in weighted.iter_mut().zip(&row[first..]).zip(weights)
            {
                *product = (S::F64::load(values) * S::F64::load(weights)).store();
            }
            for (pack, sum) in out[i * width..][..=i / PACK].iter_mut().enumerate() {
                let terms = EightRows::of(matrix, pack * PACK).times::<S>(
                    i + 1 - pack * PACK,
                    first,
                    weighted,
                );
                *sum = (S::F64::load(sum) + terms).store();
            }
        }
    }
    mirror_lower_triangle::<S>(gram);
}

#[inline(always)]
fn mirror_lower_triangle<S: Simd>(matrix: &mut Matrix) {
    let size = matrix.rows();
    let width = matrix.width();
    for down in 0..width {
        for across in 0..=down {
            let columns = S::F64::transpose(matrix.square::<S>(down * PACK, across));
            let packs = matrix.packs_within(Band::FULL);
            for (row, column) in (across * PACK..size).zip(columns) {
                let pack = &mut packs[row * width + down];
                let below_diagonal = row.saturating_sub(down * PACK);
                *pack = S::F64::load(pack).first_lanes(below_diagonal, column).store();
            }
        }
    }
}

/// Writes the lower triangle of `left` × `right`ᵀ.
#[inline(always)]
fn write_lower_triangle<S: Simd>(_: S, out: &mut Matrix, left: &Matrix, right: &Matrix) {
    let width = out.width();
    let out = out.packs_within(Band::FULL);
    for (i, row) in left.packs().chunks_exact(width).enumerate() {
        let first = if left.band().is_upper() { i / PACK } else { 0 };
        for (pack, entries) in out[i * width..][..=i / PACK].iter_mut().enumerate() {
            *entries = EightRows::of(right, pack * PACK)
                .times::<S>(i + 1 - pack * PACK, first, &row[first..])
                .store();
        }
    }
}
