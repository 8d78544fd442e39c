//! Putting a cloud in order along Hilbert's curve, so that neighbours in the list are near in space.

use super::block::Block;
use super::cloud::{BLOCK, BLOCK_TILES, Cloud};
use crate::filter::Estimate;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::elementary::ROUNDER;
use crate::numeric::hilbert::write_places;
use crate::numeric::simd::{LANES, Line, Simd, dispatch};
use crate::numeric::workers::Workers;

/// The curve runs through at most so many coordinates. A key has a bit or more for each.
const MAX_COORDINATES: usize = 32;
/// The leading bits by which keys are first dealt into piles, which are sorted side by side.
const PILE_BITS: u32 = 8;

pub struct Sorter {
    /// A key is a particle's place on the curve, and then its number.
    keys: Vec<u64>,
    sorted: Vec<u64>,
    number_bits: u32,
    /// Room for something of each particle, in the order that it had.
    unsorted: Vec<u32>,
}

impl Sorter {
    pub fn new(particles: usize) -> std::io::Result<Self> {
        Ok(Self {
            keys: super::zeros(particles)?,
            sorted: super::zeros(particles)?,
            number_bits: particles.next_power_of_two().ilog2().max(1),
            unsorted: super::zeros(particles)?,
        })
    }

    /// Writes a summarised cloud that has these `moments` in order. The copy is yet to be summarised.
    pub fn sort<W: Send>(
        &mut self,
        cloud: &Cloud,
        moments: &Estimate,
        in_order: &mut Cloud,
        workers: &mut Workers<W>,
    ) {
        let number_bits = self.number_bits;
        workers.for_each(self.keys.chunks_mut(BLOCK).enumerate(), |_, (index, keys)| {
            dispatch!(write_keys(cloud, moments, number_bits, index * BLOCK, keys));
        });
        self.sort_keys(workers);
        in_order.centre.set(&cloud.centre);
        let blocks = in_order.blocks_mut().zip(self.sorted.chunks(BLOCK));
        workers.for_each(blocks, |_, (mut block, keys)| {
            dispatch!(copy_block(cloud, keys, number_bits, &mut block));
        });
    }

    fn sort_keys<W: Send>(&mut self, workers: &mut Workers<W>) {
        let pile = |key: u64| (key >> (64 - PILE_BITS)) as usize;
        let mut sizes = [0; 1 << PILE_BITS];
        self.keys.iter().for_each(|&key| sizes[pile(key)] += 1);
        let mut places = sizes;
        let mut before = 0;
        for place in &mut places {
            (*place, before) = (before, before + *place);
        }
        for &key in &self.keys {
            self.sorted[places[pile(key)]] = key;
            places[pile(key)] += 1;
        }
        let mut rest = &mut self.sorted[..];
        let piles = sizes.into_iter().filter_map(move |size| rest.split_off_mut(..size));
        workers.for_each(piles, |_, pile| pile.sort_unstable());
    }

    /// Puts something of each particle in the order of the last sort.
    pub fn rearrange(&mut self, values: &mut [u32]) {
        self.unsorted.copy_from_slice(values);
        for (value, &key) in values.iter_mut().zip(&self.sorted) {
            *value = self.unsorted[number(key, self.number_bits) as usize];
        }
    }
}

#[inline(always)]
fn number(key: u64, number_bits: u32) -> u32 {
    key as u32 & ((1 << number_bits) - 1)
}

/// Writes the keys of the particles from the `first` on.
#[inline(always)]
fn write_keys<S: Simd>(
    _: S,
    cloud: &Cloud,
    moments: &Estimate,
    number_bits: u32,
    first: usize,
    keys: &mut [u64],
) {
    let mut cells = [[0; BATCH]; MAX_COORDINATES];
    let mut states = Batch::default();
    let mut places = [0; BATCH];
    // Coordinates that all particles share would waste bits.
    let mut used = 0;
    for &sd in &moments.sd {
        used += usize::from(sd > 0.0 && used < MAX_COORDINATES);
    }
    let bits = ((64 - number_bits) / used.max(1) as u32).min(30);
    let half = f64::from(1 << (bits - 1));
    for (batch, keys) in keys.chunks_mut(BATCH).enumerate() {
        let first = first + batch * BATCH;
        let mut filled = 0;
        for (i, &sd) in moments.sd.iter().enumerate() {
            if sd > 0.0 && filled < used {
                cloud.read_coordinate(first, i, &mut states);
                write_cells(&states, moments.mean[i], sd, half, &mut cells[filled]);
                filled += 1;
            }
        }
        write_places(&mut cells[..used], bits, &mut places);
        for (lane, key) in keys.iter_mut().enumerate() {
            *key = places[lane] << (64 - bits * used.max(1) as u32) | (first + lane) as u64;
        }
    }
}

/// Divides the line into 2 × `half` cells, of which a Gaussian fills each about equally.
#[inline(always)]
fn write_cells(states: &Batch, mean: f64, sd: f64, half: f64, cells: &mut [u32; BATCH]) {
    let reciprocal = sd.recip();
    for lane in 0..BATCH {
        let z = (states[lane] - mean) * reciprocal;
        // The maximum also takes the place of NaN.
        let cell = (half * (1.0 + z / (z * z + 1.0).sqrt()) - 0.5).max(0.0).min(2.0 * half - 1.0);
        cells[lane] = (cell + ROUNDER).to_bits() as u32;
    }
}

#[inline(always)]
fn copy_block<S: Simd>(_: S, cloud: &Cloud, keys: &[u64], number_bits: u32, block: &mut Block) {
    let mut numbers = [0; BLOCK];
    for (own, &key) in numbers.iter_mut().zip(keys) {
        *own = number(key, number_bits);
    }
    let numbers = &numbers[..keys.len()];
    block.copy_points(cloud, numbers);

    // Log weights near 0 lose the least to rounding.
    let offset = -libm::log2(cloud.particles as f64);
    let given: &[f32] = bytemuck::cast_slice(cloud.log_weights_from(0));
    let mut log_weights = [Line::default(); BLOCK_TILES];
    for (index, &particle) in numbers.iter().enumerate() {
        let scale = cloud.blocks[particle as usize / BLOCK].log_scale - offset;
        log_weights[index / LANES].0[index % LANES] = given[particle as usize] + scale as f32;
    }
    block.weigh::<S>(&mut log_weights[..block.weights.len()], offset);
}
