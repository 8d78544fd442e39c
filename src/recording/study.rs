//! A recording, split and fitted: the test trials are its replicates.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ndarray::Array1;
use toml::Table;

use super::artefacts::find_bursts;
use super::binned::{Recording, Trial};
use super::fit::Fit;
use super::overview::{Overview, Use};
use super::protocol::{ModelKind, Protocol};
use super::read::Source;
use super::session;
use super::view::TrialView;
use crate::error::{Error, Result, require};
use crate::input::{Document, fields, unknown};
use crate::model::scenario::Replicate;
use crate::output::path_as_text;
use crate::watcher::Watcher;

/// Roughly the memory that reading and fitting take for each count.
const BYTES_A_COUNT: f64 = 12.0;

/// The `[recording]` table of a spec.
pub struct Request {
    pub source: Source,
    pub protocol: Protocol,
}

impl Request {
    /// The place of an error is the key at fault. Paths are taken to start from `folder`.
    pub fn new(mut table: Table, folder: &Path) -> Result<Self> {
        let of_source = fields(&Source::default());
        let of_protocol = fields(&Protocol::default());
        let keys: Vec<&String> = of_source.keys().chain(of_protocol.keys()).collect();
        if let Some(key) = table.keys().find(|key| !keys.contains(key)) {
            return Err(Error::invalid(key, unknown("key", key, &keys)));
        }
        let protocol: Protocol = Document::convert(table.clone().into())?;
        protocol.check()?;
        table.retain(|key, _| !of_protocol.contains_key(key));
        if let Some(key) = table.keys().next().filter(|_| protocol.simulated) {
            return Err(Error::invalid(
                key,
                "is for a file, but the session is simulated; set simulated = false",
            ));
        }
        let mut source: Source = Document::convert(table.into())?;
        source.relative_to(folder);
        Ok(Self { source, protocol })
    }

    /// Reads the recording, and takes its training and its test trials out of it. Errors that are
    /// about a key go through `locate`.
    pub fn read(
        &self,
        seed: u64,
        locate: impl Fn(Error) -> Error,
        watcher: &dyn Watcher,
    ) -> Result<(Recording, [Vec<Trial>; 2])> {
        watcher.begin("Reading the recording");
        let located = |error| match &error {
            Error::Invalid { place, .. } if Source::has_key(place) => locate(error),
            _ => error,
        };
        let mut recording = if self.protocol.simulated {
            session::simulate(seed)
        } else {
            self.source.read().map_err(located)?
        };
        if recording.overview.is_none() {
            recording.overview = Some(Overview::of_bins(&mut recording));
        }
        let split = self.protocol.split(&mut recording);
        if let Ok([training, test]) = &split {
            if !recording.continuous {
                recording.notes.push(format!(
                    "{} trials are for training, and {} are not.",
                    training.len(),
                    test.len()
                ));
            }
            recording.warnings.extend(find_bursts(&recording, training));
        }
        // The notes may explain why the split failed.
        watcher.notes(&recording.notes);
        watcher.warnings(&recording.warnings);
        Ok((recording, split.map_err(&locate)?))
    }
}

pub struct Study {
    pub request: Request,
    /// Without its trials.
    pub recording: Recording,
    /// One for each of the protocol's models.
    pub fits: Vec<Fit>,
    pub trials: Vec<Trial>,
    /// Of the test trials' positions about their common mean, averaged over the axes.
    pub position_variance: f64,
    /// Roughly the most memory that reading and fitting took.
    pub bytes: f64,
}

impl Study {
    /// Raised whenever reading or fitting changes, so that stored results are not reused.
    pub const VERSION: u32 = 3;

    pub fn new(
        request: Request,
        seed: u64,
        locate: impl Fn(Error) -> Error,
        watcher: &dyn Watcher,
    ) -> Result<Self> {
        check_paths(&request.source)?;
        let (mut recording, [training, test]) = request.read(seed, locate, watcher)?;
        recording.inputs = fingerprints(&recording.files)?;
        require!(
            !test.is_empty(),
            &recording.name,
            "has no trial left to test on; train on fewer, with `train_per_target` or `train_share`"
        );
        request.protocol.check_trial_bins(&recording)?;
        let (trials, unusable): (Vec<_>, Vec<_>) = test
            .into_iter()
            .partition(|trial| TrialView { recording: &recording, trial }.decoded_bins().is_some());
        require!(
            !trials.is_empty(),
            &recording.name,
            "has no test trial with a position and a velocity in two bins; check the tracking there, or train on fewer"
        );
        if !unusable.is_empty() {
            let names: Vec<&str> = unusable.iter().map(|trial| trial.name.as_str()).collect();
            let note = [format!(
                "Left out, for want of two bins with a position and a velocity: trials {}.",
                names.join(", ")
            )];
            watcher.notes(&note);
            recording.notes.extend(note);
        }
        if let Some(overview) = &mut recording.overview {
            overview.mark(&training, Use::Training);
            overview.mark(&trials, Use::Test);
            overview.mark(&unusable, Use::LeftOut);
        }
        let fits = fit_models(&recording, &training, &request.protocol, watcher)?;
        let position_variance = position_variance(&trials, recording.axes);
        let test_counts: usize = trials.iter().map(|trial| trial.counts.len()).sum();
        let bytes = BYTES_A_COUNT * (fits[0].bins * recording.units.len() + test_counts) as f64;
        Ok(Self { request, recording, fits, trials, position_variance, bytes })
    }

    pub fn notes(&self) -> Vec<String> {
        let warnings = self.fits.iter().flat_map(|fit| &fit.warnings);
        let warnings =
            self.recording.warnings.iter().chain(warnings).map(|text| format!("Warning: {text}"));
        let of_fits = self.fits.iter().flat_map(|fit| fit.notes.clone());
        warnings.chain(self.recording.notes.clone()).chain(of_fits).collect()
    }

    /// A test trial, counted from 0, under one of the fits.
    pub fn replicate(&self, fit: &Fit, index: usize) -> Result<Replicate> {
        let view = TrialView { recording: &self.recording, trial: &self.trials[index] };
        let test = view.as_test(&fit.model, &fit.lags, self.request.protocol.start)?;
        Ok(test.expect("other trials are left out"))
    }
}

/// A study writes its files' names into its results, and reads each a second time for its hash.
fn check_paths(source: &Source) -> Result<()> {
    for path in source.files() {
        path_as_text(path)?;
        let is_pipe = path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir());
        require!(
            !is_pipe,
            path.display(),
            "is a pipe, but results go by a file's contents; name a file"
        );
    }
    Ok(())
}

/// The name and the hash of each file.
fn fingerprints(files: &[PathBuf]) -> Result<BTreeMap<String, String>> {
    let fingerprint = |path: &PathBuf| {
        let mut hasher = blake3::Hasher::new();
        let file = std::fs::File::open(path).map_err(Error::io(path))?;
        hasher.update_reader(file).map_err(Error::io(path))?;
        Ok((distinct_name(path, files), hasher.finalize().to_string()))
    };
    files.iter().map(fingerprint).collect()
}

/// A file's name, with as many of its folders as tell it from the other `files`.
fn distinct_name(path: &Path, files: &[PathBuf]) -> String {
    let mut tails = path.ancestors().skip(1).filter_map(|folder| path.strip_prefix(folder).ok());
    let is_distinct =
        |tail: &&Path| files.iter().all(|other| other == path || !other.ends_with(tail));
    tails.find(is_distinct).unwrap_or(path).to_string_lossy().into_owned()
}

/// Where there are several, each one's remarks say which it is.
fn fit_models(
    recording: &Recording,
    training: &[Trial],
    protocol: &Protocol,
    watcher: &dyn Watcher,
) -> Result<Vec<Fit>> {
    let models = protocol.models();
    let fit = |&kind: &ModelKind| {
        let mut fit = Fit::new(recording, training, kind, protocol, watcher)?;
        if models.len() > 1 {
            let remarks = fit.notes.iter_mut().chain(&mut fit.warnings);
            remarks.for_each(|text| *text = format!("Model `{}`: {text}", kind.name()));
        }
        watcher.notes(&fit.notes);
        watcher.warnings(&fit.warnings);
        Ok(fit)
    };
    models.iter().map(fit).collect()
}

fn position_variance(trials: &[Trial], axes: usize) -> f64 {
    let variance = |axis: usize| {
        let along = trials.iter().flat_map(|trial| trial.positions.iter().skip(axis).step_by(axes));
        Array1::from_iter(along.copied().filter(|x| x.is_finite())).var(0.0)
    };
    (0..axes).map(variance).sum::<f64>() / axes as f64
}
