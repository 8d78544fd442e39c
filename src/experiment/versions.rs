//! Each version of a method, or of the code that makes its data, gives one set of bits.
//!
//! Stored results are reused by version. A change that alters a digest must therefore raise the
//! version beside it; `docs/formats.md` says which.

use std::fmt::Debug;
use std::path::Path;

use super::from_file::FromFile;
use super::key::Key;
use super::{Experiment, Outcome, Overrides};
use crate::estimation::Estimator;
use crate::filter::{Decoder, Method};
use crate::input::Document;
use crate::model::family::Family;
use crate::model::scenario::{Replicate, Scenario};
use crate::recording::study::{Request, Study};
use crate::watcher::Unwatched;

const PINNED: &str = "
scenario 2 7e078e1db61b509f
from_file 1 773ff87871336f65
estimator 1 54f6e429dede29e2
study 3 cb4f0223f0c2f48a
learned 3 f37c9bfa40b838ae
lgf1 2 ee83998f1f087c5f
lgf2 2 873a842c7629928e
bootstrap 2 85dea62e9f5679c4
guided 2 23a38bce9b6c731b
sqmc 1 28b93489845dcac4
importance 2 7cba6c3274f02576
quadrature 2 0f3dc2a359e997f8
ekf 2 30e8e4c0b5bed923
pva 2 5ab8663db3b28db8
kalman 2 bf45332a1e0ee0e0
wiener 2 4606be9f7d4c4426
no_spikes 2 f1bdbe47e5f444aa
";

/// A method's options beyond its defaults, so that each of its paths is pinned.
fn variants(method: &str) -> &'static [&'static str] {
    match method {
        "lgf1" => &["", "derivatives = 'richardson'"],
        "lgf2" => &["", "window = 3", "form = 'fully_exponential'"],
        "bootstrap" => &["particles = 2000", "particles = 50\nresampling = 'residual'"],
        "guided" => &["particles = 200", "particles = 200\nproposal = 'student'"],
        "sqmc" => &["particles = 200"],
        "importance" => &["particles = 256", "particles = 256\nwindow = 2"],
        _ => &[""],
    }
}

fn digest(value: &impl Debug) -> String {
    let key = Key::of_bytes(format!("{value:?}").as_bytes());
    format!("{:016x}", u128::from_le_bytes(key.0) as u64)
}

/// The draws alone, so that a new field of the model's own type changes no digest.
#[derive(Debug)]
#[expect(dead_code, reason = "the digest reads it through `Debug`")]
struct Simulation {
    states: Vec<Vec<f64>>,
    counts: Vec<Vec<Option<f64>>>,
}

fn draws(replicate: &Replicate) -> Simulation {
    Simulation { states: replicate.data.states.clone(), counts: replicate.data.counts.clone() }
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

fn draws_from_files() -> Vec<Simulation> {
    let files = ["models/volatility.toml", "models/growth.toml", "models/bearings.toml"];
    let spec = format!(
        "name = 'a'\nmodel.missing = 0.1\ngrid.file = {files:?}\nmethods = [{{ method = 'lgf1' }}]"
    );
    let spec = Document::parse("spec", &spec).unwrap();
    let experiment = Experiment::built_in(spec, &Overrides::default()).unwrap();
    experiment.cells.iter().map(|cell| draws(&cell.draw(1).unwrap())).collect()
}

/// Inside the bounds and on one, by an exact method and by a random one.
fn fits() -> Vec<impl Debug> {
    let spec = "name = 'a'\nreplicates = 1\nfit = {}
        model = { file = 'models/local-level.toml', steps = 20 }
        grid.parameters.sigma = [0.001, 1]
        methods = [{ method = 'kalman' }, { method = 'bootstrap', particles = 200 }]";
    let spec = Document::parse("spec", spec).unwrap();
    let experiment = Experiment::built_in(spec, &Overrides::default()).unwrap();
    let outcomes = experiment.tasks().map(|task| Outcome::of(&task, &task.cell.draw(1), 1));
    outcomes.map(|outcome| outcome.result.unwrap().fit.unwrap()).collect()
}

fn test_trial(keys: &str) -> Replicate {
    let request =
        Request::new(format!("simulated = true\n{keys}").parse().unwrap(), Path::new("")).unwrap();
    let study = Study::new(request, 1, |error| error, &Unwatched).unwrap();
    study.replicate(&study.fits[0], 0).unwrap()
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
    let data: Vec<_> = replicates.iter().map(|one| (draws(one), one.gamma)).collect();
    let mut now = format!("\nscenario {} {}\n", Scenario::VERSION, digest(&data));

    now += &format!("from_file {} {}\n", FromFile::VERSION, digest(&draws_from_files()));

    now += &format!("estimator {} {}\n", Estimator::VERSION, digest(&fits()));

    let trial = test_trial("");
    let fit = (trial.model.to_toml().unwrap(), draws(&trial));
    now += &format!("study {} {}\n", Study::VERSION, digest(&fit));

    let learned = test_trial("model = 'learned'\ntrain_per_target = 1\nmax_lag = 1");
    now += &format!("learned {} {}\n", Study::VERSION, digest(&learned.model.to_toml().unwrap()));

    replicates.push(trial);
    for method in Method::defaults() {
        let (name, version) = (method.name(), method.algorithm().version());
        now += &format!("{name} {version} {}\n", digest(&outputs(name, &replicates)));
    }
    assert!(now == PINNED, "raise the version of each line that changed, and then pin:{now}");
}
