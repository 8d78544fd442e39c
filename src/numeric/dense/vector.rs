//! Vectors, and arithmetic on slices.

use std::ops::{Deref, DerefMut};

use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// A vector of doubles, padded with zeros to whole packs.
///
/// Whole vectors are written by kernels, since a processor waits long to load a pack that was
/// stored in pieces.
#[derive(Clone, PartialEq)]
pub struct Vector {
    len: usize,
    /// A vector of one pack is held in place, and a longer one on the heap.
    pub(super) small: Pack,
    large: Vec<Pack>,
}

impl Vector {
    pub fn zeros(len: usize) -> Self {
        let large = if len > PACK { vec![Pack::default(); len.div_ceil(PACK)] } else { Vec::new() };
        Self { len, small: Pack::default(), large }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn packs(&self) -> &[Pack] {
        if self.len > PACK { &self.large } else { std::slice::from_ref(&self.small) }
    }

    #[inline(always)]
    pub fn packs_mut(&mut self) -> &mut [Pack] {
        if self.len > PACK { &mut self.large } else { std::slice::from_mut(&mut self.small) }
    }

    #[inline]
    pub fn clear(&mut self) {
        if self.len > PACK {
            self.large.fill(Pack::default());
        } else {
            self.small = Pack::default();
        }
    }

    #[inline]
    pub fn set(&mut self, other: &Self) {
        self.set_scaled(1.0, other);
    }

    /// Also mends the padding, where a product with an infinite entry leaves NaN.
    #[inline]
    pub fn copy_from_slice(&mut self, values: &[f64]) {
        self.packs_mut().last_mut().map(std::mem::take);
        (**self).copy_from_slice(values);
    }

    /// Becomes `factor` × `other`.
    pub fn set_scaled(&mut self, factor: f64, other: &Self) {
        dispatch!(scale(self, factor, other));
    }

    /// Becomes `base` + `factor` × `terms`.
    pub fn set_sum(&mut self, base: &Self, factor: f64, terms: &Self) {
        dispatch!(sum(self, Some(base), factor, terms));
    }

    /// Adds `factor` × `terms`.
    pub fn add(&mut self, factor: f64, terms: &Self) {
        dispatch!(sum(self, None, factor, terms));
    }

    /// Multiplies each entry by `factor` × the `other`'s.
    pub fn multiply_entries(&mut self, factor: f64, other: &Self) {
        dispatch!(multiply_entries(self, factor, other));
    }

    /// Replaces each positive entry with its reciprocal, and the others with 0.
    pub fn invert_entries(&mut self) {
        dispatch!(invert_entries(self));
    }

    /// The sum of the squared entries.
    pub fn squared_length(&self) -> f64 {
        dispatch!(sum_squares(self.packs()))
    }

    /// The greatest squared entry, each times its weight; infinite if one is NaN.
    pub fn largest_square(&self, weights: &Self) -> f64 {
        dispatch!(largest_square(self, weights))
    }
}

#[inline(always)]
fn scale<S: Simd>(_: S, out: &mut Vector, factor: f64, other: &Vector) {
    let factor = S::F64::splat(factor);
    if out.len <= PACK {
        out.small = (S::F64::load(&other.small) * factor).store();
    }
    for (out, other) in out.large.iter_mut().zip(&other.large) {
        *out = (S::F64::load(other) * factor).store();
    }
}

/// Without a `base`, adds to `out`.
#[inline(always)]
fn sum<S: Simd>(_: S, out: &mut Vector, base: Option<&Vector>, factor: f64, terms: &Vector) {
    let factor = S::F64::splat(factor);
    if out.len <= PACK {
        let base = S::F64::load(&base.unwrap_or(out).small);
        out.small = S::F64::load(&terms.small).mul_add(factor, base).store();
    }
    for (pack, terms) in terms.large.iter().enumerate() {
        let base = S::F64::load(&base.unwrap_or(out).large[pack]);
        out.large[pack] = S::F64::load(terms).mul_add(factor, base).store();
    }
}

#[inline(always)]
fn multiply_entries<S: Simd>(_: S, out: &mut Vector, factor: f64, other: &Vector) {
    for (out, other) in out.packs_mut().iter_mut().zip(other.packs()) {
        *out = (S::F64::load(out) * (S::F64::splat(factor) * S::F64::load(other))).store();
    }
}

#[inline(always)]
fn invert_entries<S: Simd>(_: S, vector: &mut Vector) {
    for pack in vector.packs_mut() {
        let value = S::F64::load(pack);
        let reciprocal = (S::F64::splat(1.0) / value).at_most(S::F64::splat(f64::MAX));
        *pack = value.if_positive(reciprocal, S::F64::splat(0.0)).store();
    }
}

#[inline(always)]
pub(super) fn sum_squares<S: Simd>(_: S, packs: &[Pack]) -> f64 {
    let mut sum = S::F64::splat(0.0);
    for pack in packs {
        let value = S::F64::load(pack);
        sum = value.mul_add(value, sum);
    }
    sum.sum()
}

#[inline(always)]
fn largest_square<S: Simd>(_: S, vector: &Vector, weights: &Vector) -> f64 {
    let mut greatest = 0.0;
    for (pack, weights) in vector.packs().iter().zip(weights.packs()) {
        let value = S::F64::load(pack);
        greatest = largest((value * S::F64::load(weights) * value).store().0).max(greatest);
    }
    greatest
}

impl std::fmt::Debug for Vector {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        (**self).fmt(formatter)
    }
}

impl FromIterator<f64> for Vector {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self::from(&Vec::from_iter(values)[..])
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
        &bytemuck::cast_slice(self.packs())[..self.len]
    }
}

impl DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        let len = self.len;
        &mut bytemuck::cast_slice_mut(self.packs_mut())[..len]
    }
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The greatest absolute value; infinite if one is NaN.
#[inline(always)]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    // Sizes are in the order of their bits, with NaN above infinity.
    let mut greatest = 0;
    for value in values {
        greatest = value.abs().to_bits().max(greatest);
    }
    f64::from_bits(greatest.min(f64::INFINITY.to_bits()))
}

/// `sum += factor × terms`.
#[inline]
pub fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}
