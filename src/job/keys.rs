//! A job's options, and errors that name them as the user wrote them.

use toml::Table;

use crate::error::{Error, Result, require};
use crate::filter::Method;
use crate::input::{Document, fields, unknown};
use crate::recording::read::Source;

#[derive(Clone)]
pub struct Keys {
    pub table: Table,
    /// How the user writes a key, such as `--set bin_width`.
    pub spell: fn(&str) -> String,
}

impl Keys {
    pub fn new(table: Table, spell: fn(&str) -> String) -> Result<Self> {
        require!(
            !table.contains_key("path"),
            spell("path"),
            "give the file as the data, not as a key"
        );
        Ok(Self { table, spell })
    }

    /// For an error whose place is a key.
    pub fn locate(&self, error: Error) -> Error {
        error.map_place(self.spell)
    }

    /// For an error in reading, whose place is either a key or in a file.
    pub fn locate_reading(&self, error: Error) -> Error {
        error.map_place(|at| if Source::has_key(at) { (self.spell)(at) } else { at.to_owned() })
    }

    /// The named method, and how to read the data. Their keys share no name.
    pub fn method_and_source(&self, name: &str) -> Result<(Method, Source)> {
        let (keys, options): (Table, Table) =
            self.table.clone().into_iter().partition(|(key, _)| Source::has_key(key));
        let method =
            Method::from_options(name, options, &[]).map_err(|error| self.locate(error))?;
        let source = Document::convert(keys.into()).map_err(|error| self.locate(error))?;
        Ok((method, source))
    }

    /// How to read the data, where no method is named.
    pub fn source_alone(&self) -> Result<Source> {
        if let Some(key) = self.table.keys().find(|key| !Source::has_key(key)) {
            let message = if Method::all_options().contains_key(key) {
                format!("is an option of a method; name one with {}", (self.spell)("method"))
            } else {
                unknown("key", key, &Vec::from_iter(fields(&Source::default()).keys()))
            };
            return Err(Error::invalid((self.spell)(key), message));
        }
        Document::convert(self.table.clone().into()).map_err(|error| self.locate(error))
    }
}
