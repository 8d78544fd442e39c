//! The iterations, and when they end.
//!
//! The E-step is approximate, so the likelihood need not rise. The best system so far is kept.

use super::data::Data;
use super::extrapolation::Extrapolation;
use super::loadings::Regressions;
use super::posterior::{Moments, Posterior};
use super::smoother::smooth;
use super::system::System;
use super::{Fit, Options, dynamics};
use crate::error::{Error, Result};
use crate::interrupt::checkpoint;
use crate::numeric::Matrix;
use crate::numeric::dense::dot;
use crate::numeric::eigen::spectral_radius;
use crate::watcher::Watcher;

/// A fall of the likelihood is worth a note from so much for each bin.
const NOTABLE_FALL: f64 = 1e-3;

pub fn run(data: &Data, start: Posterior, options: &Options, watcher: &dyn Watcher) -> Result<Fit> {
    watcher.begin_counting("Fitting by EM", options.max_iterations, "iterations");
    let regressions = Regressions::new(data);
    let mut em = Em { data, regressions, options, watcher, iterations: 0, best: None };
    let intercepts = data.plain_intercepts();
    let plain = |unit: usize, j: usize| if j == 0 { intercepts[unit] } else { 0.0 };
    let coefficients = Matrix::from_fn(data.units(), options.dimension + 1, plain);
    let system = em.maximise(vec![start], &coefficients);
    let ending = em.converge(system);
    em.finish(ending)
}

struct Em<'a, 'counts> {
    data: &'a Data<'counts>,
    regressions: Regressions,
    options: &'a Options,
    watcher: &'a dyn Watcher,
    /// The E-steps so far.
    iterations: usize,
    best: Option<Scored>,
}

#[derive(Clone)]
struct Scored {
    system: System,
    log_likelihood: f64,
    /// That, with the log prior of the loadings.
    objective: f64,
}

/// Why EM ended before it converged.
enum Stop {
    OutOfIterations,
    BrokeDown(Error),
}

impl Em<'_, '_> {
    /// Goes in rounds of an iteration, a leap, and an iteration that settles the leap. Returns the
    /// objective where the last round ended.
    fn converge(&mut self, start: System) -> Result<f64, Stop> {
        let mut extrapolation = Extrapolation::new();
        let (mut current, mut next) = self.iterate(start)?;
        loop {
            let earlier_record = self.record();
            let earlier_iterations = self.iterations;
            let (plain, after_plain) = self.iterate(next)?;
            let leap = extrapolation.leap([&current.system, &plain.system, &after_plain]);
            let settled = self.iterate(leap).and_then(|(_, after_leap)| self.iterate(after_leap));
            let settled = settled.ok().filter(|(own, _)| own.objective >= plain.objective);
            extrapolation.learn(settled.is_some());
            (current, next) = match settled {
                Some(settled) => settled,
                None => self.iterate(after_plain)?,
            };

            let work = (self.iterations - earlier_iterations) * self.data.observed_bins;
            if self.record() - earlier_record <= self.options.tolerance * work as f64 {
                return Ok(current.objective);
            }
        }
    }

    /// Scores a system by its E-step, and gives the system that the M-step makes of that.
    fn iterate(&mut self, system: System) -> Result<(Scored, System), Stop> {
        if self.iterations == self.options.max_iterations {
            return Err(Stop::OutOfIterations);
        }
        checkpoint();
        self.iterations += 1;
        self.watcher.advance();
        let posterior = system.model().and_then(|model| smooth(&model, self.data));
        let posterior = posterior.map_err(Stop::BrokeDown)?;
        let log_likelihood: f64 = posterior.iter().map(|part| part.log_likelihood).sum();
        let objective = log_likelihood - system.penalty(self.options.ridge);
        let next = self.maximise(posterior, &system.coefficients);
        let scored = Scored { system, log_likelihood, objective };
        if objective > self.record() {
            self.best = Some(scored.clone());
        }
        Ok((scored, next))
    }

    /// The best objective so far.
    fn record(&self) -> f64 {
        self.best.as_ref().map_or(f64::NEG_INFINITY, |best| best.objective)
    }

    /// The M-step, whose regressions begin at these `coefficients`.
    fn maximise(&self, posterior: Vec<Posterior>, coefficients: &Matrix) -> System {
        let mut moments = Moments::total(&posterior);
        let centre = dynamics::centre(&moments);
        moments.move_origin(&centre);
        let transition = dynamics::transition(&moments);
        let noise = dynamics::noise(&moments, &transition);
        let initial = dynamics::initial(&moments);
        let mut coefficients = coefficients.clone();
        self.regressions.maximise(&posterior, self.options.ridge, &mut coefficients);
        for unit in 0..coefficients.rows() {
            coefficients[unit][0] += dot(&coefficients[unit][1..], &centre);
        }
        let system = System { transition, noise, initial, coefficients };
        let mut system = system.whitened(&moments.mean_square());
        system.shrink_scale(self.options.ridge, moments.bins);
        system
    }

    fn finish(self, ending: Result<f64, Stop>) -> Result<Fit> {
        let iterations = self.iterations;
        let (best, ending) = match (self.best, ending) {
            (Some(best), ending) => (best, ending),
            (None, Err(Stop::BrokeDown(error))) => return Err(error),
            (None, _) => unreachable!("the first iteration is scored, or breaks down"),
        };
        let mut notes = Vec::new();
        let mut warnings = Vec::new();
        match &ending {
            Ok(last) if best.objective - last > NOTABLE_FALL * self.data.observed_bins as f64 => {
                notes.push(
                    "The likelihood had begun to fall, as it can where the smoother is approximate, \
                     so the model is that of the best iteration."
                        .to_owned(),
                );
            }
            Ok(_) => {}
            Err(Stop::OutOfIterations) => warnings.push(format!(
                "EM did not converge, and stopped at `max_iterations`, which is {iterations}. \
                 The model is the best so far; raise that key, or ask for fewer coordinates."
            )),
            Err(Stop::BrokeDown(error)) => warnings.push(format!(
                "EM did not converge, as the smoother broke down in iteration {iterations} ({error}). \
                 The model is the best before that; raise `ridge`, or ask for fewer coordinates."
            )),
        }
        let system = best.system.on_principal_axes();
        if spectral_radius(&system.transition) > dynamics::MAX_RADIUS - 1e-9 {
            notes.push(
                "The states grow within trials, so F was scaled down to be stable.".to_owned(),
            );
        }
        Ok(Fit {
            transition: system.transition.to_array(),
            noise: system.noise.to_array(),
            initial_mean: system.initial.mean.to_array(),
            initial_covariance: system.initial.covariance.to_array(),
            loadings: system.loadings().to_array(),
            intercepts: system.coefficients.iter_rows().map(|unit| unit[0]).collect(),
            log_likelihood: best.log_likelihood,
            iterations,
            converged: ending.is_ok(),
            notes,
            warnings,
        })
    }
}
