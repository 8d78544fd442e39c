//! Hard one-dimensional models and their data.

use lgf::{Dynamics, Initial, Model, Observation};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_distr::{Gamma, Poisson, StandardNormal};

pub type Counts = Vec<Vec<Option<f64>>>;

pub fn one_of<T: Copy>(rng: &mut impl Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}

pub fn log_uniform(rng: &mut impl Rng, least: f64, most: f64) -> f64 {
    libm::exp(rng.random_range(libm::log(least)..=libm::log(most)))
}

pub fn normal(rng: &mut impl Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// With the dispersion or the variance, where there is one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Poisson,
    Bernoulli,
    NegativeBinomial(f64),
    Gaussian(f64),
}

impl Family {
    pub fn draw(rng: &mut impl Rng) -> Self {
        match rng.random_range(0..8) {
            0..3 => Self::Poisson,
            3..5 => Self::Bernoulli,
            5..7 => Self::NegativeBinomial(one_of(rng, &[0.3, 2.0, 20.0, 1e15])),
            _ => Self::Gaussian(log_uniform(rng, 1e-6, 10.0)),
        }
    }

    pub fn observation(self, baseline: &[f64], tuning: &[Vec<f64>]) -> Observation {
        let for_each_unit = |spread| vec![spread; baseline.len()];
        match self {
            Self::Poisson => Observation::poisson(baseline, tuning, 1.0),
            Self::Bernoulli => Observation::bernoulli(baseline, tuning, 1.0),
            Self::NegativeBinomial(dispersion) => {
                Observation::negative_binomial(baseline, tuning, 1.0, &for_each_unit(dispersion))
            }
            Self::Gaussian(variance) => {
                Observation::gaussian(baseline, tuning, &for_each_unit(variance))
            }
        }
        .unwrap()
    }

    /// One value, given the linear predictor. Counts stop at some 1e11.
    pub fn observe(self, eta: f64, rng: &mut impl Rng) -> f64 {
        let mean = libm::exp(eta.clamp(-50.0, 25.0));
        let rate = match self {
            Self::Gaussian(variance) => return eta + variance.sqrt() * normal(rng),
            Self::Bernoulli => return f64::from(rng.random_bool(mean / (1.0 + mean))),
            Self::Poisson => mean,
            Self::NegativeBinomial(r) => mean * rng.sample(Gamma::new(r, r.recip()).unwrap()),
        };
        rng.sample(Poisson::new(rate.max(1e-30)).unwrap())
    }
}

/// How one coordinate starts and moves.
#[derive(Clone, Copy, Debug)]
pub struct Motion {
    pub start: f64,
    pub transition: f64,
    pub noise: f64,
}

impl Motion {
    pub fn draw(rng: &mut impl Rng, steps: usize) -> Self {
        let start: f64 = one_of(rng, &[0.0, 0.0, 0.1, 1.0, 1.0, 10.0, 100.0, 1e4]);
        let unstable = 1.0 + 2.0 / (steps as f64).max(10.0);
        let transition = one_of(rng, &[0.0, 0.6, 0.94, -0.9, 0.995, 1.0, 1.0, unstable]);
        // A grid needs the root of start/noise points or so, at every step.
        let affordable = start.max(0.1) * (steps as f64 / 2e4).powi(2).max(1e-5);
        let most = if transition.abs() > 0.99 { 10.0 / steps as f64 } else { 3.0 };
        Self { start, transition, noise: log_uniform(rng, 1e-5, most).max(affordable) }
    }
}

#[derive(Clone, Debug)]
pub struct Chain {
    pub family: Family,
    pub motion: Motion,
    pub baseline: Vec<f64>,
    pub tuning: Vec<f64>,
}

impl Chain {
    pub fn draw(rng: &mut impl Rng, family: Family, motion: Motion, most_units: usize) -> Self {
        let units = one_of(rng, &[1, 1, 2, 4, 20]).min(most_units);
        let (rare, usual, huge) = (-8.0..-3.0, -2.0..3.0, 6.0..18.0);
        let level = [rare, usual.clone(), usual, huge].choose(rng).unwrap().clone();
        let level = rng.random_range(level);
        let baseline = (0..units).map(|_| level + 0.5 * normal(rng)).collect();
        let slope = |_| one_of(rng, &[1.0, 1.0, -1.0]) * rng.random_range(0.3..1.5);
        Self { family, motion, baseline, tuning: (0..units).map(slope).collect() }
    }

    pub fn model(&self) -> Model {
        let Motion { start, transition, noise } = self.motion;
        let tuning: Vec<Vec<f64>> = self.tuning.iter().map(|&slope| vec![slope]).collect();
        Model::new(
            Initial::gaussian(&[0.0], &[vec![start]]).unwrap(),
            Dynamics::linear(&[vec![transition]], &[vec![noise]]).unwrap(),
            self.family.observation(&self.baseline, &tuning),
        )
        .unwrap()
    }

    /// The true state starts near 0 however wide the start is. One series in four has a jump that
    /// the model does not expect.
    pub fn observe(&self, rng: &mut impl Rng, steps: usize) -> Counts {
        let Motion { start, transition, noise } = self.motion;
        let mut state = start.min(2.0).sqrt() * normal(rng);
        let jump_at = rng.random_range(0..4 * steps);
        let mut counts = Counts::new();
        for step in 0..steps {
            state = transition * state + noise.sqrt() * normal(rng);
            state += if step == jump_at { 1.5 * normal(rng) } else { 0.0 };
            let units = self.baseline.iter().zip(&self.tuning);
            counts
                .push(units.map(|(a, b)| Some(self.family.observe(a + b * state, rng))).collect());
        }
        with_gaps(counts, rng)
    }
}

/// Leaves a series whole, or takes out a third of it: value by value, or in one piece.
pub fn with_gaps(mut counts: Counts, rng: &mut impl Rng) -> Counts {
    let third = counts.len() / 3;
    match rng.random_range(0..4) {
        0 => counts
            .iter_mut()
            .flatten()
            .for_each(|count| *count = count.filter(|_| rng.random_ratio(2, 3))),
        1 => counts[third..2 * third].iter_mut().for_each(|bin| bin.fill(None)),
        _ => {}
    }
    counts
}
