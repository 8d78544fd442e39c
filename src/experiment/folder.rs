//! An output folder: the specs that were last run in it, how far they are, and merging another into it.

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::gather::{RESULTS_FILE, gather};
use super::{Experiment, Outcome, Overrides, Provenance, Store};
use crate::error::{Error, Result};
use crate::input::read_text;
use crate::output::{Draft, entries, write_file};
use crate::table::Frame;

/// Named apart from `spec.toml`, which a user's own spec in that folder might be called.
const SPEC_FILE: &str = "resolved-spec.toml";

/// Keeps a copy of the spec and the files that it names, by which `status` and `report` know what belongs in the folder.
pub fn freeze(experiment: &Experiment, out: &Path) -> Result<()> {
    experiment.files.copy_to(&out.join(&experiment.name))?;
    write_file(&spec_file(experiment, out), experiment.resolved())
}

fn spec_file(experiment: &Experiment, out: &Path) -> PathBuf {
    out.join(&experiment.name).join(SPEC_FILE)
}

/// Whether the folder's spec of this name is still this one, and no later run's.
pub fn is_current(experiment: &Experiment, out: &Path) -> bool {
    read_text(&spec_file(experiment, out)).is_ok_and(|spec| spec == experiment.resolved())
}

/// All that the results are made from: the text of each spec, and the length of each segment.
#[derive(PartialEq)]
pub struct Revision {
    specs: Vec<String>,
    segments: Vec<u64>,
}

impl Revision {
    pub fn of(out: &Path) -> Result<Self> {
        Ok(Self {
            specs: spec_files(out)?.map(|path| read_text(&path)).collect::<Result<_>>()?,
            segments: Store::segments_in(out)?.iter().map(|path| length(path)).collect(),
        })
    }
}

fn length(path: &Path) -> u64 {
    path.metadata().map_or(0, |about| about.len())
}

fn spec_files(out: &Path) -> Result<impl Iterator<Item = PathBuf>> {
    Ok(entries(out)?.into_iter().map(|folder| folder.join(SPEC_FILE)).filter(|path| path.exists()))
}

pub fn frozen(out: &Path) -> Result<Vec<Experiment>> {
    spec_files(out)?.map(|path| Experiment::read(&path, &Overrides::default())).collect()
}

/// Writes each experiment's Parquet files anew from the store, which alone has checksums and knows
/// what has been computed since. Complete results that the store cannot replace are kept.
pub fn refresh(out: &Path) -> Result<()> {
    if Store::segments_in(out)?.is_empty() {
        return Ok(());
    }
    let mut store = Store::open(out)?;
    for path in spec_files(out)? {
        let results = path.with_file_name(RESULTS_FILE);
        let spec = read_text(&path)?;
        let complete = Frame::read_heading(&results)
            .and_then(|frame| Provenance::of(&frame, &results))
            .is_ok_and(|about| about.missing_rows == 0 && about.spec == spec);
        let experiment = Experiment::read(&path, &Overrides::default());
        let replaceable = experiment
            .as_ref()
            .is_ok_and(|experiment| experiment.tasks().all(|task| store.has(task.key)));
        if replaceable || !complete {
            gather(&experiment?, &mut store, out)?;
        }
    }
    Ok(())
}

/// Copies into `out` the finished tasks of `other`, and those of its specs that `out` lacks.
pub fn merge(other: &Path, out: &Path) -> Result<()> {
    for segment in Store::segments_in(other)? {
        let target = out.join(segment.strip_prefix(other).unwrap_or(&segment));
        // Segments only grow, so the longer of two with one name holds the other.
        if length(&segment) > length(&target) {
            let mut source = std::fs::File::open(&segment).map_err(Error::io(&segment))?;
            let mut draft = Draft::create(&target)?;
            std::io::copy(&mut source, &mut draft).map_err(Error::io(&target))?;
            draft.publish()?;
        }
    }
    let mut new = frozen(other)?.into_iter().filter(|own| !spec_file(own, out).exists());
    new.try_for_each(|experiment| freeze(&experiment, out))
}

/// The state of an experiment's tasks.
#[derive(Default, Serialize)]
pub struct ExperimentStatus {
    pub name: String,
    pub tasks: usize,
    pub done: usize,
    pub missing: usize,
    pub failed: usize,
    pub failures: Vec<FailedTask>,
    /// The failures that its spec does not allow for.
    #[serde(skip)]
    pub faults: usize,
}

#[derive(Serialize)]
pub struct FailedTask {
    pub task: String,
    pub error: String,
}

impl ExperimentStatus {
    pub fn of(experiment: &Experiment, store: &mut Store) -> Result<Self> {
        let mut status = Self { name: experiment.name.clone(), ..Self::default() };
        let mut seen = std::collections::HashSet::new();
        for task in experiment.tasks().filter(|task| seen.insert(task.key)) {
            status.tasks += 1;
            status.faults += usize::from(task.is_fault(store));
            if !store.has(task.key) {
                status.missing += 1;
            } else if !store.has_failed(task.key) {
                status.done += 1;
            } else if let Some(Outcome { result: Err(failure), .. }) = store.get(task.key)? {
                status.failures.push(FailedTask { task: task.describe(), error: failure.message });
            }
        }
        status.failed = status.failures.len();
        Ok(status)
    }

    pub fn is_complete(&self) -> bool {
        self.missing + self.faults == 0
    }
}
