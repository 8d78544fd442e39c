//! Square roots of covariance and precision matrices.
//!
//! Throughout, a *root* of A is any R with RᵀR = A. Its rows are the directions of independent
//! noise: x = m + Rᵀz has covariance A when z is standard normal.

use super::dense::{Matrix, Vector, add_scaled, dot};
use super::householder::Stack;
use super::simd::{Floats, PACK, Simd, dispatch};

/// A pivot below this share of its diagonal entry is rounding, and counts as zero.
const NEGLIGIBLE_PIVOT: f64 = 1e-14;
/// A pivot below this share has lost six digits or more to cancellation.
const WEAK_PIVOT: f64 = 1e-6;

/// The upper triangular root of a positive semi-definite matrix.
///
/// A zero pivot leaves a zero row, and the solvers give that row's unknown the value zero.
#[derive(Clone, Debug)]
pub struct Cholesky {
    root: Matrix,
    reciprocals: Vector,
}

impl Cholesky {
    pub fn zeros(size: usize) -> Self {
        Self { root: Matrix::zeros(size, size), reciprocals: Vector::zeros(size) }
    }

    pub fn root(&self) -> &Matrix {
        &self.root
    }

    /// Takes a root that was factored earlier.
    pub fn set_root(&mut self, root: &Matrix) {
        self.root.set(root);
        self.invert_pivots();
    }

    fn invert_pivots(&mut self) {
        let root = &self.root;
        for (i, reciprocal) in self.reciprocals.iter_mut().enumerate() {
            *reciprocal = if root[i][i] > 0.0 { root[i][i].recip() } else { 0.0 };
        }
    }

    /// Factors `matrix`, and tells whether it is positive definite.
    pub fn factor(&mut self, matrix: &Matrix) -> bool {
        self.root.set(matrix);
        dispatch!(factor_in_place(&mut self.root, &mut self.reciprocals))
    }

    /// Factors a `sum` of covariances whose `roots` are known. Where the sum has rounded its narrow
    /// directions away, as beside a diffuse start, they are taken from the roots instead.
    pub fn factor_sum(&mut self, sum: &Matrix, roots: &[&Matrix], stack: &mut Stack) {
        self.factor(sum);
        if (0..sum.rows()).any(|j| self.root[j][j] * self.root[j][j] < WEAK_PIVOT * sum[j][j]) {
            stack.triangularise(roots, &mut self.root);
            self.invert_pivots();
        }
    }

    /// Of the sum of the covariances with these roots.
    pub fn of_sum(roots: &[&Matrix]) -> Self {
        let size = roots[0].columns();
        let mut sum = Matrix::zeros(size, size);
        roots.iter().for_each(|root| sum.add_scaled(1.0, &Matrix::product(root.t(), root)));
        let mut stack = Stack::new(roots.iter().map(|root| root.rows()).sum(), size);
        let mut cholesky = Self::zeros(size);
        cholesky.factor_sum(&sum, roots, &mut stack);
        cholesky
    }

    /// Factors `matrix`, after adding to its diagonal whatever makes it safely positive definite.
    /// Tells whether it was so already.
    pub fn factor_with_ridge(&mut self, matrix: &mut Matrix) -> bool {
        if self.factor(matrix) {
            return true;
        }
        let largest = matrix.iter_rows().flatten().fold(1.0, |largest, x| x.abs().max(largest));
        let mut ridge = 1e-12 * largest;
        while ridge.is_finite() && !self.factor(matrix) {
            matrix.add_to_diagonal(ridge);
            ridge *= 4.0;
        }
        // Once more, since a matrix that is only just definite gives an enormous step.
        matrix.add_to_diagonal(ridge / 4.0);
        self.factor(matrix);
        false
    }

    /// The difference of two half log determinants, accurate also when they are nearly equal.
    pub fn half_log_determinant_over(&self, other: &Self) -> f64 {
        let pivots = other.reciprocals.iter().zip(&*self.reciprocals);
        pivots.map(|(other, own)| libm::log1p((other - own) / own)).sum()
    }

    /// Half the log determinant of a positive definite matrix.
    pub fn half_log_determinant(&self) -> f64 {
        // A product of four pivots stays in range, and saves three logarithms.
        let products = self.reciprocals.chunks(4).map(|four| four.iter().product::<f64>());
        -products.map(libm::log).sum::<f64>()
    }

    /// Replaces b with R⁻ᵀb.
    pub fn solve_transposed(&self, b: &mut [f64]) {
        for (i, reciprocal) in self.reciprocals.iter().enumerate() {
            b[i] *= reciprocal;
            let solved = b[i];
            add_scaled(&mut b[i + 1..], -solved, &self.root[i][i + 1..]);
        }
    }

    /// Replaces b with R⁻¹b.
    pub fn solve_root(&self, b: &mut [f64]) {
        for (i, reciprocal) in self.reciprocals.iter().enumerate().rev() {
            b[i] = (b[i] - dot(&self.root[i][i + 1..], &b[i + 1..])) * reciprocal;
        }
    }

    /// Replaces B with R⁻ᵀB.
    pub fn solve_transposed_rows(&self, b: &mut Matrix) {
        assert_eq!(b.rows(), self.root.rows());
        dispatch!(substitute(self, b));
    }
}

/// Scales row `pivot` of `matrix` by `scale`, from pack `first` on.
#[inline(always)]
fn scale_row<S: Simd>(matrix: &mut Matrix, pivot: usize, first: usize, scale: f64) {
    let width = matrix.width();
    for pack in &mut matrix.packs_mut()[pivot * width..][first..width] {
        *pack = (S::F64::load(pack) * S::F64::splat(scale)).store();
    }
}

/// Takes from each later row of `matrix` its multiple of row `pivot`, from pack `first` on.
#[inline(always)]
fn eliminate<S: Simd>(matrix: &mut Matrix, pivot: usize, first: usize, multiples: &[f64]) {
    let width = matrix.width();
    let (done, later) = matrix.packs_mut().split_at_mut((pivot + 1) * width);
    for pack in first..width {
        let negated = S::F64::splat(0.0) - S::F64::load(&done[pivot * width + pack]);
        for (row, &multiple) in multiples.iter().enumerate() {
            let target = &mut later[row * width + pack];
            *target = negated.mul_add(S::F64::splat(multiple), S::F64::load(target)).store();
        }
    }
}

#[inline(always)]
fn factor_in_place<S: Simd>(_: S, matrix: &mut Matrix, reciprocals: &mut [f64]) -> bool {
    let (size, width) = (matrix.rows(), matrix.width());
    for (j, threshold) in reciprocals.iter_mut().enumerate() {
        *threshold = NEGLIGIBLE_PIVOT * matrix[j][j].abs();
    }
    let mut definite = true;
    for j in 0..size {
        let pivot = matrix[j][j];
        let usable = pivot > reciprocals[j] && pivot.is_finite();
        definite &= usable;
        reciprocals[j] = if usable { pivot.sqrt().recip() } else { 0.0 };
        scale_row::<S>(matrix, j, j / PACK, reciprocals[j]);
        let (done, later) = matrix.packs_mut().split_at_mut((j + 1) * width);
        let row = &done[j * width..];
        let multiples: &[f64] = &bytemuck::cast_slice(row)[j + 1..size];
        for (pack, values) in row.iter().enumerate().skip((j + 1) / PACK) {
            let negated = S::F64::splat(0.0) - S::F64::load(values);
            // Only the upper triangle matters: rows down to this pack's last column.
            let rows = multiples.len().min((pack + 1) * PACK - j - 1);
            for (below, &multiple) in multiples[..rows].iter().enumerate() {
                let target = &mut later[below * width + pack];
                *target = negated.mul_add(S::F64::splat(multiple), S::F64::load(target)).store();
            }
        }
    }
    for j in 1..size {
        matrix[j][..j].fill(0.0);
    }
    definite
}

#[inline(always)]
fn substitute<S: Simd>(_: S, cholesky: &Cholesky, b: &mut Matrix) {
    for (j, &reciprocal) in cholesky.reciprocals.iter().enumerate() {
        scale_row::<S>(b, j, 0, reciprocal);
        eliminate::<S>(b, j, 0, &cholesky.root[j][j + 1..]);
    }
}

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::dense::tests::random;
    use crate::numeric::simd::Isa;

    fn gram(root: &Matrix) -> Matrix {
        Matrix::product(root.t(), root)
    }

    fn distance(a: &Matrix, b: &Matrix) -> f64 {
        (a.to_nalgebra() - b.to_nalgebra()).amax()
    }

    #[test]
    fn definite_systems_match_nalgebra() {
        for size in 1..35 {
            let matrix = gram(&random(size + 3, size, Stream::from_seed(size as u64)));
            let mut cholesky = Cholesky::zeros(size);
            assert!(cholesky.factor(&matrix));
            let root = Isa::same_on_all(|| {
                let mut again = Cholesky::zeros(size);
                again.factor(&matrix);
                again.root
            });
            assert!(distance(&gram(&root), &matrix) < 1e-13);
            let determinant = matrix.to_nalgebra().determinant();
            assert!((2.0 * cholesky.half_log_determinant() - determinant.ln()).abs() < 1e-10);

            let inverse = matrix.to_nalgebra().try_inverse().unwrap();
            let mut inverse_root = Matrix::scalar(size, 1.0);
            cholesky.solve_transposed_rows(&mut inverse_root);
            assert!((gram(&inverse_root).to_nalgebra() - &inverse).amax() < 1e-9);
            let mut first_column = Matrix::scalar(size, 1.0)[0].to_vec();
            cholesky.solve_transposed(&mut first_column);
            cholesky.solve_root(&mut first_column);
            assert!((0..size).all(|i| (first_column[i] - inverse[(i, 0)]).abs() < 1e-9));
        }
    }

    #[test]
    fn singular_matrices_have_roots() {
        for size in 2..20 {
            let rank = size / 2;
            let matrix = gram(&random(rank, size, Stream::from_seed(size as u64)));
            let mut cholesky = Cholesky::zeros(size);
            assert!(!cholesky.factor(&matrix));
            assert!(distance(&gram(cholesky.root()), &matrix) < 1e-9);
            let thin = thin_root(&matrix).unwrap();
            assert_eq!(thin.rows(), rank);
            assert!(distance(&gram(&thin), &matrix) < 1e-13);
        }
    }

    #[test]
    fn a_sum_keeps_a_direction_that_is_a_billion_times_narrower() {
        let wide = Matrix::from_fn(1, 2, |_, _| 1e4);
        let narrow = Matrix::scalar(2, 1e-5);
        let cholesky = Cholesky::of_sum(&[&narrow, &wide]);
        assert!((cholesky.root()[1][1] / 2e-10f64.sqrt() - 1.0).abs() < 1e-14);
    }

    #[test]
    fn indefinite_matrices_have_none() {
        let square = |entries: [[f64; 2]; 2]| Matrix::from_fn(2, 2, |i, j| entries[i][j]);
        assert!(thin_root(&square([[1.0, 2.0], [2.0, 1.0]])).is_none());
        assert!(thin_root(&square([[0.0, 1e-9], [1e-9, 1.0]])).is_none());
        assert!(thin_root(&square([[-1e-20, 0.0], [0.0, 1.0]])).is_none());
        assert_eq!(thin_root(&square([[1e-20, 0.0], [0.0, 1e20]])).unwrap().rows(), 2);
    }
}
