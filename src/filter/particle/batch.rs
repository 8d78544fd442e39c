//! Sixty-four particles in double precision.

use std::ops::{Deref, DerefMut};

pub const BATCH: usize = 64;

/// One coordinate of a batch of particles.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Batch([f64; BATCH]);

impl Default for Batch {
    fn default() -> Self {
        Self([0.0; BATCH])
    }
}

impl Deref for Batch {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Batch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}
