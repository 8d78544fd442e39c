//! Drawing states and counts from a model.

use ndarray::{Array2, ArrayRef1, ArrayRef2};

use super::Model;
use super::formula::Formulas;
use super::scenario::MAX_VALUES;
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::interrupt::checkpoint;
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
    /// T × K, where K is 0 for a model without inputs.
    pub(crate) inputs: Array2<f64>,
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

    fn draw_formulas(&mut self, formulas: &Formulas, stream: Stream) -> Result<()> {
        let (path, observations) = (stream.named("path"), stream.named("counts"));
        let at = |step| move |cause| Error::Numerical { step, cause };
        let mut state = formulas.draw_start(path.numbered(0)).map_err(at(1))?;
        for (step, inputs) in (1..).zip(self.inputs.outer_iter()) {
            checkpoint();
            let known: Vec<f64> = inputs.iter().copied().chain([step as f64]).collect();
            state = formulas.draw_next(&state, &known, path.numbered(step)).map_err(at(step))?;
            let values = formulas.draw_observations(&state, &known, observations.numbered(step));
            self.counts.push(values.map_err(at(step))?.into_iter().map(Some).collect());
            self.states.push(state.clone());
        }
        Ok(())
    }
}

impl Model {
    /// Draws x₀ and then `steps` states and bins. Fails if a state or a rate overflows, or if the
    /// observations are [custom](super::Observation::custom).
    pub fn simulate(&self, steps: usize, seed: u64) -> Result<Simulation> {
        self.simulate_with_inputs(&Array2::zeros((steps, 0)), seed)
    }

    /// The same, with a step for each row of `inputs`, which has a column for each of the model's
    /// [inputs](Self::input_names).
    pub fn simulate_with_inputs(&self, inputs: &ArrayRef2<f64>, seed: u64) -> Result<Simulation> {
        self.simulate_from(inputs, Stream::from_seed(seed))
    }

    /// Refuses more steps than a user could mean to hold in memory.
    pub(crate) fn check_steps(&self, place: &str, steps: usize) -> Result<()> {
        let longest = MAX_VALUES / self.units().max(self.dimension());
        require!(
            (1..=longest).contains(&steps),
            place,
            "is {steps}; choose at least 1, and at most {longest} for this model"
        );
        Ok(())
    }

    /// Checks the inputs of a step, counted from 1.
    pub(crate) fn check_inputs(&self, step: usize, inputs: &ArrayRef1<f64>) -> Result<()> {
        let names = self.formulas().map_or(&[][..], |own| &own.inputs);
        require!(
            inputs.len() == names.len(),
            format!("step {step}"),
            "has {}, but the model takes {}{}",
            counted(inputs.len(), "input"),
            names.len(),
            if names.is_empty() {
                String::new()
            } else {
                format!("; give {} to a call `with_inputs`", names.join(", "))
            }
        );
        for (name, value) in names.iter().zip(inputs) {
            require!(
                value.is_finite(),
                format!("step {step}, input `{name}`"),
                "is {value}; an input cannot be missing, so give a finite number"
            );
        }
        Ok(())
    }

    pub(crate) fn simulate_from(
        &self,
        inputs: &ArrayRef2<f64>,
        stream: Stream,
    ) -> Result<Simulation> {
        (1..).zip(inputs.outer_iter()).try_for_each(|(step, row)| self.check_inputs(step, &row))?;
        let mut simulation =
            Simulation { states: Vec::new(), counts: Vec::new(), inputs: inputs.to_owned() };
        match self.formulas() {
            Some(formulas) => simulation.draw_formulas(formulas, stream)?,
            None => self.draw_population(&mut simulation, stream)?,
        }
        Ok(simulation)
    }

    fn draw_population(&self, simulation: &mut Simulation, stream: Stream) -> Result<()> {
        let steps = simulation.inputs.nrows();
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
        // A lagged unit fires for a state that is yet to come.
        let lags = &self.observation.recorded.lags;
        for step in 1..=steps + lags.iter().max().unwrap_or(&0) {
            checkpoint();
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
                cause: "the simulated state or a firing rate overflowed; check that the dynamics are stable, or take fewer steps".to_owned(),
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
        Ok(())
    }
}
