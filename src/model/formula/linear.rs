//! The parts of dynamics that are matrices: F, an intercept and W, any of which may change by row.

use super::graph::{Machine, Program, Role, Term};
use super::step::{Slopes, Step};
use crate::numeric::dense::add_scaled;
use crate::numeric::{Matrix, Vector};

/// A matrix whose entries are formulas, and mostly 0.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    places: Vec<[usize; 2]>,
    entries: Machine,
    values: Matrix,
    pub varies_by_row: bool,
}

impl SparseMatrix {
    /// A row for each of so many variables, and a column for each coordinate.
    pub fn new(slopes: &Slopes, variables: usize) -> Self {
        let columns = slopes.iter().enumerate();
        let (places, entries): (Vec<_>, Vec<Term>) = columns
            .flat_map(|(j, column)| column.iter().map(move |(&i, &own)| ([i, j], own)))
            .unzip();
        let entries = Program::of_scalars(&entries);
        Self {
            places,
            varies_by_row: entries.uses(Role::Known),
            entries: entries.scalar_machine(),
            values: Matrix::zeros(variables, slopes.len()),
        }
    }

    pub fn evaluate(&mut self, state: &[f64], known: &[f64]) -> &Matrix {
        self.entries.set(Role::State, state).set(Role::Known, known).run();
        for (&[i, j], entry) in self.places.iter().zip(self.entries.outputs(0)) {
            self.values[i][j] = entry;
        }
        &self.values
    }
}

/// The dynamics to first order about a state: x′ ≈ f(x) + Fδ + Lε, where ε has variance 1.
#[derive(Clone, Debug)]
pub struct Tangent {
    drift: Machine,
    /// Fᵀ and Lᵀ.
    pub transition: SparseMatrix,
    pub loadings: SparseMatrix,
    /// Whether the noise is Gaussian, and the same for every state.
    pub has_additive_gaussian_noise: bool,
    /// Whether F is the same for every state.
    pub has_linear_drift: bool,
    pub varies_by_row: bool,
}

impl Tangent {
    pub fn new(step: &Step) -> Self {
        let drift = step.drift();
        let transition: Slopes = drift.iter().map(|term| term.gradient(Role::State)).collect();
        let loadings: Slopes = step
            .standardised()
            .terms()
            .map(|term| {
                term.gradient(Role::Standard)
                    .into_iter()
                    .map(|(draw, own)| (draw, own.at_zero(Role::Standard)))
                    .collect()
            })
            .collect();
        let is_constant = |slopes: &Slopes| {
            !slopes.iter().flat_map(|own| own.values()).any(|own| own.depends_on(Role::State))
        };
        Self {
            has_additive_gaussian_noise: step.gaussian_loadings().is_some()
                && is_constant(&loadings),
            has_linear_drift: is_constant(&transition),
            varies_by_row: step.standardised().terms().any(|term| term.depends_on(Role::Known)),
            transition: SparseMatrix::new(&transition, drift.len()),
            loadings: SparseMatrix::new(&loadings, step.draws.len()),
            drift: Program::of_scalars(&drift).scalar_machine(),
        }
    }

    /// Writes f(x).
    pub fn write_drift(&mut self, state: &[f64], known: &[f64], next: &mut Vector) {
        self.drift.set(Role::State, state).set(Role::Known, known).run();
        next.iter_mut().zip(self.drift.outputs(0)).for_each(|(next, own)| *next = own);
    }

    /// Moves a `mean` and the rows of a `root` along the tangent, and writes the covariance of the `noise`.
    pub fn predict(
        &mut self,
        mean: &[f64],
        root: &Matrix,
        known: &[f64],
        next: &mut Vector,
        moved: &mut Matrix,
        noise: &mut Matrix,
    ) {
        self.write_drift(mean, known, next);
        moved.set_product(root, self.transition.evaluate(mean, known));
        noise.clear();
        for row in self.loadings.evaluate(mean, known).iter_rows() {
            (0..row.len()).for_each(|i| add_scaled(&mut noise[i], row[i], row));
        }
    }

    /// f(x), at the cost of a copy.
    pub fn drift(&self, state: &[f64], known: &[f64]) -> Vec<f64> {
        self.drift
            .clone()
            .set(Role::State, state)
            .set(Role::Known, known)
            .run()
            .outputs(0)
            .collect()
    }
}
