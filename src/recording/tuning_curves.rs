//! Each unit's rate in the test trials, by place or by direction, as it was seen and as models expect it.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::encoding::{Encoding, TestBin};
use crate::numeric::stats::quantile;

/// The cells along the longest side of a map, and along a curve.
const MAP_CELLS: f64 = 14.0;
const CURVE_CELLS: f64 = 12.0;
/// A cell with fewer bins is left out.
const FEWEST_BINS: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub enum Variable {
    /// Along the first two axes.
    Position,
    /// Of the velocity in the plane of those axes, in degrees, in the faster half of the bins.
    Direction,
    /// On a line, where it has no direction to speak of.
    Velocity,
}

impl Variable {
    pub fn name(self) -> &'static str {
        match self {
            Self::Position => "position",
            Self::Direction => "direction",
            Self::Velocity => "velocity",
        }
    }
}

/// The test bins in which the variable had about one value.
pub struct Cell {
    pub x: f64,
    pub y: Option<f64>,
    pub bins: Vec<usize>,
}

pub fn cells(bins: &[TestBin], axes: usize, variable: Variable) -> Vec<Cell> {
    let states = || bins.iter().map(|bin| &bin.state);
    match variable {
        Variable::Position => in_grid(&Vec::from_iter(states().map(|state| &state[..axes.min(2)]))),
        Variable::Velocity => in_grid(&Vec::from_iter(states().map(|state| &state[axes..=axes]))),
        Variable::Direction => {
            let speeds: Vec<f64> =
                states().map(|own| libm::hypot(own[axes], own[axes + 1])).collect();
            let median = quantile(&speeds, 0.5).unwrap_or(0.0);
            let sector = |(state, &speed): (&Vec<f64>, &f64)| {
                let turns = libm::atan2(state[axes + 1], state[axes]) / TAU;
                let sector = (turns * CURVE_CELLS).round().rem_euclid(CURVE_CELLS);
                (speed >= median && speed > 0.0).then_some(vec![sector as usize])
            };
            grouped(states().zip(&speeds).map(sector), |_, sector| 360.0 * sector / CURVE_CELLS)
        }
    }
}

/// Square cells over points of one or two coordinates.
fn in_grid(points: &[&[f64]]) -> Vec<Cell> {
    let size = points.first().map_or(0, |point| point.len());
    let along = |axis: usize| points.iter().map(move |point| point[axis]);
    let least: Vec<f64> = (0..size).map(|axis| along(axis).fold(f64::MAX, f64::min)).collect();
    let sides = (0..size).map(|axis| along(axis).fold(f64::MIN, f64::max) - least[axis]);
    let count = if size == 2 { MAP_CELLS } else { 2.0 * CURVE_CELLS };
    let width = sides.fold(0.0, f64::max) / count;
    let index = |(value, least): (&f64, &f64)| ((value - least) / width).min(count - 1.0) as usize;
    let places = points.iter().map(|point| Some(point.iter().zip(&least).map(index).collect()));
    grouped(places, |axis, index| least[axis] + (index + 0.5) * width)
}

/// From each bin's index along each axis, if it has a cell, and the `middle` of the cells with an index.
fn grouped(
    places: impl Iterator<Item = Option<Vec<usize>>>,
    middle: impl Fn(usize, f64) -> f64,
) -> Vec<Cell> {
    let mut groups: BTreeMap<Vec<usize>, Vec<usize>> = BTreeMap::new();
    for (bin, place) in places.enumerate() {
        if let Some(place) = place {
            groups.entry(place).or_default().push(bin);
        }
    }
    let cell = |(place, bins): (Vec<usize>, Vec<usize>)| Cell {
        x: middle(0, place[0] as f64),
        y: place.get(1).map(|&index| middle(1, index as f64)),
        bins,
    };
    groups.into_iter().filter(|(_, bins)| bins.len() >= FEWEST_BINS).map(cell).collect()
}

impl Cell {
    /// A unit's spikes, and the bins in which they are known.
    pub fn spikes(&self, encoding: &Encoding, unit: usize) -> [f64; 2] {
        let counts = self.bins.iter().filter_map(|&bin| encoding.count(unit, bin));
        counts.fold([0.0; 2], |[spikes, bins], count| [spikes + count, bins + 1.0])
    }

    /// A unit's expected count in a bin, on average.
    pub fn expected(&self, encoding: &Encoding, unit: usize) -> f64 {
        self.bins.iter().map(|&bin| encoding.expected(unit, bin)).sum::<f64>()
            / self.bins.len() as f64
    }
}

/// How much likelier a unit's spikes are with a rate for each cell than with one for all, in nats. No
/// cell counts for more than the median one, or only the places where an animal waits would matter.
pub fn modulation(spikes_and_bins: &[[f64; 2]]) -> f64 {
    let bins = Vec::from_iter(spikes_and_bins.iter().map(|[_, bins]| *bins));
    let most = quantile(&bins, 0.5).unwrap_or(0.0);
    let limit = |cell: &[f64; 2]| cell.map(|own| own * (most / cell[1]).min(1.0));
    let cells = Vec::from_iter(spikes_and_bins.iter().map(limit));
    let term = |&[spikes, bins]: &[f64; 2]| {
        if spikes > 0.0 { spikes * libm::log(spikes / bins) } else { 0.0 }
    };
    let total = [0, 1].map(|side| cells.iter().map(|own| own[side]).sum());
    cells.iter().map(term).sum::<f64>() - term(&total)
}
