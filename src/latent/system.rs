//! The parameters, and the one choice of coordinates in which they are kept.

use ndarray::s;

use super::algebra::{applied, eigenvectors, map_eigenvalues, mapped};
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

    /// The same model, where states with this `mean_square` have the identity for theirs. The symmetric
    /// root turns them least, so that one iteration's parameters can be compared with the next one's.
    pub fn whitened(&self, mean_square: &Matrix) -> Self {
        let whitener = map_eigenvalues(mean_square, |own| own.sqrt().recip());
        self.transformed(&whitener, &map_eigenvalues(mean_square, f64::sqrt))
    }

    /// The same model, turned to the [canonical](super::Fit) coordinates.
    pub fn on_principal_axes(&self) -> Self {
        let loadings = self.loadings();
        let axes = eigenvectors(&Matrix::product(loadings.t(), &loadings));
        let columns = Matrix::product(&loadings, &axes).transposed();
        let sign = |column: &[f64]| {
            column.iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, |own| own.signum())
        };
        let signs: Vec<f64> = columns.iter_rows().map(sign).collect();
        let axes = Matrix::from_fn(axes.rows(), axes.rows(), |i, k| signs[k] * axes[i][k]);
        self.transformed(&axes.transposed(), &axes)
    }

    /// The same model of the state `map` × x.
    fn transformed(&self, map: &Matrix, inverse: &Matrix) -> Self {
        let mean = applied(map, &self.initial.mean);
        Self {
            transition: Matrix::product(&Matrix::product(map, &self.transition), inverse),
            noise: mapped(map, &self.noise),
            initial: State { mean, covariance: mapped(map, &self.initial.covariance) },
            coefficients: self.with_loadings_times(inverse),
        }
    }

    fn with_loadings_times(&self, factor: &Matrix) -> Matrix {
        let mut coefficients = self.coefficients.clone();
        for (unit, own) in Matrix::product(&self.loadings(), factor).iter_rows().enumerate() {
            coefficients[unit][1..].copy_from_slice(own);
        }
        coefficients
    }

    /// The states' scale was fitted to so many `bins` without the ridge, and whitening has
    /// passed it to the loadings. This gives the ridge its say in it, or EM would undo the ridge.
    pub fn shrink_scale(&mut self, ridge: f64, bins: f64) {
        let loadings = self.loadings();
        let squares = Matrix::product(loadings.t(), &loadings);
        let factor = map_eigenvalues(&squares, |own| (1.0 + ridge * own / bins).sqrt().recip());
        self.coefficients = self.with_loadings_times(&factor);
    }

    /// Minus the log prior of the loadings.
    pub fn penalty(&self, ridge: f64) -> f64 {
        let norm = self.loadings().norm();
        0.5 * ridge * norm * norm
    }
}
