//! A [`Model`] from formulas, and what only such a model has.

use std::sync::Arc;

use ndarray::Array2;

use super::parameter::set_parameter;
use super::{Formulas, Mover, Parameter, StepDensity};
use crate::error::{Error, Result};
use crate::input::{Document, unknown};
use crate::model::{Dynamics, Initial, Model, Observation};
use crate::numeric::Matrix;

impl Model {
    pub(in crate::model) fn from_formulas(document: &Document) -> Result<Self> {
        let formulas =
            Arc::new(Formulas::compile(document).map_err(|error| document.locate("", error))?);
        let start = &formulas.start.marginals;
        let uncertain: Vec<usize> = (0..start.len()).filter(|&i| start[i].sd != 0.0).collect();
        let root = Array2::from_shape_fn((uncertain.len(), start.len()), |(row, i)| {
            if uncertain[row] == i { start[i].sd } else { 0.0 }
        });
        Ok(Self {
            initial: Initial::with_root(
                start.iter().map(|own| own.mean).collect(),
                Matrix::from_array(&root),
            ),
            dynamics: Dynamics::from_formulas(&formulas),
            observation: Observation::from_formulas(formulas),
        })
    }

    /// The name and the value of each parameter of a formula model that is a single number.
    pub fn parameters(&self) -> Vec<(String, f64)> {
        self.formulas().map(|own| own.parameters.clone()).unwrap_or_default()
    }

    /// The same model with other values of some [parameters](Self::parameters), within their bounds.
    pub fn with_parameters(&self, values: &[(&str, f64)]) -> Result<Self> {
        let names: Vec<String> = self.parameters().into_iter().map(|(name, _)| name).collect();
        if let Some((name, _)) =
            values.iter().find(|(name, _)| !names.iter().any(|own| own == name))
        {
            return Err(Error::invalid(
                format!("parameters.{name}"),
                unknown("parameter", name, &names),
            ));
        }
        self.with_entries(values.iter().map(|&(name, value)| (name, None, value)))
    }

    /// The same for parameters that are known to exist, each with the index of an entry if it is a list.
    pub(crate) fn with_entries<'a>(
        &self,
        values: impl IntoIterator<Item = (&'a str, Option<usize>, f64)>,
    ) -> Result<Self> {
        let Some(formulas) = self.formulas() else { return Ok(self.clone()) };
        let mut document = formulas.document.clone();
        for (name, entry, value) in values {
            set_parameter(&mut document.table_mut()["parameters"][name], entry, value);
        }
        Self::from_formulas(&document)
    }

    /// All of a formula model's `[parameters]`, by name, with their bounds.
    pub(crate) fn declared_parameters(&self) -> Vec<(String, Parameter)> {
        let read = |(name, given): (&String, _)| {
            (name.clone(), Parameter::read(given).expect("it was read when the model was"))
        };
        self.section("parameters").map(read).collect()
    }

    /// The keys of the parameters that groups have for each unit.
    pub(crate) fn unit_parameter_keys(&self) -> Vec<String> {
        let groups = self.section("observations");
        let tables =
            groups.filter_map(|(group, own)| Some((group, own.get("parameters")?.as_table()?)));
        let keys = tables.flat_map(|(group, table)| {
            table.keys().map(move |name| format!("observations.{group}.parameters.{name}"))
        });
        keys.collect()
    }

    fn section(&self, name: &str) -> impl Iterator<Item = (&String, &toml::Value)> {
        let section = self.formulas().and_then(|own| own.document.table().get(name));
        section.and_then(toml::Value::as_table).into_iter().flatten()
    }

    /// The name of each coordinate of the state: those of the formulas, or else `x_1`, `x_2` and so on.
    pub fn state_names(&self) -> Vec<String> {
        let numbered = || (1..=self.dimension()).map(|i| format!("x_{i}")).collect();
        self.formulas().map_or_else(numbered, |own| own.coordinates.clone())
    }

    /// The name of each unit, in the order of a bin's observations.
    pub fn observation_names(&self) -> Vec<String> {
        self.observation.unit_names()
    }

    /// The name of each input that a formula model needs at every step, in order.
    pub fn input_names(&self) -> Vec<String> {
        self.formulas().map(|own| own.inputs.clone()).unwrap_or_default()
    }

    pub(crate) fn formulas(&self) -> Option<&Arc<Formulas>> {
        self.observation.formulas()
    }

    pub(crate) fn is_formulas(&self) -> bool {
        self.formulas().is_some()
    }

    /// A text for keys, which changes with what the model computes, and not with comments or layout.
    pub(crate) fn meaning(&self) -> Result<String> {
        self.formulas().map_or_else(|| self.to_toml(), |own| Ok(own.meaning()))
    }

    /// What draws x₀, and what draws a step, for formulas that are not linear and Gaussian.
    pub(crate) fn movers(&self) -> Option<[Mover; 2]> {
        let formulas = self.dynamics.general_formulas()?;
        Some([formulas.start.mover.clone(), formulas.step.mover.clone()])
    }

    /// The density of a step of such formulas, if it has one.
    pub(crate) fn step_density(&self) -> Option<StepDensity> {
        self.dynamics.general_formulas()?.step.density.clone()
    }
}

impl Formulas {
    pub(in crate::model) fn to_toml(&self) -> String {
        let mut table = toml::Table::from_iter([("format_version".to_owned(), 1.into())]);
        table.extend(self.document.table().clone());
        table.to_string()
    }
}
