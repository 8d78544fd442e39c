//! What an E-step leaves for the M-step.

use super::algebra::{add_outer, symmetric};
use crate::numeric::{Matrix, Vector};

/// The states of some consecutive trials, given their counts.
pub struct Posterior {
    /// For each bin in turn, the mean and then the rows of the covariance.
    pub states: Vec<f64>,
    pub moments: Moments,
    pub log_likelihood: f64,
}

/// The expected sums from which the dynamics follow.
#[derive(Clone)]
pub struct Moments {
    pub trials: f64,
    /// Σ x₀ and Σ x₀x₀ᵀ, over the trials.
    pub initial_sum: Vector,
    pub initial: Matrix,
    pub bins: f64,
    /// Σ xₜ₋₁ and Σ xₜ, over the bins.
    pub earlier_sum: Vector,
    pub later_sum: Vector,
    /// Σ xₜ₋₁xₜ₋₁ᵀ, Σ xₜxₜ₋₁ᵀ and Σ xₜxₜᵀ, over the bins.
    pub earlier: Matrix,
    pub lagged: Matrix,
    pub later: Matrix,
}

/// The Gaussian of one state.
#[derive(Clone)]
pub struct State {
    pub mean: Vector,
    pub covariance: Matrix,
}

impl State {
    pub fn standard(dimension: usize) -> Self {
        Self { mean: Vector::zeros(dimension), covariance: Matrix::scalar(dimension, 1.0) }
    }

    /// The numbers that it takes in [`Posterior::states`].
    pub fn length(dimension: usize) -> usize {
        dimension * (dimension + 1)
    }

    fn add_square_to(&self, sum: &mut Matrix) {
        sum.add_scaled(1.0, &self.covariance);
        add_outer(sum, 1.0, &self.mean, &self.mean);
    }
}

impl Posterior {
    /// With room for so many bins.
    pub fn new(dimension: usize, bins: usize) -> Self {
        Self {
            states: vec![0.0; bins * State::length(dimension)],
            moments: Moments::zeros(dimension),
            log_likelihood: 0.0,
        }
    }

    /// Takes in the state of a `bin`, the one before it, and their covariance Cov(xₜ, xₜ₋₁).
    pub fn set_bin(&mut self, bin: usize, state: &State, before: &State, lag_one: &Matrix) {
        let dimension = state.mean.len();
        let rows = self.states[bin * State::length(dimension)..].chunks_exact_mut(dimension);
        let own = std::iter::once(&state.mean[..]).chain(state.covariance.iter_rows());
        rows.zip(own).for_each(|(row, own)| row.copy_from_slice(own));

        let moments = &mut self.moments;
        moments.bins += 1.0;
        moments.earlier_sum.add(1.0, &before.mean);
        moments.later_sum.add(1.0, &state.mean);
        state.add_square_to(&mut moments.later);
        before.add_square_to(&mut moments.earlier);
        moments.lagged.add_scaled(1.0, lag_one);
        add_outer(&mut moments.lagged, 1.0, &state.mean, &before.mean);
    }

    /// Takes in a trial's x₀.
    pub fn add_initial(&mut self, state: &State) {
        self.moments.trials += 1.0;
        self.moments.initial_sum.add(1.0, &state.mean);
        state.add_square_to(&mut self.moments.initial);
    }
}

impl Moments {
    fn zeros(dimension: usize) -> Self {
        let zeros = Matrix::zeros(dimension, dimension);
        Self {
            trials: 0.0,
            initial_sum: Vector::zeros(dimension),
            initial: zeros.clone(),
            bins: 0.0,
            earlier_sum: Vector::zeros(dimension),
            later_sum: Vector::zeros(dimension),
            earlier: zeros.clone(),
            lagged: zeros.clone(),
            later: zeros,
        }
    }

    /// There must be at least one part. They are added in order, whichever threads made them.
    pub fn total(parts: &[Posterior]) -> Self {
        let mut total = parts[0].moments.clone();
        for Posterior { moments, .. } in &parts[1..] {
            total.trials += moments.trials;
            total.initial_sum.add(1.0, &moments.initial_sum);
            total.initial.add_scaled(1.0, &moments.initial);
            total.bins += moments.bins;
            total.earlier_sum.add(1.0, &moments.earlier_sum);
            total.later_sum.add(1.0, &moments.later_sum);
            total.earlier.add_scaled(1.0, &moments.earlier);
            total.lagged.add_scaled(1.0, &moments.lagged);
            total.later.add_scaled(1.0, &moments.later);
        }
        total
    }

    /// Becomes the sums of x - μ, where μ is the new `origin`.
    pub fn move_origin(&mut self, origin: &Vector) {
        // Σ (a - μ)(b - μ)ᵀ = Σ abᵀ - (Σa) μᵀ - μ (Σb - nμ)ᵀ.
        let shift = |products: &mut Matrix, left: &Vector, right: &Vector, count: f64| {
            let mut moved = right.clone();
            moved.add(-count, origin);
            add_outer(products, -1.0, left, origin);
            add_outer(products, -1.0, origin, &moved);
        };
        shift(&mut self.initial, &self.initial_sum, &self.initial_sum, self.trials);
        shift(&mut self.earlier, &self.earlier_sum, &self.earlier_sum, self.bins);
        shift(&mut self.lagged, &self.later_sum, &self.earlier_sum, self.bins);
        shift(&mut self.later, &self.later_sum, &self.later_sum, self.bins);
        self.initial_sum.add(-self.trials, origin);
        self.earlier_sum.add(-self.bins, origin);
        self.later_sum.add(-self.bins, origin);
    }

    /// The mean of xxᵀ over the bins.
    pub fn mean_square(&self) -> Matrix {
        let mut mean = symmetric(&self.later);
        mean.scale(self.bins.recip());
        mean
    }
}
