//! Small random models for property tests.

use lgf::{Dynamics, Initial, Model, Observation};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The largest difference between two series.
pub fn distance(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    assert_eq!(a.concat().len(), b.concat().len());
    a.concat().iter().zip(b.concat()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

pub fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// A model with a full F, and a W and a start that are often singular.
#[derive(Clone)]
pub struct Parts {
    pub start: DVector<f64>,
    pub start_covariance: DMatrix<f64>,
    pub transition: DMatrix<f64>,
    pub noise: DMatrix<f64>,
    pub baseline: DVector<f64>,
    pub tuning: DMatrix<f64>,
}

impl Parts {
    pub const BIN_WIDTH: f64 = 0.05;

    pub fn draw(seed: u64, largest_dimension: usize) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (d, units) = (rng.random_range(1..=largest_dimension), rng.random_range(1..=20));
        let ranks = [rng.random_range(0..=d), rng.random_range(1..=d)];
        let mut uniform =
            |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0));
        let [start_covariance, noise] = ranks
            .map(|rank| uniform(d, rank))
            .map(|root| 0.1 / d as f64 * &root * root.transpose());
        Self {
            start: uniform(d, 1).column(0).into(),
            start_covariance,
            transition: DMatrix::identity(d, d) * 0.6 + uniform(d, d) * (0.35 / d as f64),
            noise,
            baseline: uniform(units, 1).column(0).add_scalar(3.0),
            tuning: uniform(units, d),
        }
    }

    pub fn with(&self, observation: Observation) -> Model {
        let initial =
            Initial::gaussian(self.start.as_slice(), &rows(&self.start_covariance)).unwrap();
        Model::new(
            initial,
            Dynamics::linear(&rows(&self.transition), &rows(&self.noise)).unwrap(),
            observation,
        )
        .unwrap()
    }

    pub fn poisson(&self) -> Model {
        self.with(
            Observation::poisson(self.baseline.as_slice(), &rows(&self.tuning), Self::BIN_WIDTH)
                .unwrap(),
        )
    }
}

/// Simulated counts, of which every seventh and one whole bin are missing.
pub fn gappy_counts(model: &Model, steps: usize, seed: u64) -> Vec<Vec<Option<f64>>> {
    let mut counts = model.simulate(steps, seed).unwrap().counts;
    counts.iter_mut().flatten().skip(3).step_by(7).for_each(|count| *count = None);
    counts[seed as usize % steps].fill(None);
    counts
}
