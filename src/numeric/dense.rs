//! Small vectors and matrices of doubles, and their products.
//!
//! Rows are padded with zeros to whole [`Pack`]s, and nothing but a constructor allocates. A filter
//! step at d = 6 takes about as long as a general library spends setting up a few products.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut, Index, IndexMut};

use super::simd::{Floats, PACK, Pack, Simd, dispatch};

#[derive(Clone, Debug, PartialEq)]
pub struct Vector {
    len: usize,
    packs: Vec<Pack>,
}

impl Vector {
    pub fn zeros(len: usize) -> Self {
        Self { len, packs: vec![Pack::default(); len.div_ceil(PACK)] }
    }

    pub fn packs(&self) -> &[Pack] {
        &self.packs
    }

    pub fn packs_mut(&mut self) -> &mut [Pack] {
        &mut self.packs
    }

    /// Becomes Mᵀw: the rows of `matrix`, weighted and added.
    pub fn set_combination(&mut self, weights: &[f64], matrix: &Matrix) {
        assert!(weights.len() == matrix.rows && self.len == matrix.columns);
        dispatch!(combine(&mut self.packs, weights, matrix));
    }
}

impl From<&[f64]> for Vector {
    fn from(values: &[f64]) -> Self {
        let mut vector = Self::zeros(values.len());
        vector.copy_from_slice(values);
        vector
    }
}

impl Deref for Vector {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &bytemuck::cast_slice(&self.packs)[..self.len]
    }
}

impl DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.packs)[..self.len]
    }
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Lane by lane, so that no addition waits for the last.
#[inline]
fn dot_packs(a: &[Pack], b: &[Pack]) -> f64 {
    let mut sums = [0.0; PACK];
    for (a, b) in a.iter().zip(b) {
        (0..PACK).for_each(|lane| sums[lane] += a.0[lane] * b.0[lane]);
    }
    let halves: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (halves[0] + halves[2]) + (halves[1] + halves[3])
}

/// The greatest absolute value; infinite if one is NaN.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let size = |x: f64| if x.is_nan() { f64::INFINITY } else { x.abs() };
    values.into_iter().map(size).fold(0.0, f64::max)
}

/// `sum += factor × terms`.
#[inline]
pub fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}

/// A row-major matrix. `matrix[i]` is a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    packs: Vec<Pack>,
}

/// The left factor of a product: a matrix as it is, or transposed.
#[derive(Clone, Copy)]
pub struct Factor<'a> {
    values: &'a [f64],
    shape: [usize; 2],
    strides: [usize; 2],
}

impl<'a> From<&'a Matrix> for Factor<'a> {
    fn from(matrix: &'a Matrix) -> Self {
        Self {
            values: bytemuck::cast_slice(&matrix.packs),
            shape: [matrix.rows, matrix.columns],
            strides: [matrix.width() * PACK, 1],
        }
    }
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, packs: vec![Pack::default(); rows * columns.div_ceil(PACK)] }
    }

    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for i in 0..rows {
            for (j, value) in matrix[i].iter_mut().enumerate() {
                *value = entry(i, j);
            }
        }
        matrix
    }

    /// `value` times the identity.
    pub fn scalar(size: usize, value: f64) -> Self {
        Self::from_fn(size, size, |i, j| if i == j { value } else { 0.0 })
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.rows
    }

    #[inline(always)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Packs in a row.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.columns.div_ceil(PACK)
    }

    #[inline(always)]
    pub fn packs_mut(&mut self) -> &mut [Pack] {
        &mut self.packs
    }

    pub fn iter_rows(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.rows).map(|i| &self[i])
    }

    #[cfg(test)]
    pub fn to_nalgebra(&self) -> nalgebra::DMatrix<f64> {
        nalgebra::DMatrix::from_fn(self.rows, self.columns, |i, j| self[i][j])
    }

    /// The transpose as the left factor of a product, without a copy.
    pub fn t(&self) -> Factor<'_> {
        let mut factor = Factor::from(self);
        factor.shape.reverse();
        factor.strides.reverse();
        factor
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[j][i])
    }

    pub fn set(&mut self, other: &Self) {
        assert!(self.rows == other.rows && self.columns == other.columns);
        self.packs.copy_from_slice(&other.packs);
    }

    pub fn set_transpose(&mut self, other: &Self) {
        assert!(self.rows == other.columns && self.columns == other.rows);
        let stride = self.width() * PACK;
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut self.packs);
        for (j, row) in other.iter_rows().enumerate() {
            for (target, &value) in values.chunks_exact_mut(stride).zip(row) {
                target[j] = value;
            }
        }
    }

    /// `self += factor × other`.
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        assert!(self.rows == other.rows && self.columns == other.columns);
        let sum = bytemuck::cast_slice_mut(&mut self.packs);
        add_scaled(sum, factor, bytemuck::cast_slice(&other.packs));
    }

    pub fn set_identity(&mut self) {
        self.clear();
        self.add_to_diagonal(1.0);
    }

    pub fn clear(&mut self) {
        self.packs.fill(Pack::default());
    }

    pub fn scale(&mut self, factor: f64) {
        bytemuck::cast_slice_mut(&mut self.packs)
            .iter_mut()
            .for_each(|value: &mut f64| *value *= factor);
    }

    pub fn add_to_diagonal(&mut self, value: f64) {
        for i in 0..self.rows {
            self[i][i] += value;
        }
    }

    /// Becomes diag(`factors`) × `other`.
    pub fn set_scaled_rows(&mut self, factors: &[f64], other: &Self) {
        assert!(self.rows == factors.len() && self.packs.len() == other.packs.len());
        dispatch!(scale_rows(self, factors, other));
    }

    /// Becomes `left` × `right`.
    pub fn set_product<'a>(&mut self, left: impl Into<Factor<'a>>, right: &Self) {
        let left = left.into();
        dispatch!(multiply(self, left, right));
    }

    pub fn product<'a>(left: impl Into<Factor<'a>>, right: &Self) -> Self {
        let left = left.into();
        let mut product = Self::zeros(left.shape[0], right.columns);
        product.set_product(left, right);
        product
    }

    /// The dot product of each row with a vector.
    pub fn row_products(&self, vector: &Vector) -> impl Iterator<Item = f64> {
        assert_eq!(vector.len, self.columns);
        self.packs.chunks_exact(self.width()).map(|row| dot_packs(row, &vector.packs))
    }

    /// The root of the sum of the squared entries.
    pub fn norm(&self) -> f64 {
        dot_packs(&self.packs, &self.packs).sqrt()
    }

    /// Writes each column's length: for a root of a covariance, the standard deviations.
    pub fn column_lengths(&self, lengths: &mut [f64]) {
        lengths.fill(0.0);
        for row in self.iter_rows() {
            lengths.iter_mut().zip(row).for_each(|(sum, x)| *sum += x * x);
        }
        lengths.iter_mut().for_each(|squares| *squares = squares.sqrt());
    }

    /// Writes each column's sum of squares: the diagonal of MᵀM.
    pub fn column_squares(&self, sums: &mut Vector) {
        assert_eq!(sums.len, self.columns);
        dispatch!(sum_squares(&mut sums.packs, self));
    }
}

impl Index<usize> for Matrix {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &bytemuck::cast_slice(&self.packs[row * self.width()..])[..self.columns]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        let start = row * self.width();
        &mut bytemuck::cast_slice_mut(&mut self.packs[start..])[..self.columns]
    }
}

#[inline(always)]
fn combine<S: Simd>(_: S, out: &mut [Pack], weights: &[f64], matrix: &Matrix) {
    let width = out.len();
    let (fours, rest) = weights.as_chunks::<4>();
    for (column, out) in out.iter_mut().enumerate() {
        // Four sums hide the latency of one.
        let mut sums = [S::F64::splat(0.0); 4];
        let mut at = column;
        for four in fours {
            for (sum, &weight) in sums.iter_mut().zip(four) {
                *sum = S::F64::load(&matrix.packs[at]).mul_add(S::F64::splat(weight), *sum);
                at += width;
            }
        }
        for &weight in rest {
            sums[0] = S::F64::load(&matrix.packs[at]).mul_add(S::F64::splat(weight), sums[0]);
            at += width;
        }
        *out = ((sums[0] + sums[1]) + (sums[2] + sums[3])).store();
    }
}

#[inline(always)]
fn scale_rows<S: Simd>(_: S, out: &mut Matrix, factors: &[f64], matrix: &Matrix) {
    let width = matrix.width();
    let (out, packs) = (&mut out.packs[..], &matrix.packs[..]);
    for column in 0..width {
        for (row, &factor) in factors.iter().enumerate() {
            let at = row * width + column;
            out[at] = (S::F64::load(&packs[at]) * S::F64::splat(factor)).store();
        }
    }
}

#[inline(always)]
fn sum_squares<S: Simd>(_: S, out: &mut [Pack], matrix: &Matrix) {
    let width = out.len();
    for (column, out) in out.iter_mut().enumerate() {
        let mut sum = S::F64::splat(0.0);
        for row in 0..matrix.rows {
            let value = S::F64::load(&matrix.packs[row * width + column]);
            sum = value.mul_add(value, sum);
        }
        *out = sum.store();
    }
}

/// Rows in a patch of a product. With two packs across, twelve sums are in flight.
const PATCH_ROWS: usize = 6;

#[inline(always)]
fn multiply<S: Simd>(_: S, out: &mut Matrix, left: Factor, right: &Matrix) {
    assert!(left.shape == [out.rows, right.rows] && out.columns == right.columns);
    for row in (0..out.rows).step_by(PATCH_ROWS) {
        let mut pack = 0;
        while S::ROOMY && pack + 2 <= out.width() {
            multiply_patch::<S, 2>(out, left, right, row, pack);
            pack += 2;
        }
        for pack in pack..out.width() {
            multiply_patch::<S, 1>(out, left, right, row, pack);
        }
    }
}

#[inline(always)]
fn multiply_patch<S: Simd, const PACKS: usize>(
    out: &mut Matrix,
    left: Factor,
    right: &Matrix,
    first_row: usize,
    first_pack: usize,
) {
    // A patch that overhangs the last row computes that row again.
    let mut rows = [0; PATCH_ROWS];
    for (offset, row) in rows.iter_mut().enumerate() {
        *row = (first_row + offset).min(left.shape[0] - 1);
    }
    let width = right.width();
    assert!(first_pack + PACKS <= width && left.shape[1] == right.rows);
    let mut sums = [[S::F64::splat(0.0); PACKS]; PATCH_ROWS];
    for k in 0..right.rows {
        for (sums, row) in sums.iter_mut().zip(rows) {
            let at = row * left.strides[0] + k * left.strides[1];
            // SAFETY: `row` and `k` are within the shape of `left`, by the clamp and the assertion.
            // Checking here would take more instructions than the arithmetic.
            let factor = S::F64::splat(unsafe { *left.values.get_unchecked(at) });
            for (pack, sum) in sums.iter_mut().enumerate() {
                // SAFETY: `k` is a row of `right`, and the assertion keeps the pack inside it.
                let values = unsafe { right.packs.get_unchecked(k * width + first_pack + pack) };
                *sum = S::F64::load(values).mul_add(factor, *sum);
            }
        }
    }
    for (sums, row) in sums.iter().zip(rows) {
        for (pack, sum) in sums.iter().enumerate() {
            out.packs[row * width + first_pack + pack] = sum.store();
        }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::simd::Isa;

    /// Entries uniform between -1 and 1.
    pub fn random(rows: usize, columns: usize, stream: Stream) -> Matrix {
        Matrix::from_fn(rows, columns, |i, j| 2.0 * stream.numbered(i).numbered(j).uniform() - 1.0)
    }

    #[test]
    fn products_of_every_shape_match_nalgebra() {
        for case in 0..200 {
            let stream = Stream::from_seed(case);
            let [m, k, n] = [0, 1, 2].map(|axis| 1 + stream.numbered(axis).bits() as usize % 35);
            let (a, b) = (random(m, k, stream.named("a")), random(k, n, stream.named("b")));
            let expected = a.to_nalgebra() * b.to_nalgebra();
            let product = Isa::same_on_all(|| Matrix::product(&a, &b));
            assert!((product.to_nalgebra() - &expected).amax() < 1e-13);
            assert_eq!(Matrix::product(a.transposed().t(), &b), product);

            let (first_row, squares) = Isa::same_on_all(|| {
                let (mut row, mut squares) = (Vector::zeros(n), Vector::zeros(n));
                row.set_combination(&a[0], &b);
                product.column_squares(&mut squares);
                (row, squares)
            });
            for j in 0..n {
                assert!((first_row[j] - expected[(0, j)]).abs() < 1e-13);
                assert!((squares[j] - expected.column(j).norm_squared()).abs() < 1e-11);
            }
        }
    }
}
