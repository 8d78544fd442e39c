//! What a job asks of Slurm, from the plan's forecast.

use super::{Site, SubmitRequest};
use crate::experiment::machine::{MEMORY_SHARE, Resources};
use crate::experiment::schedule::peak_memory;
use crate::experiment::{MAX_SHARDS, Task, total_cost};

/// Without `--shards`, a job is planned to last this long, in seconds.
const JOB_SECONDS: f64 = 300.0;
const MAX_DEFAULT_SHARDS: usize = 500;
/// Small jobs start sooner, and a few threads already shorten a large filter.
const MAX_DEFAULT_THREADS: usize = 4;
/// Room for a node without AVX-512, and for the forecast's roughness.
const TIME_FACTOR: f64 = 8.0;
/// A forecast beyond this share of the time limit gets a warning.
const SAFE_SHARE: f64 = 0.5;
const SPARE_MINUTES: u64 = 10;
/// Beyond the filters: the program, the store's buffers, and so much for each task of the plan.
const BASE_BYTES: f64 = 450e6;
const BYTES_PER_TASK: f64 = 1500.0;
const REPORT_SECONDS_PER_TASK: f64 = 5e-5;

pub fn default_threads(tasks: &[Task], site: Site) -> usize {
    let long = tasks.iter().map(Task::cost).any(|cost| cost.parallel && cost.seconds > 1.0);
    if long { site.cpus.unwrap_or(usize::MAX).min(MAX_DEFAULT_THREADS) } else { 1 }
}

/// Enough for each job to be short, and to fit its time limit on a slow node.
fn ample_shards(tasks: &[Task], threads: usize, minutes: Option<u64>) -> usize {
    let allowed = minutes.map_or(f64::INFINITY, |minutes| 60.0 * minutes as f64 / TIME_FACTOR);
    (total_cost(tasks).seconds / threads as f64 / allowed.min(JOB_SECONDS)).ceil() as usize
}

pub fn default_shards(tasks: &[Task], threads: usize, minutes: Option<u64>) -> usize {
    ample_shards(tasks, threads, minutes).clamp(1, MAX_DEFAULT_SHARDS)
}

pub struct Needs {
    threads: usize,
    seconds: f64,
    bytes: f64,
}

impl Needs {
    pub fn of_report(tasks: &[Task]) -> Self {
        // Every job reads and fits the recordings again.
        let cells = tasks.chunk_by(|a, b| a.cell.key == b.cell.key).map(|same| same[0].cell);
        let recordings: f64 = cells.filter_map(|cell| cell.study()).map(|study| study.bytes).sum();
        Self {
            threads: 1,
            seconds: REPORT_SECONDS_PER_TASK * tasks.len() as f64,
            bytes: BASE_BYTES + BYTES_PER_TASK * tasks.len() as f64 + recordings,
        }
    }

    /// The jobs of an array all ask alike, so each gets what the most demanding shard needs.
    pub fn of_shards(shards: &[Vec<Task>], planned: &[Task], threads: usize) -> Self {
        let seconds = |shard: &Vec<Task>| {
            let shared = total_cost(shard).seconds / threads as f64;
            let serial = shard.iter().map(Task::cost).filter(|cost| !cost.parallel);
            serial.map(|cost| cost.seconds).fold(shared, f64::max)
        };
        let unlimited = Resources { threads, memory: f64::INFINITY };
        let filters = shards.iter().map(|shard| peak_memory(shard, unlimited)).fold(0.0, f64::max);
        // A shard reads the whole plan and store, as the report does.
        let reading = Self::of_report(planned);
        Self {
            threads,
            seconds: reading.seconds + shards.iter().map(seconds).fold(0.0, f64::max),
            bytes: reading.bytes + filters / MEMORY_SHARE,
        }
    }

    /// Says so if shards with these needs, which share the `missing` tasks, may run out of time.
    pub fn time_warning(&self, missing: &[Task], minutes: u64) -> Option<String> {
        let safe = SAFE_SHARE * 60.0 * minutes as f64;
        let alone = |task: &Task| {
            let cost = task.cost();
            cost.seconds / if cost.parallel { self.threads as f64 } else { 1.0 }
        };
        let longest = missing.iter().max_by(|a, b| alone(a).total_cmp(&alone(b)))?;
        let longer = "a longer limit with `-- --time=...` or `-- --partition=...`";
        if alone(longest) > safe {
            return Some(format!(
                "one task ({}) takes roughly {:.0} min, and the time limit is {minutes} min. A task cannot resume, so it may never finish; choose {longer}",
                longest.describe(),
                alone(longest) / 60.0
            ));
        }
        (self.seconds > safe).then(|| format!(
            "a shard takes roughly {:.0} min, and the time limit is {minutes} min. What is cut off needs another `lgf submit`; choose `--shards {}`, or {longer}",
            self.seconds / 60.0,
            ample_shards(missing, self.threads, Some(minutes)).min(missing.len()).min(MAX_SHARDS)
        ))
    }

    /// The head of a script. What is given on sbatch's command line overrides it.
    pub fn header(&self, name: &str, request: &SubmitRequest, site: Site) -> String {
        // A job that asks for more than its partition allows would wait for ever.
        let minutes = (SPARE_MINUTES + (TIME_FACTOR * self.seconds / 60.0) as u64)
            .min(site.minutes.unwrap_or(u64::MAX));
        let mut options = vec![
            format!("--job-name={name}"),
            format!("--nodes=1 --ntasks=1 --cpus-per-task={}", self.threads),
            format!("--time={minutes}"),
            "--requeue --open-mode=append".to_owned(),
        ];
        if !request.has_memory_per_unit() {
            options.push(format!("--mem={:.0}M", self.bytes / 1_048_576.0));
        }
        let lines: String = options.iter().map(|option| format!("#SBATCH {option}\n")).collect();
        format!("#!/bin/bash\n{lines}")
    }
}
