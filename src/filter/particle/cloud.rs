//! Weighted particles, and their moments.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::block::{Block, BlockSummary};
use crate::filter::{Estimate, Stepped};
use crate::numeric::Vector;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::buffer::Buffer;
use crate::numeric::simd::{LANES, Line};
use crate::numeric::tiles::read_point;

/// Particles in a block. At d = 30 a block takes 120 kB, and stays in the second-level cache.
pub const BLOCK: usize = 1024;
pub const BLOCK_TILES: usize = BLOCK / LANES;

/// Logarithms are to base 2. A particle's weight is its entry in `weights` times its block's scale.
pub struct Cloud {
    pub particles: usize,
    pub centre: Vector,
    /// Deviations from the centre. A precise cloud has batches of whole states here, and 0 as its centre.
    pub tiles: Buffer,
    pub is_precise: bool,
    /// At most 1, and 0 in the lanes past the last particle.
    pub weights: Buffer,
    /// Their logarithms, which do not underflow when weights are carried over several steps. A
    /// cloud that is always resampled has none.
    log_weights: Option<Buffer>,
    pub blocks: Vec<BlockSummary>,
    pub ess: f64,
}

impl Cloud {
    /// Equal weights, all at the centre.
    pub fn new(
        particles: usize,
        d: usize,
        is_precise: bool,
        carries_weights: bool,
    ) -> std::io::Result<Self> {
        let tiles = particles.div_ceil(LANES);
        let in_batches = particles.div_ceil(BATCH) * size_of::<Batch>() / size_of::<Line>();
        Ok(Self {
            particles,
            centre: Vector::zeros(d),
            tiles: Buffer::zeros(d * if is_precise { in_batches } else { tiles })?,
            is_precise,
            weights: Buffer::zeros(tiles)?,
            log_weights: carries_weights.then(|| Buffer::zeros(tiles)).transpose()?,
            blocks: vec![BlockSummary::new(particles, d); particles.div_ceil(BLOCK)],
            ess: particles as f64,
        })
    }

    pub fn try_clone(&self) -> std::io::Result<Self> {
        let mut copy = Self::new(
            self.particles,
            self.centre.len(),
            self.is_precise,
            self.log_weights.is_some(),
        )?;
        copy.set(self);
        Ok(copy)
    }

    /// Becomes a copy of a cloud of the same size.
    pub fn set(&mut self, other: &Self) {
        self.centre.set(&other.centre);
        self.tiles.copy_from_slice(&other.tiles);
        self.weights.copy_from_slice(&other.weights);
        if let Some((own, other)) = self.log_weights.as_mut().zip(other.log_weights.as_ref()) {
            own.copy_from_slice(other);
        }
        self.blocks.clone_from(&other.blocks);
        self.ess = other.ess;
    }

    /// Writes a particle's deviation from the centre.
    pub fn read(&self, particle: usize, deviation: &mut [f64]) {
        if !self.is_precise {
            return read_point(&self.tiles, particle, deviation);
        }
        let batches: &[Batch] = bytemuck::cast_slice(&self.tiles);
        let own = &batches[particle / BATCH * deviation.len()..];
        deviation.iter_mut().zip(own).for_each(|(x, batch)| *x = batch[particle % BATCH]);
    }

    /// Writes the states of up to a batch of particles.
    #[inline(always)]
    pub fn read_states(&self, particles: &[u32], states: &mut [Batch]) {
        let (tiles, d): (&[Line], _) = (&self.tiles, states.len());
        let batches: &[f64] = bytemuck::cast_slice(tiles);
        for (i, (states, centre)) in states.iter_mut().zip(&*self.centre).enumerate() {
            for (state, &particle) in states.iter_mut().zip(particles) {
                let particle = particle as usize;
                *state = if self.is_precise {
                    batches[(particle / BATCH * d + i) * BATCH + particle % BATCH]
                } else {
                    centre + f64::from(tiles[particle / LANES * d + i].0[particle % LANES])
                };
            }
        }
    }

    /// Writes coordinate `i` of the batch of particles that begins with the `first`.
    #[inline(always)]
    pub fn read_coordinate(&self, first: usize, i: usize, states: &mut Batch) {
        let d = self.centre.len();
        if self.is_precise {
            *states = bytemuck::cast_slice(&self.tiles)[first / BATCH * d + i];
            return;
        }
        let tiles = self.tiles[first / LANES * d..].chunks_exact(d);
        for (states, tile) in states.as_chunks_mut::<LANES>().0.iter_mut().zip(tiles) {
            for (state, &deviation) in states.iter_mut().zip(&tile[i].0) {
                *state = self.centre[i] + f64::from(deviation);
            }
        }
    }

    /// The failure of the first block that had one, which does not depend on the threads.
    pub fn outcome(&self) -> Stepped {
        self.blocks.iter().try_for_each(|block| block.outcome.to_owned())
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = Block<'_>> + Send {
        let centre = &*self.centre;
        let all = self.particles;
        let is_precise = self.is_precise;
        let lines = BLOCK_TILES * centre.len() * if is_precise { 2 } else { 1 };
        let tiles = self.tiles.chunks_mut(lines);
        let mut logs = self.log_weights.iter_mut().flat_map(|logs| logs.chunks_mut(BLOCK_TILES));
        let parts = tiles.zip(self.weights.chunks_mut(BLOCK_TILES)).zip(&mut self.blocks);
        parts.enumerate().map(move |(index, ((tiles, weights), summary))| {
            let log_weights = logs.next();
            let particles = BLOCK.min(all - index * BLOCK);
            Block { index, particles, centre, tiles, weights, is_precise, log_weights, summary }
        })
    }

    /// The log weights from a block on. A cloud without any is asked only while it is new, and all are 0.
    pub fn log_weights_from(&self, block: usize) -> &[Line] {
        self.log_weights.as_ref().map_or(&[], |all| &all[block * BLOCK_TILES..])
    }

    /// The weights of a block's particles, before its scale.
    pub fn block_weights(&self, index: usize) -> &[f32] {
        let all: &[f32] = bytemuck::cast_slice(&self.weights);
        &all[index * BLOCK..self.particles.min((index + 1) * BLOCK)]
    }

    /// Each particle's share of the weight. They are equal until the cloud is first summarised.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        let is_new = self.blocks.iter().all(|block| block.scale == 0.0);
        let equal = (self.particles as f64).recip();
        self.blocks.iter().enumerate().flat_map(move |(index, block)| {
            let share = move |&own: &f32| if is_new { equal } else { block.scale * f64::from(own) };
            self.block_weights(index).iter().map(share)
        })
    }

    /// The blocks that some particles lie in, each with those of them that it holds.
    fn spans(
        &self,
        particles: Range<usize>,
    ) -> impl Iterator<Item = (&BlockSummary, Range<usize>)> {
        (particles.start / BLOCK..particles.end.div_ceil(BLOCK)).map(move |index| {
            let own = particles.start.max(index * BLOCK)..particles.end.min((index + 1) * BLOCK);
            (&self.blocks[index], own)
        })
    }

    /// The share of a summarised cloud's weight that some particles have.
    pub fn weight_of(&self, particles: Range<usize>) -> f64 {
        let weights: &[f32] = bytemuck::cast_slice(&self.weights);
        let weight = |(block, own): (&BlockSummary, Range<usize>)| match own.len() {
            BLOCK => block.scale * block.weight,
            _ => block.scale * f64::from(sum_in_lanes(&weights[own])),
        };
        self.spans(particles).map(weight).sum()
    }

    /// Gives `visit` the share of the weight and the mean deviation of each part of some particles.
    /// A part is a whole block, or else one particle.
    pub fn for_each_part(
        &self,
        particles: Range<usize>,
        deviation: &mut [f64],
        mut visit: impl FnMut(f64, &[f64]),
    ) {
        let weights: &[f32] = bytemuck::cast_slice(&self.weights);
        for (block, own) in self.spans(particles).filter(|(block, _)| block.scale > 0.0) {
            if own.len() == BLOCK {
                visit(block.scale * block.weight, &block.mean);
                continue;
            }
            for particle in own.filter(|&particle| weights[particle] > 0.0) {
                self.read(particle, deviation);
                visit(block.scale * f64::from(weights[particle]), deviation);
            }
        }
    }

    /// The block with the heaviest particle, unless no particle has a weight or one's is NaN.
    fn heaviest_block(&self) -> Option<(usize, &BlockSummary)> {
        let sound = self.blocks.iter().all(|block| block.weight.is_finite());
        let heaviest =
            self.blocks.iter().enumerate().max_by(|a, b| a.1.log_scale.total_cmp(&b.1.log_scale));
        heaviest.filter(|(_, block)| sound && block.log_scale.is_finite())
    }

    /// Writes the heaviest particle, and returns the log-likelihood that it was given.
    pub fn heaviest(&self, deviation: &mut [f64]) -> Option<f64> {
        let (index, block) = self.heaviest_block()?;
        self.read(index * BLOCK + block.heaviest, deviation);
        Some(block.heaviest_likelihood)
    }

    /// Normalises the weights, and reports their total, their effective number and the moments.
    pub fn summarise(&mut self, estimate: &mut Estimate) -> Stepped {
        let top =
            self.heaviest_block().ok_or("no particle has a positive, finite weight")?.1.log_scale;
        let (mut weight, mut squared_weight) = (0.0, 0.0);
        let mean = &mut estimate.mean;
        let spread = &mut estimate.sd;
        mean.fill(0.0);
        spread.fill(0.0);
        for block in &self.blocks {
            let scale = libm::exp2(block.log_scale - top);
            let added = scale * block.weight;
            if added > 0.0 {
                // West's update of a weighted mean and sum of squares.
                let share = added / (weight + added);
                for (i, (mean, spread)) in mean.iter_mut().zip(spread.iter_mut()).enumerate() {
                    let gap = block.mean[i] - *mean;
                    *mean += share * gap;
                    *spread += added * block.variance[i] + weight * share * gap * gap;
                }
                weight += added;
                squared_weight += scale * scale * block.squared_weight;
            }
        }
        mean.iter_mut().zip(&*self.centre).for_each(|(mean, centre)| *mean += centre);
        spread.iter_mut().for_each(|spread| *spread = (*spread / weight).sqrt());

        let log_weight = libm::log2(weight);
        for block in &mut self.blocks {
            block.log_scale = (block.log_scale - top) - log_weight;
            block.scale = libm::exp2(block.log_scale);
        }
        self.ess = weight * weight / squared_weight;
        estimate.ess = Some(self.ess);
        estimate.log_likelihood = LN_2 * (top + log_weight);
        Ok(())
    }
}

/// A sum in an order that the compiler can vectorise.
fn sum_in_lanes(values: &[f32]) -> f32 {
    let (lines, rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for line in lines {
        sums.iter_mut().zip(line).for_each(|(sum, value)| *sum += value);
    }
    sums.iter().chain(rest).sum()
}
