//! How the state is observed.

use std::sync::Arc;

use ndarray::{ArrayRef1, ArrayRef2};

use super::family::Family;
use super::fields::PlaceFields;
use super::formula::{BuiltIn, Formulas};
use super::likelihood::{
    Custom, DerivativesFn, Differenced, FieldLikelihood, FormulaLikelihood, Likelihood,
    LogDensityFn, PopulationLikelihood, Recognised, WithDerivatives,
};
use super::population::Population;
use super::{RecordedUnits, finite, matrix_from_rows};
use crate::error::{Error, Result, require};
use crate::numeric::dense::dot;
use crate::numeric::{Matrix, Vector};

/// The distribution of a bin's observations, given the state.
///
/// In the built-in families the units are independent, `baseline` holds an αᵢ and `tuning` a row βᵢ
/// for each, and `bin_width` is Δ in seconds.
#[derive(Clone)]
pub struct Observation {
    density: Density,
    /// Whether derivatives are taken from the density's values, though it may have formulas for them.
    pub(crate) differenced: bool,
    pub(crate) recorded: Arc<RecordedUnits>,
}

#[derive(Clone)]
enum Density {
    BuiltIn(Arc<Population>),
    Custom {
        units: usize,
        log_density: LogDensityFn,
        derivatives: Option<DerivativesFn>,
    },
    /// With the population of a typical row, if they amount to a built-in family.
    Formulas(Arc<Formulas>, Option<Arc<Population>>),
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
        Self::of(Density::Custom { units, log_density: Arc::new(log_density), derivatives: None })
    }

    /// As [`Self::custom`], but faster and more exact: `derivatives(observations, state, gradient,
    /// hessian)` writes the log density's derivatives by the state to arrays that hold zeros.
    ///
    /// The filters compare them with differences at each mode, and fail if they are wrong.
    pub fn custom_with_derivatives(
        units: usize,
        log_density: impl Fn(&[Option<f64>], &[f64]) -> f64 + Send + Sync + 'static,
        derivatives: impl Fn(&[Option<f64>], &[f64], &mut ArrayRef1<f64>, &mut ArrayRef2<f64>)
        + Send
        + Sync
        + 'static,
    ) -> Self {
        let derivatives: Option<DerivativesFn> = Some(Arc::new(derivatives));
        Self::of(Density::Custom { units, log_density: Arc::new(log_density), derivatives })
    }

    pub(super) fn from_formulas(formulas: Arc<Formulas>) -> Self {
        let typical =
            formulas.built_in.clone().map(|mut own| own.population(&formulas.typical_row()));
        let recorded =
            RecordedUnits { names: formulas.columns.clone(), ..RecordedUnits::default() };
        Self {
            recorded: recorded.into(),
            ..Self::of(Density::Formulas(formulas, typical.map(Arc::new)))
        }
    }

    pub(crate) fn formulas(&self) -> Option<&Arc<Formulas>> {
        if let Density::Formulas(formulas, _) = &self.density { Some(formulas) } else { None }
    }

    fn of(density: Density) -> Self {
        Self { density, differenced: false, recorded: Arc::default() }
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
        let spreads = spreads.map_or_else(|| vec![1.0; units], <[f64]>::to_vec);
        let population = Population::new(family, bin_width, baseline, tuning, spreads);
        Ok(Self::of(Density::BuiltIn(Arc::new(population))))
    }

    /// The same Poisson units, with place fields.
    pub(crate) fn with_fields(mut self, fields: PlaceFields) -> Result<Self> {
        let key = "observation.fields";
        let population = self.poisson_population(key)?;
        let (units, d) = population.tuning.shape();
        let axes = fields.bumps.axes();
        require!(
            axes <= d,
            format!("{key}.centres"),
            "gives a position {axes} coordinates, but the state has only {d}; make them agree"
        );
        require!(
            fields.weights_t.columns() == units,
            format!("{key}.weights"),
            "has {} rows; give one for each of the {units} units",
            fields.weights_t.columns()
        );
        population.fields = Some(Arc::new(fields));
        Ok(self)
    }

    /// The same Poisson units, whose likelihood the filters raise to a power.
    pub(crate) fn tempered(mut self, power: f64) -> Result<Self> {
        let key = "observation.power";
        require!((1e-6..=1.0).contains(&power), key, "is {power:?}; choose from 1e-6 to 1");
        self.poisson_population(key)?.power = power;
        Ok(self)
    }

    fn poisson_population(&mut self, key: &str) -> Result<&mut Population> {
        match &mut self.density {
            Density::BuiltIn(own) if own.family == Family::Poisson => Ok(Arc::make_mut(own)),
            _ => Err(Error::invalid(key, "is only for the poisson family; remove it")),
        }
    }

    /// As many Gaussian units, with means of `tuning` times the state and variances of 1.
    pub(crate) fn standardised(&self, tuning: Matrix) -> Self {
        let units = self.units();
        let population =
            Population::new(Family::Gaussian, 1.0, &vec![0.0; units], tuning, vec![1.0; units]);
        Self::of(Density::BuiltIn(Arc::new(population)))
    }

    pub(crate) fn has_fields(&self) -> bool {
        self.population().is_some_and(|population| population.fields.is_some())
    }

    /// None unless it is of a built-in family. That of formulas may [change by row](Self::varying_population).
    pub(crate) fn population(&self) -> Option<&Population> {
        match &self.density {
            Density::BuiltIn(population) => Some(population),
            Density::Formulas(_, population) => population.as_deref(),
            Density::Custom { .. } => None,
        }
    }

    /// What finds the population of each row, if that changes.
    pub(crate) fn varying_population(&self) -> Option<&BuiltIn> {
        self.formulas()?.built_in.as_ref().filter(|own| own.varies_by_row)
    }

    pub(crate) fn units(&self) -> usize {
        match &self.density {
            Density::BuiltIn(population) => population.baseline.len(),
            Density::Custom { units, .. } => *units,
            Density::Formulas(formulas, _) => formulas.columns.len(),
        }
    }

    /// The greatest that a series' log-likelihood can be: counts have probabilities, of at most 1.
    /// An estimate from samples may stray above it, and is then brought back.
    pub(crate) fn log_likelihood_bound(&self) -> f64 {
        let counts = self.population().is_some_and(|own| own.family != Family::Gaussian);
        let counts = counts || self.formulas().is_some_and(|own| own.has_only_counts());
        if counts { 0.0 } else { f64::INFINITY }
    }

    /// The family whose values these observations may take. A custom density's are any real ones.
    fn values(&self) -> Family {
        self.population().map_or(Family::Gaussian, |population| population.family)
    }

    /// Says what is wrong with a unit's value, if it cannot be observed.
    pub(crate) fn objection(&self, unit: usize, y: f64) -> Option<&'static str> {
        self.formulas().map_or_else(|| self.values().objection(y), |own| own.objection(unit, y))
    }

    /// Whether it is quickly plain that no value of a bin has an [objection](Self::objection).
    pub(crate) fn plainly_accepts(&self, bin: &Vector) -> bool {
        self.formulas().is_none() && self.values().accepts(bin)
    }

    pub(super) fn likelihood(&self, dimension: usize) -> Box<dyn Likelihood> {
        match &self.density {
            Density::BuiltIn(population) => match &population.fields {
                Some(fields) => self.boxed(FieldLikelihood::new(population, fields), dimension),
                None => self.boxed(PopulationLikelihood::new(population.clone()), dimension),
            },
            Density::Formulas(formulas, population) => {
                match formulas.built_in.clone().zip(population.clone()) {
                    Some((built_in, own)) => {
                        self.boxed(Recognised::new(formulas.clone(), built_in, own), dimension)
                    }
                    None => self.boxed(FormulaLikelihood::new(formulas.clone()), dimension),
                }
            }
            Density::Custom { units, log_density, derivatives } => {
                let custom = Custom::new(log_density.clone(), *units, dimension);
                match derivatives.clone().filter(|_| !self.differenced) {
                    Some(derivatives) => Box::new(WithDerivatives::new(custom, derivatives)),
                    None => Box::new(Differenced::new(custom, dimension)),
                }
            }
        }
    }

    fn boxed(&self, exact: impl Likelihood + 'static, dimension: usize) -> Box<dyn Likelihood> {
        if self.differenced {
            Box::new(Differenced::new(exact, dimension))
        } else {
            Box::new(exact)
        }
    }

    /// The observations' share of γ: Σ Iᵢ ‖βᵢ‖², with Fisher's information at x = 0. For Poisson units
    /// that is the paper's Δ Σ exp(αᵢ) ‖βᵢ‖².
    pub(super) fn information(&self) -> Option<f64> {
        let is_constant = self.varying_population().is_none() && !self.has_fields();
        let population = self.population().filter(|_| is_constant)?;
        let units = population.intercepts.iter().zip(population.tuning.iter_rows()).enumerate();
        Some(
            units
                .map(|(index, (&eta, tuning))| {
                    population.power * population.unit(index).information(eta) * dot(tuning, tuning)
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
