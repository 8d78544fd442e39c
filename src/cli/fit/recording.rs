//! Fitting a model of movement to a recording with positions.

use std::path::Path;
use std::process::ExitCode;

use super::{Arguments, FitProgress};
use crate::cli::console::say;
use crate::cli::refuse_to_overwrite;
use crate::error::{Error, Result};
use crate::input::{Document, counted};
use crate::recording::fit::Fit;
use crate::recording::protocol::Start;
use crate::recording::study::Request;
use crate::watcher::Watcher;

impl Arguments {
    pub(super) fn fit_recording(self) -> Result<ExitCode> {
        let mut keys = Document::parse("", "")?;
        self.set
            .iter()
            .try_for_each(|assignment| keys.set(assignment.trim_start_matches("recording.")))?;
        keys.table_mut()
            .insert("path".to_owned(), self.recording.to_string_lossy().into_owned().into());
        let locate = |error: Error| error.map_place(|key| format!("--set {key}"));
        let mut request = Request::new(keys.table().clone(), Path::new("")).map_err(locate)?;
        // The key holds only text, and the path need not be.
        request.source.path.clone_from(&self.recording);
        refuse_to_overwrite([&self.out], &Vec::from_iter(request.source.files()))?;
        if !request.protocol.names_training_trials() {
            request.protocol.train_share = Some(1.0);
        }
        let &[kind] = request.protocol.models() else {
            return Err(Error::invalid(
                "--set model",
                "is a list, but a file holds one model; choose one",
            ));
        };
        // A model is chosen and calibrated as `decode` will use it: with no true start, and no restarts.
        if request.protocol.start == Start::Known {
            request.protocol.start = Start::Typical;
        }
        if !keys.table().contains_key("trial_seconds") {
            request.protocol.trial_seconds = f64::INFINITY;
        }
        self.threads.start()?;
        let progress = FitProgress::new(String::new());
        let (recording, [training, _]) = request.read(1, locate, &progress)?;
        let fit = Fit::new(&recording, &training, kind, &request.protocol, &progress)?;
        progress.notes(&fit.notes);
        progress.warnings(&fit.warnings);
        drop(progress);
        let model = fit.into_model_with_lags();
        model.write(&self.out)?;
        say!(
            "{}: {}, with position and velocity in {}-D",
            self.out.display(),
            counted(model.units(), "unit"),
            recording.axes
        )?;
        Ok(ExitCode::SUCCESS)
    }
}
