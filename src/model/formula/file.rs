//! The tables of a formula model's file, and the names that each formula may use.

use std::collections::HashSet;

use serde::Deserialize;
use toml::{Table, Value as Toml};

use super::compiled_law::CompiledLaw;
use super::distribution::SymbolicLaw;
use super::function::Value;
use super::graph::{Graph, Role};
use super::group::SymbolicGroup;
use super::parameter::{Parameter, read_unit_parameters};
use super::parser::{MAX_ENTRIES, Scope, Side, parse};
use super::step::Step;
use crate::error::{Error, Result, require};
use crate::input::Document;
use crate::numeric::Matrix;

/// The most coordinates of a formula model's state, and the most draws in one of its steps.
const MAX_COORDINATES: usize = 100;
const MAX_DRAWS: usize = 300;

const NOT_AT_THE_START: &str = "has no value at the start, which may use only parameters";
const NOT_OBSERVED: &str = "is a noise, which an observation cannot see; keep it as a state";
const NOT_YET_DRAWN: &str = "is not drawn yet; list it above the noise that uses it";

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a model")]
struct FormulaFile {
    #[serde(rename = "format_version")]
    _version: Option<u32>,
    #[serde(default)]
    inputs: Vec<String>,
    #[serde(default)]
    parameters: Table,
    #[serde(default)]
    noises: Table,
    states: Table,
    observations: Table,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with `initial` and `next`")]
struct StateSection {
    size: Option<usize>,
    initial: Toml,
    next: Toml,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a distribution in quotes, or a table with `distribution`"
)]
struct GroupSection {
    distribution: Toml,
    columns: Option<Vec<String>>,
    #[serde(default)]
    parameters: Table,
}

/// A model as terms of a graph.
#[derive(Default)]
pub struct SymbolicModel<'g> {
    /// Those that are single numbers.
    pub parameters: Vec<(String, f64)>,
    pub inputs: Vec<String>,
    pub coordinates: Vec<String>,
    pub start: Step<'g>,
    pub step: Step<'g>,
    pub observed: Vec<SymbolicGroup<'g>>,
}

struct Reader<'g> {
    graph: &'g Graph,
    scope: Scope<'g>,
    found: SymbolicModel<'g>,
}

/// The place of an error is its key.
pub fn read<'g>(table: &Table, graph: &'g Graph) -> Result<SymbolicModel<'g>> {
    let file: FormulaFile = Document::convert(table.clone().into())?;
    let pi = ("pi".to_owned(), Ok(vec![graph.constant(std::f64::consts::PI)]));
    let t = ("t".to_owned(), Ok(vec![graph.variable(Role::Known, file.inputs.len())]));
    let mut reader = Reader { graph, scope: vec![pi, t], found: SymbolicModel::default() };
    reader.read_parameters(&file.parameters)?;
    for (index, name) in file.inputs.iter().enumerate() {
        reader.define(
            &format!("inputs[{index}]"),
            name,
            Ok(vec![graph.variable(Role::Known, index)]),
        )?;
    }
    reader.found.inputs = file.inputs;
    reader.read_dynamics(file.states, &file.noises)?;
    for (name, value) in file.observations {
        reader.read_observation(&name, value)?;
    }
    reader.check_columns()?;
    Ok(reader.found)
}

impl<'g> Reader<'g> {
    fn define(
        &mut self,
        key: &str,
        name: &str,
        meaning: Result<Value<'g>, &'static str>,
    ) -> Result<()> {
        require!(
            name != "t" && name != "pi",
            key,
            "`{name}` already has a meaning in formulas; rename it"
        );
        require!(
            self.scope.iter().all(|(own, _)| own != name),
            key,
            "`{name}` is already a parameter, an input, a state or a noise; rename one"
        );
        self.scope.push((name.to_owned(), meaning));
        Ok(())
    }

    fn read_parameters(&mut self, parameters: &Table) -> Result<()> {
        for (name, given) in parameters {
            let key = format!("parameters.{name}");
            let values = Parameter::read(given).map_err(Error::within(&key))?.values;
            self.define(
                &key,
                name,
                Ok(values.iter().map(|&own| self.graph.constant(own)).collect()),
            )?;
            if let [value] = values[..] {
                self.found.parameters.push((name.clone(), value));
            }
        }
        Ok(())
    }

    fn read_dynamics(&mut self, states: Table, noises: &Table) -> Result<()> {
        require!(!states.is_empty(), "states", "is empty; add a state with `initial` and `next`");
        let mut sections = Vec::new();
        for (name, section) in states {
            let key = format!("states.{name}");
            let section: StateSection = Document::convert(section).map_err(Error::within(&key))?;
            self.add_state(&key, &name, section.size)?;
            sections.push((key, section));
        }
        let first_noise = self.scope.len();
        for name in noises.keys() {
            self.define(&format!("noises.{name}"), name, Err(NOT_YET_DRAWN))?;
        }

        let mut at_start = self.scope.clone();
        for (_, meaning) in &mut at_start {
            if meaning.as_ref().ok().is_none_or(|value| value[0].as_constant().is_none()) {
                *meaning = Err(NOT_AT_THE_START);
            }
        }
        for (index, (name, formula)) in noises.iter().enumerate() {
            let key = format!("noises.{name}");
            let side = self.side(&key, formula, &self.scope)?;
            self.scope[first_noise + index].1 = Ok(add_draws(&mut self.found.step, &key, side, 1)?);
        }
        for (key, StateSection { size, initial, next }) in &sections {
            let (key_of_start, key_of_step) = (format!("{key}.initial"), format!("{key}.next"));
            let start = self.side(&key_of_start, initial, &at_start)?;
            add_coordinates(&mut self.found.start, &key_of_start, start, size.unwrap_or(1))?;
            let step = self.side(&key_of_step, next, &self.scope)?;
            add_coordinates(&mut self.found.step, &key_of_step, step, size.unwrap_or(1))?;
        }
        self.scope[first_noise..].iter_mut().for_each(|(_, meaning)| *meaning = Err(NOT_OBSERVED));
        Ok(())
    }

    fn add_state(&mut self, key: &str, name: &str, size: Option<usize>) -> Result<()> {
        let first = self.found.coordinates.len();
        let count = size.unwrap_or(1);
        require!(
            (1..=MAX_COORDINATES - first).contains(&count),
            format!("{key}.size"),
            "a state has at least 1 coordinate, and all together at most {MAX_COORDINATES}"
        );
        let variables = (first..first + count).map(|index| self.graph.variable(Role::State, index));
        self.define(key, name, Ok(variables.collect()))?;
        let name_of = |i| if size.is_some() { format!("{name}_{i}") } else { name.to_owned() };
        self.found.coordinates.extend((1..=count).map(name_of));
        Ok(())
    }

    fn read_observation(&mut self, name: &str, given: Toml) -> Result<()> {
        let key = format!("observations.{name}");
        if given.is_table() {
            let section = Document::convert(given).map_err(Error::within(&key))?;
            return self.read_group(name, &key, section);
        }
        let law = self.law(&key, &given)?;
        self.add_group(SymbolicGroup {
            key,
            law,
            columns: vec![name.to_owned()],
            parameters: Matrix::zeros(1, 1),
        })
    }

    fn read_group(&mut self, name: &str, key: &str, section: GroupSection) -> Result<()> {
        let (sizes, parameters) =
            read_unit_parameters(&section.parameters, section.columns.as_deref())
                .map_err(Error::within(key))?;
        let outer = self.scope.len();
        let mut variables = (0..).map(|index| self.graph.variable(Role::Unit, index));
        let values: Vec<Value> =
            sizes.iter().map(|&size| variables.by_ref().take(size).collect()).collect();
        for (own, value) in section.parameters.keys().zip(values) {
            self.define(&format!("{key}.parameters.{own}"), own, Ok(value))?;
        }
        let key = format!("{key}.distribution");
        let law = self.law(&key, &section.distribution)?;
        self.scope.truncate(outer);
        let numbered = || (1..=parameters.rows()).map(|unit| format!("{name}_{unit}")).collect();
        self.add_group(SymbolicGroup {
            key,
            law,
            columns: section.columns.unwrap_or_else(numbered),
            parameters,
        })
    }

    fn add_group(&mut self, group: SymbolicGroup<'g>) -> Result<()> {
        for unit in group.parameters.iter_rows() {
            check_constants(&group.key, &group.law, unit)?;
        }
        self.found.observed.push(group);
        Ok(())
    }

    /// Tables match their columns without regard to case.
    fn check_columns(&self) -> Result<()> {
        let SymbolicModel { observed, inputs, .. } = &self.found;
        require!(
            !observed.is_empty(),
            "observations",
            "is empty; add a column, as in y = \"normal(x, 1)\""
        );
        let of_groups =
            observed.iter().flat_map(|own| own.columns.iter().map(|name| (own.key.as_str(), name)));
        let mut seen = HashSet::new();
        for (key, name) in inputs.iter().map(|name| ("inputs", name)).chain(of_groups) {
            require!(!name.trim().is_empty(), key, "a column needs a name");
            require!(
                seen.insert(name.to_ascii_lowercase()),
                key,
                "the column `{name}` is used twice; rename one"
            );
        }
        Ok(())
    }

    fn law(&self, key: &str, formula: &Toml) -> Result<SymbolicLaw<'g>> {
        let message = match self.side(key, formula, &self.scope)? {
            Side::Random(mut laws) if laws.len() == 1 => return Ok(laws.remove(0)),
            Side::Random(_) => {
                "gives a list, but a column holds one number; use `sum`, or an entry such as x[1]"
            }
            Side::Exact(_) => "must be a distribution, such as \"normal(x, 0.1)\"",
        };
        Err(Error::invalid(key, message))
    }

    fn side(&self, key: &str, formula: &Toml, scope: &Scope<'g>) -> Result<Side<'g>> {
        match formula {
            Toml::String(text) => {
                parse(text, self.graph, scope).map_err(|message| Error::invalid(key, message))
            }
            Toml::Integer(_) | Toml::Float(_) | Toml::Array(_) => {
                let values = Parameter::read(formula).map_err(Error::within(key))?.values;
                Ok(Side::Exact(values.into_iter().map(|own| self.graph.constant(own)).collect()))
            }
            _ => Err(Error::invalid(key, "must be a formula in quotes, such as \"normal(0, 1)\"")),
        }
    }
}

/// The value of a right-hand side. A lone distribution is drawn so many `times`.
fn add_draws<'g>(
    step: &mut Step<'g>,
    key: &str,
    side: Side<'g>,
    times: usize,
) -> Result<Value<'g>> {
    let laws = match side {
        Side::Exact(value) => return Ok(value),
        Side::Random(laws) if laws.len() == 1 => vec![laws[0].clone(); times.min(MAX_ENTRIES)],
        Side::Random(laws) => laws,
    };
    require!(
        step.draws.len() + laws.len() <= MAX_DRAWS,
        key,
        "a step has at most {MAX_DRAWS} random draws"
    );
    laws.iter().try_for_each(|law| check_constants(key, law, &[]))?;
    Ok(laws.into_iter().map(|law| step.draw(key, law)).collect())
}

fn add_coordinates<'g>(step: &mut Step<'g>, key: &str, side: Side<'g>, size: usize) -> Result<()> {
    let value = add_draws(step, key, side, size)?;
    require!(
        value.len() == 1 || value.len() == size,
        key,
        "gives {} values, but the state has {size}; set `size`, or use `sum` or an entry such as x[1]",
        value.len()
    );
    step.states.extend(value.into_iter().cycle().take(size).map(|term| (key.to_owned(), term)));
    Ok(())
}

/// Checks the arguments that depend on nothing but parameters, a `unit`'s own among them.
fn check_constants(key: &str, law: &SymbolicLaw, unit: &[f64]) -> Result<()> {
    let is_constant = |index: usize| {
        ![Role::State, Role::Draw, Role::Known]
            .iter()
            .any(|&role| law.arguments[index].depends_on(role))
    };
    let zero = law.arguments[0].graph.constant(0.0);
    let kept = (0..law.arguments.len())
        .map(|index| if is_constant(index) { law.arguments[index] } else { zero });
    let compiled = CompiledLaw::new(
        key,
        &SymbolicLaw { distribution: law.distribution, arguments: kept.collect() },
    );
    let objection = compiled.objection(&compiled.evaluate(&[(Role::Unit, unit)]), is_constant);
    objection.map_or(Ok(()), |objection| Err(Error::invalid(key, objection)))
}
