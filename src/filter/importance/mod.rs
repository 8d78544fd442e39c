//! Importance sampling of whole paths from their joint Gaussian approximation: a near-exact reference.

mod draw;
mod proposal;
mod sampler;
mod tally;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::sampler::{PILOT, Sampler};
use self::tally::PathEstimate;
use super::diagnostic::TOLERATED_ERROR;
use super::doubt::Cause;
use super::gaussian::Gaussian;
use super::particle::Sampling;
use super::path::{Defects, Window, check_window};
use super::{Algorithm, Bin, Bootstrap, Cost, Estimate, Estimates, Setup, Size, Stepped, Stepper};
use crate::error::{Result, require};
use crate::model::{Model, Outline};
use crate::numeric::dense::{dot, largest};

/// Smoothing samples each state in three paths rather than in a window's length of them, so it can
/// afford so many times the samples.
const SMOOTHING_FACTOR: usize = 8;
/// A path may grow to so many times the `window`.
const GROWTH: usize = 8;
/// Single precision leaves about this error, in standard deviations, so no cut need leave less.
const ROUNDING: f64 = 1e-6;

/// The importance sampler. It reports its own [error](super::Estimate::sampling_error).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Importance {
    /// The paths drawn for each step, rounded up to a multiple of 128; 65,536 by default.
    pub particles: usize,
    /// Instead, draw as many as bring each step's mean squared error below this.
    pub target_error: Option<f64>,
    /// In a longer series, a path goes back at least so many steps; 48 by default. It goes back
    /// up to 8 times as far, for as long as the state has not forgotten those steps.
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

    fn has_covariance(&self) -> bool {
        false
    }

    fn cost(&self, size: Size) -> Cost {
        // The paper's model needs about this many, whatever the dimension.
        let particles = self
            .target_error
            .map_or(self.particles as f64, |target| (3e-5 / target).clamp(PILOT as f64, 1e9));
        let sampling = 0.55
            * particles
            * Sampling::seconds_per_particle(size)
            * size.steps
            * Window::mean_length(size, self.window);
        let searching = Window::cost(size, self.window, 2.5);
        Cost { seconds: searching.seconds + sampling, bytes: 4.0 * searching.bytes, parallel: true }
    }

    fn start(&self, model: &Model, setup: Setup) -> Result<Box<dyn Stepper>> {
        Ok(Box::new(ImportanceFilter {
            options: self.clone(),
            smooth: setup.smooth,
            window: Window::new(model, setup),
            length: self.window,
            sampling_error: 0.0,
            sampler: Sampler::new(model, setup),
            log_evidence: 0.0,
        }))
    }
}

struct ImportanceFilter {
    options: Importance,
    smooth: bool,
    window: Window,
    /// The length that the path was last given.
    length: usize,
    /// The latest step's error from sampling, in standard deviations.
    sampling_error: f64,
    sampler: Sampler,
    /// The log-likelihood of the bins in the path, given its start.
    log_evidence: f64,
}

impl ImportanceFilter {
    fn sample_last(&mut self) -> Stepped<PathEstimate> {
        let path = &mut self.window.path;
        let Importance { particles, target_error, .. } = &self.options;
        let last = path.links.len() - 1;
        // A smoother needs only the log-likelihood and the windows' starts from this pass.
        let (samples, target) =
            if self.smooth { (PILOT.min(*particles), None) } else { (*particles, *target_error) };
        self.sampler.estimate(path, last..last + 1, samples, target)
    }

    /// Drops the links whose loss costs less than sampling does. A bin's likelihood is a ratio of
    /// two paths' with one start, so the start moves only now and then.
    fn move_start(&mut self) -> Stepped {
        let links = self.window.path.links.len();
        if links < self.length + self.length / 4 {
            return Ok(());
        }
        let window = self.options.window;
        let kept = self.window.cut.shorten(
            window - 1,
            GROWTH * window - 1,
            self.sampling_error.max(ROUNDING),
        );
        self.length = kept + 1;
        if kept < links {
            self.window.path.keep_last(kept);
            self.log_evidence = if kept > 0 { self.sample_last()?.log_evidence } else { 0.0 };
        }
        Ok(())
    }
}

impl Stepper for ImportanceFilter {
    fn step(&mut self, counts: Bin, estimate: &mut Estimate) -> Stepped {
        self.move_start()?;
        self.window.extend(counts)?;
        let sampled = self.sample_last()?;
        let misfit = adopt(self.window.take_last(), &sampled);

        let (assessment, from_cut) = self.window.conclude(counts);
        let skewness = assessment.skewness.max(misfit);
        let variance = mean_square(&sampled.sd);
        self.sampling_error =
            if variance > 0.0 { (sampled.errors[0] / variance).sqrt() } else { 0.0 };
        self.window.cut.defects = Defects { skewness, error: self.sampling_error + from_cut };

        let short = (from_cut > TOLERATED_ERROR).then_some(Cause::ShortWindow { error: from_cut });
        *estimate = Estimate {
            log_likelihood: sampled.log_evidence
                - std::mem::replace(&mut self.log_evidence, sampled.log_evidence),
            ess: Some(sampled.ess),
            doubt: sampled.doubt().or(short.map(Into::into)),
            sampling_error: Some(sampled.errors[0] + from_cut * from_cut * variance),
            mean: sampled.mean,
            sd: sampled.sd,
            ..Estimate::default()
        };
        Ok(())
    }

    fn smooth(&mut self, estimates: &mut Estimates) -> Stepped {
        let Importance { particles, target_error, window } = self.options;
        let steps = estimates.mean.len();
        self.window.for_each_stretch(window, |path, links, first_step| {
            let from_cut = if path.links.len() < steps { Window::LEFT_BY_MARGINS } else { 0.0 };
            let sampled =
                self.sampler.estimate(path, links, SMOOTHING_FACTOR * particles, target_error)?;
            let d = sampled.mean.len() / sampled.errors.len();
            for (step, ((mean, sd), &error)) in (first_step..)
                .zip(sampled.mean.chunks(d).zip(sampled.sd.chunks(d)).zip(&sampled.errors))
            {
                estimates.mean[step] = mean.to_vec();
                estimates.sd[step] = sd.to_vec();
                estimates.ess[step] = sampled.ess;
                estimates.sampling_error[step] = error + from_cut * from_cut * mean_square(sd);
                // The filter's doubts stay, since the log-likelihood rests on it.
                estimates.doubts[step] = sampled.doubt().or(estimates.doubts[step]);
            }
            Ok(())
        })
    }
}

/// Gives a Laplace approximation the moments that sampling found, and returns by how many standard
/// deviations it was off.
fn adopt(gaussian: &mut Gaussian, sampled: &PathEstimate) -> f64 {
    let mut laplace_sd = sampled.sd.clone();
    gaussian.root.column_lengths(&mut laplace_sd);
    let uncertain = (0..laplace_sd.len()).filter(|&i| laplace_sd[i] > 0.0 && sampled.sd[i] > 0.0);
    let misfit = largest(uncertain.flat_map(|i| {
        let shift = (sampled.mean[i] - gaussian.mean[i]) / sampled.sd[i];
        [shift, libm::log(sampled.sd[i] / laplace_sd[i])]
    }));
    gaussian.mean.copy_from_slice(&sampled.mean);
    // Short of this, Laplace's standard deviations are as good as the samples'.
    if misfit > 3.0 / sampled.ess.sqrt() {
        gaussian.set_sd(&sampled.sd);
    }
    misfit
}

fn mean_square(values: &[f64]) -> f64 {
    dot(values, values) / values.len() as f64
}
