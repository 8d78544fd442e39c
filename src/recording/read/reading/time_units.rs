//! The unit of a recording's times, which a column's type, its name, or else a key gives.

use super::Reading;
use crate::error::{Error, Result, require};
use crate::recording::read::names;
use crate::recording::read::source::{Source, TimeUnit};
use crate::table::Sheet;

/// The keys that give every time its unit.
pub const UNIT_KEYS: [&str; 2] = ["time_unit", "clock_rate"];
/// The keys that give the unit of the spikes' times, of which a user's overrides all that a model remembers.
pub const CLOCK_KEYS: [&str; 3] = ["time_unit", "clock_rate", "sample_rate"];

/// A user's key that would have given some times their unit, had the file not stated it.
pub struct Overruled {
    key: &'static str,
    /// Such as "`time_ms` is in milliseconds by its name".
    statement: String,
    agrees: bool,
}

/// Whose times they are, since spikes and positions may each have a clock of their own.
#[derive(Clone, Copy)]
pub enum Times {
    Spikes,
    Positions,
    Others,
}

impl Reading<'_> {
    /// Adds to an error that the times were read in the unit of the model's recording, if they were.
    pub fn explain(&self, error: Error) -> Error {
        match error {
            Error::Invalid { place, message }
                if self.has_inherited_clock() && !Source::has_key(&place) =>
            {
                let hint = "times were read in the unit of the model's recording, unless `time_unit` gives another";
                Error::invalid(place, format!("{message} ({hint})"))
            }
            other => other,
        }
    }

    /// Whether any times were read in the unit of the model's recording, and not in one that the user
    /// or the file gave.
    pub fn has_inherited_clock(&self) -> bool {
        UNIT_KEYS.iter().any(|&key| self.log.borrow().used.contains(key) && !self.is_given(key))
    }

    /// The key that gives these times a clock of their own, with its value, if it is set.
    pub fn own_rate(&self, times: Times) -> Option<(&'static str, f64)> {
        match times {
            Times::Spikes => Some("sample_rate").zip(self.keys.sample_rate),
            Times::Positions => Some("frame_rate").zip(self.keys.frame_rate),
            Times::Others => None,
        }
    }

    /// The key that gives these times their unit, with how many of that make a second.
    fn clock_key(&self, times: Times) -> Option<(&'static str, f64)> {
        let by_rate = Some("clock_rate").zip(self.keys.clock_rate);
        let by_unit = Some("time_unit").zip(self.keys.time_unit.map(TimeUnit::per_second));
        self.own_rate(times).or(by_rate).or(by_unit)
    }

    /// How many of these times' units make a second, if a key says.
    pub fn ticks_a_second(&self, times: Times) -> Option<f64> {
        let (key, ticks) = self.clock_key(times)?;
        self.uses(&[key]);
        Some(ticks)
    }

    /// The same for a column or a variable, whose name comes before any key.
    pub fn ticks_in(&self, times: Times, name: &str) -> Option<f64> {
        let Some(unit) = names::time_unit(name) else { return self.ticks_a_second(times) };
        self.overrule(times, Some(unit), format!("`{name}` is in {} by its name", unit.plural()));
        Some(unit.per_second())
    }

    /// The same for a table's column, whose type comes before its name.
    pub fn ticks_in_column(&self, times: Times, sheet: &Sheet, column: usize) -> Option<f64> {
        let name = &sheet.header[column];
        if !sheet.holds_times(column) {
            return self.ticks_in(times, name);
        }
        self.overrule(times, None, format!("`{name}` has a unit by its type"));
        Some(1.0)
    }

    /// Says that the file states the unit of these times, so that no key applies to them. A unit that
    /// is only `named` may be a slip, and so can conflict with the key.
    fn overrule(&self, times: Times, named: Option<TimeUnit>, statement: String) {
        if let Some((key, ticks)) = self.clock_key(times).filter(|(key, _)| self.is_given(key)) {
            let agrees = named.is_none_or(|unit| unit.per_second() == ticks);
            self.log.borrow_mut().overruled.push(Overruled { key, statement, agrees });
        }
    }

    /// Tells of the times that are not in the unit that a key gives. `time_unit` only fills in what
    /// a file leaves unsaid, so it may have nothing to do; a rate may not.
    pub(super) fn review_overruled_keys(&self) -> Result<()> {
        let overruled = std::mem::take(&mut self.log.borrow_mut().overruled);
        for &Overruled { key, ref statement, agrees } in &overruled {
            let applies_elsewhere = self.log.borrow().used.contains(key);
            let advice = "remove the key, or correct the file if that is wrong";
            require!(
                applies_elsewhere || key == "time_unit",
                key,
                "does nothing, since {statement}; {advice}"
            );
            match (agrees, applies_elsewhere) {
                (true, _) => {}
                (false, true) => self.note(format!("{statement}, which comes before `{key}`.")),
                (false, false) => {
                    self.warn(format!("{statement}, so `{key}` was ignored; {advice}."))
                }
            }
        }
        overruled.iter().for_each(|own| self.uses(&[own.key]));
        Ok(())
    }
}
