//! A job's log: where it goes, and what it tells of a job that Slurm has forgotten.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use super::jobs::Job;
use super::state::State;

const EXIT: &str = "lgf: the job exits with status ";
/// The end of a job is told within so many of its log's last bytes.
const TAIL_BYTES: u64 = 16 << 10;

/// Slurm reads the whole path of a log as a pattern, even the working folder before a relative one.
pub(super) fn pattern(folder: &Path, name: &str) -> String {
    let folder = folder.display().to_string();
    if folder.contains('\\') {
        // A backslash switches every `%` off, so the jobs append to one log.
        format!("{}/jobs.log", folder.replace('\\', r"\\"))
    } else {
        format!("{}/{name}", folder.replace('%', "%%"))
    }
}

/// What a job prints as it exits.
pub fn last_line(status: u8) -> String {
    format!("{EXIT}{status}")
}

pub(super) fn ending(folder: &Path, job: &Job) -> Option<State> {
    let kind = if job.is_report() { "report" } else { "shard" };
    let mut file = File::open(folder.join(format!("{kind}-{}.log", job.id))).ok()?;
    let mut tail = Vec::new();
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL_BYTES))).ok()?;
    file.read_to_end(&mut tail).ok()?;
    // A requeued job appends to its log, so the last word counts.
    String::from_utf8_lossy(&tail).lines().rev().find_map(ending_in)
}

/// Reads our own last line, or what `slurmstepd` writes when it ends a job.
fn ending_in(line: &str) -> Option<State> {
    if let Some(status) = line.strip_prefix(EXIT) {
        let reason = (status != "0").then(|| format!("exit status {status}"));
        return Some(State {
            state: if reason.is_none() { "COMPLETED" } else { "FAILED" }.to_owned(),
            reason,
        });
    }
    if ["oom-kill event", "oom_kill event", "Exceeded job memory limit"]
        .iter()
        .any(|words| line.contains(words))
    {
        return Some(State::new("OUT_OF_MEMORY", Some("OutOfMemory")));
    }
    let (_, cause) = line.split_once("*** JOB ")?.1.split_once(" CANCELLED AT ")?;
    Some(match cause.split_once("DUE TO ").map(|(_, cause)| cause) {
        Some(cause) if cause.starts_with("TIME LIMIT") => State::new("TIMEOUT", Some("TimeLimit")),
        Some(cause) if cause.starts_with("PREEMPTION") => State::new("PREEMPTED", None),
        Some(cause) if cause.starts_with("NODE FAILURE") => State::new("NODE_FAIL", None),
        Some(cause) if cause.starts_with("JOB REQUEUE") => return None,
        _ => State::new("CANCELLED", None),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_tells_how_its_job_ended() {
        let ended = |cause| {
            format!(
                "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-02T03:04:05 {cause}***"
            )
        };
        let lines = [
            (last_line(0), "COMPLETED"),
            (last_line(1), "FAILED"),
            (ended(""), "CANCELLED"),
            (ended("DUE TO TIME LIMIT "), "TIMEOUT"),
            (ended("DUE TO PREEMPTION "), "PREEMPTED"),
            (ended("DUE TO NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS "), "NODE_FAIL"),
            (
                "slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.".to_owned(),
                "OUT_OF_MEMORY",
            ),
        ];
        for (line, state) in lines {
            assert_eq!(ending_in(&line).unwrap().state, state);
        }
        assert!(ending_in("4 of 4 tasks ran in 1.0 s; 0 failed").is_none());
    }
}
