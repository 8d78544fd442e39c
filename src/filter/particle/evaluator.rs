//! A block's log-likelihoods, where no built-in kernel will do.
//!
//! Formulas are tried in single precision. That stands if every value is finite, and the batch with
//! the likeliest particle agrees with double precision. Otherwise the block is evaluated in double.

use std::f64::consts::LOG2_E;

use super::block::{Block, maximum};
use super::precise::{TILES, fill_spare_lanes};
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::batch::{BATCH, Batch, widen};
use crate::numeric::simd::{Floats, LANES, Line, Simd};

/// The most that a log-likelihood may be off in single precision, in nats. One that is below the
/// greatest may be off by a share of the gap too.
const TOLERANCE: f64 = 2e-4;
const SHARE_OF_GAP: f64 = 1e-5;

pub struct Evaluator {
    likelihood: Box<dyn Likelihood>,
    deviations: Vec<Batch>,
    values: Vec<Batch>,
}

impl Evaluator {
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
        let out = &mut out[..block.weights.len()];
        if !block.is_precise
            && block.particles > 2 * BATCH
            && let Some(offset) = self.try_singles::<S>(block, out)
        {
            return Ok(offset);
        }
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

    #[inline(always)]
    fn try_singles<S: Simd>(&mut self, block: &Block, out: &mut [Line]) -> Option<f64> {
        self.likelihood.rough_values(block.tiles, out).then_some(())?;
        let singles: &mut [f32] = bytemuck::cast_slice_mut(out);
        let (real, spare) = singles.split_at_mut(block.particles);
        spare.fill(real[0]);
        let mut are_finite = true;
        for value in real {
            are_finite &= value.abs() < f32::MAX;
        }
        are_finite.then_some(())?;

        let (likeliest, greatest) = maximum::<S>(out);
        let first = likeliest.min(block.particles - 1) / BATCH * BATCH;
        widen(&block.tiles[first / LANES * self.deviations.len()..], &mut self.deviations);
        fill_spare_lanes(&mut self.deviations, block.particles - first);
        self.likelihood.values(&self.deviations, &mut self.values[0]).ok()?;
        let singles: &[f32] = bytemuck::cast_slice(out);
        let mut agree = true;
        for (&single, exact) in singles[first..block.particles].iter().zip(&*self.values[0]) {
            let allowed = TOLERANCE + SHARE_OF_GAP * f64::from(greatest - single);
            agree &= (f64::from(single) - exact).abs() < allowed;
        }
        agree.then_some(())?;

        for line in out {
            *line = ((S::F32::load(line) - S::F32::splat(greatest)) * S::F32::splat(LOG2_E as f32))
                .store();
        }
        Some(LOG2_E * f64::from(greatest))
    }
}
