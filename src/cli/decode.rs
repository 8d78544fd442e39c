use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::console::note;
use super::flags::MethodFlags;
use super::sink::Sink;
use super::{Threads, emulation, refuse_summary_as_out, refuse_to_overwrite};
use crate::error::Result;
use crate::estimation::Series;
use crate::filter::{Filter, Method};
use crate::job::{Decoding, in_trial, with_series};
use crate::model::Model;
use crate::output::write_file;
use crate::recording::read::{BinStream, Opened};

/// Estimate the states behind a recording, or any table of observations
///
/// Writes one row a bin, with mean_1..mean_d and sd_1..sd_d, and warns where they may be wrong.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf decode counts.csv --model model.toml --method lgf2 --smooth --out states.parquet
  lgf decode counts.csv --model model.toml --method bootstrap --particles 1e6 --set resampling=stratified
  lgf decode session.nwb --model model.toml --method lgf1 --set 'time_span=[60,600]'
  acquire | lgf decode - --model model.toml --method lgf1")]
pub struct Arguments {
    /// A table with a row for each bin, or any recording that `lgf fit` reads. `-` answers each line of standard input at once
    #[arg(value_name = "COUNTS")]
    counts: PathBuf,
    /// The model file, of formulas or matrices
    #[arg(long, value_name = "MODEL")]
    model: PathBuf,
    #[arg(long, value_name = "NAME", help = format!("One of {}", Method::NAMES.join(", ")))]
    method: String,
    #[command(flatten)]
    flags: MethodFlags,
    /// Set any option of the method, or key for reading the file, as a spec would: ess_threshold=0.5, time_unit=ms
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// A column or a unit to leave out, if the file has it
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Condition every state on the whole series
    #[arg(long)]
    smooth: bool,
    #[command(flatten)]
    threads: Threads,
    /// A .csv, .tsv or .parquet file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// A JSON file for the time taken and the log-likelihood
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let keys = self.flags.keys(&self.set)?;
        let (method, mut source) = keys.method_and_source(&self.method)?;
        source.path.clone_from(&self.counts);
        let model = Model::read(&self.model)?;
        let mut decoding = Decoding::new(&model, &method, self.smooth, self.flags.seed, &keys)?;
        let inputs = [source.inputs(), vec![self.model.clone()]].concat();
        refuse_to_overwrite(self.out.iter().chain(&self.summary), &inputs)?;
        refuse_summary_as_out(self.summary.as_deref(), self.out.as_deref())?;
        let threads = self.threads.start()?;
        let weighs = method.algorithm().is_random();
        let approximates = method.algorithm().measures_non_gaussianity();
        let open_sink = |with_trial, with_time| {
            let extras = [weighs, approximates, with_trial, with_time];
            Sink::new(self.out.as_deref(), model.dimension(), extras)
        };

        match source.open_for(&model, &self.ignore).map_err(|error| keys.locate_reading(error))? {
            Opened::Stream(mut bins) if self.counts == Path::new("-") && !self.smooth => {
                let mut sink = open_sink(bins.has_trials(), bins.has_times())?;
                let streamed = stream(&mut decoding, &mut bins, &mut sink);
                // What was answered before a fault is kept.
                sink.finish().and(streamed)?;
            }
            opened => {
                let recording = opened.read_all()?;
                remark([recording.notes.clone(), recording.warnings.clone()]);
                let mut sink = open_sink(!recording.continuous, recording.has_times())?;
                with_series(&recording, |data| {
                    let cost = decoding.forecast(data)?;
                    emulation::warn_if_slow(
                        cost.seconds / if cost.parallel { threads as f64 } else { 1.0 },
                    );
                    data.iter().zip(&recording.trials).try_for_each(|(series, trial)| {
                        decode(&mut decoding, series, &trial.times, &mut sink)
                    })
                })?;
                sink.finish()?;
            }
        }
        if let Some(path) = &self.summary {
            write_file(path, format!("{:#}\n", serde_json::json!(decoding.summary())))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn decode(decoding: &mut Decoding, series: &Series, times: &[f64], sink: &mut Sink) -> Result<()> {
    let estimates = decoding.series(series)?;
    if let Some(warning) = estimates.warning() {
        note!("warning: {}", in_trial(series.name, &warning));
    }
    let mut rows = estimates.mean.iter().zip(&estimates.sd).enumerate();
    rows.try_for_each(|(step, (mean, sd))| {
        let extras = [
            estimates.ess.get(step).copied().into(),
            estimates.non_gaussianity.get(step).copied().into(),
            series.name.into(),
            times.get(step).copied().into(),
        ];
        sink.push(mean, sd, extras)
    })
}

fn stream(decoding: &mut Decoding, bins: &mut BinStream, sink: &mut Sink) -> Result<()> {
    let mut running: Option<Filter> = None;
    let mut was_doubtful = false;
    remark(bins.take_remarks());
    while !sink.closed && bins.advance()? {
        remark(bins.take_remarks());
        let trial = bins.trial();
        let filter = match &mut running {
            Some(filter) if !bins.begins_trial => filter,
            _ => {
                was_doubtful = false;
                running.insert(decoding.start(trial)?)
            }
        };
        let estimate = decoding.step(filter, bins)?;
        let extras = [
            estimate.ess.into(),
            estimate.non_gaussianity.into(),
            trial.into(),
            bins.time().into(),
        ];
        sink.push(&estimate.mean, &estimate.sd, extras)?;
        // Of doubtful steps in a row, only the first is worth a line.
        let doubt = estimate.doubt;
        if let Some(doubt) = doubt.filter(|_| !was_doubtful) {
            note!("warning: {}", in_trial(trial, &doubt.at_steps(&[filter.steps()])));
        }
        was_doubtful = doubt.is_some();
    }
    remark(bins.take_remarks());
    Ok(())
}

fn remark([notes, warnings]: [Vec<String>; 2]) {
    notes.iter().for_each(|text| note!("{text}"));
    warnings.iter().for_each(|text| note!("warning: {text}"));
}
