//! The iterations, and when they end.
//!
//! The E-step is approximate, so the likelihood need not rise. The best system so far is kept.

use super::algebra::spectral_radius;
use super::data::Data;
use super::loadings::Regressions;
use super::posterior::{Moments, Posterior};
use super::smoother::smooth;
use super::system::System;
use super::{Fit, Options, dynamics};
use crate::error::Result;
use crate::numeric::Matrix;
use crate::watcher::Watcher;

/// The gain is judged over so many iterations.
const PATIENCE: usize = 3;

/// A system, and how well it fits.
struct Scored {
    system: System,
    log_likelihood: f64,
    /// That, with the log prior of the loadings.
    objective: f64,
}

pub fn run(data: &Data, start: Posterior, options: &Options, watcher: &dyn Watcher) -> Result<Fit> {
    let regressions = Regressions::new(data);
    let intercepts = data.plain_intercepts();
    let plain = |unit: usize, j: usize| if j == 0 { intercepts[unit] } else { 0.0 };
    let coefficients = Matrix::from_fn(data.units(), options.dimension + 1, plain);

    let step = |posterior: Vec<Posterior>, coefficients: &Matrix| -> Result<_> {
        let system = maximise(&regressions, &posterior, coefficients, options.ridge);
        drop(posterior);
        let posterior = smooth(&system.model()?, data)?;
        let log_likelihood: f64 = posterior.iter().map(|part| part.log_likelihood).sum();
        let objective = log_likelihood - system.penalty(options.ridge);
        watcher.advance();
        Ok((Scored { system, log_likelihood, objective }, posterior))
    };

    watcher.begin_counting("fitting by EM", options.max_iterations, "iterations");
    let (mut best, mut posterior) = step(vec![start], &coefficients)?;
    let mut coefficients = best.system.coefficients.clone();
    let mut records = vec![best.objective];
    let mut warnings = Vec::new();
    let gain = |records: &[f64]| {
        let [first, .., last] = records.last_chunk::<{ PATIENCE + 1 }>()?;
        Some((last - first) / (PATIENCE * data.observed_bins) as f64)
    };
    let converged = loop {
        if gain(&records).is_some_and(|gain| gain <= options.tolerance) {
            break true;
        }
        if records.len() == options.max_iterations {
            warnings.push(format!(
                "EM did not converge in {} iterations; raise `max_iterations`",
                records.len()
            ));
            break false;
        }
        let latest;
        (latest, posterior) = match step(posterior, &coefficients) {
            Ok(next) => next,
            Err(error) => {
                warnings.push(format!(
                    "EM broke down in iteration {} ({error}), so the model is the best before that",
                    records.len() + 1
                ));
                break false;
            }
        };
        coefficients.set(&latest.system.coefficients);
        if latest.objective > best.objective {
            best = latest;
        }
        records.push(best.objective);
    };

    let Scored { system, log_likelihood, .. } = best;
    let mut notes = Vec::new();
    if spectral_radius(&system.transition) > dynamics::MAX_RADIUS - 1e-9 {
        notes.push("the states grow within trials, so F was scaled down to be stable".to_owned());
    }
    Ok(Fit {
        transition: system.transition.to_array(),
        noise: system.noise.to_array(),
        initial_mean: system.initial.mean.to_array(),
        initial_covariance: system.initial.covariance.to_array(),
        loadings: system.loadings().to_array(),
        intercepts: system.coefficients.iter_rows().map(|unit| unit[0]).collect(),
        log_likelihood,
        iterations: records.len(),
        converged,
        notes,
        warnings,
    })
}

/// The M-step, whose regressions begin at these `coefficients`.
fn maximise(
    regressions: &Regressions,
    posterior: &[Posterior],
    coefficients: &Matrix,
    ridge: f64,
) -> System {
    let moments = Moments::total(posterior);
    let transition = dynamics::transition(&moments);
    let noise = dynamics::noise(&moments, &transition);
    let mut coefficients = coefficients.clone();
    regressions.maximise(posterior, ridge, &mut coefficients);
    let system = System { transition, noise, initial: dynamics::initial(&moments), coefficients };
    let mut system = system.canonical(&moments.mean_square());
    system.shrink_scale(ridge, moments.bins);
    system
}
