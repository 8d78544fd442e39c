//! State-space models: a start, dynamics and observations.

mod check;
mod covariance;
mod dynamics;
pub(crate) mod family;
pub(crate) mod fields;
mod file;
pub(crate) mod formula;
mod initial;
pub(crate) mod kernel;
pub(crate) mod likelihood;
mod observation;
mod observation_arrays;
mod outline;
pub(crate) mod population;
mod recorded;
mod rows;
pub(crate) mod scenario;
mod sections;
mod simulate;
mod write;

pub(crate) use check::MAX_DIMENSION;
use check::finite;
pub(crate) use dynamics::Transition;
pub use dynamics::{Dynamics, Prediction};
pub use initial::Initial;
pub use observation::Observation;
pub(crate) use outline::Outline;
pub(crate) use recorded::{KalmanModel, LinearDecoders, MAX_LAG, Readout, RecordedUnits};
use rows::matrix_from_rows;
pub use simulate::Simulation;

use crate::error::{Result, require};

/// A state-space model.
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) initial: Initial,
    pub(crate) dynamics: Dynamics,
    pub(crate) observation: Observation,
}

impl Model {
    /// Joins the three parts, which must agree on the state's dimension. Those of a formula model
    /// belong together, and are refused.
    pub fn new(initial: Initial, dynamics: Dynamics, observation: Observation) -> Result<Self> {
        require!(
            !dynamics.is_formulas() && observation.formulas().is_none(),
            "model",
            "a formula model's parts cannot be joined anew; change its text, or use `with_parameters`"
        );
        let d = initial.mean.len();
        let others = [
            ("dynamics.noise", dynamics.dimension()),
            (
                "observation.tuning",
                observation.population().map_or(d, |population| population.tuning.columns()),
            ),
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

    /// The distribution of x₀.
    pub fn initial(&self) -> &Initial {
        &self.initial
    }

    /// How the state moves.
    pub fn dynamics(&self) -> &Dynamics {
        &self.dynamics
    }

    /// How the state is observed.
    pub fn observation(&self) -> &Observation {
        &self.observation
    }

    /// The number of coordinates of the state, d.
    pub fn dimension(&self) -> usize {
        self.initial.mean.len()
    }

    /// The number of observations in a bin, N.
    pub fn units(&self) -> usize {
        self.observation.units()
    }

    /// The numbers in a bin as a filter takes it: the observations, and for formulas the inputs and t.
    pub(crate) fn bin_length(&self) -> usize {
        self.units() + self.formulas().map_or(0, |own| own.inputs.len() + 1)
    }

    pub(crate) fn likelihood(&self) -> Box<dyn likelihood::Likelihood> {
        self.observation.likelihood(self.dimension())
    }

    /// The paper's expansion parameter of its equation 9, γ = Δ Σ exp(αᵢ) ‖βᵢ‖² + ‖W⁻¹‖, with the spectral norm.
    /// For another family, Fisher's information at x = 0 takes the place of Δ exp(αᵢ). `None` if W is
    /// singular, or the observations are custom or noiseless, or have place fields.
    pub fn gamma(&self) -> Option<f64> {
        if self.outline().noiseless_units {
            return None;
        }
        Some(self.observation.information()? + self.dynamics.noise_precision()?)
    }
}
