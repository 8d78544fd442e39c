//! Running tasks on all cores, within a memory budget.
//!
//! Most tasks run side by side on one thread each. A task that would hold up the end of the run, or
//! that is too large for every thread to have one, gets a team of threads instead. Each team is a Rayon
//! pool of its own, so no thread steals another task's work.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::Builder;
use std::time::{Duration, Instant};

use super::checked::Experiment;
use super::machine::{Resources, too_many_threads};
use super::outcome::Outcome;
use super::plan::{Task, total_cost};
use super::store::{Store, StoreRecord};
use crate::error::{Result, require};
use crate::interrupt::Interrupt;

/// Beyond this many threads, one particle filter spends much of each step waiting.
const LARGEST_TEAM: usize = 16;
/// Tasks on one replicate share its data while they take less than this together, in seconds.
const BATCH_SECONDS: f64 = 0.02;
/// The least that a task takes in the plan and in the store's index.
const PLAN_BYTES_PER_TASK: f64 = 250.0;
pub const TICK: Duration = Duration::from_millis(100);
const SYNC: Duration = Duration::from_secs(3);

/// Is told how a run goes, from any thread.
pub trait RunWatcher: Sync {
    fn finished(&self, task: &Task, outcome: &Outcome);

    /// Called ten times a second, when all that has finished is in the store's files.
    fn tick(&self);
}

/// Tasks that run `teams` at a time, with `threads` each.
struct Phase<'a> {
    tasks: Vec<Task<'a>>,
    teams: usize,
    threads: usize,
}

/// Refuses experiments whose mere list of tasks cannot fit, before that list is made.
pub fn check_plan(experiments: &[Experiment], memory: f64) -> Result<()> {
    for experiment in experiments {
        let runs = experiment.cells.iter().map(|cell| experiment.setting_list(cell).runs());
        let tasks = experiment.replicates * runs.sum::<usize>();
        let needed = PLAN_BYTES_PER_TASK * tasks as f64;
        require!(
            needed <= memory,
            &experiment.name,
            "needs about {:.2} GB to keep track of its {tasks} tasks, and {:.2} GB may be used; split the spec, or allow more with --memory",
            needed / 1e9,
            memory / 1e9
        );
    }
    Ok(())
}

/// Refuses tasks that cannot fit even alone.
pub fn check_memory(tasks: &[Task], memory: f64) -> Result<()> {
    for task in tasks {
        let needed = task.cost().bytes;
        require!(
            needed <= memory,
            task.describe(),
            "needs about {:.2} GB, and {:.2} GB may be used; make it smaller, or allow more with --memory",
            needed / 1e9,
            memory / 1e9
        );
    }
    Ok(())
}

fn phases(tasks: Vec<Task<'_>>, Resources { threads, memory }: Resources) -> [Phase<'_>; 2] {
    let straggling = total_cost(&tasks).seconds / (16 * threads) as f64;
    let (wide, narrow): (Vec<_>, Vec<_>) = tasks.into_iter().partition(|task| {
        let cost = task.cost();
        cost.bytes * threads as f64 > memory || (cost.parallel && cost.seconds > straggling)
    });
    let wanted = if wide.iter().all(|task| task.cost().parallel) {
        threads.div_ceil(LARGEST_TEAM)
    } else {
        threads
    };
    let teams = wanted.min(wide.len()).min((memory / total_cost(&wide).bytes) as usize).max(1);
    [
        Phase { tasks: wide, teams, threads: threads / teams },
        Phase { teams: threads.min(narrow.len()), tasks: narrow, threads: 1 },
    ]
}

/// The most memory that the tasks will take at once.
pub fn peak_memory(tasks: &[Task], resources: Resources) -> f64 {
    let peaks = phases(tasks.to_vec(), resources)
        .map(|phase| phase.teams as f64 * total_cost(&phase.tasks).bytes);
    peaks[0].max(peaks[1])
}

/// Runs the tasks and stores their outcomes. Only trouble with the store, or an interrupt, stops it early.
pub fn run(
    tasks: Vec<Task>,
    store: &mut Store,
    resources: Resources,
    watcher: &impl RunWatcher,
) -> Result<()> {
    let shared = Shared {
        store: Mutex::new(store),
        watcher,
        stopped: AtomicBool::new(false),
        interrupt: Interrupt::current(),
    };
    let (working, ticks) = channel::<()>();
    std::thread::scope(|scope| {
        let work = Builder::new().spawn_scoped(scope, || {
            let _hangs_up_when_done = working;
            phases(tasks, resources).iter().try_for_each(|phase| shared.run_phase(phase))
        });
        let work = work.map_err(too_many_threads)?;
        let mut synced = Instant::now();
        loop {
            let over = ticks.recv_timeout(TICK) == Err(RecvTimeoutError::Disconnected);
            shared.stop_on_error(shared.store().flush())?;
            watcher.tick();
            if over {
                let closed = shared.store().close_segment();
                return work
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    .and(closed);
            }
            if synced.elapsed() > SYNC {
                // Against a loss of power, so that other nodes see it, and to learn of a full quota.
                let sync = shared.store().deferred_sync();
                shared.stop_on_error(sync())?;
                synced = Instant::now();
            }
        }
    })
}

struct Shared<'a, W> {
    store: Mutex<&'a mut Store>,
    watcher: &'a W,
    stopped: AtomicBool,
    interrupt: Interrupt,
}

impl<'a, W: RunWatcher> Shared<'a, W> {
    fn store(&self) -> MutexGuard<'_, &'a mut Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stop_on_error<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|_| self.stopped.store(true, Relaxed))
    }

    fn run_phase(&self, phase: &Phase) -> Result<()> {
        let short = |task: &Task| task.cost().seconds < BATCH_SECONDS;
        let mut batches: Vec<&[Task]> = phase
            .tasks
            .chunk_by(|a, b| a.same_data(b) && short(a) && short(b))
            .flat_map(|batch| batch.chunks(16))
            .collect();
        // The longest first, so that the threads finish together.
        batches.sort_by_cached_key(|batch| {
            std::cmp::Reverse((total_cost(batch).seconds * 1e6) as u64)
        });
        let next = AtomicUsize::new(0);
        let team = || {
            let pool = self.interrupt.pool(phase.threads).map_err(too_many_threads)?;
            let mut queue = std::iter::from_fn(|| {
                batches.get(next.fetch_add(1, Relaxed)).filter(|_| !self.stopped.load(Relaxed))
            });
            pool.install(|| queue.try_for_each(|batch| self.run_batch(batch, phase.threads)))
        };
        std::thread::scope(|scope| {
            let start = |_| Builder::new().spawn_scoped(scope, || self.stop_on_error(team()));
            let teams: Result<Vec<_>, _> = (0..phase.teams).map(start).collect();
            self.stop_on_error(teams.map_err(too_many_threads))?.into_iter().try_for_each(|team| {
                team.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }

    fn run_batch(&self, batch: &[Task], threads: usize) -> Result<()> {
        let data = batch[0].cell.draw(batch[0].replicate as usize);
        for task in batch {
            let outcome = Outcome::of(task, &data, if task.cost().parallel { threads } else { 1 });
            let record = StoreRecord::new(task.key, &outcome);
            self.store().append(&record)?;
            self.watcher.finished(task, &outcome);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::{Overrides, plan};
    use crate::input::Document;

    fn large_filters(replicates: usize) -> [Experiment; 1] {
        let spec = format!(
            "name = 'a'\nreplicates = {replicates}\nmodel.dimension = 30\nmethods = [{{ method = 'bootstrap', particles = 1e6 }}]"
        );
        [Experiment::new(
            Document::parse("spec", &spec).unwrap(),
            &Overrides::default(),
            ".".as_ref(),
        )
        .unwrap()]
    }

    #[test]
    fn many_threads_start_no_more_filters_than_fit() {
        let experiments = large_filters(5000);
        let tasks = plan(&experiments).unwrap();
        for memory in [0.3e9, 1e9, 8e9, 500e9] {
            let resources = Resources { threads: 128, memory };
            assert!(peak_memory(&tasks, resources) <= memory);
            let busy = phases(tasks.clone(), resources)
                .map(|phase| phase.teams * phase.threads * phase.tasks.len().min(1));
            assert!(busy.iter().sum::<usize>() > 120, "{busy:?} threads at work in {memory} bytes");
        }
        assert!(check_memory(&tasks, 0.2e9).is_err());
    }

    #[test]
    fn a_lone_large_filter_gets_every_thread() {
        let experiments = large_filters(1);
        let [wide, _] =
            phases(plan(&experiments).unwrap(), Resources { threads: 64, memory: 1e12 });
        assert_eq!((wide.tasks.len(), wide.teams, wide.threads), (1, 1, 64));
    }
}
