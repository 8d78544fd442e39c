//! The safeguarded search for a posterior's mode.
//!
//! It maximises ℓ(Uᵀz) - ½|z|², where U is a root of the prior's covariance. In z the search does not
//! depend on the state's units, and a singular prior needs no special care.

use crate::filter::Stepped;
use crate::model::likelihood::{Likelihood, LogDensity, Objective};
use crate::numeric::dense::{add_scaled, dot};
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

pub const MAX_ITERATIONS: usize = 200;
const MAX_REWEIGHTINGS: usize = 20;
const MAX_HALVINGS: usize = 200;

/// Whether a search is over, from its last two squared Newton decrements: the squared distance to
/// the mode, in posterior standard deviations. Near the mode it falls fast until rounding stops it.
pub fn converged(decrement: f64, previous: f64, tolerance: f64) -> bool {
    decrement <= tolerance || (decrement < 1e-8 && decrement > 0.9 * previous)
}

/// Armijo's test of a step whose first-order gain is `promised`, with room for rounding.
pub fn rises_enough(from: LogDensity, to: LogDensity, promised: f64) -> bool {
    to.value.is_finite() && to.value >= from.value + 1e-4 * promised - 1e-14 * from.magnitude
}

/// The lengths to try for a step, as shares of Newton's.
pub fn step_lengths() -> impl Iterator<Item = f64> {
    std::iter::successors(Some(1.0), |length| Some(length / 2.0)).take(MAX_HALVINGS)
}

pub const NO_START: &str = "the likelihood is zero or overflows at the predicted state";
pub const NO_ASCENT: &str =
    "Newton's method found no higher point; the log density is not smooth here";
pub const NO_CONVERGENCE: &str = "Newton's method did not converge in 200 iterations";
pub const NOT_CONCAVE: &str =
    "the posterior is not log-concave at its stationary point, or too ill-conditioned there";

#[derive(Clone)]
pub struct Newton {
    root: Matrix,
    root_t: Matrix,
    /// The point last evaluated, as z and as the deviation Uᵀz.
    pub z: Vector,
    pub deviation: Vector,
    /// The log posterior there, less constants.
    pub height: LogDensity,
    /// What is left of the way to the mode, in z.
    pub step: Vector,
    /// Of H = I + U(-∇²ℓ)Uᵀ.
    pub cholesky: Cholesky,
    origin: Vector,
    /// Of ℓ, by the state.
    pub gradient: Vector,
    pub curvature: Matrix,
    half_whitened: Matrix,
    hessian: Matrix,
}

impl Newton {
    pub fn new(d: usize) -> Self {
        let (vector, matrix) = (|| Vector::zeros(d), || Matrix::zeros(d, d));
        Self {
            root: matrix(),
            root_t: matrix(),
            z: vector(),
            deviation: vector(),
            height: LogDensity::default(),
            step: vector(),
            cholesky: Cholesky::zeros(d),
            origin: vector(),
            gradient: vector(),
            curvature: matrix(),
            half_whitened: matrix(),
            hessian: matrix(),
        }
    }

    pub fn start_at_mean(&mut self, likelihood: &mut dyn Likelihood, prior_root: &Matrix) {
        likelihood.set_scale(prior_root);
        self.root.set(prior_root);
        self.root_t.set_transpose(prior_root);
        self.z.fill(0.0);
        self.evaluate(likelihood);
    }

    /// Begins at the prior's mean, or at the peak of the likelihood's surrogate if that is higher.
    pub fn start(&mut self, likelihood: &mut dyn Likelihood, prior_root: &Matrix) {
        self.start_at_mean(likelihood, prior_root);
        if !likelihood.use_surrogate() {
            return;
        }
        self.differentiate(likelihood);
        // A narrow prior may hold the peak where ℓ is still steep, so the surrogate is given more and
        // more weight for as long as that helps.
        let mut best = self.height.value;
        self.origin.fill(0.0);
        for _ in 0..MAX_REWEIGHTINGS {
            self.z.fill(0.0);
            self.factor();
            self.solve();
            self.z.copy_from_slice(&self.step);
            self.evaluate(likelihood);
            if self.height.value > best || !best.is_finite() {
                best = self.height.value;
                self.origin.copy_from_slice(&self.z);
            } else {
                break;
            }
            self.gradient.iter_mut().for_each(|slope| *slope *= 10.0);
            self.curvature.scale(10.0);
        }
        self.z.copy_from_slice(&self.origin);
        self.evaluate(likelihood);
    }

    /// Evaluates the log posterior at `z`.
    pub fn evaluate(&mut self, objective: &mut dyn Objective) {
        self.deviation.set_combination(&self.z, &self.root);
        let (likelihood, prior) =
            (objective.evaluate(&self.deviation), 0.5 * dot(&self.z, &self.z));
        self.height =
            LogDensity { value: likelihood.value - prior, magnitude: likelihood.magnitude + prior };
    }

    /// Climbs from the point last evaluated until the squared decrement is below `tolerance`.
    pub fn climb(&mut self, objective: &mut dyn Objective, tolerance: f64) -> Stepped {
        if !self.height.value.is_finite() {
            return Err(NO_START);
        }
        let mut previous = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            self.differentiate(objective);
            let concave = self.factor();
            let decrement = self.solve();
            if converged(decrement, previous, tolerance) {
                return concave.then_some(()).ok_or(NOT_CONCAVE);
            }
            self.search_line(objective, decrement)?;
            previous = decrement;
        }
        Err(NO_CONVERGENCE)
    }

    pub fn differentiate(&mut self, objective: &mut dyn Objective) {
        objective.gradient(&mut self.gradient);
        objective.curvature(&mut self.curvature);
    }

    /// Factors H. If it is not positive definite, adds a ridge until it is, and returns false.
    pub fn factor(&mut self) -> bool {
        self.half_whitened.set_product(&self.curvature, &self.root_t);
        self.hessian.set_product(&self.root, &self.half_whitened);
        self.hessian.add_to_diagonal(1.0);
        self.cholesky.factor_with_ridge(&mut self.hessian)
    }

    /// Finds Newton's step, and returns the squared decrement.
    pub fn solve(&mut self) -> f64 {
        self.step.set_combination(&self.gradient, &self.root_t);
        add_scaled(&mut self.step, -1.0, &self.z);
        self.cholesky.solve_transposed(&mut self.step);
        let decrement = dot(&self.step, &self.step);
        self.cholesky.solve_root(&mut self.step);
        decrement
    }

    fn search_line(&mut self, objective: &mut dyn Objective, decrement: f64) -> Stepped {
        let from = self.height;
        self.origin.copy_from_slice(&self.z);
        for length in step_lengths() {
            self.z.copy_from_slice(&self.origin);
            add_scaled(&mut self.z, length, &self.step);
            self.evaluate(objective);
            if rises_enough(from, self.height, length * decrement) {
                return Ok(());
            }
        }
        Err(NO_ASCENT)
    }

    /// Becomes a search with the same prior as `other`, at the same point.
    pub fn resume(&mut self, other: &Self) {
        self.root.set(&other.root);
        self.root_t.set(&other.root_t);
        self.z.copy_from_slice(&other.z);
    }
}
