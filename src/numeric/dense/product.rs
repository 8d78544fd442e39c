//! The product of two matrices.
#![allow(unsafe_code)]

use super::band::Band;
use super::matrix::Matrix;
use super::short::column_squares;
use super::small::multiply;
use super::vector::Vector;
use crate::numeric::simd::{Floats, PACK, Pack, Simd, dispatch};

/// Rows in a patch of a product. Twelve registers of sums are then in flight.
const PATCH_ROWS: usize = 6;

/// The left factor of a product: a matrix as it is, or transposed.
#[derive(Clone, Copy)]
pub struct Factor<'a> {
    matrix: &'a Matrix,
    is_transposed: bool,
}

impl<'a> From<&'a Matrix> for Factor<'a> {
    #[inline(always)]
    fn from(matrix: &'a Matrix) -> Self {
        Self { matrix, is_transposed: false }
    }
}

/// A factor's entries, as the kernel reads them.
struct Strided<'a> {
    values: &'a [f64],
    shape: [usize; 2],
    strides: [usize; 2],
    band: Band,
}

impl<'a> Factor<'a> {
    #[inline(always)]
    fn band(self) -> Band {
        if self.is_transposed { self.matrix.band().transposed() } else { self.matrix.band() }
    }

    fn strided(self) -> Strided<'a> {
        let mut shape = [self.matrix.rows(), self.matrix.columns()];
        let mut strides = [self.matrix.width() * PACK, 1];
        if self.is_transposed {
            shape.reverse();
            strides.reverse();
        }
        let values = bytemuck::cast_slice(self.matrix.packs());
        Strided { values, shape, strides, band: self.band() }
    }
}

impl Matrix {
    /// The transpose as the left factor of a product, without a copy.
    #[inline(always)]
    pub fn t(&self) -> Factor<'_> {
        Factor { matrix: self, is_transposed: true }
    }

    /// Becomes `left` × `right`.
    #[inline]
    pub fn set_product<'a>(&mut self, left: impl Into<Factor<'a>>, right: &Self) {
        self.multiply(left.into(), right, None);
    }

    /// Becomes `left` × `right` + `addend`.
    #[inline]
    pub fn set_product_plus<'a>(
        &mut self,
        left: impl Into<Factor<'a>>,
        right: &Self,
        addend: &Self,
    ) {
        assert!(self.shape() == addend.shape());
        self.multiply(left.into(), right, Some(addend));
    }

    pub fn product<'a>(left: impl Into<Factor<'a>>, right: &Self) -> Self {
        let left = left.into();
        let mut product = Self::zeros(left.strided().shape[0], right.columns());
        product.set_product(left, right);
        product
    }

    fn multiply(&mut self, left: Factor, right: &Self, addend: Option<&Self>) {
        let band = left.band().of_product(right.band());
        let band = addend.map_or(band, |addend| band.of_sum(addend.band()));
        if self.is_small() && right.is_small() {
            let left = (left.matrix.small(), left.is_transposed);
            let addend = addend.map_or(&[Pack([0.0; PACK]); PACK], Self::small);
            let out = self.small_within(band);
            return dispatch!(multiply[right.rows()](out, left, right.small(), addend));
        }
        let left = &left.strided();
        assert!(left.shape == [self.rows(), right.rows()] && self.columns() == right.columns());
        dispatch!(multiply_patches(self.packs_within(band), left, right, addend));
    }
}

impl Vector {
    /// Becomes the squared length of each column of `left` × `right`, which is never stored.
    pub fn set_column_squares_of_product(&mut self, left: &Matrix, right: &Matrix) {
        assert!(right.shape() == (left.columns(), self.len()));
        if left.is_small() && left.band().is_upper() {
            return dispatch!(column_squares[left.rows()](self.packs_mut(), left.small(), right));
        }
        self.clear();
        let left = &Factor::from(left).strided();
        dispatch!(multiply_patches(ColumnSquares(self.packs_mut()), left, right, None));
    }
}

/// Where the entries of a product go.
trait Sink {
    fn put<S: Simd>(&mut self, row_start: usize, pack: usize, entries: S::F64);
}

impl Sink for &mut [Pack] {
    #[inline(always)]
    fn put<S: Simd>(&mut self, row_start: usize, pack: usize, entries: S::F64) {
        self[row_start + pack] = entries.store();
    }
}

struct ColumnSquares<'a>(&'a mut [Pack]);

impl Sink for ColumnSquares<'_> {
    #[inline(always)]
    fn put<S: Simd>(&mut self, _: usize, pack: usize, entries: S::F64) {
        self.0[pack] = entries.mul_add(entries, S::F64::load(&self.0[pack])).store();
    }
}

#[inline(always)]
fn multiply_patches<S: Simd>(
    _: S,
    mut out: impl Sink,
    left: &Strided,
    right: &Matrix,
    addend: Option<&Matrix>,
) {
    let mut pack = 0;
    while pack < right.width() {
        let packs = if S::ROOMY && pack + 2 <= right.width() { 2 } else { 1 };
        for row in (0..left.shape[0]).step_by(PATCH_ROWS) {
            match packs {
                2 => multiply_patch::<S, 2>(&mut out, left, right, addend, [row, pack]),
                _ => multiply_patch::<S, 1>(&mut out, left, right, addend, [row, pack]),
            }
        }
        pack += packs;
    }
}

#[inline(always)]
fn multiply_patch<S: Simd, const PACKS: usize>(
    out: &mut impl Sink,
    left: &Strided,
    right: &Matrix,
    addend: Option<&Matrix>,
    [first_row, first_pack]: [usize; 2],
) {
    // A patch that overhangs the last row computes that row again.
    let mut rows = [0; PATCH_ROWS];
    for (offset, row) in rows.iter_mut().enumerate() {
        *row = (first_row + offset).min(left.shape[0] - 1);
    }
    let (packs, inner, width) = (right.packs(), right.rows(), right.width());
    assert!(first_pack + PACKS <= width && left.shape[1] == inner);

    let mut sums = [[S::F64::splat(0.0); PACKS]; PATCH_ROWS];
    if let Some(addend) = addend {
        for (sums, row) in sums.iter_mut().zip(rows) {
            for (pack, sum) in sums.iter_mut().enumerate() {
                *sum = S::F64::load(&addend.packs()[row * width + first_pack + pack]);
            }
        }
    }
    let columns = first_pack * PACK..(first_pack + PACKS) * PACK;
    let in_left = left.band.columns_of(first_row..first_row + PATCH_ROWS, inner);
    let in_right = right.band().transposed().columns_of(columns, inner);
    for k in in_left.start.max(in_right.start)..in_left.end.min(in_right.end) {
        for (sums, row) in sums.iter_mut().zip(rows) {
            let at = row * left.strides[0] + k * left.strides[1];
            // SAFETY: `row` and `k` are within the shape of `left`, by the clamps and the assertion.
            // Checking here would take more instructions than the arithmetic.
            let factor = S::F64::splat(unsafe { *left.values.get_unchecked(at) });
            for (pack, sum) in sums.iter_mut().enumerate() {
                // SAFETY: `k` is a row of `right`, and the assertion keeps the pack inside it.
                let values = unsafe { packs.get_unchecked(k * width + first_pack + pack) };
                *sum = S::F64::load(values).mul_add(factor, *sum);
            }
        }
    }
    for (offset, sums) in sums.iter().enumerate() {
        if first_row + offset < left.shape[0] {
            for (pack, &sum) in sums.iter().enumerate() {
                out.put::<S>((first_row + offset) * width, first_pack + pack, sum);
            }
        }
    }
}
