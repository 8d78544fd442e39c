//! Mutated model files are refused, or run to a finite end or a named failure; none panics.
//!
//! `LGF_FUZZ_SECONDS=600 cargo test --lib -- --ignored --nocapture formula::tests::fuzz` searches for longer.

use std::time::{Duration, Instant};

use rand::Rng;
use rand::seq::IndexedRandom;

use crate::filter::{Bootstrap, Decoder, Ekf, Lgf2, Method};
use crate::model::Model;
use crate::numeric::Stream;

const MODELS: [&str; 5] = [
    include_str!("../../../../tests/models/bearings/model.toml"),
    include_str!("../../../../tests/models/growth/model.toml"),
    include_str!("../../../../tests/models/van-drivers/model.toml"),
    include_str!("../../../../tests/models/volatility/model.toml"),
    r#"parameters.v = [1, 2]
    noises = { k = "binomial(9, logistic(x[1]))", g = "gamma(2, v)" }
    states.x = { size = 2, initial = "lognormal(0, v / 9)", next = "student_t(5, x / 2 + k, g)" }
    [observations.n]
    distribution = "negative_binomial(a * exp(-sum((x - c)^2) / 99), 4)"
    parameters = { a = [1, 2, 3], c = [[0, 1], [1, 0], [2, 2]] }"#,
];

const PIECES: &str = "( ) [ ] , ^ - + * / ` . e x t 0 1 2 -1 1e308 1e-320 99999999999999999999 σ − \\n \" = pi x[2] \
    exp( log( sqrt( sum( abs( tan( max(x, atan2(x, ^x ^0.5 ^-32 /0 *0 [x,x] normal( poisson( bernoulli( von_mises( size";

fn mutate(text: &str, rng: &mut impl Rng) -> String {
    let mut letters: Vec<char> = text.chars().collect();
    let pieces: Vec<&str> = PIECES.split_whitespace().collect();
    let functions =
        ["exp", "log", "sqrt", "sum", "abs", "tan", "softplus", "-", "1/", "x*", "x^", "0*"];
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..letters.len());
        let (length, inserted) = match rng.random_range(0..6) {
            0 => (rng.random_range(1..4), String::new()),
            1 => (0, pieces.choose(rng).unwrap().repeat(1 << rng.random_range(0..13))),
            2 => (rng.random_range(0..2), pieces.choose(rng).unwrap().to_string()),
            // These mostly leave a model that can be read.
            _ if letters[at].is_ascii_digit() || letters[at] == 'x' => {
                (1, format!("{}({})", functions.choose(rng).unwrap(), letters[at]))
            }
            _ => continue,
        };
        letters.splice(at..letters.len().min(at + length), inserted.chars());
    }
    letters.into_iter().collect()
}

/// Tells whether the mutant could be read.
fn try_seed(seed: u64) -> bool {
    let mut rng = Stream::from_seed(seed).generator();
    let text = mutate(MODELS.choose(&mut rng).unwrap(), &mut rng);
    let outcome = std::panic::catch_unwind(|| {
        let Ok(model) = Model::from_toml(&text) else { return false };
        let inputs = ndarray::Array2::ones((3, model.input_names().len()));
        let Ok(data) = model.simulate_with_inputs(&inputs, seed) else { return true };
        for method in
            [Method::from(Lgf2::default()), Ekf::default().into(), Bootstrap::new(70).into()]
        {
            if let Ok(found) = Decoder::new(&model, method).threads(1).decode_data(&data) {
                assert!(found.log_likelihood.is_finite());
            }
        }
        true
    });
    outcome.unwrap_or_else(|_| panic!("seed {seed} gave:\n{text}"))
}

#[test]
fn mutated_models_never_panic() {
    let read = (0..1500).filter(|&seed| try_seed(seed)).count();
    assert!((100..1400).contains(&read), "{read} mutants were read");
}

#[test]
#[ignore = "runs for LGF_FUZZ_SECONDS"]
fn mutated_models_never_panic_in_a_long_search() {
    let number = |name| std::env::var(name).ok().and_then(|text| text.parse::<u64>().ok());
    let deadline = Instant::now() + Duration::from_secs(number("LGF_FUZZ_SECONDS").unwrap_or(60));
    let seeds =
        (number("LGF_FUZZ_SEED").unwrap_or(1500)..).take_while(|_| Instant::now() < deadline);
    let outcomes: Vec<bool> = seeds.map(try_seed).collect();
    println!(
        "{} mutants, of which {} were read",
        outcomes.len(),
        outcomes.iter().filter(|own| **own).count()
    );
}
