//! How the state is observed.

use std::sync::Arc;

use super::differenced::{Density, Differenced, Values};
use super::family::Family;
use super::likelihood::Likelihood;
use super::population::{Population, PopulationLikelihood};
use super::{RecordedUnits, finite, matrix_from_rows};
use crate::error::{Result, require};
use crate::numeric::dense::dot;

/// The distribution of a bin's observations, given the state.
///
/// In the built-in families the units are independent, `baseline` holds an αᵢ and `tuning` a row βᵢ
/// for each, and `bin_width` is Δ in seconds.
#[derive(Clone)]
pub struct Observation {
    source: Source,
    /// Whether a built-in family's derivatives are taken from its values, as a custom one's are.
    pub(crate) differenced: bool,
    pub(crate) recorded: Arc<RecordedUnits>,
}

#[derive(Clone)]
enum Source {
    BuiltIn(Arc<Population>),
    Custom { units: usize, density: Density },
}

impl Observation {
    /// The row form of [`Self::poisson_units`].
    #[doc(hidden)]
    pub fn poisson(baseline: &[f64], tuning: &[Vec<f64>], bin_width: f64) -> Result<Self> {
        Self::of_family(Family::Poisson, baseline, tuning, bin_width, None)
    }

    /// The row form of [`Self::bernoulli_units`].
    #[doc(hidden)]
    pub fn bernoulli(baseline: &[f64], tuning: &[Vec<f64>], bin_width: f64) -> Result<Self> {
        Self::of_family(Family::Bernoulli, baseline, tuning, bin_width, None)
    }

    /// The row form of [`Self::negative_binomial_units`].
    #[doc(hidden)]
    pub fn negative_binomial(
        baseline: &[f64],
        tuning: &[Vec<f64>],
        bin_width: f64,
        dispersion: &[f64],
    ) -> Result<Self> {
        Self::of_family(Family::NegativeBinomial, baseline, tuning, bin_width, Some(dispersion))
    }

    /// The row form of [`Self::gaussian_units`].
    #[doc(hidden)]
    pub fn gaussian(baseline: &[f64], tuning: &[Vec<f64>], variance: &[f64]) -> Result<Self> {
        Self::of_family(Family::Gaussian, baseline, tuning, 1.0, Some(variance))
    }

    /// Any model: `log_density(observations, state)` is ln p(y | x) for a bin of so many `units`,
    /// of which those that are missing are `None`.
    ///
    /// The Laplace filters need it to be smooth, and take its derivatives by finite differences.
    pub fn custom(
        units: usize,
        log_density: impl Fn(&[Option<f64>], &[f64]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            source: Source::Custom { units, density: Arc::new(log_density) },
            differenced: true,
            recorded: Arc::default(),
        }
    }

    pub(crate) fn of_family(
        family: Family,
        baseline: &[f64],
        tuning: &[Vec<f64>],
        bin_width: f64,
        spreads: Option<&[f64]>,
    ) -> Result<Self> {
        require!(
            bin_width > 0.0 && bin_width.is_finite(),
            "bin_width",
            "is {bin_width}; write a positive number of seconds"
        );
        require!(
            !baseline.is_empty(),
            "observation.baseline",
            "is empty; give a value for each unit"
        );
        finite("observation.baseline", baseline)?;
        let units = baseline.len();
        let one_each = |key: &str, count: usize| {
            require!(
                count == units,
                format!("observation.{key}"),
                "has {count} entries, but `baseline` has {units}; give one of each for every unit"
            );
            Ok(())
        };
        one_each("tuning", tuning.len())?;
        let tuning = matrix_from_rows("observation.tuning", tuning, [units, tuning[0].len()])?;
        if let Some(key) = family.spread_key() {
            one_each(key, spreads.map_or(0, <[f64]>::len))?;
            for (unit, spread) in spreads.into_iter().flatten().enumerate() {
                let may_be_zero = family == Family::Gaussian;
                require!(
                    (*spread > 0.0 && spread.is_normal()) || (may_be_zero && *spread == 0.0),
                    format!("observation.{key}[{unit}]"),
                    "is {spread}; write a positive number{}",
                    if may_be_zero { ", or 0" } else { "" }
                );
            }
        }
        let exposure = if family == Family::Gaussian { 0.0 } else { libm::log(bin_width) };
        let population = Population {
            family,
            bin_width,
            baseline: baseline.to_vec(),
            spreads: spreads.map_or_else(|| vec![1.0; units], <[f64]>::to_vec),
            tuning_t: tuning.transposed(),
            tuning,
            intercepts: baseline.iter().map(|alpha| exposure + alpha).collect(),
        };
        Ok(Self {
            source: Source::BuiltIn(Arc::new(population)),
            differenced: false,
            recorded: Arc::default(),
        })
    }

    /// None for a custom density.
    pub(crate) fn population(&self) -> Option<&Population> {
        if let Source::BuiltIn(population) = &self.source { Some(population) } else { None }
    }

    pub(crate) fn units(&self) -> usize {
        match &self.source {
            Source::BuiltIn(population) => population.baseline.len(),
            Source::Custom { units, .. } => *units,
        }
    }

    /// The greatest that a series' log-likelihood can be: counts have probabilities, of at most 1.
    /// An estimate from samples may stray above it, and is then brought back.
    pub(crate) fn log_likelihood_bound(&self) -> f64 {
        let counts = self.population().is_some_and(|own| own.family != Family::Gaussian);
        if counts { 0.0 } else { f64::INFINITY }
    }

    /// Says what is wrong with a value, if it cannot be observed.
    #[inline]
    pub(crate) fn objection(&self, value: f64) -> Option<&'static str> {
        self.population().map_or(Family::Gaussian, |population| population.family).objection(value)
    }

    pub(super) fn likelihood(&self, dimension: usize) -> Box<dyn Likelihood> {
        let values = match &self.source {
            Source::BuiltIn(population) if !self.differenced => {
                return Box::new(PopulationLikelihood::new(population.clone()));
            }
            Source::BuiltIn(population) => {
                Values::BuiltIn(Box::new(PopulationLikelihood::new(population.clone())))
            }
            Source::Custom { units, density } => Values::Custom {
                density: density.clone(),
                counts: vec![None; *units],
                centre: vec![0.0; dimension],
                state: vec![0.0; dimension],
            },
        };
        Box::new(Differenced::new(values, dimension))
    }

    /// The observations' share of γ: Σ Iᵢ ‖βᵢ‖², with Fisher's information at x = 0. For Poisson units
    /// that is the paper's Δ Σ exp(αᵢ) ‖βᵢ‖².
    pub(super) fn information(&self) -> Option<f64> {
        let population = self.population()?;
        let units = population.intercepts.iter().zip(population.tuning.iter_rows()).enumerate();
        Some(
            units
                .map(|(index, (&eta, tuning))| {
                    population.unit(index).information(eta) * dot(tuning, tuning)
                })
                .sum(),
        )
    }
}

impl std::fmt::Debug for Observation {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_struct("Observation")
            .field("units", &self.units())
            .field("population", &self.population())
            .finish_non_exhaustive()
    }
}
