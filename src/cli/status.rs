use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use serde::Serialize;

use super::console::say;
use crate::error::{Result, require};
use crate::experiment::Store;
use crate::experiment::folder::{ExperimentStatus, frozen};
use crate::experiment::slurm::{self, JobState};
use crate::input::counted;

/// Longer lists are cut short, except in JSON.
const LISTED: usize = 20;

/// Show what is done, missing and failed in an output folder, and how its Slurm jobs stand
#[derive(Args)]
#[command(after_help = "Example:\n  lgf status results --json")]
pub struct Arguments {
    /// The output folder
    #[arg(value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let status = Status::of(&self.out)?;
        if self.json { say!("{:#}", serde_json::json!(status)) } else { status.print() }
            .map(|()| ExitCode::SUCCESS)
    }
}

#[derive(Serialize)]
pub struct Status {
    /// Whether every task has succeeded, or failed as its spec allows.
    complete: bool,
    experiments: Vec<ExperimentStatus>,
    jobs: Vec<JobState>,
}

impl Status {
    pub fn of(out: &Path) -> Result<Self> {
        let experiments = frozen(out)?;
        require!(
            !experiments.is_empty(),
            out.display(),
            "has no experiments; name a folder that `lgf run` or `lgf submit` wrote"
        );
        let mut store = Store::open(out)?;
        let experiments: Vec<_> = experiments
            .iter()
            .map(|experiment| ExperimentStatus::of(experiment, &mut store))
            .collect::<Result<_>>()?;
        Ok(Self {
            complete: experiments.iter().all(ExperimentStatus::is_complete),
            experiments,
            jobs: slurm::states(out)?,
        })
    }

    pub fn print(&self) -> Result<()> {
        for ExperimentStatus { name, tasks, done, missing, failed, failures, .. } in
            &self.experiments
        {
            say!(
                "{name}: {}, {done} done, {missing} missing, {failed} failed",
                counted(*tasks, "task")
            )?;
            failures
                .iter()
                .take(LISTED)
                .try_for_each(|failure| say!("  failed: {}: {}", failure.task, failure.error))?;
            if *failed > LISTED {
                say!("  and {} more, which --json lists", failed - LISTED)?;
            }
        }
        let mut states = BTreeMap::<&str, Vec<&JobState>>::new();
        self.jobs.iter().for_each(|job| states.entry(&job.status.state).or_default().push(job));
        for (state, jobs) in states {
            say!("Slurm: {} {state}", counted(jobs.len(), "job"))?;
            for JobState { job, status, cluster, .. } in
                jobs.iter().take(LISTED).filter(|_| !["COMPLETED", "ENDED"].contains(&state))
            {
                let place = cluster.as_ref().map(|name| format!(" on {name}")).unwrap_or_default();
                let reason = status.reason.as_ref().map(|reason| format!(": {reason}"));
                say!("  {}{place} ({}){}", job.id, job.work, reason.unwrap_or_default())?;
            }
        }
        if self.experiments.iter().any(|experiment| experiment.missing > 0)
            && self.jobs.iter().all(JobState::is_over)
        {
            say!("Running or submitting the same specs again computes only what is missing.")?;
        }
        Ok(())
    }
}
