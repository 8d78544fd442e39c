//! Drawing states and counts from a model.

use ndarray::Array2;

use super::Model;
use crate::error::{Error, Result};
use crate::numeric::arrays::stack_rows;
use crate::numeric::{Stream, Vector};

/// A path of a model and what was observed along it, one row a step from x₁ on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The row form of [`Self::states()`].
    #[doc(hidden)]
    pub states: Vec<Vec<f64>>,
    /// The row form of [`Self::counts()`], with `None` for what is missing.
    #[doc(hidden)]
    pub counts: Vec<Vec<Option<f64>>>,
}

impl Simulation {
    /// The true states, as a new T × d array.
    pub fn states(&self) -> Array2<f64> {
        stack_rows(&self.states, self.states.first().map_or(0, Vec::len))
    }

    /// The observations, as a new T × N array. NaN is missing.
    pub fn counts(&self) -> Array2<f64> {
        let shape = (self.counts.len(), self.counts.first().map_or(0, Vec::len));
        Array2::from_shape_fn(shape, |(step, unit)| self.counts[step][unit].unwrap_or(f64::NAN))
    }
}

impl Model {
    /// Draws x₀ and then `steps` states and bins. Fails if a state or a rate overflows, or if the
    /// observations are [custom](super::Observation::custom).
    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Simulation> {
        self.simulate_from(steps, Stream::from_seed(seed))
    }

    pub(crate) fn simulate_from(&self, steps: usize, stream: Stream) -> Result<Simulation> {
        let unknown = || {
            Error::invalid(
                "observation",
                "is only a log density, which cannot be drawn from; simulate it yourself",
            )
        };
        let population = self.observation.population().ok_or_else(unknown)?;
        let mut path = stream.named("path").generator();
        let spikes = stream.named("counts");
        let mut state = self.initial.mean.clone();
        self.initial.covariance.add_noise(&mut state, &mut path);
        let mut predictors = Vector::zeros(self.units());
        let mut simulation = Simulation { states: Vec::new(), counts: Vec::new() };
        // A lagged unit fires for a state that is yet to come.
        let lags = &self.observation.recorded.lags;
        for step in 1..=steps + lags.iter().max().unwrap_or(&0) {
            self.dynamics.advance(&state.clone(), &mut state);
            self.dynamics.noise.add_noise(&mut state, &mut path);
            population.write_predictors(&state, &mut predictors);
            let mut spikes = spikes.numbered(step).generator();
            let counts: Option<Vec<_>> = predictors
                .iter()
                .enumerate()
                .map(|(unit, &eta)| population.unit(unit).draw(eta, &mut spikes).map(Some))
                .collect();
            let counts = counts.filter(|_| state.iter().all(|x| x.is_finite()));
            simulation.counts.push(counts.ok_or_else(|| Error::Numerical {
                step,
                cause: "the simulated state or a firing rate overflowed".to_owned(),
            })?);
            simulation.states.push(state.to_vec());
        }
        for (unit, lag) in lags.iter().enumerate() {
            (0..steps).for_each(|step| {
                simulation.counts[step][unit] = simulation.counts[step + lag][unit]
            });
        }
        simulation.counts.truncate(steps);
        simulation.states.truncate(steps);
        Ok(simulation)
    }
}
