use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::console::{note, say};
use super::schema;
use crate::error::Result;
use crate::experiment::builtin;
use crate::output::write_file;

const SCHEMA_FILE: &str = "spec.schema.json";

/// Write out the built-in specs and models, to edit, and the specs' schema for editors
#[derive(Args)]
#[command(after_help = "Example:\n  lgf init my-specs && lgf run my-specs/particles.toml --quick")]
pub struct Arguments {
    /// Where to write them. A file that is already there is kept
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        write_file(&self.folder.join(SCHEMA_FILE), format!("{:#}\n", schema::of_spec()))?;
        // Only the specs are listed on standard output, so that it can be handed to `lgf run`.
        for (file, text) in builtin::SPECS {
            if let Some(path) = self.write(file, &format!("#:schema ./{SCHEMA_FILE}\n{text}"))? {
                say!("{}", path.display())?;
            }
        }
        for (file, text) in builtin::MODELS {
            if let Some(path) = self.write(file, text)? {
                note!("wrote the model {}", path.display());
            }
        }
        Ok(ExitCode::SUCCESS)
    }

    /// Returns the file's path, unless it was already there.
    fn write(&self, file: &str, text: &str) -> Result<Option<PathBuf>> {
        let path = self.folder.join(file);
        if path.exists() {
            note!("{} is kept as it is; remove it to get the built-in one", path.display());
            return Ok(None);
        }
        write_file(&path, text).map(|()| Some(path))
    }
}
