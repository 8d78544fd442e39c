//! Gives the columns of a table their roles, by the user's keys or else by their names.

use std::collections::BTreeMap;

use super::{Source, listed, names};
use crate::error::{Error, Result, require};
use crate::input::unknown;

pub struct Columns<'a> {
    file: &'a str,
    header: &'a [String],
    /// The columns that a default may still take: those that have no role, and that no key names.
    free: Vec<usize>,
    /// What was found, for the notes.
    roles: Vec<String>,
}

impl<'a> Columns<'a> {
    pub fn new(source: &Source, file: &'a str, header: &'a [String]) -> Self {
        let keys = [
            &source.time_column,
            &source.trial_column,
            &source.target_column,
            &source.spike_unit_column,
            &source.start_column,
            &source.stop_column,
        ];
        let named = keys.into_iter().flatten().chain(&source.position_columns);
        let whole_units = source.unit_columns.iter().filter(|pattern| !pattern.contains('*'));
        let taken: Vec<_> = named.chain(whole_units).chain(&source.ignore_columns).collect();
        let free = (0..header.len())
            .filter(|&column| !taken.iter().any(|name| names::fits(name, &header[column])));
        Self { file, header, free: free.collect(), roles: Vec::new() }
    }

    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// The columns that fit the patterns of a key, each of which must fit one.
    pub fn named(&self, key: &str, patterns: &[String]) -> Result<Vec<usize>> {
        let (mut found, mut seen) = (Vec::new(), vec![false; self.header.len()]);
        for pattern in patterns {
            let fitting: Vec<_> = (0..self.header.len())
                .filter(|&at| names::fits(pattern, &self.header[at]))
                .collect();
            require!(
                !fitting.is_empty(),
                self.file,
                "`{key}` names an {}",
                unknown("column", pattern, &self.header[..self.header.len().min(30)])
            );
            found.extend(fitting.into_iter().filter(|&at| !std::mem::replace(&mut seen[at], true)));
        }
        Ok(found)
    }

    /// The column that `key` names, or else the first of the `usual` names that is there.
    pub fn optional(
        &mut self,
        key: &str,
        given: &Option<String>,
        usual: &str,
    ) -> Result<Option<usize>> {
        let found = match given {
            Some(_) => self.named(key, given.as_slice())?.first().copied(),
            None => {
                let ranked = |&at: &usize| Some((names::preference(usual, &self.header[at])?, at));
                self.free.iter().filter_map(ranked).min().map(|(_, column)| column)
            }
        };
        self.take(key, found.as_slice());
        Ok(found)
    }

    pub fn required(&mut self, key: &str, given: &Option<String>, usual: &str) -> Result<usize> {
        let first = usual.split(' ').next().unwrap_or_default();
        self.optional(key, given, usual)?.ok_or_else(|| self.lacks(key, &format!("`{first}`")))
    }

    pub fn positions(&mut self, given: &[String]) -> Result<Vec<usize>> {
        const KEY: &str = "position_columns";
        let found =
            if given.is_empty() { self.usual_positions()? } else { self.named(KEY, given)? };
        if found.is_empty() {
            return Err(self.lacks(KEY, "of positions, such as `pos_x` or `x`"));
        }
        require!(
            found.len() <= 3,
            self.file,
            "has the positions {}, but a position has 1 to 3 coordinates; choose with `{KEY}`",
            self.names(&found)
        );
        self.take(KEY, &found);
        Ok(found)
    }

    fn usual_positions(&self) -> Result<Vec<usize>> {
        let mut tracked: BTreeMap<String, Vec<(usize, usize)>> = BTreeMap::new();
        for &column in &self.free {
            if let Some((what, axis)) = names::coordinate(&self.header[column]) {
                tracked.entry(what).or_default().push((axis, column));
            }
        }
        // R calls the row numbers `X` when it reads its own file back.
        if tracked.len() > 1 && self.header[0] == "X" {
            tracked.retain(|_, axes| axes != &[(0, 0)]);
        }
        let mut found =
            tracked.remove("pos").unwrap_or_else(|| tracked.into_values().flatten().collect());
        found.sort_unstable();
        let columns: Vec<usize> = found.iter().map(|&(_, column)| column).collect();
        require!(
            found.windows(2).all(|pair| pair[0].0 != pair[1].0),
            self.file,
            "has several sets of positions ({}); choose with `position_columns`",
            self.names(&columns)
        );
        Ok(columns)
    }

    fn take(&mut self, key: &str, columns: &[usize]) {
        self.free.retain(|column| !columns.contains(column));
        if !columns.is_empty() {
            let role = key.trim_end_matches('s').trim_end_matches("_column").replace('_', " ");
            self.roles.push(format!("{role} from {}", self.names(columns)));
        }
    }

    fn lacks(&self, key: &str, what: &str) -> Error {
        let has = listed(self.header);
        Error::invalid(
            self.file,
            format!("has no column {what}; name it with `{key}` (it has {has})"),
        )
    }

    pub fn names(&self, columns: &[usize]) -> String {
        listed(columns.iter().map(|&column| &self.header[column]))
    }

    /// Says which column took which role.
    pub fn note(&self) -> String {
        format!("Read {}.", self.roles.join("; "))
    }
}
