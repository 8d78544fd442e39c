//! The tasks of some experiments, and their split into shards.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::str::FromStr;

use super::cell::Cell;
use super::checked::{Experiment, MAX_TASKS};
use super::key::Key;
use super::setting::Setting;
use super::store::Store;
use crate::error::{Error, Result, require};
use crate::filter::{Cost, Size};

/// One run of one setting on one replicate. Its outcome is a pure function of its key.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub experiment: &'a Experiment,
    pub cell: &'a Cell,
    pub setting: &'a Setting,
    /// Both count from 1.
    pub replicate: u32,
    pub run: u32,
    pub key: Key,
}

impl<'a> Task<'a> {
    /// That of the method or its fit, and of drawing the data and holding them and the estimates.
    pub fn cost(&self) -> Cost {
        let size = Size::of(&self.cell.outline, self.cell.steps, self.setting.common.smooth);
        let timing = self.setting.extras.timing_seconds;
        let method = self.setting.method.algorithm().cost(size);
        let method = self.setting.fit_plan(self.cell).map_or(method, |plan| plan.cost(method));
        let history = if self.setting.common.smooth { size.dimension + 8.0 } else { 0.0 };
        Cost {
            seconds: method.seconds.max(timing) + 4e-8 * size.steps * size.units,
            bytes: method.bytes
                + size.steps
                    * (16.0 * size.units + 8.0 * size.dimension * (12.0 + history) + 300.0),
            parallel: method.parallel && timing == 0.0,
        }
    }

    pub fn serves(&self, replicate: usize) -> bool {
        let is_one_of_all =
            is_shared(self.cell, self.setting) && replicate <= self.experiment.replicates;
        is_one_of_all || self.replicate as usize == replicate
    }

    /// Whether it failed, other than by a method's breakdown in a spec that allows for those.
    pub fn is_fault(&self, store: &Store) -> bool {
        let is_allowed = self.experiment.allow_failures && self.setting.is_reported;
        store.has_failed(self.key) && !(is_allowed && store.is_done(self.key))
    }

    pub fn same_data(&self, other: &Self) -> bool {
        self.cell.key == other.cell.key && self.replicate == other.replicate
    }

    pub fn describe(&self) -> String {
        let cell = self.cell.describe(self.replicate as usize);
        let run =
            if self.setting.runs() > 1 { format!(", run {}", self.run) } else { String::new() };
        format!("{}: {cell}, {}{run}", self.experiment.name, self.setting.label())
    }
}

/// Whether one outcome serves every replicate. On a table of observations, they differ only in the
/// seeds of the methods that are compared.
fn is_shared(cell: &Cell, setting: &Setting) -> bool {
    cell.is_observed() && !(setting.is_reported && setting.method.algorithm().is_random())
}

impl Experiment {
    /// The runs of one setting on one replicate.
    pub fn runs<'a>(
        &'a self,
        cell: &'a Cell,
        replicate: u32,
        setting: &'a Setting,
    ) -> impl Iterator<Item = Task<'a>> {
        let replicate = if is_shared(cell, setting) { 1 } else { replicate };
        (1..=setting.runs() as u32).map(move |run| {
            let key = cell.key.and(&(replicate, setting.key, run));
            let key = setting.fit_plan(cell).map_or(key, |plan| key.and(&plan.key));
            Task { experiment: self, cell, setting, replicate, run, key }
        })
    }

    /// Every cell with every replicate.
    fn data_sets(&self) -> impl Iterator<Item = (&Cell, u32)> {
        self.cells
            .iter()
            .flat_map(|cell| (1..=self.replicates as u32).map(move |replicate| (cell, replicate)))
    }

    pub fn tasks(&self) -> impl Iterator<Item = Task<'_>> {
        self.data_sets().flat_map(move |(cell, replicate)| {
            self.setting_list(cell)
                .settings
                .iter()
                .flat_map(move |setting| self.runs(cell, replicate, setting))
        })
    }
}

/// Every task of the experiments, once.
pub fn plan(experiments: &[Experiment]) -> Result<Vec<Task<'_>>> {
    let mut names = HashSet::new();
    let mut keys = HashSet::new();
    let mut tasks = Vec::new();
    for experiment in experiments {
        let refuse =
            |message: String| experiment.document.locate("", Error::invalid("name", message));
        if !names.insert(experiment.name.to_lowercase()) {
            return Err(refuse(format!(
                "another spec is also named `{}`; rename one",
                experiment.name
            )));
        }
        tasks.extend(experiment.tasks().filter(|task| keys.insert(task.key)));
        require!(
            tasks.len() as f64 <= MAX_TASKS,
            "the specs",
            "together have more than {MAX_TASKS} tasks; run them one at a time"
        );
    }
    Ok(tasks)
}

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

pub const MAX_SHARDS: usize = 100_000;

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('/')
            .and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        let shard =
            parts.filter(|&(index, count)| 1 <= index && index <= count && count <= MAX_SHARDS);
        shard
            .map(|(index, count)| Self { index, count })
            .ok_or(format!("write I/N with 1 ≤ I ≤ N ≤ {MAX_SHARDS}, such as 3/10"))
    }
}

/// Deals out the tasks, the longest first, each to the shard with the least work so far.
///
/// The split depends on the set of tasks alone: not on their order, the machine, or what is done.
pub fn split<'a>(tasks: &[Task<'a>], count: usize) -> Vec<Vec<Task<'a>>> {
    let nanoseconds = |task: &Task| (task.cost().seconds * 1e9) as u128;
    let mut order: Vec<_> = tasks
        .iter()
        .enumerate()
        .map(|(at, task)| (Reverse(nanoseconds(task)), task.key, at))
        .collect();
    order.sort_unstable();
    let mut loads: BinaryHeap<_> = (0..count).map(|shard| Reverse((0, shard))).collect();
    let mut owners = vec![0; tasks.len()];
    for (Reverse(cost), _, at) in order {
        if let Some(mut lightest) = loads.peek_mut() {
            let Reverse((load, shard)) = &mut *lightest;
            *load += cost;
            owners[at] = *shard;
        }
    }
    let mut shards = vec![Vec::new(); count];
    tasks.iter().zip(owners).for_each(|(task, owner)| shards[owner].push(*task));
    shards
}

/// The seconds of all the tasks on one core, and the memory of the largest.
pub fn total_cost(tasks: &[Task]) -> Cost {
    tasks.iter().map(Task::cost).fold(Cost::default(), |all, one| Cost {
        seconds: all.seconds + one.seconds,
        bytes: all.bytes.max(one.bytes),
        parallel: all.parallel || one.parallel,
    })
}
