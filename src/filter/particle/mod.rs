//! The particle loop: resample, move, weigh, summarise.
//!
//! Particles are single-precision deviations from the predicted mean, which is kept in double
//! precision. They are handled in blocks, each with its own random stream, and sums over blocks are
//! taken in order, so the results do not depend on the number of threads.

mod advance;
mod cloud;
mod resample;

use std::f64::consts::LN_2;

pub use resample::Resampling;

use self::advance::{Motion, Scratch, Step};
use self::cloud::{BLOCK, Cloud};
use self::resample::Resampler;
use super::gaussian::{Gaussian, Predictor};
use super::{Bin, Cost, Estimate, Setup, Size, Stepped, Stepper};
use crate::error::{Error, Result, require};
use crate::model::likelihood::Likelihood;
use crate::model::{Dynamics, Model, Outline};
use crate::numeric::workers::Workers;
use crate::numeric::{Stream, Vector};

/// Indices of particles are 32-bit.
const MAX_PARTICLES: usize = 1_000_000_000;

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

    pub fn cost(self, Size { dimension: d, units, steps }: Size) -> Cost {
        let particles = self.particles as f64;
        let each = 1e-9 * (6.0 + 1.2 * d + units * (0.13 + 0.014 * d));
        Cost {
            seconds: steps * (2e-6 + particles * each),
            bytes: particles * (8.0 * d + 20.0),
            parallel: self.particles >= 8 * BLOCK,
        }
    }
}

pub struct ParticleFilter {
    sampling: Sampling,
    dynamics: Dynamics,
    likelihood: Box<dyn Likelihood>,
    /// The particles after the last step, and room for the next.
    cloud: Cloud,
    next: Cloud,
    /// The last step's posterior mean.
    mean: Vector,
    motion: Motion,
    resampler: Resampler,
    workers: Workers<Scratch>,
    stream: Stream,
    steps: usize,
    point: Vector,
}

impl ParticleFilter {
    /// Squares of deviations must stay within the range of single precision.
    pub fn objection(model: &Outline) -> Option<String> {
        let extreme = model.extreme_variance?;
        Some(format!(
            "it has a variance of {extreme:e}; change the state's units so that all lie between 1e-28 and 1e28"
        ))
    }

    pub fn new(model: &Model, sampling: Sampling, setup: Setup) -> Result<Self> {
        let (d, particles) = (model.dimension(), sampling.particles);
        let no_room = |reason| {
            Error::invalid(
                "particles",
                format!("{particles} do not fit in memory ({reason}); use fewer"),
            )
        };
        // The first step draws from the first prediction, which covers the uncertainty of x₀.
        let mut predictor = Predictor::new(model);
        let first = predictor.predict(&Gaussian::initial(model));
        let first = first.map_err(|cause| Error::Numerical { step: 1, cause: cause.to_owned() })?;
        Ok(Self {
            sampling,
            dynamics: model.dynamics.clone(),
            likelihood: model.observation.likelihood(),
            cloud: Cloud::new(particles, d).map_err(no_room)?,
            next: Cloud::new(particles, d).map_err(no_room)?,
            mean: model.initial.mean.clone(),
            motion: Motion::new(&model.dynamics, &first.root),
            resampler: Resampler::new(sampling.resampling, particles).map_err(no_room)?,
            workers: Workers::new(setup.threads.min(particles.div_ceil(BLOCK)), || {
                Scratch::new(model, particles)
            }),
            stream: setup.stream.named("particles"),
            steps: 0,
            point: Vector::zeros(d),
        })
    }

    /// Whether the heaviest particle of `next` has the log-likelihood that double precision gives.
    fn single_precision_held(&mut self) -> bool {
        let Some(claimed) = self.next.heaviest(&mut self.point) else { return false };
        let exact = self.likelihood.evaluate(&self.point).value;
        (claimed * LN_2 - exact).abs() < SINGLE_PRECISION_TOLERANCE
    }
}

impl Stepper for ParticleFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        let Sampling { particles, ess_threshold, .. } = self.sampling;
        let stream = self.stream.numbered(self.steps);
        let worn_out = ess_threshold >= 1.0 || self.cloud.ess < ess_threshold * particles as f64;
        let resample = self.steps > 0 && worn_out;
        if resample {
            self.resampler.allot(&self.cloud, stream.numbered(0), &mut self.workers);
        }

        self.dynamics.advance(&self.mean, &mut self.next.centre);
        if self.steps > 0 {
            self.motion.aim(&self.dynamics, &self.cloud.centre, &self.mean);
        }
        self.likelihood.observe(counts, &self.next.centre);
        for single in [true, false] {
            self.point.fill(0.0);
            let at_centre = self.likelihood.evaluate(&self.point).value;
            let kernel = if single { self.likelihood.kernel() } else { None };
            let vectorised = kernel.is_some();
            let step = Step {
                parents: &self.cloud,
                resampler: resample.then_some(&self.resampler),
                motion: &self.motion,
                counts,
                kernel,
                at_centre,
                stream: stream.numbered(1),
            };
            step.advance(&mut self.next, &mut self.workers);
            if !vectorised || self.single_precision_held() {
                break;
            }
        }
        std::mem::swap(&mut self.cloud, &mut self.next);
        self.steps += 1;

        self.cloud.summarise(estimate)?;
        self.mean.copy_from_slice(&estimate.mean);
        estimate.log_likelihood += self.likelihood.constant();
        estimate.collapsed = self.cloud.ess < (particles as f64 / 50.0).clamp(1.5, 10.0);
        Ok(())
    }
}

#[cfg(test)]
mod tests;
