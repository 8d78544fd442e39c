//! The M-step for the units: a Poisson regression of each on states that are uncertain.
//!
//! Under a state N(m, V), a unit with the intercept d and the loadings c expects the count
//! λ = exp(o + d + c·m + ½ cᵀVc). Newton's method climbs the concave Σ [y (d + c·m) - λ] - ½ ridge |c|².
//! A pack of units goes through the bins together, one in each lane.

use rayon::prelude::*;

use super::data::Data;
use super::posterior::{Posterior, State};
use crate::numeric::Matrix;
use crate::numeric::dense::{add_scaled, dot, largest};
use crate::numeric::elementary::exp;
use crate::numeric::factor::Cholesky;
use crate::numeric::simd::{Doubles, Floats, PACK, Pack, Simd, dispatch};

/// The most passes over the bins in one M-step. The next goes on from where this one ends.
const MAX_PASSES: usize = 30;
/// A step that changes no coefficient by more is taken on trust, and is the last.
const SHORT_STEP: f64 = 0.01;
/// No step changes a coefficient by more, as an exponential is far from its quadratic by then.
const LONG_STEP: f64 = 2.0;

/// The counts of the units that fire, laid out for the regressions.
pub struct Regressions(Vec<UnitPack>);

struct UnitPack {
    /// The unit in each lane that is in use.
    units: Vec<usize>,
    /// For each bin. NaN is missing.
    counts: Vec<Pack>,
    /// Empty if there are none.
    offsets: Vec<Pack>,
}

impl Regressions {
    pub fn new(data: &Data) -> Self {
        let firing: Vec<usize> =
            (0..data.units()).filter(|&unit| data.totals[unit].fires()).collect();
        Self(firing.par_chunks(PACK).map(|units| UnitPack::new(data, units)).collect())
    }

    /// Improves the `coefficients`, which have a row (d, c) for each unit.
    pub fn maximise(&self, posterior: &[Posterior], ridge: f64, coefficients: &mut Matrix) {
        let maximise = |pack: &UnitPack| pack.maximise(posterior, ridge, coefficients);
        let found: Vec<Vec<Search>> = self.0.par_iter().map(maximise).collect();
        let units = self.0.iter().flat_map(|pack| &pack.units);
        for (&unit, search) in units.zip(found.iter().flatten()) {
            coefficients[unit].copy_from_slice(&search.point);
        }
    }
}

impl UnitPack {
    fn new(data: &Data, units: &[usize]) -> Self {
        let has_offsets = data.has_offsets();
        let mut counts = Vec::with_capacity(data.bins);
        let mut offsets = Vec::with_capacity(if has_offsets { data.bins } else { 0 });
        for trial in &data.trials {
            for bin in 0..trial.bins() {
                counts.push(pack(units.iter().map(|&unit| trial.counts[[bin, unit]])));
                if has_offsets {
                    offsets.push(pack(units.iter().map(|&unit| trial.offset(bin, unit))));
                }
            }
        }
        Self { units: units.to_vec(), counts, offsets }
    }

    fn maximise(&self, posterior: &[Posterior], ridge: f64, start: &Matrix) -> Vec<Search> {
        let size = start.columns();
        let mut searches: Vec<Search> =
            self.units.iter().map(|&unit| Search::new(&start[unit])).collect();
        for _ in 0..MAX_PASSES {
            let tried = |j: usize| pack(searches.iter().map(|own| own.point[j] + own.step[j]));
            let coefficients: Vec<Pack> = (0..size).map(tried).collect();
            let mut sums = Sums::zeros(size);
            dispatch!(add_bins(&mut sums, self, posterior, &coefficients));
            for (lane, search) in searches.iter_mut().enumerate().filter(|(_, own)| !own.is_done) {
                search.advance(&sums, lane, ridge);
            }
            if searches.iter().all(|search| search.is_done) {
                break;
            }
        }
        searches
    }
}

/// The lanes that are left over hold 0.
fn pack(values: impl Iterator<Item = f64>) -> Pack {
    let mut pack = Pack::default();
    pack.0.iter_mut().zip(values).for_each(|(lane, value)| *lane = value);
    pack
}

/// One unit's climb.
struct Search {
    /// The best coefficients so far, and the objective there.
    point: Vec<f64>,
    height: f64,
    /// From there to what is tried next.
    step: Vec<f64>,
    is_done: bool,
}

impl Search {
    fn new(start: &[f64]) -> Self {
        let step = vec![0.0; start.len()];
        Self { point: start.to_vec(), height: f64::NEG_INFINITY, step, is_done: false }
    }

    /// Takes the step at whose end the `sums` were made, and finds the next; or else halves it.
    fn advance(&mut self, sums: &Sums, lane: usize, ridge: f64) {
        let mut tried = self.point.clone();
        add_scaled(&mut tried, 1.0, &self.step);
        let height = sums.value.0[lane] - 0.5 * ridge * dot(&tried[1..], &tried[1..]);
        if !height.is_finite() || height < self.height {
            self.step.iter_mut().for_each(|change| *change *= 0.5);
            self.is_done = largest(self.step.iter().copied()) < SHORT_STEP * SHORT_STEP;
            return;
        }
        self.point = tried;
        self.height = height;
        self.step = sums.newton_step(lane, &self.point, ridge);
        let length = largest(self.step.iter().copied());
        if length < SHORT_STEP {
            add_scaled(&mut self.point, 1.0, &self.step);
            self.is_done = true;
        } else if length > LONG_STEP {
            self.step.iter_mut().for_each(|change| *change *= LONG_STEP / length);
        }
    }
}

/// The expected log-likelihood and its derivatives by (d, c), without the ridge.
struct Sums {
    value: Pack,
    gradient: Vec<Pack>,
    /// Minus the second derivatives. Only the lower triangle of the square is filled.
    curvature: Vec<Pack>,
}

impl Sums {
    fn zeros(size: usize) -> Self {
        let zero = Pack::default();
        Self { value: zero, gradient: vec![zero; size], curvature: vec![zero; size * size] }
    }

    fn newton_step(&self, lane: usize, point: &[f64], ridge: f64) -> Vec<f64> {
        let size = point.len();
        let entry = |i: usize, j: usize| self.curvature[i.max(j) * size + i.min(j)].0[lane];
        let mut curvature = Matrix::from_fn(size, size, entry);
        let mut step: Vec<f64> = self.gradient.iter().map(|slope| slope.0[lane]).collect();
        for j in 1..size {
            curvature[j][j] += ridge;
            step[j] -= ridge * point[j];
        }
        let mut cholesky = Cholesky::zeros(size);
        cholesky.factor(&curvature);
        cholesky.solve_transposed(&mut step);
        cholesky.solve_root(&mut step);
        step
    }
}

/// With a = m + Vc, a bin adds y (1, m) - λ (1, a) to the gradient, and λ [1 aᵀ; a aaᵀ + V] to the
/// curvature.
#[inline(always)]
fn add_bins<S: Simd>(
    _: S,
    sums: &mut Sums,
    units: &UnitPack,
    posterior: &[Posterior],
    coefficients: &[Pack],
) {
    let size = coefficients.len();
    let dimension = size - 1;
    let loadings = &coefficients[1..];
    let zero = S::F64::splat(0.0);
    let mut value = zero;
    let mut tilted_means = vec![Pack::default(); dimension];
    let mut bin = 0;
    for part in posterior {
        for state in part.states.chunks_exact(State::length(dimension)) {
            let (mean, covariance) = state.split_at(dimension);

            // d + c·m, cᵀVc and a.
            let mut predictor = S::F64::load(&coefficients[0]);
            let mut variance = zero;
            for j in 0..dimension {
                let mut shift = zero;
                for (&entry, loading) in covariance[j * dimension..].iter().zip(loadings) {
                    shift = S::F64::load(loading).mul_add(S::F64::splat(entry), shift);
                }
                let loading = S::F64::load(&loadings[j]);
                predictor = loading.mul_add(S::F64::splat(mean[j]), predictor);
                variance = loading.mul_add(shift, variance);
                tilted_means[j] = (shift + S::F64::splat(mean[j])).store();
            }

            // λ and y, which are both 0 where the count is missing.
            let mut log_rate = variance.mul_add(S::F64::splat(0.5), predictor);
            if let Some(offset) = units.offsets.get(bin) {
                log_rate = log_rate + S::F64::load(offset);
            }
            let count = S::F64::load(&units.counts[bin]);
            let rate = count.unless_nan(exp(log_rate), zero);
            let count = count.unless_nan(count, zero);

            value = value + (count * predictor - rate);
            add::<S>(&mut sums.gradient[0], count - rate);
            add::<S>(&mut sums.curvature[0], rate);
            for j in 0..dimension {
                let weighted = rate * S::F64::load(&tilted_means[j]);
                add::<S>(&mut sums.gradient[j + 1], count * S::F64::splat(mean[j]) - weighted);
                let row = &mut sums.curvature[(j + 1) * size..][..j + 2];
                add::<S>(&mut row[0], weighted);
                let entries = covariance[j * dimension..].iter().zip(&tilted_means);
                for (sum, (&entry, tilted)) in row[1..].iter_mut().zip(entries) {
                    let with_spread = rate.mul_add(S::F64::splat(entry), S::F64::load(sum));
                    *sum = weighted.mul_add(S::F64::load(tilted), with_spread).store();
                }
            }
            bin += 1;
        }
    }
    sums.value = value.store();
}

#[inline(always)]
fn add<S: Simd>(sum: &mut Pack, term: S::F64) {
    *sum = (S::F64::load(sum) + term).store();
}
