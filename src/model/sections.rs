//! The tables of a model file of matrices, each with the part of a model that it makes.

use std::sync::Arc;

use ndarray::aview1;
use serde::Deserialize;

use super::covariance::Covariance;
use super::family::Family;
use super::fields::{Bumps, PlaceFields};
use super::recorded::check_lags;
use super::rows::array_from_rows;
use super::{Dynamics, Initial, KalmanModel, Model, Observation, Readout, RecordedUnits, finite};
use crate::error::{Error, Result, require};
use crate::numeric::Matrix;

type Rows = Vec<Vec<f64>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `mean`")]
pub struct InitialSection {
    mean: Vec<f64>,
    covariance: Option<Rows>,
}

impl InitialSection {
    pub fn build(self) -> Result<Initial> {
        match self.covariance {
            Some(covariance) => Initial::gaussian(&self.mean, &covariance),
            None => Initial::exact(&self.mean),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `transition` and `noise`")]
pub struct DynamicsSection {
    transition: Rows,
    noise: Rows,
    offset: Option<Vec<f64>>,
}

impl DynamicsSection {
    pub fn build(self) -> Result<Dynamics> {
        let dynamics = Dynamics::linear(&self.transition, &self.noise)?;
        match self.offset {
            Some(offset) => dynamics.with_offset(&aview1(&offset)),
            None => Ok(dynamics),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `centres`, `widths` and `weights`")]
struct FieldsSection {
    centres: Rows,
    widths: Vec<f64>,
    weights: Rows,
}

impl FieldsSection {
    pub fn build(self) -> Result<PlaceFields> {
        let count = self.centres.len();
        require!(count > 0, "centres", "is empty; give a row for each bump, or remove the table");
        let centres = array_from_rows("centres", &self.centres, [count, self.centres[0].len()])?;
        let bumps = Bumps::new(&centres, &aview1(&self.widths))?;
        let weights = array_from_rows("weights", &self.weights, [self.weights.len(), count])?;
        PlaceFields::new(bumps, &weights)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `family`, `baseline` and `tuning`")]
pub struct ObservationSection {
    #[serde(default)]
    family: Family,
    baseline: Vec<f64>,
    tuning: Rows,
    dispersion: Option<PerUnit>,
    variance: Option<PerUnit>,
    #[serde(default)]
    units: Vec<String>,
    #[serde(default)]
    lags: Vec<usize>,
    fields: Option<FieldsSection>,
    power: Option<f64>,
    widening: Option<Vec<f64>>,
    /// These two are for `[kalman]` alone.
    correlation: Option<Rows>,
    dynamics: Option<DynamicsSection>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list with one for each unit")]
enum PerUnit {
    Shared(f64),
    Each(Vec<f64>),
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table with `baseline`, `weights`, `offset` and `variance`"
)]
pub struct ReadoutSection {
    baseline: Vec<f64>,
    weights: Rows,
    offset: Vec<f64>,
    variance: f64,
}

impl ReadoutSection {
    pub fn build(self, model: &Model) -> Result<Readout> {
        let units = model.units();
        let axes = self.offset.len();
        require!(
            self.baseline.len() == units,
            "baseline",
            "has {} values; give one for each of the {units} units",
            self.baseline.len()
        );
        require!(
            (1..=model.dimension() / 2).contains(&axes),
            "offset",
            "has {axes} values; give one for each velocity, at most half the state"
        );
        require!(
            self.variance >= 0.0 && self.variance.is_finite(),
            "variance",
            "must be 0 or more"
        );
        finite("baseline", &self.baseline).and(finite("offset", &self.offset))?;
        let weights = array_from_rows(
            "weights",
            &self.weights,
            [self.weights.len().max(1).next_multiple_of(units), axes],
        )?;
        Ok(Readout {
            baseline: self.baseline.into(),
            weights,
            offset: self.offset.into(),
            variance: self.variance,
        })
    }
}

impl ObservationSection {
    /// Takes out the units' names and lags.
    pub fn take_recorded(&mut self) -> Result<RecordedUnits> {
        let misplaced =
            [("correlation", self.correlation.is_some()), ("dynamics", self.dynamics.is_some())];
        for (key, is_given) in misplaced {
            require!(
                !is_given,
                format!("observation.{key}"),
                "is only for the table [kalman]; remove it"
            );
        }
        let names = std::mem::take(&mut self.units);
        let lags = std::mem::take(&mut self.lags);
        let units = self.baseline.len();
        require!(
            names.is_empty() || names.len() == units,
            "observation.units",
            "has {} entries, but `baseline` has {units}; give one for each unit",
            names.len()
        );
        if !lags.is_empty() {
            check_lags(&lags, units)?;
        }
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = names.iter().find(|name| !seen.insert(*name)) {
            return Err(Error::invalid(
                "observation.units",
                format!("has `{twice}` twice; rename one"),
            ));
        }
        Ok(RecordedUnits { names, lags, ..RecordedUnits::default() })
    }

    /// As the `[kalman]` table, which describes the units of `model` again.
    pub fn build_kalman(mut self, model: &Model, bin_width: f64) -> Result<KalmanModel> {
        require!(self.family == Family::Gaussian, "observation.family", "must be \"gaussian\"");
        require!(
            self.baseline.len() == model.units(),
            "observation.baseline",
            "needs a value for each of the {} units",
            model.units()
        );
        let shared = [
            ("units", self.units.is_empty() || self.units == model.observation.unit_names()),
            ("lags", self.lags.is_empty() || self.lags == model.observation.lags()),
        ];
        for (key, agrees) in shared {
            require!(
                agrees,
                format!("observation.{key}"),
                "differs from that of [observation], which holds for every method; remove it"
            );
        }
        let correlation = self.correlation.take();
        let dynamics = self.dynamics.take().map(|section| {
            let initial = model.initial.clone();
            let observation = model.observation.clone();
            Ok(Model::new(initial, section.build()?, observation)?.dynamics)
        });
        let dynamics = dynamics.transpose().map_err(Error::within("observation"))?;
        let observation = self.build(bin_width)?;
        let own = Model::new(model.initial.clone(), model.dynamics.clone(), observation)?;
        let correlation = correlation.map(|rows| read_correlation(&rows, &own)).transpose()?;
        Ok(KalmanModel { observation: own.observation, correlation, dynamics })
    }

    pub fn build(self, bin_width: f64) -> Result<Observation> {
        let family = self.family;
        let mut spreads = None;
        for (key, given) in [("dispersion", self.dispersion), ("variance", self.variance)] {
            let place = format!("observation.{key}");
            let wanted = family.spread_key() == Some(key);
            require!(
                given.is_some() || !wanted,
                place,
                "is missing; the {} family needs it",
                family.name()
            );
            require!(
                given.is_none() || wanted,
                place,
                "has no meaning in the {} family; remove it",
                family.name()
            );
            spreads = spreads.or(given.map(|given| match given {
                PerUnit::Shared(spread) => vec![spread; self.baseline.len()],
                PerUnit::Each(spreads) => spreads,
            }));
        }
        let mut observation = Observation::of_family(
            family,
            &self.baseline,
            &self.tuning,
            bin_width,
            spreads.as_deref(),
        )?;
        if let Some(section) = self.fields {
            let fields = section.build().map_err(Error::within("observation.fields"))?;
            observation = observation.with_fields(fields)?;
        }
        if let Some(power) = self.power {
            observation = observation.tempered(power)?;
        }
        if let Some(factors) = self.widening {
            check_widening(&factors, self.tuning[0].len())?;
            observation = observation.widened(factors);
        }
        Ok(observation)
    }
}

fn check_widening(factors: &[f64], d: usize) -> Result<()> {
    let key = "observation.widening";
    require!(
        factors.len() == d,
        key,
        "has {} values; give one for each of the {d} coordinates",
        factors.len()
    );
    for (i, factor) in factors.iter().enumerate() {
        require!(
            (1e-6..=1e6).contains(factor),
            format!("{key}[{i}]"),
            "is {factor:?}; choose from 1e-6 to 1e6"
        );
    }
    Ok(())
}

/// The correlation between the noises of a model's Gaussian units.
fn read_correlation(rows: &Rows, model: &Model) -> Result<Arc<Matrix>> {
    let key = "observation.correlation";
    let units = model.units();
    require!(
        !model.outline().noiseless_units,
        key,
        "needs every `variance` to be above 0; change or remove one"
    );
    let Covariance { matrix, root } =
        Covariance::new(key, &array_from_rows(key, rows, [units, units])?, units)?;
    for (unit, own) in matrix.diagonal().enumerate() {
        require!(
            own == 1.0,
            format!("{key}[{unit}][{unit}]"),
            "is {own:?}; a unit's correlation with itself is 1"
        );
    }
    require!(root.rows() == units, key, "is singular; shrink it towards the identity");
    Ok(Arc::new(matrix))
}
