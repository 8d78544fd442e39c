//! A look along one unknown, over many orders of magnitude, with the others as they are.
//!
//! On its scale a bound is infinitely far away, and the likelihood is level on the way there. Newton's
//! method neither arrives nor, from a start too near, gets away.

use super::likelihood::Point;
use super::search::Search;
use super::unknown::Side;

/// A walk ends once it is so far below the best that it has seen.
const DEEP: f64 = 10.0;
/// A change that is no greater shows no dependence.
const ROUNDING: f64 = 1e-8;
const MAX_STRIDES: usize = 60;
/// The longest stride of a bounded unknown, on its scale.
const LONGEST_STRIDE: f64 = 2.0;

/// Why an unknown is not at a maximum of the usual kind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hold {
    /// The likelihood is highest on this bound, or has levelled off on the way to it.
    Bound(Side),
    /// It does not fall on this side, which has no bound.
    Unlimited(Side),
    /// Just beside it, the model is undefined or the filter fails.
    Edge,
    /// The likelihood does not depend on it.
    Idle,
}

pub struct Scan {
    origin: Point,
    /// The highest point that is not on a bound; of several that are about as high, the nearest.
    pub best_inside: Point,
    walks: Vec<Walk>,
    tolerance: f64,
}

/// The valid points on one side.
struct Walk {
    side: Side,
    inside: Vec<Point>,
    /// Whether they reach further than a first step would.
    has_gone_far: bool,
    /// Whether they end at an invalid point.
    is_blocked: bool,
    /// None if the side has no bound.
    on_bound: Option<Point>,
}

pub fn scan(search: &Search, index: usize) -> Scan {
    let tolerance = search.likelihood.tolerance();
    let walks = search.likelihood.map(&Side::BOTH, |&side| Walk::new(search, index, side));
    let mut best = &search.point;
    for point in walks.iter().flat_map(|walk| &walk.inside) {
        if point.height > best.height + tolerance {
            best = point;
        }
    }
    Scan { origin: search.point.clone(), best_inside: best.clone(), walks, tolerance }
}

impl Walk {
    fn new(search: &Search, index: usize, side: Side) -> Self {
        let Search { likelihood, point, .. } = search;
        let unknown = &likelihood.unknowns[index];
        let with_value = |value: f64| {
            let mut values = point.values.clone();
            values[index] = value;
            likelihood.at(values)
        };
        let bound = unknown.bound(side);
        let anchor = search.anchors[index];
        // The differences of an unknown that can hardly move are too short to learn from.
        let shortest = 1e-7 * anchor.abs() / unknown.slope(anchor);
        let shortest = if unknown.is_bounded() { shortest.min(1e-7) } else { shortest };
        let mut distance = search.steps[index].max(shortest);
        let longest = if unknown.is_bounded() { LONGEST_STRIDE } else { f64::INFINITY };

        let mut inside: Vec<Point> = Vec::new();
        let mut highest = point.height;
        let mut has_gone_far = false;
        let mut is_blocked = false;
        for _ in 0..MAX_STRIDES {
            distance += longest.min(3.0 * distance);
            let value = unknown.shifted(anchor, side.sign() * distance);
            if !unknown.is_inside(value) {
                break;
            }
            let next = with_value(value);
            if next.height.is_infinite() {
                // From an invalid start, valid points may lie further on.
                is_blocked = highest.is_finite();
                if is_blocked { break } else { continue }
            }
            let change = inside.last().map_or(f64::INFINITY, |last| next.height - last.height);
            let nears_bound = bound.is_finite() && unknown.nearer(value) == side && distance > 4.0;
            let has_levelled = nears_bound && change.abs() < likelihood.tolerance();
            highest = highest.max(next.height);
            let is_deep = next.height < highest - DEEP - likelihood.tolerance();
            inside.push(next);
            has_gone_far = distance > 10.0 * unknown.first_step(anchor);
            if is_deep || has_levelled {
                break;
            }
        }
        Self {
            side,
            inside,
            has_gone_far,
            is_blocked,
            on_bound: bound.is_finite().then(|| with_value(bound)),
        }
    }
}

impl Scan {
    /// The first point on a side that is clearly lower than the start.
    pub fn first_lower(&self, side: Side) -> Option<&Point> {
        let walk = self.walks.iter().find(|walk| walk.side == side)?;
        walk.inside.iter().find(|point| point.height < self.origin.height - 0.1 - self.tolerance)
    }

    /// Where to go on from, and whether to hold the unknown there.
    pub fn verdict(self) -> (Point, Option<Hold>) {
        let Self { origin, best_inside, walks, tolerance } = self;
        let is_valid = |point: &&Point| point.height.is_finite();
        let all = || walks.iter().flat_map(|walk| walk.inside.iter().chain(&walk.on_bound));
        let is_same = |point: &Point| (point.height - origin.height).abs() <= ROUNDING;
        if walks.iter().all(|walk| walk.inside.is_empty()) {
            return (origin, Some(Hold::Edge));
        }
        let has_gone_far = walks.iter().any(|walk| walk.has_gone_far);
        if has_gone_far && all().filter(is_valid).all(is_same) {
            return (origin, Some(Hold::Idle));
        }

        let is_high = |point: &Point| point.height >= best_inside.height - tolerance;
        for Walk { side, on_bound, .. } in &walks {
            if let Some(point) = on_bound.as_ref().filter(|point| is_high(point)) {
                return (point.clone(), Some(Hold::Bound(*side)));
            }
        }
        if best_inside.values != origin.values {
            return (best_inside, None);
        }
        let mut level = walks.iter().filter(|walk| walk.inside.iter().all(is_high));
        let hold = level.find_map(|Walk { side, inside, on_bound, is_blocked, has_gone_far }| {
            match on_bound {
                Some(point) if point.height.is_finite() => None,
                Some(_) if *is_blocked => Some(Hold::Edge),
                Some(_) => Some(Hold::Bound(*side)),
                None if inside.is_empty() || (*is_blocked && !has_gone_far) => Some(Hold::Edge),
                None => Some(Hold::Unlimited(*side)),
            }
        });
        (origin, hold)
    }
}
