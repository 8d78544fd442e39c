//! Every product, of every shape and band, against nalgebra and on every instruction set.

use nalgebra::{DMatrix, DVector};

use super::{Matrix, Vector, largest};
use crate::numeric::Stream;
use crate::numeric::simd::Isa;

/// Entries uniform between -1 and 1.
pub fn random(rows: usize, columns: usize, stream: Stream) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| 2.0 * stream.numbered(i).numbered(j).uniform() - 1.0)
}

pub fn to_nalgebra(matrix: &Matrix) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.rows(), matrix.columns(), |i, j| matrix[i][j])
}

/// Diagonal, triangular, banded or full.
fn banded(rows: usize, columns: usize, stream: Stream) -> Matrix {
    let [below, above] =
        ["below", "above"].map(|side| [0, 3, 999, 999][stream.named(side).bits() as usize % 4]);
    let full = random(rows, columns, stream);
    Matrix::from_fn(rows, columns, |i, j| full[i][j] * f64::from(i <= j + below && j <= i + above))
}

/// Streams, each with three sizes. The last is sometimes that of a population, and some are equal.
fn cases() -> impl Iterator<Item = (Stream, [usize; 3])> {
    (0..600).map(|case| {
        let stream = Stream::from_seed(case);
        let most = if case % 3 == 0 { 8 } else { 35 };
        let limits = [most, most, if case % 4 == 0 { 300 } else { 60 }];
        let [m, k, n] =
            [0, 1, 2].map(|axis| 1 + stream.numbered(axis).bits() as usize % limits[axis]);
        (stream, [[m, k, n], [m, k, n], [m, m, n], [m, m, n], [m, m, m]][case as usize % 5])
    })
}

#[track_caller]
fn assert_near(found: &Matrix, expected: DMatrix<f64>) {
    assert!((to_nalgebra(found) - &expected).amax() < 1e-12);
    // A band that is too narrow shows in the next product.
    let copy = Matrix::product(&Matrix::scalar(found.rows(), 1.0), found);
    assert!(copy == *found && found.transposed().transposed() == *found);
}

#[track_caller]
fn assert_near_vector(found: &[f64], expected: DVector<f64>) {
    assert!((DVector::from_column_slice(found) - expected).amax() < 1e-11);
}

#[test]
fn products_of_matrices() {
    for (stream, [m, k, n]) in cases() {
        let a = banded(m, k, stream.named("a"));
        let b = banded(k, n, stream.named("b"));
        let c = banded(m, n, stream.named("c"));
        let expected = to_nalgebra(&a) * to_nalgebra(&b);
        let product = Isa::same_on_all(|| Matrix::product(&a, &b));
        assert_near(&product, expected.clone());
        assert_eq!(Matrix::product(a.transposed().t(), &b), product);

        let sum = Isa::same_on_all(|| {
            let mut sum = random(m, n, stream);
            sum.set_product_plus(&a, &b, &c);
            sum
        });
        assert_near(&sum, expected + to_nalgebra(&c));
    }
}

#[test]
fn products_with_vectors() {
    for (stream, [m, _, n]) in cases() {
        let matrix = banded(m, n, stream.named("matrix"));
        let short = Vector::from(&random(1, m, stream.named("short"))[0]);
        let long = Vector::from(&random(1, n, stream.named("long"))[0]);
        let [combination, affine, image] = Isa::same_on_all(|| {
            let [mut combination, mut affine, mut image] =
                [&long, &long, &short].map(Vector::clone);
            combination.set_combination(&short, &matrix);
            affine.set_affine(&long, &short, &matrix);
            image.set_product(&matrix, &long);
            [combination, affine, image]
        });
        let matrix = to_nalgebra(&matrix);
        let [short, long] = [short, long].map(|vector| DVector::from_column_slice(&vector));
        assert_near_vector(&combination, matrix.tr_mul(&short));
        assert_near_vector(&affine, &long + matrix.tr_mul(&short));
        assert_near_vector(&image, matrix * long);
    }
}

#[test]
fn symmetric_products() {
    for (stream, [m, _, n]) in cases() {
        let a = banded(m, n, stream.named("a"));
        let root = banded(m, m, stream.named("root"));
        let weights = Vector::from(&random(1, n, stream.named("weights"))[0]);
        let [gram, whitened] = Isa::same_on_all(|| {
            let [mut gram, mut whitened, mut scratch] = [(); 3].map(|()| random(m, m, stream));
            gram.set_weighted_gram(&a, &weights);
            whitened.set_whitened(&root, &gram, &mut scratch);
            [gram, whitened]
        });
        let weights = DMatrix::from_diagonal(&DVector::from_column_slice(&weights));
        assert_near(&gram, to_nalgebra(&a) * weights * to_nalgebra(&a).transpose());
        let root = to_nalgebra(&root);
        let expected = DMatrix::identity(m, m) + &root * to_nalgebra(&gram) * root.transpose();
        assert!((to_nalgebra(&whitened) - expected).lower_triangle().amax() < 1e-11);
    }
}

#[test]
fn sums_of_squares() {
    for (stream, [m, k, n]) in cases() {
        let a = banded(m, k, stream.named("a"));
        let b = banded(k, n, stream.named("b"));
        let product = Matrix::product(&a, &b);
        let ([fused, squares, lengths], norm) = Isa::same_on_all(|| {
            let mut sums = [(); 3].map(|()| Vector::from(&b[0]));
            sums[0].set_column_squares_of_product(&a, &b);
            product.column_squares(&mut sums[1]);
            product.column_lengths(&mut sums[2]);
            (sums, product.norm())
        });
        let expected = (to_nalgebra(&a) * to_nalgebra(&b)).map(|x| x * x).row_sum_tr();
        assert_near_vector(&fused, expected.clone());
        assert_near_vector(&squares, expected.clone());
        assert_near_vector(&lengths, expected.map(f64::sqrt));
        assert!((norm - expected.sum().sqrt()).abs() < 1e-11);
    }
}

#[test]
fn the_largest_size_is_infinite_beside_nan() {
    assert_eq!(largest([1.0, -3.0, 2.0]), 3.0);
    assert_eq!(largest([1.0, -f64::NAN, 2.0]), f64::INFINITY);
    assert_eq!(largest([]), 0.0);
}
