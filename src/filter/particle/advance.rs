//! One step of one block, fused: gather the parents, move them, weigh them.

use std::f64::consts::LOG2_E;

use super::cloud::{BLOCK, BLOCK_TILES, Block, Cloud};
use super::resample::Resampler;
use crate::filter::Bin;
use crate::model::likelihood::Likelihood;
use crate::model::poisson::PoissonKernel;
use crate::model::{Dynamics, Model};
use crate::numeric::dense::add_scaled;
use crate::numeric::normal::Normals;
use crate::numeric::simd::{Floats, Isa, LANES, Line, Simd, Upcoming, dispatch};
use crate::numeric::tiles::{Projection, STRIP, fill, gather, read_point};
use crate::numeric::workers::Workers;
use crate::numeric::{Matrix, Stream, Vector};

/// Takes a parent's deviation δ to its child's: shift + Fδ + Uᵀz.
pub struct Motion {
    shift: Vec<f32>,
    transition: Projection,
    noise: Projection,
    /// The noise of every step but the first.
    later_noise: Option<Projection>,
    gap: Vector,
    moved_gap: Vector,
}

impl Motion {
    /// The first step's motion, with this root of its covariance.
    pub fn new(dynamics: &Dynamics, first_root: &Matrix) -> Self {
        let d = dynamics.dimension();
        Self {
            shift: vec![0.0; d],
            transition: Projection::new(&dynamics.transition_t.transposed()),
            noise: Projection::new(&first_root.transposed()),
            later_noise: Some(Projection::new(&dynamics.noise.root.transposed())),
            gap: Vector::zeros(d),
            moved_gap: Vector::zeros(d),
        }
    }

    /// Becomes a later step's, from a cloud about `centre` to one about the prediction from `mean`.
    pub fn aim(&mut self, dynamics: &Dynamics, centre: &[f64], mean: &[f64]) {
        if let Some(noise) = self.later_noise.take() {
            self.noise = noise;
        }
        self.gap.copy_from_slice(centre);
        add_scaled(&mut self.gap, -1.0, mean);
        dynamics.advance(&self.gap, &mut self.moved_gap);
        self.shift.iter_mut().zip(&*self.moved_gap).for_each(|(shift, &gap)| *shift = gap as f32);
    }
}

/// What each thread needs of its own.
pub struct Scratch {
    ancestors: Vec<u32>,
    parents: Vec<Line>,
    normals: Vec<Line>,
    /// In bits, less an offset that the block shares.
    log_likelihoods: Vec<Line>,
    likelihood: Box<dyn Likelihood>,
    in_double: Vec<f64>,
    point: Vec<f64>,
}

impl Scratch {
    pub fn new(model: &Model, particles: usize) -> Self {
        let (d, block) = (model.dimension(), particles.next_multiple_of(LANES).min(BLOCK));
        Self {
            ancestors: vec![0; block],
            parents: vec![Line::default(); STRIP * d],
            normals: vec![Line::default(); STRIP * d],
            log_likelihoods: vec![Line::default(); block / LANES],
            likelihood: model.observation.likelihood(),
            in_double: vec![0.0; block],
            point: vec![0.0; d],
        }
    }

    /// Fills in `log_likelihoods` a particle at a time, and returns their offset.
    fn evaluate_in_double(&mut self, block: &Block, counts: Bin) -> f64 {
        self.likelihood.observe(counts, block.centre);
        let values = &mut self.in_double[..block.particles];
        for (particle, value) in values.iter_mut().enumerate() {
            read_point(block.tiles, particle, &mut self.point);
            *value = LOG2_E * self.likelihood.evaluate(&self.point).value;
        }
        let offset = values.iter().copied().fold(f64::MIN, f64::max);
        let singles: &mut [f32] = bytemuck::cast_slice_mut(&mut self.log_likelihoods);
        singles
            .iter_mut()
            .zip(values)
            .for_each(|(single, value)| *single = (*value - offset) as f32);
        offset
    }
}

/// What the blocks of a step share.
pub struct Step<'a> {
    pub parents: &'a Cloud,
    /// Without one, each particle is its own parent and keeps its weight.
    pub resampler: Option<&'a Resampler>,
    pub motion: &'a Motion,
    pub counts: Bin<'a>,
    /// Without one, the likelihood is evaluated in double precision.
    pub kernel: Option<&'a PoissonKernel>,
    /// The log-likelihood at the new centre, in nats.
    pub at_centre: f64,
    pub stream: Stream,
}

impl Step<'_> {
    pub fn advance(&self, children: &mut Cloud, workers: &mut Workers<Scratch>) {
        workers.for_each(children.blocks_mut(), |scratch, mut block| {
            dispatch!(Isa::active(), advance_block(self, &mut block, scratch));
        });
    }

    /// The tiles that hold the parents of the first strip of `ancestors`, or the first few of them.
    #[inline(always)]
    fn parents_of(&self, ancestors: &[u32], d: usize) -> &[Line] {
        let [first, .., last] = ancestors[..ancestors.len().min(STRIP * LANES)] else { return &[] };
        let (first, last) = (first as usize / LANES, last as usize / LANES);
        &self.parents.tiles[first * d..(last + 1).min(first + 3 * STRIP) * d]
    }
}

#[inline(always)]
fn advance_block<S: Simd>(step: &Step, block: &mut Block, scratch: &mut Scratch) {
    let (d, tiles) = (block.centre.len(), block.weights.len());
    let first_tile = block.index * BLOCK_TILES;
    if let Some(resampler) = step.resampler {
        resampler.write_ancestors(block.index * BLOCK, block.particles, &mut scratch.ancestors);
    }
    let ancestors = &scratch.ancestors[..tiles * LANES];
    let mut normals = Normals::<S>::new(step.stream.numbered(block.index));

    for first in (0..tiles).step_by(STRIP) {
        let end = tiles.min(first + STRIP);
        let (children, later) = block.tiles[first * d..].split_at_mut((end - first) * d);
        let mut upcoming = Upcoming([&later[..later.len().min(STRIP * d)], &[]]);
        let parents = if step.resampler.is_some() {
            let wanted = ancestors[first * LANES..end * LANES].as_chunks().0;
            for (tile, wanted) in scratch.parents.chunks_exact_mut(d).zip(wanted) {
                gather::<S>(tile, &step.parents.tiles, wanted);
            }
            upcoming.0[1] = step.parents_of(&ancestors[end * LANES..], d);
            &scratch.parents
        } else {
            &step.parents.tiles[(first_tile + first) * d..]
        };
        let draws = &mut scratch.normals[..(end - first) * step.motion.noise.inputs()];
        normals.fill(draws);
        fill::<S>(children, &step.motion.shift);
        step.motion.transition.add::<S>(parents, children);
        step.motion.noise.add::<S>(draws, children);
        if let Some(kernel) = step.kernel {
            kernel.evaluate::<S>(children, &mut scratch.log_likelihoods[first..end], upcoming);
        }
    }

    let offset = match step.kernel {
        Some(_) => LOG2_E * step.at_centre,
        None => scratch.evaluate_in_double(block, step.counts),
    };
    block.log_weights.copy_from_slice(&scratch.log_likelihoods[..tiles]);
    let inherited = if step.resampler.is_some() {
        -libm::log2(step.parents.particles as f64)
    } else {
        for (own, parent) in
            block.log_weights.iter_mut().zip(&step.parents.log_weights[first_tile..])
        {
            *own = (S::F32::load(own) + S::F32::load(parent)).store();
        }
        step.parents.blocks[block.index].log_scale
    };
    block.weigh::<S>(offset + inherited);
    let heaviest = block.summary.heaviest;
    block.summary.heaviest_likelihood =
        offset + f64::from(scratch.log_likelihoods[heaviest / LANES].0[heaviest % LANES]);
}
