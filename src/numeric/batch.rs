//! Points in double precision, several vectors at a time, so that dispatching an operation costs little.

use std::ops::{Deref, DerefMut};

use super::simd::{Doubles, Floats, LANES, Line, PACK, Pack, Simd, dispatch};

/// Points in a batch.
pub const BATCH: usize = 64;

/// One coordinate of [`BATCH`] points.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Batch(pub [Pack; BATCH / PACK]);

impl Batch {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([Pack([value; PACK]); BATCH / PACK])
    }

    /// Becomes `other` + `shift`.
    #[inline]
    pub fn set_shifted(&mut self, other: &Self, shift: f64) {
        dispatch!(write_shifted(self, other, shift));
    }

    #[inline]
    pub fn is_finite(&self) -> bool {
        dispatch!(sum_of_nothing(self)) == 0.0
    }
}

#[inline(always)]
fn write_shifted<S: Simd>(_: S, out: &mut Batch, batch: &Batch, shift: f64) {
    for (out, pack) in out.0.iter_mut().zip(&batch.0) {
        *out = (S::F64::load(pack) + S::F64::splat(shift)).store();
    }
}

/// Σ 0 × x, which is NaN if some x is not finite.
#[inline(always)]
fn sum_of_nothing<S: Simd>(_: S, batch: &Batch) -> f64 {
    let zero = S::F64::splat(0.0);
    let mut sum = zero;
    for pack in &batch.0 {
        sum = sum + zero * S::F64::load(pack);
    }
    sum.sum()
}

impl Deref for Batch {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl DerefMut for Batch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// Turns the first batch of `tiles` into doubles, as far as they go.
#[inline(always)]
pub fn widen(tiles: &[Line], coordinates: &mut [Batch]) {
    let d = coordinates.len();
    for (i, batch) in coordinates.iter_mut().enumerate() {
        for (tile, doubles) in batch.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let Some(&Line(singles)) = tiles.get(tile * d + i) else { break };
            for (double, single) in doubles.iter_mut().zip(singles) {
                *double = single.into();
            }
        }
    }
}
