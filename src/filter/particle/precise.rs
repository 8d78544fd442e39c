//! Moving a block whose states are held whole, in double precision.
//!
//! Such states may be whole numbers, or span many orders of magnitude, which a deviation in single
//! precision would round away.

use rand_xoshiro::Xoshiro256PlusPlus;

use super::advance::{Noise, Step};
use super::block::Block;
use super::cloud::BLOCK_TILES;
use super::gaussian_step::add_noise;
use super::law::Law;
use super::noise_proposal::NoiseProposal;
use crate::filter::Stepped;
use crate::numeric::Stream;
use crate::numeric::batch::{BATCH, Batch, widen};
use crate::numeric::simd::{LANES, Line, Simd};
use crate::numeric::sobol::Sobol;

/// Tiles in a batch.
pub const TILES: usize = BATCH / LANES;

/// A law, with one thread's room to draw from it.
pub struct PreciseMover {
    pub law: Law,
    parents: Vec<Batch>,
    normals: Vec<Batch>,
    /// Tiles of noise, and for a proposal those of the drifts and some to spare.
    noise: Vec<Line>,
    drifts: Vec<Line>,
    spare: Vec<Line>,
}

impl PreciseMover {
    pub fn new(law: Law, d: usize) -> Self {
        let widest = law.normals().max(d);
        Self {
            law,
            parents: vec![Batch::default(); d],
            normals: vec![Batch::default(); widest],
            noise: vec![Line::default(); TILES * widest],
            drifts: vec![Line::default(); TILES * d],
            spare: vec![Line::default(); NoiseProposal::SPARES * TILES * d],
        }
    }

    /// Writes the children of some `ancestors`. With a proposal, also writes its `log_ratios`.
    #[inline(always)]
    pub fn move_block<S: Simd>(
        &mut self,
        step: &Step,
        block: &mut Block,
        ancestors: &[u32],
        log_ratios: &mut [Line],
    ) -> Stepped {
        let d = self.parents.len();
        let mut noise = Noise::<S>::new(step.stream, step.sobol, block.index);
        let mut rng = step.other_stream.numbered(block.index).generator();
        let ancestors = ancestors[..block.particles].chunks(BATCH);
        let batches = block.batches().chunks_exact_mut(d).zip(ancestors);
        for ((children, ancestors), log_ratios) in batches.zip(log_ratios.chunks_mut(TILES)) {
            step.parents.read_states(ancestors, &mut self.parents);
            fill_spare_lanes(&mut self.parents, ancestors.len());
            if let Some(proposal) = step.proposal {
                self.normals.fill(Batch::default());
                self.draw(&mut rng, children)?;
                self.add_guided_noise(step, proposal, &mut noise, children, log_ratios);
            } else {
                self.follow_law(&mut noise, &mut rng, children)?;
            }
            fill_spare_lanes(children, ancestors.len());
        }
        Ok(())
    }

    /// Draws a batch from the law itself.
    #[inline(always)]
    fn follow_law<S: Simd>(
        &mut self,
        noise: &mut Noise<S>,
        rng: &mut Xoshiro256PlusPlus,
        children: &mut [Batch],
    ) -> Stepped {
        let count = self.law.normals();
        noise.fill(count, &mut self.noise[..TILES * count]);
        widen(&self.noise, &mut self.normals[..count]);
        self.draw(rng, children)
    }

    fn draw(&mut self, rng: &mut Xoshiro256PlusPlus, children: &mut [Batch]) -> Stepped {
        self.law.draw(&self.parents, &self.normals[..self.law.normals()], rng, children)
    }

    /// Adds noise from the proposal to children that have only drifted.
    #[inline(always)]
    fn add_guided_noise<S: Simd>(
        &mut self,
        step: &Step,
        proposal: &NoiseProposal,
        noise: &mut Noise<S>,
        children: &mut [Batch],
        log_ratios: &mut [Line],
    ) {
        let d = children.len();
        for (i, (states, centre)) in children.iter().zip(step.motion.predicted()).enumerate() {
            for (tile, states) in states.as_chunks::<LANES>().0.iter().enumerate() {
                for (drift, state) in self.drifts[tile * d + i].0.iter_mut().zip(states) {
                    *drift = (state - centre) as f32;
                }
            }
        }
        let tiles = &mut self.noise[..log_ratios.len() * d];
        noise.fill(d, tiles);
        proposal.draw::<S>(&self.drifts, tiles, &mut self.spare, log_ratios, &mut noise.normals);
        widen(&self.noise, &mut self.normals[..d]);
        add_noise(&step.motion.root, &self.normals, children);
    }
}

/// Draws a block of x₀, and gives `each` particle this log weight.
#[inline(always)]
pub fn draw_start<S: Simd>(
    _: S,
    mover: &mut PreciseMover,
    [stream, other_stream]: [Stream; 2],
    sobol: Option<&Sobol>,
    each: f64,
    block: &mut Block,
) -> Stepped {
    let mut noise = Noise::<S>::new(stream, sobol, block.index);
    let mut rng = other_stream.numbered(block.index).generator();
    for states in block.batches().chunks_exact_mut(mover.parents.len()) {
        mover.follow_law(&mut noise, &mut rng, states)?;
    }
    block.weigh::<S>(&mut [Line::default(); BLOCK_TILES][..block.weights.len()], each);
    Ok(())
}

/// Lanes past the last particle repeat the first, so that they cannot fail by themselves.
#[inline(always)]
pub fn fill_spare_lanes(states: &mut [Batch], particles: usize) {
    if particles < BATCH {
        for states in states {
            let first = states[0];
            states[particles..].fill(first);
        }
    }
}
