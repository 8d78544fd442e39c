//! A matrix's storage, and what is done to it entry by entry.

use std::ops::{Index, IndexMut};

use super::band::Band;
use super::small::{self, SmallMatrix};
use super::vector::{Vector, sum_squares};
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// A row-major matrix. `matrix[i]` is a row.
#[derive(Clone)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    band: Band,
    /// A square matrix of up to 8 rows is held in place, and any other on the heap. Both
    /// have rows of zeros added, up to a multiple of 8.
    small: SmallMatrix,
    large: Vec<Pack>,
}

impl std::fmt::Debug for Matrix {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.debug_list().entries(self.iter_rows()).finish()
    }
}

impl PartialEq for Matrix {
    fn eq(&self, other: &Self) -> bool {
        self.shape() == other.shape() && self.packs() == other.packs()
    }
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let is_small = rows == columns && rows <= PACK;
        let packs = if is_small { 0 } else { rows.next_multiple_of(PACK) * columns.div_ceil(PACK) };
        let large = vec![Pack::default(); packs];
        Self { rows, columns, band: Band::DIAGONAL, small: SmallMatrix::default(), large }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        let mut band = Band::DIAGONAL;
        for i in 0..rows {
            let row = &mut matrix[i];
            row.iter_mut().enumerate().for_each(|(j, value)| *value = entry(i, j));
            let is_entry = |value: &f64| *value != 0.0;
            for j in row.iter().position(is_entry).into_iter().chain(row.iter().rposition(is_entry))
            {
                band = band.of_sum(Band::holding(i, j));
            }
        }
        Self { band, ..matrix }
    }

    /// `value` times the identity.
    pub fn scalar(size: usize, value: f64) -> Self {
        let mut matrix = Self::zeros(size, size);
        matrix.add_to_diagonal(value);
        matrix
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    #[inline(always)]
    pub fn band(&self) -> Band {
        self.band
    }

    /// Packs in a row.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.columns.div_ceil(PACK)
    }

    #[inline(always)]
    pub fn is_small(&self) -> bool {
        self.rows == self.columns && (1..=PACK).contains(&self.rows)
    }

    /// Meaningful if [`Self::is_small`].
    #[inline(always)]
    pub fn small(&self) -> &SmallMatrix {
        &self.small
    }

    /// For a kernel that will leave zeros outside the `band`.
    #[inline(always)]
    pub fn small_within(&mut self, band: Band) -> &mut SmallMatrix {
        self.band = band;
        &mut self.small
    }

    #[inline(always)]
    pub fn packs(&self) -> &[Pack] {
        &self.padded_packs()[..self.rows * self.width()]
    }

    /// The packs, with the added rows of zeros.
    #[inline(always)]
    pub(super) fn padded_packs(&self) -> &[Pack] {
        if self.large.is_empty() { &self.small } else { &self.large }
    }

    /// For a kernel that will leave zeros outside the `band`.
    #[inline(always)]
    pub fn packs_within(&mut self, band: Band) -> &mut [Pack] {
        self.band = band;
        let length = self.rows * self.width();
        &mut (if self.large.is_empty() { &mut self.small[..] } else { &mut self.large })[..length]
    }

    pub fn iter_rows(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.rows).map(|i| &self[i])
    }

    /// The matrix must be square.
    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        let values: &[f64] = bytemuck::cast_slice(self.packs());
        let stride = self.width() * PACK + 1;
        (0..self.rows).map(move |i| values[i * stride])
    }

    pub fn transposed(&self) -> Self {
        let mut transposed = Self::zeros(self.columns, self.rows);
        transposed.set_transpose(self);
        transposed
    }

    pub fn set(&mut self, other: &Self) {
        assert!(self.shape() == other.shape());
        if self.is_small() {
            return small::copy(self.small_within(other.band), &other.small);
        }
        self.packs_within(other.band).copy_from_slice(other.packs());
    }

    pub fn set_transpose(&mut self, other: &Self) {
        assert!(self.shape() == (other.columns, other.rows));
        if self.is_small() {
            return small::transpose(self.small_within(other.band.transposed()), &other.small);
        }
        dispatch!(transpose(self.packs_within(other.band.transposed()), other));
    }

    /// `self += factor × other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        assert!(self.shape() == other.shape());
        let sum = bytemuck::cast_slice_mut(self.packs_within(self.band.of_sum(other.band)));
        super::add_scaled(sum, factor, bytemuck::cast_slice(other.packs()));
    }

    pub fn set_identity(&mut self) {
        self.clear();
        self.add_to_diagonal(1.0);
    }

    #[inline]
    pub fn clear(&mut self) {
        self.packs_within(Band::DIAGONAL).fill(Pack::default());
    }

    pub fn scale(&mut self, factor: f64) {
        let values: &mut [f64] = bytemuck::cast_slice_mut(self.packs_within(self.band));
        values.iter_mut().for_each(|value| *value *= factor);
    }

    /// The matrix must be square.
    #[inline]
    pub fn add_to_diagonal(&mut self, value: f64) {
        let size = self.rows;
        let stride = self.width() * PACK + 1;
        let values: &mut [f64] = bytemuck::cast_slice_mut(self.packs_within(self.band));
        (0..size).for_each(|i| values[i * stride] += value);
    }

    /// The root of the sum of the squared entries.
    pub fn norm(&self) -> f64 {
        dispatch!(sum_squares(self.packs())).sqrt()
    }

    /// Writes each column's length: for a root of a covariance, the standard deviations.
    pub fn column_lengths(&self, lengths: &mut [f64]) {
        assert_eq!(lengths.len(), self.columns);
        dispatch!(write_column_lengths(self, lengths));
    }

    /// Writes each column's sum of squares: for a root of a covariance, the variances.
    pub fn column_squares(&self, sums: &mut Vector) {
        assert_eq!(sums.len(), self.columns);
        dispatch!(write_column_squares(self, sums.packs_mut()));
    }

    /// The sums of squares of one pack of columns.
    #[inline(always)]
    fn squares<S: Simd>(&self, pack: usize) -> S::F64 {
        let packs = self.packs();
        let width = self.width();
        let mut sum = S::F64::splat(0.0);
        for row in self.band.transposed().columns_of(pack * PACK..(pack + 1) * PACK, self.rows) {
            let value = S::F64::load(&packs[row * width + pack]);
            sum = value.mul_add(value, sum);
        }
        sum
    }

    /// Eight rows of one pack of columns.
    #[inline(always)]
    pub(super) fn square<S: Simd>(&self, first_row: usize, pack: usize) -> [S::F64; PACK] {
        let packs = self.padded_packs();
        let width = self.width();
        let mut rows = [S::F64::splat(0.0); PACK];
        for (offset, row) in rows.iter_mut().enumerate() {
            *row = S::F64::load(&packs[(first_row + offset) * width + pack]);
        }
        rows
    }
}

impl Index<usize> for Matrix {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.packs()[row * self.width()..])[..self.columns]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        let start = row * self.width();
        let columns = self.columns;
        &mut bytemuck::cast_slice_mut(&mut self.packs_within(Band::FULL)[start..])[..columns]
    }
}

#[inline(always)]
fn write_column_squares<S: Simd>(_: S, matrix: &Matrix, sums: &mut [Pack]) {
    for (pack, sum) in sums.iter_mut().enumerate() {
        *sum = matrix.squares::<S>(pack).store();
    }
}

#[inline(always)]
fn write_column_lengths<S: Simd>(_: S, matrix: &Matrix, lengths: &mut [f64]) {
    for (pack, lengths) in lengths.chunks_mut(PACK).enumerate() {
        let found = matrix.squares::<S>(pack).sqrt().store();
        for (length, found) in lengths.iter_mut().zip(found.0) {
            *length = found;
        }
    }
}

#[inline(always)]
fn transpose<S: Simd>(_: S, out: &mut [Pack], matrix: &Matrix) {
    let width = matrix.rows.div_ceil(PACK);
    for square in 0..width * matrix.width() {
        let (down, across) = (square / matrix.width(), square % matrix.width());
        let columns = S::F64::transpose(matrix.square::<S>(down * PACK, across));
        for (offset, column) in columns.into_iter().enumerate() {
            if let Some(pack) = out.get_mut((across * PACK + offset) * width + down) {
                *pack = column.store();
            }
        }
    }
}
