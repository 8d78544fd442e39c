//! The covariance of a start or of a step's noise.

use ndarray::ArrayRef2;
use rand::Rng;

use super::check::check_matrix;
use crate::error::{Error, Result, require};
use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;
use crate::numeric::factor::thin_root;
use crate::numeric::spectrum::Spectrum;
use crate::numeric::variates::StandardNormal;

/// A positive semi-definite matrix, with a root that has as many rows as its rank.
#[derive(Clone, Debug)]
pub(crate) struct Covariance {
    pub matrix: Matrix,
    pub root: Matrix,
}

impl Covariance {
    pub(super) fn new(key: &str, given: &ArrayRef2<f64>, size: usize) -> Result<Self> {
        check_matrix(key, given, [size, size])?;
        for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let (lower, upper) = (given[[i, j]], given[[j, i]]);
            require!(
                (lower - upper).abs()
                    <= 1e-9 * given[[i, i]].abs().sqrt() * given[[j, j]].abs().sqrt(),
                format!("{key}[{i}][{j}]"),
                "is {lower}, but its mirror image is {upper}; a covariance must be symmetric"
            );
        }
        let matrix = Matrix::from_fn(size, size, |i, j| given[[i, j]].midpoint(given[[j, i]]));
        let root = thin_root(&matrix).ok_or_else(|| {
            let lowest = smallest_eigenvalue(&matrix);
            let message = format!(
                "is not a covariance: it has the eigenvalue {lowest:.3e}, and none may be negative; \
                 check the signs, or add {:.3e} or more to the diagonal",
                lowest.abs() * 1.001
            );
            Error::invalid(key, message)
        })?;
        Ok(Self { matrix, root })
    }

    /// That of Σ εₖ Lₖ, for the rows Lₖ of the `loadings`. If one is not finite, neither is this.
    pub(super) fn of_loadings(loadings: &Matrix) -> Self {
        let d = loadings.columns();
        let matrix = Matrix::from_fn(d, d, |i, j| {
            loadings.iter_rows().fold(0.0, |sum, row| sum + row[i] * row[j])
        });
        Self { root: thin_root(&matrix).unwrap_or_else(|| matrix.clone()), matrix }
    }

    /// Adds a draw with this covariance to `state`.
    pub fn add_noise(&self, state: &mut [f64], rng: &mut impl Rng) {
        for direction in self.root.iter_rows() {
            add_scaled(state, rng.sample(StandardNormal), direction);
        }
    }

    /// The root, with rows of zeros added to make it square.
    pub fn square_root(&self) -> Matrix {
        let size = self.matrix.rows();
        let rank = self.root.rows();
        Matrix::from_fn(size, size, |i, j| if i < rank { self.root[i][j] } else { 0.0 })
    }
}

pub(super) fn smallest_eigenvalue(matrix: &Matrix) -> f64 {
    Spectrum::of(matrix.to_array()).smallest()
}
