//! The particle loop: resample, move, weigh, summarise.
//!
//! A step depends only on the cloud before it, its bin, its proposal and its number. So it can be
//! taken again, with the same result, from a [`Frame`] that was kept.

use std::f64::consts::LN_2;

use super::advance::{Scratch, Step};
use super::cloud::{BLOCK, Cloud};
use super::law::Law;
use super::motion::Motion;
use super::noise_proposal::NoiseProposal;
use super::precise::{PreciseMover, draw_start};
use super::resample::Resampler;
use super::sampling::Sampling;
use super::sorter::Sorter;
use crate::error::{Error, Result};
use crate::filter::{Bin, Estimate, Setup, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::simd::dispatch;
use crate::numeric::sobol::Sobol;
use crate::numeric::tiles::write_point;
use crate::numeric::workers::Workers;
use crate::numeric::{Stream, Vector};

/// The most that the heaviest particle's log weight may be off in single precision, in nats.
const SINGLE_PRECISION_TOLERANCE: f64 = 0.01;

pub struct Sampler {
    pub sampling: Sampling,
    likelihood: Box<dyn Likelihood>,
    /// The particles after the last step, and room for the next.
    pub cloud: Cloud,
    pub next: Cloud,
    /// The last step's posterior mean.
    pub mean: Vector,
    pub motion: Motion,
    pub resampler: Resampler,
    /// Whether the latest step began with resampling.
    pub is_resampled: bool,
    /// These two make the filter quasi-random.
    sorter: Option<Sorter>,
    sobol: Option<Sobol>,
    pub workers: Workers<Scratch>,
    pub stream: Stream,
    /// For draws that are not made from normal ones.
    other_stream: Stream,
    pub steps: usize,
    point: Vector,
    spare: Estimate,
}

/// What one step left behind.
pub struct Frame {
    /// Counted from 0.
    pub step: usize,
    pub cloud: Cloud,
    mean: Vector,
    /// Each particle's parent in the cloud before.
    pub ancestors: Vec<u32>,
}

impl Sampler {
    pub fn new(model: &Model, sampling: Sampling, setup: Setup) -> Result<Self> {
        let Sampling { particles, ess_threshold, is_quasi_random, .. } = sampling;
        let d = model.dimension();
        let no_room = |reason| sampling.no_room(reason);
        let is_linear = model.dynamics.matrix_t().is_some();
        let outline = model.outline();
        let is_precise = outline.extreme_variance.is_some()
            || !is_linear && (outline.formulas || is_quasi_random);
        let laws = is_precise.then(|| Law::of(model));
        let new_cloud =
            || Cloud::new(particles, d, is_precise, ess_threshold < 1.0 || is_quasi_random);
        let at_start = |cause| Error::Numerical { step: 1, cause: String::from(cause) };

        let normals = laws.as_ref().map_or(d, |[start, step]| start.normals().max(step.normals()));
        let mut sampler = Self {
            sampling,
            likelihood: model.likelihood(),
            cloud: new_cloud().map_err(no_room)?,
            next: new_cloud().map_err(no_room)?,
            mean: model.initial.mean.clone(),
            motion: Motion::new(model, is_linear && !is_precise),
            resampler: Resampler::new(sampling.resampling, particles).map_err(no_room)?,
            is_resampled: false,
            sorter: is_quasi_random.then(|| Sorter::new(particles)).transpose().map_err(no_room)?,
            sobol: is_quasi_random.then(|| Sobol::new(normals)),
            workers: Workers::new(setup.threads.min(particles.div_ceil(BLOCK)), || {
                Scratch::new(model, particles, laws.as_ref().map(|[_, step]| step))
            }),
            stream: setup.stream.named("particles"),
            other_stream: setup.stream.named("other draws"),
            steps: 0,
            point: Vector::zeros(d),
            spare: Estimate::zeros(d),
        };
        if let Some([start, _]) = laws {
            sampler.start_precisely(start).map_err(at_start)?;
        } else {
            sampler.start_about_mean(model);
        }
        Ok(sampler)
    }

    fn start_about_mean(&mut self, model: &Model) {
        self.cloud.centre.set(&model.initial.mean);
        if model.dynamics.matrix_t().is_none() {
            let mut rng = self.stream.named("start").generator();
            for particle in 0..self.cloud.particles {
                self.point.clear();
                model.initial.covariance.add_noise(&mut self.point, &mut rng);
                write_point(&mut self.cloud.tiles, particle, &self.point);
            }
        }
    }

    fn start_precisely(&mut self, law: Law) -> Stepped {
        let streams = [self.stream, self.other_stream].map(|stream| stream.named("start"));
        self.sobol.iter_mut().for_each(|sobol| sobol.scramble(streams[0]));
        let mut mover = PreciseMover::new(law, self.mean.len());
        let each = -libm::log2(self.cloud.particles as f64);
        for mut block in self.next.blocks_mut() {
            dispatch!(draw_start(&mut mover, streams, self.sobol.as_ref(), each, &mut block))?;
        }
        self.adopt_next(&mut Estimate::zeros(self.mean.len()))
    }

    /// Begins a step: decides each particle's offspring, if resampling is due, and the next centre.
    pub fn set_out(&mut self, bin: Bin) -> Stepped {
        let Sampling { particles, ess_threshold, .. } = self.sampling;
        let is_degenerate = self.cloud.ess < ess_threshold * particles as f64;
        self.is_resampled = self.steps > 0 && (ess_threshold >= 1.0 || is_degenerate);
        if self.is_resampled {
            let stream = self.stream.numbered(self.steps).numbered(0);
            self.resampler.count_offspring(&self.cloud, stream, &mut self.workers);
        }
        self.motion.set_out(self.steps, bin, &self.cloud.centre, &self.mean)?;
        self.workers.each().for_each(|scratch| scratch.set_step(bin));
        if !self.next.is_precise {
            self.next.centre.copy_from_slice(self.motion.predicted());
        }
        Ok(())
    }

    /// Ends the step, and reports the cloud's moments and the bin's log-likelihood.
    pub fn take_in(
        &mut self,
        bin: Bin,
        proposal: Option<&NoiseProposal>,
        estimate: &mut Estimate,
    ) -> Stepped {
        self.move_and_weigh(bin, proposal);
        self.steps += 1;
        self.adopt_next(estimate)?;
        estimate.log_likelihood += self.likelihood.constant();
        if self.cloud.is_precise { Ok(()) } else { self.motion.check_scale(&estimate.sd) }
    }

    /// Summarises the next cloud, and puts it in the place of the last.
    fn adopt_next(&mut self, estimate: &mut Estimate) -> Stepped {
        self.next.outcome()?;
        self.next.summarise(estimate)?;
        self.mean.copy_from_slice(&estimate.mean);
        if let Some(sorter) = &mut self.sorter {
            sorter.sort(&self.next, estimate, &mut self.cloud, &mut self.workers);
            return self.cloud.summarise(&mut self.spare);
        }
        std::mem::swap(&mut self.cloud, &mut self.next);
        Ok(())
    }

    /// Makes the next cloud. Single precision is tried first, and its draws are weighed again in
    /// double precision if it does not hold.
    fn move_and_weigh(&mut self, counts: Bin, proposal: Option<&NoiseProposal>) {
        self.likelihood.set_bin(counts, &self.next.centre);
        self.point.clear();
        let stream = self.stream.numbered(self.steps).numbered(1);
        self.sobol.iter_mut().for_each(|sobol| sobol.scramble(stream));
        let in_double = Step {
            parents: &self.cloud,
            resampler: self.is_resampled.then_some(&self.resampler),
            motion: &self.motion,
            proposal,
            counts,
            kernel: None,
            at_centre: self.likelihood.value(&self.point).value,
            stream,
            other_stream: self.other_stream.numbered(self.steps),
            sobol: self.sobol.as_ref(),
        };
        if !self.next.is_precise
            && let Some(kernel) = self.likelihood.kernel()
        {
            Step { kernel: Some(kernel), ..in_double }.advance(&mut self.next, &mut self.workers);
            if single_precision_held(&self.next, &mut *self.likelihood, &mut self.point) {
                return;
            }
        }
        in_double.advance(&mut self.next, &mut self.workers);
    }

    /// Writes each particle's parent in the cloud before.
    pub fn write_ancestors(&mut self, ancestors: &mut [u32]) {
        if self.is_resampled {
            self.resampler.write_all_ancestors(ancestors, &mut self.workers);
        } else {
            ancestors.iter_mut().zip(0..).for_each(|(ancestor, own)| *ancestor = own);
        }
        self.sorter.iter_mut().for_each(|sorter| sorter.rearrange(ancestors));
    }

    /// A copy of the latest step.
    pub fn frame(&mut self) -> Stepped<Frame> {
        const NO_ROOM: &str = "the clouds to be smoothed do not fit in memory; use fewer particles";
        let mut ancestors = super::zeros(self.cloud.particles).map_err(|_| NO_ROOM)?;
        self.write_ancestors(&mut ancestors);
        let cloud = self.cloud.try_clone().map_err(|_| NO_ROOM)?;
        Ok(Frame { step: self.steps - 1, cloud, mean: self.mean.clone(), ancestors })
    }

    /// Goes back to the end of an earlier step.
    pub fn return_to(&mut self, frame: &Frame) {
        self.cloud.set(&frame.cloud);
        self.mean.set(&frame.mean);
        self.steps = frame.step + 1;
    }
}

/// Whether a cloud's heaviest particle has the log-likelihood that double precision gives.
fn single_precision_held(
    cloud: &Cloud,
    likelihood: &mut dyn Likelihood,
    point: &mut Vector,
) -> bool {
    let Some(claimed) = cloud.heaviest(point) else { return false };
    (claimed * LN_2 - likelihood.value(point).value).abs() < SINGLE_PRECISION_TOLERANCE
}
