//! One column's mean within each replicate, and what is amiss with the rows behind it.

use std::collections::{HashMap, HashSet};

use ndarray::Array1;

use super::reference::{REFERENCE_SHARE, Range, least_possible, own_errors, row_ranges};
use super::statistic::Summary;
use crate::experiment::metrics::{REST_ON_METHOD, REST_ON_REFERENCE};
use crate::numeric::stats::{mean, quantile};
use crate::report::layout::Statistic;
use crate::report::selection::{Selection, partition};
use crate::table::Value;

/// What one replicate or trial gives.
#[derive(Clone, Copy)]
struct UnitMean {
    value: f64,
    /// What it could be against an exact reference.
    range: Range,
}

pub struct Sample<'a> {
    selection: Selection<'a>,
    /// The replicates or trials that have a value.
    pub units: Vec<Value<'a>>,
    means: HashMap<Value<'a>, UnitMean>,
    statistic: Statistic,
    summary: Option<Summary>,
    /// Whether the column is true or false, or a share of things that are.
    is_share: bool,
    /// Below this, no mean of the column can lie.
    least_possible: f64,
    pub limited: bool,
    /// The rows whose value rests on a run that gave a warning.
    in_doubt: Vec<u32>,
    /// The rows that failed and have no value, and their units.
    pub failed: Vec<u32>,
    failed_units: HashSet<Value<'a>>,
}

impl<'a> Sample<'a> {
    pub fn of(selection: &Selection<'a>, y: &str, statistic: Statistic) -> Self {
        let data = selection.data;
        let rows = || selection.rows.iter().copied();
        let means = unit_means(selection, y);

        let value = data.column(y);
        let failed = selection.failed(y);
        let unit = data.column(data.unit());

        let on_reference = REST_ON_REFERENCE.contains(&y);
        let flag = data.column(if on_reference { "reference_in_doubt" } else { "in_doubt" });
        let may_be_in_doubt = on_reference || REST_ON_METHOD.contains(&y);
        let is_in_doubt = |row: &u32| {
            may_be_in_doubt && flag(*row) == Value::Bool(true) && !value(*row).is_null()
        };
        let in_doubt: Vec<u32> = rows().filter(is_in_doubt).collect();
        let is_noisy = y == "mise_reference" && is_near_reference_error(selection);

        let mut sample = Self {
            selection: selection.only(Vec::new()),
            units: means.iter().map(|(unit, _)| *unit).collect(),
            means: means.into_iter().collect(),
            statistic,
            summary: None,
            is_share: y == "coverage" || rows().any(|row| matches!(value(row), Value::Bool(_))),
            least_possible: if on_reference { least_possible(y) } else { f64::NEG_INFINITY },
            limited: is_noisy || (on_reference && !in_doubt.is_empty()),
            in_doubt,
            failed_units: failed.iter().map(|&row| unit(row)).collect(),
            failed,
        };
        sample.summarise();
        sample
    }

    /// For each unit that has both values, whether this one is the smaller.
    pub fn below(mut self, other: Self) -> Self {
        self.failed_units.extend(&other.failed_units);
        self.units.retain(|unit| other.has(unit) && !self.failed_units.contains(unit));
        let compare = |unit: &Value<'a>| {
            let own = self.means[unit];
            let other = other.means[unit];
            // Two errors against one reference are moved alike, unless it is in doubt.
            let value = f64::from(own.value < other.value);
            let range = [own.range[1] < other.range[0], own.range[0] < other.range[1]];
            let range = if self.in_doubt.is_empty() { [value; 2] } else { range.map(f64::from) };
            (*unit, UnitMean { value, range })
        };
        self.means = self.units.iter().map(compare).collect();
        self.statistic = Statistic::Mean;
        self.is_share = true;
        self.limited |= other.limited;
        self.in_doubt.extend(other.in_doubt);
        self.failed.extend(other.failed);
        self.summarise();
        self
    }

    fn summarise(&mut self) {
        self.summary = Summary::of(&self.each(|mean| mean.value), self.statistic);
    }

    fn each(&self, part: impl Fn(&UnitMean) -> f64) -> Vec<f64> {
        self.units.iter().map(|unit| part(&self.means[unit])).collect()
    }

    /// The units that have a value, and among their rows one in doubt.
    pub fn units_in_doubt(&self) -> impl Iterator<Item = Value<'a>> {
        let unit = self.selection.data.column(self.selection.data.unit());
        self.in_doubt.iter().map(move |&row| unit(row)).filter(|unit| self.has(unit))
    }

    /// The units that would have a value, had every run been made and none failed.
    pub fn expected(&self) -> Vec<Value<'a>> {
        self.selection.units_asked_for()
    }

    pub fn has(&self, unit: &Value<'a>) -> bool {
        self.means.contains_key(unit)
    }

    /// Whether some row of a unit failed, in a sample that others give a value.
    pub fn lost(&self, unit: &Value<'a>) -> bool {
        self.summary.is_some() && self.failed_units.contains(unit)
    }

    pub fn leave_out(&mut self, units: &HashSet<Value<'a>>) {
        self.units.retain(|unit| !units.contains(unit));
        self.means.retain(|unit, _| !units.contains(unit));
        self.summarise();
    }

    /// The statistic over the units, for the jackknife without one of them.
    pub fn value(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        let left_out = left_out.and_then(|unit| self.means.get(&unit));
        self.summary.as_ref()?.value(left_out.map(|mean| mean.value))
    }

    pub fn quantile(&self, share: f64) -> Option<f64> {
        quantile(&self.each(|mean| mean.value), share)
    }

    fn is_spread(&self) -> bool {
        matches!(self.statistic, Statistic::Sd | Statistic::Variance | Statistic::Rms)
    }

    /// Whether the statistic is of a kind that stays above 0.
    pub fn is_positive(&self) -> bool {
        self.is_spread() || self.means.values().all(|mean| mean.value > 0.0)
    }

    /// Whether the statistic lies from 0 to 1.
    pub fn is_share(&self) -> bool {
        self.is_share && !self.is_spread()
    }

    /// Whether the statistic is a count of units over their number.
    pub fn is_share_of_units(&self) -> bool {
        let is_whole = |mean: &UnitMean| mean.value == 0.0 || mean.value == 1.0;
        self.is_share && self.statistic == Statistic::Mean && self.means.values().all(is_whole)
    }

    /// What the statistic could be against an exact reference.
    pub fn range(&self) -> Option<Range> {
        let value = self.value(None)?;
        if self.is_spread() {
            return Some(if self.limited { [0.0, f64::INFINITY] } else { [value; 2] });
        }
        let end = |side: usize| {
            let ends = self.each(|mean| mean.range[side]);
            let unbounded = ends.iter().copied().find(|end| end.is_infinite());
            unbounded.or_else(|| Summary::of(&ends, self.statistic)?.value(None))
        };
        Some([end(0)?.max(self.least_possible), end(1)?])
    }
}

fn mean_over(rows: &[u32], value: impl Fn(u32) -> Option<f64>) -> Option<f64> {
    let values = Array1::from_iter(rows.iter().copied().filter_map(value));
    values.iter().copied().find(|value| value.is_infinite()).or_else(|| mean(&values))
}

fn unit_means<'a>(selection: &Selection<'a>, y: &str) -> Vec<(Value<'a>, UnitMean)> {
    let data = selection.data;
    let number = data.numbers(y);
    let ranges = row_ranges(data, y);
    let of_unit = |(unit, rows): (Value<'a>, Vec<u32>)| {
        let value = mean_over(&rows, &number)?;
        let end = |side: usize| mean_over(&rows, |row| Some(ranges.as_ref()?(row)?[side]));
        Some((unit, UnitMean { value, range: [0, 1].map(|side| end(side).unwrap_or(value)) }))
    };
    partition(&selection.rows, data.column(data.unit())).into_iter().filter_map(of_unit).collect()
}

fn is_near_reference_error(selection: &Selection) -> bool {
    let own = mean_over(&selection.rows, own_errors(selection.data));
    let measured = mean_over(&selection.rows, selection.data.numbers("mise_reference"));
    own.zip(measured).is_some_and(|(own, measured)| own > REFERENCE_SHARE * measured)
}
