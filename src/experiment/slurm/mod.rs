//! Sweeps as Slurm job arrays. Only `sbatch`, `squeue`, `sinfo` and `scontrol` are used, so a site
//! needs no accounting.

mod jobs;
mod needs;
mod request;
mod site;
mod submission;

use std::process::Command;

pub use jobs::{JobState, states};
pub use request::Request;
pub use site::Site;
pub use submission::Submission;

use crate::error::{Error, Result, require};

/// Runs one of Slurm's commands, and returns what it prints.
fn ask(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let advice =
        "run this on a Slurm login node, or use `lgf run --shard I/N` with another scheduler";
    // A user's own defaults for the listings could hide jobs and partitions.
    for (name, _) in std::env::vars_os() {
        if name
            .to_str()
            .is_some_and(|name| name.starts_with("SQUEUE_") || name.starts_with("SINFO_"))
        {
            command.env_remove(name);
        }
    }
    let output = command.output().map_err(|error| {
        Error::invalid(&program, format!("cannot be started ({error}); {advice}"))
    })?;
    require!(
        output.status.success(),
        program,
        "failed: {}",
        String::from_utf8_lossy(&output.stderr).trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
