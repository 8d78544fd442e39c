use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::Changes;
use super::console::note;
use super::run::Running;
use crate::error::{Error, Result, require};
use crate::experiment::model_keys::FILE_AXES;
use crate::experiment::{Experiment, builtin};
use crate::input::{Document, fields, unknown};
use crate::job::with_sound_layout;
use crate::model::scenario::Scenario;
use crate::output::path_as_text;
use crate::recording::protocol::Protocol;
use crate::recording::read::Source;

/// The experiment that sets the paper's model and a learned one side by side.
const BOTH_MODELS: &str = "learned";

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
        let is_named =
            |name: &str| self.only.is_empty() || self.only.iter().any(|only| only == name);
        require!(
            self.recording.is_none() || is_named("recording") || is_named(BOTH_MODELS),
            "--recording",
            "would not be used; add `recording` to --only"
        );
        // A user's recording gets both models beside the paper's study, which goes on without them if it must.
        let is_companion =
            |name: &str| name == BOTH_MODELS && self.recording.is_some() && is_named("recording");
        let read = |(name, text)| match self.read(name, text) {
            Err(error) if is_companion(name) => {
                note!("warning: the models are not compared, because {error}");
                None
            }
            read => Some(read),
        };
        let chosen = specs.filter(|(name, _)| is_named(name) || is_companion(name));
        self.running.run(|| chosen.filter_map(read).collect())
    }

    fn read(&self, name: &str, text: &str) -> Result<Experiment> {
        let mut document = Document::parse(&format!("the built-in {name}.toml"), text)?;
        let mut overrides = self.changes.overrides();
        overrides.assignments.iter_mut().for_each(qualify);
        overrides.assignments.retain(|assignment| is_for(document.table(), assignment));
        overrides.assignments.retain(|assignment| name != BOTH_MODELS || !sets_model(assignment));
        let recording =
            document.table_mut().get_mut("recording").and_then(toml::Value::as_table_mut);
        if let Some((keys, path)) = recording.zip(self.recording.as_ref()) {
            keys.remove("simulated");
            keys.insert("path".to_owned(), path_as_text(path)?.into());
        }
        Experiment::built_in(document, &overrides).and_then(with_sound_layout)
    }
}

/// Messages about a recording name its keys without their table, so that may be left out.
fn qualify(assignment: &mut String) {
    let key = assignment.split(['=', '.']).next().unwrap_or_default().trim();
    let is_of_recording = match key {
        "model" => sets_model(assignment),
        _ => Source::has_key(key) || fields(&Protocol::default()).contains_key(key),
    };
    if is_of_recording {
        assignment.insert_str(0, "recording.");
    }
}

/// A recording's `model` is a name or a list, and a simulation's is a table.
fn sets_model(assignment: &str) -> bool {
    assignment
        .trim_start_matches("recording.")
        .split_once('=')
        .is_some_and(|(key, value)| key.trim() == "model" && !value.trim_start().starts_with('{'))
}

/// Keys of the recording go to its spec alone, those of the paper's recipe to the specs that use it,
/// and those of model files likewise.
fn is_for(spec: &toml::Table, assignment: &str) -> bool {
    let mut path = assignment.split(['=', '.', '[', ']']).map(str::trim);
    let (table, key) = (path.next().unwrap_or_default(), path.next().unwrap_or_default());
    let has_recording = spec.contains_key("recording");
    let has_files = spec.get("grid").is_some_and(|grid| grid.get("file").is_some());
    let is_of_files = key == "parameters" || FILE_AXES.iter().any(|(own, _)| *own == key);
    let is_of_recipe = fields(&Scenario::default()).contains_key(key);
    match table {
        "recording" => has_recording,
        "model" | "grid" | "reference" if has_recording => false,
        // A key of neither goes everywhere, to be refused if it is a slip.
        "model" | "grid" if is_of_files != is_of_recipe => is_of_files == has_files,
        "reference" if spec.get(table).is_some_and(toml::Value::is_array) => {
            key.parse::<usize>().is_ok()
        }
        _ => true,
    }
}
