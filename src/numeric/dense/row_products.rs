//! Mv, and the symmetric products whose entries are each a row times a row.
#![allow(unsafe_code)]

use std::ops::Range;

use super::band::Band;
use super::matrix::Matrix;
use super::vector::Vector;
use super::{block, short};
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// A Gram matrix is summed over so many packs of columns at a time, which then stay in the cache.
const PACKS_AT_ONCE: usize = 16;

impl Vector {
    /// Becomes Mv.
    pub fn set_product(&mut self, matrix: &Matrix, vector: &Self) {
        let rows = self.len();
        if matrix.is_block() {
            use block::apply;
            return dispatch!(apply[rows](&mut self.small, matrix.block(), &vector.small));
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
        assert!(self.shape() == (matrix.rows(), matrix.rows()) && weights.len() == matrix.columns());
        if self.is_block() {
            use short::weighted_gram;
            let out = self.block_within(Band::FULL);
            return dispatch!(weighted_gram[matrix.rows()](out, matrix, weights.packs()));
        }
        self.clear();
        dispatch!(add_weighted_gram(self, matrix, weights.packs()));
    }

    /// Takes the lower triangle of I + UCUᵀ, for a `root` U and a symmetric C. What lies above
    /// that triangle means nothing.
    pub fn set_whitened(&mut self, root: &Self, symmetric: &Self, scratch: &mut Self) {
        assert!(self.shape() == root.shape() && self.shape() == symmetric.shape());
        if self.is_block() {
            use block::whiten;
            let out = self.block_within(Band::FULL);
            return dispatch!(whiten[root.rows()](out, root.block(), symmetric.block()));
        }
        scratch.set_product(root, symmetric);
        dispatch!(write_lower_triangle(&mut *self, root, scratch));
        self.add_to_diagonal(1.0);
    }
}

/// A vector by which rows are multiplied, a pack at a time.
trait Operand: Copy {
    fn pack<S: Simd>(self, index: usize) -> S::F64;

    /// Those packs alone.
    fn part(self, packs: Range<usize>) -> Self;
}

impl Operand for &[Pack] {
    #[inline(always)]
    fn pack<S: Simd>(self, index: usize) -> S::F64 {
        S::F64::load(&self[index])
    }

    #[inline(always)]
    fn part(self, packs: Range<usize>) -> Self {
        &self[packs]
    }
}

/// Two vectors, multiplied entry by entry.
impl Operand for (&[Pack], &[Pack]) {
    #[inline(always)]
    fn pack<S: Simd>(self, index: usize) -> S::F64 {
        self.0.pack::<S>(index) * self.1.pack::<S>(index)
    }

    #[inline(always)]
    fn part(self, packs: Range<usize>) -> Self {
        (self.0.part(packs.clone()), self.1.part(packs))
    }
}

/// The packs of a matrix, with the number in each row.
#[derive(Clone, Copy)]
struct Rows<'a>(&'a [Pack], usize);

impl<'a> Rows<'a> {
    #[inline(always)]
    fn of(matrix: &'a Matrix) -> Self {
        Self(matrix.packs(), matrix.width())
    }

    #[inline(always)]
    fn row(self, row: usize) -> &'a [Pack] {
        &self.0[row * self.1..][..self.1]
    }

    /// Up to eight `rows`, each times `vector` over some `packs` of the columns.
    #[inline(always)]
    fn times<S: Simd>(self, vector: impl Operand, rows: Range<usize>, packs: Range<usize>) -> S::F64 {
        let zero = S::F64::splat(0.0);
        let mut lanes = [zero; PACK];
        let (first, second) = lanes.split_at_mut(4);
        if rows.len() <= 4 {
            self.multiply::<S, 4>(first, vector, rows.clone(), packs);
        } else if S::ROOMY {
            self.multiply::<S, PACK>(&mut lanes, vector, rows.clone(), packs);
        } else {
            self.multiply::<S, 4>(first, vector, rows.clone(), packs.clone());
            self.multiply::<S, 4>(second, vector, rows.start + 4..rows.end, packs);
        }
        S::F64::sums(lanes).first_lanes(rows.len(), zero)
    }

    /// Where the `rows` are fewer than `COUNT`, the last is taken again.
    #[inline(always)]
    fn multiply<S: Simd, const COUNT: usize>(
        self,
        lanes: &mut [S::F64],
        vector: impl Operand,
        rows: Range<usize>,
        packs: Range<usize>,
    ) {
        let (vector, length) = (vector.part(packs.clone()), packs.len());
        let Self(all, width) = self;
        assert!(packs.end <= width && (1..=all.len()).contains(&(rows.end * width)));
        let mut parts = [all; COUNT];
        for (offset, part) in parts.iter_mut().enumerate() {
            let start = (rows.start + offset).min(rows.end - 1) * width + packs.start;
            // SAFETY: the row and its packs lie within the matrix, by the assertion. Checking each
            // would take more instructions than the arithmetic.
            *part = unsafe { all.get_unchecked(start..start + length) };
        }
        for pack in 0..length {
            let factor = vector.pack::<S>(pack);
            for (lanes, part) in lanes.iter_mut().zip(parts) {
                *lanes = S::F64::load(&part[pack]).mul_add(factor, *lanes);
            }
        }
    }
}

#[inline(always)]
fn packs_of(columns: Range<usize>) -> Range<usize> {
    columns.start / PACK..columns.end.div_ceil(PACK)
}

/// The entries below `end` of one pack.
#[inline(always)]
fn lanes_of(pack: usize, end: usize) -> Range<usize> {
    pack * PACK..end.min((pack + 1) * PACK)
}

#[inline(always)]
fn apply<S: Simd>(_: S, out: &mut [Pack], matrix: &Matrix, vector: &[Pack]) {
    for (pack, out) in out.iter_mut().enumerate().take(matrix.rows().div_ceil(PACK)) {
        let rows = lanes_of(pack, matrix.rows());
        let packs = packs_of(matrix.band().columns_of(rows.clone(), matrix.columns()));
        *out = Rows::of(matrix).times::<S>(vector, rows, packs).store();
    }
}

#[inline(always)]
fn add_weighted_gram<S: Simd>(_: S, gram: &mut Matrix, matrix: &Matrix, weights: &[Pack]) {
    let (size, width, rows) = (gram.rows(), gram.width(), Rows::of(matrix));
    let out = gram.packs_within(Band::FULL);
    for first in (0..weights.len()).step_by(PACKS_AT_ONCE) {
        let packs = first..weights.len().min(first + PACKS_AT_ONCE);
        for i in 0..size {
            for pack in 0..=i / PACK {
                let weighted = (rows.row(i), weights);
                let terms = rows.times::<S>(weighted, lanes_of(pack, i + 1), packs.clone());
                out[i * width + pack] = (S::F64::load(&out[i * width + pack]) + terms).store();
            }
        }
    }
    mirror_lower_triangle::<S>(gram);
}

#[inline(always)]
fn mirror_lower_triangle<S: Simd>(matrix: &mut Matrix) {
    let (size, width) = (matrix.rows(), matrix.width());
    for down in 0..width {
        for across in 0..=down {
            let columns = S::F64::transpose(matrix.square::<S>(down * PACK, across));
            let packs = matrix.packs_within(Band::FULL);
            for (row, column) in lanes_of(across, size).zip(columns) {
                let pack = &mut packs[row * width + down];
                let below_diagonal = row.saturating_sub(down * PACK);
                *pack = S::F64::load(pack).first_lanes(below_diagonal, column).store();
            }
        }
    }
}

/// Of `left` × `right`ᵀ.
#[inline(always)]
fn write_lower_triangle<S: Simd>(_: S, out: &mut Matrix, left: &Matrix, right: &Matrix) {
    let width = out.width();
    let out = out.packs_within(Band::FULL);
    for i in 0..left.rows() {
        let packs = packs_of(left.band().columns_of(i..i + 1, left.columns()));
        let row = Rows::of(left).row(i);
        for pack in 0..=i / PACK {
            let entries = Rows::of(right).times::<S>(row, lanes_of(pack, i + 1), packs.clone());
            out[i * width + pack] = entries.store();
        }
    }
}
