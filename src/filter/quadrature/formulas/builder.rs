//! Laying one step's grid: where to start, and how fine to go.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::grid::{Grid, Layout, Place, Point, batches_of};
use super::weigh::{Prediction, Weigher};
use crate::error::Stepped;
use crate::filter::Bin;
use crate::model::Model;
use crate::model::formula::graph::Role;
use crate::model::formula::{Formulas, StepDensity};
use crate::numeric::Stream;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::workers::Workers;

/// The weight that may lie where a formula is undefined.
const UNDEFINED_WEIGHT: f64 = 1e-6;
/// The points of a grid in 1 and 2 dimensions: past which it reaches less far, and at most.
const AMPLE_POINTS: [usize; 2] = [1 << 12, 1 << 14];
const MAX_POINTS: [usize; 2] = [1 << 15, 1 << 17];
/// The draws from a prediction that place its first grid, and the patches that they may seed.
const SCOUTS: usize = 256;
const MAX_SEEDS: usize = 24;

pub struct Builder {
    pub formulas: Arc<Formulas>,
    pub workers: Workers<Weigher>,
    /// For the search that seeds a grid.
    scout: Weigher,
    /// How far below its top a density is followed, in nats: now, and when that is too costly.
    depth: f64,
    least_depth: f64,
}

impl Builder {
    pub fn new(
        model: &Model,
        formulas: &Arc<Formulas>,
        density: &StepDensity,
        reach: f64,
        threads: usize,
    ) -> Self {
        Self {
            formulas: formulas.clone(),
            workers: Workers::new(threads, || Weigher::new(model, density.clone())),
            scout: Weigher::new(model, density.clone()),
            depth: reach * reach / 2.0,
            least_depth: reach * reach / 6.0,
        }
    }

    /// A coarse layout and its seeds, from draws of a step from an `earlier` grid, or of x₀.
    pub fn survey(&mut self, earlier: Option<(&Grid, Bin)>) -> Stepped<(Layout, Vec<Place>)> {
        let is_positive = match earlier {
            Some(_) => &self.formulas.step.is_positive,
            None => &self.formulas.start.is_positive,
        };
        let is_logarithmic = [0, 1].map(|i| is_positive.get(i) == Some(&true));
        let mut layout = Layout { origin: [0.0; 2], spacing: [0.0; 2], is_logarithmic };
        let mut scouts: Vec<(f64, Place)> = (self.draw_scouts(earlier)?.iter())
            .map(|(weight, state)| (*weight, layout.place_of(state)))
            .filter(|(_, place)| place.iter().all(|own| own.is_finite()))
            .collect();
        let total: f64 = scouts.iter().map(|(weight, _)| weight).sum();
        for i in 0..2 {
            scouts.sort_by(|a, b| a.1[i].total_cmp(&b.1[i]));
            let [low, middle, high] = [0.1, 0.5, 0.9].map(|share| {
                let mut below = 0.0;
                let is_past = |(weight, _): &&(f64, Place)| {
                    below += weight;
                    below >= share * total
                };
                scouts.iter().find(is_past).map_or(0.0, |(_, place)| place[i])
            });
            layout.origin[i] = middle;
            layout.spacing[i] = (high - low) / 5.0;
        }
        if earlier.is_some() && layout.spacing[..is_positive.len()].contains(&0.0) {
            return Err("this step has no noise, and so no density; use `bootstrap`".into());
        }

        scouts.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut patches = BTreeSet::new();
        let places = [layout.origin].into_iter().chain(scouts.iter().map(|(_, place)| *place));
        let mut seeds: Vec<Place> =
            places.filter(|&own| patches.insert(layout.patch_of(own))).take(MAX_SEEDS).collect();
        if let Some((_, bin)) =
            earlier.filter(|_| !self.formulas.step.tangent.has_additive_gaussian_noise)
        {
            seeds.extend(
                (0..self.formulas.coordinates.len())
                    .map(|axis| self.likeliest_along(axis, &layout, bin)),
            );
        }
        Ok((layout, seeds))
    }

    /// Weighted states. Half have parents that are drawn by weight. The others count for nothing, but
    /// come from every part of the earlier grid, however light it is.
    fn draw_scouts(&self, earlier: Option<(&Grid, Bin)>) -> Stepped<Vec<(f64, Vec<f64>)>> {
        let stream = Stream::from_seed(0);
        let Some((grid, bin)) = earlier else {
            let draw = |scout| Ok((1.0, self.formulas.draw_start(stream.numbered(scout))?));
            return (0..SCOUTS).map(draw).collect();
        };
        let stride = grid.points.len().div_ceil(SCOUTS);
        let (mut below, mut undefined) = (0.0, 0.0);
        let mut scouts = Vec::new();
        for (index, point) in grid.points.iter().enumerate() {
            let before = (below * SCOUTS as f64).round();
            below += point.weight();
            let by_weight =
                std::iter::repeat_n(1.0, ((below * SCOUTS as f64).round() - before) as usize);
            for (copy, weight) in
                by_weight.chain(index.is_multiple_of(stride).then_some(0.0)).enumerate()
            {
                let stream = stream.numbered(index).numbered(copy);
                match self.formulas.draw_next(&point.state, self.formulas.known(bin), stream) {
                    Ok(state) => scouts.push((weight, state)),
                    Err(cause) => {
                        undefined += point.weight() * stride as f64;
                        (undefined <= UNDEFINED_WEIGHT).then_some(()).ok_or(cause)?;
                    }
                }
            }
        }
        Ok(scouts)
    }

    /// Where ℓ is highest, in ever longer strides along an axis. With heavy tails on both sides, an
    /// outlier has a mode of its own there, beyond a deep valley.
    fn likeliest_along(&mut self, axis: usize, layout: &Layout, bin: Bin) -> Place {
        let place = |lane: usize| {
            let mut place = layout.origin;
            let stride = libm::pow(1.45, (lane / 2) as f64) - 1.0;
            place[axis] +=
                layout.spacing[axis] * if lane.is_multiple_of(2) { stride } else { -stride };
            place
        };
        let points: Vec<Point> =
            (0..BATCH).map(|lane| Point::at(layout.state_at(place(lane)))).collect();
        let mut values = Batch::default();
        // An undefined ℓ is -∞, and is passed over.
        let _ = self.scout.log_likelihoods(bin, &batches_of(&points), &mut values);
        let best =
            (0..BATCH).fold(0, |best, lane| if values[lane] > values[best] { lane } else { best });
        // A likelihood that rises without end has no mode there.
        place(if best + 2 < BATCH { best } else { 0 })
    }

    /// The grid of a step, or without one that of x₀. None if it would take too many points.
    pub fn lay(
        &mut self,
        layout: Layout,
        seeds: &[Place],
        step: Option<(Prediction, Bin)>,
    ) -> Stepped<Option<Grid>> {
        let size = self.formulas.coordinates.len() - 1;
        let is_deep = self.depth > self.least_depth && step.is_some();
        let most = if is_deep { AMPLE_POINTS[size] } else { MAX_POINTS[size] };
        let mut start = self.formulas.start.density.batch_machine();
        let mut undefined = (0.0, String::new());
        let grid = Grid::lay(layout, seeds, self.depth, most, |patches| {
            let Some((prediction, bin)) = step else {
                for patch in patches {
                    start.load_batches(Role::Next, &batches_of(patch)).run();
                    for (lane, point) in patch.iter_mut().enumerate() {
                        point.log_weight =
                            (point.log_prior + start.output(0, lane)).max(f64::NEG_INFINITY);
                    }
                }
                return;
            };
            let mut verdicts = vec![Ok(()); patches.len()];
            self.workers.for_each(
                patches.iter_mut().zip(&mut verdicts),
                |weigher, (patch, verdict)| {
                    *verdict = weigher.weigh(prediction, bin, patch);
                },
            );
            for (weight, cause) in verdicts.into_iter().filter_map(Result::err) {
                undefined = (
                    undefined.0 + weight,
                    if weight > undefined.0 { cause } else { undefined.1.clone() },
                );
            }
        });
        if undefined.0 > UNDEFINED_WEIGHT {
            return Err(undefined.1.into());
        }
        if grid.is_none() && self.depth > self.least_depth {
            self.depth = self.least_depth;
            return self.lay(layout, seeds, step);
        }
        Ok(grid)
    }
}

/// A layout that should bring each axis's `roughness` within a `tolerance`. For a Gaussian, the
/// logarithm of the roughness goes with the inverse square of the spacing.
pub fn refined(mut layout: Layout, roughness: [f64; 2], tolerance: f64) -> Layout {
    for (spacing, own) in
        layout.spacing.iter_mut().zip(roughness).filter(|(_, own)| *own > tolerance)
    {
        *spacing *= (libm::log(own.min(1.0)) / libm::log(0.1 * tolerance)).sqrt().clamp(0.4, 0.8);
    }
    layout
}
