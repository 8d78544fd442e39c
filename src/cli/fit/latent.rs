//! Fitting hidden coordinates and their dynamics to counts alone.

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::{Arguments, FitProgress};
use crate::cli::console::{memory, say};
use crate::cli::refuse_to_overwrite;
use crate::error::{Error, Result, require};
use crate::experiment::machine::default_memory;
use crate::input::{Document, counted, fields, unknown};
use crate::latent::{self, Options, Series};
use crate::recording::artefacts::find_bursts;
use crate::recording::binned::{Recording, Trial};
use crate::recording::protocol::Protocol;
use crate::recording::read::Source;
use crate::recording::study::Request;
use crate::watcher::Watcher;

/// The keys of the protocol that apply here.
const SPLIT_KEYS: [&str; 3] = ["train_per_target", "train_trials", "train_share"];

/// The keys of EM. The defaults are those of [`Options`].
#[derive(Default, Serialize, Deserialize)]
struct Keys {
    max_iterations: Option<usize>,
    tolerance: Option<f64>,
    ridge: Option<f64>,
}

impl Arguments {
    pub(super) fn fit_latent(self, dimension: usize) -> Result<ExitCode> {
        let (request, options) = self.latent_request(dimension)?;
        refuse_to_overwrite([&self.out], &Vec::from_iter(request.source.files()))?;
        self.threads.start()?;
        let progress = FitProgress::new(String::new());
        let (recording, [training, held_out]) = read(request, &progress)?;
        progress.warnings(find_bursts(&recording, &training).as_slice());
        check_memory(&recording, &training, &held_out, dimension)?;
        let [training, held_out] = [training, held_out].map(|own| arrays(own, &recording));
        let [training, held_out] = [&training, &held_out].map(|own| series(own));

        let in_file = |error: Error| {
            error.map_place(|own| {
                if own == "latent" { "--latent".into() } else { recording.name.clone() }
            })
        };
        let mut fit = latent::fit(&training, &options, &progress).map_err(in_file)?;
        let mut model = fit.model(recording.bin_width)?;
        let recorded = Arc::make_mut(&mut model.observation.recorded);
        recorded.names.clone_from(&recording.units);
        recorded.reading.clone_from(&recording.remembered);
        model.write(&self.out)?;

        progress.begin("Checking the fit");
        fit.review(&training, &recording.units)?;
        progress.notes(&fit.notes);
        progress.warnings(&fit.warnings);
        let held_out_score = fit.log_likelihood_of(&held_out);
        drop(progress);

        say!(
            "{}: {} and {}; EM {} in {}",
            self.out.display(),
            counted(model.units(), "unit"),
            counted(dimension, "hidden coordinate"),
            if fit.converged { "converged" } else { "did not converge" },
            counted(fit.iterations, "iteration")
        )?;
        say_score("training", fit.log_likelihood, &training)?;
        say_score("held-out", held_out_score?, &held_out)?;
        Ok(ExitCode::SUCCESS)
    }

    fn latent_request(&self, dimension: usize) -> Result<(Request, Options)> {
        let mut keys = Document::parse("", "")?;
        for assignment in &self.set {
            keys.set(assignment.trim_start_matches("recording."))?;
        }
        let (mut request, options) = parse(keys.table().clone(), dimension).map_err(locate)?;
        request.source.path.clone_from(&self.recording);
        Ok((request, options))
    }
}

fn locate(error: Error) -> Error {
    error.map_place(|key| if key == "latent" { "--latent".into() } else { format!("--set {key}") })
}

/// The place of an error is the key at fault.
fn parse(mut table: Table, dimension: usize) -> Result<(Request, Options)> {
    let own = fields(&Keys::default());
    let of_source = fields(&Source::default());
    let known: Vec<&str> =
        own.keys().chain(of_source.keys()).map(String::as_str).chain(SPLIT_KEYS).collect();
    if let Some(key) = table.keys().find(|key| !known.contains(&key.as_str())) {
        require!(
            !fields(&Protocol::default()).contains_key(key),
            key,
            "is for a fit to movement, and means nothing with --latent; remove it"
        );
        return Err(Error::invalid(key, unknown("key", key, &known)));
    }

    let keys: Keys = Document::convert(table.clone().into())?;
    let defaults = Options::new(dimension);
    let options = Options {
        max_iterations: keys.max_iterations.unwrap_or(defaults.max_iterations),
        tolerance: keys.tolerance.unwrap_or(defaults.tolerance),
        ridge: keys.ridge.unwrap_or(defaults.ridge),
        ..defaults
    };
    options.check()?;
    table.retain(|key, _| !own.contains_key(key));
    Ok((Request::new(table, Path::new(""))?, options))
}

/// The recording without its trials, those for training, and those that are held out.
fn read(request: Request, watcher: &dyn Watcher) -> Result<(Recording, [Vec<Trial>; 2])> {
    let Request { source, mut protocol } = request;
    watcher.begin("Reading the recording");
    let mut recording = source.read_counts().map_err(|error| match &error {
        Error::Invalid { place, .. } if Source::has_key(place) => locate(error),
        _ => error,
    })?;
    watcher.notes(&recording.notes);
    watcher.warnings(&recording.warnings);
    if !protocol.names_training_trials() {
        protocol.train_share = Some(1.0);
    }
    // The rest of a continuous recording stays in one piece.
    protocol.trial_seconds = f64::INFINITY;
    let split = protocol.split(&mut recording).map_err(locate)?;
    require!(
        split[0].iter().any(|trial| !trial.counts.is_empty()),
        &recording.name,
        "has no bin left to train on; raise `train_share`, or name more trials"
    );
    Ok((recording, split))
}

fn check_memory(
    recording: &Recording,
    training: &[Trial],
    held_out: &[Trial],
    dimension: usize,
) -> Result<()> {
    let units = recording.units.len();
    let lengths: Vec<usize> = training.iter().map(|trial| trial.counts.len() / units).collect();
    let counts: usize = training.iter().chain(held_out).map(|trial| trial.counts.len()).sum();
    // More coordinates than units are refused for that, which is the better reason.
    let needed = latent::bytes_needed(&lengths, units, dimension.min(units)) + 8.0 * counts as f64;
    let allowed = if needed > 1e8 { default_memory() } else { f64::INFINITY };
    require!(
        needed <= allowed,
        &recording.name,
        "needs about {} of memory for this fit, and {} is allowed; use a smaller --latent, \
         fewer units, wider bins, or a part of it with `time_span` or `train_share`",
        memory(needed),
        memory(allowed)
    );
    Ok(())
}

fn arrays(trials: Vec<Trial>, recording: &Recording) -> Vec<Array2<f64>> {
    let units = recording.units.len();
    let array = |trial: Trial| {
        let shape = (trial.counts.len() / units, units);
        Array2::from_shape_fn(shape, |(bin, unit)| trial.counts[bin * units + unit].into())
    };
    trials.into_iter().map(array).collect()
}

fn series(trials: &[Array2<f64>]) -> Vec<Series<'_>> {
    trials.iter().map(|counts| Series { counts: counts.view(), offsets: None }).collect()
}

/// Says nothing where there are no counts.
fn say_score(kind: &str, log_likelihood: f64, trials: &[Series]) -> Result<()> {
    let bins: usize = trials.iter().map(Series::observed_bins).sum();
    if bins > 0 {
        let mean = log_likelihood / bins as f64;
        say!("log-likelihood of {}: {mean:.4} a bin", counted(bins, &format!("{kind} bin")))?;
    }
    Ok(())
}
