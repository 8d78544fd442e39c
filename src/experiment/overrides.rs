//! What a caller changes in a spec: its `[quick]` table, and single keys.

use toml::Value;

use crate::error::{Error, Result};
use crate::input::Document;
use crate::watcher::Watcher;

/// Makes a watcher for the experiment with this name.
pub type Watch = fn(&str) -> Box<dyn Watcher>;

#[derive(Clone, Debug, Default)]
pub struct Overrides {
    pub quick: bool,
    /// As `KEY=VALUE`.
    pub assignments: Vec<String>,
    /// Who is told how a recording is read and fitted.
    pub watch: Option<Watch>,
}

impl Overrides {
    /// The `[quick]` table is removed, whether or not it applies.
    pub(super) fn apply(&self, document: &mut Document) -> Result<()> {
        let quick = document.table_mut().remove("quick");
        if let Some(changes) = quick.filter(|_| self.quick) {
            merge(document, "", changes).map_err(|error| document.locate("quick", error))?;
            document.table_mut().insert("scaled_down".to_owned(), true.into());
        }
        self.assignments.iter().try_for_each(|assignment| document.set(assignment))
    }
}

/// Assigns each value below `changes` to the same key below `key`.
fn merge(document: &mut Document, key: &str, changes: Value) -> Result<()> {
    match changes {
        Value::Table(changes) => changes
            .into_iter()
            .try_for_each(|(child, changes)| merge(document, &format!("{key}.{child}"), changes)),
        _ if key.is_empty() => Err(Error::invalid("", "must be a table of the keys to change")),
        value => document
            .assign(key, value)
            .map_err(|message| Error::invalid(key.trim_matches('.'), message)),
    }
}
