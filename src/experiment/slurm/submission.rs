//! The scripts of a sweep, and handing them to `sbatch`.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::jobs::{Job, Record};
use super::needs::{Needs, default_shards, default_threads};
use super::site::Configuration;
use super::{Request, Site, ask, log};
use crate::error::{Error, Result};
use crate::experiment::{Experiment, Store, Task, split};
use crate::output::write_file;

pub struct Submission {
    /// Holds the frozen specs, the scripts and the logs.
    pub folder: PathBuf,
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    /// The shards that have something left to do, counted from 1, and how many there are in all.
    pub shards: Vec<usize>,
    pub count: usize,
    /// Why the jobs may not start, or may not finish.
    pub warnings: Vec<String>,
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
        let is_missing = |task: &Task| !store.is_done(task.key);
        let missing: Vec<Task> = tasks.iter().copied().filter(is_missing).collect();
        let threads = request.threads().unwrap_or_else(|| default_threads(&missing, site)).max(1);
        let minutes = request.minutes().or(site.minutes);
        let count = request.shards.unwrap_or_else(|| default_shards(&missing, threads, minutes));
        // Finished tasks are dealt out too, as each job will do when it starts.
        let mut parts = split(tasks, count);
        parts.iter_mut().for_each(|part| part.retain(is_missing));
        let shards: Vec<usize> = (1..=count).filter(|shard| !parts[shard - 1].is_empty()).collect();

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
        let needs = Needs::of_shards(&parts, tasks, threads);
        let shard = needs.header("lgf-shard", request, site) + &run;
        let report = Needs::of_report(tasks).header("lgf-report", request, site)
            + &format!("exec {program} report {out}\n");
        let too_short = minutes.and_then(|minutes| needs.time_warning(&missing, minutes));
        let too_long = minutes.zip(site.minutes).filter(|(asked, most)| asked > most).map(|(asked, most)| {
            format!("--time is {asked} min and the partition allows {most}, so the jobs may never start")
        });
        files.extend([("shard.sh".to_owned(), shard), ("report.sh".to_owned(), report)]);
        Ok(Self {
            folder,
            files,
            shards,
            count,
            warnings: too_short.into_iter().chain(too_long).collect(),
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
        ["--parsable".to_owned(), format!("--output={}", log::pattern(&self.folder, log))]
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
            let answer =
                ask(Command::new("sbatch").args(arguments).current_dir(&self.folder))?.output;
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
        let (mut record, mut arrays) = (
            Record::new(Configuration::of(None).text("ClusterName").map(str::to_owned)),
            Vec::new(),
        );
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
        record.jobs.push(Job::report(id.clone()));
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
