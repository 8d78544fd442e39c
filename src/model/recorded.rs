//! What a recording tells of its units, beside their tuning.
//!
//! It belongs to an [`Observation`], and so goes with it into any model. No filter's step reads it.

use std::sync::Arc;

use ndarray::linalg::general_mat_vec_mul;
use ndarray::{Array1, Array2, ArrayRef1};

use super::{Dynamics, Observation};
use crate::error::{Result, require};
use crate::numeric::Matrix;

/// The longest lag that a unit may have, in bins.
pub const MAX_LAG: usize = 100;

pub fn check_lags(lags: &[usize], units: usize) -> Result<()> {
    let key = "observation.lags";
    let count = lags.len();
    require!(count == units, key, "has {count} entries for {units} units; give one for each unit");
    require!(lags.iter().all(|&lag| lag <= MAX_LAG), key, "must be from 0 to {MAX_LAG} bins");
    Ok(())
}

#[derive(Clone, Debug, Default)]
pub struct RecordedUnits {
    /// Empty if the units have none.
    pub names: Vec<String>,
    /// For each unit, how many bins its spikes come before the state that they tell of; empty for none.
    pub lags: Vec<usize>,
    /// For each coordinate, the factor on the standard deviations that filters report; empty for none.
    pub widening: Vec<f64>,
    pub decoders: LinearDecoders,
    /// The keys by which the recording was read, for `lgf decode` to read a like file by.
    pub reading: toml::Table,
}

/// The baselines that were fitted to the same units.
#[derive(Clone, Debug, Default)]
pub struct LinearDecoders {
    pub kalman: Option<KalmanModel>,
    pub pva: Option<Readout>,
    pub wiener: Option<Readout>,
}

impl LinearDecoders {
    /// Those that are present, as the model file names their tables.
    pub fn names(&self) -> Vec<&'static str> {
        let kalman = self.kalman.as_ref().map(|_| "kalman");
        kalman.into_iter().chain(self.readouts().map(|(name, _)| name)).collect()
    }

    /// Those that are present, each with the name of its table.
    pub fn readouts(&self) -> impl Iterator<Item = (&'static str, &Readout)> {
        let both = [("pva", &self.pva), ("wiener", &self.wiener)];
        both.into_iter().filter_map(|(name, readout)| Some((name, readout.as_ref()?)))
    }
}

/// The same recording, as the Kalman filter sees it.
#[derive(Clone, Debug)]
pub struct KalmanModel {
    /// Gaussian units, with a widening of their own.
    pub observation: Observation,
    /// Of the units' noises, if they are not independent.
    pub correlation: Option<Arc<Matrix>>,
    /// If they are not the model's.
    pub dynamics: Option<Dynamics>,
}

impl KalmanModel {
    pub fn independent(observation: Observation) -> Self {
        Self { observation, correlation: None, dynamics: None }
    }
}

/// A velocity, which follows the position in the state, as a linear function of the latest counts.
#[derive(Clone, Debug)]
pub struct Readout {
    /// Is taken from each unit's count. A missing count counts as this.
    pub baseline: Array1<f64>,
    /// A row for each unit in the latest bin, then for each in the bin before, and so on.
    pub weights: Array2<f64>,
    pub offset: Array1<f64>,
    /// The variance of its error along an axis, in training.
    pub variance: f64,
}

impl Readout {
    /// `excess` holds the counts less their baselines, one for each row of the weights.
    pub fn write_velocity(&self, excess: &ArrayRef1<f64>, velocity: &mut ArrayRef1<f64>) {
        velocity.assign(&self.offset);
        general_mat_vec_mul(1.0, &self.weights.t(), excess, 1.0, velocity);
    }
}

impl Observation {
    /// For each unit, by how many bins its counts come before the state that they tell of. A fitted
    /// model has them; otherwise they are 0 unless [set](Self::with_lags).
    pub fn lags(&self) -> Vec<usize> {
        let mut lags = self.recorded.lags.clone();
        lags.resize(self.units(), 0);
        lags
    }

    /// The same observations, with a [lag](Self::lags) of 0 to 100 bins for each unit.
    pub fn with_lags(mut self, lags: &[usize]) -> Result<Self> {
        check_lags(lags, self.units())?;
        Arc::make_mut(&mut self.recorded).lags = lags.to_vec();
        Ok(self)
    }

    /// The same observations, under which filters report their standard deviations times these `factors`.
    pub(crate) fn widened(mut self, factors: Vec<f64>) -> Self {
        Arc::make_mut(&mut self.recorded).widening = factors;
        self
    }

    /// The units' own names, or else `n001`, `n002` and so on.
    pub(crate) fn unit_names(&self) -> Vec<String> {
        if self.recorded.names.is_empty() {
            (1..=self.units()).map(|unit| format!("n{unit:03}")).collect()
        } else {
            self.recorded.names.clone()
        }
    }
}
