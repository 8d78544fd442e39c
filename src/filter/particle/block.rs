//! One block of a cloud: its weights and its moments.

use super::cloud::Cloud;
use crate::filter::Stepped;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::elementary::exp2;
use crate::numeric::simd::{Doubles, Floats, LANES, Line, PACK, Pack, Simd};
use crate::numeric::tiles::total;

/// What is known of one block.
#[derive(Clone, Debug)]
pub struct BlockSummary {
    /// Once the cloud is summarised, this scale makes all the weights add up to 1.
    pub log_scale: f64,
    pub scale: f64,
    pub weight: f64,
    pub squared_weight: f64,
    /// The heaviest particle's place in the block, and the log-likelihood that it was given.
    pub heaviest: usize,
    pub heaviest_likelihood: f64,
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// Whether its particles could be drawn and weighed.
    pub outcome: Stepped,
}

/// One block of a cloud, to be written.
pub struct Block<'a> {
    pub index: usize,
    pub particles: usize,
    pub centre: &'a [f64],
    pub tiles: &'a mut [Line],
    pub weights: &'a mut [Line],
    pub is_precise: bool,
    pub log_weights: Option<&'a mut [Line]>,
    pub summary: &'a mut BlockSummary,
}

impl BlockSummary {
    /// Of a block in a new cloud of so many `particles`.
    pub fn new(particles: usize, d: usize) -> Self {
        Self {
            log_scale: -libm::log2(particles as f64),
            scale: 0.0,
            weight: 0.0,
            squared_weight: 0.0,
            heaviest: 0,
            heaviest_likelihood: 0.0,
            mean: vec![0.0; d],
            variance: vec![0.0; d],
            outcome: Ok(()),
        }
    }
}

impl Block<'_> {
    /// The states of a precise block.
    #[inline(always)]
    pub fn batches(&mut self) -> &mut [Batch] {
        bytemuck::cast_slice_mut(self.tiles)
    }

    /// Takes the points of some particles of a like cloud.
    #[inline(always)]
    pub fn copy_points(&mut self, cloud: &Cloud, particles: &[u32]) {
        let d = self.centre.len();
        if self.is_precise {
            for (states, particles) in self.batches().chunks_mut(d).zip(particles.chunks(BATCH)) {
                cloud.read_states(particles, states);
            }
            return;
        }
        let source: &[Line] = &cloud.tiles;
        for (tile, particles) in self.tiles.chunks_mut(d).zip(particles.chunks(LANES)) {
            for (lane, &particle) in particles.iter().enumerate() {
                for (line, from) in tile.iter_mut().zip(&source[particle as usize / LANES * d..]) {
                    line.0[lane] = from.0[particle as usize % LANES];
                }
            }
        }
    }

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
        let mut sums = [S::F64::splat(0.0); LANES / PACK];
        let mut squares = S::F32::splat(0.0);
        for (log_weight, weight) in log_weights.iter_mut().zip(self.weights.iter_mut()) {
            let relative = S::F32::load(log_weight) - top;
            // Below 2⁻⁶⁰ a weight cannot matter, and its square would be slow, as a subnormal.
            let value = exp2(relative - S::F32::splat(66.0)) * S::F32::splat(2f32.powi(66));
            (*log_weight, *weight) = (relative.store(), value.store());
        }
        for line in self.weights.iter() {
            squares = S::F32::load(line).mul_add(S::F32::load(line), squares);
            for (sum, half) in sums.iter_mut().zip(line.0.as_chunks().0) {
                *sum = *sum + S::F64::from_singles(half);
            }
        }
        if let Some(kept) = &mut self.log_weights {
            kept.copy_from_slice(log_weights);
        }
        self.summary.weight = sums[0].store().0.iter().chain(&sums[1].store().0).sum();
        self.summary.squared_weight = total(squares.store());

        let d = self.centre.len();
        if self.is_precise {
            for i in 0..d {
                self.precise_moments::<S>(i);
            }
            return;
        }
        let in_threes = d - d % 3;
        for first in (0..in_threes).step_by(3) {
            self.moments::<S, 3>(first);
        }
        for first in in_threes..d {
            self.moments::<S, 1>(first);
        }
    }

    /// The same as [`Self::moments`], of one coordinate of a precise block.
    #[inline(always)]
    fn precise_moments<S: Simd>(&mut self, i: usize) {
        let d = self.centre.len();
        let heaviest = self.summary.heaviest;
        let batches: &[Batch] = bytemuck::cast_slice(self.tiles);
        let pivot = batches[heaviest / BATCH * d + i][heaviest % BATCH];
        let zero = S::F64::splat(0.0);
        let (mut sum, mut squares) = (zero, zero);
        let weights: &[[f32; PACK]] = bytemuck::cast_slice(self.weights);
        for (states, weights) in batches.chunks_exact(d).zip(weights.chunks(BATCH / PACK)) {
            let packs: &[Pack] = bytemuck::cast_slice(&states[i..=i]);
            for (pack, singles) in packs.iter().zip(weights) {
                let weight = S::F64::from_singles(singles);
                // A particle without weight may have overflowed.
                let gap = weight.if_positive(S::F64::load(pack) - S::F64::splat(pivot), zero);
                (sum, squares) = (sum + gap * weight, (gap * weight).mul_add(gap, squares));
            }
        }
        let gap = sum.sum() / self.summary.weight;
        let variance = squares.sum() / self.summary.weight - gap * gap;
        self.summary.mean[i] = pivot + gap;
        self.summary.variance[i] = if variance < 0.0 { 0.0 } else { variance };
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

/// The place and value of the greatest entry. NaN is passed over.
#[inline(always)]
pub fn maximum<S: Simd>(lines: &[Line]) -> (usize, f32) {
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
