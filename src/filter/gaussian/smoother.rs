//! The backward (Rauch-Tung-Striebel) smoother.

use super::{Gaussian, Predictor};
use crate::filter::Stepped;
use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;
use crate::numeric::factor::Cholesky;

/// Gives `read` each step, counted from 0, with its smoothed Gaussian, from the last to the first.
pub fn smooth(
    predictor: &mut Predictor,
    filtered: &[Gaussian],
    mut read: impl FnMut(usize, &Gaussian),
) -> Stepped {
    let Some((last, earlier)) = filtered.split_last() else { return Ok(()) };
    let mut smoothed = last.clone();
    read(earlier.len(), &smoothed);
    for (step, posterior) in earlier.iter().enumerate().rev() {
        smoothed = step_back(predictor, posterior, &smoothed)?;
        read(step, &smoothed);
    }
    Ok(())
}

/// A state given the whole series, from its `filtered` Gaussian and the `next` state's smoothed one.
///
/// With the gain G = Cov(xₜ, xₜ₊₁) Cov(xₜ₊₁)⁺, the covariance is taken in Joseph's form,
/// (S - MGᵀ)ᵀ(S - MGᵀ) + G(Q + V)Gᵀ. No large terms cancel in it, so a diffuse start does no harm.
fn step_back(predictor: &mut Predictor, filtered: &Gaussian, next: &Gaussian) -> Stepped<Gaussian> {
    predictor.predict(filtered)?;
    let d = filtered.mean.len();
    // Gᵀ = U⁻¹(U⁻ᵀMᵀ)S, in which the bracket holds correlations and so is well scaled.
    let mut correlation = predictor.moved.transposed();
    predictor.cholesky.solve_transposed_rows(&mut correlation);
    let whitened_gain = Matrix::product(&correlation, &filtered.root);
    let pull_back = |rows: &Matrix| {
        let mut whitened = rows.transposed();
        predictor.cholesky.solve_transposed_rows(&mut whitened);
        Matrix::product(whitened.t(), &whitened_gain)
    };

    let mut smoothed = Gaussian::zeros(d);
    let mut surprise = next.mean.clone();
    add_scaled(&mut surprise, -1.0, &predictor.prior.mean);
    predictor.cholesky.solve_transposed(&mut surprise);
    smoothed.mean.set_combination(&surprise, &whitened_gain);
    add_scaled(&mut smoothed.mean, 1.0, &filtered.mean);

    let mut unexplained = filtered.root.clone();
    unexplained.add_scaled(-1.0, &Matrix::product(correlation.t(), &whitened_gain));
    let mut roots = vec![unexplained, pull_back(&next.root)];
    roots.extend(predictor.noise_roots.iter().filter(|root| root.rows() > 0).map(pull_back));
    let mut covariance = Matrix::zeros(d, d);
    roots.iter().for_each(|root| covariance.add_scaled(1.0, &Matrix::product(root.t(), root)));
    let mut cholesky = Cholesky::zeros(d);
    cholesky.factor_sum(&covariance, &roots.iter().collect::<Vec<_>>(), &mut Vec::new());
    smoothed.root.set(cholesky.root());
    Ok(smoothed)
}
