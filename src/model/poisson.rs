//! The Poisson log-likelihood, ℓ = Σ yᵢηᵢ - exp(ηᵢ) - ln yᵢ!, in double and in single precision.

use std::f64::consts::LOG2_E;
use std::sync::Arc;

use super::likelihood::{Likelihood, LogDensity, Objective};
use super::observation::Population;
use crate::numeric::elementary::{exp, exp2_minus_one};
use crate::numeric::simd::{Floats, Isa, Line, Pack, Simd, Upcoming, dispatch};
use crate::numeric::tiles::{GROUP, Projection, STRIP, tiles_in_strips};
use crate::numeric::{Matrix, Vector};

/// The η of a unit that is missing or is padding. With y = 0 it adds nothing to ℓ or its derivatives.
const ABSENT: f64 = -1e200;

pub struct PoissonLikelihood {
    population: Arc<Population>,
    counts: Vector,
    /// η at the centre.
    centred: Vector,
    /// λ = exp(η) at the point last evaluated.
    expected: Vector,
    per_unit: Vector,
    weighted_tuning: Matrix,
    projected_root: Matrix,
    kernel: Option<PoissonKernel>,
}

impl PoissonLikelihood {
    pub fn new(population: Arc<Population>) -> Self {
        let (units, d) = (population.tuning.rows(), population.tuning.columns());
        Self {
            population,
            counts: Vector::zeros(units),
            centred: Vector::zeros(units),
            expected: Vector::zeros(units),
            per_unit: Vector::zeros(units),
            weighted_tuning: Matrix::zeros(units, d),
            projected_root: Matrix::zeros(d, units),
            kernel: None,
        }
    }
}

impl Objective for PoissonLikelihood {
    fn evaluate(&mut self, deviation: &[f64]) -> LogDensity {
        self.expected.set_combination(deviation, &self.population.tuning_t);
        let (counts, centred) = (self.counts.packs(), self.centred.packs());
        dispatch!(Isa::active(), exponentiate(counts, centred, self.expected.packs_mut()))
    }

    fn gradient(&mut self, gradient: &mut Vector) {
        for ((residual, y), lambda) in
            self.per_unit.iter_mut().zip(&*self.counts).zip(&*self.expected)
        {
            *residual = y - lambda;
        }
        gradient.set_combination(&self.per_unit, &self.population.tuning);
    }

    fn curvature(&mut self, curvature: &mut Matrix) {
        self.weighted_tuning.set_scaled_rows(&self.expected, &self.population.tuning);
        curvature.set_product(&self.population.tuning_t, &self.weighted_tuning);
    }
}

impl Likelihood for PoissonLikelihood {
    fn observe(&mut self, counts: &[Option<f64>], centre: &[f64]) {
        self.population.predict(centre, &mut self.centred);
        let predictors: &mut [f64] = bytemuck::cast_slice_mut(self.centred.packs_mut());
        predictors[counts.len()..].fill(ABSENT);
        for ((count, predictor), given) in self.counts.iter_mut().zip(predictors).zip(counts) {
            *count = given.unwrap_or(0.0);
            *predictor = if given.is_some() { *predictor } else { ABSENT };
        }
    }

    fn constant(&self) -> f64 {
        -ln_factorials(&self.counts)
    }

    fn rise(&mut self, step: &[f64]) -> f64 {
        self.per_unit.set_combination(step, &self.population.tuning_t);
        let units = self.counts.iter().zip(&*self.expected).zip(&*self.per_unit);
        units.map(|((y, lambda), &change)| y * change - lambda * libm::expm1(change)).sum()
    }

    /// -Σ λᵢ qᵢ βᵢ, with qᵢ = βᵢᵀVβᵢ.
    fn skew(&mut self, root: &Matrix, skew: &mut Vector) {
        self.projected_root.set_product(root, &self.population.tuning_t);
        self.projected_root.column_squares(&mut self.per_unit);
        for (q, lambda) in self.per_unit.iter_mut().zip(&*self.expected) {
            *q *= -lambda;
        }
        skew.set_combination(&self.per_unit, &self.population.tuning);
    }

    /// Newton's method lowers a steep exponential by only about 1 in η an iteration. The surrogate is
    /// the usual start of a Poisson regression: least squares on ln(y + ½), weighted by y + ½.
    fn surrogate(&mut self, gradient: &mut Vector, curvature: &mut Matrix) -> bool {
        let units = self.counts.iter().zip(&*self.expected);
        if !units.fold(false, |steep, (y, &lambda)| steep | (lambda > 1000.0 * (y + 1.0))) {
            return false;
        }
        for (unit, &predictor) in self.centred.iter().enumerate() {
            let weight = self.counts[unit] + 0.5;
            (self.expected[unit], self.per_unit[unit]) = match predictor {
                ABSENT => (0.0, 0.0),
                _ => (weight, weight * (libm::log(weight) - predictor)),
            };
        }
        gradient.set_combination(&self.per_unit, &self.population.tuning);
        self.curvature(curvature);
        true
    }

    fn kernel(&mut self) -> Option<&PoissonKernel> {
        let kernel = self.kernel.get_or_insert_with(|| PoissonKernel::new(&self.population));
        let usable = kernel.set(&self.population, &self.counts, &self.centred, &self.expected);
        usable.then_some(kernel)
    }
}

/// Σ ln y!
fn ln_factorials(counts: &[f64]) -> f64 {
    static SMALL: std::sync::LazyLock<[f64; 64]> =
        std::sync::LazyLock::new(|| std::array::from_fn(|y| libm::lgamma(y as f64 + 1.0)));
    let small = &*SMALL;
    counts
        .iter()
        .map(|&y| small.get(y as u32 as usize).copied().unwrap_or_else(|| libm::lgamma(y + 1.0)))
        .sum()
}

/// Turns βᵢ·δ in `values` into λᵢ, and sums ℓ.
#[inline(always)]
fn exponentiate<S: Simd>(counts: &[Pack], centred: &[Pack], values: &mut [Pack]) -> LogDensity {
    let zero = S::F64::splat(0.0);
    let (mut sum, mut size) = (zero, zero);
    for ((count, centred), value) in counts.iter().zip(centred).zip(values) {
        let predictor = S::F64::load(centred) + S::F64::load(value);
        let (linear, expected) = (S::F64::load(count) * predictor, exp(predictor));
        sum = sum + (linear - expected);
        size = size + (linear.at_least(zero - linear) + expected);
        *value = expected.store();
    }
    LogDensity { value: sum.store().0.iter().sum(), magnitude: size.store().0.iter().sum() }
}

/// ℓ(centre + δ) - ℓ(centre) = (Bᵀy)·δ - Σ λᵢ (exp(βᵢ·δ) - 1), in bits, for tiles of δ.
///
/// The rates stay outside the exponential and the 1 is taken off each term, so rounding is in
/// proportion to how much ℓ changes, not to how large it is.
pub struct PoissonKernel {
    /// βᵢ log₂e, or zero for a unit that is left out.
    tuning: Projection,
    included: Vec<bool>,
    /// -λᵢ log₂e.
    rates: Vec<[f32; GROUP]>,
    /// Bᵀy log₂e.
    drive: Vector,
}

impl PoissonKernel {
    /// Spikes, seen or expected, in a bin for which rounding stays near 0.01 in a log weight.
    const MAX_SPIKES: f64 = 1e6;
    /// Below this η a rate is left out, before it underflows.
    const SILENT: f64 = -60.0;

    fn new(population: &Population) -> Self {
        let (units, d) = (population.tuning.rows(), population.tuning.columns());
        Self {
            tuning: Projection::new(&Matrix::zeros(units, d)),
            included: vec![false; units],
            rates: vec![[0.0; GROUP]; units.div_ceil(GROUP)],
            drive: Vector::zeros(d),
        }
    }

    /// Takes a bin's counts, and η and λ at its centre. Tells whether single precision will do.
    fn set(
        &mut self,
        population: &Population,
        counts: &[f64],
        centred: &[f64],
        expected: &[f64],
    ) -> bool {
        let mut changed = false;
        for (unit, rate) in self.rates.as_flattened_mut()[..counts.len()].iter_mut().enumerate() {
            let included = centred[unit] > Self::SILENT;
            changed |= std::mem::replace(&mut self.included[unit], included) != included;
            *rate = (-LOG2_E * expected[unit]) as f32;
        }
        if changed {
            self.tuning.set(&population.tuning, |unit| LOG2_E * f64::from(self.included[unit]));
        }
        self.drive.set_combination(counts, &population.tuning);
        self.drive.iter_mut().for_each(|drive| *drive *= LOG2_E);
        counts.iter().zip(expected).map(|(y, lambda)| y + lambda).sum::<f64>() < Self::MAX_SPIKES
    }

    /// Writes one line of `out` for each tile.
    #[inline(always)]
    pub fn evaluate<S: Simd>(&self, tiles: &[Line], out: &mut [Line], mut upcoming: Upcoming) {
        let d = self.drive.len();
        let in_strips = tiles_in_strips::<S>(out.len());
        for tile in (0..in_strips).step_by(STRIP) {
            self.evaluate_first::<S, STRIP>(&tiles[tile * d..], &mut out[tile..], &mut upcoming);
        }
        for tile in in_strips..out.len() {
            self.evaluate_first::<S, 1>(&tiles[tile * d..], &mut out[tile..], &mut upcoming);
        }
    }

    #[inline(always)]
    fn evaluate_first<S: Simd, const TILES: usize>(
        &self,
        tiles: &[Line],
        out: &mut [Line],
        upcoming: &mut Upcoming,
    ) {
        let (strip, mut sums) = (self.tuning.strip(tiles), [S::F32::splat(0.0); TILES]);
        let instalment = upcoming.instalment(self.rates.len());
        for (group, rates) in self.rates.iter().enumerate() {
            upcoming.fetch(instalment);
            let exponents = self.tuning.group::<S, TILES>(group, strip);
            for (exponents, &rate) in exponents.iter().zip(rates) {
                for (sum, &exponent) in sums.iter_mut().zip(exponents) {
                    *sum = exp2_minus_one(exponent).mul_add(S::F32::splat(rate), *sum);
                }
            }
        }
        for (k, &drive) in self.drive.iter().enumerate() {
            for (sum, tile) in sums.iter_mut().zip(strip) {
                *sum = S::F32::load(&tile[k]).mul_add(S::F32::splat(drive as f32), *sum);
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out = sum.store();
        }
    }
}
