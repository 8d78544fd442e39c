//! Householder reflections of a root's rows, which leave its covariance as it is.
//!
//! Each gathers a vector in the row that has most of it. A row that is a billion times wider than
//! the others then costs them no digits.

use super::dense::{Matrix, Vector, dot};

/// What is left of a sum below this share of its terms is rounding.
const CANCELLED: f64 = 1e-13;

/// Zero in place of rounding, so that what is known exactly stays so.
pub fn unless_cancelled(sum: f64, size_of_terms: f64) -> f64 {
    if sum.abs() <= CANCELLED * size_of_terms { 0.0 } else { sum }
}

pub struct Reflector {
    /// The vector to be gathered, with an entry for each row.
    pub target: Vector,
    combination: Vector,
}

impl Reflector {
    pub fn new(rows: usize, columns: usize) -> Self {
        Self { target: Vector::zeros(rows), combination: Vector::zeros(columns) }
    }

    /// Reflects the rows of `root` so that `target`, which must not be zero, would have a single
    /// entry. Returns its row and its value.
    pub fn gather(&mut self, root: &mut Matrix) -> (usize, f64) {
        let normal = &mut self.target;
        let by_size = |&a: &usize, &b: &usize| normal[a].abs().total_cmp(&normal[b].abs());
        let pivot = (0..normal.len()).max_by(by_size).unwrap_or(0);
        let length = dot(normal, normal).sqrt().copysign(normal[pivot]);
        normal[pivot] += length;
        self.combination.set_combination(normal, root);
        for (row, component) in normal.iter().enumerate().filter(|(_, own)| **own != 0.0) {
            let factor = component / length / normal[pivot];
            for (entry, term) in root[row].iter_mut().zip(&*self.combination) {
                *entry = unless_cancelled(*entry - factor * term, entry.abs());
            }
        }
        (pivot, -length)
    }
}

/// Room to find the triangular root of a sum of covariances, by the QR decomposition of their roots.
pub struct Stack {
    rows: Matrix,
    reflector: Reflector,
}

impl Stack {
    /// For roots with so many rows in all.
    pub fn new(rows: usize, columns: usize) -> Self {
        Self { rows: Matrix::zeros(rows, columns), reflector: Reflector::new(rows, columns) }
    }

    /// A column that the earlier ones explain leaves a zero row in `triangle`.
    pub fn triangularise(&mut self, roots: &[&Matrix], triangle: &mut Matrix) {
        for (index, row) in roots.iter().flat_map(|root| root.iter_rows()).enumerate() {
            self.rows[index].copy_from_slice(row);
        }
        triangle.clear();
        for j in 0..triangle.rows() {
            let column = &mut self.reflector.target;
            column.iter_mut().zip(self.rows.iter_rows()).for_each(|(own, row)| *own = row[j]);
            let explained: f64 = (0..j).map(|i| triangle[i][j] * triangle[i][j]).sum();
            if unless_cancelled(dot(column, column).sqrt(), explained.sqrt()) == 0.0 {
                continue;
            }
            let (pivot, value) = self.reflector.gather(&mut self.rows);
            for k in j..triangle.rows() {
                triangle[j][k] = value.signum() * std::mem::take(&mut self.rows[pivot][k]);
            }
        }
    }
}
