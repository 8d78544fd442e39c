//! Mv, and the symmetric products whose entries are each a row times a row.

use std::ops::Range;

use super::band::Band;
use super::matrix::Matrix;
use super::vector::Vector;
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// Rows that are multiplied at once: as many sums as the registers of AVX2 hold.
const ROWS_AT_ONCE: usize = 6;
/// A Gram matrix is summed over so many packs of columns at a time, which then stay in the cache.
const PACKS_AT_ONCE: usize = 16;

impl Vector {
    /// Becomes Mv.
    #[inline]
    pub fn set_product(&mut self, matrix: &Matrix, vector: &Self) {
        self.clear();
        self.add_product(matrix, vector);
    }

    /// Adds Mv.
    pub fn add_product(&mut self, matrix: &Matrix, vector: &Self) {
        assert_eq!(matrix.shape(), [self.len(), vector.len()]);
        dispatch!(add_image(self, matrix, vector.packs()));
    }
}

impl Matrix {
    /// Becomes M diag(`weights`) Mᵀ.
    pub fn set_weighted_gram(&mut self, matrix: &Self, weights: &Vector) {
        assert!(self.shape() == [matrix.rows(); 2] && weights.len() == matrix.columns());
        self.clear();
        dispatch!(add_weighted_gram(self, matrix, weights.packs()));
    }

    /// Becomes the lower triangle of `left` × `right`ᵀ.
    pub fn set_lower_triangle_of_product(&mut self, left: &Self, right: &Self) {
        assert!(self.shape() == [left.rows(); 2] && left.shape() == right.shape());
        self.clear();
        dispatch!(add_lower_triangle(self, left, right));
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

#[inline(always)]
fn packs_of(columns: Range<usize>) -> Range<usize> {
    columns.start / PACK..columns.end.div_ceil(PACK)
}

#[inline(always)]
fn row_of(matrix: &Matrix, row: usize) -> &[Pack] {
    &matrix.packs()[row * matrix.width()..][..matrix.width()]
}

/// Adds to each of `sums` its row of `matrix` times `vector`, over some `packs` of the columns.
#[inline(always)]
fn add_row_products<S: Simd>(
    sums: &mut [f64],
    matrix: &Matrix,
    vector: impl Operand,
    packs: Range<usize>,
) {
    for (index, sums) in sums.chunks_mut(ROWS_AT_ONCE).enumerate() {
        let first = index * ROWS_AT_ONCE;
        let packs = packs.clone();
        match sums.len() {
            1 => add_some::<S, 1>(sums, matrix, first, vector, packs),
            2 => add_some::<S, 2>(sums, matrix, first, vector, packs),
            3 => add_some::<S, 3>(sums, matrix, first, vector, packs),
            4 => add_some::<S, 4>(sums, matrix, first, vector, packs),
            5 => add_some::<S, 5>(sums, matrix, first, vector, packs),
            _ => add_some::<S, ROWS_AT_ONCE>(sums, matrix, first, vector, packs),
        }
    }
}

#[inline(always)]
fn add_some<S: Simd, const ROWS: usize>(
    sums: &mut [f64],
    matrix: &Matrix,
    first_row: usize,
    vector: impl Operand,
    packs: Range<usize>,
) {
    let (vector, length) = (vector.part(packs.clone()), packs.len());
    let mut rows: [&[Pack]; ROWS] = [&[]; ROWS];
    for (offset, row) in rows.iter_mut().enumerate() {
        let start = (first_row + offset) * matrix.width() + packs.start;
        *row = &matrix.packs()[start..start + length];
    }
    let mut lanes = [S::F64::splat(0.0); ROWS];
    for pack in 0..length {
        let factor = vector.pack::<S>(pack);
        for (lanes, row) in lanes.iter_mut().zip(rows) {
            *lanes = S::F64::load(&row[pack]).mul_add(factor, *lanes);
        }
    }
    for (sum, lanes) in sums[..ROWS].iter_mut().zip(lanes) {
        *sum += lanes.sum();
    }
}

#[inline(always)]
fn add_image<S: Simd>(_: S, sums: &mut [f64], matrix: &Matrix, vector: &[Pack]) {
    add_row_products::<S>(sums, matrix, vector, 0..vector.len());
}

#[inline(always)]
fn add_weighted_gram<S: Simd>(_: S, gram: &mut Matrix, matrix: &Matrix, weights: &[Pack]) {
    let (size, stride) = (gram.rows(), gram.width() * PACK);
    let entries: &mut [f64] = bytemuck::cast_slice_mut(gram.packs_within(Band::FULL));
    let mut first = 0;
    while first < weights.len() {
        let end = weights.len().min(first + PACKS_AT_ONCE);
        for i in 0..size {
            let weighted = (row_of(matrix, i), weights);
            add_row_products::<S>(&mut entries[i * stride..][..=i], matrix, weighted, first..end);
        }
        first = end;
    }
    for i in 1..size {
        for j in 0..i {
            entries[j * stride + i] = entries[i * stride + j];
        }
    }
}

#[inline(always)]
fn add_lower_triangle<S: Simd>(_: S, out: &mut Matrix, left: &Matrix, right: &Matrix) {
    let stride = out.width() * PACK;
    let entries: &mut [f64] = bytemuck::cast_slice_mut(out.packs_within(Band::LOWER));
    for i in 0..left.rows() {
        let packs = packs_of(left.band().columns_of(i..i + 1, left.columns()));
        add_row_products::<S>(&mut entries[i * stride..][..=i], right, row_of(left, i), packs);
    }
}
