//! The scripts of a sweep, and handing them to `sbatch`.

use std::path::{Path, PathBuf};

use super::jobs::{Job, Record};
use super::needs::{Needs, default_shards, default_threads};
use super::sbatch::{Queued, is_submit_limit};
use super::{Site, SubmitRequest, log};
use crate::error::{Error, Result};
use crate::experiment::files::NamedFiles;
use crate::experiment::{Experiment, Store, Task, split};
use crate::output::write_file;

pub struct Submission {
    /// Holds the frozen specs, the scripts and the logs.
    pub folder: PathBuf,
    /// Each file's name and text.
    pub files: Vec<(String, String)>,
    /// What each spec names.
    named: Vec<NamedFiles>,
    /// The shards that have something left to do, counted from 1, and how many there are in all.
    pub shards: Vec<usize>,
    pub count: usize,
    /// Why the jobs may not start, or may not finish.
    pub warnings: Vec<String>,
    array_size: usize,
    throttle: Option<usize>,
    sbatch_arguments: Vec<String>,
}

impl Submission {
    pub fn new(
        experiments: &[Experiment],
        tasks: &[Task],
        store: &Store,
        out: &Path,
        request: &SubmitRequest,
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
        let program = quoted(&request.launcher)?;
        let mut files: Vec<_> = experiments
            .iter()
            .map(|experiment| (format!("{}.toml", experiment.name), experiment.resolved()))
            .collect();
        let specs = quoted(files.iter().map(|(name, _)| folder.join(name)))?;
        let out = quoted([&out])?;
        let own_folder = quoted([&folder])?;
        let list = shards.iter().map(usize::to_string).collect::<Vec<_>>().join(" ");
        let run = format!(
            "# The argument is this array's first place in the list, as an array's indices are limited.\n\
             shards=({list})\nshard=${{shards[$1 + ${{SLURM_ARRAY_TASK_ID:-0}}]}}\n\
             exec {program} run {specs} --out {out} --shard \"$shard/{count}\" --job {own_folder}\n"
        );
        let needs = Needs::of_shards(&parts, tasks, threads);
        let shard = needs.header("lgf-shard", request, site) + &run;
        let report = Needs::of_report(tasks).header("lgf-report", request, site)
            + &format!("exec {program} report {out} --job {own_folder}\n");
        let too_short = minutes.and_then(|minutes| needs.time_warning(&missing, minutes));
        let too_long = minutes.zip(site.minutes).filter(|(asked, most)| asked > most).map(|(asked, most)| {
            format!("--time is {asked} min and the partition allows {most}, so the jobs may never start")
        });
        files.extend([("shard.sh".to_owned(), shard), ("report.sh".to_owned(), report)]);
        Ok(Self {
            folder,
            files,
            named: experiments.iter().map(|experiment| experiment.files.clone()).collect(),
            shards,
            count,
            warnings: too_short.into_iter().chain(too_long).collect(),
            array_size: site.array_size,
            throttle: request.throttle,
            sbatch_arguments: request.sbatch_arguments.clone(),
        })
    }

    /// The shards of each array; one each where arrays are switched off.
    fn arrays(&self) -> impl Iterator<Item = &[usize]> {
        self.shards.chunks(self.array_size.max(1))
    }

    /// For the array of so many `shards` that follows the `earlier` ones, given by their numbers.
    fn shard_arguments(
        &self,
        shards: usize,
        earlier: &[String],
        cluster: Option<&str>,
    ) -> Vec<String> {
        let has_arrays = self.array_size > 0;
        let throttle = self.throttle.map(|most| format!("%{most}")).unwrap_or_default();
        let array = has_arrays.then(|| format!("--array=0-{}{throttle}", shards - 1));
        // Slurm throttles each array apart, so they take turns. Single jobs form that many queues.
        let queues = self.throttle.map(|most| if has_arrays { 1 } else { most });
        let awaited = queues.and_then(|queues| earlier.get(earlier.len().checked_sub(queues)?));
        let dependency = awaited.map(|id| format!("--dependency=afterany:{id}"));
        let first = earlier.len() * self.array_size.max(1);
        let last =
            array.into_iter().chain(dependency).chain(["shard.sh".to_owned(), first.to_string()]);
        self.arguments(if has_arrays { "shard-%A_%a.log" } else { "shard-%j.log" }, cluster, last)
    }

    /// The report follows however the shards end; after `afterok` it would wait for ever.
    fn report_arguments(&self, arrays: &[String], cluster: Option<&str>) -> Vec<String> {
        let dependency =
            (!arrays.is_empty()).then(|| format!("--dependency=afterany:{}", arrays.join(":")));
        self.arguments(
            "report-%j.log",
            cluster,
            dependency.into_iter().chain(["report.sh".to_owned()]),
        )
    }

    /// The user's options come after our defaults, which they override, and before what must hold.
    fn arguments(
        &self,
        log: &str,
        cluster: Option<&str>,
        last: impl Iterator<Item = String>,
    ) -> Vec<String> {
        ["--parsable".to_owned(), format!("--output={}", log::pattern(&self.folder, log))]
            .into_iter()
            .chain(self.sbatch_arguments.iter().cloned())
            .chain(cluster.map(|name| format!("--clusters={name}")))
            .chain(last)
            .collect()
    }

    /// The commands that [`Self::submit`] runs in [`Self::folder`], as a shell would take them.
    pub fn commands(&self) -> Vec<String> {
        let (mut commands, mut arrays) = (Vec::new(), Vec::new());
        for shards in self.arrays() {
            commands.push(self.shard_arguments(shards.len(), &arrays, None));
            arrays.push(format!("ARRAY{}", commands.len()));
        }
        commands.push(self.report_arguments(&arrays, None));
        let line = |arguments: Vec<String>| {
            let words = shlex::try_join(arguments.iter().map(String::as_str));
            format!("sbatch {}", words.unwrap_or_default())
        };
        commands.into_iter().map(line).collect()
    }

    /// `adopt` makes the specs the output folder's own. It is called before the report can start, and
    /// not at all if Slurm refuses the shards. `warn` is given the site's remarks.
    pub fn submit(&self, adopt: impl Fn() -> Result<()>, warn: impl Fn(&str)) -> Result<Record> {
        self.files.iter().try_for_each(|(name, text)| write_file(&self.folder.join(name), text))?;
        self.named.iter().try_for_each(|files| files.copy_to(&self.folder))?;
        let mut queued = Queued::new(&self.folder, &warn);
        let mut arrays = Vec::new();
        for shards in self.arrays() {
            let arguments = self.shard_arguments(shards.len(), &arrays, queued.chosen.as_deref());
            let array = queued.sbatch(&arguments).map_err(|error| self.with_advice(error))?;
            queued.add(shards.iter().enumerate().map(|(index, shard)| Job {
                id: if self.array_size > 0 { format!("{array}_{index}") } else { array.clone() },
                work: format!("shard {shard}/{}", self.count),
            }))?;
            if arrays.is_empty() {
                adopt()?;
            }
            arrays.push(array);
        }
        if arrays.is_empty() {
            adopt()?;
        }
        match queued.sbatch(&self.report_arguments(&arrays, queued.chosen.as_deref())) {
            Ok(id) => queued.add([Job::report(id)])?,
            Err(refusal) if is_submit_limit(&refusal) && !arrays.is_empty() => warn(&format!(
                "warning: your limit on queued jobs leaves no room for the report's job, so the last shard will write the report. A smaller --shards leaves room.\n{refusal}"
            )),
            Err(refusal) => return Err(refusal),
        }
        Ok(queued.record)
    }

    fn with_advice(&self, refusal: Error) -> Error {
        match refusal {
            Error::Invalid { ref place, ref message } if is_submit_limit(&refusal) => {
                let jobs = self.shards.len() + 1;
                let advice = format!(
                    "These {jobs} jobs may be more than you can have queued, as each shard counts, throttled or not. Choose a smaller --shards, or wait for your other jobs"
                );
                Error::invalid(place, format!("{message}\n{advice}"))
            }
            other => other,
        }
    }
}

/// The paths as words of a script.
fn quoted(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<String> {
    let words = paths.into_iter().map(|path| as_word(path.as_ref()));
    Ok(words.collect::<Result<Vec<_>>>()?.join(" "))
}

fn as_word(path: &Path) -> Result<String> {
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
