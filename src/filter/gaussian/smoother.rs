//! The backward smoother: the paper's equation 5, which for Gaussians is Rauch, Tung and Striebel's.
//!
//! ```text
//! (5)   p(xₜ | y₁..T) = p(xₜ | y₁..ₜ) ∫ p(xₜ₊₁ | y₁..T) p(xₜ₊₁ | xₜ) / p(xₜ₊₁ | y₁..ₜ) dxₜ₊₁
//! ```

use super::{Gaussian, Predictor};
use crate::filter::{Estimates, Stepped};
use crate::numeric::dense::add_scaled;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// What rounding leaves, as shares of a coordinate's standard deviation, and of its mean.
const ROUNDING_OF_ROOT: f64 = 2e-12;
const ROUNDING_OF_MEAN: f64 = 2e-15;

/// Smooths the `estimates` from the last step to the first, and gives `read` each step, counted
/// from 0, with its smoothed Gaussian.
pub fn smooth(
    predictor: &mut Predictor,
    filtered: &[Gaussian],
    bins: &[Vector],
    estimates: &mut Estimates,
    mut read: impl FnMut(usize, &Gaussian),
) -> Stepped {
    let Some((last, earlier)) = filtered.split_last() else { return Ok(()) };
    let mut smoothed = last.clone();
    read(earlier.len(), &smoothed);
    for (step, posterior) in earlier.iter().enumerate().rev() {
        predictor.predict(posterior, &bins[step + 1])?;
        smoothed = step_back(predictor, posterior, &smoothed, |lag_one| {
            estimates.set_lag_one(step, lag_one)
        });
        estimates.set_smoothed(step, &smoothed);
        read(step, &smoothed);
    }
    Ok(())
}

/// A state given the whole series, from its `filtered` Gaussian and the `next` state's smoothed one.
/// The `predictor` has just moved the former on.
///
/// The triangular root of Cov(xₜ₊₁, xₜ) is [U H; 0 C]. Given xₜ₊₁ = m + Uᵀz, then, xₜ has the mean
/// x̂ + Hᵀz and the root C. No covariance is subtracted from another, so a diffuse start does no harm.
/// `offer` is given the means to compute the smoothed Cov(xₜ₊₁, xₜ), which is Uᵀ Cov(z) H.
fn step_back(
    predictor: &Predictor,
    filtered: &Gaussian,
    next: &Gaussian,
    offer: impl FnOnce(&dyn Fn() -> Matrix),
) -> Gaussian {
    // The joint root, and its blocks U and H.
    let d = filtered.mean.len();
    let side_by_side = |left: &Matrix, right: &Matrix| {
        Matrix::from_fn(left.rows(), 2 * d, |i, j| if j < d { left[i][j] } else { right[i][j - d] })
    };
    let zeros = Matrix::zeros(d, d);
    let [noise, unexplained] =
        predictor.noise_roots.each_ref().map(|root| side_by_side(root, &zeros));
    let shared = side_by_side(&predictor.moved, &filtered.root);
    let joint = Cholesky::of_sum(&[&shared, &noise, &unexplained]);
    let block =
        |top: usize, left: usize| Matrix::from_fn(d, d, |i, j| joint.root()[top + i][left + j]);
    let mut prediction = Cholesky::zeros(d);
    prediction.set_root(&block(0, 0));
    let loading = block(0, d);

    // The smoothed z, whose prior is standard normal.
    let mut z_mean = next.mean.clone();
    add_scaled(&mut z_mean, -1.0, &predictor.prior.mean);
    prediction.solve_transposed(&mut z_mean);
    let mut spread = next.root.transposed();
    prediction.solve_transposed_rows(&mut spread);
    let untouched = discard_rounding(&prediction, &next.mean, &mut z_mean, &mut spread);

    // The smoothed xₜ, whose mean is x̂ + Hᵀ E[z] and whose covariance is CᵀC + Hᵀ Cov(z) H.
    let mut smoothed = Gaussian::zeros(d);
    smoothed.mean.set_combination(&z_mean, &loading);
    add_scaled(&mut smoothed.mean, 1.0, &filtered.mean);
    let from_next = Matrix::product(spread.t(), &loading);
    let from_prior = Matrix::from_fn(untouched.len(), d, |i, j| loading[untouched[i]][j]);
    smoothed.root.set(Cholesky::of_sum(&[&block(d, d), &from_next, &from_prior]).root());
    offer(&|| {
        let mut with_z = Matrix::product(&spread, &from_next);
        untouched.iter().for_each(|&j| with_z[j].copy_from_slice(&loading[j]));
        Matrix::product(prediction.root().t(), &with_z)
    });
    smoothed
}

/// A direction that decays, and that no noise reaches, becomes so narrow that its z is mostly
/// rounding, which the steps back would blow up again. So what rounding can explain is not taken for
/// news. Zeroes that part of z's mean and of its `spread`, and lists the entries that keep their prior.
fn discard_rounding(
    prediction: &Cholesky,
    state: &[f64],
    z_mean: &mut [f64],
    spread: &mut Matrix,
) -> Vec<usize> {
    let d = state.len();
    let mut widths = vec![0.0; d];
    prediction.root().column_lengths(&mut widths);
    let mut whitener = Matrix::scalar(d, 1.0);
    prediction.solve_transposed_rows(&mut whitener);
    let covariance = Matrix::product(&*spread, &spread.transposed());

    let mut untouched = Vec::new();
    for (j, row) in whitener.iter_rows().enumerate() {
        let whitened =
            |sizes: &[f64]| row.iter().zip(sizes).map(|(a, x)| (a * x).abs()).sum::<f64>();
        let rounding = ROUNDING_OF_ROOT * whitened(&widths);
        if z_mean[j].abs() <= rounding + ROUNDING_OF_MEAN * whitened(state) {
            z_mean[j] = 0.0;
        }
        if (0..d).all(|k| (covariance[j][k] - f64::from(j == k)).abs() <= rounding) {
            spread[j].fill(0.0);
            untouched.push(j);
        }
    }
    untouched
}
