//! Fitting hidden coordinates and their dynamics to counts alone.

use std::path::Path;
use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::{Keys, check_memory};
use crate::error::{Error, Result, require};
use crate::input::{Document, fields, unknown};
use crate::latent::{self, Options, Series};
use crate::model::Model;
use crate::recording::artefacts::find_bursts;
use crate::recording::binned::{Recording, Trial};
use crate::recording::protocol::Protocol;
use crate::recording::read::Source;
use crate::recording::study::Request;
use crate::watcher::Watcher;

/// The keys of the protocol that apply here.
const SPLIT_KEYS: [&str; 3] = ["train_per_target", "train_trials", "train_share"];

/// The defaults are those of [`Options`].
#[derive(Default, Serialize, Deserialize)]
struct EmKeys {
    max_iterations: Option<usize>,
    tolerance: Option<f64>,
    ridge: Option<f64>,
}

pub struct LatentFit {
    /// Its source is yet to be given the data.
    pub request: Request,
    options: Options,
    keys: Keys,
}

pub struct LatentModel {
    pub model: Model,
    pub converged: bool,
    pub iterations: usize,
    pub training: Score,
    /// None if no counts were held out.
    pub held_out: Option<Score>,
}

/// The log-likelihood of some trials, by LGF-2.
#[derive(Clone, Copy)]
pub struct Score {
    pub log_likelihood: f64,
    /// Those that have a count.
    pub bins: usize,
}

impl Score {
    fn of(trials: &[Series], log_likelihood: f64) -> Self {
        Self { log_likelihood, bins: trials.iter().map(Series::observed_bins).sum() }
    }
}

impl LatentFit {
    pub fn new(dimension: usize, keys: Keys) -> Result<Self> {
        let parsed = parse(keys.table.clone(), dimension);
        let (mut request, options) = parsed.map_err(|error| keys.locate(error))?;
        if !request.protocol.names_training_trials() {
            request.protocol.train_share = Some(1.0);
        }
        // The rest of a continuous recording stays in one piece.
        request.protocol.trial_seconds = f64::INFINITY;
        Ok(Self { request, options, keys })
    }

    /// `keep` is given the model before it is checked, so that a failure there does not cost it.
    pub fn run(
        &self,
        watcher: &dyn Watcher,
        keep: impl FnOnce(&Model) -> Result<()>,
    ) -> Result<LatentModel> {
        let (recording, [training, held_out]) = self.read(watcher)?;
        watcher.warnings(find_bursts(&recording, &training).as_slice());
        self.check_memory(&recording, &training, &held_out)?;
        let [training, held_out] = [training, held_out].map(|own| arrays(own, &recording));
        let [training, held_out] = [&training, &held_out].map(|own| series(own));

        let in_file = |error: Error| {
            error.map_place(|at| {
                if at == "latent" { (self.keys.spell)(at) } else { recording.name.clone() }
            })
        };
        let mut fit = latent::fit(&training, &self.options, watcher).map_err(in_file)?;
        let mut model = fit.model(recording.bin_width)?;
        let recorded = Arc::make_mut(&mut model.observation.recorded);
        recorded.names.clone_from(&recording.units);
        recorded.reading.clone_from(&recording.remembered);
        keep(&model)?;

        watcher.begin("Checking the fit");
        fit.review(&training, &recording.units)?;
        watcher.notes(&fit.notes);
        watcher.warnings(&fit.warnings);
        let held_out = fit.log_likelihood_of(&held_out).map(|own| Score::of(&held_out, own));
        if let Err(error) = &held_out {
            watcher.warnings(&[format!("The held-out bins have no score: {error}")]);
        }
        Ok(LatentModel {
            model,
            converged: fit.converged,
            iterations: fit.iterations,
            training: Score::of(&training, fit.log_likelihood),
            held_out: held_out.ok().filter(|score| score.bins > 0),
        })
    }

    /// The recording without its trials, those for training, and those that are held out.
    fn read(&self, watcher: &dyn Watcher) -> Result<(Recording, [Vec<Trial>; 2])> {
        let Request { source, protocol } = &self.request;
        watcher.begin("Reading the recording");
        let mut recording =
            source.read_counts().map_err(|error| self.keys.locate_reading(error))?;
        watcher.notes(&recording.notes);
        watcher.warnings(&recording.warnings);
        let split = protocol.split(&mut recording).map_err(|error| self.keys.locate(error))?;
        require!(
            split[0].iter().any(|trial| !trial.counts.is_empty()),
            &recording.name,
            "has no bin left to train on; raise `train_share`, or name more trials"
        );
        Ok((recording, split))
    }

    fn check_memory(
        &self,
        recording: &Recording,
        training: &[Trial],
        held_out: &[Trial],
    ) -> Result<()> {
        let units = recording.units.len();
        let lengths: Vec<usize> = training.iter().map(|trial| recording.bins(trial)).collect();
        let counts: usize = training.iter().chain(held_out).map(|trial| trial.counts.len()).sum();
        // More coordinates than units are refused for that, which is the better reason.
        let dimension = self.options.dimension.min(units);
        let needed = latent::bytes_needed(&lengths, units, dimension) + 8.0 * counts as f64;
        let fix = format!(
            "use a smaller {}, fewer units, wider bins, or a part of it with `time_span` or `train_share`",
            (self.keys.spell)("latent")
        );
        check_memory(needed, &recording.name, &fix)
    }
}

/// The place of an error is the key at fault.
fn parse(mut table: Table, dimension: usize) -> Result<(Request, Options)> {
    let own = fields(&EmKeys::default());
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

    let keys: EmKeys = Document::convert(table.clone().into())?;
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

fn arrays(trials: Vec<Trial>, recording: &Recording) -> Vec<Array2<f64>> {
    let units = recording.units.len();
    let array = |trial: Trial| {
        let shape = (recording.bins(&trial), units);
        Array2::from_shape_fn(shape, |(bin, unit)| trial.counts[bin * units + unit].into())
    };
    trials.into_iter().map(array).collect()
}

fn series(trials: &[Array2<f64>]) -> Vec<Series<'_>> {
    trials.iter().map(|counts| Series { counts: counts.view(), offsets: None }).collect()
}
