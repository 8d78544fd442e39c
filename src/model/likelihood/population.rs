//! The likelihood of a built-in family: ℓ(x) = Σᵢ ℓᵢ(ηᵢ), with ηᵢ linear in x.
//!
//! So ∇ℓ = Σ ℓᵢ′ βᵢ and -∇²ℓ = Σ (-ℓᵢ″) βᵢβᵢᵀ, from each unit's derivatives by its own η.
//!
//! A Poisson likelihood to the power τ is, but for a constant, that of the counts τy with the means τλ.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::unit_terms::{BinValues, UnitTerms};
use super::{BinDensity, Expansion, Likelihood, LogDensity, Objective};
use crate::model::family::{Family, LARGE_COUNT, Terms, Unit};
use crate::model::kernel::Kernel;
use crate::model::population::{ABSENT, Population};
use crate::numeric::dense::largest;
use crate::numeric::simd::{Doubles, Floats, PACK, Simd, dispatch};
use crate::numeric::{Matrix, Vector};

/// The greatest variance of a unit's η that counts as narrow.
const NARROW: f64 = 0.5;
/// A Poisson ℓ is steep where some rate is so many times its count.
const STEEP: f64 = 1000.0;

pub struct PopulationLikelihood {
    bin: PopulationBin,
    scratch: UnitTerms,
    kernel: Option<Kernel>,
    offsets: Option<Vector>,
}

struct PopulationBin {
    population: Arc<Population>,
    observed: BinValues,
    greatest_count: f64,
    /// η at the centre.
    centred: Vector,
}

impl PopulationLikelihood {
    pub fn new(population: Arc<Population>) -> Self {
        let units = population.tuning.rows();
        let observed = BinValues { counts: Vector::zeros(units), weights: Vector::zeros(units) };
        let centred = Vector::zeros(units);
        Self {
            bin: PopulationBin { population, observed, greatest_count: 0.0, centred },
            scratch: UnitTerms::zeros(units),
            kernel: None,
            offsets: None,
        }
    }

    pub fn population(&self) -> &Population {
        &self.bin.population
    }

    /// For a change before the next bin. If it is to more than the intercepts, the kernel is made anew.
    pub fn population_mut(&mut self, changes_tuning: bool) -> &mut Population {
        self.kernel.take_if(|_| changes_tuning);
        Arc::make_mut(&mut self.bin.population)
    }
}

impl PopulationBin {
    /// Each unit that is not missing: its index, its distribution and y.
    fn present(&self) -> impl Iterator<Item = (usize, Unit, f64)> {
        let units = self.centred.iter().zip(&*self.observed.counts).enumerate();
        let present = units.filter(|(_, (centred, _))| **centred != ABSENT);
        present.map(|(index, (_, &y))| (index, self.population.unit(index), y))
    }

    #[inline]
    fn evaluate(&self, deviation: &[f64], units: &mut UnitTerms) -> LogDensity {
        units.predictors.set_affine(&self.centred, deviation, &self.population.tuning_t);
        if self.greatest_count > LARGE_COUNT && self.population.family != Family::Gaussian {
            return self.set_terms(units, |_, unit, y, eta| unit.terms(y, eta));
        }
        units.evaluate(&self.population, &self.observed)
    }

    /// Sets each unit's terms from its index, distribution, y and η, and sums their values.
    fn set_terms(
        &self,
        units: &mut UnitTerms,
        terms_of: impl Fn(usize, Unit, f64, f64) -> Terms,
    ) -> LogDensity {
        units.scores.clear();
        units.informations.clear();
        let mut sum = LogDensity::default();
        for (index, unit, y) in self.present() {
            let eta = units.predictors[index];
            let terms = terms_of(index, unit, y, eta);
            units.set_unit(index, terms);
            sum.value += terms.value;
            sum.magnitude += terms.value.abs() + (terms.score * eta).abs();
        }
        sum
    }

    /// Replaces an expansion's derivatives with those that each unit's new terms give.
    fn replace_terms(
        &self,
        expansion: &mut Expansion,
        terms_of: impl Fn(usize, Unit, f64, f64) -> Terms,
    ) {
        self.set_terms(&mut expansion.units, terms_of);
        self.sum_scores(expansion);
    }

    #[inline]
    fn sum_scores(&self, expansion: &mut Expansion) {
        expansion.gradient.set_product(&self.population.tuning_t, &expansion.units.scores);
    }

    /// What makes the value τ ln p(y | x). No rate changes it, so it is found where λ = y.
    fn tempered_constant(&self) -> f64 {
        let power = self.population.power;
        let greatest_value = |unit: Unit, y: f64| unit.terms(y, libm::log(y)).value;
        let of_unit = |(index, unit, tempered): (usize, Unit, f64)| {
            let y = (tempered / power).round();
            let log_probability = greatest_value(unit, y) + self.population.constant(index, y);
            power * log_probability - greatest_value(unit, tempered)
        };
        self.present().filter(|&(.., y)| y > 0.0).map(of_unit).sum()
    }

    /// Writes the variance of each η, βᵢᵀVβᵢ, and tells whether all are narrow.
    fn project(&self, root: &Matrix, variances: &mut Vector) -> bool {
        variances.set_column_squares_of_product(root, &self.population.tuning_t);
        self.population.family == Family::Gaussian
            || dispatch!(are_within(variances, 0.0..=NARROW, &self.centred))
    }
}

/// Writes the counts, with 0 and an absent η for those that are missing. Returns the greatest.
#[inline(always)]
fn take_counts<S: Simd>(_: S, given: &Vector, counts: &mut Vector, etas: &mut Vector) -> f64 {
    let zero = S::F64::splat(0.0);
    let absent = S::F64::splat(ABSENT);
    let mut greatest = zero;
    let taken = counts.packs_mut().iter_mut().zip(etas.packs_mut());
    for (given, (count, eta)) in given.packs().iter().zip(taken) {
        let given = S::F64::load(given);
        *count = given.unless_nan(given, zero).store();
        *eta = given.unless_nan(S::F64::load(eta), absent).store();
        greatest = greatest.at_least(given);
    }
    if let Some(last) = etas.packs_mut().last_mut() {
        let units = given.len() - given.len().saturating_sub(1) / PACK * PACK;
        *last = S::F64::load(last).first_lanes(units, absent).store();
    }
    largest(greatest.store().0)
}

/// Whether the value of every unit that is not absent lies in the `range`.
#[inline(always)]
fn are_within<S: Simd>(_: S, values: &Vector, range: RangeInclusive<f64>, etas: &Vector) -> bool {
    let (least, greatest) = (S::F64::splat(*range.start()), S::F64::splat(*range.end()));
    let mut excess = S::F64::splat(0.0);
    for (values, etas) in values.packs().iter().zip(etas.packs()) {
        let is_present = S::F64::load(etas) - S::F64::splat(ABSENT);
        let value = is_present.if_positive(S::F64::load(values), least);
        excess = excess + (value.at_least(greatest) - greatest) + (least - value.at_most(least));
    }
    excess.sum() == 0.0
}

impl BinDensity for PopulationLikelihood {
    fn set_bin(&mut self, counts: &Vector, centre: &[f64]) {
        let PopulationBin { population, observed, greatest_count, centred } = &mut self.bin;
        population.write_predictors(centre, centred);
        if let Some(offsets) = &self.offsets {
            centred.add(1.0, offsets);
        }
        *greatest_count = dispatch!(take_counts(counts, &mut observed.counts, &mut *centred));
        let weights = observed.weights.iter_mut().zip(&**counts).zip(&population.spreads);
        match population.family {
            Family::Poisson if population.power == 1.0 => {}
            Family::Poisson => {
                let log_power = libm::log(population.power);
                observed.counts.iter_mut().for_each(|y| *y *= population.power);
                centred.iter_mut().for_each(|eta| *eta += log_power);
            }
            Family::Bernoulli => {
                weights.for_each(|((failures, y), _)| *failures = (1.0 - y).max(0.0))
            }
            Family::NegativeBinomial => weights.for_each(|((failures, _), r)| *failures = *r),
            Family::Gaussian => weights.for_each(|((precision, y), variance)| {
                *precision = if y.is_nan() { 0.0 } else { variance.recip() };
            }),
        }
    }

    fn value(&mut self, deviation: &[f64]) -> LogDensity {
        self.bin.evaluate(deviation, &mut self.scratch)
    }

    fn constant(&self) -> f64 {
        let population = &self.bin.population;
        if population.family == Family::Gaussian {
            return self.bin.present().map(|(index, ..)| population.constant(index, 0.0)).sum();
        }
        if population.power != 1.0 {
            return self.bin.tempered_constant();
        }
        // A missing count is held as 0, whose constant is 0.
        population.sum_of_constants(&self.bin.observed.counts, self.bin.greatest_count)
    }
}

impl Objective for PopulationLikelihood {
    fn expand(&mut self, at: &mut Expansion, _spread: &Matrix) -> LogDensity {
        at.density = self.bin.evaluate(&at.deviation, &mut at.units);
        self.bin.sum_scores(at);
        at.density
    }

    fn curvature(&mut self, at: &Expansion, curvature: &mut Matrix) {
        curvature.set_weighted_gram(&self.bin.population.tuning_t, &at.units.informations);
    }

    fn is_concave(&self) -> bool {
        true
    }
}

impl Likelihood for PopulationLikelihood {
    fn expansion(&self) -> Expansion {
        let (units, dimension) = self.bin.population.tuning.shape();
        Expansion::new(dimension, units)
    }

    fn set_offsets(&mut self, offsets: &Vector) -> bool {
        self.offsets.get_or_insert_with(|| offsets.clone()).set(offsets);
        true
    }

    fn rise(&mut self, from: &Expansion, step: &[f64]) -> f64 {
        let changes = &mut self.scratch.predictors;
        changes.set_combination(step, &self.bin.population.tuning_t);
        let rise = |(index, unit, y): (usize, Unit, f64)| {
            unit.rise(y, from.units.predictors[index], changes[index])
        };
        self.bin.present().map(rise).sum()
    }

    /// s = Σ ℓᵢ‴ (βᵢᵀVβᵢ) βᵢ.
    fn skew(&mut self, at: &Expansion, root: &Matrix, skew: &mut Vector) -> bool {
        let population = &self.bin.population;
        if population.family == Family::Gaussian {
            skew.clear();
            return true;
        }
        let weights = &mut self.scratch.predictors;
        let is_narrow = self.bin.project(root, weights);
        weights.multiply_entries(-1.0, &at.units.informations);
        if population.family != Family::Poisson {
            weights.multiply_entries(1.0, &at.units.asymmetries);
        }
        skew.set_product(&population.tuning_t, weights);
        is_narrow
    }

    /// Newton's method lowers a steep exponential by only about 1 in η an iteration. The quadratic is
    /// the usual start of a Poisson regression: least squares on ln(y + ½), weighted by y + ½.
    fn replace_if_steep(&mut self, expansion: &mut Expansion) -> bool {
        let mut units = self.bin.observed.counts.iter().zip(&*expansion.units.informations);
        let is_steep = self.bin.population.family == Family::Poisson
            && !(..STEEP).contains(&expansion.density.magnitude)
            && units.any(|(y, &rate)| rate > STEEP * (y + 1.0));
        if is_steep {
            self.bin.replace_terms(expansion, |_, _, y, eta| Terms {
                score: (y + 0.5) * (libm::log(y + 0.5) - eta),
                information: y + 0.5,
                ..Terms::default()
            });
        }
        is_steep
    }

    /// The linearised score is ℓ′ itself, and the information is Fisher's. That is -ℓ″ too, except
    /// for the negative binomial, where -ℓ″ = (y + r)pq and Fisher's is rp.
    fn linearise(&mut self, expansion: &mut Expansion) -> bool {
        let UnitTerms { informations, asymmetries, .. } = &mut expansion.units;
        if self.bin.population.family == Family::NegativeBinomial {
            for (index, unit, y) in self.bin.present() {
                informations[index] =
                    unit.information_from(y, informations[index], asymmetries[index]);
            }
        }
        // An observation with a variance of 0, or none, cannot be weighed.
        dispatch!(are_within(informations, f64::MIN_POSITIVE..=f64::MAX, &self.bin.centred))
    }

    fn average(&mut self, expansion: &mut Expansion, root: &Matrix) -> bool {
        let variances = &mut self.scratch.predictors;
        let is_narrow = self.bin.project(root, variances);
        if is_narrow {
            let averaged = |index, unit: Unit, y, eta| unit.averaged(y, eta, variances[index]);
            self.bin.replace_terms(expansion, averaged);
        }
        is_narrow
    }

    fn kernel(&mut self) -> Option<&Kernel> {
        let PopulationBin { population, observed, centred, .. } = &self.bin;
        let at_centre = &mut self.scratch;
        at_centre.predictors.set(centred);
        at_centre.evaluate(population, observed);
        let kernel = self.kernel.get_or_insert_with(|| Kernel::new(population));
        kernel
            .set(population, &observed.counts, centred, &at_centre.scores, &at_centre.informations)
            .then_some(kernel)
    }
}
