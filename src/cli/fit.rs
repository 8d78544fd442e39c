use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::console::say;
use super::fit_progress::FitProgress;
use super::{Threads, refuse_to_overwrite};
use crate::error::{Error, Result};
use crate::input::{Document, counted};
use crate::recording::fit::Fit;
use crate::recording::study::Request;

/// Fit the paper's reaching model to a recording, for `lgf decode`
///
/// It trains on every trial, unless train_per_target, train_trials or train_share is set.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf fit monday.csv --out model.toml
  lgf fit session.nwb --set bin_width=0.05 --set penalty=0 --out model.toml
  lgf fit kilosort4 --set positions=tracking.csv --set units_where.group=good --out model.toml
  lgf fit spikes.csv --set positions=hand.csv --out model.toml")]
pub struct Arguments {
    /// A table of bins or of spike times, an NWB, MATLAB or NumPy file, or a folder from Phy or Kilosort
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "MODEL")]
    out: PathBuf,
    /// Set a key of a spec's [recording] table
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    threads: Threads,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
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
        self.threads.start()?;
        let progress = FitProgress::new(String::new());
        let (recording, [training, _]) = request.read(1, locate, &progress)?;
        let fit = Fit::new(&recording, &training, &request.protocol, &progress)?;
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
