//! The root of a covariance that a user gave, which may be singular.

use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;

/// A root of a symmetric matrix with as many rows as its rank, or `None` if it is not positive
/// semi-definite. Pivoting on the correlations makes the rank independent of each coordinate's unit.
pub fn thin_root(matrix: &Matrix) -> Option<Matrix> {
    /// Allows for entries that were rounded to some ten digits when written down.
    const SLACK: f64 = 1e-9;
    let size = matrix.rows();
    let mut rest = matrix.clone();
    let mut rows = Vec::new();
    loop {
        let share = |j: usize| rest[j][j] / matrix[j][j];
        let candidates = (0..size).filter(|&j| matrix[j][j] > 0.0 && share(j) > 1e-13);
        // Ties go to the first coordinate, so a diagonal matrix has a diagonal root.
        let Some(pivot) = candidates.rev().max_by(|&a, &b| share(a).total_cmp(&share(b))) else {
            break;
        };
        let row: Vec<f64> = rest[pivot].iter().map(|x| x / rest[pivot][pivot].sqrt()).collect();
        for i in 0..size {
            add_scaled(&mut rest[i], -row[i], &row);
        }
        rows.push(row);
    }
    let explained =
        |i: usize, j: usize| rest[i][j].abs() <= SLACK * matrix[i][i].sqrt() * matrix[j][j].sqrt();
    let semi_definite = (0..size).all(|i| (0..size).all(|j| explained(i, j)));
    semi_definite.then(|| Matrix::from_fn(rows.len(), size, |i, j| rows[i][j]))
}
