use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use crate::input::counted;
use super::console::{duration, memory, note, say};
use super::progress::{Progress, stop_on_signal};
use super::{JobArguments, Specs, Threads, between, exit_code, report};
use crate::error::{Error, Result, require};
use crate::experiment::gather::gather;
use crate::experiment::machine::{self, Resources};
use crate::experiment::{
    Experiment, Shard, Store, Task, folder, plan, schedule, split, total_cost,
};

/// Run the experiments that specs describe, and write their results and the report
///
/// Finished tasks are stored, so running again computes only what is new or missing.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf run sweep.toml --set 'grid.dimension=[6,10]' --set replicates=20
  lgf run sweep.toml --dry-run
  lgf run sweep.toml --shard 3/10 --out /shared/results")]
pub struct Arguments {
    #[command(flatten)]
    specs: Specs,
    #[command(flatten)]
    pub(super) running: Running,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        self.running.run(|| self.specs.read())
    }
}

#[derive(Args)]
pub struct Running {
    /// The output folder
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
    /// Memory for the tasks that run at one time [default: 80% of what Slurm, the cgroup, ulimit or the machine allows]
    #[arg(long, value_name = "GB")]
    memory: Option<f64>,
    /// Run only part I of N, counted from 1. The last part to finish writes the results
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Run only this replicate, counted from 1
    #[arg(long, value_name = "N", value_parser = between(1, u32::MAX.into()))]
    replicate: Option<usize>,
    /// Show the tasks, with their rough time and memory, and run nothing
    #[arg(long)]
    dry_run: bool,
    /// Only compute and store; `lgf report` writes the results later
    #[arg(long, conflicts_with = "check")]
    no_report: bool,
    /// Exit with status 1 if a claim differs, or no results match it
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    pub(super) job: JobArguments,
}

impl Running {
    /// Reading a spec may fit a recording, so it waits until the threads are set.
    pub fn run(&self, read: impl FnOnce() -> Result<Vec<Experiment>>) -> Result<ExitCode> {
        let threads = self.threads.start()?;
        let experiments = &read()?;
        let remarks = experiments.iter().flat_map(|experiment| {
            experiment
                .study()
                .into_iter()
                .flat_map(|study| study.notes())
                .map(|remark| (&experiment.name, remark))
        });
        remarks.for_each(|(name, remark)| note!("{name}: {remark}"));
        require!(
            self.memory.is_none_or(|gigabytes| gigabytes > 0.0),
            "--memory",
            "must be a positive number of gigabytes"
        );
        let resources = Resources {
            threads,
            memory: self.memory.map_or_else(machine::default_memory, |gigabytes| 1e9 * gigabytes),
        };
        stop_on_signal()?;
        schedule::check_plan(experiments, resources.memory)?;
        let all = plan(experiments)?;
        let mut tasks = self.shard.map_or_else(
            || all.clone(),
            |shard| split(&all, shard.count).swap_remove(shard.index - 1),
        );
        if let Some(replicate) = self.replicate {
            require!(
                all.iter().any(|task| task.replicate as usize == replicate),
                "--replicate",
                "is {replicate}, and no spec has so many"
            );
            tasks.retain(|task| task.replicate as usize == replicate);
        }
        let is_gathering_alone = self.shard.is_none() && !self.no_report;
        let open = if is_gathering_alone { Store::open } else { Store::open_index };
        let mut store = open(&self.out)?;
        let planned = tasks.len();
        let failed_before = tasks
            .iter()
            .filter(|task| store.is_done(task.key) && store.has_failed(task.key))
            .count();
        tasks.retain(|task| !store.is_done(task.key));
        if self.dry_run {
            return self.forecast(experiments, &all, &tasks, resources).map(|()| ExitCode::SUCCESS);
        }
        schedule::check_memory(&tasks, resources.memory)?;

        // A job's specs were frozen when it was submitted, and later ones may have replaced them.
        if self.job.submission.is_none() {
            experiments.iter().try_for_each(|experiment| folder::freeze(experiment, &self.out))?;
        }
        if !store.damaged.is_empty() && !tasks.is_empty() {
            note!(
                "warning: {} is cut off, damaged or in use; what it lacks is computed again",
                store.damaged[0].display()
            );
        }
        let time = duration(total_cost(&tasks).seconds / resources.threads as f64);
        note!(
            "{}: {} already stored, {} to run, roughly {time}",
            counted(planned, "task"),
            planned - tasks.len(),
            tasks.len()
        );
        let progress = Progress::new(&tasks);
        let ran = schedule::run(tasks, &mut store, resources, &progress);
        let failures = progress.finish();
        ran?;

        let has_report_job = self.job.record().is_some_and(|(_, record)| record.report().is_some());
        let may_report = !self.no_report && !has_report_job;
        if self.shard.is_some() && may_report {
            store = Store::open(&self.out)?;
        }
        let waiting = all.iter().filter(|task| !store.has(task.key)).count();
        let current: Vec<&Experiment> = experiments
            .iter()
            .filter(|experiment| self.shard.is_none() || folder::is_current(experiment, &self.out))
            .collect();
        if current.len() < experiments.len() {
            note!("another run has replaced this shard's spec, and the results follow that one");
        }
        if !may_report || current.is_empty() || (self.shard.is_some() && waiting > 0) {
            note!("`lgf status` shows what is missing, and `lgf report` writes the results so far");
            if failed_before > 0 {
                note!("{} had failed before, and would fail again", counted(failed_before, "task"));
            }
            return Ok(exit_code(failures + failed_before == 0));
        }
        drop(all);
        let mut failed_rows = 0;
        for experiment in &current {
            failed_rows += gather(experiment, &mut store, &self.out)?.failed_rows;
        }
        drop(store);
        let names: Vec<&str> = current.iter().map(|experiment| experiment.name.as_str()).collect();
        let report = report::write_and_print(&self.out, Some(&names))?;
        if failed_rows > 0 {
            note!(
                "{} failed; `lgf status` and the `error` column give the causes",
                counted(failed_rows, "result")
            );
        }
        Ok(exit_code(failed_rows == 0 && !(self.check && report.differs)))
    }

    fn forecast(
        &self,
        experiments: &[Experiment],
        all: &[Task],
        tasks: &[Task],
        resources: Resources,
    ) -> Result<()> {
        for experiment in experiments {
            let (cells, replicates) = (
                counted(experiment.cells.len(), "cell"),
                counted(experiment.replicates, "replicate"),
            );
            say!("{}: {cells} × {replicates}", experiment.name)?;
            let mut groups: Vec<(&str, bool, Vec<Task>)> = Vec::new();
            for task in tasks.iter().filter(|task| std::ptr::eq(task.experiment, experiment)) {
                let name = (
                    task.setting.label(),
                    task.setting.reference_index.is_none() && task.setting.is_reference,
                );
                match groups.iter_mut().find(|(label, reference, _)| (*label, *reference) == name) {
                    Some((.., group)) => group.push(*task),
                    None => groups.push((name.0, name.1, vec![*task])),
                }
            }
            for (label, reference, group) in groups {
                let (cost, name) = (
                    total_cost(&group),
                    format!("{label}{}", if reference { " (reference)" } else { "" }),
                );
                say!(
                    "  {name:<36} {:>14} {:>9} on one core, up to {} each",
                    counted(group.len(), "task"),
                    duration(cost.seconds),
                    memory(cost.bytes)
                )?;
            }
        }
        let (time, peak) = (
            duration(total_cost(tasks).seconds / resources.threads as f64),
            memory(schedule::peak_memory(tasks, resources)),
        );
        say!(
            "{} in all, {} to run here: roughly {time} on {}, in {peak} of memory",
            counted(all.len(), "task"),
            tasks.len(),
            counted(resources.threads, "thread")
        )?;
        if let Some(Shard { count, .. }) = self.shard {
            let loads: Vec<f64> =
                split(all, count).iter().map(|shard| total_cost(shard).seconds).collect();
            let (longest, mean) =
                (loads.iter().copied().fold(0.0, f64::max), total_cost(all).seconds / count as f64);
            say!(
                "The longest of {} takes {} on one core, {:.3} times their mean",
                counted(count, "shard"),
                duration(longest),
                longest / mean
            )?;
        }
        schedule::check_memory(tasks, resources.memory)
            .or_else(|error: Error| say!("It would be refused on this machine: {error}"))
    }
}
