//! Eigenvalues and eigenvectors of small matrices. For the eigenvalues alone of a large symmetric
//! one, [`Spectrum`](super::spectrum::Spectrum) is faster.

use ndarray::{Array1, Array2, ArrayViewMut2, Zip, s};

use super::Matrix;

/// The off-diagonal entries fall quadratically, so a few sweeps are enough.
const MAX_SWEEPS: usize = 30;

/// Each eigenvalue of a symmetric matrix with its unit vector, by Jacobi's rotations (Golub and Van Loan, section 8.5).
pub fn eigenpairs(mut matrix: Array2<f64>) -> Vec<(f64, Array1<f64>)> {
    let size = matrix.nrows();
    let mut vectors = Array2::eye(size);
    for _ in 0..MAX_SWEEPS {
        let mut has_rotated = false;
        for (i, j) in (0..size).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let coupling = matrix[[i, j]];
            if coupling.abs() <= 1e-15 * (matrix[[i, i]].abs() + matrix[[j, j]].abs()) {
                continue;
            }
            let angle = 0.5 * libm::atan(2.0 * coupling / (matrix[[j, j]] - matrix[[i, i]]));
            rotate_rows(matrix.view_mut(), [i, j], angle);
            rotate_rows(matrix.view_mut().reversed_axes(), [i, j], angle);
            rotate_rows(vectors.view_mut(), [i, j], angle);
            has_rotated = true;
        }
        if !has_rotated {
            break;
        }
    }
    matrix.diag().iter().zip(vectors.rows()).map(|(&value, row)| (value, row.to_owned())).collect()
}

fn rotate_rows(mut matrix: ArrayViewMut2<f64>, [i, j]: [usize; 2], angle: f64) {
    let (sine, cosine) = libm::sincos(angle);
    let (first, second) = matrix.multi_slice_mut((s![i, ..], s![j, ..]));
    Zip::from(first).and(second).for_each(|a, b| {
        (*a, *b) = (cosine * *a - sine * *b, sine * *a + cosine * *b);
    });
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
