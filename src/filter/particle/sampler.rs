//! The particle loop: resample, move, weigh, summarise.
//!
//! A step depends only on the cloud before it, its bin, its proposal and its number. So it can be
//! taken again, with the same result, from a [`Frame`] that was kept.

use std::f64::consts::LN_2;

use super::advance::{Scratch, Step};
use super::cloud::{BLOCK, Cloud};
use super::motion::Motion;
use super::noise_proposal::NoiseProposal;
use super::resample::Resampler;
use super::sampling::Sampling;
use crate::error::{Error, Result};
use crate::filter::gaussian::{Gaussian, Predictor};
use crate::filter::{Bin, Estimate, Setup, Stepped};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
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
    pub workers: Workers<Scratch>,
    pub stream: Stream,
    pub steps: usize,
    point: Vector,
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
        let (d, particles, stream) =
            (model.dimension(), sampling.particles, setup.stream.named("particles"));
        let no_room = |reason| {
            Error::invalid(
                "particles",
                format!("{particles} do not fit in memory ({reason}); use fewer"),
            )
        };
        let new_cloud = || Cloud::new(particles, d, sampling.ess_threshold < 1.0).map_err(no_room);
        let mut cloud = new_cloud()?;
        cloud.centre.copy_from_slice(&model.initial.mean);
        // With linear dynamics the first prediction is Gaussian, and is drawn from directly.
        let first_noise = if model.dynamics.matrix_t().is_some() {
            let first = Predictor::new(model).predict(&Gaussian::initial(model)).cloned();
            first.map_err(|cause| Error::Numerical { step: 1, cause: cause.to_owned() })?.root
        } else {
            let mut rng = stream.named("start").generator();
            for particle in 0..particles {
                let mut deviation = vec![0.0; d];
                model.initial.covariance.add_noise(&mut deviation, &mut rng);
                write_point(&mut cloud.tiles, particle, &deviation);
            }
            model.dynamics.noise.square_root()
        };
        Ok(Self {
            sampling,
            likelihood: model.likelihood(),
            cloud,
            next: new_cloud()?,
            mean: model.initial.mean.clone(),
            motion: Motion::new(&model.dynamics, first_noise),
            resampler: Resampler::new(sampling.resampling, particles).map_err(no_room)?,
            is_resampled: false,
            workers: Workers::new(setup.threads.min(particles.div_ceil(BLOCK)), || {
                Scratch::new(model, particles)
            }),
            stream,
            steps: 0,
            point: Vector::zeros(d),
        })
    }

    /// Begins a step: decides each particle's offspring, if resampling is due, and the next centre.
    pub fn set_out(&mut self) {
        let Sampling { particles, ess_threshold, .. } = self.sampling;
        let is_degenerate = self.cloud.ess < ess_threshold * particles as f64;
        self.is_resampled = self.steps > 0 && (ess_threshold >= 1.0 || is_degenerate);
        if self.is_resampled {
            let stream = self.stream.numbered(self.steps).numbered(0);
            self.resampler.count_offspring(&self.cloud, stream, &mut self.workers);
        }
        self.motion.recentre(self.steps, &self.cloud.centre, &self.mean, &mut self.next.centre);
    }

    /// Ends the step, and reports the cloud's moments and the bin's log-likelihood.
    pub fn take_in(
        &mut self,
        bin: Bin,
        proposal: Option<&NoiseProposal>,
        estimate: &mut Estimate,
    ) -> Stepped {
        self.move_and_weigh(bin, proposal);
        std::mem::swap(&mut self.cloud, &mut self.next);
        self.steps += 1;
        self.cloud.summarise(estimate)?;
        self.mean.copy_from_slice(&estimate.mean);
        estimate.log_likelihood += self.likelihood.constant();
        Ok(())
    }

    /// Makes the next cloud. Single precision is tried first, and its draws are weighed again in
    /// double precision if it does not hold.
    fn move_and_weigh(&mut self, counts: Bin, proposal: Option<&NoiseProposal>) {
        self.likelihood.set_bin(counts, &self.next.centre);
        self.point.clear();
        let in_double = Step {
            parents: &self.cloud,
            resampler: self.is_resampled.then_some(&self.resampler),
            motion: &self.motion,
            proposal,
            counts,
            kernel: None,
            at_centre: self.likelihood.value(&self.point).value,
            stream: self.stream.numbered(self.steps).numbered(1),
        };
        if let Some(kernel) = self.likelihood.kernel() {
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
    }

    /// A copy of the latest step.
    pub fn frame(&mut self) -> Stepped<Frame> {
        const NO_ROOM: &str = "the clouds to be smoothed do not fit in memory; use fewer particles";
        let mut ancestors = Vec::new();
        ancestors.try_reserve_exact(self.cloud.particles).map_err(|_| NO_ROOM)?;
        ancestors.resize(self.cloud.particles, 0);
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
