//! The product of two matrices.
#![allow(unsafe_code)]

use super::band::Band;
use super::matrix::Matrix;
use super::short::column_squares;
use super::small::multiply;
use super::vector::Vector;
use crate::numeric::simd::{Floats, PACK, Pack, Simd, dispatch};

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

/// A factor's entries, as the kernel reads them. Its rows go on, as zeros, to a multiple of 8.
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
        let values = bytemuck::cast_slice(self.matrix.padded_packs());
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
        if self.is_small() && left.matrix.is_small() && right.is_small() {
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
    /// Takes the first `count` rows of a patch with this corner, in a product of this `width`.
    fn put<S: Simd, const PACKS: usize>(
        &mut self,
        patch: &[[S::F64; PACKS]],
        count: usize,
        corner: [usize; 2],
        width: usize,
    );
}

impl Sink for &mut [Pack] {
    #[inline(always)]
    fn put<S: Simd, const PACKS: usize>(
        &mut self,
        patch: &[[S::F64; PACKS]],
        count: usize,
        [first_row, first_pack]: [usize; 2],
        width: usize,
    ) {
        for (row, sums) in patch.iter().enumerate() {
            if row < count {
                let packs = &mut self[(first_row + row) * width + first_pack..][..PACKS];
                for (pack, sum) in packs.iter_mut().zip(sums) {
                    *pack = sum.store();
                }
            }
        }
    }
}

struct ColumnSquares<'a>(&'a mut [Pack]);

impl Sink for ColumnSquares<'_> {
    /// The rows past the `count` hold zeros, and add nothing.
    #[inline(always)]
    fn put<S: Simd, const PACKS: usize>(
        &mut self,
        patch: &[[S::F64; PACKS]],
        _count: usize,
        [_, first_pack]: [usize; 2],
        _width: usize,
    ) {
        for (pack, total) in self.0[first_pack..][..PACKS].iter_mut().enumerate() {
            let mut squares = S::F64::load(total);
            for sums in patch {
                squares = sums[pack].mul_add(sums[pack], squares);
            }
            *total = squares.store();
        }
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
    let rows = left.shape[0];
    let width = right.width();
    let mut pack = 0;
    while pack < width {
        let packs = if S::ROOMY && pack + 2 <= width { 2 } else { 1 };
        let mut row = 0;
        while row < rows {
            let corner = [row, pack];
            row += match (S::ROOMY && row + 4 < rows, packs) {
                (true, 2) => multiply_patch::<S, 8, 2>(&mut out, left, right, addend, corner),
                (true, _) => multiply_patch::<S, 8, 1>(&mut out, left, right, addend, corner),
                (false, 2) => multiply_patch::<S, 4, 2>(&mut out, left, right, addend, corner),
                (false, _) => multiply_patch::<S, 4, 1>(&mut out, left, right, addend, corner),
            };
        }
        pack += packs;
    }
}

/// Sums a patch of the product in the registers, and returns its number of rows.
#[inline(always)]
fn multiply_patch<S: Simd, const ROWS: usize, const PACKS: usize>(
    out: &mut impl Sink,
    left: &Strided,
    right: &Matrix,
    addend: Option<&Matrix>,
    [first_row, first_pack]: [usize; 2],
) -> usize {
    let [rows, inner] = left.shape;
    let width = right.width();
    assert!(first_row + ROWS <= rows.next_multiple_of(PACK) && first_pack + PACKS <= width);
    assert!(inner == right.rows());

    let mut sums = [[S::F64::splat(0.0); PACKS]; ROWS];
    if let Some(addend) = addend {
        let packs = &addend.padded_packs()[first_row * width + first_pack..];
        for (row, sums) in sums.iter_mut().enumerate() {
            for (sum, pack) in sums.iter_mut().zip(&packs[row * width..][..PACKS]) {
                *sum = S::F64::load(pack);
            }
        }
    }
    let columns = first_pack * PACK..(first_pack + PACKS) * PACK;
    let in_left = left.band.columns_of(first_row..first_row + ROWS, inner);
    let in_right = right.band().transposed().columns_of(columns, inner);
    let packs = right.padded_packs();
    for k in in_left.start.max(in_right.start)..in_left.end.min(in_right.end) {
        for (row, sums) in sums.iter_mut().enumerate() {
            let at = (first_row + row) * left.strides[0] + k * left.strides[1];
            // SAFETY: by the assertions, the row is within the padded rows of `left`, and `k` within
            // its columns. Checking here would take more instructions than the arithmetic.
            let factor = S::F64::splat(unsafe { *left.values.get_unchecked(at) });
            for (pack, sum) in sums.iter_mut().enumerate() {
                // SAFETY: `k` is a row of `right`, and the assertion keeps the pack inside it.
                let values = unsafe { packs.get_unchecked(k * width + first_pack + pack) };
                *sum = S::F64::load(values).mul_add(factor, *sum);
            }
        }
    }
    out.put::<S, PACKS>(&sums, ROWS.min(rows - first_row), [first_row, first_pack], width);
    ROWS
}
