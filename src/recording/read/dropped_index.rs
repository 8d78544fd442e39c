//! A data frame's index that was left out of a table without times, and may have shown its gaps.

use super::clock::{slack, tidy};
use crate::table::{Sheet, Value};

#[derive(Default)]
pub struct DroppedIndex {
    last: Option<f64>,
    first_step: Option<f64>,
    has_warned: bool,
}

impl DroppedIndex {
    /// Follows it to the current row, and gives a warning at the first sign that rows are lacking.
    pub fn follow(&mut self, sheet: &Sheet, begins_trial: bool) -> Option<String> {
        let entry = sheet.index().filter(|_| !self.has_warned)?;
        let sign = match entry {
            Value::Text(text) if text.contains(':') => format!("holds times such as `{text:.40}`"),
            Value::Text(text) => self.uneven_step(text.parse().ok()?, begins_trial)?,
            _ => self.uneven_step(entry.number()?, begins_trial)?,
        };
        self.has_warned = true;
        Some(format!(
            "{}, {}: the unnamed index {sign}, but was left out, so any gap between rows is closed up. \
             If it holds times as numbers, give their `time_unit`; if it numbers the bins, name it `bin`; \
             if no row is lacking, `ignore_columns = [\"time\"]` says so.",
            sheet.name,
            sheet.row_name(sheet.row())
        ))
    }

    fn uneven_step(&mut self, entry: f64, begins_trial: bool) -> Option<String> {
        let step = entry - self.last.replace(entry).filter(|_| !begins_trial)?;
        let first = *self.first_step.get_or_insert(step);
        ((step - first).abs() > 0.5 * first.abs() + slack(entry))
            .then(|| format!("steps by {} after steps of {}", tidy(step), tidy(first)))
    }
}
