//! One run of some experiments: which tasks it has, computing them, and gathering their results.

use std::path::Path;

use super::checked::Experiment;
use super::folder;
use super::gather::gather;
use super::machine::Resources;
use super::plan::{Shard, Task, plan, split, total_cost};
use super::schedule::{self, RunWatcher};
use super::store::Store;
use crate::error::{Result, require};

/// Which of the experiments' tasks a run takes.
#[derive(Clone, Copy)]
pub struct Scope {
    pub shard: Option<Shard>,
    /// Counted from 1.
    pub replicate: Option<usize>,
}

impl Scope {
    fn select<'a>(self, all: &[Task<'a>]) -> Result<Vec<Task<'a>>> {
        let mut tasks = match self.shard {
            Some(shard) => split(all, shard.count).swap_remove(shard.index - 1),
            None => all.to_vec(),
        };
        if let Some(replicate) = self.replicate {
            require!(
                all.iter().any(|task| task.serves(replicate)),
                "--replicate",
                "is {replicate}, and no spec has so many"
            );
            tasks.retain(|task| task.serves(replicate));
        }
        Ok(tasks)
    }
}

pub struct Run<'a> {
    pub experiments: &'a [Experiment],
    pub scope: Scope,
    pub resources: Resources,
    /// Every task of the experiments, in the scope or not.
    pub all: Vec<Task<'a>>,
    /// The tasks in the scope that are yet to be computed.
    pub pending: Vec<Task<'a>>,
    /// How many tasks in the scope the store had at the start.
    pub stored: usize,
    /// How many of the stored tasks are failures, which would only fail again.
    pub failed_before: usize,
    out: &'a Path,
    store: Store,
}

impl<'a> Run<'a> {
    /// Finds the tasks that the store in `out` lacks.
    pub fn plan(
        experiments: &'a [Experiment],
        scope: Scope,
        resources: Resources,
        out: &'a Path,
        may_gather: bool,
    ) -> Result<Self> {
        schedule::check_plan(experiments, resources.memory)?;
        let all = plan(experiments)?;
        let mut pending = scope.select(&all)?;
        // A shard opens the store again before it gathers, so the index is enough until then.
        let is_gathering_alone = scope.shard.is_none() && may_gather;
        let store = if is_gathering_alone { Store::open(out) } else { Store::open_index(out) }?;
        let in_scope = pending.len();
        let failed_before = pending
            .iter()
            .filter(|task| store.is_done(task.key) && store.has_failed(task.key))
            .count();
        pending.retain(|task| !store.is_done(task.key));
        let stored = in_scope - pending.len();
        Ok(Self { experiments, scope, resources, all, pending, stored, failed_before, out, store })
    }

    /// Roughly how long the pending tasks take on all the threads.
    pub fn forecast_seconds(&self) -> f64 {
        total_cost(&self.pending).seconds / self.resources.threads as f64
    }

    pub fn check_memory(&self) -> Result<()> {
        schedule::check_memory(&self.pending, self.resources.memory)
    }

    pub fn freeze_specs(&self) -> Result<()> {
        self.experiments.iter().try_for_each(|experiment| folder::freeze(experiment, self.out))
    }

    /// A file of the store whose damage may be why some tasks are pending.
    pub fn damaged_file(&self) -> Option<&Path> {
        self.store.damaged.first().filter(|_| !self.pending.is_empty()).map(AsRef::as_ref)
    }

    /// How many pending tasks an earlier release stored without their standard deviations.
    pub fn lacking_sd(&self) -> usize {
        self.pending.iter().filter(|task| self.store.lacks_sd(task.key)).count()
    }

    /// Computes and stores the pending tasks.
    pub fn compute(&mut self, watcher: &impl RunWatcher) -> Result<()> {
        schedule::run(std::mem::take(&mut self.pending), &mut self.store, self.resources, watcher)
    }

    /// Whether other shards have yet to finish. A shard reads the store again to see their work.
    pub fn awaits_other_shards(&mut self) -> Result<bool> {
        if self.scope.shard.is_none() {
            return Ok(false);
        }
        self.store = Store::open(self.out)?;
        Ok(self.all.iter().any(|task| !self.store.has(task.key)))
    }

    /// Whether some task has failed that should not have: of those in the scope, or else of all.
    pub fn has_faults(&self, only_in_scope: bool) -> Result<bool> {
        let is_fault = |task: &Task| task.is_fault(&self.store);
        Ok(self.all.iter().any(is_fault)
            && (!only_in_scope || self.scope.select(&self.all)?.iter().any(is_fault)))
    }

    /// The experiments to gather. A shard leaves out those whose spec a later run has replaced.
    pub fn current_experiments(&self) -> Vec<&'a Experiment> {
        let is_current = |experiment: &&Experiment| {
            self.scope.shard.is_none() || folder::is_current(experiment, self.out)
        };
        self.experiments.iter().filter(is_current).collect()
    }

    /// Writes the experiments' Parquet files, and returns how many of their rows are failures.
    pub fn gather(mut self, experiments: &[&Experiment]) -> Result<usize> {
        // The list of tasks may be large, and gathering needs the memory.
        drop(self.all);
        let mut failed_rows = 0;
        for experiment in experiments {
            failed_rows += gather(experiment, &mut self.store, self.out)?.failed_rows;
        }
        Ok(failed_rows)
    }
}
