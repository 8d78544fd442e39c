use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use clap::Args;

use super::console::{note, say};
use super::status::Status;
use super::{Specs, between, exit_code};
use crate::error::{Error, Result};
use crate::experiment::machine::MAX_THREADS;
use crate::experiment::slurm::{self, JobState, Record, Site, State, Submission, SubmitRequest};
use crate::experiment::{Experiment, MAX_SHARDS, Store, folder, plan};
use crate::input::counted;

/// Run specs as a Slurm job array, followed by a job that writes the results and the report
///
/// Threads, memory and time are set from the plan. Submitting again runs only what is missing.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf submit sweep.toml --shards 100 -- --partition=short --account=lab
  lgf submit sweep.toml --dry-run")]
pub struct Arguments {
    #[command(flatten)]
    specs: Specs,
    /// The output folder, which every node must see
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// Jobs to split the work into [default: one for each five minutes of it]
    #[arg(long, value_name = "N", value_parser = between(1, MAX_SHARDS as u64))]
    shards: Option<usize>,
    /// Cores for each job [default: up to 4 for large filters, or else 1]
    #[arg(long, value_name = "N", value_parser = between(1, MAX_THREADS as u64))]
    threads: Option<usize>,
    /// Let no more than this many shards run at one time
    #[arg(long, value_name = "N", value_parser = between(1, MAX_SHARDS as u64))]
    throttle: Option<usize>,
    /// Wait for the report, and exit with status 1 if a task failed or is missing
    #[arg(long)]
    wait: bool,
    /// Print the scripts and the sbatch commands, and submit nothing
    #[arg(long)]
    dry_run: bool,
    /// Passed on to sbatch; they override what lgf sets
    #[arg(last = true, value_name = "SBATCH_ARGS")]
    sbatch_arguments: Vec<String>,
}

impl Arguments {
    pub fn run(self, launcher: Option<Vec<PathBuf>>) -> Result<ExitCode> {
        let own_binary = || std::env::current_exe().map(|path| vec![path]);
        let launcher = launcher.map_or_else(own_binary, Ok).map_err(Error::io(Path::new("lgf")))?;
        let experiments = self.specs.read()?;
        experiments.iter().for_each(super::run::print_warnings);
        let request = SubmitRequest {
            launcher,
            shards: self.shards,
            threads: self.threads,
            throttle: self.throttle,
            sbatch_arguments: self.sbatch_arguments.clone(),
        };
        let site = Site::discover(&request);
        let submission = Submission::new(
            &experiments,
            &plan(&experiments)?,
            &Store::open_index(&self.out)?,
            &self.out,
            &request,
            site,
        )?;
        submission.warnings.iter().for_each(|warning| note!("warning: {warning}"));
        if self.dry_run {
            for (name, text) in submission.files.iter().filter(|(name, _)| name.ends_with(".sh")) {
                say!("# ---- {}\n{text}", submission.folder.join(name).display())?;
            }
            return say!("# ---- in that folder\n{}", submission.commands().join("\n"))
                .map(|()| ExitCode::SUCCESS);
        }
        let active = slurm::states(&self.out)?
            .iter()
            .filter(|job| !job.is_over() && !job.job.is_report())
            .count();
        if active > 0 {
            note!(
                "warning: {} from this folder may still run; the results are safe, but work may be done twice",
                counted(active, "earlier job")
            );
        }
        let earlier_report = self.report_time();
        let adopt =
            || experiments.iter().try_for_each(|experiment| folder::freeze(experiment, &self.out));
        let record = submission.submit(adopt, |remark| note!("{remark}")).inspect_err(|_| {
            if Record::read(&submission.folder).is_ok_and(|record| record.is_some()) {
                note!("Slurm took some jobs before this error, and `lgf status` lists them.");
            }
        })?;
        let report = record.report().map(|job| format!(", and job {} for the report", job.id));
        say!(
            "Submitted {} of {}{}.",
            submission.shards.len(),
            counted(submission.count, "shard"),
            report.unwrap_or_default()
        )?;
        say!("Scripts and logs: {}", submission.folder.display())?;
        if !self.wait {
            return Ok(ExitCode::SUCCESS);
        }
        let reported = match wait_for(&submission.folder, &record) {
            Some(report) if report.state != "ENDED" => report.state == "COMPLETED",
            _ => self.report_time() != earlier_report,
        };
        self.conclude(&experiments, reported)
    }

    fn report_file(&self) -> PathBuf {
        self.out.join("report.html")
    }

    fn report_time(&self) -> Option<SystemTime> {
        self.report_file().metadata().and_then(|about| about.modified()).ok()
    }

    /// Succeeds if these experiments are complete, whatever else the folder has come to hold.
    fn conclude(&self, experiments: &[Experiment], reported: bool) -> Result<ExitCode> {
        Status::of(&self.out)?.print()?;
        for experiment in experiments.iter().filter(|own| !folder::is_current(own, &self.out)) {
            note!(
                "warning: another run has replaced the spec of {}, and the results follow that one",
                experiment.name
            );
        }
        if reported {
            say!("Report: {}", self.report_file().display())?;
        } else {
            note!("No report was written; `lgf report` writes one from what is stored.");
        }
        let store = Store::open_index(&self.out)?;
        let mut tasks = experiments.iter().flat_map(Experiment::tasks);
        Ok(exit_code(reported && tasks.all(|task| store.has(task.key) && !task.is_fault(&store))))
    }
}

/// Waits for the report's job and returns its end, or else waits for every shard.
fn wait_for(folder: &Path, record: &Record) -> Option<State> {
    let mut pause = Duration::from_secs(1);
    let mut has_warned = false;
    loop {
        std::thread::sleep(pause);
        // Slurm's manual asks that it not be polled hard.
        pause = pause.mul_f64(1.1).min(Duration::from_secs(60));
        let mut awaited = slurm::own_states(folder, record);
        awaited.retain(|job| job.job.is_report() || record.report().is_none());
        if awaited.iter().all(JobState::is_over) {
            return record.report().and(awaited.pop()).map(|report| report.status);
        }
        let unknown = awaited.iter().find(|job| job.status.state == "UNKNOWN" && !has_warned);
        if let Some(reason) = unknown.and_then(|job| job.status.reason.as_ref()) {
            note!("warning: still waiting, without an answer from {reason}");
            has_warned = true;
        }
    }
}
