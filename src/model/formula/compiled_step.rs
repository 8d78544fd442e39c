//! One step of the dynamics, in each of the forms that a method may ask for.

use super::graph::{Program, Role, Term};
use super::linear::Tangent;
use super::moments::ConditionalMoments;
use super::mover::{Mover, ScalarMover};
use super::step::Step;
use super::step_density::StepDensity;
use crate::numeric::Stream;

pub struct CompiledStep {
    pub mover: Mover,
    pub tangent: Tangent,
    pub moments: ConditionalMoments,
    /// None if a step has no density.
    pub density: Option<StepDensity>,
    /// Whether it draws a count, so that its density is no use to a grid.
    pub is_discrete: bool,
    /// Whether each coordinate is a gamma or lognormal draw.
    pub is_positive: Vec<bool>,
}

impl CompiledStep {
    /// A row ends with so many `known` values.
    pub fn new(step: &Step, known: usize) -> Self {
        let mover = Mover::new(step, known);
        Self {
            tangent: Tangent::new(step),
            moments: ConditionalMoments::new(step),
            density: step
                .log_density()
                .filter(|&own| is_ever_finite(own, &mover.scalar, step.states.len(), known))
                .map(|own| StepDensity::new(own, known)),
            is_discrete: step.draws_a_count(),
            is_positive: step.positive_coordinates(),
            mover,
        }
    }
}

/// Whether a step has a density from some ordinary state, as it does not if its noise is singular.
fn is_ever_finite(log_density: Term, mover: &ScalarMover, dimension: usize, known: usize) -> bool {
    let density = Program::of_scalars(&[log_density]);
    let trials = [0.731_f64, 0.1, 7.3, 731.0, -0.731].map(|size| {
        let state: Vec<f64> = (0..dimension).map(|i| size * (1.0 + 0.01 * i as f64)).collect();
        let known = vec![size.abs(); known];
        let next = mover.draw(&state, &known, Stream::from_seed(0)).ok()?;
        let found =
            density.evaluate(&[(Role::State, &state), (Role::Next, &next), (Role::Known, &known)]);
        Some(found[0].is_finite())
    });
    // If no step could be drawn, nothing speaks against it.
    trials.contains(&Some(true)) || !trials.contains(&Some(false))
}
