//! The training bins as the rows of a regression.

use crate::error::{Result, require};
use crate::numeric::stats::Measured;
use crate::recording::reach::Reach;

/// For cross-validation. Each is a quarter of the rows in order, so few neighbours are parted.
pub const FOLDS: usize = 4;

pub struct Row<'a> {
    pub reach: Reach<'a>,
    pub bin: usize,
    pub state: Vec<f64>,
    /// How many of the following bins are rows too, in the same trial.
    pub followers: usize,
}

pub struct Training<'a> {
    pub rows: Vec<Row<'a>>,
    pub axes: usize,
    /// Of each coordinate of the state.
    pub means: Vec<f64>,
    /// One over its standard deviation, or 0 if it never changes.
    scales: Vec<f64>,
}

/// The mean and the variance of each coordinate.
pub fn moments<'a>(
    states: impl Iterator<Item = &'a Vec<f64>> + Clone,
    dimension: usize,
) -> (Vec<f64>, Vec<f64>) {
    let of_coordinate = |i: usize| {
        let values: Vec<f64> = states.clone().map(|state| state[i]).collect();
        let mean = Measured::mean_of(&ndarray::aview1(&values)).map_or(0.0, |mean| mean.value);
        (mean, values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / values.len() as f64)
    };
    (0..dimension).map(of_coordinate).unzip()
}

impl<'a> Training<'a> {
    pub fn new(reaches: impl Iterator<Item = Reach<'a>>, name: &str, axes: usize) -> Result<Self> {
        let mut rows: Vec<Row> = Vec::new();
        for reach in reaches {
            let first = rows.len();
            rows.extend(reach.known_states().map(|(bin, state)| Row {
                reach,
                bin,
                state,
                followers: 0,
            }));
            for row in (first..rows.len()).rev().skip(1) {
                rows[row].followers = if rows[row + 1].bin == rows[row].bin + 1 {
                    rows[row + 1].followers + 1
                } else {
                    0
                };
            }
        }
        let needed = 2 * axes + 2;
        require!(
            rows.len() >= needed && rows.iter().any(|row| row.followers > 0),
            name,
            "has {} training bins with a known position and velocity; a fit needs {needed} or more, some of them in a row, so train on more trials",
            rows.len()
        );
        let (means, variances) = moments(rows.iter().map(|row| &row.state), 2 * axes);
        // A spread this far below the largest of its kind is the rounding of a constant.
        let scale = |i: usize| {
            let kind = i / axes * axes..(i / axes + 1) * axes;
            let size = kind.map(|j| variances[j] + 1e-6 * means[j].powi(2)).fold(0.0, f64::max);
            if variances[i] > 1e-20 * size { variances[i].sqrt().recip() } else { 0.0 }
        };
        Ok(Self { scales: (0..2 * axes).map(scale).collect(), rows, axes, means })
    }

    pub fn fold(&self, row: usize) -> usize {
        row * FOLDS / self.rows.len()
    }

    /// A 1 and then the standardised state, so that no fit depends on the unit or origin of position.
    pub fn regressors(&self, row: &Row) -> Vec<f64> {
        let standardised = row
            .state
            .iter()
            .zip(&self.means)
            .zip(&self.scales)
            .map(|((x, mean), scale)| (x - mean) * scale);
        std::iter::once(1.0).chain(standardised).collect()
    }

    /// Turns coefficients of the regressors into an intercept and coefficients of the state.
    pub fn in_own_units(&self, coefficients: &[f64]) -> (f64, Vec<f64>) {
        let tuning: Vec<f64> = coefficients[1..]
            .iter()
            .zip(&self.scales)
            .map(|(coefficient, scale)| coefficient * scale)
            .collect();
        (coefficients[0] - crate::numeric::dense::dot(&tuning, &self.means), tuning)
    }

    /// A unit's counts, one for each row.
    pub fn counts(&self, unit: usize, lag: usize) -> Vec<Option<f64>> {
        self.rows.iter().map(|row| row.reach.count(row.bin, unit, lag)).collect()
    }

    /// The maximum-likelihood σ²: the mean squared change of velocity.
    pub fn noise_variance(&self) -> f64 {
        let pairs = self.rows.windows(2).filter(|pair| pair[0].followers > 0);
        let changes: Vec<f64> = pairs
            .flat_map(|pair| {
                (self.axes..2 * self.axes).map(|i| (pair[1].state[i] - pair[0].state[i]).powi(2))
            })
            .collect();
        changes.iter().sum::<f64>() / changes.len() as f64
    }

    /// How many directions of the state the rows do not vary in.
    pub fn collinear_directions(&self) -> usize {
        let size = 2 * self.axes + 1;
        let mut products = nalgebra::DMatrix::zeros(size, size);
        for row in &self.rows {
            let regressors = nalgebra::DVector::from_vec(self.regressors(row));
            products.ger(1.0 / self.rows.len() as f64, &regressors, &regressors, 1.0);
        }
        products.symmetric_eigenvalues().iter().filter(|&&variance| variance < 1e-8).count()
    }
}
