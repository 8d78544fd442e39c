//! The backward (Rauch-Tung-Striebel) smoother.

use super::{Gaussian, Predictor};
use crate::filter::{Estimates, Stepped};
use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;

/// With the gain G = Cov(xₜ, xₜ₊₁) Cov(xₜ₊₁)⁺, the smoothed covariance is taken in Joseph's form,
/// (S - MGᵀ)ᵀ(S - MGᵀ) + G(Q + V)Gᵀ. No large terms cancel in it, so a diffuse start does no harm.
pub fn smooth(
    predictor: &mut Predictor,
    filtered: &[Gaussian],
    estimates: &mut Estimates,
) -> Stepped {
    let Some((last, earlier)) = filtered.split_last() else { return Ok(()) };
    let d = last.mean.len();
    let mut mean = last.mean.clone();
    let mut covariance = Matrix::product(last.root.t(), &last.root);
    for (step, posterior) in earlier.iter().enumerate().rev() {
        predictor.predict(posterior)?;
        let mut whitener = Matrix::scalar(d, 1.0);
        predictor.cholesky.solve_transposed_rows(&mut whitener);
        let cross = Matrix::product(predictor.moved.t(), &posterior.root);
        let gain_t = Matrix::product(whitener.t(), &Matrix::product(&whitener, &cross));

        add_scaled(&mut mean, -1.0, &predictor.prior.mean);
        mean.set_combination(&mean.clone(), &gain_t);
        add_scaled(&mut mean, 1.0, &posterior.mean);

        let mut unexplained = posterior.root.clone();
        unexplained.add_scaled(-1.0, &Matrix::product(&predictor.moved, &gain_t));
        covariance.add_scaled(1.0, &predictor.noise);
        covariance = Matrix::product(gain_t.t(), &Matrix::product(&covariance, &gain_t));
        covariance.add_scaled(1.0, &Matrix::product(unexplained.t(), &unexplained));

        estimates.mean[step].copy_from_slice(&mean);
        for (i, sd) in estimates.sd[step].iter_mut().enumerate() {
            *sd = covariance[i][i].abs().sqrt();
        }
    }
    Ok(())
}
