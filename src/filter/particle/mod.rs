//! Particle filters: the loop, the checks on it, and its smoother.
//!
//! Particles are single-precision deviations from the predicted mean, which is kept in double
//! precision. Where that could lose something, the cloud is *precise*: it has whole states as doubles.
//! Particles are handled in blocks, each with its own random stream, and sums over blocks are
//! taken in order, so the results do not depend on the number of threads.

mod advance;
mod ancestry;
mod block;
mod cloud;
mod evaluator;
mod families;
mod gaussian_step;
mod guide;
mod history;
mod law;
mod moments;
mod motion;
mod noise_proposal;
mod path_sums;
mod precise;
mod resample;
mod sampler;
mod sampling;
mod share;
mod smoother;
mod sorter;
mod width_check;

pub use noise_proposal::{NoiseProposal, Tails};
pub use resample::Resampling;
pub use sampling::{MAX_PARTICLES, Sampling};

use self::ancestry::Ancestry;
use self::families::Families;
use self::guide::Guide;
use self::history::History;
use self::sampler::Sampler;
use self::width_check::WidthCheck;
use super::doubt::Cause;
use super::gaussian::Gaussian;
use super::{Bin, Estimate, Estimates, Setup, Stepped, Stepper};
use crate::error::Result;
use crate::model::Model;
use crate::numeric::Vector;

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

/// A value for each particle, unless memory is short.
fn zeros<T: bytemuck::Zeroable>(particles: usize) -> std::io::Result<Vec<T>> {
    bytemuck::allocation::try_zeroed_vec(particles)
        .map_err(|()| std::io::ErrorKind::OutOfMemory.into())
}

pub struct ParticleFilter {
    model: Model,
    sampler: Sampler,
    guide: Option<Guide>,
    ancestry: Ancestry,
    width_check: Option<WidthCheck>,
    /// None unless the series is to be smoothed.
    history: Option<History>,
}

impl ParticleFilter {
    /// With a `proposal` it is the guided filter, and without one the bootstrap.
    pub fn new(
        model: &Model,
        sampling: Sampling,
        proposal: Option<Tails>,
        setup: Setup,
    ) -> Result<Self> {
        let d = model.dimension();
        let sampler = Sampler::new(model, sampling, setup)?;
        let families = Families::new(sampling.particles, d, sampling.is_quasi_random);
        let frame_bytes = sampling.frame_bytes(d as f64, sampler.cloud.is_precise);
        Ok(Self {
            model: model.clone(),
            sampler,
            guide: proposal.map(|tails| Guide::new(model, tails)),
            ancestry: Ancestry::new(families.map_err(|reason| sampling.no_room(reason))?, d),
            width_check: WidthCheck::new(model, sampling.particles),
            history: setup.smooth.then(|| History::new(frame_bytes)),
        })
    }

    fn cause_for_doubt(&mut self, counts: Bin, estimate: &Estimate) -> Option<Cause> {
        let cloud = &self.sampler.cloud;
        let (least, ess) = (least_sample_size(cloud.particles), cloud.ess);
        // The mean of n independent draws is off by 1/√n standard deviations.
        let allowance = worst_squared_error(estimate.mean.len());
        let is_too_large = |error: &f64| error * error * least.min(10.0) > allowance;
        let error = self.ancestry.error(cloud, estimate).filter(is_too_large);
        let width = self.width_check.as_mut().and_then(|check| check.narrowness(counts, estimate));
        let collapsed = (ess < least).then_some(Cause::Collapsed { ess });
        let narrow = width.map(|ratio| Cause::Narrow { ratio });
        collapsed.or(error.map(|error| Cause::FewAncestors { error })).or(narrow)
    }
}

impl Stepper for ParticleFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        let sampler = &mut self.sampler;
        sampler.set_out(counts)?;
        let proposal = self.guide.as_mut().and_then(|guide| {
            guide.fit(&sampler.mean, sampler.motion.predicted(), &sampler.motion.root, counts)
        });
        sampler.take_in(counts, proposal, estimate)?;
        if let Some(history) = &mut self.history {
            history.record(sampler, counts, proposal)?;
        }
        self.ancestry.families.descend(sampler);
        estimate.doubt = self.cause_for_doubt(counts, estimate).map(Into::into);
        Ok(())
    }

    fn moments(&self) -> Option<Gaussian> {
        Some(moments::moments(&self.sampler.cloud))
    }

    /// Linear dynamics move the moments exactly, with no further draws.
    fn forecast(&self, bins: &[Vector]) -> Option<Result<Vec<Gaussian>>> {
        let Sampler { cloud, motion, stream, steps: taken, .. } = &self.sampler;
        let stream = stream.named("forecast").numbered(*taken);
        if let Some([_, mover]) = self.model.movers() {
            return Some(moments::forecast_by_formulas(cloud, mover, bins, *taken, stream));
        }
        let is_linear = motion.dynamics.matrix_t().is_some();
        (!is_linear).then(|| Ok(moments::forecast(cloud, &motion.dynamics, bins.len(), stream)))
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        let Some(history) = &mut self.history else { return Ok(()) };
        smoother::smooth(&self.model, &mut self.sampler, history, estimates)
    }
}

#[cfg(test)]
mod tests;
