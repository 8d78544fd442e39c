//! Weighted particles, and their moments.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::batch::Batch;
use crate::filter::{Estimate, Stepped};
use crate::numeric::Vector;
use crate::numeric::buffer::Buffer;
use crate::numeric::dense::add_scaled;
use crate::numeric::elementary::exp2;
use crate::numeric::simd::{Floats, LANES, Line, Simd};
use crate::numeric::tiles::{read_point, total};

/// Particles in a block. At d = 30 a block takes 120 kB, and stays in the second-level cache.
pub const BLOCK: usize = 1024;
pub const BLOCK_TILES: usize = BLOCK / LANES;

/// Logarithms are to base 2. A particle's weight is its entry in `weights` times its block's scale.
pub struct Cloud {
    pub particles: usize,
    pub centre: Vector,
    /// Deviations from the centre.
    pub tiles: Buffer,
    /// At most 1, and 0 in the lanes past the last particle.
    pub weights: Buffer,
    /// Their logarithms, which do not underflow when weights are carried over several steps. A
    /// cloud that is always resampled has none.
    log_weights: Option<Buffer>,
    pub blocks: Vec<BlockSummary>,
    pub ess: f64,
}

/// What is known of one block.
#[derive(Clone, Debug)]
pub struct BlockSummary {
    /// Once the cloud is summarised, this scale makes all the weights add up to 1.
    pub log_scale: f64,
    pub scale: f64,
    pub weight: f64,
    squared_weight: f64,
    /// The heaviest particle's place in the block, and the log-likelihood that it was given.
    pub heaviest: usize,
    pub heaviest_likelihood: f64,
    mean: Vec<f64>,
    variance: Vec<f64>,
}

/// One block of a cloud, to be written.
pub struct Block<'a> {
    pub index: usize,
    pub particles: usize,
    pub centre: &'a [f64],
    pub tiles: &'a mut [Line],
    pub weights: &'a mut [Line],
    log_weights: Option<&'a mut [Line]>,
    pub summary: &'a mut BlockSummary,
}

impl Cloud {
    /// Equal weights, all at the centre.
    pub fn new(particles: usize, d: usize, carries_weights: bool) -> std::io::Result<Self> {
        let tiles = particles.div_ceil(LANES);
        let summary = BlockSummary {
            log_scale: -libm::log2(particles as f64),
            scale: 0.0,
            weight: 0.0,
            squared_weight: 0.0,
            heaviest: 0,
            heaviest_likelihood: 0.0,
            mean: vec![0.0; d],
            variance: vec![0.0; d],
        };
        Ok(Self {
            particles,
            centre: Vector::zeros(d),
            tiles: Buffer::zeros(tiles * d)?,
            weights: Buffer::zeros(tiles)?,
            log_weights: carries_weights.then(|| Buffer::zeros(tiles)).transpose()?,
            blocks: vec![summary; particles.div_ceil(BLOCK)],
            ess: particles as f64,
        })
    }

    pub fn try_clone(&self) -> std::io::Result<Self> {
        let mut copy = Self::new(self.particles, self.centre.len(), self.log_weights.is_some())?;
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

    /// Writes the states of up to a batch of particles.
    pub fn read_states(&self, particles: &[u32], states: &mut [Batch]) {
        let (tiles, d): (&[Line], _) = (&self.tiles, states.len());
        for (i, (states, centre)) in states.iter_mut().zip(&*self.centre).enumerate() {
            for (state, &particle) in states.iter_mut().zip(particles) {
                let particle = particle as usize;
                *state = centre + f64::from(tiles[particle / LANES * d + i].0[particle % LANES]);
            }
        }
    }

    pub fn blocks_mut(&mut self) -> impl Iterator<Item = Block<'_>> + Send {
        let centre = &*self.centre;
        let all = self.particles;
        let tiles = self.tiles.chunks_mut(BLOCK_TILES * centre.len());
        let mut logs = self.log_weights.iter_mut().flat_map(|logs| logs.chunks_mut(BLOCK_TILES));
        let parts = tiles.zip(self.weights.chunks_mut(BLOCK_TILES)).zip(&mut self.blocks);
        parts.enumerate().map(move |(index, ((tiles, weights), summary))| {
            let log_weights = logs.next();
            let particles = BLOCK.min(all - index * BLOCK);
            Block { index, particles, centre, tiles, weights, log_weights, summary }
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

    /// Writes the sum of some particles' deviations, each times its share of the weight.
    pub fn weighted_sum(&self, particles: Range<usize>, sums: &mut [f64]) {
        let d = sums.len();
        sums.fill(0.0);
        for (block, own) in self.spans(particles).filter(|(block, _)| block.scale > 0.0) {
            if own.len() == BLOCK {
                add_scaled(sums, block.scale * block.weight, &block.mean);
                continue;
            }
            for particle in own {
                let tile = particle / LANES;
                let lane = particle % LANES;
                let weight = block.scale * f64::from(self.weights[tile].0[lane]);
                for (sum, line) in sums.iter_mut().zip(&self.tiles[tile * d..]) {
                    *sum += weight * f64::from(line.0[lane]);
                }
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
        read_point(&self.tiles, index * BLOCK + block.heaviest, deviation);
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

impl Block<'_> {
    /// Given log weights that lack `offset`, fills in the weights and the summary.
    #[inline(always)]
    pub fn weigh<S: Simd>(&mut self, log_weights: &mut [Line], offset: f64) {
        let flat: &mut [f32] = bytemuck::cast_slice_mut(log_weights);
        flat[self.particles..].fill(f32::NEG_INFINITY);
        let (heaviest, top) = maximum::<S>(log_weights);
        self.summary.heaviest = heaviest;
        self.summary.log_scale = offset + f64::from(top);

        let top = S::F32::splat(top.max(f32::MIN));
        // Resampling adds these weights up again, and must reach the same total.
        let mut sums = [0.0; LANES];
        let mut squares = S::F32::splat(0.0);
        for (log_weight, weight) in log_weights.iter_mut().zip(self.weights.iter_mut()) {
            let relative = S::F32::load(log_weight) - top;
            // Below 2⁻⁶⁰ a weight cannot matter, and its square would be slow, as a subnormal.
            let value = exp2(relative - S::F32::splat(66.0)) * S::F32::splat(2f32.powi(66));
            (*log_weight, *weight) = (relative.store(), value.store());
            squares = value.mul_add(value, squares);
            for (sum, &value) in sums.iter_mut().zip(&weight.0) {
                *sum += f64::from(value);
            }
        }
        if let Some(kept) = &mut self.log_weights {
            kept.copy_from_slice(log_weights);
        }
        self.summary.weight = sums.iter().sum();
        self.summary.squared_weight = total(squares.store());

        let d = self.centre.len();
        let in_threes = d - d % 3;
        for first in (0..in_threes).step_by(3) {
            self.moments::<S, 3>(first);
        }
        for first in in_threes..d {
            self.moments::<S, 1>(first);
        }
    }

    /// Moments of some coordinates, taken about the heaviest particle so that little cancels.
    #[inline(always)]
    fn moments<S: Simd, const COORDINATES: usize>(&mut self, first: usize) {
        let d = self.centre.len();
        let heaviest = self.summary.heaviest;
        let mut pivots = [0.0; COORDINATES];
        for (pivot, line) in pivots.iter_mut().zip(&self.tiles[heaviest / LANES * d + first..]) {
            *pivot = line.0[heaviest % LANES];
        }
        let mut sums = [[S::F32::splat(0.0); 2]; COORDINATES];
        for (tile, weight) in self.tiles.chunks_exact(d).zip(self.weights.iter()) {
            let lines = &tile[first..first + COORDINATES];
            for (([sum, squares], line), pivot) in sums.iter_mut().zip(lines).zip(pivots) {
                let gap = S::F32::load(line) - S::F32::splat(pivot);
                let weighted = gap * S::F32::load(weight);
                (*sum, *squares) = (*sum + weighted, weighted.mul_add(gap, *squares));
            }
        }
        for (i, ([sum, squares], pivot)) in sums.into_iter().zip(pivots).enumerate() {
            let gap = total(sum.store()) / self.summary.weight;
            let variance = total(squares.store()) / self.summary.weight - gap * gap;
            self.summary.mean[first + i] = f64::from(pivot) + gap;
            self.summary.variance[first + i] = if variance < 0.0 { 0.0 } else { variance };
        }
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

/// The place and value of the greatest entry. NaN is passed over.
#[inline(always)]
fn maximum<S: Simd>(lines: &[Line]) -> (usize, f32) {
    let mut lanes = S::F32::splat(f32::NEG_INFINITY);
    for line in lines {
        lanes = lanes.at_least(S::F32::load(line));
    }
    let lanes = lanes.store().0;
    let mut lane = 0;
    for other in 1..LANES {
        lane = if lanes[other] > lanes[lane] { other } else { lane };
    }
    let mut tile = 0;
    while tile + 1 < lines.len() && lines[tile].0[lane] != lanes[lane] {
        tile += 1;
    }
    (tile * LANES + lane, lanes[lane])
}
