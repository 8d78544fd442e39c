//! Between ndarray's arrays, which the API and most arithmetic use, and the kernels' padded types.

use ndarray::{Array1, Array2, Array3, ArrayRef1, ArrayRef2};

use super::{Matrix, Vector};

impl Vector {
    pub fn from_array(array: &ArrayRef1<f64>) -> Self {
        Self::from(array.to_vec().as_slice())
    }

    pub fn to_array(&self) -> Array1<f64> {
        Array1::from(self.to_vec())
    }
}

impl Matrix {
    pub fn from_array(array: &ArrayRef2<f64>) -> Self {
        Self::from_fn(array.nrows(), array.ncols(), |i, j| array[[i, j]])
    }

    pub fn to_array(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.rows(), self.columns()), |(i, j)| self[i][j])
    }
}

/// Stacks rows that each have so many `columns`.
pub fn stack_rows(rows: &[Vec<f64>], columns: usize) -> Array2<f64> {
    Array2::from_shape_fn((rows.len(), columns), |(i, j)| rows[i][j])
}

/// Stacks square matrices of this `size`.
pub fn stack_matrices(matrices: &[Matrix], size: usize) -> Array3<f64> {
    Array3::from_shape_fn((matrices.len(), size, size), |(index, i, j)| matrices[index][i][j])
}

/// The reverse of [`stack_rows`].
pub fn split_rows(array: &ArrayRef2<f64>) -> Vec<Vec<f64>> {
    array.outer_iter().map(|row| row.to_vec()).collect()
}

/// In an array, NaN stands for a missing value.
pub fn unless_nan(value: f64) -> Option<f64> {
    (!value.is_nan()).then_some(value)
}
