//! Gives the variables of a file their roles: by the user's keys, or else by their names and shapes.

use std::fmt::Display;

use super::labels::Labels;
use super::roles;
use super::variable::{Kind, Variable};
use crate::error::{Error, Result};
use crate::recording::read::names;
use crate::recording::read::reading::Reading;
use crate::recording::read::shape::entries;

/// What a variable may be for.
pub struct VariableRole<'a> {
    pub key: &'static str,
    /// The key's value.
    pub given: Option<&'a str>,
    /// For messages: `counts`, `trials`.
    pub what: &'static str,
    /// The names that it usually has, as lists for [`names::preference`].
    pub usual: &'static [&'static str],
    /// What its variable must be, in words that follow "is not".
    pub needs: String,
    pub fits: Box<dyn Fn(&Variable) -> bool + 'a>,
}

impl VariableRole<'_> {
    pub fn is_usual(&self, variable: &Variable) -> bool {
        // `trial.start` says what `start` alone does not.
        let outer_dot = variable.name.rmatch_indices('.').nth(1);
        let last_two = &variable.name[outer_dot.map_or(0, |(at, _)| at + 1)..];
        let is_listed =
            |name| self.usual.iter().any(|list| names::preference(list, name).is_some());
        is_listed(variable.field()) || is_listed(last_two)
    }
}

pub struct Choice<'a> {
    pub reading: &'a Reading<'a>,
    pub file: String,
    variables: &'a [Variable],
    /// Those that a guess may still take.
    free: Vec<&'a Variable>,
    /// What was taken, for the note, and the keys of what was guessed.
    taken: Vec<String>,
    guessed: Vec<&'static str>,
}

impl<'a> Choice<'a> {
    /// No guess takes a variable that a key names.
    pub fn new(reading: &'a Reading, variables: &'a [Variable]) -> Self {
        let keys = &reading.keys;
        let singles = [
            ("counts_variable", &keys.counts_variable),
            ("spikes_variable", &keys.spikes_variable),
            ("unit_variable", &keys.unit_variable),
            ("electrode", &keys.electrode),
            ("time_variable", &keys.time_variable),
            ("trial_variable", &keys.trial_variable),
            ("target_variable", &keys.target_variable),
            ("start_variable", &keys.start_variable),
            ("stop_variable", &keys.stop_variable),
        ];
        let given = singles.into_iter().filter(|(key, _)| reading.is_given(key));
        let mut named = keys.position_variable.texts();
        named.extend(given.filter_map(|(_, name)| name.clone()));
        let free = variables.iter().filter(|own| !named.contains(&own.name)).collect();
        let file = reading.file();
        Self { reading, file, variables, free, taken: Vec::new(), guessed: Vec::new() }
    }

    pub fn free(&self) -> impl Iterator<Item = &'a Variable> {
        self.free.iter().copied()
    }

    /// The variable that a role's key names. A key from the model file that does not suit this
    /// file is passed over.
    pub fn named(&self, role: &VariableRole) -> Result<Option<&'a Variable>> {
        let Some(name) = role.given else { return Ok(None) };
        let exact = self.variables.iter().find(|own| own.name == name);
        let alike = || self.variables.iter().find(|own| own.name.eq_ignore_ascii_case(name));
        match exact.or_else(alike) {
            Some(variable) if (role.fits)(variable) => Ok(Some(variable)),
            _ if !self.reading.is_given(role.key) => {
                self.reading.pass_over(role.key, name);
                Ok(None)
            }
            Some(variable) => Err(variable.unfit(&role.needs)),
            None => Err(self.lacks(format!("has no variable `{name}`; correct `{}`", role.key))),
        }
    }

    /// The variable that fits a role and has one of its usual names.
    pub fn usual(&self, role: &VariableRole) -> Result<Option<&'a Variable>> {
        self.only(role, |variable| role.is_usual(variable))
    }

    /// The variable that fits a role and is `likely`. To choose among several would be to guess.
    pub fn only(
        &self,
        role: &VariableRole,
        likely: impl Fn(&Variable) -> bool,
    ) -> Result<Option<&'a Variable>> {
        let found: Vec<_> = self.free().filter(|own| (role.fits)(own) && likely(own)).collect();
        if found.len() > 1 {
            let VariableRole { what, key, .. } = role;
            let message = format!("the {what} could be {}; choose with `{key}`", list(&found));
            return Err(Error::invalid(&self.file, message));
        }
        Ok(found.first().copied())
    }

    /// Takes the variable that a role's key names, or else the usual one, if there is any. An
    /// empty name asks for none.
    pub fn optional(&mut self, role: &VariableRole) -> Result<Option<&'a Variable>> {
        self.reading.uses(&[role.key]);
        if role.given == Some("") {
            return Ok(None);
        }
        let found = match self.named(role)? {
            None => self.usual(role)?,
            named => named,
        };
        match (found, self.misfit(role)) {
            (Some(variable), _) => self.take(role, &[variable]),
            (None, Some(misfit)) => self.reading.note(format!(
                "Did not take the {} from {misfit}, which is not {}.",
                role.what, role.needs
            )),
            (None, None) => {}
        }
        Ok(found)
    }

    pub fn take(&mut self, role: &VariableRole, variables: &[&Variable]) {
        self.reading.uses(&[role.key]);
        self.free.retain(|own| variables.iter().all(|taken| taken.name != own.name));
        self.taken.push(format!("{} from {}", role.what, list(variables)));
        if role.given.is_none() || !self.reading.is_given(role.key) {
            self.guessed.push(role.key);
        }
    }

    /// A variable whose name suits a role, though its shape or type does not.
    pub fn misfit(&self, role: &VariableRole) -> Option<&'a Variable> {
        self.free().find(|own| role.is_usual(own) && !(role.fits)(own))
    }

    /// Warns if a variable has the name of one for trials, though none were read.
    pub fn warn_of_unread_trials(&self, fix: &str) {
        let keys = &self.reading.keys;
        let roles = [roles::starts(keys), roles::trials(keys, &[], "")];
        let is_declined = roles.iter().any(|role| role.given == Some(""));
        let unread = self.free().find(|own| roles.iter().any(|role| role.is_usual(own)));
        if let Some(unread) = unread.filter(|own| !is_declined && entries(&own.shape) > 1) {
            self.reading.warn(format!("Read no trials, though there is {unread}; {fix}."));
        }
    }

    /// The variables that `trials_where` names, each with one of these lengths.
    pub fn conditions(&self, lengths: &[usize]) -> Result<Vec<(&'a String, Labels)>> {
        let mut found = Vec::new();
        let is_a_role =
            |name: &&String| ["trial", "target"].iter().any(|own| name.eq_ignore_ascii_case(own));
        for name in self.reading.keys.trials_where.keys().filter(|name| !is_a_role(name)) {
            // A key cannot well hold the dots of `trials.success`, so a field's own name will do.
            let fields: Vec<_> = self.variables.iter().filter(|own| own.field() == name).collect();
            let whole_name = if let [only] = fields[..] { &only.name } else { name };
            if let Some(variable) = self.named(&roles::condition(whole_name, lengths))? {
                found.push((name, Labels::read(variable)?));
            }
        }
        Ok(found)
    }

    /// The error for a role that nothing fills.
    pub fn missing(&self, role: &VariableRole, otherwise: &str) -> Error {
        match self.misfit(role) {
            Some(misfit) if matches!(misfit.kind, Kind::Unreadable { .. }) => misfit.unfit(""),
            _ => self.lacks(format!(
                "has no {}; name {} with `{}`{otherwise}",
                role.what, role.needs, role.key
            )),
        }
    }

    /// An error that lists what the file holds.
    pub fn lacks(&self, message: impl Display) -> Error {
        let all: Vec<&Variable> = self.variables.iter().collect();
        let held = if all.is_empty() { "no variables".to_owned() } else { list(&all) };
        let fix = all.iter().find_map(|own| match own.kind {
            Kind::Unreadable { fix, .. } => Some(format!(". To use `{}`: {fix}", own.name)),
            _ => None,
        });
        Error::invalid(&self.file, format!("{message}. It holds {held}{}", fix.unwrap_or_default()))
    }

    /// Says which variable took which role.
    pub fn note(&self) {
        let keys: Vec<String> = self.guessed.iter().map(|key| format!("`{key}`")).collect();
        let change = format!(" To take others, set {}.", keys.join(", "));
        let change = if keys.is_empty() { "" } else { &change };
        self.reading.note(format!("Took {}.{change}", self.taken.join("; ")));
    }
}

/// With their shapes and types. Of a great many, the largest are the likeliest to be data.
fn list(variables: &[&Variable]) -> String {
    const SHOWN: usize = 30;
    let mut shown = variables.to_vec();
    if shown.len() > SHOWN {
        shown.sort_by_key(|own| std::cmp::Reverse(entries(&own.shape)));
        shown.truncate(SHOWN);
    }
    let mut parts: Vec<String> = shown.iter().map(ToString::to_string).collect();
    if variables.len() > SHOWN {
        parts.push(format!("and {} smaller ones", variables.len() - SHOWN));
    }
    parts.join(", ")
}
