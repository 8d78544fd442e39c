//! A block's log-likelihoods in double precision, where no single-precision kernel will do.

use std::f64::consts::LOG2_E;

use super::block::Block;
use super::precise::{TILES, fill_spare_lanes, widen};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::simd::{Floats, Line, Simd};

pub struct InDouble {
    likelihood: Box<dyn Likelihood>,
    deviations: Vec<Batch>,
    values: Vec<Batch>,
}

impl InDouble {
    /// For blocks of up to so many `particles`.
    pub fn new(model: &Model, particles: usize) -> Self {
        Self {
            likelihood: model.likelihood(),
            deviations: vec![Batch::default(); model.dimension()],
            values: vec![Batch::default(); particles.div_ceil(BATCH)],
        }
    }

    /// Writes the log-likelihoods in bits, less an offset that it returns.
    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &mut self,
        block: &mut Block,
        bin: Bin,
        out: &mut [Line],
    ) -> Stepped<f64> {
        self.likelihood.set_bin(bin, block.centre);
        let d = self.deviations.len();
        let values = &mut self.values[..block.particles.div_ceil(BATCH)];
        let mut greatest = S::F64::splat(f64::NEG_INFINITY);
        for (batch, values) in values.iter_mut().enumerate() {
            if block.is_precise {
                self.likelihood.values(&block.batches()[batch * d..][..d], values)?;
            } else {
                widen(&block.tiles[batch * TILES * d..], &mut self.deviations);
                fill_spare_lanes(&mut self.deviations, block.particles - batch * BATCH);
                self.likelihood.values(&self.deviations, values)?;
            }
            for pack in &values.0 {
                greatest = greatest.at_least(S::F64::load(pack));
            }
        }
        let mut offset = f64::MIN;
        for lane in greatest.store().0 {
            offset = offset.max(LOG2_E * lane);
        }
        let (singles, doubles): (&mut [f32], &[f64]) =
            (bytemuck::cast_slice_mut(out), bytemuck::cast_slice(values));
        for (single, value) in singles.iter_mut().zip(doubles) {
            *single = (LOG2_E * value - offset) as f32;
        }
        Ok(offset)
    }
}
