//! What a model that was fitted to a recording knows beyond its three parts.

use super::Observation;
use crate::numeric::Matrix;
use crate::numeric::dense::add_scaled;

/// In bins.
pub const MAX_LAG: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct Fitted {
    /// Of the units; empty if they have none.
    pub names: Vec<String>,
    /// For each unit, how many bins its spikes come before the state that they tell of; empty for none.
    pub lags: Vec<usize>,
    /// The counts as the Kalman filter sees them.
    pub kalman: Option<Observation>,
    pub pva: Option<Readout>,
    pub wiener: Option<Readout>,
}

/// A velocity, the second half of the state, as a linear function of the latest counts.
#[derive(Clone, Debug)]
pub struct Readout {
    /// Is taken from each unit's count. A missing count counts as this.
    pub baseline: Vec<f64>,
    /// A row for each unit in the latest bin, then for each in the bin before, and so on.
    pub weights: Matrix,
    pub offset: Vec<f64>,
    /// Of its error along an axis, in training.
    pub variance: f64,
}

impl Readout {
    /// `excess` has an entry for each row of the weights.
    pub fn add(&self, excess: &[f64], velocity: &mut [f64]) {
        self.weights
            .iter_rows()
            .zip(excess)
            .for_each(|(weights, &excess)| add_scaled(velocity, excess, weights));
    }
}
