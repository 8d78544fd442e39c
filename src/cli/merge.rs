use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::{Threads, report};
use crate::error::{Result, require};
use crate::experiment::{Store, folder};

/// Bring the finished tasks of other output folders into one, and write its results
#[derive(Args)]
#[command(after_help = "Example:\n  lgf merge from-laptop from-cluster --out results")]
pub struct Arguments {
    /// The folders to copy from; they are left as they are
    #[arg(required = true, value_name = "FROM")]
    others: Vec<PathBuf>,
    /// The output folder
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        self.threads.start()?;
        for other in &self.others {
            let is_output =
                !Store::segments_in(other)?.is_empty() || !folder::frozen(other)?.is_empty();
            require!(
                is_output,
                other.display(),
                "has no finished tasks; name a folder that `lgf run --out` wrote"
            );
        }
        self.others.iter().try_for_each(|other| folder::merge(other, &self.out))?;
        folder::refresh(&self.out)?;
        report::write_and_print(&self.out, None).map(|_| ExitCode::SUCCESS)
    }
}
