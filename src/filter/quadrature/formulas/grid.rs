//! An even grid that spreads, a patch at a time, over every mode of a density.

use std::collections::{BTreeMap, BTreeSet};

use crate::filter::gaussian::Gaussian;
use crate::numeric::Matrix;
use crate::numeric::batch::{BATCH, Batch};

/// A place in a grid's own coordinates. In one dimension the second is 0.
pub type Place = [f64; 2];
type Index = [i64; 2];

/// The most peaks that are followed, among those that seem too low to matter.
const MAX_LOW_PEAKS: usize = 16;
/// The rim is this many nats wide.
const RIM: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Layout {
    pub origin: Place,
    /// 0 along an axis that has a single value.
    pub spacing: [f64; 2],
    /// A positive coordinate is laid out by its logarithm, in which its density is smooth.
    pub is_logarithmic: [bool; 2],
}

#[derive(Clone, Copy, Default)]
pub struct Point {
    index: Index,
    pub state: [f64; 2],
    /// The log density of the prediction, times the volume of the point's cell.
    pub log_prior: f64,
    pub log_weight: f64,
    /// The share of its weight that has come by way of a rim, of this grid or an earlier one.
    pub by_rim: f64,
    /// For each axis, by what share its prediction changes if every other earlier point is left out.
    pub roughness: [f64; 2],
}

#[derive(Clone)]
pub struct Grid {
    pub layout: Layout,
    /// Their weights add up to 1.
    pub points: Vec<Point>,
    /// The logarithm of what they added up to before.
    pub log_mass: f64,
    /// Where a finer grid may find a mode that this one is too coarse to see.
    low_peaks: Vec<Place>,
    /// Points below this log weight are on the rim.
    pub rim: f64,
}

impl Layout {
    pub fn place_of(&self, state: &[f64]) -> Place {
        [0, 1].map(|i| {
            state.get(i).map_or(0.0, |&x| if self.is_logarithmic[i] { libm::log(x) } else { x })
        })
    }

    pub fn state_at(&self, place: Place) -> [f64; 2] {
        [0, 1].map(|i| if self.is_logarithmic[i] { libm::exp(place[i]) } else { place[i] })
    }

    fn place(&self, index: Index) -> Place {
        [0, 1].map(|i| self.origin[i] + index[i] as f64 * self.spacing[i])
    }

    /// The logarithm of the volume of the cell about a state.
    pub fn log_volume(&self, state: &[f64; 2]) -> f64 {
        let length =
            |i: usize| self.spacing[i] * if self.is_logarithmic[i] { state[i] } else { 1.0 };
        (0..2).filter(|&i| self.spacing[i] > 0.0).map(|i| libm::log(length(i))).sum()
    }

    /// The points along each side of a patch.
    fn sides(&self) -> Index {
        let side = if self.spacing.contains(&0.0) { BATCH } else { BATCH.isqrt() };
        self.spacing.map(|own| if own == 0.0 { 1 } else { side as i64 })
    }

    pub fn patch_of(&self, place: Place) -> Index {
        let cells =
            |i: usize| ((place[i] - self.origin[i]) / self.spacing[i]).round().clamp(-1e15, 1e15);
        [0, 1].map(|i| {
            if self.spacing[i] == 0.0 { 0 } else { (cells(i) as i64).div_euclid(self.sides()[i]) }
        })
    }

    /// A patch's points, with the volumes of their cells in `log_prior`.
    fn points_of(&self, patch: Index) -> Vec<Point> {
        let [wide, high] = self.sides();
        let point = |cell: i64| {
            let index = [patch[0] * wide + cell % wide, patch[1] * high + cell / wide];
            let state = self.state_at(self.place(index));
            Point { index, log_prior: self.log_volume(&state), ..Point::at(state) }
        };
        (0..wide * high).map(point).collect()
    }

    /// The patches beside the sides of its own on which a point lies.
    fn patches_beside(&self, point: &Point) -> impl Iterator<Item = Index> {
        let sides = self.sides();
        let patch = move |index: Index| [0, 1].map(|i| index[i].div_euclid(sides[i]));
        let own = patch(point.index);
        self.neighbours(point.index).map(patch).filter(move |other| *other != own)
    }

    fn neighbours(&self, [a, b]: Index) -> impl Iterator<Item = Index> {
        let [wide, high] = self.spacing.map(|own| i64::from(own > 0.0));
        let all = (-wide..=wide).flat_map(move |i| (-high..=high).map(move |j| [a + i, b + j]));
        all.filter(move |other| *other != [a, b])
    }
}

impl Point {
    pub fn at(state: [f64; 2]) -> Self {
        Self { state, ..Self::default() }
    }

    pub fn weight(&self) -> f64 {
        libm::exp(self.log_weight)
    }

    /// Which of four interleaved grids it lies on, by whether each index is odd.
    pub fn parity(&self) -> usize {
        ((self.index[0] & 1) + 2 * (self.index[1] & 1)) as usize
    }
}

/// For each axis, the greatest gap that it makes between the four `sums` by [parity](Point::parity).
pub fn roughness(
    [both_even, first_odd, second_odd, both_odd]: [f64; 4],
    layout: &Layout,
) -> [f64; 2] {
    let along = [
        both_even + second_odd - first_odd - both_odd,
        both_even + first_odd - second_odd - both_odd,
    ];
    let diagonal = if layout.spacing.contains(&0.0) {
        0.0
    } else {
        both_even + both_odd - first_odd - second_odd
    };
    [0, 1].map(|i| if layout.spacing[i] == 0.0 { 0.0 } else { along[i].abs().max(diagonal.abs()) })
}

/// The states of up to a batch of points. The last fills the lanes that are left.
pub fn batches_of(points: &[Point]) -> [Batch; 2] {
    [0, 1].map(|i| {
        let mut batch = Batch::default();
        (0..BATCH).for_each(|lane| batch[lane] = points[lane.min(points.len() - 1)].state[i]);
        batch
    })
}

impl Grid {
    /// Spreads from the `seeds`, uphill and to `depth` nats below the top. `weigh` finishes the points
    /// of some patches. None if that would take over `most` points.
    pub fn lay(
        layout: Layout,
        seeds: &[Place],
        depth: f64,
        most: usize,
        mut weigh: impl FnMut(&mut [Vec<Point>]),
    ) -> Option<Self> {
        // Each patch to come, with the height that led there.
        let mut wave: BTreeMap<Index, f64> =
            seeds.iter().map(|&seed| (layout.patch_of(seed), f64::MIN)).collect();
        let mut seen: BTreeSet<Index> = BTreeSet::new();
        let mut points: Vec<Point> = Vec::new();
        let mut top = f64::MIN;
        while !wave.is_empty() {
            seen.extend(wave.keys());
            if seen.len() * BATCH > most {
                return None;
            }
            let mut patches: Vec<_> = wave.keys().map(|&patch| layout.points_of(patch)).collect();
            weigh(&mut patches);
            top = patches.iter().flatten().fold(top, |top, point| top.max(point.log_weight));
            let mut next = BTreeMap::new();
            for (patch, came_from) in patches.iter().zip(wave.into_values()) {
                let highest = patch.iter().fold(f64::MIN, |top, point| top.max(point.log_weight));
                let leads_on = |point: &&Point| {
                    point.log_weight > top - depth
                        || (point.log_weight == highest && highest > came_from)
                };
                let beside =
                    patch.iter().filter(leads_on).flat_map(|point| layout.patches_beside(point));
                next.extend(
                    beside.filter(|other| !seen.contains(other)).map(|other| (other, highest)),
                );
            }
            points.extend(patches.into_iter().flatten());
            wave = next;
        }
        Some(Self::trimmed(layout, points, top - depth))
    }

    fn trimmed(layout: Layout, mut points: Vec<Point>, floor: f64) -> Self {
        let heights: BTreeMap<Index, f64> =
            points.iter().map(|point| (point.index, point.log_weight)).collect();
        let is_low_peak = |point: &&Point| {
            let is_lower = |other| heights.get(&other).is_some_and(|&own| own <= point.log_weight);
            point.log_weight.is_finite()
                && point.log_weight <= floor
                && layout.neighbours(point.index).all(is_lower)
        };
        let mut low_peaks: Vec<&Point> = points.iter().filter(is_low_peak).collect();
        low_peaks.sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
        let low_peaks =
            low_peaks.iter().take(MAX_LOW_PEAKS).map(|point| layout.place(point.index)).collect();

        let top = points.iter().fold(f64::MIN, |top, point| top.max(point.log_weight));
        points.retain(|point| point.log_weight >= floor);
        let log_mass =
            top + libm::log(points.iter().map(|point| libm::exp(point.log_weight - top)).sum());
        for point in &mut points {
            point.by_rim = if point.log_weight < floor + RIM && point.log_weight < top {
                1.0
            } else {
                point.by_rim
            };
            point.log_weight -= log_mass;
        }
        Self { layout, points, log_mass, low_peaks, rim: floor + RIM - log_mass }
    }

    /// The places from which a finer grid will cover all that this one does.
    pub fn seeds(&self) -> Vec<Place> {
        let [wide, high] = self.layout.spacing;
        let places = self
            .points
            .iter()
            .map(|point| self.layout.place(point.index))
            .chain(self.low_peaks.iter().copied());
        let corners = [[-wide, -high], [-wide, high], [0.0, 0.0], [wide, -high], [wide, high]];
        places.flat_map(|[x, y]| corners.map(|[dx, dy]| [x + dx, y + dy])).collect()
    }

    pub fn average(&self, of: impl Fn(&Point) -> f64) -> f64 {
        self.points.iter().map(|point| point.weight() * of(point)).sum()
    }

    /// For each axis, the error of a grid with every other point. This one's is about its square.
    pub fn roughness(&self) -> [f64; 2] {
        if self.points.is_empty() {
            return self.layout.spacing.map(|own| f64::from(own > 0.0));
        }
        let sums =
            [0, 1, 2, 3].map(|parity| self.average(|point| f64::from(point.parity() == parity)));
        roughness(sums, &self.layout)
    }

    pub fn moments(&self, d: usize) -> Gaussian {
        // About a point of the grid, so that nothing is lost far from the origin.
        let pivot = self.layout.state_at(self.layout.origin);
        let shift = [0, 1].map(|i| self.average(|point| point.state[i] - pivot[i]));
        let gap = |point: &Point, i: usize| (point.state[i] - pivot[i]) - shift[i];
        let covariance =
            Matrix::from_fn(d, d, |i, j| self.average(|point| gap(point, i) * gap(point, j)));
        Gaussian::with_covariance((0..d).map(|i| pivot[i] + shift[i]).collect(), &covariance)
    }

    /// The greatest share of a coordinate's variance that lies on the rim, which a heavy tail has.
    pub fn variance_on_rim(&self, moments: &Gaussian) -> f64 {
        let share = |(i, mean): (usize, &f64)| {
            let square = |point: &Point| (point.state[i] - mean) * (point.state[i] - mean);
            self.average(|point| square(point) * f64::from(point.log_weight < self.rim))
                / self.average(square)
        };
        moments.mean.iter().enumerate().map(share).fold(0.0, f64::max)
    }
}
