//! What one `lgf submit` handed to Slurm, kept in its folder as `jobs.json`.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::variable;
use crate::error::{Error, Result};
use crate::output::write_file;

const FILE: &str = "jobs.json";
const REPORT: &str = "report";

#[derive(Serialize, Deserialize)]
pub struct Record {
    format_version: u32,
    /// In Unix time. The earliest records lack this, the user and the cluster.
    pub(super) submitted: Option<u64>,
    pub(super) user: Option<String>,
    pub(super) cluster: Option<String>,
    pub(super) jobs: Vec<Job>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Job {
    /// As `squeue` writes it: `12`, or `12_3` in an array.
    pub id: String,
    /// `shard 3/10`, or `report`.
    pub work: String,
}

impl Job {
    pub(super) fn report(id: String) -> Self {
        Self { id, work: REPORT.to_owned() }
    }

    pub fn is_report(&self) -> bool {
        self.work == REPORT
    }

    /// The number of the job, or of its array.
    pub(super) fn number(&self) -> &str {
        self.id.split_once('_').map_or(&self.id, |(array, _)| array)
    }
}

impl Record {
    pub(super) fn new(cluster: Option<String>) -> Self {
        Self {
            format_version: 1,
            submitted: Some(now()),
            user: current_user(),
            cluster,
            jobs: Vec::new(),
        }
    }

    /// None until Slurm has taken the submission's first job.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        read_json(&folder.join(FILE))
    }

    pub(super) fn write(&self, folder: &Path) -> Result<()> {
        write_json(&folder.join(FILE), self)
    }

    pub fn report(&self) -> Option<&Job> {
        self.jobs.last().filter(|job| job.is_report())
    }
}

pub(super) fn now() -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

pub(super) fn current_user() -> Option<String> {
    variable("USER").or_else(|| variable("LOGNAME"))
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    if !path.exists() {
        return Ok(None);
    }
    serde_json::from_slice(&std::fs::read(path).map_err(Error::io(path))?)
        .map_err(|error| Error::invalid(path.display(), format!("is damaged ({error}); remove it")))
}

pub(super) fn write_json(path: &Path, value: &impl Serialize) -> Result<()> {
    write_file(path, serde_json::to_string_pretty(value).expect("plain values can be encoded"))
}
