//! Sweeps as Slurm job arrays. Only `sbatch`, `squeue`, `sinfo` and `scontrol` are used, so a site
//! needs no accounting.

mod jobs;
mod log;
mod needs;
mod request;
mod sbatch;
mod site;
mod state;
mod submission;
mod time_limit;
mod tracking;

use std::process::Command;

pub use jobs::Record;
pub use log::last_line;
pub use request::SubmitRequest;
pub use site::Site;
pub use state::State;
pub use submission::Submission;
pub use tracking::{JobState, own_states, states};

use crate::error::{Error, Result, require};

/// Every Slurm command takes its cluster from this variable.
const CLUSTERS: &str = "SLURM_CLUSTERS";

/// What a command printed.
struct Answer {
    output: String,
    remarks: String,
}

/// Runs one of Slurm's commands.
fn ask(command: &mut Command) -> Result<Answer> {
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
    let ended = command.output().map_err(|error| {
        Error::invalid(&program, format!("cannot be started ({error}); {advice}"))
    })?;
    let [output, remarks] =
        [ended.stdout, ended.stderr].map(|bytes| String::from_utf8_lossy(&bytes).trim().to_owned());
    // Some sites' filters give their reasons on standard output.
    let reason = format!("{output}\n{remarks}");
    require!(ended.status.success(), program, "failed: {}", reason.trim());
    Ok(Answer { output, remarks })
}

/// A command for the named cluster, or for the one that this machine belongs to.
fn command_for(cluster: Option<&str>, program: &str) -> Command {
    let mut command = Command::new(program);
    match cluster {
        Some(name) => command.env(CLUSTERS, name),
        None => command.env_remove(CLUSTERS),
    };
    command
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}
