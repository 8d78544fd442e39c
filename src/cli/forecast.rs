//! What `--dry-run` prints: the tasks of a run, with their rough time and memory.

use super::console::{duration, say};
use crate::error::Result;
use crate::experiment::{Experiment, Run, Task, schedule, split, total_cost};
use crate::input::counted;
use crate::job::in_bytes;

pub fn print(run: &Run) -> Result<()> {
    for experiment in run.experiments {
        print_experiment(experiment, &run.pending)?;
    }
    say!(
        "{} in all, {} to run here: roughly {} on {}, in {} of memory",
        counted(run.all.len(), "task"),
        run.pending.len(),
        duration(run.forecast_seconds()),
        counted(run.resources.threads, "thread"),
        in_bytes(schedule::peak_memory(&run.pending, run.resources))
    )?;
    if let Some(shard) = run.scope.shard {
        print_balance(&run.all, shard.count)?;
    }
    run.check_memory().or_else(|error| say!("It would be refused on this machine: {error}"))
}

/// A line for the experiment, and one for each label that has pending tasks.
fn print_experiment(experiment: &Experiment, pending: &[Task]) -> Result<()> {
    let cells = counted(experiment.cells.len(), "cell");
    let replicates = counted(experiment.replicates, "replicate");
    say!("{}: {cells} × {replicates}", experiment.name)?;
    let mut groups: Vec<((&str, bool), Vec<Task>)> = Vec::new();
    for task in pending.iter().filter(|task| std::ptr::eq(task.experiment, experiment)) {
        let key = (task.setting.label(), task.setting.is_reported);
        match groups.iter_mut().find(|(own, _)| *own == key) {
            Some((_, group)) => group.push(*task),
            None => groups.push((key, vec![*task])),
        }
    }
    for ((label, is_reported), group) in groups {
        let name = format!("{label}{}", if is_reported { "" } else { " (reference)" });
        let cost = total_cost(&group);
        say!(
            "  {name:<36} {:>14} {:>9} on one core, up to {} each",
            counted(group.len(), "task"),
            duration(cost.seconds),
            in_bytes(cost.bytes)
        )?;
    }
    Ok(())
}

/// How evenly the tasks split into so many shards.
fn print_balance(all: &[Task], shards: usize) -> Result<()> {
    let longest =
        split(all, shards).iter().map(|shard| total_cost(shard).seconds).fold(0.0, f64::max);
    let mean = total_cost(all).seconds / shards as f64;
    say!(
        "The longest of {} takes {} on one core, {:.3} times their mean",
        counted(shards, "shard"),
        duration(longest),
        longest / mean
    )
}
