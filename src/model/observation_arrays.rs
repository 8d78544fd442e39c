//! The built-in families from arrays, and their parameters back as arrays.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

use super::Observation;
use super::family::Family;
use super::population::Population;
use crate::error::Result;
use crate::numeric::arrays::split_rows;

impl Observation {
    /// Poisson counts with means Δ exp(αᵢ + βᵢ·x), so that αᵢ is a log rate per second.
    pub fn poisson_units(
        baseline: &ArrayRef1<f64>,
        tuning: &ArrayRef2<f64>,
        bin_width: f64,
    ) -> Result<Self> {
        Self::from_arrays(Family::Poisson, baseline, tuning, bin_width, None)
    }

    /// Zeros and ones, with odds Δ exp(αᵢ + βᵢ·x) on a one.
    pub fn bernoulli_units(
        baseline: &ArrayRef1<f64>,
        tuning: &ArrayRef2<f64>,
        bin_width: f64,
    ) -> Result<Self> {
        Self::from_arrays(Family::Bernoulli, baseline, tuning, bin_width, None)
    }

    /// Counts with means μᵢ = Δ exp(αᵢ + βᵢ·x) and variances μᵢ + μᵢ²/`dispersion`ᵢ.
    pub fn negative_binomial_units(
        baseline: &ArrayRef1<f64>,
        tuning: &ArrayRef2<f64>,
        bin_width: f64,
        dispersion: &ArrayRef1<f64>,
    ) -> Result<Self> {
        Self::from_arrays(Family::NegativeBinomial, baseline, tuning, bin_width, Some(dispersion))
    }

    /// Gaussian values with means αᵢ + βᵢ·x. The Gaussian filters also take a `variance` of 0.
    pub fn gaussian_units(
        baseline: &ArrayRef1<f64>,
        tuning: &ArrayRef2<f64>,
        variance: &ArrayRef1<f64>,
    ) -> Result<Self> {
        Self::from_arrays(Family::Gaussian, baseline, tuning, 1.0, Some(variance))
    }

    /// `spreads` holds each unit's dispersion or variance, in the families that have one.
    pub(super) fn from_arrays(
        family: Family,
        baseline: &ArrayRef1<f64>,
        tuning: &ArrayRef2<f64>,
        bin_width: f64,
        spreads: Option<&ArrayRef1<f64>>,
    ) -> Result<Self> {
        let spreads = spreads.map(ArrayRef1::to_vec);
        Self::of_family(
            family,
            &baseline.to_vec(),
            &split_rows(tuning),
            bin_width,
            spreads.as_deref(),
        )
    }

    /// The built-in family, as a model file names it: `poisson`, `bernoulli`, `negative_binomial` or
    /// `gaussian`. A custom density has none, nor any of the parameters below. Formulas have those of
    /// the family that they amount to, as far as they are the same at every step.
    pub fn family(&self) -> Option<&'static str> {
        Some(self.population()?.family.name())
    }

    /// Each unit's αᵢ.
    pub fn baseline(&self) -> Option<Array1<f64>> {
        let population = self.population().filter(|_| self.varying_population().is_none())?;
        Some(Array1::from(population.baseline.clone()))
    }

    /// Each unit's βᵢ, as a row. Any place fields of a model file are added to αᵢ + βᵢ·x.
    pub fn tuning(&self) -> Option<Array2<f64>> {
        Some(self.population_of_fixed_tuning()?.tuning.to_array())
    }

    /// Δ, in seconds. It is 1 for [`Self::gaussian_units`], whose values do not depend on it.
    pub fn bin_width(&self) -> Option<f64> {
        Some(self.population()?.bin_width)
    }

    /// Each unit's dispersion, in the negative binomial family.
    pub fn dispersion(&self) -> Option<Array1<f64>> {
        self.spreads_in(Family::NegativeBinomial)
    }

    /// Each unit's variance, in the Gaussian family.
    pub fn variance(&self) -> Option<Array1<f64>> {
        self.spreads_in(Family::Gaussian)
    }

    fn spreads_in(&self, family: Family) -> Option<Array1<f64>> {
        let population = self.population_of_fixed_tuning().filter(|own| own.family == family)?;
        Some(Array1::from(population.spreads.clone()))
    }

    /// The population, if no more than its baselines change from step to step.
    fn population_of_fixed_tuning(&self) -> Option<&Population> {
        self.population().filter(|_| self.varying_population().is_none_or(|own| !own.tuning_varies))
    }
}
