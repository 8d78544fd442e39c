//! A recording, split and fitted: the test trials are its replicates.

use std::path::Path;

use ndarray::Array1;
use toml::Table;

use super::artefacts::find_bursts;
use super::binned::{Recording, Trial};
use super::fit::Fit;
use super::overview::{Overview, Use};
use super::protocol::Protocol;
use super::read::Source;
use super::session;
use super::view::TrialView;
use crate::error::{Error, Result, require};
use crate::input::{Document, fields, unknown};
use crate::model::scenario::Replicate;
use crate::output::path_as_text;
use crate::watcher::Watcher;

/// The `[recording]` table of a spec.
pub struct Request {
    pub source: Source,
    pub protocol: Protocol,
}

impl Request {
    /// The place of an error is the key at fault. Paths are taken to start from `folder`.
    pub fn new(mut table: Table, folder: &Path) -> Result<Self> {
        let (own, all) = (
            fields(&Protocol::default()),
            [fields(&Source::default()), fields(&Protocol::default())],
        );
        let keys: Vec<&String> = all.iter().flat_map(|fields| fields.keys()).collect();
        if let Some(key) = table.keys().find(|key| !keys.contains(key)) {
            return Err(Error::invalid(key, unknown("key", key, &keys)));
        }
        let protocol: Protocol = Document::convert(table.clone().into())?;
        protocol.check()?;
        table.retain(|key, _| !own.contains_key(key));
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
        let keys = fields(&Source::default());
        let located = |error| match &error {
            Error::Invalid { place, .. } if keys.contains_key(place) => locate(error),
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
        if let (Ok([training, test]), false) = (&split, recording.continuous) {
            recording.notes.push(format!(
                "{} trials are for training, and {} are not.",
                training.len(),
                test.len()
            ));
        }
        if let Ok([training, _]) = &split {
            recording.warnings.extend(find_bursts(&recording, training));
        }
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

/// A file's name and hash.
fn fingerprint(path: &Path) -> Result<(String, String)> {
    let mut hasher = blake3::Hasher::new();
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    hasher.update_reader(file).map_err(Error::io(path))?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok((name, hasher.finalize().to_string()))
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
        request.source.files().try_for_each(|path| path_as_text(path).map(drop))?;
        for path in request.source.files() {
            let is_pipe = path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir());
            require!(
                !is_pipe,
                path.display(),
                "is a pipe, but results go by a file's contents; name a file"
            );
        }
        let (mut recording, [training, test]) = request.read(seed, locate, watcher)?;
        recording.inputs =
            recording.files.iter().map(|path| fingerprint(path)).collect::<Result<_>>()?;
        let (trials, unusable): (Vec<_>, Vec<_>) = test
            .into_iter()
            .partition(|trial| TrialView { recording: &recording, trial }.decoded_bins().is_some());
        require!(
            !trials.is_empty(),
            &recording.name,
            "has no trial left to test on; train on fewer, with `train_per_target` or `train_share`"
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
        let models = request.protocol.models();
        let fit = |&kind| {
            let mut fit = Fit::new(&recording, &training, kind, &request.protocol, watcher)?;
            if models.len() > 1 {
                let remarks = fit.notes.iter_mut().chain(&mut fit.warnings);
                remarks.for_each(|text| *text = format!("Model `{}`: {text}", kind.name()));
            }
            watcher.notes(&fit.notes);
            watcher.warnings(&fit.warnings);
            Ok(fit)
        };
        let fits: Vec<Fit> = models.iter().map(fit).collect::<Result<_>>()?;
        let variance = |axis: usize| {
            let known = trials
                .iter()
                .flat_map(|trial| trial.positions.iter().skip(axis).step_by(recording.axes))
                .filter(|x| x.is_finite());
            Array1::from_iter(known.copied()).var(0.0)
        };
        let position_variance =
            (0..recording.axes).map(variance).sum::<f64>() / recording.axes as f64;
        let bytes = 12.0
            * (fits[0].bins * recording.units.len()
                + trials.iter().map(|trial| trial.counts.len()).sum::<usize>())
                as f64;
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
