use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use serde::Serialize;

use super::Threads;
use super::console::{note, print_line};
use crate::error::{Error, Result, require};
use crate::filter::{Decoder, Estimates, Filter, Method};
use crate::input::Document;
use crate::model::Model;
use crate::numeric::Stream;
use crate::output::write_file;
use crate::recording::counts::Counts;
use crate::table::{Kind, TableWriter, Value, csv_line};

/// Estimate the states behind a table of counts
///
/// Writes one row a bin, with mean_1..mean_d and sd_1..sd_d.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf decode counts.csv --model model.toml --method lgf2 --smooth --out states.parquet
  lgf decode counts.csv --model model.toml --method bootstrap --particles 1e6 --set resampling=stratified
  acquire | lgf decode - --model model.toml --method lgf1")]
pub struct Arguments {
    /// CSV, TSV or Parquet, with a header and one row a bin. `-` answers each line of standard input at once
    #[arg(value_name = "COUNTS")]
    counts: PathBuf,
    /// The model file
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
    log_likelihood: f64,
    steps: usize,
    collapsed_steps: usize,
    /// The MISE from sampling, where the method estimates it.
    estimated_mise: Option<f64>,
}

impl Summary {
    fn add_step(&mut self, sampling_error: Option<f64>) {
        self.steps += 1;
        let so_far = self.estimated_mise.unwrap_or(0.0);
        self.estimated_mise =
            sampling_error.map(|error| so_far + (error - so_far) / self.steps as f64);
    }
}

/// A trial's bins, one after another, with NaN for what is missing: half the memory of options.
struct Trial {
    name: Option<String>,
    counts: Vec<f64>,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let (method, model) = (self.read_method()?, Model::read(&self.model)?);
        method
            .check_use(&model.outline(), self.smooth)
            .map_err(|error| error.map_place(|key| format!("--{key}")))?;
        for written in
            self.out.iter().chain(&self.summary).filter_map(|path| path.canonicalize().ok())
        {
            let is_input = [&self.counts, &self.model]
                .iter()
                .any(|input| input.canonicalize().is_ok_and(|input| input == written));
            require!(
                !is_input,
                written.display(),
                "is an input, and would be overwritten; name another file"
            );
        }
        let mut counts = Counts::open(&self.counts, &model)?;
        let mut sink = Sink::new(
            self.out.as_deref(),
            model.dimension(),
            method.algorithm().is_random(),
            counts.has_trials(),
        )?;
        self.threads.start()?;
        let decoder = Decoder::new(&model, method).smooth(self.smooth);

        let mut summary = Summary::default();
        if self.counts == Path::new("-") && !self.smooth {
            let streamed = self.stream(&decoder, &mut counts, &mut sink, &mut summary);
            // What was answered before a fault is kept.
            sink.finish().and(streamed)?;
        } else {
            let trials = read_trials(&mut counts)?;
            require!(
                !trials.is_empty(),
                self.counts.display(),
                "has a header but no bins; add a row for each bin"
            );
            trials.iter().try_for_each(|trial| {
                self.decode(&decoder, trial, model.units(), &mut sink, &mut summary)
            })?;
            sink.finish()?;
        }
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
        trial: &Trial,
        units: usize,
        sink: &mut Sink,
        summary: &mut Summary,
    ) -> Result<()> {
        let (name, decoder) =
            (trial.name.as_deref(), self.for_trial(decoder, trial.name.as_deref()));
        let bins = trial.counts.chunks(units).map(|bin| {
            bin.iter().map(|&count| (!count.is_nan()).then_some(count)).collect::<Vec<_>>()
        });
        let began = Instant::now();
        let estimates: Estimates =
            decoder.decode_bins(bins).map_err(|error| in_trial(error, name))?;
        summary.seconds += began.elapsed().as_secs_f64();
        summary.log_likelihood += estimates.log_likelihood;
        (0..estimates.mean.len())
            .for_each(|step| summary.add_step(estimates.sampling_error.get(step).copied()));
        summary.collapsed_steps += estimates.collapsed.len();
        if let Some(warning) = estimates.warning() {
            note!(
                "warning: {}{warning}",
                name.map(|name| format!("trial {name}: ")).unwrap_or_default()
            );
        }
        let mut rows = estimates.mean.iter().zip(&estimates.sd).enumerate();
        rows.try_for_each(|(step, (mean, sd))| {
            sink.push(mean, sd, estimates.ess.get(step).copied(), name)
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
        while !sink.closed && counts.advance()? {
            let (trial, began) = (counts.trial.as_deref(), Instant::now());
            let (_, filter) = match &mut running {
                Some(running) if running.0 == counts.trial => running,
                _ => {
                    running.insert((counts.trial.clone(), self.for_trial(decoder, trial).start()?))
                }
            };
            let estimate = filter.step(&counts.counts).map_err(|error| in_trial(error, trial))?;
            summary.seconds += began.elapsed().as_secs_f64();
            sink.push(&estimate.mean, &estimate.sd, estimate.ess, trial)?;
            summary.log_likelihood += estimate.log_likelihood;
            summary.add_step(estimate.sampling_error);
            if estimate.collapsed {
                summary.collapsed_steps += 1;
                note!(
                    "warning: the particle cloud collapsed at step {}; the estimate there is unreliable",
                    summary.steps
                );
            }
        }
        Ok(())
    }
}

fn in_trial(error: Error, trial: Option<&str>) -> Error {
    match (error, trial) {
        (Error::Numerical { step, cause }, Some(trial)) => {
            Error::Numerical { step, cause: format!("in trial {trial}, {cause}") }
        }
        (error, _) => error,
    }
}

/// Reads everything first, so that a fault in the file is found before any work is done.
fn read_trials(counts: &mut Counts) -> Result<Vec<Trial>> {
    let mut trials: Vec<Trial> = Vec::new();
    while counts.advance()? {
        if trials.last().is_none_or(|trial| trial.name != counts.trial) {
            trials.push(Trial { name: counts.trial.clone(), counts: Vec::new() });
        }
        let last = trials.len() - 1;
        trials[last].counts.extend(counts.counts.iter().map(|count| count.unwrap_or(f64::NAN)));
    }
    Ok(trials)
}

/// Where the estimates go: a file, or standard output.
struct Sink {
    file: Option<TableWriter>,
    /// Printed with the first row, so that a refused input prints nothing.
    header: Option<String>,
    with_ess: bool,
    with_trial: bool,
    /// Whether the reader of standard output has gone.
    closed: bool,
}

impl Sink {
    fn new(
        path: Option<&Path>,
        dimension: usize,
        with_ess: bool,
        with_trial: bool,
    ) -> Result<Self> {
        let numbered =
            |name: &'static str| (1..=dimension).map(move |i| (format!("{name}_{i}"), Kind::Float));
        let extras = [
            with_ess.then(|| ("ess".to_owned(), Kind::Float)),
            with_trial.then(|| ("trial".to_owned(), Kind::Text)),
        ];
        let columns: Vec<_> =
            numbered("mean").chain(numbered("sd")).chain(extras.into_iter().flatten()).collect();
        let file = path
            .filter(|path| *path != Path::new("-"))
            .map(|path| TableWriter::create(path, &columns))
            .transpose()?;
        let header = csv_line(columns.iter().map(|(name, _)| Value::Text(name)));
        Ok(Self { file, header: Some(header), with_ess, with_trial, closed: false })
    }

    fn push(
        &mut self,
        mean: &[f64],
        sd: &[f64],
        ess: Option<f64>,
        trial: Option<&str>,
    ) -> Result<()> {
        let extras = [self.with_ess.then(|| ess.into()), self.with_trial.then(|| trial.into())];
        let row =
            mean.iter().chain(sd).map(|&x| Value::Float(x)).chain(extras.into_iter().flatten());
        if let Some(file) = &mut self.file {
            return file.push(row);
        }
        for line in self.header.take().into_iter().chain([csv_line(row)]) {
            self.closed = self.closed || !print_line(format_args!("{line}"))?;
        }
        Ok(())
    }

    fn finish(self) -> Result<()> {
        self.file.map_or(Ok(()), |file| file.finish(&[]))
    }
}
