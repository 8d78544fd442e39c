//! Drawing states and counts from a model.

use rand::Rng;
use rand_distr::{Distribution, Poisson, StandardNormal};

use super::Model;
use super::dynamics::Covariance;
use super::observation::MAX_COUNT;
use crate::error::{Error, Result};
use crate::numeric::dense::add_scaled;
use crate::numeric::{Stream, Vector};

/// A path of a model and what was observed along it, one row a step from x₁ on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The true states.
    pub states: Vec<Vec<f64>>,
    /// The observations; `None` is missing.
    pub counts: Vec<Vec<Option<f64>>>,
}

impl Model {
    /// Draws x₀ and then `steps` states and bins. Fails if a state or a rate overflows.
    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Simulation> {
        self.simulate_from(steps, Stream::from_seed(seed))
    }

    pub(crate) fn simulate_from(&self, steps: usize, stream: Stream) -> Result<Simulation> {
        let mut path = stream.named("path").generator();
        let spikes = stream.named("counts");
        let mut state = self.initial.mean.clone();
        add_noise(&mut state, &self.initial.covariance, &mut path);
        let mut predictors = Vector::zeros(self.units());
        let mut simulation = Simulation { states: Vec::new(), counts: Vec::new() };
        for step in 1..=steps {
            self.dynamics.advance(&state.clone(), &mut state);
            add_noise(&mut state, &self.dynamics.noise, &mut path);
            self.observation.population.predict(&state, &mut predictors);
            let mut spikes = spikes.numbered(step).generator();
            let counts: Option<Vec<_>> = predictors
                .iter()
                .map(|&eta| poisson(libm::exp(eta), &mut spikes).map(Some))
                .collect();
            let counts = counts.filter(|_| state.iter().all(|x| x.is_finite()));
            simulation.counts.push(counts.ok_or_else(|| Error::Numerical {
                step,
                cause: "the simulated state or a firing rate overflowed".to_owned(),
            })?);
            simulation.states.push(state.to_vec());
        }
        Ok(simulation)
    }
}

fn add_noise(state: &mut [f64], covariance: &Covariance, rng: &mut impl Rng) {
    for direction in covariance.root.iter_rows() {
        add_scaled(state, StandardNormal.sample(rng), direction);
    }
}

fn poisson(mean: f64, rng: &mut impl Rng) -> Option<f64> {
    if mean == 0.0 {
        return Some(0.0);
    }
    Some(Poisson::new(mean).ok()?.sample(rng)).filter(|&count| count <= MAX_COUNT)
}
