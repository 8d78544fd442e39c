//! The eliminations of a [`SmallMatrix`], which stays in the registers throughout.

// A loop over all indices, with a test inside, is one that the compiler unrolls whole.
#![expect(clippy::needless_range_loop)]

use super::elimination::is_usable;
use crate::numeric::dense::small::{IDENTITY, SmallMatrix, apply, combine, load, store};
use crate::numeric::simd::{Doubles, Floats, Pack, Simd};

/// Cholesky's root, and the reciprocals of its diagonal. Tells whether every pivot was positive.
#[inline(always)]
pub fn cholesky<S: Simd, const SIZE: usize>(
    _: S,
    matrix: &SmallMatrix,
    root: &mut SmallMatrix,
    reciprocals: &mut [f64],
) -> bool {
    let reciprocals = &mut reciprocals[..SIZE];
    let mut rows = load::<S, SIZE>(matrix);
    let mut is_definite = true;
    for j in 0..SIZE {
        let entries = rows[j].store().0;
        let is_positive = is_usable(entries[j], matrix[j].0[j]);
        is_definite &= is_positive;
        let reciprocal = if is_positive { entries[j].recip() } else { 0.0 };
        let negated = rows[j] * S::F64::splat(-reciprocal);
        for i in 0..SIZE {
            if i > j {
                rows[i] = negated.mul_add(S::F64::splat(entries[i]), rows[i]);
            }
        }
        reciprocals[j] = reciprocal.sqrt();
        rows[j] = S::F64::splat(0.0).first_lanes(j, rows[j] * S::F64::splat(reciprocals[j]));
    }
    store::<S, SIZE>(root, rows);
    is_definite
}

/// Replaces B with R⁻ᵀB.
#[inline(always)]
pub fn substitute<S: Simd, const SIZE: usize>(
    _: S,
    root: &SmallMatrix,
    reciprocals: &[f64],
    b: &mut SmallMatrix,
) {
    let reciprocals = &reciprocals[..SIZE];
    let mut rows = load::<S, SIZE>(b);
    for j in 0..SIZE {
        let negated = rows[j] * S::F64::splat(-reciprocals[j]);
        rows[j] = S::F64::splat(0.0) - negated;
        for i in 0..SIZE {
            if i > j {
                rows[i] = negated.mul_add(S::F64::splat(root[j].0[i]), rows[i]);
            }
        }
    }
    store::<S, SIZE>(b, rows);
}

/// The root of the inverse of the matrix with this `lower` triangle, if every pivot is positive.
#[inline(always)]
pub fn inverse_root<S: Simd, const SIZE: usize>(
    _: S,
    lower: &SmallMatrix,
    root: &mut SmallMatrix,
) -> bool {
    let mut rows = load::<S, SIZE>(lower);
    let mut inverse = load::<S, SIZE>(&IDENTITY);
    let mut is_definite = true;
    for j in (0..SIZE).rev() {
        let entries = rows[j].store().0;
        is_definite &= is_usable(entries[j], lower[j].0[j]);
        let reciprocal = entries[j].recip();
        let negated = S::F64::splat(-reciprocal);
        let (row, inverse_row) = (rows[j] * negated, inverse[j] * negated);
        for i in 0..SIZE {
            if i < j {
                rows[i] = row.mul_add(S::F64::splat(entries[i]), rows[i]);
                inverse[i] = inverse_row.mul_add(S::F64::splat(entries[i]), inverse[i]);
            }
        }
        inverse[j] = inverse[j] * S::F64::splat(reciprocal.sqrt());
    }
    store::<S, SIZE>(root, inverse);
    is_definite
}

/// Writes TᵀTb for a `root` T, and returns the squared length of Tb.
#[inline(always)]
pub fn solve<S: Simd, const SIZE: usize>(
    simd: S,
    root: &SmallMatrix,
    b: &Pack,
    solution: &mut Pack,
) -> f64 {
    let mut half = Pack::default();
    apply::<S, SIZE>(simd, &mut half, root, b);
    combine::<S, SIZE>(simd, solution, &Pack::default(), &half.0, root);
    (S::F64::load(&half) * S::F64::load(&half)).sum()
}
