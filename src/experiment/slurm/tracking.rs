//! How the submitted jobs stand: by Slurm's word while it has one, and then by what was kept of it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::jobs::{Job, Record, current_user, now, read_json, write_json};
use super::site::Configuration;
use super::state::State;
use super::{CLUSTERS, ask, command_for, log, variable};
use crate::error::Result;
use crate::output::entries;

/// Slurm forgets a job minutes after its end, so each end that is seen is kept here.
const ENDS_FILE: &str = "ended.json";
/// Keeps the list within the system's limit on one argument.
const JOBS_A_CALL: usize = 5000;
const DEFAULT_MIN_JOB_AGE: u64 = 300;

#[derive(Serialize)]
pub struct JobState {
    #[serde(flatten)]
    pub job: Job,
    #[serde(flatten)]
    pub status: State,
    pub cluster: Option<String>,
    pub user: Option<String>,
}

impl JobState {
    pub fn is_over(&self) -> bool {
        self.status.is_over()
    }
}

/// Every job that was submitted from `out`, the oldest first.
pub fn states(out: &Path) -> Result<Vec<JobState>> {
    let mut by_cluster = BTreeMap::<Option<String>, Vec<(PathBuf, Record)>>::new();
    for folder in entries(&out.join("slurm"))? {
        let Some(record) = Record::read(&folder)? else { continue };
        // An early record has no cluster, which the user may still choose as for sbatch.
        let chosen = variable(CLUSTERS).filter(|_| record.submitted.is_none());
        by_cluster.entry(record.cluster.clone().or(chosen)).or_default().push((folder, record));
    }
    let mut by_folder = BTreeMap::new();
    for (cluster, submissions) in &by_cluster {
        let cluster = Cluster::named(cluster.as_deref());
        let configuration = Configuration::of(cluster.0);
        let listing = cluster.list(submissions.iter().flat_map(|(_, record)| &record.jobs));
        for (folder, record) in submissions {
            let unlisted = state_of_unlisted(record, &configuration);
            by_folder.insert(folder, states_in(folder, record, &listing, &unlisted));
        }
    }
    Ok(by_folder.into_values().flatten().collect())
}

/// The jobs of one submission, for the one who made it, and from whom Slurm hides none of them.
pub fn own_states(folder: &Path, record: &Record) -> Vec<JobState> {
    let listing = Cluster::named(record.cluster.as_deref()).list(record.jobs.iter());
    states_in(folder, record, &listing, &State::new("ENDED", None))
}

/// The state of each job that Slurm lists, or why it gave no list.
type Listing = Result<HashMap<String, State>, String>;

/// `unlisted` is the state of a job that Slurm does not list and that has left no word of its end.
fn states_in(folder: &Path, record: &Record, listing: &Listing, unlisted: &State) -> Vec<JobState> {
    let path = folder.join(ENDS_FILE);
    let kept: BTreeMap<String, State> = read_json(&path).ok().flatten().unwrap_or_default();
    let mut ends = kept.clone();
    let mut state_of = |job: &Job| {
        let listed = listing.as_ref().ok().and_then(|listing| listing.get(&job.id));
        // Without an answer from Slurm, a log may be that of a job that is to run again.
        let logged = || listing.as_ref().ok().and_then(|_| log::ending(folder, job));
        let known = listed.or(kept.get(&job.id)).cloned().or_else(logged);
        match &known {
            Some(state) if state.is_over() => ends.insert(job.id.clone(), state.clone()),
            // A job that had ended may have been requeued.
            _ => ends.remove(&job.id),
        };
        known.unwrap_or_else(|| match listing {
            Ok(_) => unlisted.clone(),
            Err(reason) => State::new("UNKNOWN", Some(reason)),
        })
    };
    let states = record.jobs.iter().map(|job| JobState {
        status: state_of(job),
        job: job.clone(),
        cluster: record.cluster.clone(),
        user: record.user.clone(),
    });
    let states = states.collect();
    if ends != kept {
        // A colleague may not be allowed to write here, and still gets an answer.
        let _ = write_json(&path, &ends);
    }
    states
}

/// A cluster's name, or None for this machine's own, as naming one needs accounting.
struct Cluster<'a>(Option<&'a str>);

impl<'a> Cluster<'a> {
    fn named(name: Option<&'a str>) -> Self {
        Self(name.filter(|&name| Some(name) != Configuration::of(None).text("ClusterName")))
    }

    /// Asks by number, which finds a job whoever owns it.
    fn list<'j>(&self, jobs: impl Iterator<Item = &'j Job>) -> Listing {
        let numbers = Vec::from_iter(jobs.map(Job::number).collect::<BTreeSet<_>>());
        let mut listing = HashMap::new();
        for numbers in numbers.chunks(JOBS_A_CALL) {
            let mut squeue = command_for(self.0, "squeue");
            squeue.args(["--all", "--noheader", "--array", "--states=all", "--format=%i %T %r"]);
            match ask(squeue.arg(format!("--jobs={}", numbers.join(",")))) {
                Ok(answer) => listing.extend(answer.output.lines().filter_map(listed_in)),
                // So it answers when it is asked for just one job, and has forgotten it.
                Err(error) if error.to_string().contains("Invalid job id specified") => {}
                Err(error) => return Err(error.to_string().replace('\n', " ")),
            }
        }
        Ok(listing)
    }
}

/// A job that Slurm does not list has ended, unless it is hidden from whoever asks.
fn state_of_unlisted(record: &Record, configuration: &Configuration) -> State {
    let is_private = configuration.text("PrivateData").is_some_and(|kinds| kinds.contains("jobs"));
    let is_anothers = record.user.is_some() && record.user != current_user();
    // Slurm lists every job for at least this long.
    let least_age = configuration.number("MinJobAge").unwrap_or(DEFAULT_MIN_JOB_AGE);
    let is_too_young = record.submitted.is_some_and(|time| now().saturating_sub(time) < least_age);
    if (is_private && is_anothers) || is_too_young {
        State::new("UNKNOWN", Some("Slurm does not show it to you; ask whoever submitted it"))
    } else {
        State::new("ENDED", None)
    }
}

fn listed_in(line: &str) -> Option<(String, State)> {
    let (id, rest) = line.trim().split_once(' ')?;
    let (state, reason) = rest.split_once(' ')?;
    // A cancelled job keeps the reason for which it last waited.
    let reason = (reason != "None" && state != "CANCELLED").then_some(reason);
    Some((id.to_owned(), State::new(state, reason)))
}
