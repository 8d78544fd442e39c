//! `lgf fit`, with a file for each kind of model that it fits.

mod latent;
mod movement;
mod parameters;
mod progress;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

pub use self::progress::FitProgress;
use super::Threads;
use crate::error::Result;
use crate::output::check_writable;

/// Fit a model to your data, for `lgf decode`
///
/// To spikes and positions it fits the paper's model, or with `--set model=learned` the one that decodes
/// best. `--latent` needs only counts, and `--model` estimates the parameters of your formulas.
/// It trains on every trial, unless train_per_target, train_trials or train_share is set.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf fit monday.csv --out model.toml
  lgf fit session.nwb --set bin_width=0.05 --set penalty=0 --out model.toml
  lgf fit kilosort4 --set positions=tracking.csv --set units_where.group=good --out model.toml
  lgf fit spikes.csv --set positions=hand.csv --set model=learned --out model.toml
  lgf fit counts.csv --latent 4 --set bin_width=0.03 --out model.toml
  lgf fit series.csv --model start.toml --out fitted.toml")]
pub struct Arguments {
    /// A table of bins or of spike times, an NWB, MATLAB or NumPy file, or a folder from Phy or Kilosort
    #[arg(value_name = "RECORDING")]
    recording: PathBuf,
    /// The model file to write
    #[arg(long, value_name = "MODEL")]
    out: PathBuf,
    /// Fit K hidden coordinates and their dynamics to the counts alone, by EM
    #[arg(long, value_name = "K", conflicts_with_all = ["method", "ignore", "summary", "particles", "window", "seed"])]
    latent: Option<usize>,
    /// Set a key of a spec's [recording] table, or an option of the fit
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    parameters: parameters::Flags,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        check_writable(&self.out)?;
        if let Some(dimension) = self.latent {
            return self.fit_latent(dimension);
        }
        if let Some(start) = &self.parameters.model {
            return self.fit_parameters(start);
        }
        self.fit_movement()
    }
}
