//! Numbers computed from selected rows, with standard errors from the jackknife over replicates.
//!
//! Leaving out one replicate everywhere at once respects the pairing of methods and of cells.

mod expression;
mod reference;
mod sample;
mod statistic;

use std::collections::HashSet;

use self::expression::{Expression, Measure};
use self::reference::ANYTHING;
use self::sample::Sample;
use super::layout::{Query, Statistic};
use super::selection::Selection;
use crate::numeric::stats::Measured;
use crate::table::Value;

#[derive(Clone, Copy, Debug, Default)]
pub struct Quantity {
    pub measured: Option<Measured>,
    /// The 95% interval.
    pub interval: Option<[f64; 2]>,
    /// Whether it errs by factors, so that its interval is even on the log scale.
    pub is_positive: bool,
    /// Whether it is read from a curve, and whether beyond that curve's end.
    pub is_matched: bool,
    pub is_extrapolated: bool,
    pub limited_by_reference: bool,
    /// The least and the greatest that the value could be against an exact reference.
    pub reference_range: [f64; 2],
    /// The rows that failed, and so have no value, on either side of a comparison.
    pub failed: usize,
    /// The replicates in which a run that it rests on gave a warning.
    pub in_doubt: usize,
    /// Whether it has no value though all its parts have results.
    pub is_undefined: bool,
    /// What is wrong with the query, if it can have no value.
    pub fault: Option<&'static str>,
}

impl Quantity {
    pub fn mean(selection: &Selection, y: &str) -> Self {
        Self::from_expression(Expression::Plain(Sample::of(selection, y, Statistic::Mean)))
    }

    /// `selection` already has the query's own `where` applied.
    pub fn of<'a>(
        selection: &Selection<'a>,
        query: &'a Query,
        y: &'a str,
        averaged: &[String],
    ) -> Self {
        let statistic = query.statistic.unwrap_or_default();
        let measure = Measure { y, statistic, slope: query.slope.as_ref() };
        Self::from_expression(Expression::of(selection, query, measure, averaged))
    }

    /// The values that these shares of the replicates lie below.
    pub fn quantiles(selection: &Selection, y: &str, [low, high]: [f64; 2]) -> Option<[f64; 2]> {
        let sample = Sample::of(selection, y, Statistic::Mean);
        Some([sample.quantile(low)?, sample.quantile(high)?])
    }

    /// The 95% interval, or else the value alone, widened by all that the reference's error could do.
    pub fn plausible(&self) -> Option<[f64; 2]> {
        let value = self.measured?.value;
        let interval = self.interval.unwrap_or([value; 2]);
        let moved = |side: usize| {
            let (end, extreme) = (interval[side], self.reference_range[side]);
            if self.is_positive { end * (extreme / value) } else { end + (extreme - value) }
        };
        Some([moved(0).min(interval[0]), moved(1).max(interval[1])])
    }

    /// Why it has no value, if it has none.
    pub fn why_missing(&self) -> Option<&'static str> {
        let cause = if self.is_undefined {
            "its results give no finite value, as with a ratio to 0, a slope of values that are not positive, \
             or the spread of one replicate"
        } else if self.failed > 0 {
            "its runs failed"
        } else {
            "no results match it"
        };
        self.measured.is_none().then(|| self.fault.unwrap_or(cause))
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

    /// The names of [`Self::interval_entries`], which come last in a CSV file.
    pub const INTERVAL_COLUMNS: [&str; 3] = ["lower", "upper", "extrapolated"];

    pub fn interval_entries(&self) -> [Value<'static>; 3] {
        let end = |side: usize| self.interval.map(|interval| interval[side]).into();
        [end(0), end(1), self.is_extrapolated.into()]
    }

    fn from_expression(mut expression: Expression) -> Self {
        if matches!(expression, Expression::Ratio(_) | Expression::Difference(_)) {
            expression.leave_out(&expression.unpaired());
        }
        let samples = expression.samples();
        let mut seen = HashSet::new();
        let units: Vec<Value> = samples
            .iter()
            .flat_map(|sample| &sample.units)
            .copied()
            .filter(|unit| seen.insert(*unit))
            .collect();
        let value = |left_out: Option<usize>| {
            expression.value(left_out.map(|index| units[index])).filter(|value| value.is_finite())
        };
        let in_doubt: HashSet<Value> =
            samples.iter().flat_map(|sample| sample.units_in_doubt()).collect();
        let failed: HashSet<&u32> = samples.iter().flat_map(|sample| &sample.failed).collect();
        let is_positive = expression.is_positive() && value(None).is_some_and(|value| value > 0.0);
        let measured = if is_positive && expression.is_matched() {
            jackknife_of_logarithm(units.len(), value)
        } else {
            Measured::jackknife(units.len(), value)
        };
        let has_results =
            !units.is_empty() && samples.iter().all(|sample| !sample.units.is_empty());
        let interval = measured.and_then(|measured| interval(&expression, measured, is_positive));
        Self {
            measured,
            interval,
            is_positive,
            is_matched: expression.is_matched(),
            is_extrapolated: measured.is_some() && expression.is_extrapolated(),
            reference_range: expression.range().unwrap_or(ANYTHING),
            limited_by_reference: expression.is_limited(),
            is_undefined: measured.is_none() && has_results,
            fault: expression.fault(),
            failed: failed.len(),
            in_doubt: in_doubt.len(),
        }
    }
}

fn interval(expression: &Expression, measured: Measured, is_positive: bool) -> Option<[f64; 2]> {
    let has_shares = expression.samples().iter().any(|sample| sample.is_share());
    let ends = match expression {
        Expression::Plain(sample) if sample.is_share_of_units() => share_interval(measured),
        // Replicates that all agree leave room for a share of others that would not.
        _ if has_shares && measured.standard_error == Some(0.0) => {
            let [_, unseen] = share_interval(Measured { value: 0.0, ..measured })?;
            Some([measured.value - unseen, measured.value + unseen])
        }
        _ if is_positive => log_interval(measured),
        _ => measured.interval(),
    }?;
    let is_share = has_shares && matches!(expression, Expression::Plain(_));
    Some(if is_share { ends.map(|end| end.clamp(0.0, 1.0)) } else { ends })
}

/// For a value that may swing by decades. Its standard error is the value times its logarithm's.
fn jackknife_of_logarithm(
    units: usize,
    value: impl Fn(Option<usize>) -> Option<f64>,
) -> Option<Measured> {
    let logarithm = Measured::jackknife(units, |left_out| value(left_out).map(libm::log))?;
    let value = value(None)?;
    let standard_error = logarithm.standard_error.map(|error| value * error);
    Some(Measured { value, standard_error, count: units })
}

/// Student's interval for the logarithm, whose standard error is the relative one.
fn log_interval(measured: Measured) -> Option<[f64; 2]> {
    let value = measured.value;
    Some(measured.interval()?.map(|end| value * libm::exp((end - value) / value)))
}

/// Wilson's interval, which has a width even when every unit agrees.
fn share_interval(Measured { value, count, .. }: Measured) -> Option<[f64; 2]> {
    let weight = 1.959964_f64.powi(2) / count as f64;
    let centre = (value + weight / 2.0) / (1.0 + weight);
    let reach = (weight * value * (1.0 - value) + weight.powi(2) / 4.0).sqrt() / (1.0 + weight);
    (count > 1).then(|| [(centre - reach).clamp(0.0, value), (centre + reach).clamp(value, 1.0)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_have_wilsons_interval() {
        // The roots p of (share − p)² = 1.96² p (1 − p) / count.
        let cases =
            [(0.5, 10, [0.2366, 0.7634]), (1.0, 20, [0.8389, 1.0]), (0.0, 4, [0.0, 0.4899])];
        for (value, count, expected) in cases {
            let found = share_interval(Measured { value, standard_error: None, count }).unwrap();
            assert!((0..2).all(|side| (found[side] - expected[side]).abs() < 1e-4), "{found:?}");
        }
    }
}
