//! Checks by their values that the columns taken for units hold spike counts.

use std::collections::HashMap;

use super::limits;
use crate::error::{Error, Result};
use crate::input::{counted, listed};
use crate::table::Sheet;

/// Fewer rows than this may show a pattern by chance.
pub const EVIDENCE: usize = 12;

/// A column that is taken for a unit, and what has been seen in it.
#[derive(Default)]
pub struct UnitColumn {
    pub column: usize,
    /// Whether `unit_columns` names it or it is [`in_series`], which settles the matter.
    is_named: bool,
    first_text: Option<Error>,
    last: Option<u32>,
    /// How often a value followed another, and how often it was the greater.
    steps: usize,
    rises: usize,
    /// How often a value followed one above zero, and how often it was the same.
    steps_from_spikes: usize,
    repeats: usize,
    /// The greatest common divisor of its values.
    divisor: u32,
    /// The row of the first value above zero.
    first_spike: Option<usize>,
}

impl UnitColumn {
    pub fn new(column: usize, is_named: bool) -> Self {
        Self { column, is_named, ..Self::default() }
    }

    /// The count in the sheet's current row, or NaN if it is missing.
    pub fn read(&mut self, sheet: &Sheet) -> Result<f32> {
        const OR_IGNORE: &str = "or add the column to `ignore_columns` if it is not a unit";
        let refuse = |cause: String| {
            Error::invalid(sheet.place(self.column), format!("{cause}, {OR_IGNORE}"))
        };
        let value = match sheet.number(self.column) {
            Ok(value) => value,
            Err(Error::Invalid { message, .. }) => {
                self.first_text.get_or_insert_with(|| refuse(message));
                None
            }
            Err(other) => return Err(other),
        };
        // Text is a mistake among numbers, but a column of nothing else is only remarks.
        let is_numeric = self.is_named || value.is_some() || self.last.is_some();
        if let Some(error) = self.first_text.take_if(|_| is_numeric) {
            return Err(error);
        }
        let Some(value) = value else { return Ok(f32::NAN) };
        let count = limits::as_count(value).ok_or_else(|| refuse(limits::not_a_count(value)))?;
        if let Some(last) = self.last.replace(count) {
            self.steps += 1;
            self.rises += usize::from(count > last);
            self.steps_from_spikes += usize::from(last > 0);
            self.repeats += usize::from((last > 0) & (count == last));
        }
        if self.divisor != 1 && count > 0 {
            self.divisor = common_divisor(self.divisor, count);
            self.first_spike.get_or_insert(sheet.row());
        }
        Ok(count as f32)
    }

    /// Why it is left out.
    pub fn objection(&self) -> Option<&'static str> {
        let lacks_numbers = self.last.is_none().then_some("it holds no numbers");
        lacks_numbers.or(self.oddity()).filter(|_| !self.is_named)
    }

    /// How its values are unlike a neuron's. A Poisson count above zero repeats 37% of the time at most.
    pub fn oddity(&self) -> Option<&'static str> {
        let is_habit = |times: usize, chances: usize| {
            let is_usual = times >= 2 * EVIDENCE && 4 * times >= 3 * chances;
            is_usual || (times >= EVIDENCE / 2 && times == self.steps)
        };
        if is_habit(self.rises, self.steps) {
            Some("it counts upwards, like an index")
        } else if is_habit(self.repeats, self.steps_from_spikes) {
            Some("it holds its value from bin to bin, like a code")
        } else {
            None
        }
    }
}

fn common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

/// The number above 1 that all the counts are multiples of, if they are enough to show one.
pub fn shared_divisor(counts: impl Iterator<Item = u32>) -> Option<u32> {
    let mut divisor = 0;
    let mut spiking = 0;
    for count in counts.filter(|&count| count > 0) {
        divisor = common_divisor(divisor, count);
        spiking += 1;
        if divisor == 1 {
            return None;
        }
    }
    (spiking >= EVIDENCE).then_some(divisor)
}

/// Rates can be whole numbers too: in bins of 50 ms, they are multiples of 20.
pub fn refuse_whole_rates(sheet: &Sheet, units: &[&UnitColumn]) -> Result<()> {
    let divisor = units.iter().map(|unit| unit.divisor).fold(0, common_divisor);
    let spiking: usize = units.iter().map(|unit| unit.steps_from_spikes).sum();
    match units.iter().filter_map(|unit| Some((unit.first_spike?, unit.column))).min() {
        Some((row, column)) if divisor > 1 && spiking >= EVIDENCE => Err(Error::invalid(
            sheet.place_of(row, column),
            format!(
                "is a multiple of {divisor}, like every other count, so these look like rates; \
                 give the spikes in each bin, which is the rate times the bin's width"
            ),
        )),
        _ => Ok(()),
    }
}

/// A name without its digits.
fn shape(name: &str) -> String {
    name.replace(char::is_numeric, "").to_lowercase()
}

fn shapes<'a>(names: impl Iterator<Item = &'a String>) -> HashMap<String, usize> {
    let mut shapes = HashMap::new();
    names.for_each(|name| *shapes.entry(shape(name)).or_default() += 1);
    shapes
}

/// Whether each name is one of a numbered series that most of them belong to. Such a column is a unit
/// whatever it holds, so that the counts of test trials have no say in which units are fitted.
pub fn in_series<'a>(names: impl Iterator<Item = &'a String> + Clone) -> Vec<bool> {
    let shapes = shapes(names.clone());
    let all = names.clone().count();
    names.map(|name| shapes[&shape(name)]).map(|alike| alike >= 3 && 2 * alike > all).collect()
}

/// Lists the units, and points out the few whose names break a pattern that the others share.
pub fn note(names: &[String]) -> String {
    let shapes = shapes(names.iter());
    let odd: Vec<_> = names.iter().filter(|name| shapes[&shape(name)] == 1).collect();
    let all = format!("Read {}: {}.", counted(names.len(), "unit"), listed(names));
    if odd.is_empty() || 2 * odd.len() >= names.len() {
        return all;
    }
    format!(
        "{all} Named unlike the others: {}; add any that is not a unit to `ignore_columns`.",
        listed(odd)
    )
}
