//! The scripts of a sweep, and handing them to `sbatch`.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::jobs::{Job, Record};
use super::{Site, ask};
use crate::error::{Error, Result, require};
use crate::experiment::machine::{MEMORY_SHARE, Resources};
use crate::experiment::schedule::peak_memory;
use crate::experiment::{Experiment, Store, Task, split, total_cost};
use crate::output::write_file;

/// Without `--shards`, a job is planned to last this long, in seconds.
const JOB_SECONDS: f64 = 300.0;
const MAX_DEFAULT_SHARDS: usize = 500;
/// Room for a node without AVX-512, and for the forecast's roughness.
const TIME_FACTOR: f64 = 8.0;
const SPARE_MINUTES: u64 = 10;
/// Beyond the filters: the program, the store's buffers, and so much for each task of the plan.
const BASE_BYTES: f64 = 450e6;
const BYTES_PER_TASK: f64 = 1500.0;

/// What the user asked for.
pub struct Request {
    pub shards: Option<usize>,
    pub threads: Option<usize>,
    pub sbatch_arguments: Vec<String>,
}

impl Request {
    /// The value of one of the user's options, in any of its spellings.
    fn option(&self, short: &str, long: &str) -> Option<&str> {
        let arguments = &self.sbatch_arguments;
        arguments.iter().enumerate().rev().find_map(|(at, argument)| {
            let rest = argument
                .strip_prefix(long)
                .filter(|rest| rest.is_empty() || rest.starts_with('='))
                .or(argument.strip_prefix(short))?;
            Some(if rest.is_empty() {
                arguments.get(at + 1).map_or("", String::as_str)
            } else {
                rest.trim_start_matches('=')
            })
        })
    }

    pub fn partition(&self) -> Option<String> {
        self.option("-p", "--partition")
            .map(str::to_owned)
            .or(std::env::var("SBATCH_PARTITION").ok())
    }

    fn check(&self) -> Result<()> {
        let taken = [
            ("-a", "--array", "use `--shards N`"),
            ("-W", "--wait", "put `--wait` before the `--`"),
            ("--wrap", "--wrap", "remove it"),
            ("--test-only", "--test-only", "use `--dry-run`"),
        ];
        for (short, long, advice) in taken {
            require!(
                self.option(short, long).is_none(),
                long,
                "cannot be passed on to sbatch; {advice}"
            );
        }
        Ok(())
    }
}

pub struct Submission {
    /// Holds the frozen specs, the scripts and the logs.
    pub folder: PathBuf,
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    /// The shards that have something left to do, counted from 1, and how many there are in all.
    pub shards: Vec<usize>,
    pub count: usize,
    array_size: usize,
    sbatch_arguments: Vec<String>,
}

impl Submission {
    pub fn new(
        experiments: &[Experiment],
        tasks: &[Task],
        store: &Store,
        out: &Path,
        request: &Request,
        site: Site,
    ) -> Result<Self> {
        request.check()?;
        let missing = |tasks: &[Task<'_>]| {
            tasks
                .iter()
                .filter(|task| !store.is_done(task.key))
                .map(Task::cost)
                .map(|cost| cost.seconds)
                .sum::<f64>()
        };
        let long = tasks.iter().map(Task::cost).any(|cost| cost.parallel && cost.seconds > 1.0);
        let asked = request
            .option("-c", "--cpus-per-task")
            .and_then(|cpus| cpus.parse().ok())
            .or(request.threads);
        let threads = asked.unwrap_or(if long { site.cpus.unwrap_or(4).min(4) } else { 1 }).max(1);
        let wanted = ((missing(tasks) / threads as f64 / JOB_SECONDS).ceil() as usize)
            .clamp(1, MAX_DEFAULT_SHARDS);
        let count = request.shards.unwrap_or(wanted);
        let parts = split(tasks, count);
        let shards: Vec<usize> =
            (1..=count).filter(|shard| missing(&parts[shard - 1]) > 0.0).collect();

        let longest = parts
            .iter()
            .map(|part| {
                missing(part)
                    / if total_cost(part).parallel || part.len() > threads {
                        threads as f64
                    } else {
                        1.0
                    }
            })
            .fold(0.0, f64::max);
        let overhead = BASE_BYTES + BYTES_PER_TASK * tasks.len() as f64;
        let filters = parts
            .iter()
            .map(|part| peak_memory(part, Resources { threads, memory: f64::INFINITY }))
            .fold(0.0, f64::max);
        let header = |name: &str, threads: usize, seconds: f64, bytes: f64| {
            let minutes = (SPARE_MINUTES + (TIME_FACTOR * seconds / 60.0) as u64)
                .min(site.minutes.unwrap_or(u64::MAX));
            // sbatch refuses `--mem` together with another kind of memory option.
            let own_memory =
                request.sbatch_arguments.iter().all(|argument| !argument.starts_with("--mem-per"));
            let memory = own_memory.then(|| format!("--mem={:.0}M", bytes / 1_048_576.0));
            let options = [
                format!("--job-name={name}"),
                "--nodes=1 --ntasks=1".to_owned(),
                format!("--cpus-per-task={threads}"),
                format!("--time={minutes}"),
            ];
            let options = options
                .into_iter()
                .chain(memory)
                .chain(["--requeue --open-mode=append".to_owned()]);
            format!(
                "#!/bin/bash\n{}",
                options.map(|option| format!("#SBATCH {option}\n")).collect::<String>()
            )
        };

        let out = std::path::absolute(out).map_err(Error::io(out))?;
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
        let folder = out.join("slurm").join(format!("{now}-{}", std::process::id()));
        let program = quoted(&std::env::current_exe().map_err(Error::io(Path::new("lgf")))?)?;
        let mut files: Vec<_> = experiments
            .iter()
            .map(|experiment| (format!("{}.toml", experiment.name), experiment.resolved()))
            .collect();
        let specs = files
            .iter()
            .map(|(name, _)| quoted(&folder.join(name)))
            .collect::<Result<Vec<_>>>()?
            .join(" ");
        let (out, list) =
            (quoted(&out)?, shards.iter().map(usize::to_string).collect::<Vec<_>>().join(" "));
        let run = format!(
            "# The argument is this array's first place in the list, as an array's indices are limited.\n\
             shards=({list})\nshard=${{shards[$1 + ${{SLURM_ARRAY_TASK_ID:-0}}]}}\n\
             exec {program} run {specs} --out {out} --shard \"$shard/{count}\" --no-report\n"
        );
        files.push((
            "shard.sh".to_owned(),
            header("lgf-shard", threads, longest, overhead + filters / MEMORY_SHARE) + &run,
        ));
        let report = header("lgf-report", 1, 5e-5 * tasks.len() as f64, overhead)
            + &format!("exec {program} report {out}\n");
        files.push(("report.sh".to_owned(), report));
        Ok(Self {
            folder,
            files,
            shards,
            count,
            array_size: site.array_size,
            sbatch_arguments: request.sbatch_arguments.clone(),
        })
    }

    /// sbatch's arguments for each array, with the shards that it runs.
    fn arrays(&self) -> impl Iterator<Item = (Vec<String>, &[usize])> {
        let size = self.array_size.max(1);
        self.shards.chunks(size).enumerate().map(move |(index, shards)| {
            let array = (self.array_size > 0).then(|| format!("--array=0-{}", shards.len() - 1));
            let log = if array.is_some() { "shard-%A_%a.log" } else { "shard-%j.log" };
            (
                self.arguments(
                    log,
                    array.into_iter().chain(["shard.sh".to_owned(), (index * size).to_string()]),
                ),
                shards,
            )
        })
    }

    /// The report follows however the shards end; after `afterok` it would wait for ever.
    fn report_arguments(&self, arrays: &[String]) -> Vec<String> {
        let dependency =
            (!arrays.is_empty()).then(|| format!("--dependency=afterany:{}", arrays.join(":")));
        self.arguments("report-%j.log", dependency.into_iter().chain(["report.sh".to_owned()]))
    }

    /// The user's options come after our defaults, which they override, and before what must hold.
    fn arguments(&self, log: &str, last: impl Iterator<Item = String>) -> Vec<String> {
        ["--parsable".to_owned(), format!("--output={log}")]
            .into_iter()
            .chain(self.sbatch_arguments.iter().cloned())
            .chain(last)
            .collect()
    }

    /// The commands that [`Self::submit`] runs in [`Self::folder`], as a shell would take them.
    pub fn commands(&self) -> Vec<String> {
        let arrays: Vec<_> = self.arrays().map(|(arguments, _)| arguments).collect();
        let names: Vec<String> = (1..=arrays.len()).map(|index| format!("ARRAY{index}")).collect();
        let line = |arguments: Vec<String>| {
            format!(
                "sbatch {}",
                shlex::try_join(arguments.iter().map(String::as_str)).unwrap_or_default()
            )
        };
        arrays.into_iter().chain([self.report_arguments(&names)]).map(line).collect()
    }

    /// Returns the number of the report's job.
    pub fn submit(&self) -> Result<String> {
        self.files.iter().try_for_each(|(name, text)| write_file(&self.folder.join(name), text))?;
        let sbatch = |arguments: Vec<String>| {
            let answer = ask(Command::new("sbatch").args(arguments).current_dir(&self.folder))?;
            // A site's own messages may come first, and a cluster's name after the number.
            let id = answer
                .lines()
                .last()
                .and_then(|line| line.split(';').next())
                .filter(|id| id.parse::<u64>().is_ok());
            id.map(str::to_owned).ok_or_else(|| {
                Error::invalid("sbatch", format!("gave no job number, but `{}`", answer.trim()))
            })
        };
        let (mut record, mut arrays) = (Record::new(), Vec::new());
        for (arguments, shards) in self.arrays() {
            let array = sbatch(arguments)?;
            record.jobs.extend(shards.iter().enumerate().map(|(index, shard)| Job {
                id: if self.array_size > 0 { format!("{array}_{index}") } else { array.clone() },
                work: format!("shard {shard}/{}", self.count),
            }));
            record.write(&self.folder)?;
            arrays.push(array);
        }
        let id = sbatch(self.report_arguments(&arrays))?;
        record.jobs.push(Job { id: id.clone(), work: "report".to_owned() });
        record.write(&self.folder).map(|()| id)
    }
}

fn quoted(path: &Path) -> Result<String> {
    // sbatch refuses a script that has a carriage return in it.
    let word = path
        .to_str()
        .filter(|text| !text.contains(['\r', '\n']))
        .and_then(|text| shlex::try_quote(text).ok());
    word.map(Into::into).ok_or_else(|| {
        Error::invalid(
            path.display(),
            "cannot be written in a script; choose a path in UTF-8, without line breaks",
        )
    })
}
