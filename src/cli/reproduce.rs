use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::run::Running;
use super::{Changes, with_sound_layout};
use crate::error::{Error, Result, require};
use crate::experiment::{Experiment, builtin};
use crate::input::{Document, unknown};
use crate::output::path_as_text;

/// Run every built-in experiment, and write the report
#[derive(Args)]
#[command(after_help = "Examples:
  lgf reproduce
  lgf reproduce --quick --out quick
  lgf reproduce --recording session.nwb --only recording")]
pub struct Arguments {
    /// Your own recording, in place of the simulated session; `--set recording.KEY=VALUE` says how to read it
    #[arg(long, value_name = "FILE")]
    recording: Option<PathBuf>,
    /// Run only these experiments, named as `lgf init` names their files
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
    #[command(flatten)]
    changes: Changes,
    #[command(flatten)]
    running: Running,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        let specs =
            builtin::SPECS.iter().map(|(file, text)| (file.trim_end_matches(".toml"), *text));
        let names: Vec<&str> = specs.clone().map(|(name, _)| name).collect();
        if let Some(name) = self.only.iter().find(|name| !names.contains(&name.as_str())) {
            return Err(Error::invalid("--only", unknown("experiment", name, &names)));
        }
        let is_used = self.only.is_empty() || self.only.iter().any(|name| name == "recording");
        require!(
            self.recording.is_none() || is_used,
            "--recording",
            "would not be used; add `recording` to --only"
        );
        let chosen = specs
            .filter(|(name, _)| self.only.is_empty() || self.only.iter().any(|only| only == name));
        self.running.run(|| chosen.map(|(name, text)| self.read(name, text)).collect())
    }

    /// Keys of the recording go to its spec alone, and keys of simulations to the others.
    fn read(&self, name: &str, text: &str) -> Result<Experiment> {
        let (mut document, mut overrides) = (
            Document::parse(&format!("the built-in {name}.toml"), text)?,
            self.changes.overrides(),
        );
        let recording = document.table_mut().get_mut("recording");
        let foreign: &[&str] =
            if recording.is_some() { &["model", "grid", "reference"] } else { &["recording"] };
        overrides.assignments.retain(|assignment| {
            !foreign.iter().any(|table| assignment.trim_start().starts_with(table))
        });
        if let Some((keys, path)) = recording.zip(self.recording.as_ref()) {
            *keys =
                toml::Table::from_iter([("path".to_owned(), path_as_text(path)?.into())]).into();
        }
        Experiment::built_in(document, &overrides).and_then(with_sound_layout)
    }
}
