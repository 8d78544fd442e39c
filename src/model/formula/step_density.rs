//! The density of one step of the dynamics, for smoothers and grids.

use super::graph::{Machine, Program, Role, Term};
use crate::numeric::batch::Batch;

#[derive(Clone, Debug)]
pub struct StepDensity {
    of_pairs: Machine,
    from_one_state: Machine,
    /// A row ends with so many inputs and t.
    known: usize,
}

impl StepDensity {
    pub fn new(log_density: Term, known: usize) -> Self {
        Self {
            of_pairs: Program::new(&[log_density], &[Role::State, Role::Next]).batch_machine(),
            from_one_state: Program::new(&[log_density], &[Role::Next]).batch_machine(),
            known,
        }
    }

    pub fn set_step(&mut self, bin: &[f64]) {
        let known = &bin[bin.len() - self.known..];
        self.of_pairs.set(Role::Known, known).run_scalars();
        self.from_one_state.set(Role::Known, known);
    }

    pub fn set_destinations(&mut self, to: &[Batch]) {
        self.from_one_state.load_batches(Role::Next, to);
    }

    /// Writes the log density of each destination from one state. It may be NaN where it is -∞.
    pub fn log_densities_from(&mut self, from: &[f64], out: &mut Batch) {
        self.from_one_state.set(Role::State, from).run().write_output(0, &mut out.0);
    }

    /// Writes ln p(to | from) for each lane: -∞ for a step that cannot happen, or has no density.
    pub fn log_densities(&mut self, from: &[Batch], to: &[Batch], out: &mut Batch) {
        self.of_pairs.load_batches(Role::State, from).load_batches(Role::Next, to).run_lanes();
        self.of_pairs.write_output(0, &mut out.0);
        out.iter_mut().for_each(|own| *own = own.max(f64::NEG_INFINITY));
    }
}
