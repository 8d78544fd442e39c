//! The counts that `decode` reads, matched to a model's units.

use std::path::Path;

use crate::error::{Error, Result, require};
use crate::model::Model;
use crate::table::Sheet;

/// Whether a column's name says that it holds something other than a unit.
fn is_bookkeeping(name: &str) -> bool {
    let name = name.to_lowercase();
    ["trial", "target", "time", "t", "bin", "step", "index", "x", "y", "z"].contains(&name.as_str())
        || name.starts_with("pos_")
}

pub struct Counts<'a> {
    sheet: Sheet,
    model: &'a Model,
    /// The column of each of the model's units.
    units: Vec<usize>,
    trial_column: Option<usize>,
    /// The current bin.
    pub counts: Vec<Option<f64>>,
    pub trial: Option<String>,
}

impl<'a> Counts<'a> {
    pub fn open(path: &Path, model: &'a Model) -> Result<Self> {
        let sheet = Sheet::open(path)?;
        let units: Vec<usize> = (0..sheet.header.len())
            .filter(|&column| !is_bookkeeping(&sheet.header[column]))
            .collect();
        require!(
            units.len() == model.units(),
            &sheet.name,
            "has {} columns of counts, but the model has {} units; give one column for each, in the model's order",
            units.len(),
            model.units()
        );
        let trial_column = sheet.header.iter().position(|name| name.eq_ignore_ascii_case("trial"));
        Ok(Self { sheet, model, counts: vec![None; units.len()], units, trial_column, trial: None })
    }

    pub fn has_trials(&self) -> bool {
        self.trial_column.is_some()
    }

    /// Moves on to the next bin, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if !self.sheet.advance()? {
            return Ok(false);
        }
        self.trial = self.trial_column.and_then(|column| self.sheet.label(column));
        for (count, &column) in self.counts.iter_mut().zip(&self.units) {
            *count = self.sheet.number(column)?;
            if let Some((count, reason)) =
                count.zip(count.and_then(|count| self.model.observation.objection(count)))
            {
                return Err(Error::invalid(
                    self.sheet.place(column),
                    format!("is {count}, but {reason}"),
                ));
            }
        }
        Ok(true)
    }
}
