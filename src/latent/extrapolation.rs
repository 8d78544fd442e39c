//! Squared extrapolation (SQUAREM), after Varadhan and Roland (2008).
//!
//! Where the states are slow or the counts say little, EM creeps along a line. From two steps, with
//! the first difference r and the second v, this goes to θ + 2αr + α²v, where α = |r| / |v|.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::algebra::map_eigenvalues;
use super::dynamics::stabilised;
use super::posterior::State;
use super::system::System;
use crate::numeric::dense::dot;
use crate::numeric::{Matrix, Vector};

/// The bound on α grows so many times when it holds back a leap that succeeds.
const GROWTH: f64 = 3.0;

pub struct Extrapolation {
    /// The latest α, and the bound on the next. At 1, a leap ends where the two steps did.
    length: f64,
    longest: f64,
}

impl Extrapolation {
    pub fn new() -> Self {
        Self { length: 1.0, longest: GROWTH }
    }

    /// Each system is an EM step from the one before.
    pub fn leap(&mut self, systems: [&System; 3]) -> System {
        let [start, middle, end] = systems.map(flatten);
        let first_difference = &middle - &start;
        let second_difference = &end - &middle - &first_difference;
        let ratio = squared_length(&first_difference) / squared_length(&second_difference);
        self.length = if ratio > 1.0 { ratio.sqrt().min(self.longest) } else { 1.0 };
        let length = self.length;
        let point = start + 2.0 * length * first_difference + length * length * second_difference;
        unflatten(point.view(), systems[0])
    }

    pub fn learn(&mut self, has_succeeded: bool) {
        if !has_succeeded {
            self.longest = (self.length / GROWTH).max(1.0);
        } else if self.length == self.longest {
            self.longest *= GROWTH;
        }
    }
}

fn squared_length(vector: &Array1<f64>) -> f64 {
    let entries = vector.as_slice().expect("it is contiguous");
    dot(entries, entries)
}

/// The covariances go by their logarithms, so that every point gives positive definite ones.
fn flatten(system: &System) -> Array1<f64> {
    let System { transition, noise, initial, coefficients } = system;
    let log = |covariance| map_eigenvalues(covariance, |own| libm::log(own.max(f64::EPSILON)));
    let matrices = [transition, &log(noise), &log(&initial.covariance), coefficients];
    let rows = matrices.into_iter().flat_map(Matrix::iter_rows);
    rows.flatten().chain(&initial.mean[..]).copied().collect()
}

fn unflatten(mut point: ArrayView1<f64>, like: &System) -> System {
    let mut take = |like: &Matrix| {
        let entries = point.slice(s![..like.rows() * like.columns()]).to_vec();
        point.slice_collapse(s![entries.len()..]);
        Matrix::from_array(&Array2::from_shape_vec(like.shape(), entries).expect("it has them all"))
    };
    let transition = stabilised(take(&like.transition));
    let noise = map_eigenvalues(&take(&like.noise), libm::exp);
    let covariance = map_eigenvalues(&take(&like.initial.covariance), libm::exp);
    let coefficients = take(&like.coefficients);
    let initial = State { mean: Vector::from_array(&point), covariance };
    System { transition, noise, initial, coefficients }
}
