//! The parameters, and the one choice of coordinates in which they are kept.

use ndarray::s;

use super::algebra::{eigenvectors, mapped, root_and_whitener};
use super::posterior::State;
use crate::error::Result;
use crate::model::{Dynamics, Initial, Model, Observation};
use crate::numeric::Matrix;

#[derive(Clone)]
pub struct System {
    pub transition: Matrix,
    pub noise: Matrix,
    pub initial: State,
    /// A row for each unit: its intercept, and then its loadings.
    pub coefficients: Matrix,
}

impl System {
    pub fn dimension(&self) -> usize {
        self.transition.rows()
    }

    pub fn loadings(&self) -> Matrix {
        let units = self.coefficients.rows();
        Matrix::from_fn(units, self.dimension(), |unit, k| self.coefficients[unit][k + 1])
    }

    /// In bins of unit width, so that its baselines are the intercepts.
    pub fn model(&self) -> Result<Model> {
        let coefficients = self.coefficients.to_array();
        let loadings = coefficients.slice(s![.., 1..]);
        Model::new(
            Initial::new(&self.initial.mean.to_array(), &self.initial.covariance.to_array())?,
            Dynamics::new(&self.transition.to_array(), &self.noise.to_array())?,
            Observation::poisson_units(&coefficients.column(0), &loadings, 1.0)?,
        )
    }

    /// The same model in the [canonical](super::Fit) coordinates. `mean_square` is that of the
    /// states in the present ones.
    pub fn canonical(&self, mean_square: &Matrix) -> Self {
        let (root, whitener) = root_and_whitener(mean_square);
        let whitened = Matrix::product(&self.loadings(), &root.transposed());
        let axes = eigenvectors(&Matrix::product(whitened.t(), &whitened));
        let columns = Matrix::product(&whitened, &axes).transposed();
        let sign = |column: &[f64]| {
            column.iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, |own| own.signum())
        };
        let signs: Vec<f64> = columns.iter_rows().map(sign).collect();
        let axes = Matrix::from_fn(axes.rows(), axes.rows(), |i, k| signs[k] * axes[i][k]);
        self.transformed(&Matrix::product(axes.t(), &whitener), &Matrix::product(root.t(), &axes))
    }

    /// The same model of the state `map` × x.
    fn transformed(&self, map: &Matrix, inverse: &Matrix) -> Self {
        let loadings = Matrix::product(&self.loadings(), inverse);
        let mut coefficients = self.coefficients.clone();
        for (unit, own) in loadings.iter_rows().enumerate() {
            coefficients[unit][1..].copy_from_slice(own);
        }
        let mut mean = self.initial.mean.clone();
        mean.set_product(map, &self.initial.mean);
        Self {
            transition: Matrix::product(&Matrix::product(map, &self.transition), inverse),
            noise: mapped(map, &self.noise),
            initial: State { mean, covariance: mapped(map, &self.initial.covariance) },
            coefficients,
        }
    }

    /// The states' scale was fitted to so many `bins` without the ridge, and the canonical form has
    /// passed it to the loadings. This gives the ridge its say in it, or EM would undo the ridge.
    pub fn shrink_scale(&mut self, ridge: f64, bins: f64) {
        for (k, column) in self.loadings().transposed().iter_rows().enumerate() {
            let squares: f64 = column.iter().map(|loading| loading * loading).sum();
            let factor = (1.0 + ridge * squares / bins).sqrt().recip();
            (0..column.len()).for_each(|unit| self.coefficients[unit][k + 1] *= factor);
        }
    }

    /// Minus the log prior of the loadings.
    pub fn penalty(&self, ridge: f64) -> f64 {
        let norm = self.loadings().norm();
        0.5 * ridge * norm * norm
    }
}
