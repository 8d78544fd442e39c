//! Numbers computed from selected rows, with standard errors from the jackknife over replicates.
//!
//! Leaving out one replicate everywhere at once respects the pairing of methods and of cells.

mod formula;
mod sample;

use std::collections::HashSet;

use self::formula::Formula;
use self::sample::Sample;
use super::layout::{Query, Statistic};
use super::selection::Selection;
use crate::numeric::stats::Measured;
use crate::table::Value;

#[derive(Clone, Copy, Debug, Default)]
pub struct Quantity {
    pub measured: Option<Measured>,
    pub limited_by_reference: bool,
    /// The rows that failed, and so have no value, on either side of a comparison.
    pub failed: usize,
    /// The replicates in which a run that it rests on gave a warning.
    pub in_doubt: usize,
    /// What is wrong with the query, if it can have no value.
    pub fault: Option<&'static str>,
}

impl Quantity {
    pub fn mean(selection: &Selection, y: &str) -> Self {
        Self::plain(selection, y, Statistic::Mean)
    }

    pub fn plain(selection: &Selection, y: &str, statistic: Statistic) -> Self {
        Self::from_formula(Formula::Plain(Sample::of(selection, y, statistic)))
    }

    /// `selection` already has the query's own `where` applied.
    pub fn of<'a>(
        selection: &Selection<'a>,
        query: &'a Query,
        y: &'a str,
        averaged: &[String],
    ) -> Self {
        let statistic = query.statistic.unwrap_or_default();
        Self::from_formula(Formula::of(
            selection,
            query,
            y,
            statistic,
            query.slope.as_ref(),
            averaged,
        ))
    }

    /// The names of [`Self::entries`] in a CSV file.
    pub const COLUMNS: [&str; 6] =
        ["value", "standard_error", "replicates", "failed", "limited_by_reference", "in_doubt"];

    pub fn entries(&self) -> [Value<'static>; 6] {
        [
            self.measured.map(|measured| measured.value).into(),
            self.measured.and_then(|measured| measured.standard_error).into(),
            self.measured.map_or(0, |measured| measured.count).into(),
            self.failed.into(),
            self.limited_by_reference.into(),
            self.in_doubt.into(),
        ]
    }

    fn from_formula(mut formula: Formula) -> Self {
        if matches!(formula, Formula::Ratio(_) | Formula::Difference(_)) {
            formula.leave_out(&formula.unpaired());
        }
        let samples = formula.samples();
        let mut seen = HashSet::new();
        let units: Vec<Value> = samples
            .iter()
            .flat_map(|sample| &sample.units)
            .copied()
            .filter(|unit| seen.insert(*unit))
            .collect();
        let value = |left_out: Option<usize>| {
            formula.value(left_out.map(|index| units[index])).filter(|value| value.is_finite())
        };
        let in_doubt: HashSet<Value> =
            samples.iter().flat_map(|sample| sample.units_in_doubt()).collect();
        let failed: HashSet<&u32> = samples.iter().flat_map(|sample| &sample.failed).collect();
        Self {
            measured: Measured::jackknife(units.len(), value),
            limited_by_reference: formula.is_limited(),
            fault: formula.fault(),
            failed: failed.len(),
            in_doubt: in_doubt.len(),
        }
    }
}
