//! Resampling, in two stages that both run block by block: each parent's offspring are counted, and
//! then each child finds its parent.

use rand::Rng;
use rand_distr::{Binomial, Distribution, Exp1};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::cloud::{BLOCK, Cloud};
use super::share::{GROUP, GROUP_BLOCKS, Share, count_systematically, floor};
use crate::numeric::Stream;
use crate::numeric::buffer::Buffer;
use crate::numeric::simd::{LANES, Simd, Words, dispatch};
use crate::numeric::workers::Workers;

/// How M particles are drawn from a weighted cloud. Each gives a particle M times its weight in
/// children, on average.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Resampling {
    /// Evenly spaced points, with one random shift.
    #[default]
    Systematic,
    /// One random point in each of M equal strata.
    Stratified,
    /// Independent draws.
    Multinomial,
    /// The whole part of each expected number, and independent draws for the rest.
    Residual,
}

pub struct Resampler {
    scheme: Resampling,
    particles: usize,
    /// For each parent, how many children it and the parents before it have.
    ends: Buffer,
    shares: Vec<Share>,
}

impl Resampler {
    pub fn new(scheme: Resampling, particles: usize) -> std::io::Result<Self> {
        let ends = Buffer::zeros(particles.div_ceil(LANES))?;
        Ok(Self {
            scheme,
            particles,
            ends,
            shares: vec![Share::default(); particles.div_ceil(BLOCK)],
        })
    }

    pub fn ends(&self) -> &[u32] {
        &bytemuck::cast_slice(&self.ends)[..self.particles]
    }

    /// Decides how many children each particle of a summarised cloud has.
    pub fn count_offspring<S: Send>(
        &mut self,
        cloud: &Cloud,
        stream: Stream,
        workers: &mut Workers<S>,
    ) {
        for (share, block) in self.shares.iter_mut().zip(&cloud.blocks) {
            let scale = self.particles as f64 * block.scale;
            *share = Share { scale, amount: scale * block.weight, ..Share::default() };
        }
        let points = stream.numbered(0);
        let within_blocks = stream.numbered(1);
        let shift = points.uniform();
        let systematic = move |amount: f64| floor(amount + shift);
        let stratified = move |amount: f64| {
            let whole = floor(amount);
            whole + u32::from(points.numbered(whole as usize).uniform() < amount - f64::from(whole))
        };
        match self.scheme {
            Resampling::Systematic => {
                self.offspring_by_points(cloud, systematic, Some(shift), workers)
            }
            Resampling::Stratified => self.offspring_by_points(cloud, stratified, None, workers),
            Resampling::Multinomial => {
                self.offspring_by_draws(cloud, |_| 0, [points, within_blocks], workers)
            }
            Resampling::Residual => self.offspring_by_draws(
                cloud,
                |amount| amount as u32,
                [points, within_blocks],
                workers,
            ),
        }
    }

    /// `below` counts the scheme's points below an amount. Evenly spaced ones have a `shift`.
    fn offspring_by_points<S: Send>(
        &mut self,
        cloud: &Cloud,
        below: impl Fn(f64) -> u32 + Sync,
        shift: Option<f64>,
        workers: &mut Workers<S>,
    ) {
        let all = self.particles as u32;
        let last = self.shares.iter().rposition(|share| share.amount > 0.0);
        let mut before = 0.0;
        let mut first = 0;
        for (index, share) in self.shares.iter_mut().enumerate() {
            let end = if Some(index) >= last { all } else { below(before + share.amount).min(all) };
            *share = Share { before, first, end, ..*share };
            (before, first) = (before + share.amount, end);
        }
        let ends: &mut [u32] = &mut bytemuck::cast_slice_mut(&mut self.ends)[..self.particles];
        let weights: &[f32] = bytemuck::cast_slice(&cloud.weights);
        let groups =
            ends.chunks_mut(GROUP).zip(weights.chunks(GROUP)).zip(self.shares.chunks(GROUP_BLOCKS));
        workers.for_each(groups, |_, ((ends, weights), shares)| {
            if let Some(shift) = shift.filter(|_| ends.len() == GROUP) {
                dispatch!(count_systematically(weights, shares, shift, &mut *ends));
            } else {
                for ((ends, weights), share) in
                    ends.chunks_mut(BLOCK).zip(weights.chunks(BLOCK)).zip(shares)
                {
                    share.count(weights, &below, ends);
                }
            }
            ends.chunks_mut(BLOCK).zip(shares).for_each(|(ends, share)| share.complete(ends));
        });
    }

    /// `certain` gives the children that an amount is sure of; the others are drawn independently.
    fn offspring_by_draws<S: Send>(
        &mut self,
        cloud: &Cloud,
        certain: impl Fn(f64) -> u32 + Sync,
        [among_blocks, within_blocks]: [Stream; 2],
        workers: &mut Workers<S>,
    ) {
        let amounts = |index, scale| {
            cloud.block_weights(index).iter().map(move |&weight| scale * f64::from(weight))
        };
        workers.for_each(self.shares.iter_mut().enumerate(), |_, (index, share)| {
            (share.certain, share.amount) =
                amounts(index, share.scale).fold((0, 0.0), |(sure, rest), amount| {
                    (sure + certain(amount), rest + (amount - f64::from(certain(amount))))
                });
        });
        self.draw_among_blocks(&mut among_blocks.generator());
        self.for_each_block(workers, |index, share, ends| {
            let drawn = share.end - share.first - share.certain;
            let mut draws = sorted_uniforms(drawn, within_blocks.numbered(index)).peekable();
            let mut sum = 0.0;
            let mut children = share.first;
            for (end, amount) in ends.iter_mut().zip(amounts(index, share.scale)) {
                children += certain(amount);
                sum += amount - f64::from(certain(amount));
                while draws.next_if(|draw| draw * share.amount < sum).is_some() {
                    children += 1;
                }
                *end = children;
            }
        });
    }

    /// A multinomial draw, as one binomial draw for each block from the last to the first.
    fn draw_among_blocks(&mut self, rng: &mut impl Rng) {
        let mut before = 0.0;
        let mut undrawn = self.particles as u32;
        for share in &mut self.shares {
            share.before = before;
            before += share.amount;
            undrawn -= share.certain;
        }
        let mut end = self.particles as u32;
        for share in self.shares.iter_mut().rev() {
            let chance =
                Binomial::new(undrawn.into(), share.amount / (share.before + share.amount));
            // The chance is undefined only when nothing is left to draw.
            let drawn = chance.map_or(0, |chance| chance.sample(rng) as u32);
            (share.first, share.end) = (end - share.certain - drawn, end);
            (end, undrawn) = (share.first, undrawn - drawn);
        }
    }

    fn for_each_block<S: Send>(
        &mut self,
        workers: &mut Workers<S>,
        fill: impl Fn(usize, &Share, &mut [u32]) + Sync,
    ) {
        let ends: &mut [u32] = &mut bytemuck::cast_slice_mut(&mut self.ends)[..self.particles];
        workers.for_each(
            ends.chunks_mut(BLOCK).zip(&self.shares).enumerate(),
            |_, (index, (ends, share))| {
                fill(index, share, ends);
                share.complete(ends);
            },
        );
    }

    /// Writes every child's parent.
    pub fn write_all_ancestors<S: Send>(&self, ancestors: &mut [u32], workers: &mut Workers<S>) {
        workers.for_each(ancestors.chunks_mut(BLOCK).enumerate(), |_, (index, ancestors)| {
            dispatch!(write_block(self, index, ancestors));
        });
    }

    /// Writes the parents of a `block` of children. The last is repeated to fill its tile.
    #[inline(always)]
    pub fn write_ancestors<S: Simd>(&self, _: S, block: usize, ancestors: &mut [u32; BLOCK]) {
        let first = block * BLOCK;
        let count = BLOCK.min(self.particles - first);
        let [eldest, youngest] = [self.parent_of(first), self.parent_of(first + count - 1)];
        // Each parent marks where its children end with the next parent's number, and a child takes
        // the greatest mark so far. That has no branch to mispredict, where a merge has one a child.
        let padded = count.next_multiple_of(LANES);
        ancestors[..padded].fill(0);
        let (eights, rest) = self.ends()[eldest..youngest].as_chunks::<8>();
        let mut next = eldest as u32 + 1;
        for ends in eights {
            mark(ends, &mut next, ancestors);
        }
        mark(rest, &mut next, ancestors);
        let mut latest = eldest as u32;
        for tile in ancestors[..padded].as_chunks_mut().0 {
            let own = S::U32::load(tile).running_max();
            *tile = own.max(S::U32::splat(latest)).store();
            latest = latest.max(own.store()[LANES - 1]);
        }
    }

    #[inline(always)]
    fn parent_of(&self, child: usize) -> usize {
        let ends = self.ends();
        let first = BLOCK * self.shares.partition_point(|share| share.end as usize <= child);
        let own = &ends[first..ends.len().min(first + BLOCK)];
        // These are not in the cache, so reading them in order beats a search.
        let mut earlier = 0u32;
        for &end in own {
            earlier = earlier.wrapping_add(u32::from(end <= child as u32));
        }
        first + earlier as usize
    }
}

#[inline(always)]
fn mark(ends: &[u32], next: &mut u32, ancestors: &mut [u32; BLOCK]) {
    for &end in ends {
        ancestors[end as usize % BLOCK] = *next;
        *next += 1;
    }
}

#[inline(always)]
fn write_block<S: Simd>(simd: S, resampler: &Resampler, block: usize, ancestors: &mut [u32]) {
    let mut whole = [0; BLOCK];
    resampler.write_ancestors(simd, block, &mut whole);
    ancestors.copy_from_slice(&whole[..ancestors.len()]);
}

/// Independent uniform draws in ascending order, from the partial sums of exponential ones.
fn sorted_uniforms(count: u32, stream: Stream) -> impl Iterator<Item = f64> {
    let gaps = move || Distribution::<f64>::sample_iter(Exp1, stream.generator());
    let scale = gaps().take(count as usize + 1).sum::<f64>().recip();
    gaps().take(count as usize).scan(0.0, move |sum, gap| {
        *sum += gap;
        Some(*sum * scale)
    })
}
