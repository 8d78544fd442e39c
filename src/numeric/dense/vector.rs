//! Vectors, and arithmetic on slices.

use std::ops::{Deref, DerefMut};

use crate::numeric::simd::{PACK, Pack};

#[derive(Clone, Debug, PartialEq)]
pub struct Vector {
    len: usize,
    packs: Vec<Pack>,
}

impl Vector {
    pub fn zeros(len: usize) -> Self {
        Self { len, packs: vec![Pack::default(); len.div_ceil(PACK)] }
    }

    #[inline(always)]
    pub fn packs(&self) -> &[Pack] {
        &self.packs
    }

    #[inline(always)]
    pub fn packs_mut(&mut self) -> &mut [Pack] {
        &mut self.packs
    }

    #[inline]
    pub fn clear(&mut self) {
        match &mut self.packs[..] {
            [only] => *only = Pack::default(),
            packs => packs.fill(Pack::default()),
        }
    }

    #[inline]
    pub fn set(&mut self, other: &Self) {
        // One pack takes less time to copy than `memcpy` takes to call.
        match (&mut self.packs[..], &other.packs[..]) {
            ([only], [source]) => *only = *source,
            (packs, source) => packs.copy_from_slice(source),
        }
    }

    /// Becomes `factor` × `other`.
    #[inline]
    pub fn set_scaled(&mut self, factor: f64, other: &Self) {
        for (own, other) in self.packs.iter_mut().zip(&other.packs) {
            own.0 = other.0.map(|value| factor * value);
        }
    }

    /// Becomes `base` + `factor` × `terms`.
    #[inline]
    pub fn set_sum(&mut self, base: &Self, factor: f64, terms: &Self) {
        for (own, (base, terms)) in self.packs.iter_mut().zip(base.packs.iter().zip(&terms.packs)) {
            own.0 = std::array::from_fn(|lane| base.0[lane] + factor * terms.0[lane]);
        }
    }

    /// Adds `factor` × `terms`.
    #[inline]
    pub fn add(&mut self, factor: f64, terms: &Self) {
        for (own, terms) in self.packs.iter_mut().zip(&terms.packs) {
            own.0 = std::array::from_fn(|lane| own.0[lane] + factor * terms.0[lane]);
        }
    }

    /// Multiplies each entry by `factor` × the `other`'s.
    #[inline]
    pub fn multiply_entries(&mut self, factor: f64, other: &Self) {
        for (own, other) in self.packs.iter_mut().zip(&other.packs) {
            own.0 = std::array::from_fn(|lane| own.0[lane] * (factor * other.0[lane]));
        }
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

/// The greatest absolute value; infinite if one is NaN.
#[inline]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    // Sizes are in the order of their bits, with NaN above infinity.
    let bits = values.into_iter().fold(0, |greatest, x| x.abs().to_bits().max(greatest));
    f64::from_bits(bits.min(f64::INFINITY.to_bits()))
}

/// `sum += factor × terms`.
#[inline]
pub fn add_scaled(sum: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}
