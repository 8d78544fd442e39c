//! The algebra of K × K matrices, through the kernels that give the same bits on every processor.

use crate::numeric::dense::add_scaled;
use crate::numeric::factor::Cholesky;
use crate::numeric::{Matrix, Vector};

/// Jacobi's method converges quadratically, and needs fewer than ten.
const MAX_SWEEPS: usize = 50;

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

/// The greatest modulus of an eigenvalue, as the limit of ‖Fⁿ‖^(1/n) with n = 2⁴⁰.
pub fn spectral_radius(matrix: &Matrix) -> f64 {
    let mut power = matrix.clone();
    let mut log_radius = 0.0;
    let mut exponent = 1.0;
    for _ in 0..40 {
        let norm = power.norm();
        if norm < f64::MIN_POSITIVE {
            return 0.0;
        }
        log_radius += libm::log(norm) / exponent;
        power.scale(norm.recip());
        power = Matrix::product(&power, &power);
        exponent *= 2.0;
    }
    libm::exp(log_radius)
}

/// The eigenvectors of a symmetric matrix as columns, from the greatest eigenvalue down, by Jacobi's
/// rotations (Golub and Van Loan, section 8.5).
pub fn eigenvectors(matrix: &Matrix) -> Matrix {
    let size = matrix.rows();
    let negligible = f64::EPSILON * matrix.norm();
    let mut rotated = matrix.to_array();
    let mut vectors = ndarray::Array2::<f64>::eye(size);
    for _ in 0..MAX_SWEEPS {
        let mut is_diagonal = true;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if rotated[[p, q]].abs() <= negligible {
                continue;
            }
            is_diagonal = false;
            let cotangent = (rotated[[q, q]] - rotated[[p, p]]) / (2.0 * rotated[[p, q]]);
            let tangent = cotangent.signum() / (cotangent.abs() + libm::hypot(1.0, cotangent));
            let cosine = libm::hypot(1.0, tangent).recip();
            let sine = tangent * cosine;
            let rotate_columns = |mut matrix: ndarray::ArrayViewMut2<f64>| {
                for mut row in matrix.rows_mut() {
                    (row[p], row[q]) =
                        (cosine * row[p] - sine * row[q], sine * row[p] + cosine * row[q]);
                }
            };
            rotate_columns(rotated.view_mut());
            rotate_columns(rotated.view_mut().reversed_axes());
            rotate_columns(vectors.view_mut());
        }
        if is_diagonal {
            break;
        }
    }
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| rotated[[b, b]].total_cmp(&rotated[[a, a]]));
    Matrix::from_fn(size, size, |i, j| vectors[[i, order[j]]])
}
