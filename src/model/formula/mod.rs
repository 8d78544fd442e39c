//! Models that are written as formulas.
//!
//! A file is read into one [graph], which shows what kind of model it is. Dynamics that are linear
//! and Gaussian become matrices, and observations of a built-in family get its kernels. All else
//! runs as programs of the graph, which reach nothing but arithmetic.

mod built_in;
mod compiled_law;
mod distribution;
mod domain;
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
pub use moments::ConditionalMoments;
pub use mover::Mover;
pub use parameter::{FINDINGS, Parameter};
pub use step_density::StepDensity;

use self::distribution::Distribution;
use self::domain::Domain;
use self::file::SymbolicModel;
use self::graph::{Graph, MAX_NODES, Program, Role, Term};
use self::mover::ScalarMover;
use self::start::{Marginal, marginals, start_density};
use self::step::Step;
use crate::error::{Result, require};
use crate::input::Document;
use crate::numeric::Stream;

/// All that is known of a formula model. A *bin* of it is the observations, the inputs and then t.
pub struct Formulas {
    document: Document,
    pub parameters: Vec<(String, f64)>,
    pub coordinates: Vec<String>,
    pub inputs: Vec<String>,
    pub columns: Vec<String>,
    supports: Vec<Domain>,

    /// How x₀ is drawn, and each later state.
    recipes: [ScalarMover; 2],
    pub movers: [Mover; 2],
    /// For each coordinate of x₀, which are independent.
    pub start: Vec<Marginal>,
    pub has_gaussian_start: bool,
    /// The log density of the coordinates of x₀ that are not exact, in lanes.
    pub start_density: Program,
    /// Whether one of those is a count, and so has none.
    pub has_discrete_start: bool,
    /// The same of a step, whose density is then no use to a grid.
    pub has_discrete_step: bool,
    /// For x₀ and for a step, whether each coordinate is a gamma or lognormal draw.
    pub is_positive: [Vec<bool>; 2],
    pub tangent: Tangent,
    pub moments: ConditionalMoments,
    /// None if a step has no density.
    pub step_density: Option<StepDensity>,

    pub groups: Vec<Group>,
    pub built_in: Option<BuiltIn>,
    /// The key of a t with no variance, in the dynamics and among the observations.
    pub without_variance: [Option<String>; 2],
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
        let mut draws = start.draws.iter().chain(&step.draws);
        let formulas = Self {
            document: document.clone(),
            recipes: [&start, &step].map(ScalarMover::new),
            movers: [&start, &step].map(|own| Mover::new(own, known)),
            start: marginals(&start),
            has_gaussian_start: start.gaussian_loadings().is_some(),
            start_density: start_density(&start),
            has_discrete_start: start.laws().any(|law| law.distribution.support().is_discrete()),
            has_discrete_step: step.laws().any(|law| law.distribution.support().is_discrete()),
            is_positive: [&start, &step].map(|own| {
                own.own_laws()
                    .map(|law| {
                        law.is_some_and(|law| law.distribution.support() == Domain::Positive)
                    })
                    .collect()
            }),
            tangent: Tangent::new(&step),
            moments: ConditionalMoments::new(&step),
            step_density: step
                .log_density()
                .filter(|&own| is_ever_finite(own, &step, known))
                .map(|own| StepDensity::new(own, known)),
            without_variance: [
                draws.find(|(_, law)| law.lacks_variance()).map(|(key, _)| key.clone()),
                observed.iter().find(|own| own.law.lacks_variance()).map(|own| own.key.clone()),
            ],
            parameters,
            coordinates,
            inputs,
            columns,
            supports,
            groups,
            built_in,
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
        let (mut loadings, mut built_in) = (self.tangent.loadings.clone(), self.built_in.clone());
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

    /// Says what is wrong with a unit's value, if it cannot be observed.
    pub fn objection(&self, unit: usize, y: f64) -> Option<&'static str> {
        self.supports[unit].objection(y)
    }

    pub fn has_only_counts(&self) -> bool {
        self.supports.iter().all(|support| support.is_discrete())
    }

    /// Checks the arguments that a bin settles by itself, whatever the state.
    pub fn check_bin(&self, bin: &[f64]) -> Result<(), String> {
        let known = (Role::Known, self.known(bin));
        for law in self.recipes[1].laws.iter().filter(|own| own.varies_by_row) {
            law.check_settled(&[known], 0.0)?;
        }
        for group in &self.groups {
            let Group { law, .. } = group;
            if law.varies_by_row || law.distribution == Distribution::Binomial {
                group
                    .present(bin)
                    .try_for_each(|(y, unit)| law.check_settled(&[known, (Role::Unit, unit)], y))?;
            }
        }
        Ok(())
    }

    /// Checks the arguments of a bin's observations at a state.
    pub fn check_observations(&self, bin: &[f64], state: &[f64]) -> Result<(), String> {
        for group in &self.groups {
            for (_, parameters) in group.present(bin) {
                let values = [
                    (Role::Known, self.known(bin)),
                    (Role::Unit, parameters),
                    (Role::State, state),
                ];
                let law = &group.law;
                law.check(&law.with_whole_trials(law.evaluate(&values)))?;
            }
        }
        Ok(())
    }

    /// Names the formula that is undefined in a step from about this `state`, if one is. The `remedy`
    /// is what to use for an observation that only other states allow.
    pub fn explain(&self, bin: &[f64], state: &[f64], remedy: &str) -> Option<String> {
        let known = self.known(bin);
        let recipe = &self.recipes[1];
        let next = recipe.follow(state, known, |index, arguments| {
            let law = &recipe.laws[index];
            let arguments = law.with_whole_trials(arguments.to_vec());
            law.sample(&arguments, &mut Stream::from_seed(0).generator())
        });
        let predicted = self.tangent.drift(state, known);
        let checked = next.and_then(|_| self.check_observations(bin, &predicted));
        checked.err().or_else(|| self.impossible_observation(bin, &predicted, remedy))
    }

    fn impossible_observation(&self, bin: &[f64], state: &[f64], remedy: &str) -> Option<String> {
        self.groups.iter().find_map(|group| {
            group.present(bin).find_map(|(y, unit)| {
                let values = [(Role::Known, self.known(bin)), (Role::Unit, unit), (Role::State, state), (Role::Observed, &[y])];
                let is_possible = [&group.at_many_states, &group.constant].iter().all(|own| own.evaluate(&values)[0].is_finite());
                (!is_possible).then(|| {
                    let arguments: Vec<_> = group.law.evaluate(&values).iter().map(|own| (*own as f32).to_string()).collect();
                    group.law.failure(&format!(
                        "{}({}), as at the predicted state, gives the value {y} no density; check that row, \
                         or use {remedy} if other states allow it",
                        group.law.distribution.name(),
                        arguments.join(", ")
                    ))
                })
            })
        })
    }

    pub fn draw_start(&self, stream: Stream) -> Result<Vec<f64>, String> {
        self.recipes[0].draw(&[], &[], stream)
    }

    pub fn draw_next(
        &self,
        state: &[f64],
        known: &[f64],
        stream: Stream,
    ) -> Result<Vec<f64>, String> {
        self.recipes[1].draw(state, known, stream)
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
        let recipes = self.recipes.each_ref().map(ScalarMover::meaning);
        format!("{:?} {:?} {recipes:?} {:?}", self.inputs, self.columns, Vec::from_iter(groups))
    }
}

impl std::fmt::Debug for Formulas {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.document.table().fmt(formatter)
    }
}

/// Whether a step has a density from some ordinary state, as it does not if its noise is singular.
fn is_ever_finite(log_density: Term, step: &Step, known: usize) -> bool {
    let (density, recipe) = (Program::of_scalars(&[log_density]), ScalarMover::new(step));
    let trials = [0.731, 0.1, 7.3, 731.0, -0.731].map(|size| {
        let state: Vec<f64> =
            (0..step.states.len()).map(|i| size * (1.0 + 0.01 * i as f64)).collect();
        let known = vec![size.abs(); known];
        let next = recipe.draw(&state, &known, Stream::from_seed(0)).ok()?;
        Some(
            density.evaluate(&[(Role::State, &state), (Role::Next, &next), (Role::Known, &known)])
                [0]
            .is_finite(),
        )
    });
    trials.contains(&Some(true)) || !trials.contains(&Some(false))
}

#[cfg(test)]
mod tests;
