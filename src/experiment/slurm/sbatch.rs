//! Handing scripts to `sbatch`, and making sense of its answers.

use std::path::Path;
use std::process::Command;

use super::jobs::{Job, Record};
use super::site::Configuration;
use super::{Answer, ask};
use crate::error::{Error, Result};

/// The first two would change how sbatch takes the job. The others describe the job from which
/// `lgf submit` may be run; Slurm hands them down, and sets anew only those that apply.
const NOT_INHERITED: [&str; 9] = [
    "SBATCH_ARRAY_INX",
    "SBATCH_WAIT",
    "SLURM_ARRAY_TASK_ID",
    "SLURM_CPUS_ON_NODE",
    "SLURM_CPUS_PER_TASK",
    "SLURM_MEM_PER_CPU",
    "SLURM_MEM_PER_GPU",
    "SLURM_MEM_PER_NODE",
    "SLURM_TRES_PER_TASK",
];

/// The jobs that Slurm has taken so far.
pub(super) struct Queued<'a> {
    folder: &'a Path,
    pub record: Record,
    /// The cluster that sbatch chose for the first job. The rest must follow, to depend on it.
    pub chosen: Option<String>,
    warn: &'a dyn Fn(&str),
    last_remarks: String,
}

impl<'a> Queued<'a> {
    pub fn new(folder: &'a Path, warn: &'a dyn Fn(&str)) -> Self {
        // Another cluster may share the file system, and be asked about these jobs.
        let cluster = Configuration::of(None).text("ClusterName").map(str::to_owned);
        Self {
            folder,
            record: Record::new(cluster),
            chosen: None,
            warn,
            last_remarks: String::new(),
        }
    }

    /// Returns the job's number.
    pub fn sbatch(&mut self, arguments: &[String]) -> Result<String> {
        let accepted = sbatch(arguments, self.folder)?;
        if !accepted.remarks.is_empty() && accepted.remarks != self.last_remarks {
            (self.warn)(&accepted.remarks);
            self.last_remarks = accepted.remarks;
        }
        if accepted.cluster.is_some() {
            self.record.cluster.clone_from(&accepted.cluster);
            self.chosen = accepted.cluster;
        }
        Ok(accepted.id)
    }

    pub fn add(&mut self, jobs: impl IntoIterator<Item = Job>) -> Result<()> {
        self.record.jobs.extend(jobs);
        self.record.write(self.folder).inspect_err(|_| {
            let number = self.record.jobs.last().map(Job::number).unwrap_or_default();
            (self.warn)(&format!("Job {number} is queued, but could not be recorded."));
        })
    }
}

struct Accepted {
    id: String,
    /// Named only if the user chose among clusters.
    cluster: Option<String>,
    /// The site's warnings.
    remarks: String,
}

fn sbatch(arguments: &[String], folder: &Path) -> Result<Accepted> {
    let mut command = Command::new("sbatch");
    for name in NOT_INHERITED {
        command.env_remove(name);
    }
    let Answer { output, remarks } = ask(command.args(arguments).current_dir(folder))?;
    // A site's own messages may come before the number, and after it.
    let Some((id, cluster)) = output.lines().rev().find_map(job_in) else {
        let printed = format!("{output}\n{remarks}");
        let message = format!(
            "gave no job number, but `{}`; see whether `squeue` lists the job before you submit again",
            printed.trim()
        );
        return Err(Error::invalid("sbatch", message));
    };
    Ok(Accepted { id: id.to_owned(), cluster: cluster.map(str::to_owned), remarks })
}

/// Reads `12[;cluster]`, or the sentence that comes through a wrapper that drops `--parsable`.
fn job_in(line: &str) -> Option<(&str, Option<&str>)> {
    let line = line.trim();
    let (job, separator) =
        line.strip_prefix("Submitted batch job ").map_or((line, ";"), |job| (job, " on cluster "));
    let (id, cluster) = job.split_once(separator).unwrap_or((job, ""));
    let is_number = !id.is_empty() && id.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then_some((id, Some(cluster).filter(|name| !name.is_empty())))
}

/// Whether a job was refused because the user, the account or the cluster has too many queued.
pub(super) fn is_submit_limit(refusal: &Error) -> bool {
    let text = refusal.to_string();
    let limits = ["MaxSubmitJob", "GrpSubmitJob", "MaxJobCount"];
    // Slurm's general sentence for any policy also speaks of a "job submit limit". It counts only
    // when no other limit is named beside it, as in `QOSMaxWallDurationPerJobLimit`.
    let names_another = text.contains("error: QOS") || text.contains("error: Assoc");
    limits.iter().any(|limit| text.contains(limit))
        || (text.contains("job submit limit") && !names_another)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_job_number_is_taken_for_one() {
        assert_eq!(job_in(" 12\r"), Some(("12", None)));
        assert_eq!(job_in("12;smp"), Some(("12", Some("smp"))));
        assert_eq!(job_in("Submitted batch job 12"), Some(("12", None)));
        assert_eq!(job_in("Submitted batch job 12 on cluster smp"), Some(("12", Some("smp"))));
        assert_eq!(["", "+12", "12 hours are left; spend them well"].map(job_in), [None; 3]);
    }

    #[test]
    fn a_submit_limit_is_told_from_other_policies() {
        let policy =
            "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)";
        let refusal = |limit| Error::invalid("sbatch", format!("sbatch: error: {limit}\n{policy}"));
        let limits = ["QOSMaxSubmitJobPerUserLimit", "AssocGrpSubmitJobsLimit", ""];
        assert!(limits.iter().all(|limit| is_submit_limit(&refusal(limit))));
        assert!(!is_submit_limit(&refusal(&"QOSMaxWallDurationPerJobLimit")));
    }
}
