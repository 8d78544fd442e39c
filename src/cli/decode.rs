use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use ndarray::aview1;
use serde::Serialize;

use super::console::note;
use super::filtering::{MethodFlags, at_reading_flag, check_memory, total_cost};
use super::sink::Sink;
use super::{Threads, emulation, refuse_to_overwrite};
use crate::error::Result;
use crate::filter::{Decoder, Estimates, Filter, Method};
use crate::model::Model;
use crate::numeric::Stream;
use crate::output::write_file;
use crate::recording::binned::{Recording, Trial};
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
    /// A column or a unit to leave out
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

#[derive(Default, Serialize)]
struct Summary {
    /// By the clock, for filtering alone.
    seconds: f64,
    log_likelihood: Option<f64>,
    steps: usize,
    collapsed_steps: usize,
    /// The steps that a warning is about, the collapsed ones among them.
    doubtful_steps: usize,
    /// The MISE from sampling, where the method estimates it.
    estimated_mise: Option<f64>,
}

impl Summary {
    fn add_log_likelihood(&mut self, term: f64) {
        self.log_likelihood = self.log_likelihood.map(|sum| sum + term);
    }

    fn add_step(&mut self, sampling_error: Option<f64>) {
        self.steps += 1;
        let so_far = self.estimated_mise.unwrap_or(0.0);
        self.estimated_mise =
            sampling_error.map(|error| so_far + (error - so_far) / self.steps as f64);
    }
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let (method, source) = self.flags.read_keys(Some(&self.method), &self.set, &self.counts)?;
        let method = method.expect("it is named");
        let model = Model::read(&self.model)?;
        method
            .check_use(&model.outline(), self.smooth)
            .map_err(|error| error.map_place(|key| format!("--{key}")))?;
        let inputs: Vec<&PathBuf> = source.files().chain([&self.model]).collect();
        refuse_to_overwrite(self.out.iter().chain(&self.summary), &inputs)?;
        let threads = self.threads.start()?;
        let weighs = method.algorithm().is_random();
        let approximates = method.algorithm().measures_non_gaussianity();
        let log_likelihood = method.algorithm().has_likelihood().then_some(0.0);
        let mut summary = Summary { log_likelihood, ..Summary::default() };
        let decoder = Decoder::new(&model, method.clone()).smooth(self.smooth);
        let open_sink = |with_trial, with_time| {
            let extras = [weighs, approximates, with_trial, with_time];
            Sink::new(self.out.as_deref(), model.dimension(), extras)
        };

        match source.open_for(&model, &self.ignore).map_err(at_reading_flag)? {
            Opened::Stream(mut bins) if self.counts == Path::new("-") && !self.smooth => {
                let mut sink = open_sink(bins.has_trials(), bins.has_times())?;
                let streamed = self.stream(&decoder, &mut bins, &mut sink, &mut summary);
                // What was answered before a fault is kept.
                sink.finish().and(streamed)?;
            }
            opened => {
                let recording = opened.read_all()?;
                remark([recording.notes.clone(), recording.warnings.clone()]);
                let mut times = recording.trials.iter().flat_map(|trial| &trial.times);
                let mut sink = open_sink(!recording.continuous, times.any(|time| !time.is_nan()))?;
                let cost = total_cost(&method, &model, &recording, self.smooth);
                check_memory(cost.bytes)?;
                emulation::warn_if_slow(
                    cost.seconds / if cost.parallel { threads as f64 } else { 1.0 },
                );
                for trial in &recording.trials {
                    self.decode(&decoder, &recording, trial, &mut sink, &mut summary)?;
                }
                sink.finish()?;
            }
        }
        summary.log_likelihood =
            summary.log_likelihood.map(|sum| sum.min(decoder.log_likelihood_bound()));
        self.summary
            .iter()
            .try_for_each(|path| write_file(path, format!("{:#}\n", serde_json::json!(summary))))?;
        Ok(ExitCode::SUCCESS)
    }

    /// Each trial has its own random stream, by its name.
    fn for_trial<'a>(&self, decoder: &Decoder<'a>, trial: Option<&str>) -> Decoder<'a> {
        let stream = Stream::from_seed(self.flags.seed);
        decoder.clone().stream(trial.map_or(stream, |trial| stream.named(trial)))
    }

    fn decode(
        &self,
        decoder: &Decoder,
        recording: &Recording<f64>,
        trial: &Trial<f64>,
        sink: &mut Sink,
        summary: &mut Summary,
    ) -> Result<()> {
        let name = (!recording.continuous).then_some(trial.name.as_str());
        let decoder = self.for_trial(decoder, name);
        let [counts, inputs] = recording.arrays(trial);
        let began = Instant::now();
        let estimates: Estimates =
            decoder.decode_with_inputs(&counts, &inputs).map_err(|error| error.in_trial(name))?;
        summary.seconds += began.elapsed().as_secs_f64();
        summary.add_log_likelihood(estimates.log_likelihood);
        (0..estimates.mean.len())
            .for_each(|step| summary.add_step(estimates.sampling_error.get(step).copied()));
        summary.collapsed_steps += estimates.collapsed.len();
        summary.doubtful_steps += estimates.doubts.iter().flatten().count();
        if let Some(warning) = estimates.warning() {
            warn_of_trial(name, &warning);
        }
        let mut rows = estimates.mean.iter().zip(&estimates.sd).enumerate();
        rows.try_for_each(|(step, (mean, sd))| {
            sink.push(
                mean,
                sd,
                [
                    estimates.ess.get(step).copied().into(),
                    estimates.non_gaussianity.get(step).copied().into(),
                    name.into(),
                    trial.times.get(step).copied().into(),
                ],
            )
        })
    }

    fn stream(
        &self,
        decoder: &Decoder,
        bins: &mut BinStream,
        sink: &mut Sink,
        summary: &mut Summary,
    ) -> Result<()> {
        let mut running: Option<Filter> = None;
        let mut was_doubtful = false;
        remark(bins.take_remarks());
        while !sink.closed && bins.advance()? {
            remark(bins.take_remarks());
            let trial = bins.trial();
            let began = Instant::now();
            let filter = match &mut running {
                Some(filter) if !bins.begins_trial => filter,
                _ => {
                    was_doubtful = false;
                    running.insert(self.for_trial(decoder, trial).start()?)
                }
            };
            let estimate = filter
                .step_row(&bins.counts, &aview1(&bins.inputs))
                .map_err(|error| error.in_trial(trial))?;
            summary.seconds += began.elapsed().as_secs_f64();
            sink.push(
                &estimate.mean,
                &estimate.sd,
                [
                    estimate.ess.into(),
                    estimate.non_gaussianity.into(),
                    trial.into(),
                    bins.time().into(),
                ],
            )?;
            summary.add_log_likelihood(estimate.log_likelihood);
            summary.add_step(estimate.sampling_error);
            summary.collapsed_steps += usize::from(estimate.collapsed);
            summary.doubtful_steps += usize::from(estimate.doubt.is_some());
            // Of doubtful steps in a row, only the first is worth a line.
            let doubt = estimate.doubt;
            if let Some(doubt) = doubt.filter(|_| !was_doubtful) {
                warn_of_trial(trial, &doubt.at_steps(&[filter.steps()]));
            }
            was_doubtful = doubt.is_some();
        }
        remark(bins.take_remarks());
        Ok(())
    }
}

fn remark([notes, warnings]: [Vec<String>; 2]) {
    notes.iter().for_each(|text| note!("{text}"));
    warnings.iter().for_each(|text| note!("warning: {text}"));
}

fn warn_of_trial(trial: Option<&str>, warning: &str) {
    note!("warning: {}{warning}", trial.map(|name| format!("trial {name}: ")).unwrap_or_default());
}
