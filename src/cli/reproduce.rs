use std::process::ExitCode;

use clap::Args;

use super::run::Running;
use super::{Changes, with_sound_layout};
use crate::error::Result;
use crate::experiment::{Experiment, builtin};
use crate::input::Document;

/// Run every built-in experiment, and write the report
#[derive(Args)]
#[command(after_help = "Examples:
  lgf reproduce
  lgf reproduce --quick --out quick")]
pub struct Arguments {
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    running: Running,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let read = |(file, text): &(&str, &str)| {
            Experiment::new(Document::parse(file, text)?, &self.changes.overrides())
                .and_then(with_sound_layout)
        };
        self.running.run(&builtin::SPECS.iter().map(read).collect::<Result<Vec<_>>>()?)
    }
}
