//! A query's arithmetic, over the samples that it names.

use std::collections::HashSet;

use super::reference::{ANYTHING, Range, of_corners};
use super::sample::Sample;
use crate::numeric::stats::slope;
use crate::report::layout::{Query, Statistic};
use crate::report::selection::Selection;
use crate::table::Value;

const MIXED_SETTINGS: &str = "`over`, `minus` or `below` would mix unlike settings; choose one with its `where`, or name them in `average`";

pub enum Expression<'a> {
    Plain(Sample<'a>),
    Slope(Vec<(f64, Sample<'a>)>),
    /// A curve of errors and values of y, to be read where its error is the target's.
    Matched {
        curve: Vec<[Sample<'a>; 2]>,
        target: Sample<'a>,
    },
    Ratio(Box<[Self; 2]>),
    Difference(Box<[Self; 2]>),
    /// It has no value, for this reason.
    Faulty(&'static str),
}

/// What a query takes of its rows. Those within `over`, `minus` and `below` inherit it.
#[derive(Clone, Copy)]
pub struct Measure<'a> {
    pub y: &'a str,
    pub statistic: Statistic,
    pub slope: Option<&'a String>,
}

impl<'a> Measure<'a> {
    fn changed_by(self, query: &'a Query) -> Self {
        Self {
            y: query.y.as_deref().unwrap_or(self.y),
            statistic: query.statistic.unwrap_or(self.statistic),
            slope: query.slope.as_ref().or(self.slope),
        }
    }
}

impl<'a> Expression<'a> {
    pub fn of(
        selection: &Selection<'a>,
        query: &'a Query,
        measure: Measure<'a>,
        averaged: &[String],
    ) -> Self {
        let other = |other: &'a Query| {
            let measure = measure.changed_by(other);
            let axis = measure.slope.map_or(&[][..], std::slice::from_ref);
            match selection.counterpart(&other.filter, axis, averaged) {
                Some(rows) => Self::of(&rows, other, measure, averaged),
                None => Self::Faulty(MIXED_SETTINGS),
            }
        };
        let mut expression = Self::before_comparing(selection, query, measure);
        if let Some(rival) = &query.below {
            expression = expression.share_below(other(rival));
        }
        if let Some(subtrahend) = &query.minus {
            expression = Self::Difference(Box::new([expression, other(subtrahend)]));
        }
        if let Some(divisor) = &query.over {
            expression = Self::Ratio(Box::new([expression, other(divisor)]));
        }
        expression
    }

    fn before_comparing(selection: &Selection<'a>, query: &'a Query, measure: Measure) -> Self {
        let sample = |rows: &Selection<'a>| Sample::of(rows, measure.y, measure.statistic);
        let error = |rows: &Selection<'a>| Sample::of(rows, "mise_reference", Statistic::Mean);
        if let Some(others) = &query.matched_by {
            let others = selection.changed(others);
            if measure.slope.is_some() {
                return Self::Faulty("`slope` and `matched_by` do not go together; remove one");
            }
            if others.split(&["method".to_owned()]).len() > 1 {
                return Self::Faulty(
                    "`matched_by` would join several methods in one curve; name one",
                );
            }
            let points = others.split(&others.varying(&[], &[]));
            let curve = points.iter().map(|(_, point)| [error(point), sample(point)]);
            Self::Matched { curve: curve.collect(), target: error(selection) }
        } else if let Some(x) = measure.slope {
            let groups = selection.split(std::slice::from_ref(x));
            let points =
                groups.iter().filter_map(|(x, rows)| Some((x[0].1.number()?, sample(rows))));
            Self::Slope(points.collect())
        } else {
            Self::Plain(sample(selection))
        }
    }

    fn share_below(self, rival: Self) -> Self {
        match (self, rival) {
            (Self::Plain(own), Self::Plain(rival)) => Self::Plain(own.below(rival)),
            (_, Self::Faulty(fault)) => Self::Faulty(fault),
            _ => Self::Faulty(
                "`below` compares single replicates, which have no `slope`, `matched_by`, `over` or `minus`",
            ),
        }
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
        self.has_part(&|part| match part {
            Self::Matched { target, .. } => target.limited,
            _ => part.samples().iter().any(|sample| sample.limited),
        })
    }

    /// Whether some part of it satisfies `test`.
    fn has_part(&self, test: &impl Fn(&Self) -> bool) -> bool {
        match self {
            Self::Ratio(parts) | Self::Difference(parts) => {
                parts.iter().any(|part| part.has_part(test))
            }
            _ => test(self),
        }
    }

    pub fn is_matched(&self) -> bool {
        self.has_part(&|part| matches!(part, Self::Matched { .. }))
    }

    /// Whether a curve is read beyond its last point.
    pub fn is_extrapolated(&self) -> bool {
        self.has_part(&|part| {
            let Self::Matched { curve, target } = part else { return false };
            let errors = || curve.iter().filter_map(|[error, _]| error.value(None));
            target.value(None).is_some_and(|target| {
                errors().all(|error| error < target) || errors().all(|error| error > target)
            })
        })
    }

    /// Whether the value is of a kind that stays above 0, and so errs by factors.
    pub fn is_positive(&self) -> bool {
        match self {
            Self::Plain(sample) => sample.is_positive(),
            Self::Matched { .. } => true,
            Self::Ratio(parts) => parts.iter().all(Self::is_positive),
            Self::Slope(_) | Self::Difference(_) | Self::Faulty(_) => false,
        }
    }

    pub fn value(&self, left_out: Option<Value<'a>>) -> Option<f64> {
        let value = |sample: &Sample<'a>| sample.value(left_out);
        match self {
            Self::Plain(sample) => value(sample),
            Self::Faulty(_) => None,
            Self::Slope(points) => {
                slope(&logarithms(points.iter().filter_map(|(x, y)| Some([*x, value(y)?]))))
            }
            Self::Matched { curve, target } => {
                let points = curve.iter().filter_map(|[error, y]| Some([value(error)?, value(y)?]));
                read_on_log_scales(points, value(target)?)
            }
            Self::Ratio(parts) => Some(parts[0].value(left_out)? / parts[1].value(left_out)?),
            Self::Difference(parts) => Some(parts[0].value(left_out)? - parts[1].value(left_out)?),
        }
    }

    /// What the value could be against an exact reference.
    pub fn range(&self) -> Option<Range> {
        match self {
            Self::Plain(sample) => sample.range(),
            Self::Faulty(_) => None,
            Self::Slope(points) => slope_range(points),
            Self::Matched { curve, target } => matched_range(curve, target),
            Self::Ratio(parts) => {
                let divisor = parts[1].range()?;
                let may_change_sign = divisor[0] < 0.0 && divisor[1] >= 0.0;
                let range = of_corners(parts[0].range()?, divisor, |a, b| a / b);
                Some(if may_change_sign { ANYTHING } else { range })
            }
            Self::Difference(parts) => {
                Some(of_corners(parts[0].range()?, parts[1].range()?, |a, b| a - b))
            }
        }
    }
}

/// A slope is least when the points on the left are at their highest, and the others at their lowest.
fn slope_range(points: &[(f64, Sample)]) -> Option<Range> {
    let ranges: Vec<(f64, Range)> =
        points.iter().filter_map(|(x, y)| Some((*x, y.range()?))).collect();
    let middle = ranges.iter().map(|(x, _)| libm::log(*x)).sum::<f64>() / ranges.len() as f64;
    let end = |side: usize| {
        let tilted =
            |(x, y): &(f64, Range)| [*x, y[if libm::log(*x) < middle { 1 - side } else { side }]];
        slope(&logarithms(ranges.iter().map(tilted))).unwrap_or(ANYTHING[side])
    };
    Some([end(0), end(1)])
}

/// The curve's errors are moved together, and the target's on its own.
fn matched_range(curve: &[[Sample; 2]], target: &Sample) -> Option<Range> {
    let read = |side: usize, error: f64| {
        let point = |[error, y]: &[Sample; 2]| Some([error.range()?[side], y.value(None)?]);
        read_on_log_scales(curve.iter().filter_map(point), error).filter(|y| y.is_normal())
    };
    let readings = target.range()?.map(|error| [read(0, error), read(1, error)]);
    let readings: Option<Vec<f64>> = readings.into_iter().flatten().collect();
    let span = |[least, most]: Range, y: f64| [least.min(y), most.max(y)];
    let empty = [f64::INFINITY, 0.0];
    Some(readings.map_or([0.0, f64::INFINITY], |all| all.into_iter().fold(empty, span)))
}

fn logarithms(points: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    points.map(|point| point.map(libm::log)).collect()
}

fn read_on_log_scales(points: impl Iterator<Item = [f64; 2]>, x: f64) -> Option<f64> {
    let mut points = logarithms(points);
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    interpolate(&points, libm::log(x)).map(libm::exp)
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
