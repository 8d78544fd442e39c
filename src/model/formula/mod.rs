//! Models that are written as formulas.
//!
//! A file is read into one [graph], which shows what kind of model it is. Dynamics that are linear
//! and Gaussian become matrices, and observations of a built-in family get its kernels. All else
//! runs as programs of the graph, which reach nothing but arithmetic.

mod built_in;
mod compiled_law;
mod compiled_step;
mod distribution;
mod domain;
mod faults;
mod file;
mod function;
pub mod graph;
mod group;
mod linear;
mod model;
mod moments;
mod mover;
mod parameter;
mod parser;
mod sample;
mod start;
mod step;
mod step_density;
mod token;

pub use built_in::BuiltIn;
pub use group::{Derivatives, Group};
pub use linear::Tangent;
pub use mover::Mover;
pub use parameter::{FINDINGS, Parameter};
pub use step_density::StepDensity;

use self::compiled_step::CompiledStep;
use self::domain::Domain;
use self::file::SymbolicModel;
use self::graph::{Graph, MAX_NODES, Role};
use self::start::CompiledStart;
use crate::error::{Result, require};
use crate::input::Document;
use crate::numeric::Stream;

/// A formula model, compiled. A *bin* of it is the observations, the inputs and then t.
pub struct Formulas {
    document: Document,
    pub parameters: Vec<(String, f64)>,
    pub coordinates: Vec<String>,
    pub inputs: Vec<String>,
    pub columns: Vec<String>,
    /// The values that each column may take.
    supports: Vec<Domain>,

    pub start: CompiledStart,
    pub step: CompiledStep,
    pub groups: Vec<Group>,
    pub built_in: Option<BuiltIn>,

    /// The key of a `student_t` that has no variance, in the start or the step.
    pub draw_without_variance: Option<String>,
    /// The same among the observations.
    pub observation_without_variance: Option<String>,
}

impl Formulas {
    fn compile(document: &Document) -> Result<Self> {
        let graph = Graph::default();
        let SymbolicModel { parameters, inputs, coordinates, start, step, observed } =
            file::read(document.table(), &graph)?;
        let step = step.pruned();
        let known = inputs.len() + 1;

        let built_in = BuiltIn::recognise(&observed, coordinates.len());
        let mut groups = Vec::new();
        let mut columns = Vec::new();
        let mut supports = Vec::new();
        for own in &observed {
            groups.push(Group::new(own, columns.len(), built_in.is_some()));
            columns.extend_from_slice(&own.columns);
            supports.resize(columns.len(), own.law.distribution.support());
        }
        let heavy_draw =
            start.draws.iter().chain(&step.draws).find(|(_, law)| law.lacks_variance());
        let heavy_group = observed.iter().find(|own| own.law.lacks_variance());
        let formulas = Self {
            document: document.clone(),
            parameters,
            coordinates,
            inputs,
            columns,
            supports,
            start: CompiledStart::new(&start, known),
            step: CompiledStep::new(&step, known),
            groups,
            built_in,
            draw_without_variance: heavy_draw.map(|(key, _)| key.clone()),
            observation_without_variance: heavy_group.map(|own| own.key.clone()),
        };
        require!(
            !graph.is_overgrown(),
            "",
            "with their derivatives, the formulas take over {MAX_NODES} operations; \
             simplify them, or write like observations as a group of units"
        );
        Ok(formulas)
    }

    /// The inputs and t of a bin.
    pub fn known<'a>(&self, bin: &'a [f64]) -> &'a [f64] {
        &bin[bin.len() - self.inputs.len() - 1..]
    }

    /// Inputs and a t by which the model's kind is judged: of several, those at which most noises and
    /// observations have a spread.
    pub fn typical_row(&self) -> Vec<f64> {
        let mut loadings = self.step.tangent.loadings.clone();
        let mut built_in = self.built_in.clone();
        let origin = vec![0.0; self.coordinates.len()];
        let rows = [0.731, 7.31, 73.1, 7310.0, 0.0731, -7.31]
            .map(|size| vec![size; self.inputs.len() + 1]);
        let without_spread = |row: &Vec<f64>| {
            let mut spreads = built_in
                .as_mut()
                .filter(|own| own.tuning_varies)
                .map_or(Vec::new(), |own| own.population(row).spreads);
            spreads.extend(loadings.evaluate(&origin, row).iter_rows().flatten());
            spreads.iter().filter(|own| !own.is_normal()).count()
        };
        rows.into_iter().min_by_key(without_spread).expect("there are several")
    }

    pub fn has_only_counts(&self) -> bool {
        self.supports.iter().all(|support| support.is_discrete())
    }

    pub fn draw_start(&self, stream: Stream) -> Result<Vec<f64>, String> {
        self.start.mover.scalar.draw(&[], &[], stream)
    }

    pub fn draw_next(
        &self,
        state: &[f64],
        known: &[f64],
        stream: Stream,
    ) -> Result<Vec<f64>, String> {
        self.step.mover.scalar.draw(state, known, stream)
    }

    pub fn draw_observations(
        &self,
        state: &[f64],
        known: &[f64],
        stream: Stream,
    ) -> Result<Vec<f64>, String> {
        let mut values = Vec::new();
        for Group { law, parameters, .. } in &self.groups {
            let mut machine = law.arguments.scalar_machine();
            machine.set(Role::State, state).set(Role::Known, known);
            for unit in parameters.iter_rows() {
                let arguments: Vec<f64> = machine.set(Role::Unit, unit).run().outputs(0).collect();
                values
                    .push(law.sample(&arguments, &mut stream.numbered(values.len()).generator())?);
            }
        }
        Ok(values)
    }

    /// A text that changes with what the model computes, but not with comments, layout, or the
    /// names of parameters, noises and states.
    pub fn meaning(&self) -> String {
        let groups = self.groups.iter().map(|Group { law, parameters, .. }| {
            (law.distribution, &law.arguments, Vec::from_iter(parameters.iter_rows()))
        });
        let dynamics = [&self.start.mover, &self.step.mover].map(|own| own.scalar.meaning());
        format!("{:?} {:?} {dynamics:?} {:?}", self.inputs, self.columns, Vec::from_iter(groups))
    }
}

impl std::fmt::Debug for Formulas {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.document.table().fmt(formatter)
    }
}

#[cfg(test)]
mod tests;
