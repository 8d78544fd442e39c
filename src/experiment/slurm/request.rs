//! The options of `lgf submit`, among them those that it passes on to `sbatch`.

use std::path::PathBuf;

use super::{CLUSTERS, time_limit, variable};
use crate::error::{Result, require};

/// What the user asked for.
pub struct SubmitRequest {
    /// The words by which a job starts `lgf`.
    pub launcher: Vec<PathBuf>,
    pub shards: Option<usize>,
    pub threads: Option<usize>,
    /// The most shards that may run at one time.
    pub throttle: Option<usize>,
    pub sbatch_arguments: Vec<String>,
}

/// The ways to write one of sbatch's options.
struct Spelling {
    letter: Option<&'static str>,
    full: &'static str,
    /// sbatch takes any abbreviation that no other option shares.
    shortest: &'static str,
}

const fn spelling(letter: &'static str, full: &'static str, shortest: &'static str) -> Spelling {
    Spelling { letter: if letter.is_empty() { None } else { Some(letter) }, full, shortest }
}

impl SubmitRequest {
    /// The last value that the user gave an option.
    fn option(&self, Spelling { letter, full, shortest }: &Spelling) -> Option<&str> {
        let arguments = &self.sbatch_arguments;
        arguments.iter().enumerate().rev().find_map(|(at, argument)| {
            let next = || arguments.get(at + 1).map_or("", String::as_str);
            if let Some(joined) = letter.and_then(|letter| argument.strip_prefix(letter)) {
                return Some(if joined.is_empty() { next() } else { joined });
            }
            let (name, value) = argument.split_once('=').unwrap_or_else(|| (argument, next()));
            (name.starts_with(shortest) && full.starts_with(name)).then_some(value)
        })
    }

    /// An option, or else the first of the variables from which sbatch would take it.
    fn setting(&self, spelling: Spelling, variables: &[&str]) -> Option<String> {
        let given = self.option(&spelling).map(str::to_owned);
        given.or_else(|| variables.iter().copied().find_map(variable))
    }

    pub(super) fn partitions(&self) -> Option<String> {
        self.setting(spelling("-p", "--partition", "--part"), &["SBATCH_PARTITION"])
    }

    pub(super) fn clusters(&self) -> Option<String> {
        self.setting(spelling("-M", "--clusters", "--cluster"), &[CLUSTERS, "SBATCH_CLUSTERS"])
    }

    /// The user's own time limit for each job. To sbatch, 0 is no limit.
    pub(super) fn minutes(&self) -> Option<u64> {
        let limit = self.setting(spelling("-t", "--time", "--time"), &["SBATCH_TIMELIMIT"])?;
        time_limit::minutes(&limit).filter(|&minutes| minutes > 0)
    }

    /// sbatch's own option has the last word, so the plan must follow it.
    pub(super) fn threads(&self) -> Option<usize> {
        let cpus = self.option(&spelling("-c", "--cpus-per-task", "--cpus-per-t"));
        cpus.and_then(|cpus| cpus.parse().ok()).or(self.threads)
    }

    /// Whether memory is asked for by CPU or GPU, which sbatch does not take together with `--mem`.
    pub(super) fn has_memory_per_unit(&self) -> bool {
        self.sbatch_arguments.iter().any(|argument| argument.starts_with("--mem-per"))
            || ["SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"]
                .into_iter()
                .any(|name| variable(name).is_some())
    }

    /// Refuses the options with which the jobs could not be laid out or followed.
    pub(super) fn check(&self) -> Result<()> {
        let taken = [
            (
                spelling("-a", "--array", "--ar"),
                "before the `--`, give `--shards N` for its size and `--throttle N` for its `%N`",
            ),
            (spelling("-W", "--wait", "--wait"), "put `--wait` before the `--`"),
            (spelling("-Q", "--quiet", "--qu"), "remove it, as it hides the jobs' numbers"),
            (spelling("", "--wrap", "--wr"), "remove it"),
            (spelling("", "--test-only", "--te"), "use `--dry-run`"),
        ];
        for (spelling, advice) in taken {
            require!(
                self.option(&spelling).is_none(),
                spelling.full,
                "cannot be passed on to sbatch; {advice}"
            );
        }
        Ok(())
    }
}
