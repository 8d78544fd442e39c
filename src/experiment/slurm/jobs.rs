//! The jobs that were submitted from an output folder, and how they stand.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use serde::{Deserialize, Serialize};

use super::ask;
use crate::error::{Error, Result};
use crate::output::{entries, write_file};

const FILE: &str = "jobs.json";

/// What one `lgf submit` handed to Slurm.
#[derive(Serialize, Deserialize)]
pub struct Record {
    format_version: u32,
    pub jobs: Vec<Job>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    /// As `squeue` writes it: `12`, or `12_3` in an array.
    pub id: String,
    /// `shard 3/10`, or `report`.
    pub work: String,
}

impl Record {
    pub fn new() -> Self {
        Self { format_version: 1, jobs: Vec::new() }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        write_file(
            &folder.join(FILE),
            serde_json::to_string_pretty(self).expect("plain values can be encoded"),
        )
    }
}

#[derive(Clone, Serialize)]
pub struct JobState {
    #[serde(flatten)]
    pub job: Job,
    /// Slurm's word, or `ENDED` once it has forgotten the job, or `UNKNOWN` if it cannot be asked.
    pub state: String,
    pub reason: Option<String>,
}

impl JobState {
    pub fn is_over(&self) -> bool {
        let ends = [
            "ENDED",
            "BOOT_FAIL",
            "CANCELLED",
            "COMPLETED",
            "DEADLINE",
            "FAILED",
            "NODE_FAIL",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "TIMEOUT",
        ];
        ends.contains(&self.state.as_str())
    }
}

/// Every job that was submitted from `out`, the oldest first.
pub fn states(out: &Path) -> Result<Vec<JobState>> {
    let mut jobs = Vec::new();
    for path in entries(&out.join("slurm"))?
        .iter()
        .map(|folder| folder.join(FILE))
        .filter(|path| path.exists())
    {
        let record =
            serde_json::from_slice::<Record>(&std::fs::read(&path).map_err(Error::io(&path))?);
        jobs.extend(
            record
                .map_err(|error| {
                    Error::invalid(path.display(), format!("is damaged ({error}); remove it"))
                })?
                .jobs,
        );
    }
    if jobs.is_empty() {
        return Ok(Vec::new());
    }
    // Asking by number fails for a job that Slurm has forgotten, so all of the user's are listed.
    let listing = ask(Command::new("squeue").args([
        "--me",
        "--all",
        "--noheader",
        "--array",
        "--states=all",
        "--format=%i %T %r",
    ]))
    .ok()
    .map(|answer| answer.output);
    let lines = listing.iter().flat_map(|listing| listing.lines());
    let known: HashMap<&str, (&str, &str)> = lines
        .filter_map(|line| {
            line.split_once(' ').and_then(|(id, rest)| Some((id, rest.split_once(' ')?)))
        })
        .collect();
    let absent = if listing.is_some() { "ENDED" } else { "UNKNOWN" };
    let state = |job: Job| {
        let (state, reason) = known.get(job.id.as_str()).copied().unwrap_or((absent, "None"));
        JobState {
            state: state.to_owned(),
            // A cancelled job keeps the reason for which it last waited.
            reason: (reason != "None" && state != "CANCELLED").then(|| reason.to_owned()),
            job,
        }
    };
    Ok(jobs.into_iter().map(state).collect())
}
