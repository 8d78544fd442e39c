//! One step of one block, fused: gather the parents, move them, weigh them.

use std::f64::consts::LOG2_E;
use std::ops::Range;

use super::block::Block;
use super::cloud::{BLOCK, BLOCK_TILES, Cloud};
use super::evaluator::Evaluator;
use super::law::Law;
use super::motion::Motion;
use super::noise_proposal::NoiseProposal;
use super::precise::PreciseMover;
use super::resample::Resampler;
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::kernel::Kernel;
use crate::numeric::normal::Normals;
use crate::numeric::simd::{LANES, Line, Simd, Upcoming, dispatch};
use crate::numeric::sobol::Sobol;
use crate::numeric::tiles::{STRIP, add_lines, gather_tiles};
use crate::numeric::workers::Workers;
use crate::numeric::{Stream, Vector};

/// What each thread needs of its own.
pub struct Scratch {
    ancestors: Box<[u32; BLOCK]>,
    parents: Vec<Line>,
    noise: Vec<Line>,
    spare: Vec<Line>,
    /// The ratios of the dynamics' density to the proposal's, in bits.
    log_ratios: Vec<Line>,
    /// These are in bits too, less an offset that the block shares.
    log_likelihoods: Vec<Line>,
    log_weights: Vec<Line>,
    evaluator: Evaluator,
    points: [Vector; 2],
    /// For a precise cloud.
    mover: Option<PreciseMover>,
}

impl Scratch {
    pub fn new(model: &Model, particles: usize, law: Option<&Law>) -> Self {
        let d = model.dimension();
        let block = particles.next_multiple_of(LANES).min(BLOCK);
        Self {
            ancestors: Box::new([0; BLOCK]),
            parents: vec![Line::default(); long_strip(d) * d],
            noise: vec![Line::default(); long_strip(d) * d],
            spare: vec![Line::default(); NoiseProposal::SPARES * STRIP * d],
            log_ratios: vec![Line::default(); block / LANES],
            log_likelihoods: vec![Line::default(); block / LANES],
            log_weights: vec![Line::default(); block / LANES],
            evaluator: Evaluator::new(model, block),
            points: [Vector::zeros(d), Vector::zeros(d)],
            mover: law.map(|law| PreciseMover::new(law.clone(), d)),
        }
    }

    pub fn set_step(&mut self, bin: Bin) {
        self.mover.iter_mut().for_each(|mover| mover.law.set_step(bin));
    }
}

/// The tiles in a strip that is only moved. With few coordinates, a short one would be mostly set-up.
#[inline(always)]
fn long_strip(d: usize) -> usize {
    STRIP * (8 / d).max(1)
}

/// What the blocks of a step share.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub parents: &'a Cloud,
    /// Without one, each particle is its own parent and keeps its weight.
    pub resampler: Option<&'a Resampler>,
    pub motion: &'a Motion,
    /// Without one, particles follow the dynamics.
    pub proposal: Option<&'a NoiseProposal>,
    pub counts: Bin<'a>,
    /// Without one, the likelihood is evaluated once the whole block has moved.
    pub kernel: Option<&'a Kernel>,
    /// The log-likelihood at the new centre, in nats.
    pub at_centre: f64,
    /// Of the normal draws, and of all others.
    pub stream: Stream,
    pub other_stream: Stream,
    /// With one, the normal draws are its points.
    pub sobol: Option<&'a Sobol>,
}

/// The standard normal draws of one block, tile after tile.
pub struct Noise<'a, S: Simd> {
    pub normals: Normals<S>,
    sobol: Option<&'a Sobol>,
    tile: usize,
}

impl<'a, S: Simd> Noise<'a, S> {
    #[inline(always)]
    pub fn new(stream: Stream, sobol: Option<&'a Sobol>, block: usize) -> Self {
        Self { normals: Normals::new(stream.numbered(block)), sobol, tile: block * BLOCK_TILES }
    }

    #[inline(always)]
    pub fn fill(&mut self, coordinates: usize, tiles: &mut [Line]) {
        let Some(sobol) = self.sobol else { return self.normals.fill(tiles) };
        sobol.fill::<S>(self.tile, coordinates, tiles);
        self.tile += tiles.len() / coordinates.max(1);
    }
}

impl Step<'_> {
    pub fn advance(&self, children: &mut Cloud, workers: &mut Workers<Scratch>) {
        workers.for_each(children.blocks_mut(), |scratch, mut block| {
            block.summary.outcome = if block.is_precise {
                dispatch!(advance_precisely(self, &mut block, scratch))
            } else {
                dispatch!(advance_block(self, &mut block, scratch))
            };
        });
    }

    /// The tiles that hold the parents of the first strip of `ancestors`, or the first few of them.
    #[inline(always)]
    fn parents_of(&self, ancestors: &[u32], d: usize) -> &[Line] {
        if self.resampler.is_none() {
            return &[];
        }
        let [first, .., last] = ancestors[..ancestors.len().min(STRIP * LANES)] else { return &[] };
        let (first, last) = (first as usize / LANES, last as usize / LANES);
        &self.parents.tiles[first * d..(last + 1).min(first + 3 * STRIP) * d]
    }
}

#[inline(always)]
fn advance_precisely<S: Simd>(
    simd: S,
    step: &Step,
    block: &mut Block,
    scratch: &mut Scratch,
) -> Stepped {
    let Scratch { ancestors, mover: Some(mover), log_ratios, .. } = scratch else {
        unreachable!("a precise cloud has a law")
    };
    let first = block.index * BLOCK;
    if let Some(resampler) = step.resampler {
        resampler.write_ancestors(simd, block.index, ancestors);
    } else {
        ancestors.iter_mut().zip(first as u32..).for_each(|(ancestor, own)| *ancestor = own);
    }
    mover.move_block::<S>(step, block, &ancestors[..], log_ratios)?;
    let offset =
        scratch.evaluator.evaluate::<S>(block, step.counts, &mut scratch.log_likelihoods)?;
    weigh::<S>(step, block, scratch, offset);
    Ok(())
}

#[inline(always)]
fn advance_block<S: Simd>(
    simd: S,
    step: &Step,
    block: &mut Block,
    scratch: &mut Scratch,
) -> Stepped {
    if let Some(resampler) = step.resampler {
        resampler.write_ancestors(simd, block.index, &mut scratch.ancestors);
    }
    let d = block.centre.len();
    let tiles = block.weights.len();
    let mut normals = Noise::<S>::new(step.stream, step.sobol, block.index);
    let mut kernel = step.kernel;

    // Each strip is weighed as soon as it has moved, while it is in the first-level cache.
    let length = if kernel.is_none() && step.proposal.is_none() { long_strip(d) } else { STRIP };
    for first in (0..tiles).step_by(length) {
        let strip = first..tiles.min(first + length);
        let (children, later) = block.tiles[first * d..].split_at_mut(strip.len() * d);
        move_strip::<S>(step, block.index, strip.clone(), children, scratch, &mut normals);

        let next_parents = step.parents_of(&scratch.ancestors[strip.end * LANES..tiles * LANES], d);
        let upcoming = Upcoming([&later[..later.len().min(STRIP * d)], next_parents]);
        if let Some(own) = kernel
            && !own.evaluate::<S>(children, &mut scratch.log_likelihoods[strip], upcoming)
        {
            kernel = None;
        }
    }
    let offset = match kernel {
        Some(_) => LOG2_E * step.at_centre,
        None => {
            scratch.evaluator.evaluate::<S>(block, step.counts, &mut scratch.log_likelihoods)?
        }
    };
    weigh::<S>(step, block, scratch, offset);
    Ok(())
}

/// Writes the `children` in some tiles of a block: each is its parent's drift, plus noise.
#[inline(always)]
fn move_strip<S: Simd>(
    step: &Step,
    block: usize,
    strip: Range<usize>,
    children: &mut [Line],
    scratch: &mut Scratch,
    normals: &mut Noise<S>,
) {
    let d = step.parents.centre.len();
    let parents = if step.resampler.is_some() {
        let wanted = &scratch.ancestors[strip.start * LANES..strip.end * LANES];
        gather_tiles::<S>(&mut scratch.parents, &step.parents.tiles, wanted, d);
        &scratch.parents
    } else {
        &step.parents.tiles[(block * BLOCK_TILES + strip.start) * d..]
    };
    let noise = &mut scratch.noise[..children.len()];
    normals.fill(d, noise);
    if step.proposal.is_none() && step.motion.move_each_coordinate::<S>(parents, noise, children) {
        return;
    }
    step.motion.drift::<S>(parents, children, &mut scratch.points);
    if let Some(proposal) = step.proposal {
        let log_ratios = &mut scratch.log_ratios[strip];
        proposal.draw::<S>(children, noise, &mut scratch.spare, log_ratios, &mut normals.normals);
    }
    step.motion.noise.add::<S>(noise, children);
}

/// A weight is the likelihood, times the dynamics' density over the proposal's, times the parent's
/// weight. The log-likelihoods lack an `offset`.
#[inline(always)]
fn weigh<S: Simd>(step: &Step, block: &mut Block, scratch: &mut Scratch, offset: f64) {
    let log_weights = &mut scratch.log_weights[..block.weights.len()];
    log_weights.copy_from_slice(&scratch.log_likelihoods[..block.weights.len()]);
    let mut common = offset;
    if let Some(proposal) = step.proposal {
        add_lines::<S>(log_weights, &scratch.log_ratios);
        common += proposal.log_constant;
    }
    if step.resampler.is_some() {
        common -= libm::log2(step.parents.particles as f64);
    } else {
        add_lines::<S>(log_weights, step.parents.log_weights_from(block.index));
        common += step.parents.blocks[block.index].log_scale;
    }
    block.weigh::<S>(log_weights, common);
    let heaviest = block.summary.heaviest;
    block.summary.heaviest_likelihood =
        offset + f64::from(scratch.log_likelihoods[heaviest / LANES].0[heaviest % LANES]);
}
