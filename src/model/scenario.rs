//! The paper's recipe for random models, with each of its constants as a key.

use ndarray::{Array1, Array2, s};
use ndarray_rand::RandomExt;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::family::{Family, Unit, over_standard_normal};
use super::{Dynamics, Initial, MAX_DIMENSION, Model, Observation, Outline, Simulation};
use crate::error::{Error, Result, require};
use crate::numeric::Stream;
use crate::numeric::variates::StandardNormal;

const MAX_NEURONS: usize = 100_000;
/// Counts, or coordinates of states, in one replicate.
pub const MAX_VALUES: usize = 200_000_000;

/// The `[model]` table of a spec; `docs/specs.md` explains each key. The defaults are the paper's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table of model keys")]
pub struct Scenario {
    /// The coordinates of the state, d.
    pub dimension: usize,
    /// N.
    pub neurons: usize,
    /// T.
    pub steps: usize,
    /// Δ, in seconds.
    pub bin_width: f64,
    /// F is this times the identity.
    pub transition: f64,
    /// W is this times the identity.
    pub noise: f64,
    /// The mean of the log rates αᵢ.
    pub baseline_mean: f64,
    /// Their standard deviation.
    pub baseline_sd: f64,
    /// The length of each βᵢ.
    pub tuning_norm: f64,
    pub family: Family,
    /// Of negative binomial counts, whose variance is μ + μ²/dispersion.
    pub dispersion: f64,
    /// Of Gaussian observations.
    pub variance: f64,
    /// A γ to reach.
    pub gamma: Option<f64>,
    pub gamma_by: GammaBy,
    /// The chance that a count is missing.
    pub missing: f64,
    /// Added to every coordinate of x₀ before a filter is told it.
    pub initial_offset: f64,
    /// The variance of x₀ that a filter is told.
    pub initial_variance: f64,
}

/// What is changed to reach a target γ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum GammaBy {
    Rates,
    RatesAndNoise,
    Neurons,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            dimension: 6,
            neurons: 100,
            steps: 30,
            bin_width: 0.03,
            transition: 0.94,
            noise: 0.019,
            baseline_mean: 2.5,
            baseline_sd: 1.0,
            tuning_norm: 1.0,
            family: Family::Poisson,
            dispersion: 5.0,
            variance: 1.0,
            gamma: None,
            gamma_by: GammaBy::Rates,
            missing: 0.0,
            initial_offset: 0.0,
            initial_variance: 0.0,
        }
    }
}

/// One draw from a [`Scenario`]: the model as the filters are given it, and the data.
pub struct Replicate {
    pub model: Model,
    pub data: Simulation,
    pub gamma: Option<f64>,
    /// The true x₀, which a model from a file does not keep.
    pub start: Option<Array1<f64>>,
}

impl Replicate {
    pub fn with_true_start(&self) -> Result<Model> {
        let start =
            self.start.as_ref().ok_or_else(|| Error::invalid("true_start", "x₀ is unknown"))?;
        Ok(Model { initial: Initial::known(start)?, ..self.model.clone() })
    }
}

/// Of a cell's keys, only the dimension enters the random streams. Cells that differ in anything else
/// share their draws, which pairs the comparisons across a grid.
pub fn data_stream(seed: u64, dimension: usize, replicate: usize) -> Stream {
    Stream::from_seed(seed).named("data").numbered(dimension).numbered(replicate)
}

/// Makes each count missing with this chance.
pub fn remove_at_random(data: &mut Simulation, chance: f64, stream: Stream) {
    let gaps = stream.named("missing");
    for (step, bin) in data.counts.iter_mut().enumerate().filter(|_| chance > 0.0) {
        for (unit, count) in bin.iter_mut().enumerate() {
            count.take_if(|_| gaps.numbered(step).numbered(unit).uniform() < chance);
        }
    }
}

impl Scenario {
    /// Raised whenever the draws change, so that stored results are not reused.
    pub const VERSION: u32 = 2;

    pub fn outline(&self) -> Outline {
        let extreme_variance = Outline::extreme([self.noise, self.initial_variance]);
        Outline {
            dimension: self.dimension,
            units: self.population_size(),
            family: Some(self.family),
            place_fields: false,
            linear_decoders: Vec::new(),
            linear: true,
            singular_noise: self.noise == 0.0,
            formulas: false,
            discrete_start: false,
            matrices_vary: false,
            additive_gaussian_noise: true,
            draws_only_normals: true,
            draw_without_variance: None,
            observation_without_variance: None,
            noiseless_units: false,
            extreme_variance,
        }
    }

    /// The place of an error is the key at fault.
    pub fn check(&self) -> Result<()> {
        let longest = MAX_VALUES / self.neurons.max(self.dimension).clamp(1, MAX_NEURONS);
        let sizes = [
            ("dimension", self.dimension, MAX_DIMENSION),
            ("neurons", self.neurons, MAX_NEURONS),
            ("steps", self.steps, longest),
        ];
        for (key, size, limit) in sizes {
            require!((1..=limit).contains(&size), key, "is {size}; choose from 1 to {limit}");
        }
        let ranges = [
            ("bin_width", self.bin_width, 1e-9, 1e9),
            ("transition", self.transition, -1e3, 1e3),
            ("noise", self.noise, 0.0, 1e12),
            ("baseline_mean", self.baseline_mean, -100.0, 100.0),
            ("baseline_sd", self.baseline_sd, 0.0, 10.0),
            ("tuning_norm", self.tuning_norm, 0.0, 1e6),
            ("dispersion", self.dispersion, 1e-6, 1e9),
            ("variance", self.variance, 1e-12, 1e12),
            ("missing", self.missing, 0.0, 1.0),
            ("initial_offset", self.initial_offset, -1e12, 1e12),
            ("initial_variance", self.initial_variance, 0.0, 1e12),
        ];
        for (key, value, least, most) in ranges {
            require!(
                (least..=most).contains(&value),
                key,
                "is {value:?}; choose from {least:?} to {most:?}"
            );
        }
        self.gamma.map_or(Ok(()), |gamma| self.check_gamma(gamma))
    }

    fn check_gamma(&self, gamma: f64) -> Result<()> {
        require!(
            gamma > 0.0 && gamma <= 1e12,
            "gamma",
            "is {gamma:?}; choose a positive number up to 1e12"
        );
        require!(
            self.noise > 0.0,
            "gamma",
            "is undefined when `noise` is 0, as it includes ‖W⁻¹‖; make `noise` positive"
        );
        require!(
            self.gamma_by == GammaBy::Neurons
                || matches!(self.family, Family::Poisson | Family::Gaussian),
            "gamma",
            "cannot be reached by the rates of {} units, whose information is bounded; set gamma_by = \"neurons\"",
            self.family.name()
        );
        if self.gamma_by == GammaBy::RatesAndNoise {
            return Ok(());
        }
        require!(
            self.tuning_norm > 0.0,
            "gamma",
            "cannot be reached with untuned neurons; make `tuning_norm` positive"
        );
        let floor = self.noise.recip();
        require!(
            gamma > floor,
            "gamma",
            "{gamma} cannot be reached, as ‖W⁻¹‖ alone is {floor:.4}; choose {} or more, or set \
             gamma_by = \"rates_and_noise\"",
            floor.floor() + 1.0
        );
        require!(
            self.population_size() <= MAX_NEURONS.min(MAX_VALUES / self.steps),
            "gamma",
            "{gamma} would take {} neurons, which is too many; lower it, or set gamma_by = \"rates\"",
            self.population_size()
        );
        Ok(())
    }

    /// The neurons in each replicate: `neurons`, or as many as give the target γ on average.
    fn population_size(&self) -> usize {
        let (Some(gamma), GammaBy::Neurons) = (self.gamma, self.gamma_by) else {
            return self.neurons;
        };
        let unit = Unit { family: self.family, spread: self.spread() };
        let typical = libm::log(self.bin_width) + self.baseline_mean;
        let information = match self.family {
            Family::Poisson => unit.information(typical + self.baseline_sd.powi(2) / 2.0),
            _ => over_standard_normal()
                .map(|(z, weight)| weight * unit.information(typical + self.baseline_sd * z))
                .sum(),
        };
        let each = information * self.tuning_norm.powi(2);
        (((gamma - self.noise.recip()) / each).round() as usize).max(1)
    }

    pub fn draw(&self, seed: u64, replicate: usize) -> Result<Replicate> {
        let stream = data_stream(seed, self.dimension, replicate);
        let (observation, noise) = self.draw_neurons(stream.named("neurons"))?;
        let diagonal = |entry: f64| Array2::from_diag_elem(self.dimension, entry);
        let dynamics = Dynamics::new(&diagonal(self.transition), &diagonal(noise))?;

        // Without a stationary distribution, the path starts at the origin.
        let stationary = self.transition.abs() < 1.0;
        let sd = if stationary { (noise / (1.0 - self.transition.powi(2))).sqrt() } else { 0.0 };
        let mut rng = stream.named("start").generator();
        let start = sd * Array1::random_using(self.dimension, StandardNormal, &mut rng);
        let mut model = Model::new(Initial::known(&start)?, dynamics, observation)?;
        let mut data = model.simulate_from(&Array2::zeros((self.steps, 0)), stream)?;
        remove_at_random(&mut data, self.missing, stream);
        let told = &start + self.initial_offset;
        model.initial = Initial::new(&told, &diagonal(self.initial_variance))?;
        Ok(Replicate { gamma: model.gamma(), model, data, start: Some(start) })
    }

    /// The neurons and the state noise, scaled to the target γ if there is one.
    fn draw_neurons(&self, stream: Stream) -> Result<(Observation, f64)> {
        // A neuron's draws are a row, so that it is the same neuron in a population of any size.
        let shape = (self.population_size(), 1 + self.dimension);
        let draws = Array2::random_using(shape, StandardNormal, &mut stream.generator());
        let baseline = self.baseline_mean + self.baseline_sd * &draws.column(0);
        let mut tuning = draws.slice_move(s![.., 1..]);
        for mut direction in tuning.rows_mut() {
            // `dot` would add the squares in another order, and change every replicate's last bits.
            let length = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
            direction *= self.tuning_norm / length;
        }

        let observe = |baseline: &Array1<f64>, spread: f64| {
            let spreads = Array1::from_elem(baseline.len(), spread);
            Observation::from_arrays(self.family, baseline, &tuning, self.bin_width, Some(&spreads))
        };
        let drawn = observe(&baseline, self.spread())?;
        let information = drawn.information().unwrap_or_default();
        let (factor, noise) = match (self.gamma, self.gamma_by) {
            (None, _) | (_, GammaBy::Neurons) => return Ok((drawn, self.noise)),
            (Some(gamma), GammaBy::Rates) => {
                ((gamma - self.noise.recip()) / information, self.noise)
            }
            (Some(gamma), GammaBy::RatesAndNoise) => {
                let factor = gamma / (information + self.noise.recip());
                (factor, self.noise / factor)
            }
        };
        // What a rate is to a count, precision is to a Gaussian value.
        if self.family == Family::Gaussian {
            return Ok((observe(&baseline, self.variance / factor)?, noise));
        }
        Ok((observe(&(baseline + libm::log(factor)), self.spread())?, noise))
    }

    fn spread(&self) -> f64 {
        if self.family == Family::Gaussian { self.variance } else { self.dispersion }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn each_neuron_draws_its_baseline_and_then_its_direction() {
        let stream = Stream::from_seed(1);
        let scenario = Scenario { dimension: 30, ..Scenario::default() };
        let (neurons, _) = scenario.draw_neurons(stream).unwrap();
        let tuning = neurons.tuning().unwrap();

        let mut rng = stream.generator();
        for (&alpha, beta) in neurons.baseline().unwrap().iter().zip(tuning.rows()) {
            assert_eq!(alpha, 2.5 + rng.sample(StandardNormal));
            let direction: Vec<f64> = (0..30).map(|_| rng.sample(StandardNormal)).collect();
            let scale = direction.iter().fold(0.0, |sum, x| sum + x * x).sqrt().recip();
            assert!(beta.iter().copied().eq(direction.iter().map(|x| scale * x)));
        }
    }
}
