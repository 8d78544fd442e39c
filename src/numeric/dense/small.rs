//! Square matrices of up to 8 rows, each row one register.
//!
//! Loops over so few rows would take longer than their arithmetic, so these kernels are compiled
//! for each size.

use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// The rows past the matrix's size hold zeros.
pub type SmallMatrix = [Pack; PACK];

/// The first `SIZE` rows of a matrix, and zeros.
#[inline(always)]
pub fn load<S: Simd, const SIZE: usize>(small: &SmallMatrix) -> [S::F64; PACK] {
    let mut rows = [S::F64::splat(0.0); PACK];
    for i in 0..SIZE {
        rows[i] = S::F64::load(&small[i]);
    }
    rows
}

#[inline(always)]
pub fn store<S: Simd, const SIZE: usize>(small: &mut SmallMatrix, rows: [S::F64; PACK]) {
    for i in 0..SIZE {
        small[i] = rows[i].store();
    }
}

pub const IDENTITY: SmallMatrix = {
    let mut rows = [Pack([0.0; PACK]); PACK];
    let mut lane = 0;
    while lane < PACK {
        rows[lane].0[lane] = 1.0;
        lane += 1;
    }
    rows
};

pub fn copy(out: &mut SmallMatrix, small: &SmallMatrix) {
    #[inline(always)]
    fn kernel<S: Simd>(_: S, out: &mut SmallMatrix, small: &SmallMatrix) {
        store::<S, PACK>(out, load::<S, PACK>(small));
    }
    dispatch!(kernel(out, small));
}

pub fn transpose(out: &mut SmallMatrix, small: &SmallMatrix) {
    #[inline(always)]
    fn kernel<S: Simd>(_: S, out: &mut SmallMatrix, small: &SmallMatrix) {
        store::<S, PACK>(out, S::F64::transpose(load::<S, PACK>(small)));
    }
    dispatch!(kernel(out, small));
}

/// Mᵀw + `offset`.
#[inline(always)]
pub fn combine<S: Simd, const SIZE: usize>(
    _: S,
    out: &mut Pack,
    offset: &Pack,
    weights: &[f64],
    matrix: &SmallMatrix,
) {
    let mut sum = S::F64::load(offset);
    for (row, &weight) in matrix.iter().zip(&weights[..SIZE]) {
        sum = S::F64::load(row).mul_add(S::F64::splat(weight), sum);
    }
    *out = sum.store();
}

/// Mv.
#[inline(always)]
pub fn apply<S: Simd, const SIZE: usize>(
    _: S,
    out: &mut Pack,
    matrix: &SmallMatrix,
    vector: &Pack,
) {
    let mut products = load::<S, SIZE>(matrix);
    for product in &mut products[..SIZE] {
        *product = *product * S::F64::load(vector);
    }
    *out = S::F64::sums(products).store();
}

/// `sums` + `left` × `right`, where entry (i, k) of the left factor is `left[k][i]` if it is `TRANSPOSED`.
#[inline(always)]
fn add_product<S: Simd, const SIZE: usize, const TRANSPOSED: bool>(
    mut sums: [S::F64; PACK],
    left: &SmallMatrix,
    right: [S::F64; PACK],
) -> [S::F64; PACK] {
    for k in 0..SIZE {
        for i in 0..SIZE {
            let entry = if TRANSPOSED { left[k].0[i] } else { left[i].0[k] };
            sums[i] = right[k].mul_add(S::F64::splat(entry), sums[i]);
        }
    }
    sums
}

/// `left` × `right` + `addend`.
#[inline(always)]
pub fn multiply<S: Simd, const SIZE: usize>(
    _: S,
    out: &mut SmallMatrix,
    (left, is_transposed): (&SmallMatrix, bool),
    right: &SmallMatrix,
    addend: &SmallMatrix,
) {
    let addend = load::<S, SIZE>(addend);
    let right = load::<S, SIZE>(right);
    let sums = match is_transposed {
        true => add_product::<S, SIZE, true>(addend, left, right),
        false => add_product::<S, SIZE, false>(addend, left, right),
    };
    store::<S, SIZE>(out, sums);
}

/// I + UCUᵀ, for a symmetric C.
#[inline(always)]
pub fn whiten<S: Simd, const SIZE: usize>(
    _: S,
    out: &mut SmallMatrix,
    root: &SmallMatrix,
    middle: &SmallMatrix,
) {
    let zeros = [S::F64::splat(0.0); PACK];
    let half = add_product::<S, SIZE, false>(zeros, root, load::<S, SIZE>(middle));
    let identity = load::<S, SIZE>(&IDENTITY);
    store::<S, SIZE>(out, add_product::<S, SIZE, false>(identity, root, S::F64::transpose(half)));
}
