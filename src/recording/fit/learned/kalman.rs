//! The field's Kalman filter: counts that are linear in the movement, with a full noise covariance.

use std::fmt;
use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::movement::Motion;
use super::recipe::{Menu, Shape, beside};
use super::search::Candidates;
use super::tuning::Regressors;
use crate::error::Result;
use crate::model::{KalmanModel, Observation};
use crate::numeric::Matrix;
use crate::numeric::least_squares::{NormalEquations, gram_matrix};
use crate::recording::fit::training::Training;

/// The shares by which the correlations are shrunk towards 0.
const SHRINKAGES: [f64; 6] = [0.01, 0.03, 0.1, 0.3, 0.6, 1.0];
const FIRST_SHRINKAGE: f64 = 0.3;

/// Its lags are those of the learned model, as both read the same counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KalmanRecipe {
    pub motion: Motion,
    pub shape: Shape,
    pub penalty: f64,
    pub shrinkage: f64,
}

#[derive(Clone, Copy)]
pub enum KalmanChoice {
    Shrinkage,
    Penalty,
}

/// What the Kalman filter may choose, beside a learned model with this `motion`.
pub struct KalmanMenu<'a> {
    pub menu: &'a Menu,
    pub motion: Motion,
}

impl Candidates for KalmanMenu<'_> {
    type Recipe = KalmanRecipe;
    type Choice = KalmanChoice;
    const CHOICES: &'static [KalmanChoice] = &[KalmanChoice::Shrinkage, KalmanChoice::Penalty];

    /// With and without the position, for each motion whose coordinates the learned model has.
    fn starts(&self) -> Vec<KalmanRecipe> {
        let fitting =
            Motion::ALL.into_iter().filter(|own| own.in_state() <= self.motion.in_state());
        let penalty = self.menu.first_penalty();
        let pairs =
            fitting.flat_map(|motion| [Shape::Flat, Shape::Linear].map(|shape| (motion, shape)));
        let recipe =
            |(motion, shape)| KalmanRecipe { motion, shape, penalty, shrinkage: FIRST_SHRINKAGE };
        pairs.filter(|(motion, shape)| shape.suits(*motion)).map(recipe).collect()
    }

    fn beside(&self, recipe: KalmanRecipe, choice: KalmanChoice) -> Vec<KalmanRecipe> {
        match choice {
            KalmanChoice::Shrinkage => (beside(&SHRINKAGES, recipe.shrinkage).into_iter())
                .map(|shrinkage| KalmanRecipe { shrinkage, ..recipe })
                .collect(),
            KalmanChoice::Penalty => (self.menu.penalties_beside(recipe.penalty).into_iter())
                .map(|penalty| KalmanRecipe { penalty, ..recipe })
                .collect(),
        }
    }
}

impl fmt::Display for KalmanRecipe {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { motion, shape, penalty, shrinkage } = self;
        write!(
            out,
            "{motion}; {shape}, with a penalty of {penalty}; correlations shrunk by {shrinkage}"
        )
    }
}

/// Every unit's least squares, with what they leave.
pub struct LinearUnits {
    coefficients: Array2<f64>,
    variances: Array1<f64>,
    correlation: Array2<f64>,
}

impl LinearUnits {
    /// `penalty` is the Poisson regression's, in which a row has the weight of the mean count.
    pub fn fit(
        training: &Training,
        regressors: &Regressors,
        (lags, tuned): (&[usize], &[bool]),
        penalty: f64,
    ) -> Self {
        let size = regressors.values.ncols();
        let fits = training.map_units(|unit| {
            let counts = unit.lagged(lags[unit.index]);
            let sample = regressors.design.sample(&counts);
            let bins = sample.bins.max(1.0);
            let (gram, products) = sample.normal_equations();
            let mut ridge =
                Array1::from_elem(size, penalty * bins / sample.spikes.max(1.0) + 1e-9 * bins);
            ridge[0] = 0.0;
            let mut coefficients = Array1::zeros(size);
            if tuned[unit.index] {
                coefficients = NormalEquations::new(&gram, &ridge).solve(&products);
            }
            (coefficients, bins)
        });
        let units = fits.len();
        let coefficients = Array2::from_shape_fn((units, size), |(unit, i)| fits[unit].0[i]);

        // A missing residual counts as 0, which keeps the sums positive semi-definite.
        let residuals =
            training.bins.iter().zip(regressors.values.outer_iter()).map(|(bin, values)| {
                Array1::from_shape_fn(units, |unit| {
                    let count = bin.count(unit, lags[unit]).filter(|_| tuned[unit]);
                    count.map_or(0.0, |count| count - values.dot(&coefficients.row(unit)))
                })
            });
        let sums = gram_matrix(units, residuals);
        // No unit is taken to be surer than one stray spike would leave it.
        let squares = sums.diag().mapv(|sum| sum.max(1.0));
        Self {
            variances: Array1::from_shape_fn(units, |unit| squares[unit] / fits[unit].1),
            correlation: Array2::from_shape_fn((units, units), |(i, j)| {
                sums[[i.min(j), i.max(j)]] / (squares[i] * squares[j]).sqrt()
            }),
            coefficients,
        }
    }

    /// For a state of so many coordinates, and without dynamics of its own.
    pub fn model(
        &self,
        regressors: &Regressors,
        shrinkage: f64,
        dimension: usize,
    ) -> Result<KalmanModel> {
        let (intercepts, slopes) = regressors.movement.linear_part(&self.coefficients, dimension);
        let units = intercepts.len();
        let shrunk = |i, j| if i == j { 1.0 } else { (1.0 - shrinkage) * self.correlation[[i, j]] };
        Ok(KalmanModel {
            observation: Observation::gaussian_units(&intercepts, &slopes, &self.variances)?,
            correlation: (shrinkage < 1.0).then(|| Arc::new(Matrix::from_fn(units, units, shrunk))),
            dynamics: None,
        })
    }
}
