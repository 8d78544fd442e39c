//! A vector of numbers, texts or cells as names: of units, of trials or of targets.

use std::collections::HashMap;

use super::choice::Choice;
use super::matrix::Matrix;
use super::roles;
use super::variable::{Array, Kind, Variable};
use crate::error::{Error, Result, require};
use crate::recording::read::spike_train::name_on;

/// More different names than this are no units, trials or targets.
const NAMES: usize = 100_000;

/// Each name is kept once, since there may be an entry for every spike.
#[derive(Default)]
pub struct Labels {
    /// In the order in which they first come.
    pub names: Vec<String>,
    /// Each entry's place among the names, or [`Self::MISSING`].
    codes: Vec<u32>,
    known: HashMap<String, u32>,
}

impl Labels {
    /// The code of NaN, and of an empty text or cell.
    const MISSING: u32 = u32::MAX;

    pub fn read(variable: &Variable) -> Result<Self> {
        let unfit = || variable.unfit("a vector of numbers or of texts");
        let length = variable.length().ok_or_else(unfit)?;
        let arrays = variable.arrays()?;
        variable.make_room(4 * length)?;
        let mut labels = Self { codes: Vec::with_capacity(length), ..Self::default() };
        let are_cells = matches!(variable.kind, Kind::Cells(_));
        for array in arrays {
            let before = labels.len();
            match array {
                Array::Numbers(vector) if !are_cells || vector.len() <= 1 => {
                    labels.add_numbers(&vector);
                }
                Array::Text(texts) if !are_cells || texts.len() <= 1 => {
                    for text in texts {
                        let code = labels.code_of(Some(text));
                        labels.codes.push(code);
                    }
                }
                _ => return Err(unfit()),
            }
            if are_cells && labels.len() == before {
                labels.codes.push(Self::MISSING);
            }
        }
        require!(
            labels.names.len() <= NAMES,
            variable.place(),
            "has over {NAMES} different values, so they name no units or trials; name another variable"
        );
        Ok(labels)
    }

    fn add_numbers(&mut self, vector: &Matrix) {
        let mut by_bits = HashMap::new();
        for at in 0..vector.len() {
            let code = by_bits.entry(vector.bits(at));
            let code = *code.or_insert_with(|| self.code_of(vector.label(at)));
            self.codes.push(code);
            if self.names.len() > NAMES {
                return;
            }
            // NaN has any number of forms.
            if by_bits.len() > 2 * NAMES {
                by_bits.clear();
            }
        }
    }

    fn code_of(&mut self, name: Option<String>) -> u32 {
        let name = name.filter(|name| !name.is_empty() && self.names.len() <= NAMES);
        let Some(name) = name else { return Self::MISSING };
        *self.known.entry(name).or_insert_with_key(|name| {
            self.names.push(name.clone());
            self.names.len() as u32 - 1
        })
    }

    /// These units, each named by its electrode too.
    pub fn on(&self, electrodes: &Self) -> Self {
        let mut joined = Self::default();
        let mut by_pair = HashMap::new();
        for at in 0..self.len() {
            let name = || Some(name_on(electrodes.name(at)?, self.name(at)?));
            let pair = [electrodes.codes[at], self.codes[at]];
            let code = *by_pair.entry(pair).or_insert_with(|| joined.code_of(name()));
            joined.codes.push(code);
        }
        joined
    }

    pub fn len(&self) -> usize {
        self.codes.len()
    }

    /// An entry's place among [`Self::names`].
    pub fn code(&self, at: usize) -> Option<usize> {
        Some(self.codes[at]).filter(|&code| code != Self::MISSING).map(|code| code as usize)
    }

    pub fn name(&self, at: usize) -> Option<&str> {
        self.code(at).map(|code| self.names[code].as_str())
    }
}

/// The names of the units that have a row, a column or a cell each.
pub fn unit_names(choice: &mut Choice, count: usize) -> Result<Vec<String>> {
    let reading = choice.reading;
    let role = roles::units(&reading.keys, count, "unit");
    let Some(variable) = choice.optional(&role)? else {
        return reading.number_units(&choice.file, count);
    };
    reading.remember(role.key, variable.name.as_str());
    let labels = Labels::read(variable)?;
    if let Some(at) = (0..count).find(|&at| labels.code(at) != Some(at)) {
        let fault =
            labels.name(at).map_or("is missing".to_owned(), |name| format!("repeats `{name}`"));
        let message = format!("entry {} {fault}; give each unit a name of its own", at + 1);
        return Err(Error::invalid(variable.place(), message));
    }
    Ok(labels.names)
}
