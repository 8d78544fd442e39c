//! A TOML file that can say where each of its keys was written.

use std::path::Path;

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::{read_text, unknown};
use crate::error::{Error, Result, require};

/// Keys are dotted paths, with positions in arrays counted from 0: `methods[1].particles`.
#[derive(Clone, Debug)]
pub struct Document {
    name: String,
    text: String,
    table: Table,
    /// Each overridden key, with the assignment as it was typed.
    overrides: Vec<(String, String)>,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &read_text(path)?)
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let table = text.parse().map_err(|error: toml::de::Error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            let written: String =
                text.lines().nth(line - 1).unwrap_or("").chars().take(60).collect();
            let message = format!("this is not valid TOML: {}, in `{written}`", error.message());
            Error::invalid(format!("{name}, line {line}"), message)
        })?;
        Ok(Self { name: name.to_owned(), text: text.to_owned(), table, overrides: Vec::new() })
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    pub fn table_mut(&mut self) -> &mut Table {
        &mut self.table
    }

    /// Applies `KEY=VALUE`. A value that is not TOML is taken as text, since shells eat quotes.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let place = format!("--set '{assignment}'");
        let Some((key, text)) = assignment.split_once('=') else {
            return Err(Error::invalid(place, "write KEY=VALUE, such as 'grid.dimension=[6,10]'"));
        };
        let (key, text) = (key.trim(), text.trim());
        require!(segments(key).next().is_some(), &place, "write a key before the `=`");
        let value = match text.parse::<Value>() {
            Ok(value) => value,
            Err(error) if text.is_empty() || text.starts_with(['[', '{', '"', '\'']) => {
                let message = format!("the value is not valid TOML: {}", error.message());
                return Err(Error::invalid(place, message));
            }
            Err(_) => Value::from(text),
        };
        self.assign(key, value).map_err(|message| Error::invalid(&place, message))?;
        self.overrides.push((key.to_owned(), place));
        Ok(())
    }

    /// Sets a key, and makes the tables that lead to it.
    pub fn assign(&mut self, key: &str, value: Value) -> Result<(), String> {
        let mut root = Value::Table(self.table.clone());
        let mut slot = &mut root;
        for segment in segments(key) {
            slot = match slot {
                Value::Table(table) => table.entry(segment).or_insert(Table::new().into()),
                Value::Array(items) => {
                    let count = items.len();
                    let item = segment.parse().ok().and_then(|index: usize| items.get_mut(index));
                    item.ok_or(format!(
                        "`{segment}` is not a position in a list of {count}; count from 0, as in \
                         `methods.0.particles`"
                    ))?
                }
                _ => return Err(format!("what comes before `{segment}` is a value, not a table")),
            };
        }
        *slot = value;
        if let Value::Table(table) = root {
            self.table = table;
        }
        Ok(())
    }

    /// Refuses a file from a later release, before its unknown keys cause a confusing message.
    pub fn check_version(&self, newest: u32) -> Result<()> {
        let version = self.table.get("format_version").and_then(Value::as_integer).unwrap_or(1);
        require!(
            (1..=newest.into()).contains(&version),
            self.place("format_version"),
            "is {version}, but this lgf reads versions 1 to {newest}; update lgf"
        );
        Ok(())
    }

    pub fn deserialize<T: DeserializeOwned>(&self) -> Result<T> {
        Self::convert(self.table.clone().into()).map_err(|error| self.locate("", error))
    }

    /// Deserializes any value. The place of an error is the key within that value.
    pub fn convert<T: DeserializeOwned>(mut value: Value) -> Result<T> {
        whole_numbers_as_integers(&mut value);
        serde_path_to_error::deserialize(value).map_err(|error| {
            let key = error.path().to_string();
            Error::invalid(key.trim_matches('.'), explain(error.inner().message()))
        })
    }

    /// Turns the place of `error`, a key below `parent`, into the file, line and whole key.
    pub fn locate(&self, parent: &str, error: Error) -> Error {
        error.map_place(|key| self.place(format!("{parent}.{key}").trim_matches('.')))
    }

    fn place(&self, key: &str) -> String {
        let related = |set: &str| segments(set).zip(segments(key)).all(|(a, b)| a == b);
        if key.is_empty() {
            return self.name.clone();
        }
        if let Some((_, typed)) = self.overrides.iter().rev().find(|(set, _)| related(set)) {
            return format!("{} with {typed}, `{key}`", self.name);
        }
        match self.offset_of(key) {
            Some(offset) => format!("{}, line {}, `{key}`", self.name, line_at(&self.text, offset)),
            None => format!("{}, `{key}`", self.name),
        }
    }

    /// Where the key, or as much of it as exists, is written.
    fn offset_of(&self, key: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let mut value = &root;
        let mut offset = None;
        for segment in segments(key) {
            let by_position = segment.parse().ok().and_then(|index: usize| value.get(index));
            let Some(child) = value.get(segment).or(by_position) else { break };
            (value, offset) = (child.get_ref(), Some(child.span().start));
        }
        offset
    }
}

/// So that `1e6` is a number of particles. Where a fraction is allowed, so is an integer.
fn whole_numbers_as_integers(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => {
            *value = Value::Integer(*number as i64)
        }
        Value::Array(items) => items.iter_mut().for_each(whole_numbers_as_integers),
        Value::Table(table) => {
            table.iter_mut().for_each(|(_, value)| whole_numbers_as_integers(value))
        }
        _ => {}
    }
}

fn segments(key: &str) -> impl Iterator<Item = &str> {
    key.split(['.', '[', ']']).filter(|segment| !segment.is_empty())
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Puts a message of serde's into a user's words.
fn explain(message: &str) -> String {
    for (opening, kind) in [("unknown field `", "key"), ("unknown variant `", "choice")] {
        if let Some((word, rest)) = message
            .strip_prefix(opening)
            .and_then(|m| m.rsplit_once("`, expected ").or(m.rsplit_once("`, there are no")))
        {
            return unknown(kind, word, &rest.split('`').skip(1).step_by(2).collect::<Vec<_>>());
        }
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return format!("the key {key} is missing; add it");
    }
    let plainer = [
        (
            "invalid type: unit variant, expected string only",
            "found something else, expected one of the choices, in quotes",
        ),
        ("invalid type: ", "found "),
        ("invalid value: ", "found "),
        ("expected usize", "expected a whole number, 0 or more"),
        ("expected u64", "expected a whole number, 0 or more"),
        ("expected u32", "expected a whole number, 0 or more"),
        ("expected f64", "expected a number"),
        ("a sequence", "a list"),
        ("sequence", "a list"),
        ("a map", "a table"),
        ("found map", "found a table"),
        ("expected struct", "expected a table of"),
    ];
    plainer.iter().fold(message.to_owned(), |message, (from, to)| message.replace(from, to))
}
