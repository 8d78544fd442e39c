use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::console::{duration, note};
use super::progress::{Progress, stop_on_signal};
use super::{JobArguments, Specs, Threads, between, emulation, exit_code, forecast, report};
use crate::error::{Result, require};
use crate::experiment::machine::{self, Resources};
use crate::experiment::{Experiment, Run, Scope, Shard};
use crate::input::counted;

/// Run the experiments that specs describe, and write their results and the report
///
/// Finished tasks are stored, so running again computes only what is new or missing.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf run sweep.toml --set 'grid.dimension=[6,10]' --set replicates=20
  lgf run sweep.toml --dry-run
  lgf run sweep.toml --shard 3/10 --out /shared/results")]
pub struct Arguments {
    #[command(flatten)]
    specs: Specs,
    #[command(flatten)]
    pub(super) running: Running,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        self.running.run(|| self.specs.read())
    }
}

#[derive(Args)]
pub struct Running {
    /// The output folder
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
    /// Memory for the tasks that run at one time [default: 80% of what Slurm, the cgroup, ulimit or the machine allows]
    #[arg(long, value_name = "GB")]
    memory: Option<f64>,
    /// Run only part I of N, counted from 1. The last part to finish writes the results
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Run only this replicate, counted from 1
    #[arg(long, value_name = "N", value_parser = between(1, u32::MAX.into()))]
    replicate: Option<usize>,
    /// Show the tasks, with their rough time and memory, and run nothing
    #[arg(long)]
    dry_run: bool,
    /// Only compute and store; `lgf report` writes the results later
    #[arg(long, conflicts_with = "check")]
    no_report: bool,
    /// Exit with status 1 if a claim differs, or no results match it
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    pub(super) job: JobArguments,
}

impl Running {
    /// Reading a spec may fit a recording, so it waits until the threads are set.
    pub fn run(&self, read: impl FnOnce() -> Result<Vec<Experiment>>) -> Result<ExitCode> {
        let threads = self.threads.start()?;
        let experiments = read()?;
        experiments.iter().for_each(print_warnings);
        let resources = Resources { threads, memory: self.memory_in_bytes()? };
        stop_on_signal()?;
        let scope = Scope { shard: self.shard, replicate: self.replicate };
        let mut run = Run::plan(&experiments, scope, resources, &self.out, !self.no_report)?;
        if self.dry_run {
            return forecast::print(&run).map(|()| ExitCode::SUCCESS);
        }
        run.check_memory()?;
        // A job's specs were frozen when it was submitted, and later ones may have replaced them.
        if self.job.submission.is_none() {
            run.freeze_specs()?;
        }
        announce(&run);
        let progress = Progress::new(&run.pending);
        let computed = run.compute(&progress);
        progress.finish();
        computed?;
        self.conclude(run)
    }

    fn memory_in_bytes(&self) -> Result<f64> {
        require!(
            self.memory.is_none_or(|gigabytes| gigabytes > 0.0),
            "--memory",
            "must be a positive number of gigabytes"
        );
        Ok(self.memory.map_or_else(machine::default_memory, |gigabytes| 1e9 * gigabytes))
    }

    /// Writes the results and the report, unless that is left to another command or shard.
    fn conclude(&self, mut run: Run) -> Result<ExitCode> {
        let has_report_job = self.job.record().is_some_and(|(_, record)| record.report().is_some());
        let is_left_to_others = self.no_report || has_report_job || run.awaits_other_shards()?;
        let current = run.current_experiments();
        if current.len() < run.experiments.len() {
            note!("another run has replaced this shard's spec, and the results follow that one");
        }
        if is_left_to_others || current.is_empty() {
            note!("`lgf status` shows what is missing, and `lgf report` writes the results so far");
            if run.failed_before > 0 {
                let tasks = counted(run.failed_before, "task");
                note!("{tasks} had failed before, and would fail again");
            }
            return Ok(exit_code(!run.has_faults(true)?));
        }
        let has_faults = run.has_faults(false)?;
        let failed_rows = run.gather(&current)?;
        let names: Vec<&str> = current.iter().map(|experiment| experiment.name.as_str()).collect();
        let report = report::write_and_print(&self.out, Some(&names))?;
        if failed_rows > 0 {
            note!(
                "{} failed; `lgf status` and the `error` column give the causes",
                counted(failed_rows, "result")
            );
        }
        let has_failed = failed_rows > 0 && has_faults;
        Ok(exit_code(!(has_failed || (self.check && report.differs))))
    }
}

pub(super) fn print_warnings(experiment: &Experiment) {
    experiment.warnings.iter().for_each(|warning| note!("warning: {}: {warning}", experiment.name));
}

/// Says what is about to be computed.
fn announce(run: &Run) {
    if let Some(file) = run.damaged_file() {
        note!(
            "warning: {} is cut off, damaged or in use; what it lacks is computed again",
            file.display()
        );
    }
    if run.lacking_sd() > 0 {
        note!(
            "An earlier lgf stored {} without the standard deviations that `coverage` needs, so they are computed again. `lgf report` uses them as they are.",
            counted(run.lacking_sd(), "task")
        );
    }
    note!(
        "{}: {} already stored, {} to run, roughly {}",
        counted(run.stored + run.pending.len(), "task"),
        run.stored,
        run.pending.len(),
        duration(run.forecast_seconds())
    );
    emulation::warn_if_slow(run.forecast_seconds());
}
