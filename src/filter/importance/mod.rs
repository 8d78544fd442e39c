//! Importance sampling of whole paths from their joint Gaussian approximation: a near-exact reference.

mod draw;
mod tally;

use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::draw::{PAIRS, Proposal, Scratch};
use self::tally::{Reading, Tally};
use super::particle::{MAX_PARTICLES, Sampling};
use super::path::{Path, Window, check_window};
use super::{Algorithm, Bin, Bootstrap, Cost, Estimate, Estimates, Setup, Size, Stepped, Stepper};
use crate::error::{Result, require};
use crate::model::{Model, Outline};
use crate::numeric::Stream;
use crate::numeric::workers::Workers;

/// Independent batches: the pieces of parallel work, whose spread also gives the error.
const BATCHES: usize = 64;
/// The samples of a first look, where more are drawn only as they are needed.
const PILOT: usize = 2 * PAIRS * BATCHES;
/// Smoothing samples each state in three paths rather than in a window's length of them, so it can
/// afford so many times the samples.
const SMOOTHING_FACTOR: usize = 8;

/// The importance sampler. It reports its own [error](super::Estimate::sampling_error).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Importance {
    /// The paths drawn for each step, rounded up to a multiple of 128; 65,536 by default.
    pub particles: usize,
    /// Instead, draw as many as bring each step's mean squared error below this.
    pub target_error: Option<f64>,
    /// In a longer series, a path goes back at least so many steps; 48 by default.
    pub window: usize,
}

impl Importance {
    /// So many paths for each step.
    pub fn new(particles: usize) -> Self {
        Self { particles, target_error: None, window: Window::AMPLE }
    }
}

impl Default for Importance {
    fn default() -> Self {
        Self::new(1 << 16)
    }
}

impl Algorithm for Importance {
    fn label(&self) -> &'static str {
        "Importance"
    }

    fn version(&self) -> u32 {
        2
    }

    fn check(&self) -> Result<()> {
        Bootstrap::new(self.particles).check()?;
        if let Some(target) = self.target_error {
            require!(
                target > 0.0 && target.is_finite(),
                "target_error",
                "is {target:?}; choose a positive MISE, such as 1e-9"
            );
            require!(
                self.particles == Self::default().particles,
                "particles",
                "has no effect beside `target_error`; remove one"
            );
        }
        check_window(self.window)
    }

    fn objection(&self, model: &Outline) -> Option<String> {
        model.needs_linear_dynamics().or(model.needs_moderate_units())
    }

    fn is_random(&self) -> bool {
        true
    }

    fn can_smooth(&self) -> bool {
        true
    }

    fn cost(&self, size: Size) -> Cost {
        // The paper's model needs about this many, whatever the dimension.
        let particles = self
            .target_error
            .map_or(self.particles as f64, |target| (3e-5 / target).clamp(PILOT as f64, 1e9));
        let sampling = 0.55
            * particles
            * Sampling::seconds_a_particle(size)
            * size.steps
            * Window::mean_length(size, self.window);
        let searching = Window::cost(size, self.window, 2.5);
        Cost { seconds: searching.seconds + sampling, bytes: 4.0 * searching.bytes, parallel: true }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        let workers = Workers::new(setup.threads.min(BATCHES), || Scratch::new(model));
        let sampler = Sampler { workers, stream: setup.stream.named("paths"), readings: 0 };
        Ok(Box::new(ImportanceFilter {
            options: self.clone(),
            smooth: setup.smooth,
            window: Window::new(model, setup),
            sampler,
            log_evidence: 0.0,
        }))
    }
}

struct Sampler {
    workers: Workers<Scratch>,
    stream: Stream,
    readings: usize,
}

impl Sampler {
    /// Estimates the states of the `wanted` links of a path that has been approximated.
    fn read(
        &mut self,
        path: &mut Path,
        wanted: Range<usize>,
        samples: usize,
        target: Option<f64>,
    ) -> Stepped<Reading> {
        let (proposal, stream) = (Proposal::new(path, wanted), self.stream.numbered(self.readings));
        self.readings += 1;
        let mut strips = if target.is_some() { PILOT } else { samples }.div_ceil(2 * PAIRS).max(2);
        let mut tallies = vec![Tally::new(proposal.values()); strips.min(BATCHES)];
        let mut drawn = 0;
        loop {
            let batches = tallies.len();
            self.workers.for_each(tallies.iter_mut().enumerate(), |scratch, (batch, tally)| {
                (drawn + batch..strips)
                    .step_by(batches)
                    .for_each(|strip| proposal.draw(stream.numbered(strip), scratch, tally));
            });
            let reading = Reading::of(&tallies, &proposal)?;
            let worst = reading.errors.iter().copied().fold(0.0, f64::max);
            let Some(excess) = target.map(|target| worst / target).filter(|&excess| excess > 1.0)
            else {
                return Ok(reading);
            };
            let needed = 1.2 * excess * strips as f64;
            if needed * (2 * PAIRS) as f64 > MAX_PARTICLES as f64 {
                return Err("`target_error` would take over 1e9 paths here; raise it");
            }
            (drawn, strips) = (strips, (needed as usize).next_multiple_of(BATCHES));
        }
    }
}

struct ImportanceFilter {
    options: Importance,
    smooth: bool,
    window: Window,
    sampler: Sampler,
    /// Of the bins in the path, given its start.
    log_evidence: f64,
}

impl ImportanceFilter {
    fn read_last(&mut self) -> Stepped<Reading> {
        let (path, Importance { particles, target_error, .. }) =
            (&mut self.window.path, &self.options);
        path.approximate()?;
        let last = path.links.len() - 1;
        // A smoother needs only the log-likelihood and the windows' starts from this pass.
        let (samples, target) =
            if self.smooth { (PILOT.min(*particles), None) } else { (*particles, *target_error) };
        self.sampler.read(path, last..last + 1, samples, target)
    }
}

impl Stepper for ImportanceFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        // A bin's likelihood is a ratio of two paths' with one start, so the start moves only now and then.
        let length = self.options.window;
        if self.window.path.links.len() >= length + length / 4 {
            self.window.path.keep_last(length - 1);
            self.log_evidence = if length > 1 { self.read_last()?.log_evidence } else { 0.0 };
        }
        self.window.extend(counts)?;
        let reading = self.read_last()?;
        self.window.take_last().mean.copy_from_slice(&reading.mean);
        self.window.conclude(counts);
        *estimate = Estimate {
            log_likelihood: reading.log_evidence
                - std::mem::replace(&mut self.log_evidence, reading.log_evidence),
            ess: Some(reading.ess),
            doubt: reading.doubt(),
            sampling_error: Some(reading.errors[0]),
            mean: reading.mean,
            sd: reading.sd,
            ..Estimate::default()
        };
        Ok(())
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        let Importance { particles, target_error, window } = self.options;
        self.window.for_each_stretch(window, |path, links, first_step| {
            path.approximate()?;
            let reading =
                self.sampler.read(path, links, SMOOTHING_FACTOR * particles, target_error)?;
            let d = reading.mean.len() / reading.errors.len();
            for (step, ((mean, sd), &error)) in (first_step..)
                .zip(reading.mean.chunks(d).zip(reading.sd.chunks(d)).zip(&reading.errors))
            {
                (estimates.mean[step], estimates.sd[step]) = (mean.to_vec(), sd.to_vec());
                (estimates.ess[step], estimates.sampling_error[step]) = (reading.ess, error);
                estimates.doubts[step] = estimates.doubts[step].or(reading.doubt());
            }
            Ok(())
        })
    }
}
