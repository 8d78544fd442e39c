//! The M-step for the dynamics and the start, which has a closed form.

use super::algebra::{add_outer, applied, inverse, mapped, symmetric};
use super::posterior::{Moments, State};
use crate::numeric::eigen::spectral_radius;
use crate::numeric::{Matrix, Vector};

/// The most that F's eigenvalues may have as their modulus.
pub const MAX_RADIUS: f64 = 0.999_999;
/// Is added to each variance of the noise, so that rounding leaves it positive definite.
const LEAST_NOISE: f64 = 1e-10;
/// x₀ is fitted as if so many more trials, and one for each coordinate, had begun at a typical state.
const PRIOR_TRIALS: f64 = 4.0;

/// F = Σ xₜxₜ₋₁ᵀ (Σ xₜ₋₁xₜ₋₁ᵀ)⁻¹, made stable.
pub fn transition(moments: &Moments) -> Matrix {
    stabilised(Matrix::product(&moments.lagged, &inverse(&symmetric(&moments.earlier))))
}

pub fn stabilised(mut transition: Matrix) -> Matrix {
    let radius = spectral_radius(&transition);
    if radius > MAX_RADIUS {
        transition.scale(MAX_RADIUS / radius);
    }
    transition
}

/// W, the mean of (xₜ - F xₜ₋₁)(xₜ - F xₜ₋₁)ᵀ.
pub fn noise(moments: &Moments, transition: &Matrix) -> Matrix {
    let mut sum = mapped(transition, &moments.earlier);
    sum.add_scaled(1.0, &moments.later);
    sum.add_scaled(-2.0, &Matrix::product(transition, &moments.lagged.transposed()));
    let mut noise = symmetric(&sum);
    noise.scale(moments.bins.recip());
    noise.add_to_diagonal(LEAST_NOISE);
    noise
}

/// The distribution of x₀. Without the prior, a few trials would leave it certain of their own starts.
pub fn initial(moments: &Moments) -> State {
    let prior_trials = prior_trials(moments);
    let share = (moments.trials + prior_trials).recip();
    let mut mean = moments.initial_sum.clone();
    mean.set_scaled(share, &moments.initial_sum);
    let mut covariance = moments.initial.clone();
    covariance.add_scaled(prior_trials, &moments.mean_square());
    covariance.scale(share);
    add_outer(&mut covariance, -1.0, &mean, &mean);
    State { mean, covariance: symmetric(&covariance) }
}

fn prior_trials(moments: &Moments) -> f64 {
    PRIOR_TRIALS + moments.initial_sum.len() as f64
}

/// The point μ towards which the states decay, by generalised least squares on xₜ - F xₜ₋₁ = (I - F) μ
/// and on the prior of x₀.
///
/// The model has it at 0, and the intercepts take it over. Without this step they would trade places
/// with the states' mean over hundreds of iterations, as the counts pin down only their sum.
pub fn centre(moments: &Moments) -> Vector {
    let dimension = moments.initial_sum.len();
    let transition = transition(moments);
    let mut decay = Matrix::scalar(dimension, 1.0);
    decay.add_scaled(-1.0, &transition);
    let of_steps = Matrix::product(decay.t(), &inverse(&noise(moments, &transition)));
    let start = initial(moments);
    let mut of_starts = inverse(&start.covariance);
    of_starts.scale(prior_trials(moments));

    let mut precision = Matrix::product(&of_steps, &decay);
    precision.scale(moments.bins);
    precision.add_scaled(moments.trials / (moments.trials + prior_trials(moments)), &of_starts);
    let mut innovations = moments.later_sum.clone();
    innovations.add(-1.0, &applied(&transition, &moments.earlier_sum));
    let mut slope = applied(&of_steps, &innovations);
    slope.add(1.0, &applied(&of_starts, &start.mean));
    applied(&inverse(&symmetric(&precision)), &slope)
}
