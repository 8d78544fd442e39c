//! Gives the columns of a table their roles, by the user's keys or else by their names.

use std::collections::BTreeMap;

use super::names;
use super::reading::Reading;
use crate::error::{Error, Result, require};
use crate::input::{listed, unknown};

pub struct Columns<'a> {
    reading: &'a Reading<'a>,
    file: &'a str,
    header: &'a [String],
    /// The columns that a default may still take: those that have no role, and that no key names.
    free: Vec<usize>,
    /// What was found, for the notes.
    roles: Vec<String>,
}

impl<'a> Columns<'a> {
    pub fn new(reading: &'a Reading<'a>, file: &'a str, header: &'a [String]) -> Self {
        Self::without(reading, file, header, &reading.keys.time_column)
    }

    /// The same for a table in which another key than `time_column` names the times.
    pub fn without(
        reading: &'a Reading<'a>,
        file: &'a str,
        header: &'a [String],
        time_column: &Option<String>,
    ) -> Self {
        reading.has_columns(header);
        let keys = &reading.keys;
        let single = [
            time_column,
            &keys.trial_column,
            &keys.target_column,
            &keys.spike_unit_column,
            &keys.start_column,
            &keys.stop_column,
        ];
        let mut taken: Vec<String> = single.into_iter().flatten().cloned().collect();
        taken.extend(keys.position_columns.texts());
        let mut columns = Self { reading, file, header, free: Vec::new(), roles: Vec::new() };
        columns.free = (0..header.len()).filter(|&at| !columns.is_ignored(at)).collect();
        columns.set_aside(|at| taken.iter().any(|name| names::fits(name, &header[at])));
        if reading.model.is_none() {
            // A column that is named as a unit takes no other role by default.
            let units = keys.unit_columns.texts();
            let whole: Vec<_> = units.iter().filter(|pattern| !pattern.contains('*')).collect();
            columns.set_aside(|at| whole.iter().any(|name| names::fits(name, &header[at])));
        }
        columns
    }

    pub fn is_ignored(&self, column: usize) -> bool {
        let name = &self.header[column];
        self.reading.keys.ignore_columns.include(name)
            || self.reading.ignored.iter().any(|pattern| names::fits(pattern, name))
    }

    /// Keeps these columns from taking a role by default.
    pub fn set_aside(&mut self, is_taken: impl Fn(usize) -> bool) {
        self.free.retain(|&column| !is_taken(column));
    }

    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// The columns that fit the patterns of a key, each of which must fit one unless the model remembers it.
    pub fn named(&self, key: &str, patterns: &[String]) -> Result<Vec<usize>> {
        self.reading.uses(&[key]);
        let mut found = Vec::new();
        let mut seen = vec![false; self.header.len()];
        for pattern in patterns {
            let fitting: Vec<_> = (0..self.header.len())
                .filter(|&at| names::fits(pattern, &self.header[at]))
                .collect();
            require!(
                !fitting.is_empty() || !self.reading.is_given(key),
                self.file,
                "`{key}` names an {}",
                unknown("column", pattern, self.header)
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
        let mut named = self.named(key, given.as_slice())?;
        if !self.reading.is_given(key) {
            named.retain(|&column| !self.is_ignored(column));
        }
        if let Some(name) = given.as_ref().filter(|_| named.is_empty()) {
            self.reading.pass_over(key, name);
        }
        let ranked = |&at: &usize| Some((names::preference(usual, &self.header[at])?, at));
        let likeliest = || self.free.iter().filter_map(ranked).min().map(|(_, column)| column);
        let found = named.first().copied().or_else(likeliest);
        self.take(key, found.as_slice());
        Ok(found)
    }

    pub fn required(&mut self, key: &str, given: &Option<String>, usual: &str) -> Result<usize> {
        let first = usual.split(' ').next().unwrap_or_default();
        self.optional(key, given, usual)?.ok_or_else(|| self.lacks(key, &format!("`{first}`")))
    }

    pub fn positions(&mut self) -> Result<Vec<usize>> {
        const KEY: &str = "position_columns";
        let mut found = self.named(KEY, &self.reading.keys.position_columns.texts())?;
        // So that `snout_*` is a position.
        found.retain(|&column| {
            !names::is_likelihood(&self.header[column]) && !self.is_ignored(column)
        });
        if found.is_empty() {
            found = self.usual_positions()?;
        }
        if found.is_empty() {
            found = self.other_positions()?;
        }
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

    /// Every column that could be a position or a tracker's confidence in one, where none is needed.
    pub fn unread_positions(&mut self) -> Result<Vec<usize>> {
        let mut found =
            self.named("position_columns", &self.reading.keys.position_columns.texts())?;
        found.extend(self.tracked_things().concat());
        found.extend(self.free.iter().filter(|&&at| {
            names::coordinate(&self.header[at]).is_some() || names::is_likelihood(&self.header[at])
        }));
        found.sort_unstable();
        found.dedup();
        self.set_aside(|column| found.contains(&column));
        Ok(found)
    }

    /// The columns of each thing that has an x and a y, such as `snout_x` and `snout_y`.
    fn tracked_things(&self) -> Vec<Vec<usize>> {
        let mut tracked: BTreeMap<String, BTreeMap<usize, usize>> = BTreeMap::new();
        for &column in self.free.iter().filter(|&&at| !names::is_bookkeeping(&self.header[at])) {
            if let Some((what, axis)) = names::any_coordinate(&self.header[column]) {
                tracked.entry(what).or_default().insert(axis, column);
            }
        }
        let whole =
            tracked.into_values().filter(|axes| axes.contains_key(&0) && axes.contains_key(&1));
        let mut sets: Vec<Vec<usize>> = whole.map(|axes| axes.into_values().collect()).collect();
        sets.sort_unstable();
        sets
    }

    /// Those of the only such thing.
    fn other_positions(&self) -> Result<Vec<usize>> {
        let sets = self.tracked_things();
        let first = sets.first().cloned().unwrap_or_default();
        require!(
            sets.len() <= 1,
            self.file,
            "has several sets of positions ({}); choose one, as in `position_columns = {:?}`",
            self.names(&sets.concat()),
            Vec::from_iter(first.iter().map(|&column| &self.header[column]))
        );
        Ok(first)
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

    pub fn has_roles(&self) -> bool {
        !self.roles.is_empty()
    }

    /// Says which column took which role.
    pub fn note(&self) -> String {
        format!("Read {}.", self.roles.join("; "))
    }
}
