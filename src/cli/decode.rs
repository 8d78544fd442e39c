use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use ndarray::aview1;
use serde::Serialize;

use super::console::note;
use super::sink::Sink;
use super::{Threads, emulation, refuse_to_overwrite};
use crate::error::{Error, Result, require};
use crate::experiment::machine::default_memory;
use crate::filter::{Cost, Decoder, Estimates, Filter, Method, Size};
use crate::input::Document;
use crate::model::Model;
use crate::numeric::Stream;
use crate::output::write_file;
use crate::recording::counts::{Counts, Series, read_nwb};
use crate::recording::matching::Matching;
use crate::recording::read::is_named_nwb;

/// Estimate the states behind a table of counts
///
/// Writes one row a bin, with mean_1..mean_d and sd_1..sd_d, and warns where they may be wrong.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf decode counts.csv --model model.toml --method lgf2 --smooth --out states.parquet
  lgf decode counts.csv --model model.toml --method bootstrap --particles 1e6 --set resampling=stratified
  acquire | lgf decode - --model model.toml --method lgf1")]
pub struct Arguments {
    /// CSV, TSV or Parquet, with a header and one row a bin, or an NWB file. `-` answers each line of standard input at once
    #[arg(value_name = "COUNTS")]
    counts: PathBuf,
    /// The model file, of formulas or matrices
    #[arg(long, value_name = "MODEL")]
    model: PathBuf,
    #[arg(long, value_name = "NAME", help = format!("One of {}", Method::NAMES.join(", ")))]
    method: String,
    /// How many particles or samples
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    particles: Option<String>,
    /// How many states are taken jointly
    #[arg(long, value_name = "L", allow_negative_numbers = true)]
    window: Option<String>,
    /// Set any option of the method, as a spec would: form=fully_exponential, ess_threshold=0.5
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// A column to leave out
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Condition every state on the whole series
    #[arg(long)]
    smooth: bool,
    /// The seed of a method that draws samples
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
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
        let (method, model) = (self.read_method()?, Model::read(&self.model)?);
        method
            .check_use(&model.outline(), self.smooth)
            .map_err(|error| error.map_place(|key| format!("--{key}")))?;
        refuse_to_overwrite(self.out.iter().chain(&self.summary), &[&self.counts, &self.model])?;
        let threads = self.threads.start()?;
        let weighs = method.algorithm().is_random();
        let approximates = method.algorithm().measures_non_gaussianity();
        let log_likelihood = method.algorithm().has_likelihood().then_some(0.0);
        let mut summary = Summary { log_likelihood, ..Summary::default() };
        let decoder = Decoder::new(&model, method.clone()).smooth(self.smooth);
        let open_sink = |matching: &Matching, with_trial, with_time| {
            matching.notes.iter().for_each(|remark| note!("warning: {remark}"));
            Sink::new(
                self.out.as_deref(),
                model.dimension(),
                [weighs, approximates, with_trial, with_time],
            )
        };

        let (mut sink, all) = if is_named_nwb(&self.counts) {
            let (matching, all) = read_nwb(&self.counts, &model, &self.ignore)?;
            (open_sink(&matching, all.iter().any(|series| series.trial.is_some()), false)?, all)
        } else {
            let mut counts = Counts::open(&self.counts, &model, &self.ignore)?;
            let streams = self.counts == Path::new("-") && !self.smooth;
            let all = if streams { Vec::new() } else { counts.read_all()? };
            let has_times = all.iter().flat_map(|series| &series.times).any(Option::is_some);
            let with_time = has_times || (streams && counts.time_column.is_some());
            let mut sink = open_sink(&counts.matching, counts.trial_column.is_some(), with_time)?;
            if streams
                && let Err(fault) = self.stream(&decoder, &mut counts, &mut sink, &mut summary)
            {
                // What was answered before the fault is kept.
                return sink.finish().and(Err(fault));
            }
            (sink, all)
        };
        let cost = total_cost(&method, &model, &all, self.smooth);
        check_memory(cost.bytes)?;
        emulation::warn_if_slow(cost.seconds / if cost.parallel { threads as f64 } else { 1.0 });
        all.iter().try_for_each(|series| self.decode(&decoder, series, &mut sink, &mut summary))?;
        sink.finish()?;
        summary.log_likelihood =
            summary.log_likelihood.map(|sum| sum.min(decoder.log_likelihood_bound()));
        self.summary
            .iter()
            .try_for_each(|path| write_file(path, format!("{:#}\n", serde_json::json!(summary))))?;
        Ok(ExitCode::SUCCESS)
    }

    fn read_method(&self) -> Result<Method> {
        let flags = [("particles", &self.particles), ("window", &self.window)];
        let mut options = Document::parse("", "")?;
        let given =
            flags.iter().filter_map(|(key, value)| Some(format!("{key}={}", value.as_ref()?)));
        given
            .chain(self.set.iter().cloned())
            .try_for_each(|assignment| options.set(&assignment))?;
        let flag = |key: &str| {
            if ["method", "particles", "window"].contains(&key) {
                format!("--{key}")
            } else {
                format!("--set {key}")
            }
        };
        Method::from_options(&self.method, options.table().clone(), &[])
            .map_err(|error| error.map_place(flag))
    }

    /// Each trial has its own random stream, by its name.
    fn for_trial<'a>(&self, decoder: &Decoder<'a>, trial: Option<&str>) -> Decoder<'a> {
        let stream = Stream::from_seed(self.seed);
        decoder.clone().stream(trial.map_or(stream, |trial| stream.named(trial)))
    }

    fn decode(
        &self,
        decoder: &Decoder,
        series: &Series,
        sink: &mut Sink,
        summary: &mut Summary,
    ) -> Result<()> {
        let (name, decoder) =
            (series.trial.as_deref(), self.for_trial(decoder, series.trial.as_deref()));
        let began = Instant::now();
        let estimates: Estimates = decoder
            .decode_with_inputs(&series.counts(), &series.inputs())
            .map_err(|error| in_trial(error, name))?;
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
                    series.times.get(step).copied().into(),
                ],
            )
        })
    }

    fn stream(
        &self,
        decoder: &Decoder,
        counts: &mut Counts,
        sink: &mut Sink,
        summary: &mut Summary,
    ) -> Result<()> {
        let mut running: Option<(Option<String>, Filter)> = None;
        let warn = |remark: String| note!("warning: {remark}");
        let mut was_doubtful = false;
        while !sink.closed && counts.advance()? {
            counts.take_notes().into_iter().for_each(warn);
            let (trial, began) = (counts.trial.as_deref(), Instant::now());
            let (_, filter) = match &mut running {
                Some(running) if running.0 == counts.trial => running,
                _ => {
                    was_doubtful = false;
                    running.insert((counts.trial.clone(), self.for_trial(decoder, trial).start()?))
                }
            };
            let estimate = filter
                .step_row(&counts.counts, &aview1(&counts.inputs))
                .map_err(|error| in_trial(error, trial))?;
            summary.seconds += began.elapsed().as_secs_f64();
            sink.push(
                &estimate.mean,
                &estimate.sd,
                [
                    estimate.ess.into(),
                    estimate.non_gaussianity.into(),
                    trial.into(),
                    counts.time.into(),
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
        counts.take_notes().into_iter().for_each(warn);
        Ok(())
    }
}

/// Roughly what the series take, one after another.
fn total_cost(method: &Method, model: &Model, all: &[Series], smooth: bool) -> Cost {
    let outline = model.outline();
    all.iter().fold(Cost::default(), |sum, series| {
        let cost = method.algorithm().cost(Size::of(&outline, series.steps, smooth));
        Cost { seconds: sum.seconds + cost.seconds, bytes: sum.bytes.max(cost.bytes), ..cost }
    })
}

/// Refuses work for which the system would end the process.
fn check_memory(needed: f64) -> Result<()> {
    // Asking the system takes longer than a small job.
    let allowed = if needed > 1e8 { default_memory() } else { f64::INFINITY };
    require!(
        needed <= allowed,
        "--method",
        "needs about {:.2} GB, and {:.2} GB may be used; take fewer particles, or a shorter series",
        needed / 1e9,
        allowed / 1e9
    );
    Ok(())
}

fn warn_of_trial(trial: Option<&str>, warning: &str) {
    note!("warning: {}{warning}", trial.map(|name| format!("trial {name}: ")).unwrap_or_default());
}

fn in_trial(error: Error, trial: Option<&str>) -> Error {
    match (error, trial) {
        (Error::Numerical { step, cause }, Some(trial)) => {
            Error::Numerical { step, cause: format!("in trial {trial}, {cause}") }
        }
        (error, _) => error,
    }
}
