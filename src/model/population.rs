//! Independent units that each see the state through a linear predictor, and their likelihood.

use std::sync::Arc;

use super::family::{Family, LARGE_COUNT, Moments, Terms, Unit};
use super::kernel::Kernel;
use super::likelihood::{Likelihood, LogDensity, Objective};
use crate::numeric::elementary::exp;
use crate::numeric::simd::{Floats, Pack, Simd, dispatch};
use crate::numeric::{Matrix, Vector};

/// The η of a unit that is missing or is padding. With y = 0 a Poisson unit then adds nothing to ℓ.
pub const ABSENT: f64 = -1e200;

/// The greatest variance of a unit's η that counts as narrow.
const NARROW: f64 = 0.5;

/// ηᵢ = ln Δ + αᵢ + βᵢ·x, without the ln Δ for Gaussian units.
#[derive(Debug)]
pub struct Population {
    pub family: Family,
    pub bin_width: f64,
    pub baseline: Vec<f64>,
    /// Each unit's dispersion or variance.
    pub spreads: Vec<f64>,
    /// One row a unit.
    pub tuning: Matrix,
    pub tuning_t: Matrix,
    pub intercepts: Vec<f64>,
}

impl Population {
    /// Writes η at a state.
    pub fn predict(&self, state: &[f64], predictors: &mut Vector) {
        predictors.set_combination(state, &self.tuning_t);
        for (predictor, intercept) in predictors.iter_mut().zip(&self.intercepts) {
            *predictor += intercept;
        }
    }

    #[inline]
    pub fn unit(&self, index: usize) -> Unit {
        Unit { family: self.family, spread: self.spreads[index] }
    }
}

pub struct PopulationLikelihood {
    population: Arc<Population>,
    counts: Vector,
    has_large_count: bool,
    /// η at the centre.
    centred: Vector,
    /// η and each unit's [`Terms`], at the point last evaluated. A Poisson unit's twist is its bend.
    predictors: Vector,
    slopes: Vector,
    bends: Vector,
    twists: Vector,
    per_unit: Vector,
    kernel: Option<Kernel>,
}

impl PopulationLikelihood {
    pub fn new(population: Arc<Population>) -> Self {
        let units = population.tuning.rows();
        let vector = || Vector::zeros(units);
        Self {
            population,
            counts: vector(),
            has_large_count: false,
            centred: vector(),
            predictors: vector(),
            slopes: vector(),
            bends: vector(),
            twists: vector(),
            per_unit: vector(),
            kernel: None,
        }
    }

    /// Each unit that is not missing: its index, its family, y and η.
    fn present(&self) -> impl Iterator<Item = (usize, Unit, f64, f64)> {
        let units = self.centred.iter().zip(&*self.counts).zip(&*self.predictors).enumerate();
        let present = units.filter(|(_, ((centred, _), _))| **centred != ABSENT);
        present.map(|(index, ((_, &y), &eta))| (index, self.population.unit(index), y, eta))
    }

    /// Sets each unit's terms from its index, family, y and η, and sums their values.
    fn set_terms(&mut self, terms: impl Fn(&Self, usize, Unit, f64, f64) -> Terms) -> LogDensity {
        let mut sum = LogDensity::default();
        for index in 0..self.counts.len() {
            let (unit, y, eta) =
                (self.population.unit(index), self.counts[index], self.predictors[index]);
            let own = if self.centred[index] == ABSENT {
                Terms::default()
            } else {
                terms(self, index, unit, y, eta)
            };
            (self.slopes[index], self.bends[index], self.twists[index]) =
                (own.slope, own.bend, own.twist);
            sum.value += own.value;
            sum.magnitude += own.value.abs() + (own.slope * eta).abs();
        }
        sum
    }

    /// Writes qᵢ = βᵢᵀVβᵢ to `per_unit`, and tells whether all are narrow.
    fn project(&mut self, root: &Matrix) -> bool {
        self.per_unit.set_column_squares_of_product(root, &self.population.tuning_t);
        let units = self.per_unit.iter().zip(&*self.centred);
        self.population.family == Family::Gaussian
            || units.fold(true, |all, (&q, &eta)| all & ((q <= NARROW) | (eta == ABSENT)))
    }
}

impl Objective for PopulationLikelihood {
    fn evaluate(&mut self, deviation: &[f64]) -> LogDensity {
        self.predictors.set_combination(deviation, &self.population.tuning_t);
        if self.population.family == Family::Poisson && !self.has_large_count {
            let given = [self.counts.packs(), self.centred.packs()];
            let terms =
                [self.predictors.packs_mut(), self.slopes.packs_mut(), self.bends.packs_mut()];
            return dispatch!(poisson_terms(given, terms));
        }
        self.predictors.iter_mut().zip(&*self.centred).for_each(|(eta, centred)| *eta += centred);
        self.set_terms(|_, _, unit, y, eta| unit.terms(y, eta))
    }

    fn gradient(&mut self, gradient: &mut Vector) {
        gradient.set_combination(&self.slopes, &self.population.tuning);
    }

    fn curvature(&mut self, curvature: &mut Matrix) {
        curvature.set_weighted_gram(&self.population.tuning_t, &self.bends);
    }
}

impl Likelihood for PopulationLikelihood {
    fn observe(&mut self, counts: &[Option<f64>], centre: &[f64]) {
        self.population.predict(centre, &mut self.centred);
        let predictors: &mut [f64] = bytemuck::cast_slice_mut(self.centred.packs_mut());
        predictors[counts.len()..].fill(ABSENT);
        for ((count, predictor), given) in self.counts.iter_mut().zip(predictors).zip(counts) {
            *count = given.unwrap_or(0.0);
            *predictor = if given.is_some() { *predictor } else { ABSENT };
        }
        self.has_large_count = self.counts.iter().fold(false, |any, &y| any | (y > LARGE_COUNT));
    }

    fn constant(&self) -> f64 {
        self.present().map(|(_, unit, y, _)| unit.constant(y)).sum()
    }

    fn rise(&mut self, step: &[f64]) -> f64 {
        self.per_unit.set_combination(step, &self.population.tuning_t);
        self.present().map(|(index, unit, y, eta)| unit.rise(y, eta, self.per_unit[index])).sum()
    }

    /// Σ ℓᵢ''' qᵢ βᵢ.
    fn skew(&mut self, root: &Matrix, skew: &mut Vector) -> bool {
        let narrow = self.project(root);
        let twists =
            if self.population.family == Family::Poisson { &self.bends } else { &self.twists };
        self.per_unit.iter_mut().zip(&**twists).for_each(|(q, twist)| *q *= -twist);
        skew.set_combination(&self.per_unit, &self.population.tuning);
        narrow
    }

    /// Newton's method lowers a steep exponential by only about 1 in η an iteration. The surrogate is
    /// the usual start of a Poisson regression: least squares on ln(y + ½), weighted by y + ½.
    fn use_surrogate(&mut self) -> bool {
        let units = self.counts.iter().zip(&*self.bends);
        let steep = self.population.family == Family::Poisson
            && units.fold(false, |steep, (y, &rate)| steep | (rate > 1000.0 * (y + 1.0)));
        if steep {
            self.set_terms(|_, _, _, y, eta| Terms {
                slope: (y + 0.5) * (libm::log(y + 0.5) - eta),
                bend: y + 0.5,
                ..Terms::default()
            });
        }
        steep
    }

    fn linearise(&mut self) -> bool {
        self.set_terms(|_, _, unit, y, eta| {
            let Moments { mean, variance, gain } = unit.moments(eta);
            let slope = (y - mean) * (gain / variance);
            Terms { slope, bend: gain * (gain / variance), ..Terms::default() }
        });
        self.slopes.iter().chain(&*self.bends).all(|term| term.is_finite())
    }

    fn average_over(&mut self, root: &Matrix) -> bool {
        let narrow = self.project(root);
        if narrow {
            self.set_terms(|own, index, unit, y, eta| unit.averaged(y, eta, own.per_unit[index]));
        }
        narrow
    }

    fn kernel(&mut self) -> Option<&Kernel> {
        let kernel = self.kernel.get_or_insert_with(|| Kernel::new(&self.population));
        kernel
            .set(&self.population, &self.counts, &self.centred, &self.slopes, &self.bends)
            .then_some(kernel)
    }
}

/// Given βᵢ·δ in `predictors`, writes η and the terms of Poisson units, and sums ℓ = Σ yη - exp(η).
#[inline(always)]
fn poisson_terms<S: Simd>(
    _: S,
    [counts, centred]: [&[Pack]; 2],
    [predictors, slopes, bends]: [&mut [Pack]; 3],
) -> LogDensity {
    let zero = S::F64::splat(0.0);
    let (mut sum, mut size) = (zero, zero);
    for pack in 0..counts.len() {
        let (y, eta) = (
            S::F64::load(&counts[pack]),
            S::F64::load(&centred[pack]) + S::F64::load(&predictors[pack]),
        );
        let (linear, rate) = (y * eta, exp(eta));
        sum = sum + (linear - rate);
        size = size + (linear.at_least(zero - linear) + rate);
        (predictors[pack], slopes[pack], bends[pack]) =
            (eta.store(), (y - rate).store(), rate.store());
    }
    LogDensity { value: sum.store().0.iter().sum(), magnitude: size.store().0.iter().sum() }
}
