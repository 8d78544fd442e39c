//! A query's arithmetic, over the samples that it names.

use std::collections::HashSet;

use super::sample::Sample;
use crate::numeric::stats::slope;
use crate::report::layout::{Query, Statistic};
use crate::report::selection::Selection;
use crate::table::Value;

pub enum Formula<'a> {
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
    pub fn of(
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

    pub fn samples(&self) -> Vec<&Sample<'a>> {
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
    pub fn unpaired(&self) -> HashSet<Value<'a>> {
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

    pub fn leave_out(&mut self, units: &HashSet<Value<'a>>) {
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

    pub fn fault(&self) -> Option<&'static str> {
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

    pub fn is_limited(&self) -> bool {
        match self {
            Self::Matched { target, .. } => target.limited,
            Self::Ratio(parts) | Self::Difference(parts) => parts.iter().any(Self::is_limited),
            _ => self.samples().iter().any(|sample| sample.limited),
        }
    }

    pub fn value(&self, left_out: Option<Value<'a>>) -> Option<f64> {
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
