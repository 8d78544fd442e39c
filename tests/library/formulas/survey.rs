//! Random formula models, on which each method must be near the grid's answer, or say that it may not be.
//!
//! `cargo test --test library -- --ignored --nocapture whole_formula_survey` prints the docs' table.

use std::collections::BTreeMap;

use lgf::ndarray::Array2;
use lgf::{
    Bootstrap, Decoder, Ekf, Estimates, Guided, Importance, Lgf1, Lgf2, Method, Model, Quadrature,
    Sqmc,
};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rayon::prelude::*;

/// Each with whether its state is positive. `s` is the size of its noise, and `a` how well it remembers.
const STEPS: [(&str, bool); 12] = [
    ("normal(0.2 + a * x, s)", false),
    ("normal(a * x + cos(t), s)", false),
    ("normal(a * x, s * (1.2 + sin(t)))", false),
    ("normal(a * x + sin(2 * x), s)", false),
    ("normal(2 * a * tanh(x), s)", false),
    ("normal(a * x, s * sqrt(1 + tanh(x)^2))", false),
    ("normal(a * x, s * exp(tanh(x)))", false),
    ("student_t(4, a * x, s)", false),
    ("student_t(12, a * x, s)", false),
    ("lognormal(a * log(x), s / 2)", true),
    ("lognormal(log(x) + (1 - x) / 2, s / 2)", true),
    ("gamma(2 / s^2, 2 / s^2 / (a * x + 1 - a))", true),
];

/// `k` is how much they tell.
const OBSERVATIONS: [&str; 12] = [
    "normal(x, 1 / sqrt(k))",
    "normal(x^2, 1 / sqrt(k))",
    "normal(0, exp(x / 2))",
    "student_t(3, x, 1 / sqrt(k))",
    "poisson(k * softplus(x))",
    "poisson(0.1 + k * exp(-(x - 1)^2))",
    "binomial(12, logistic(sqrt(k) * x / 2))",
    "bernoulli(logistic(sqrt(k) * x))",
    "negative_binomial(k * softplus(x), 3)",
    "gamma(1 + k, (1 + k) / softplus(x))",
    "lognormal(tanh(x), 1 / sqrt(k))",
    "von_mises(2 * x, k)",
];

fn draw(seed: u64, steps: usize) -> Option<(String, Model, Array2<f64>)> {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
    let (next, is_positive) = *STEPS.choose(&mut rng).unwrap();
    let observed = OBSERVATIONS.choose(&mut rng).unwrap();
    let [a, s, k, w] = [[0.5, 0.9, 0.98], [0.1, 0.3, 1.0], [0.5, 4.0, 40.0], [0.0, 0.2, 1.0]]
        .map(|own| *own.choose(&mut rng).unwrap());
    let initial = if is_positive { "lognormal(0, w)" } else { "normal(0.3, w)" };
    let text = format!(
        "parameters = {{ a = {a}, s = {s}, k = {k}, w = {w} }}\n\
         states.x = {{ initial = '{initial}', next = '{next}' }}\nobservations.y = '{observed}'"
    );
    let model = Model::from_toml(&text).unwrap();
    let values = model
        .simulate(steps, seed)
        .ok()?
        .counts()
        .mapv(|y| if rng.random_bool(0.1) { f64::NAN } else { y });
    Some((text, model, values))
}

/// Each method with the bounds of `docs/accuracy.md`: for the mean, the sd and the log-likelihood.
fn methods() -> [(&'static str, Method, [f64; 3]); 8] {
    let (gaussian, particles) = ([0.75, 2.0, 1.0], [1.0, 2.0, 2.0]);
    [
        ("lgf1", Lgf1::default().into(), gaussian),
        ("lgf2", Lgf2::default().into(), gaussian),
        ("lgf2, window of 8", Lgf2::with_window(8).into(), gaussian),
        ("ekf", Ekf::default().into(), gaussian),
        ("bootstrap", Bootstrap::default().into(), particles),
        ("guided", Guided::default().into(), particles),
        ("sqmc", Sqmc::default().into(), particles),
        ("importance", Importance::new(2048).into(), [0.02, 1.5, 0.25]),
    ]
}

/// The errors of the mean, the sd and the log-likelihood, in the terms of the bounds.
fn errors(found: &Estimates, exact: &Estimates) -> [f64; 3] {
    let worst = |errors: Array2<f64>| errors.fold(0.0, |worst: f64, own| worst.max(own.abs()));
    let steps = exact.mean.len() as f64;
    // A sampler may be off by 5 times the error that it claims, too.
    let mut gaps = (found.mean() - exact.mean()).abs();
    for (gap, claimed) in gaps.iter_mut().zip(&found.sampling_error) {
        *gap = (*gap - 5.0 * claimed.sqrt()).max(0.0);
    }
    [
        worst(gaps / exact.sd()),
        worst((found.sd() / exact.sd()).ln()).exp(),
        (found.log_likelihood - exact.log_likelihood).abs() / (1.0 + steps / 10.0),
    ]
}

const OUTCOMES: [&str; 5] =
    ["right", "warned rightly", "false alarm", "failed", "OUTSIDE, UNWARNED"];

/// Each run's name, with its place among the [`OUTCOMES`].
fn judge(seed: u64, steps: usize) -> Vec<(String, usize)> {
    let Some((text, model, values)) = draw(seed, steps) else { return Vec::new() };
    let mut outcomes = Vec::new();
    for smooth in [false, true] {
        let decoder = |method: Method| Decoder::new(&model, method).smooth(smooth).threads(1);
        let name = |method: &str| format!("{method}{}", if smooth { ", smoothed" } else { "" });
        let exact = decoder(Quadrature::default().into()).decode_array(&values);
        let complaint =
            exact.as_ref().map_or_else(|error| Some(error.to_string()), Estimates::warning);
        outcomes.push((name("quadrature"), if complaint.is_some() { 3 } else { 0 }));
        let (Ok(exact), None) = (exact, &complaint) else {
            println!("seed {seed} has no answer: {}\n{text}", complaint.unwrap());
            return outcomes;
        };
        for (method, options, bounds) in methods() {
            let decoder = decoder(options);
            if decoder.start().is_err() {
                continue;
            }
            let outcome = decoder.decode_array(&values).map_or(3, |found| {
                let errors = errors(&found, &exact);
                let is_within = errors.iter().zip(bounds).all(|(error, bound)| *error <= bound);
                if !is_within && found.warning().is_none() {
                    println!("seed {seed}: {} is off by {errors:.2?}\n{text}", name(method));
                }
                [[4, 1], [0, 2]][usize::from(is_within)][usize::from(found.warning().is_some())]
            });
            outcomes.push((name(method), outcome));
        }
    }
    outcomes
}

fn survey(seeds: std::ops::Range<u64>, steps: usize) -> BTreeMap<String, [usize; 5]> {
    let mut table: BTreeMap<String, [usize; 5]> = BTreeMap::new();
    for (name, outcome) in
        seeds.into_par_iter().flat_map(|seed| judge(seed, steps)).collect::<Vec<_>>()
    {
        table.entry(name).or_default()[outcome] += 1;
    }
    println!("{OUTCOMES:?}");
    table.iter().for_each(|(name, counts)| println!("{name}: {counts:?}"));
    table
}

#[test]
fn no_method_is_silently_wrong_on_a_few_models() {
    let table = survey(0..16, 12);
    assert!(table["quadrature"][0] >= 14);
    assert!(table.values().all(|counts| counts[4] == 0));
}

#[test]
#[ignore = "takes some minutes"]
fn the_whole_formula_survey() {
    // The checks were tuned on lower seeds. The docs own to misses in up to 2% of a method's runs.
    let table = survey(1000..1400, 40);
    assert!(table.values().all(|counts| 50 * counts[4] <= counts.iter().sum()));
}
