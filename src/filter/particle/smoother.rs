//! Smoothing by backward sampling, at a cost linear in the particles (Dau and Chopin, 2023).
//!
//! M paths start from the last cloud. A path at x should go back to particle j with a chance in
//! proportion to wⱼ p(x | xⱼ), which would take M densities. But x's own parent is already one such
//! draw. So a few Metropolis steps from the parent, with proposals drawn by weight, keep that law
//! and part the paths that have met. Where a step has no density, paths follow the parents alone.

use rand::Rng;
use rand_distr::Exp1;

use super::cloud::{BLOCK, Cloud};
use super::history::History;
use super::law::Density;
use super::least_sample_size;
use super::path_sums::PathSums;
use super::resample::{Resampler, Resampling};
use super::sampler::{Frame, Sampler};
use crate::filter::doubt::Cause;
use crate::filter::{Estimates, Stepped};
use crate::model::Model;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::workers::Workers;

const METROPOLIS_STEPS: usize = 2;

/// Paths must rest on so many times the particles that a filter needs, as errors add up going back.
const MARGIN: f64 = 2.0;

/// One thread's batch of paths.
struct Walker {
    density: Density,
    later: Vec<Batch>,
    earlier: Vec<Batch>,
}

/// What the blocks of a step back share.
struct StepBack<'a> {
    later: &'a Frame,
    earlier: &'a Cloud,
    /// The earlier particles, each about as often as its weight asks.
    pool: &'a [u32],
}

/// Replaces the estimates of all steps but the last, whose filtered one is smoothed already.
pub fn smooth(
    model: &Model,
    sampler: &mut Sampler,
    history: &mut History,
    estimates: &mut Estimates,
) -> Stepped {
    let Some((mut later, mut later_bin)) = history.pop(sampler)? else { return Ok(()) };
    let d = model.dimension();
    let particles = later.cloud.particles;
    let stream = sampler.stream.named("smoother");
    let mut walkers = Workers::new(sampler.workers.threads(), || Walker {
        density: Density::of(model),
        later: vec![Batch::default(); d],
        earlier: vec![Batch::default(); d],
    });
    let mut resampler = Resampler::new(Resampling::Systematic, particles)
        .map_err(|_| "the smoothed paths do not fit in memory; use fewer particles")?;
    let mut draw = |frame: &Frame, drawn: &mut [u32], walkers: &mut Workers<Walker>| {
        resampler.count_offspring(&frame.cloud, stream.numbered(frame.step).numbered(0), walkers);
        resampler.write_all_ancestors(drawn, walkers);
    };
    let (mut paths, mut pool) = (vec![0; particles], vec![0; particles]);
    draw(&later, &mut paths, &mut walkers);
    let mut sums = vec![PathSums::new(d, estimates.keeps_covariances()); particles.div_ceil(BLOCK)];

    while let Some((earlier, bin)) = history.pop(sampler)? {
        let has_density =
            walkers.each().fold(true, |all, own| all & own.density.set_step(&later_bin));
        if has_density {
            draw(&earlier, &mut pool, &mut walkers);
        }
        let pool_in_use = if has_density { &pool[..] } else { &[] };
        let back = StepBack { later: &later, earlier: &earlier.cloud, pool: pool_in_use };
        let moves = stream.numbered(earlier.step).numbered(1);
        let blocks = paths.chunks_mut(BLOCK).zip(&mut sums).enumerate();
        walkers.for_each(blocks, |walker, (index, (paths, sums))| {
            let mut rng = moves.numbered(index).generator();
            sums.clear();
            for paths in paths.chunks_mut(BATCH) {
                walker.step_back(&back, paths, &mut rng);
                sums.add(&mut walker.earlier, &mut walker.later, paths.len());
            }
        });
        PathSums::report(&sums, earlier.step, estimates);

        let distinct = effective_number(&paths, &mut pool);
        if distinct < MARGIN * least_sample_size(particles) {
            let cause = Cause::FewPaths { distinct, is_traced: !has_density };
            estimates.doubts[earlier.step].get_or_insert(cause.into());
        }
        (later, later_bin) = (earlier, bin);
    }
    Ok(())
}

impl Walker {
    /// Moves a batch of paths one step back, and leaves their two states.
    fn step_back(&mut self, back: &StepBack, paths: &mut [u32], rng: &mut impl Rng) {
        back.later.cloud.read_states(paths, &mut self.later);
        paths.iter_mut().for_each(|path| *path = back.later.ancestors[*path as usize]);
        back.earlier.read_states(paths, &mut self.earlier);
        if back.pool.is_empty() {
            return;
        }
        let (mut held, mut offered) = (Batch::default(), Batch::default());
        self.density.write_logs(&self.earlier, &self.later, &mut held);
        // A parent whose step has no density, as its sd is 0, made this state for certain.
        held.iter_mut().for_each(|own| *own = if own.is_finite() { *own } else { f64::INFINITY });
        for _ in 0..METROPOLIS_STEPS {
            let proposals = &mut [0; BATCH][..paths.len()];
            for proposal in proposals.iter_mut() {
                let place = (u128::from(rng.next_u64()) * back.pool.len() as u128) >> 64;
                *proposal = back.pool[place as usize];
            }
            back.earlier.read_states(proposals, &mut self.earlier);
            self.density.write_logs(&self.earlier, &self.later, &mut offered);
            for (lane, (path, proposal)) in paths.iter_mut().zip(proposals).enumerate() {
                let is_accepted = offered[lane] + rng.sample::<f64, _>(Exp1) > held[lane];
                *path = std::hint::select_unpredictable(is_accepted, *proposal, *path);
                let bits = [offered[lane], held[lane]].map(f64::to_bits);
                held[lane] =
                    f64::from_bits(std::hint::select_unpredictable(is_accepted, bits[0], bits[1]));
            }
        }
        back.earlier.read_states(paths, &mut self.earlier);
    }
}

/// The effective sample size of the particles, each weighed by the paths through it.
fn effective_number(paths: &[u32], counts: &mut [u32]) -> f64 {
    counts.fill(0);
    paths.iter().for_each(|&path| counts[path as usize] += 1);
    let squares: u64 = counts.iter().map(|&count| u64::from(count).pow(2)).sum();
    (paths.len() as f64).powi(2) / squares as f64
}
