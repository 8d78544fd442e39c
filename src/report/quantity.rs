//! Numbers computed from selected rows, with standard errors from the jackknife over replicates.
//!
//! Leaving out one replicate everywhere at once respects the pairing of methods and of cells.

use std::collections::HashSet;

use super::layout::{Query, Statistic};
use super::sample::Sample;
use super::selection::Selection;
use crate::numeric::stats::{Measured, slope};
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

enum Formula<'a> {
    Plain(Sample<'a>),
    Slope(Vec<(f64, Sample<'a>)>),
    /// A curve of errors and values of y, to be read where its error is the target's.
    Matched {
        curve: Vec<[Sample<'a>; 2]>,
        target: Sample<'a>,
    },
    Ratio(Box<[Self; 2]>),
    /// It has no value, for this reason.
    Faulty(&'static str),
    Difference(Box<[Self; 2]>),
}

impl<'a> Formula<'a> {
    fn of(
        selection: &Selection<'a>,
        query: &'a Query,
        y: &'a str,
        statistic: Statistic,
        slope: Option<&'a String>,
        averaged: &[String],
    ) -> Self {
        let sample = |rows: &Selection<'a>| Sample::of(rows, y, statistic);
        let error = |rows: &Selection<'a>| Sample::of(rows, "mise_reference", Statistic::Mean);
        let mut formula = if let Some(others) = &query.matched_by {
            let others = selection.changed(others);
            let points = others.split(&others.varying(&[], &[]));
            let curve = points.iter().map(|(_, point)| [error(point), sample(point)]);
            Self::Matched { curve: curve.collect(), target: error(selection) }
        } else if let Some(x) = slope {
            let points = selection.split(std::slice::from_ref(x));
            Self::Slope(
                points
                    .iter()
                    .filter_map(|(shared, point)| Some((shared[0].1.number()?, sample(point))))
                    .collect(),
            )
        } else {
            Self::Plain(sample(selection))
        };
        let other = |other: &'a Query| {
            let (changed, slope) =
                (selection.changed(&other.filter), other.slope.as_ref().or(slope));
            if !changed.varying(slope.map_or(&[], std::slice::from_ref), averaged).is_empty() {
                return Self::Faulty(
                    "`over` or `minus` would mix unlike settings; choose one with its `where`, or name them in `average`",
                );
            }
            let statistic = other.statistic.unwrap_or(statistic);
            Self::of(&changed, other, other.y.as_deref().unwrap_or(y), statistic, slope, averaged)
        };
        if let Some(subtrahend) = &query.minus {
            formula = Self::Difference(Box::new([formula, other(subtrahend)]));
        }
        if let Some(divisor) = &query.over {
            formula = Self::Ratio(Box::new([formula, other(divisor)]));
        }
        formula
    }

    fn samples(&self) -> Vec<&Sample<'a>> {
        match self {
            Self::Plain(sample) => vec![sample],
            Self::Faulty(_) => Vec::new(),
            Self::Slope(points) => points.iter().map(|(_, sample)| sample).collect(),
            Self::Matched { curve, target } => curve.iter().flatten().chain([target]).collect(),
            Self::Ratio(parts) | Self::Difference(parts) => {
                parts.iter().flat_map(Self::samples).collect()
            }
        }
    }

    /// The replicates that some side of a comparison lacks.
    fn unpaired(&self) -> HashSet<Value<'a>> {
        if let Self::Ratio(parts) | Self::Difference(parts) = self {
            return parts.iter().flat_map(Self::unpaired).collect();
        }
        let samples = self.samples();
        let is_whole = |unit: &Value<'a>| {
            samples.iter().any(|sample| sample.has(unit))
                && !samples.iter().any(|sample| sample.lost(unit))
        };
        let expected: HashSet<_> = samples.iter().flat_map(|sample| sample.expected()).collect();
        expected.into_iter().filter(|unit| !is_whole(unit)).collect()
    }

    fn leave_out(&mut self, units: &HashSet<Value<'a>>) {
        let leave_out = |sample: &mut Sample<'a>| sample.leave_out(units);
        match self {
            Self::Plain(sample) => leave_out(sample),
            Self::Faulty(_) => {}
            Self::Slope(points) => points.iter_mut().for_each(|(_, sample)| leave_out(sample)),
            Self::Matched { curve, target } => {
                curve.iter_mut().flatten().chain([target]).for_each(leave_out)
            }
            Self::Ratio(parts) | Self::Difference(parts) => {
                parts.iter_mut().for_each(|part| part.leave_out(units))
            }
        }
    }

    fn fault(&self) -> Option<&'static str> {
        match self {
            Self::Faulty(fault) => Some(fault),
            Self::Slope(points) if points.len() == 1 || points.iter().any(|(x, _)| *x <= 0.0) => {
                Some(
                    "a slope needs two or more positive values of its axis; give the other columns a `where` on that axis",
                )
            }
            Self::Ratio(parts) | Self::Difference(parts) => parts.iter().find_map(Self::fault),
            _ => None,
        }
    }

    fn is_limited(&self) -> bool {
        match self {
            Self::Matched { target, .. } => target.limited,
            Self::Ratio(parts) | Self::Difference(parts) => parts.iter().any(Self::is_limited),
            _ => self.samples().iter().any(|sample| sample.limited),
        }
    }

    fn value(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        let logarithm = |sample: &Sample<'a>| sample.value(left_out).map(libm::log);
        match self {
            Self::Plain(sample) => sample.value(left_out),
            Self::Faulty(_) => None,
            Self::Slope(points) => slope(
                &points
                    .iter()
                    .filter_map(|(x, y)| Some([libm::log(*x), logarithm(y)?]))
                    .collect::<Vec<_>>(),
            ),
            Self::Matched { curve, target } => {
                let mut points: Vec<[f64; 2]> = curve
                    .iter()
                    .filter_map(|[error, y]| Some([logarithm(error)?, logarithm(y)?]))
                    .collect();
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
                interpolate(&points, logarithm(target)?).map(libm::exp)
            }
            Self::Ratio(parts) => Some(parts[0].value(left_out)? / parts[1].value(left_out)?),
            Self::Difference(parts) => Some(parts[0].value(left_out)? - parts[1].value(left_out)?),
        }
    }
}

/// Reads the broken line through ascending `points` at x. Past an end, it goes on with the slope of
/// the whole, which is steadier than that of its last piece.
fn interpolate(points: &[[f64; 2]], x: f64) -> Option<f64> {
    let next = points.partition_point(|point| point[0] < x);
    let anchor = points.get(next).or(points.last())?;
    let inside = (1..points.len()).contains(&next);
    Some(
        anchor[1]
            + (x - anchor[0]) * slope(if inside { &points[next - 1..=next] } else { points })?,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn curves_are_read_between_and_beyond_their_points() {
        let points = [[0.0, 0.0], [1.0, 3.0], [2.0, 4.0]];
        let read = [-1.0, 0.5, 1.0, 1.5, 3.0].map(|x| interpolate(&points, x).unwrap());
        assert_eq!(read, [-2.0, 1.5, 3.0, 3.5, 6.0]);
        assert_eq!(interpolate(&points[..1], 1.0), None);
    }
}
