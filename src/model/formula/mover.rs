//! Drawing states: one for a simulation, or a batch of particles.

use rand::Rng;

use super::compiled_law::CompiledLaw;
use super::graph::{Machine, Program, Role};
use super::step::Step;
use crate::numeric::Stream;
use crate::numeric::batch::{BATCH, Batch};

/// A [`Step`], for one state at a time.
#[derive(Clone, Debug)]
pub struct ScalarMover {
    pub laws: Vec<CompiledLaw>,
    keys: Vec<String>,
    states: Program,
}

impl ScalarMover {
    pub fn new(step: &Step) -> Self {
        Self {
            laws: step.draws.iter().map(|(key, law)| CompiledLaw::new(key, law)).collect(),
            keys: step.states.iter().map(|(key, _)| key.clone()).collect(),
            states: Program::of_scalars(&Vec::from_iter(step.terms())),
        }
    }

    /// Each draw has its own stream, so that a changed parameter leaves the others as they were.
    pub fn draw(&self, state: &[f64], known: &[f64], stream: Stream) -> Result<Vec<f64>, String> {
        self.follow(state, known, |index, arguments| {
            self.laws[index].sample(arguments, &mut stream.numbered(index).generator())
        })
    }

    /// The next state, where `value` gives each draw from its index and its arguments.
    pub fn follow(
        &self,
        state: &[f64],
        known: &[f64],
        mut value: impl FnMut(usize, &[f64]) -> Result<f64, String>,
    ) -> Result<Vec<f64>, String> {
        let mut draws = vec![0.0; self.laws.len()];
        for (index, law) in self.laws.iter().enumerate() {
            let arguments =
                law.evaluate(&[(Role::State, state), (Role::Known, known), (Role::Draw, &draws)]);
            draws[index] = value(index, &arguments)?;
        }
        let next = self.states.evaluate(&[
            (Role::State, state),
            (Role::Known, known),
            (Role::Draw, &draws),
        ]);
        match next.iter().position(|own| !own.is_finite()) {
            Some(i) => Err(format!(
                "`{}` gives {}; check that it is defined and stable",
                self.keys[i], next[i]
            )),
            None => Ok(next),
        }
    }

    /// A text that is the same for steps that differ only in names and layout.
    pub fn meaning(&self) -> String {
        let draws: Vec<_> =
            self.laws.iter().map(|own| (own.distribution, &own.arguments)).collect();
        format!("{draws:?} {:?}", self.states)
    }
}

/// A [`Step`], for a batch of particles at a time.
#[derive(Clone, Debug)]
pub struct Mover {
    pub scalar: ScalarMover,
    /// The arguments of each draw that is not made from a standard normal, with its index.
    stages: Vec<(usize, Machine)>,
    /// The coordinates, and then every draw.
    result: Machine,
    normals: usize,
    known: Vec<f64>,
    draws: Vec<Batch>,
}

impl Mover {
    /// A row ends with so many `known` values.
    pub fn new(step: &Step, known: usize) -> Self {
        let machine = |outputs: &[_]| {
            Program::new(outputs, &[Role::State, Role::Standard, Role::Draw]).batch_machine()
        };
        let mut stages = Vec::new();
        let mut values = Vec::new();
        let sampled = step.with_draws(|index, law| {
            let graph = law.arguments[0].graph;
            let from_normal =
                law.given_normal(graph.variable(Role::Standard, index - stages.len()));
            values.push(from_normal.unwrap_or_else(|| {
                stages.push((index, machine(&law.arguments)));
                graph.variable(Role::Draw, index)
            }));
            values[index]
        });
        Self {
            scalar: ScalarMover::new(step),
            result: machine(&Vec::from_iter(sampled.terms().chain(values))),
            normals: step.draws.len() - stages.len(),
            draws: vec![Batch::default(); stages.last().map_or(0, |(index, _)| index + 1)],
            stages,
            known: vec![0.0; known],
        }
    }

    /// How many standard normals a particle takes.
    pub fn normals(&self) -> usize {
        self.normals
    }

    pub fn draws_only_normals(&self) -> bool {
        self.stages.is_empty()
    }

    /// Takes the inputs and t from the end of a bin.
    pub fn set_step(&mut self, bin: &[f64]) {
        let first = bin.len() - self.known.len();
        self.known.copy_from_slice(&bin[first..]);
        for machine in self.stages.iter_mut().map(|(_, own)| own).chain([&mut self.result]) {
            machine.set(Role::Known, &self.known).run_scalars();
        }
    }

    /// Writes a child of each of the `parents`, of which the start has none. Every lane must hold a
    /// real parent. Draws other than normal and lognormal ones come from `rng`.
    pub fn draw(
        &mut self,
        parents: &[Batch],
        normals: &[Batch],
        rng: &mut impl Rng,
        children: &mut [Batch],
    ) -> Result<(), String> {
        let mut arguments = Vec::new();
        for (index, machine) in &mut self.stages {
            machine.load_batches(Role::State, parents).load_batches(Role::Standard, normals);
            machine.load_batches(Role::Draw, &self.draws).run_lanes();
            for (lane, draw) in self.draws[*index].iter_mut().enumerate() {
                arguments.clear();
                arguments.extend(machine.outputs(lane));
                *draw = self.scalar.laws[*index].sample(&arguments, rng)?;
            }
        }
        self.result.load_batches(Role::State, parents).load_batches(Role::Standard, normals);
        self.result.load_batches(Role::Draw, &self.draws).run_lanes();
        for (coordinate, child) in children.iter_mut().enumerate() {
            self.result.write_output(coordinate, &mut child.0);
        }
        if children.iter().all(Batch::is_finite) {
            Ok(())
        } else {
            Err(self.explain(parents, children))
        }
    }

    /// Follows the first child that is not finite again, with checks.
    #[cold]
    fn explain(&self, parents: &[Batch], children: &[Batch]) -> String {
        let lane =
            (0..BATCH).find(|&lane| children.iter().any(|own| !own[lane].is_finite())).unwrap_or(0);
        let parent: Vec<f64> = parents.iter().map(|own| own[lane]).collect();
        let followed = self.scalar.follow(&parent, &self.known, |index, arguments| {
            self.scalar.laws[index].check(arguments)?;
            Ok(self.result.output(children.len() + index, lane))
        });
        followed.err().unwrap_or_else(|| {
            "a particle overflowed; check that the dynamics are stable".to_owned()
        })
    }
}
