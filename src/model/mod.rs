//! State-space models: a start, dynamics and observations.

mod dynamics;
mod file;
pub(crate) mod likelihood;
mod observation;
pub(crate) mod poisson;
pub(crate) mod scenario;
mod simulate;

pub use dynamics::{Dynamics, Initial};
pub use observation::Observation;
pub use simulate::Simulation;

use crate::error::{Error, Result, require};
use crate::numeric::Matrix;

/// Dense d × d algebra at every step is impractical well before this.
pub(crate) const MAX_DIMENSION: usize = 1000;

/// A state-space model.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) initial: Initial,
    pub(crate) dynamics: Dynamics,
    pub(crate) observation: Observation,
}

impl Model {
    /// Joins the three parts, which must agree on the state's dimension.
    pub fn new(initial: Initial, dynamics: Dynamics, observation: Observation) -> Result<Self> {
        let d = initial.mean.len();
        let others = [
            ("dynamics.noise", dynamics.dimension()),
            ("observation.tuning", observation.dimension()),
        ];
        for (key, size) in others {
            require!(
                size == d,
                key,
                "has {size} columns, but `initial.mean` has {d} values; make them agree"
            );
        }
        Ok(Self { initial, dynamics, observation })
    }

    /// The number of coordinates of the state, d.
    pub fn dimension(&self) -> usize {
        self.initial.mean.len()
    }

    /// The number of observations in a bin, N.
    pub fn units(&self) -> usize {
        self.observation.units()
    }

    pub(crate) fn unit_names(&self) -> Vec<String> {
        (1..=self.units()).map(|unit| format!("n{unit:03}")).collect()
    }

    pub(crate) fn outline(&self) -> Outline {
        let (dimension, units) = (self.dimension(), self.units());
        let covariances = [&self.dynamics.noise.matrix, &self.initial.covariance.matrix];
        let variances =
            covariances.into_iter().flat_map(|matrix| (0..dimension).map(|i| matrix[i][i]));
        Outline { dimension, units, extreme_variance: Outline::extreme(variances) }
    }

    /// The paper's expansion parameter, γ = Δ Σ exp(αᵢ) ‖βᵢ‖² + ‖W⁻¹‖, with the spectral norm.
    /// `None` if W is singular.
    pub fn gamma(&self) -> Option<f64> {
        Some(self.observation.information() + self.dynamics.noise_precision()?)
    }
}

/// What decides whether a method can handle a model. It is known before any model is drawn.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub dimension: usize,
    pub units: usize,
    /// A variance of the start or the noise whose square root is out of single precision's reach.
    pub extreme_variance: Option<f64>,
}

impl Outline {
    fn extreme(variances: impl IntoIterator<Item = f64>) -> Option<f64> {
        variances
            .into_iter()
            .find(|variance| *variance != 0.0 && !(1e-28..=1e28).contains(variance))
    }
}

fn finite(key: &str, values: &[f64]) -> Result<()> {
    match values.iter().position(|value| !value.is_finite()) {
        Some(i) => Err(Error::invalid(
            format!("{key}[{i}]"),
            format!("is {}; write a finite number", values[i]),
        )),
        None => Ok(()),
    }
}

/// Checks rows that a user gave against the shape that they should have.
fn matrix_from_rows(key: &str, rows: &[Vec<f64>], [height, width]: [usize; 2]) -> Result<Matrix> {
    require!(rows.len() == height, key, "has {} rows; it must be {height} × {width}", rows.len());
    for (i, row) in rows.iter().enumerate() {
        let key = format!("{key}[{i}]");
        require!(row.len() == width, key, "has {} values; each row needs {width}", row.len());
        finite(&key, row)?;
    }
    Ok(Matrix::from_fn(height, width, |i, j| rows[i][j]))
}
