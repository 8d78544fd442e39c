//! Mᵀw: the rows of a matrix, weighted and added.

use super::matrix::Matrix;
use super::vector::Vector;
use super::{short, small};
use crate::numeric::simd::{Floats, PACK, Pack, Simd, dispatch};

impl Vector {
    /// Becomes Mᵀw.
    #[inline]
    pub fn set_combination(&mut self, weights: &[f64], matrix: &Matrix) {
        if matrix.is_small() {
            return self.combine_small(&Pack([0.0; PACK]), weights, matrix);
        }
        self.combine(None, weights, matrix);
    }

    /// Becomes `offset` + Mᵀw.
    #[inline]
    pub fn set_affine(&mut self, offset: &Self, weights: &[f64], matrix: &Matrix) {
        if matrix.is_small() {
            return self.combine_small(&offset.small, weights, matrix);
        }
        self.combine(Some(offset.packs()), weights, matrix);
    }

    fn combine_small(&mut self, offset: &Pack, weights: &[f64], matrix: &Matrix) {
        use small::combine;
        dispatch!(combine[matrix.rows()](&mut self.small, offset, weights, matrix.small()));
    }

    fn combine(&mut self, offset: Option<&[Pack]>, weights: &[f64], matrix: &Matrix) {
        assert!(matrix.shape() == (weights.len(), self.len()));
        if let Some(offset) = offset.filter(|_| (1..=PACK).contains(&weights.len())) {
            use short::combine;
            return dispatch!(combine[weights.len()](self.packs_mut(), offset, weights, matrix));
        }
        dispatch!(combine(self.packs_mut(), offset, weights, matrix));
    }
}

/// Takes up to four packs at once, which keep the processor busy while each sum waits for its last term.
#[inline(always)]
fn combine<S: Simd>(
    _: S,
    out: &mut [Pack],
    offset: Option<&[Pack]>,
    weights: &[f64],
    matrix: &Matrix,
) {
    let mut first = 0;
    while first < out.len() {
        first += match out.len() - first {
            1 => combine_packs::<S, 1>(first, out, offset, weights, matrix),
            2 => combine_packs::<S, 2>(first, out, offset, weights, matrix),
            3 | 5 | 6 => combine_packs::<S, 3>(first, out, offset, weights, matrix),
            _ => combine_packs::<S, 4>(first, out, offset, weights, matrix),
        };
    }
}

/// Writes so many `PACKS` from the `first` on, and returns their number.
#[inline(always)]
fn combine_packs<S: Simd, const PACKS: usize>(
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
    let used = matrix.band().transposed().columns_of(columns, weights.len());
    let rows = matrix.packs()[used.start * out.len()..].chunks_exact(out.len());
    for (&weight, row) in weights[used].iter().zip(rows) {
        for (sum, pack) in sums.iter_mut().zip(&row[first..first + PACKS]) {
            *sum = S::F64::load(pack).mul_add(S::F64::splat(weight), *sum);
        }
    }
    for (out, sum) in out[first..first + PACKS].iter_mut().zip(sums) {
        *out = sum.store();
    }
    PACKS
}
