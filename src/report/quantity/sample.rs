//! One column's mean within each replicate, and what is amiss with the rows behind it.

use std::collections::{HashMap, HashSet};

use ndarray::{Array1, aview1};

use crate::experiment::metrics::{REST_ON_METHOD, REST_ON_REFERENCE};
use crate::numeric::stats::mean;
use crate::report::layout::Statistic;
use crate::report::selection::{Selection, partition};
use crate::table::Value;

/// An error against the reference is trusted when the reference's own is at most this share of it.
const REFERENCE_SHARE: f64 = 0.2;

pub struct Sample<'a> {
    selection: Selection<'a>,
    /// The replicates or trials that have a value.
    pub units: Vec<Value<'a>>,
    means: HashMap<Value<'a>, f64>,
    mean: Option<f64>,
    /// The sum of the units' squared deviations from `mean`.
    squares: f64,
    statistic: Statistic,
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
        let mean_of = |name: &str, rows: &[u32]| {
            mean(&Array1::from_iter(rows.iter().copied().filter_map(data.numbers(name))))
        };
        let unit = data.column(data.unit());
        let by_unit = partition(&selection.rows, &unit);
        let (units, means): (Vec<_>, Vec<_>) =
            by_unit.iter().filter_map(|(unit, rows)| Some((*unit, mean_of(y, rows)?))).unzip();
        let mean = mean(&aview1(&means));
        let floor =
            (y == "mise_reference").then(|| mean_of("reference_error", &selection.rows)).flatten();

        let status = data.column("status");
        let value = data.column(y);
        let has_failed = |row: &u32| status(*row) == Value::Text("failed") && value(*row).is_null();
        let failed: Vec<u32> = selection.rows.iter().copied().filter(has_failed).collect();
        let on_reference = REST_ON_REFERENCE.contains(&y);
        let flag = data.column(if on_reference { "reference_in_doubt" } else { "in_doubt" });
        let may_be_in_doubt = on_reference || REST_ON_METHOD.contains(&y);
        let is_in_doubt = |row: &u32| {
            may_be_in_doubt && flag(*row) == Value::Bool(true) && !value(*row).is_null()
        };
        let in_doubt: Vec<u32> = selection.rows.iter().copied().filter(is_in_doubt).collect();
        let is_noisy = floor.zip(mean).is_some_and(|(floor, mean)| floor > REFERENCE_SHARE * mean);
        Self {
            selection: selection.only(Vec::new()),
            squares: squared_deviations(&means, mean),
            statistic,
            means: units.iter().copied().zip(means).collect(),
            units,
            mean,
            limited: is_noisy || (on_reference && !in_doubt.is_empty()),
            in_doubt,
            failed_units: failed.iter().map(|&row| unit(row)).collect(),
            failed,
        }
    }

    /// The units that have a value, and among their rows one in doubt.
    pub fn units_in_doubt(&self) -> impl Iterator<Item = Value<'a>> {
        let unit = self.selection.data.column(self.selection.data.unit());
        self.in_doubt.iter().map(move |&row| unit(row)).filter(|unit| self.means.contains_key(unit))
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
        self.mean.is_some() && self.failed_units.contains(unit)
    }

    pub fn leave_out(&mut self, units: &HashSet<Value<'a>>) {
        self.units.retain(|unit| !units.contains(unit));
        self.means.retain(|unit, _| !units.contains(unit));
        let means: Vec<f64> = self.units.iter().map(|unit| self.means[unit]).collect();
        self.mean = mean(&aview1(&means));
        self.squares = squared_deviations(&means, self.mean);
    }

    /// The statistic over the units, for the jackknife without one of them.
    pub fn value(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        match self.statistic {
            Statistic::Mean => self.mean(left_out),
            Statistic::Sd => self.variance(left_out).map(f64::sqrt),
            Statistic::Variance => self.variance(left_out),
        }
    }

    fn variance(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        let n = self.units.len() as f64;
        let (squares, freedom) = match left_out.and_then(|unit| self.means.get(&unit)) {
            Some(own) => (self.squares - n / (n - 1.0) * (own - self.mean?).powi(2), n - 2.0),
            None => (self.squares, n - 1.0),
        };
        (freedom > 0.0).then(|| squares.max(0.0) / freedom)
    }

    fn mean(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        let mean = self.mean?;
        match left_out.and_then(|unit| self.means.get(&unit)) {
            Some(own) => {
                (self.units.len() > 1).then(|| mean + (mean - own) / (self.units.len() - 1) as f64)
            }
            None => Some(mean),
        }
    }
}

fn squared_deviations(values: &[f64], mean: Option<f64>) -> f64 {
    mean.map_or(0.0, |mean| values.iter().map(|value| (value - mean).powi(2)).sum())
}
