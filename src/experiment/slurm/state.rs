//! The state of one job, as Slurm or the job's log tells it.

use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct State {
    /// Slurm's word, or `ENDED` if nothing tells how, or `UNKNOWN` if Slurm does not say.
    pub state: String,
    pub reason: Option<String>,
}

impl State {
    pub(super) fn new(state: &str, reason: Option<&str>) -> Self {
        Self { state: state.to_owned(), reason: reason.map(str::to_owned) }
    }

    pub(super) fn is_over(&self) -> bool {
        let ends = [
            "ENDED",
            "BOOT_FAIL",
            "CANCELLED",
            "COMPLETED",
            "DEADLINE",
            "FAILED",
            "NODE_FAIL",
            "OUT_OF_MEMORY",
            "PREEMPTED",
            "TIMEOUT",
        ];
        ends.contains(&self.state.as_str())
    }
}
