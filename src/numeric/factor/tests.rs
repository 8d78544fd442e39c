//! The factorisations against nalgebra's, and on every instruction set.

use super::{Cholesky, InverseRoot, thin_root};
use crate::numeric::dense::tests::{random, to_nalgebra};
use crate::numeric::simd::Isa;
use crate::numeric::{Matrix, Stream};

fn gram(root: &Matrix) -> Matrix {
    Matrix::product(root.t(), root)
}

fn distance(a: &Matrix, b: &Matrix) -> f64 {
    (to_nalgebra(a) - to_nalgebra(b)).amax()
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
            again.root().clone()
        });
        assert!(distance(&gram(&root), &matrix) < 1e-13);
        let determinant = to_nalgebra(&matrix).determinant();
        assert!((2.0 * cholesky.half_log_determinant() - determinant.ln()).abs() < 1e-10);

        let inverse = to_nalgebra(&matrix).try_inverse().unwrap();
        let mut inverse_root = Matrix::scalar(size, 1.0);
        cholesky.solve_transposed_rows(&mut inverse_root);
        assert!((to_nalgebra(&gram(&inverse_root)) - &inverse).amax() < 1e-9);
        let mut first_column = Matrix::scalar(size, 1.0)[0].to_vec();
        cholesky.solve_transposed(&mut first_column);
        cholesky.solve_root(&mut first_column);
        assert!((0..size).all(|i| (first_column[i] - inverse[(i, 0)]).abs() < 1e-9));
    }
}

#[test]
fn an_inverse_root_is_nalgebras_factor_of_the_inverse() {
    for size in 1..35 {
        let matrix = gram(&random(size + 3, size, Stream::from_seed(size as u64)));
        let lower = Matrix::from_fn(size, size, |i, j| matrix[i][j] * f64::from(j <= i));
        let (root, half_log_determinant) = Isa::same_on_all(|| {
            let mut inverse = InverseRoot::identity(size);
            assert!(inverse.factor_with_ridge(&mut lower.clone()));
            (inverse.root.clone(), inverse.half_log_determinant())
        });
        let matrix = to_nalgebra(&matrix);
        let expected = matrix.clone().try_inverse().unwrap().cholesky().unwrap().l().transpose();
        assert!((to_nalgebra(&root) - expected).amax() < 1e-10);
        assert!((2.0 * half_log_determinant - matrix.determinant().ln()).abs() < 1e-10);
    }
}

#[test]
fn determinants_beyond_the_range_of_doubles_have_logarithms() {
    for value in [1e-300, 1e-100, 1e100, 1e300] {
        let mut inverse = InverseRoot::identity(20);
        assert!(inverse.factor_with_ridge(&mut Matrix::scalar(20, value)));
        assert!((inverse.half_log_determinant() / (10.0 * f64::ln(value)) - 1.0).abs() < 1e-14);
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
