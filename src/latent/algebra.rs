//! The algebra of K × K matrices, through the kernels that give the same bits on every processor.

use crate::numeric::dense::add_scaled;
use crate::numeric::eigen::eigenpairs;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// Of a positive definite matrix.
pub fn inverse(matrix: &Matrix) -> Matrix {
    let mut cholesky = Cholesky::zeros(matrix.rows());
    cholesky.factor(matrix);
    let mut whitener = Matrix::scalar(matrix.rows(), 1.0);
    cholesky.solve_transposed_rows(&mut whitener);
    Matrix::product(whitener.t(), &whitener)
}

/// A function of a symmetric matrix, such as its root or its logarithm.
pub fn map_eigenvalues(matrix: &Matrix, function: impl Fn(f64) -> f64) -> Matrix {
    let size = matrix.rows();
    let vectors = eigenvectors(matrix);
    let diagonal = mapped(&vectors.transposed(), matrix);
    let values =
        Matrix::from_fn(size, size, |i, j| if i == j { function(diagonal[i][i]) } else { 0.0 });
    mapped(&vectors, &values)
}

pub fn applied(matrix: &Matrix, vector: &Vector) -> Vector {
    let mut image = Vector::zeros(matrix.rows());
    image.set_product(matrix, vector);
    image
}

/// AVAᵀ, which is the covariance of Ax where V is that of x.
pub fn mapped(map: &Matrix, covariance: &Matrix) -> Matrix {
    symmetric(&Matrix::product(&Matrix::product(map, covariance), &map.transposed()))
}

pub fn symmetric(matrix: &Matrix) -> Matrix {
    Matrix::from_fn(matrix.rows(), matrix.rows(), |i, j| matrix[i][j].midpoint(matrix[j][i]))
}

/// `sum += factor × left × rightᵀ`.
pub fn add_outer(sum: &mut Matrix, factor: f64, left: &[f64], right: &[f64]) {
    for (i, entry) in left.iter().enumerate() {
        add_scaled(&mut sum[i], factor * entry, right);
    }
}

/// The eigenvectors of a symmetric matrix as columns, from the greatest eigenvalue down.
pub fn eigenvectors(matrix: &Matrix) -> Matrix {
    let mut pairs = eigenpairs(matrix.to_array());
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    Matrix::from_fn(pairs.len(), pairs.len(), |i, j| pairs[j].1[i])
}
