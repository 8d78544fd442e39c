use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;

use super::console::{note, say};
use super::status::Status;
use super::{Specs, between, exit_code};
use crate::error::Result;
use crate::experiment::slurm::{self, Request, Site, Submission};
use crate::experiment::{Experiment, MAX_SHARDS, Store, folder, plan};
use crate::report::counted;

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
    #[arg(long, value_name = "N", value_parser = between(1, 4096))]
    threads: Option<usize>,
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
    pub fn run(self) -> Result<ExitCode> {
        let experiments = self.specs.read()?;
        let request = Request {
            shards: self.shards,
            threads: self.threads,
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
            .filter(|job| !job.is_over() && job.job.work != "report")
            .count();
        if active > 0 {
            note!(
                "warning: {} from this folder may still run; the results are safe, but work may be done twice",
                counted(active, "earlier job")
            );
        }
        experiments.iter().try_for_each(|experiment| folder::freeze(experiment, &self.out))?;
        let report = submission.submit().inspect_err(|_| {
            note!("`lgf status` lists any jobs that Slurm took before this error.");
        })?;
        say!(
            "Submitted {} of {}, and job {report} for the report.",
            submission.shards.len(),
            counted(submission.count, "shard")
        )?;
        say!("Scripts and logs: {}", submission.folder.display())?;
        if self.wait { self.wait_for(&report, &experiments) } else { Ok(ExitCode::SUCCESS) }
    }

    fn wait_for(&self, report: &str, experiments: &[Experiment]) -> Result<ExitCode> {
        let mut pause = Duration::from_secs(1);
        let last = loop {
            std::thread::sleep(pause);
            // Slurm's manual asks that it not be polled hard.
            pause = pause.mul_f64(1.1).min(Duration::from_secs(60));
            if let Some(job) = slurm::states(&self.out)?
                .into_iter()
                .rfind(|job| job.job.id == report)
                .filter(|job| job.is_over())
            {
                break job;
            }
        };
        let status = Status::of(&self.out)?;
        status.print()?;
        let reported = ["COMPLETED", "ENDED"].contains(&last.standing.state.as_str());
        if reported {
            say!("Report: {}", self.out.join("report.html").display())?;
        }
        let complete = experiments.iter().all(|experiment| status.has_all_of(&experiment.name));
        Ok(exit_code(complete && reported))
    }
}
