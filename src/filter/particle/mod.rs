//! The particle loop: resample, move, weigh, summarise.
//!
//! Particles are single-precision deviations from the predicted mean, which is kept in double
//! precision. They are handled in blocks, each with its own random stream, and sums over blocks are
//! taken in order, so the results do not depend on the number of threads.

mod advance;
mod ancestry;
mod cloud;
mod guide;
mod moments;
mod motion;
mod noise_proposal;
mod resample;
mod width_check;

use std::f64::consts::LN_2;

pub use noise_proposal::{NoiseProposal, Tails};
pub use resample::Resampling;

use self::advance::{Scratch, Step};
use self::ancestry::Ancestry;
use self::cloud::{BLOCK, Cloud};
use self::guide::Guide;
use self::motion::Motion;
use self::resample::Resampler;
use self::width_check::WidthCheck;
use super::doubt::Cause;
use super::gaussian::{Gaussian, Predictor};
use super::{Bin, Cost, Estimate, Setup, Size, Stepped, Stepper};
use crate::error::{Error, Result, require};
use crate::model::Model;
use crate::model::likelihood::Likelihood;
use crate::numeric::tiles::write_point;
use crate::numeric::workers::Workers;
use crate::numeric::{Stream, Vector};

/// Indices of particles are 32-bit.
pub const MAX_PARTICLES: usize = 1_000_000_000;

/// The most that the heaviest particle's log weight may be off in single precision, in nats.
const SINGLE_PRECISION_TOLERANCE: f64 = 0.01;

/// The options that all particle filters have.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub particles: usize,
    pub resampling: Resampling,
    pub ess_threshold: f64,
}

impl Sampling {
    pub fn check(self) -> Result<()> {
        let Self { particles, ess_threshold, .. } = self;
        require!(
            (1..=MAX_PARTICLES).contains(&particles),
            "particles",
            "is {particles}; choose from 1 to {MAX_PARTICLES}"
        );
        require!(
            (0.0..=1.0).contains(&ess_threshold),
            "ess_threshold",
            "is {ess_threshold:?}; choose a share of the particles, from 0 (never resample) to 1 (always)"
        );
        Ok(())
    }

    /// The forecast time of one particle's step.
    pub fn seconds_per_particle(Size { dimension: d, units, .. }: Size) -> f64 {
        1e-9 * (6.0 + 1.2 * d + units * (0.13 + 0.014 * d))
    }

    pub fn cost(self, size: Size) -> Cost {
        let particles = self.particles as f64;
        let d = size.dimension;
        Cost {
            seconds: size.steps * (2e-6 + particles * Self::seconds_per_particle(size)),
            bytes: particles * (8.0 * d + 20.0),
            parallel: self.particles >= 8 * BLOCK,
        }
    }
}

/// How many of so many particles must count. Whoever asks for few expects a rough answer, and
/// whoever asks for many a fine one.
fn least_sample_size(particles: usize) -> f64 {
    let particles = particles as f64;
    (particles / 50.0).clamp(1.5, (particles.sqrt() / 10.0).max(10.0))
}

/// About how many times one coordinate's squared error the worst of d coordinates has.
fn worst_squared_error(d: usize) -> f64 {
    1.0 + libm::log(d as f64)
}

pub struct ParticleFilter {
    sampling: Sampling,
    likelihood: Box<dyn Likelihood>,
    /// The particles after the last step, and room for the next.
    cloud: Cloud,
    next: Cloud,
    /// The last step's posterior mean.
    mean: Vector,
    motion: Motion,
    guide: Option<Guide>,
    resampler: Resampler,
    ancestry: Ancestry,
    width_check: Option<WidthCheck>,
    workers: Workers<Scratch>,
    stream: Stream,
    steps: usize,
    point: Vector,
}

impl ParticleFilter {
    /// With a `proposal` it is the guided filter, and without one the bootstrap.
    pub fn new(
        model: &Model,
        sampling: Sampling,
        proposal: Option<Tails>,
        setup: Setup,
    ) -> Result<Self> {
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
            guide: proposal.map(|tails| Guide::new(model, tails)),
            resampler: Resampler::new(sampling.resampling, particles).map_err(no_room)?,
            ancestry: Ancestry::new(particles, d),
            width_check: WidthCheck::new(model, particles),
            workers: Workers::new(setup.threads.min(particles.div_ceil(BLOCK)), || {
                Scratch::new(model, particles)
            }),
            stream,
            steps: 0,
            point: Vector::zeros(d),
        })
    }

    fn cause_for_doubt(&mut self, counts: Bin, estimate: &Estimate) -> Option<Cause> {
        let least = least_sample_size(self.sampling.particles);
        let ess = self.cloud.ess;
        // The mean of n independent draws is off by 1/√n standard deviations.
        let allowance = worst_squared_error(estimate.mean.len());
        let is_too_large = |error: &f64| error * error * least.min(10.0) > allowance;
        let error = self.ancestry.error(&self.cloud, estimate).filter(is_too_large);
        let width = self.width_check.as_mut().and_then(|check| check.narrowness(counts, estimate));
        let collapsed = (ess < least).then_some(Cause::Collapsed { ess });
        let narrow = width.map(|ratio| Cause::Narrow { ratio });
        collapsed.or(error.map(|error| Cause::FewAncestors { error })).or(narrow)
    }

    /// Decides each particle's offspring, if resampling is due. Tells whether it was.
    fn resample(&mut self, stream: Stream) -> bool {
        let Sampling { particles, ess_threshold, .. } = self.sampling;
        let is_degenerate = self.cloud.ess < ess_threshold * particles as f64;
        let is_due = self.steps > 0 && (ess_threshold >= 1.0 || is_degenerate);
        if is_due {
            self.resampler.count_offspring(&self.cloud, stream, &mut self.workers);
            self.ancestry.descend(self.resampler.ends());
        }
        is_due
    }

    /// Makes the next cloud. Single precision is tried first, and its draws are weighed again in
    /// double precision if it does not hold.
    fn move_and_weigh(&mut self, counts: Bin, is_resampled: bool, stream: Stream) {
        self.motion.recentre(self.steps, &self.cloud.centre, &self.mean, &mut self.next.centre);
        let proposal = self
            .guide
            .as_mut()
            .and_then(|guide| guide.fit(&self.mean, &self.next.centre, &self.motion.root, counts));
        self.likelihood.set_bin(counts, &self.next.centre);
        self.point.clear();
        let in_double = Step {
            parents: &self.cloud,
            resampler: is_resampled.then_some(&self.resampler),
            motion: &self.motion,
            proposal,
            counts,
            kernel: None,
            at_centre: self.likelihood.value(&self.point).value,
            stream,
        };
        if let Some(kernel) = self.likelihood.kernel() {
            Step { kernel: Some(kernel), ..in_double }.advance(&mut self.next, &mut self.workers);
            if single_precision_held(&self.next, &mut *self.likelihood, &mut self.point) {
                return;
            }
        }
        in_double.advance(&mut self.next, &mut self.workers);
    }

    /// Reports the cloud's moments, the bin's log-likelihood and any doubt.
    fn summarise(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        self.cloud.summarise(estimate)?;
        self.mean.copy_from_slice(&estimate.mean);
        estimate.log_likelihood += self.likelihood.constant();
        estimate.doubt = self.cause_for_doubt(counts, estimate).map(Into::into);
        Ok(())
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

impl Stepper for ParticleFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        let stream = self.stream.numbered(self.steps);
        let is_resampled = self.resample(stream.numbered(0));
        self.move_and_weigh(counts, is_resampled, stream.numbered(1));
        std::mem::swap(&mut self.cloud, &mut self.next);
        self.steps += 1;
        self.summarise(counts, estimate)
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(moments::moments(&self.cloud))
    }

    /// Linear dynamics move the moments exactly, with no further draws.
    fn forecast(&self, steps: usize) -> Option<Vec<Gaussian>> {
        let dynamics = &self.motion.dynamics;
        let stream = self.stream.named("forecast").numbered(self.steps);
        dynamics
            .matrix_t()
            .is_none()
            .then(|| moments::forecast(&self.cloud, dynamics, steps, stream))
    }
}

#[cfg(test)]
mod tests;
