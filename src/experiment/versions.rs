//! Each version of a method, or of the code that makes its data, gives one set of bits.
//!
//! Stored results are reused by version. A change that alters a digest must therefore raise the
//! version beside it; `docs/formats.md` says which.

use std::fmt::Debug;
use std::path::Path;

use super::key::Key;
use crate::filter::{Decoder, Method};
use crate::model::family::Family;
use crate::model::scenario::{Replicate, Scenario};
use crate::recording::study::{Request, Study};

const PINNED: &str = "
scenario 2 58669fe404dc6caa
study 2 dab8252405b9effa
lgf1 2 06c5e4d98c52b604
lgf2 2 80a5efa3db052f61
bootstrap 2 26a8084e94544525
guided 2 3de29224b4060efa
importance 2 a15f66438744a468
quadrature 2 fc5fbeda46184ee5
ekf 2 c31228d7ce7c9317
pva 2 102616c14f5d374f
kalman 2 ab2c76ada1b8f762
wiener 2 06afa0bd84e150d9
no_spikes 2 16c0a01f8c5668a3
";

/// A method's options beyond its defaults, so that each of its paths is pinned.
fn variants(method: &str) -> &'static [&'static str] {
    match method {
        "lgf1" => &["", "derivatives = 'richardson'"],
        "lgf2" => &["", "window = 3", "form = 'fully_exponential'"],
        "bootstrap" => &["particles = 2000", "particles = 50\nresampling = 'residual'"],
        "guided" => &["particles = 200", "particles = 200\nproposal = 'student'"],
        "importance" => &["particles = 256", "particles = 256\nwindow = 2"],
        _ => &[""],
    }
}

fn digest(value: &impl Debug) -> String {
    let key = Key::of_bytes(format!("{value:?}").as_bytes());
    format!("{:016x}", u128::from_le_bytes(key.0) as u64)
}

/// Every family, from a known start and from a wide one.
fn simulations() -> Vec<Replicate> {
    let families = [Family::Poisson, Family::Bernoulli, Family::NegativeBinomial, Family::Gaussian];
    let draw = |family, initial_variance| {
        let small = Scenario { dimension: 1, neurons: 8, steps: 12, ..Scenario::default() };
        Scenario { family, initial_variance, missing: 0.1, ..small }.draw(1, 1).unwrap()
    };
    families.into_iter().flat_map(|family| [draw(family, 0.0), draw(family, 9.0)]).collect()
}

fn test_trial() -> Replicate {
    let request = Request::new("simulated = true".parse().unwrap(), Path::new("")).unwrap();
    Study::new(request, 1, |error| error).unwrap().replicate(0).unwrap()
}

/// All that a method gives on the replicates that it can take, filtered and smoothed.
fn outputs(name: &str, replicates: &[Replicate]) -> Vec<String> {
    let mut outputs = Vec::new();
    for options in variants(name) {
        let method = Method::from_options(name, options.parse().unwrap(), &[]).unwrap();
        for (replicate, smooth) in replicates.iter().flat_map(|one| [(one, false), (one, true)]) {
            let decoder = Decoder::new(&replicate.model, method.clone()).smooth(smooth);
            let Ok(found) = decoder.decode(&replicate.data.counts) else { continue };
            let doubtful: Vec<bool> = found.doubts.iter().map(Option::is_some).collect();
            let numbers = (&found.mean, &found.sd, found.log_likelihood, &found.sampling_error);
            outputs.push(digest(&(numbers, &found.ess, &found.non_gaussianity, doubtful)));
        }
    }
    assert!(!outputs.is_empty(), "`{name}` ran on nothing");
    outputs
}

#[test]
fn each_version_gives_its_pinned_bits() {
    let mut replicates = simulations();
    let data: Vec<_> = replicates.iter().map(|one| (&one.data, one.gamma)).collect();
    let mut now = format!("\nscenario {} {}\n", Scenario::VERSION, digest(&data));

    let trial = test_trial();
    let fit = (trial.model.to_toml().unwrap(), &trial.data);
    now += &format!("study {} {}\n", Study::VERSION, digest(&fit));

    replicates.push(trial);
    for method in Method::defaults() {
        let (name, version) = (method.name(), method.algorithm().version());
        now += &format!("{name} {version} {}\n", digest(&outputs(name, &replicates)));
    }
    assert!(now == PINNED, "raise the version of each line that changed, and then pin:{now}");
}
