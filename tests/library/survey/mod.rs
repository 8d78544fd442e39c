//! On hard models, every method is within its stated accuracy of the exact answer, or it says so.
//!
//! `docs/accuracy.md` states the accuracies, and has the table that the whole survey prints.

mod chain;
mod problem;

use std::collections::BTreeMap;
use std::ops::Range;

use lgf::{
    Bootstrap, Decoder, Ekf, Estimates, Guided, Importance, Kalman, Lgf1, Lgf2, Method, Quadrature,
    Sqmc,
};
use rayon::prelude::*;

use self::chain::Family;
use self::problem::{Exact, Problem};

/// How far a run without a warning may be from the exact answer, at every step and coordinate.
#[derive(Clone, Copy)]
struct Accuracy {
    /// In standard deviations, on top of five times any error that the method claims.
    mean: f64,
    /// As a factor.
    sd: f64,
    /// In nats, for every ten bins and ten more.
    log_likelihood: f64,
}

const EXACT: Accuracy = Accuracy { mean: 1e-6, sd: 1.000_001, log_likelihood: 1e-6 };
const GAUSSIAN: Accuracy = Accuracy { mean: 0.75, sd: 2.0, log_likelihood: 1.0 };
const PARTICLES: Accuracy = Accuracy { mean: 1.0, sd: 2.0, log_likelihood: 2.0 };
const CLAIMED: Accuracy = Accuracy { mean: 0.02, sd: 1.5, log_likelihood: 0.25 };

fn methods(family: Family) -> Vec<(&'static str, Method, Accuracy)> {
    let is_gaussian = matches!(family, Family::Gaussian(_));
    let laplace = if is_gaussian { EXACT } else { GAUSSIAN };
    let mut methods = vec![
        ("lgf1", Lgf1::default().into(), laplace),
        ("lgf2", Lgf2::default().into(), laplace),
        ("lgf2, fully exponential", Lgf2::fully_exponential(1e6).into(), GAUSSIAN),
        ("lgf2, window of 8", Lgf2::with_window(8).into(), laplace),
        ("ekf", Ekf::default().into(), laplace),
        ("bootstrap", Bootstrap::default().into(), PARTICLES),
        ("guided", Guided::default().into(), PARTICLES),
        ("sqmc", Sqmc::default().into(), PARTICLES),
        ("importance", Importance::new(2048).into(), CLAIMED),
    ];
    if is_gaussian {
        methods.push(("kalman", Kalman::default().into(), EXACT));
        methods.push(("quadrature", Quadrature::default().into(), EXACT));
    }
    methods
}

#[derive(Clone, Copy, Debug)]
struct Errors {
    /// The worst, in standard deviations.
    mean: f64,
    unclaimed: f64,
    sd_factor: f64,
    log_likelihood: f64,
}

impl Errors {
    fn of(found: &Estimates, exact: &Exact) -> Self {
        let log_likelihood = (found.log_likelihood - exact.log_likelihood).abs()
            / (1.0 + exact.sd.len() as f64 / 10.0);
        let mut worst = Self { mean: 0.0, unclaimed: 0.0, sd_factor: 1.0, log_likelihood };
        for (step, sds) in exact.sd.iter().enumerate() {
            // The claim is a mean over the coordinates, and may all belong to one.
            let claimed = found.sampling_error.get(step).map_or(0.0, |own| own * sds.len() as f64);
            for (i, sd) in sds.iter().enumerate() {
                let gap = (found.mean[step][i] - exact.mean[step][i]).abs();
                let factor = found.sd[step][i] / sd;
                worst.mean = worst.mean.max(gap / sd);
                worst.unclaimed = worst.unclaimed.max((gap - 5.0 * claimed.sqrt()) / sd);
                worst.sd_factor = worst.sd_factor.max(factor).max(factor.recip());
            }
        }
        worst
    }

    fn are_within(self, accuracy: Accuracy) -> bool {
        self.unclaimed <= accuracy.mean
            && self.sd_factor <= accuracy.sd
            && self.log_likelihood <= accuracy.log_likelihood
    }
}

/// What became of one method's runs.
#[derive(Default)]
struct Tally {
    /// Of the runs without a warning.
    quiet: Vec<Errors>,
    misses: Vec<String>,
    /// The warnings on runs that were outside the accuracy, within it, and within 0.1 sd too.
    warned: [usize; 3],
    failed: usize,
}

/// A method's name, and whether it smooths.
type Setting = (&'static str, bool);
type Run = (Setting, Accuracy, Option<(Errors, Option<String>)>);

fn run_all(problem: &Problem) -> Vec<Run> {
    let mut runs = Vec::new();
    for (name, method, accuracy) in methods(problem.family) {
        for (smooth, exact) in [false, true].into_iter().zip(&problem.exact) {
            let decoder = Decoder::new(&problem.model, method.clone()).smooth(smooth).threads(1);
            let result = match decoder.decode(&problem.counts) {
                Ok(found) => Some((Errors::of(&found, exact), found.warning())),
                Err(lgf::Error::Numerical { .. }) => None,
                // The method does not apply.
                Err(_) => continue,
            };
            runs.push(((name, smooth), accuracy, result));
        }
    }
    runs
}

/// Prints the table, and prints and returns the runs that were wrong without a warning.
fn survey(seeds: Range<u64>, longest: usize) -> BTreeMap<Setting, Vec<String>> {
    let seeds: Vec<u64> = seeds.collect();
    let drawn = seeds.len();
    let solve =
        |seed| Problem::draw(seed, longest).map(|own| (seed, run_all(&own), own.description));
    let solved: Vec<_> = seeds.par_iter().copied().with_max_len(1).filter_map(solve).collect();
    let mut tallies: BTreeMap<_, Tally> = BTreeMap::new();
    for (seed, runs, description) in &solved {
        for (name, accuracy, result) in runs {
            let tally = tallies.entry(*name).or_default();
            match result {
                None => tally.failed += 1,
                Some((errors, Some(_))) => {
                    let is_within = errors.are_within(*accuracy);
                    tally.warned
                        [usize::from(is_within) + usize::from(is_within && errors.mean < 0.1)] += 1;
                }
                Some((errors, None)) if errors.are_within(*accuracy) => tally.quiet.push(*errors),
                Some((errors, None)) => {
                    tally
                        .misses
                        .push(format!("{name:?}, seed {seed}: {errors:.3?} on {description}"));
                }
            }
        }
    }

    println!("{} of {drawn} models have an exact answer.\n", solved.len());
    println!(
        "| Method | Right | Warned rightly | False alarms | Of them, within 0.1 sd | Failed | Silently wrong | Worst mean | Worst log-likelihood |"
    );
    for ((name, smooth), Tally { quiet, misses, warned: [rightly, near, far], failed }) in &tallies
    {
        let worst = |of: fn(&Errors) -> f64| quiet.iter().map(of).fold(0.0, f64::max);
        println!(
            "| {name}{} | {} | {rightly} | {} | {far} | {failed} | {} | {:.1e} | {:.1e} |",
            if *smooth { ", smoothed" } else { "" },
            quiet.len(),
            near + far,
            misses.len(),
            worst(|errors| errors.mean),
            worst(|errors| errors.log_likelihood),
        );
        // A method must not pass by warning of everything.
        assert!(quiet.len() > near + far, "{name} raises too many false alarms");
    }
    tallies.values().flat_map(|tally| &tally.misses).for_each(|miss| println!("{miss}"));
    tallies.into_iter().map(|(setting, tally)| (setting, tally.misses)).collect()
}

#[test]
fn on_hard_models_every_method_is_right_or_says_so() {
    let misses = survey(0..60, 30);
    assert!(misses.values().all(Vec::is_empty), "{misses:#?}");
}

#[test]
fn errors_that_are_hard_to_see_are_in_doubt() {
    for (seed, difficulty) in [
        (2543, "a jump leaves the cloud in the posterior's tail"),
        (2833, "a first spike comes after a long silence"),
        (3846, "a small drift meets a bin that is far from its prediction"),
        (5902, "Fisher's information is far from the curvature, bin after bin"),
    ] {
        for (setting, accuracy, result) in run_all(&Problem::draw(seed, usize::MAX).unwrap()) {
            let Some((errors, None)) = result else { continue };
            assert!(errors.are_within(accuracy), "{setting:?}, where {difficulty}: {errors:?}");
        }
    }
}

/// `LGF_SURVEY=FROM..TO` chooses other seeds.
///
/// A method that draws samples has some chance of any error, and may miss one run in a thousand.
#[test]
#[ignore = "takes some twenty minutes"]
fn the_whole_survey() {
    let seeds = std::env::var("LGF_SURVEY").unwrap_or("3000..6000".to_owned());
    let (from, to) = seeds.split_once("..").expect("LGF_SURVEY is FROM..TO");
    let seeds: Range<u64> = from.parse().unwrap()..to.parse().unwrap();
    let by_chance = seeds.clone().count().div_ceil(1000);
    for ((name, _), misses) in survey(seeds, usize::MAX) {
        let draws_samples = ["bootstrap", "guided", "sqmc", "importance"].contains(&name);
        assert!(misses.len() <= if draws_samples { by_chance } else { 0 }, "{misses:#?}");
    }
}
