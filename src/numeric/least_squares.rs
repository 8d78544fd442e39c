//! The normal equations of a regression, on ndarray's arrays.
//!
//! ndarray's product of two matrices picks its kernel by the processor, which changes the last bits.
//! The products here go through our own kernels, which give the same bits everywhere.

use std::ops::Deref;

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, aview_mut1};

use super::Matrix;
use super::factor::Cholesky;

/// So many rows are multiplied at a time, so that a long regression is never held whole.
const BLOCK_ROWS: usize = 256;

/// XᵀX, from the rows of X, which each have so many `columns`.
pub fn gram_matrix(
    columns: usize,
    rows: impl IntoIterator<Item = impl Deref<Target = ArrayRef1<f64>>>,
) -> Array2<f64> {
    let mut rows = rows.into_iter().peekable();
    let mut sum = Matrix::zeros(columns, columns);
    let mut product = Matrix::zeros(columns, columns);
    while rows.peek().is_some() {
        // Rows of zeros fill the last block, and add nothing.
        let mut block = Matrix::zeros(BLOCK_ROWS, columns);
        for (index, row) in rows.by_ref().take(BLOCK_ROWS).enumerate() {
            aview_mut1(&mut block[index]).assign(&row);
        }
        product.set_product(block.t(), &block);
        sum.add_scaled(1.0, &product);
    }
    sum.to_array()
}

/// The normal equations (XᵀX + diag(`ridge`)) b = Xᵀy, factored for any y.
pub struct NormalEquations(Cholesky);

impl NormalEquations {
    /// `gram` is XᵀX. A coefficient that nothing determines will be 0.
    pub fn new(gram: &ArrayRef2<f64>, ridge: &ArrayRef1<f64>) -> Self {
        let mut system = Matrix::from_array(gram);
        for (i, penalty) in ridge.iter().enumerate() {
            system[i][i] += penalty;
        }
        let mut cholesky = Cholesky::zeros(ridge.len());
        cholesky.factor(&system);
        Self(cholesky)
    }

    /// The coefficients b, where `products` is Xᵀy.
    pub fn solve(&self, products: &ArrayRef1<f64>) -> Array1<f64> {
        let mut coefficients = products.to_vec();
        self.0.solve_transposed(&mut coefficients);
        self.0.solve_root(&mut coefficients);
        coefficients.into()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};
    use ndarray::array;

    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::simd::Isa;

    #[test]
    fn a_ridge_regression_matches_nalgebra_with_the_same_bits_on_every_processor() {
        let entry = |i: usize, j: usize| Stream::from_seed(1).numbered(i).numbered(j).uniform();
        for (rows, columns) in [(0, 2), (5, 9), (256, 3), (700, 21)] {
            let x = Array2::from_shape_fn((rows, columns), |(i, j)| entry(i, j));
            let y = Array1::from_shape_fn(rows, |i| entry(i, columns));
            let ridge = Array1::from_shape_fn(columns, |j| 0.1 + j as f64);
            let found = Isa::same_on_all(|| {
                let gram = gram_matrix(columns, x.rows());
                NormalEquations::new(&gram, &ridge).solve(&y.dot(&x))
            });

            let x = DMatrix::from_fn(rows, columns, entry);
            let system = x.tr_mul(&x) + DMatrix::from_diagonal(&DVector::from(ridge.to_vec()));
            let expected = system.lu().solve(&x.tr_mul(&DVector::from(y.to_vec()))).unwrap();
            assert!((DVector::from(found.to_vec()) - expected).amax() < 1e-12, "{rows}");
        }
    }

    #[test]
    fn an_undetermined_coefficient_is_zero() {
        let equations = NormalEquations::new(&array![[0.0, 0.0], [0.0, 4.0]], &Array1::zeros(2));
        assert_eq!(equations.solve(&array![0.0, 2.0]), array![0.0, 0.5]);
    }
}
