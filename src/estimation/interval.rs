//! 95% intervals that stay within the bounds.

use super::likelihood::Point;
use super::scan::Hold;
use super::search::Search;
use super::unknown::{Side, Unknown};
use crate::numeric::stats::INTERVAL;

const MAX_STRIDES: usize = 12;
const REFINEMENTS: usize = 8;
/// An end that is off by so many standard errors has 1.3% to 4.4% beyond it, in place of 2.5%.
const LEEWAY: f64 = 0.25;

/// Wald's interval, on the unknown's scale, where its standard error is `error`.
pub fn wald(unknown: &Unknown, value: f64, error: f64) -> [f64; 2] {
    Side::BOTH.map(|side| unknown.shifted(value, side.sign() * INTERVAL * error))
}

/// The values of one unknown that a likelihood-ratio test accepts, with the others fitted again at
/// each. This holds on a bound and near one, where the likelihood is no parabola on any scale.
pub fn profile(search: &Search, index: usize) -> [f64; 2] {
    let ends = search.likelihood.map(&Side::BOTH, |&side| Profile::new(search, index).end(side));
    [ends[0], ends[1]]
}

/// Of an unknown on a bound, the furthest point inside that such a test accepts.
pub fn far_point(search: &Search, index: usize, bound: Side) -> Point {
    let mut profile = Profile::new(search, index);
    profile.end(bound.opposite());
    profile.accepted.point
}

/// Whether a likelihood-ratio test would put the ends of an `interval` about where they are.
pub fn is_borne_out(search: &Search, index: usize, interval: [f64; 2]) -> bool {
    let deviations =
        search.likelihood.map(&interval, |&end| Profile::new(search, index).deviation(end));
    deviations.iter().all(|deviation| (deviation - INTERVAL).abs() < LEEWAY)
}

struct Profile<'a, 'b> {
    maximum: &'b Search<'a>,
    /// With the unknown held, where it was last accepted.
    accepted: Search<'a>,
    index: usize,
}

impl<'a, 'b> Profile<'a, 'b> {
    fn new(maximum: &'b Search<'a>, index: usize) -> Self {
        let mut accepted = maximum.clone();
        // Any hold keeps it out of the climbs.
        accepted.holds[index] = Some(Hold::Edge);
        Self { maximum, accepted, index }
    }

    fn deviation_at(&self, height: f64) -> f64 {
        (2.0 * (self.maximum.point.height - height)).max(0.0).sqrt()
    }

    fn with_value(&self, value: f64) -> Search<'a> {
        let mut values = self.accepted.point.values.clone();
        values[self.index] = value;
        let mut search = self.accepted.clone();
        search.move_to(search.likelihood.at(values));
        search
    }

    /// The root of the likelihood-ratio statistic, which is nearly linear in the value.
    fn deviation(&mut self, value: f64) -> f64 {
        let mut search = self.with_value(value);
        if search.point.height.is_finite() {
            search.climb();
        }
        if self.deviation_at(search.point.height) > INTERVAL && !search.likelihood.is_costly() {
            search.free_others(self.index);
        }
        let deviation = self.deviation_at(search.point.height);
        if deviation <= INTERVAL {
            self.accepted = search;
        }
        deviation
    }

    fn end(&mut self, side: Side) -> f64 {
        let unknown = &self.maximum.likelihood.unknowns[self.index];
        let bound = unknown.bound(side);
        let is_held_there = self.maximum.holds[self.index] == Some(Hold::Bound(side));
        if is_held_there || (bound.is_finite() && self.deviation(bound) <= INTERVAL) {
            return bound;
        }
        let anchor = self.maximum.anchors[self.index];
        let value_at = |distance: f64| unknown.shifted(anchor, side.sign() * distance);

        // Fitting the others only widens the interval, so what is accepted without that is inside it.
        let is_inside = |distance: &f64| {
            self.deviation_at(self.with_value(value_at(*distance)).point.height) < 1.0
        };
        let first = (1..100).map(f64::from).take_while(is_inside).last().unwrap_or(0.0);

        let mut inner = (self.maximum.point.values[self.index], 0.0);
        for stride in 1..=MAX_STRIDES {
            let value = value_at(first + stride as f64);
            let deviation = self.deviation(value);
            if deviation.is_infinite() && unknown.nearer(value) == side && bound.is_finite() {
                // The method does not run so near the bound, and nothing has been ruled out.
                break;
            }
            if deviation > INTERVAL {
                return self.crossing(inner, (value, deviation));
            }
            inner = (value, deviation);
        }
        bound
    }

    /// By false position, between a value that is accepted and one that is not, with their deviations.
    fn crossing(&mut self, mut inner: (f64, f64), mut outer: (f64, f64)) -> f64 {
        let precision = 0.005 + self.maximum.likelihood.noise;
        for _ in 0..REFINEMENTS {
            let share = ((INTERVAL - inner.1) / (outer.1 - inner.1)).clamp(0.1, 0.9);
            let value = inner.0 + share * (outer.0 - inner.0);
            let deviation = self.deviation(value);
            if (deviation - INTERVAL).abs() < precision {
                return value;
            }
            *(if deviation < INTERVAL { &mut inner } else { &mut outer }) = (value, deviation);
        }
        outer.0
    }
}
