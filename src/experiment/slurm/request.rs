//! The options of `lgf submit`, among them those that it passes on to `sbatch`.

use crate::error::{Result, require};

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

    /// sbatch's own option has the last word, so the plan must follow it.
    pub(super) fn threads(&self) -> Option<usize> {
        self.option("-c", "--cpus-per-task").and_then(|cpus| cpus.parse().ok()).or(self.threads)
    }

    /// Whether memory is asked for by CPU or GPU, which sbatch does not take together with `--mem`.
    pub(super) fn has_memory_per_unit(&self) -> bool {
        self.sbatch_arguments.iter().any(|argument| argument.starts_with("--mem-per"))
    }

    /// Refuses the options with which the jobs could not be laid out or followed.
    pub(super) fn check(&self) -> Result<()> {
        let taken = [
            ("-a", "--array", "use `--shards N`"),
            ("-W", "--wait", "put `--wait` before the `--`"),
            ("-M", "--clusters", "set SLURM_CLUSTERS, which `lgf status` follows too"),
            ("-Q", "--quiet", "remove it, as it hides the jobs' numbers"),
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
