//! Cutting lines and bands at a panel's edges.
//!
//! plotters moves a point that lies outside to the nearest edge, which would bend the line to it.

use super::chart::{Place, Plane};

/// Points within this share of an axis from its end are on it.
const ROUNDING: f64 = 1e-9;

fn shares(plane: &Plane, places: &[Place]) -> Vec<[f64; 2]> {
    let shares = |&(x, y): &Place| {
        [plane.x_spec().share(x), plane.y_spec().share(y)].map(|share| share.unwrap_or(0.0))
    };
    places.iter().map(shares).collect()
}

/// The corners, and another wherever the way between two of them crosses an edge.
fn with_crossings(corners: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let mut way: Vec<[f64; 2]> = corners.first().into_iter().copied().collect();
    for (from, to) in corners.iter().zip(corners.iter().skip(1)) {
        let edges = [(0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0)];
        let mut crossings = edges.map(|(axis, edge)| (edge - from[axis]) / (to[axis] - from[axis]));
        crossings.sort_by(f64::total_cmp);
        let between = crossings.into_iter().filter(|&part| 0.0 < part && part < 1.0);
        way.extend(
            between.map(|part| [0, 1].map(|axis| from[axis] + part * (to[axis] - from[axis]))),
        );
        way.push(*to);
    }
    way
}

fn place_at(plane: &Plane, [x, y]: [f64; 2]) -> Place {
    (plane.x_spec().value_at(x.clamp(0.0, 1.0)), plane.y_spec().value_at(y.clamp(0.0, 1.0)))
}

fn is_within(share: f64) -> bool {
    (-ROUNDING..=1.0 + ROUNDING).contains(&share)
}

pub fn is_inside(plane: &Plane, (x, y): Place) -> bool {
    [plane.x_spec().share(x), plane.y_spec().share(y)]
        .into_iter()
        .all(|share| share.is_some_and(is_within))
}

/// The stretches of a line that lie within the panel.
pub fn clip_line(plane: &Plane, places: &[Place]) -> Vec<Vec<Place>> {
    clip_shares(plane, &shares(plane, places))
}

/// The same for a line whose corners are given as shares of the axes.
pub fn clip_shares(plane: &Plane, corners: &[[f64; 2]]) -> Vec<Vec<Place>> {
    let way = with_crossings(corners);
    let stretches = way.split(|shares| !shares.iter().copied().all(is_within));
    let places = |stretch: &[[f64; 2]]| stretch.iter().map(|&at| place_at(plane, at)).collect();
    stretches.filter(|stretch| stretch.len() > 1).map(places).collect()
}

/// The outline of what lies within the panel of a polygon, whose last place is its first.
pub fn clip_outline(plane: &Plane, places: &[Place]) -> Vec<Place> {
    with_crossings(&shares(plane, places)).into_iter().map(|at| place_at(plane, at)).collect()
}
