//! A simulated session shaped like the paper's: reaches from the centre of a cube to its corners.

use ndarray::{Array1, aview1};
use ndarray_rand::RandomExt;
use rand::Rng;
use rand::seq::SliceRandom;
use rand_distr::Poisson;

use super::binned::{Recording, Trial};
use super::view::TrialView;
use crate::numeric::Stream;
use crate::numeric::variates::StandardNormal;

const UNITS: usize = 78;
const REPEATS: usize = 13;
const BIN_WIDTH: f64 = 0.03;
pub const UNIT_OF_POSITION: &str = "cm";
/// From the centre to a face, in centimetres.
const HALF_SIDE: f64 = 5.0;
/// The standard deviations of a unit's log rate for each centimetre, and each centimetre a second.
const TUNING_SDS: [f64; 6] = [0.02, 0.02, 0.02, 0.025, 0.025, 0.025];

struct Neuron {
    baseline: f64,
    tuning: Array1<f64>,
    /// By how many bins its spikes lead the hand.
    lag: usize,
}

impl Neuron {
    fn draw(rng: &mut impl Rng) -> Self {
        Self {
            baseline: 2.5 + 0.7 * normal(rng),
            tuning: Array1::random_using(TUNING_SDS.len(), StandardNormal, rng)
                * aview1(&TUNING_SDS),
            lag: rng.random_range(0..=3),
        }
    }

    /// In spikes a second.
    fn rate(&self, view: TrialView, bin: usize) -> f64 {
        libm::exp(self.baseline + self.tuning.dot(&aview1(&view.state(bin + self.lag))))
    }
}

pub fn simulate(seed: u64) -> Recording {
    let mut rng = Stream::from_seed(seed).named("session").generator();
    let mut recording = Recording {
        name: "the simulated session".to_owned(),
        bin_width: BIN_WIDTH,
        units: (1..=UNITS).map(|unit| format!("n{unit:03}")).collect(),
        axes: 3,
        ..Recording::default()
    };
    let neurons: Vec<Neuron> = (0..UNITS).map(|_| Neuron::draw(&mut rng)).collect();
    for _ in 0..REPEATS {
        let mut corners: Vec<usize> = (0..8).collect();
        corners.shuffle(&mut rng);
        for corner in corners {
            let bins = rng.random_range(20..=28);
            let name = (recording.trials.len() + 1).to_string();
            // Spikes lead the hand, so its path is drawn some bins past the end.
            let mut trial = Trial {
                name,
                target: Some((corner + 1).to_string()),
                positions: path(corner, bins, &mut rng),
                ..Trial::default()
            };
            let view = TrialView { recording: &recording, trial: &trial };
            let rates =
                (0..bins).flat_map(|bin| neurons.iter().map(move |neuron| neuron.rate(view, bin)));
            trial.counts = rates
                .map(|rate| {
                    Poisson::new(BIN_WIDTH * rate).map_or(0.0, |spikes| rng.sample(spikes) as f32)
                })
                .collect();
            trial.positions.truncate(3 * bins);
            recording.trials.push(trial);
        }
    }
    recording
}

fn normal(rng: &mut impl Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// A minimum-jerk reach, with a random bow and a random miss.
fn path(corner: usize, bins: usize, rng: &mut impl Rng) -> Vec<f64> {
    let axes = [0, 1, 2].map(|axis| {
        let end = if corner >> axis & 1 == 1 { HALF_SIDE } else { -HALF_SIDE };
        (0.2 * normal(rng), end + 0.4 * normal(rng), 0.6 * normal(rng))
    });
    let position = |bin: usize| {
        let time = (bin as f64 / bins as f64).min(1.0);
        let way = time.powi(3) * (10.0 - 15.0 * time + 6.0 * time * time);
        axes.map(|(start, end, bow)| start + way * (end - start) + 4.0 * way * (1.0 - way) * bow)
    };
    (0..bins + 4).flat_map(position).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::recording::rescaling::Rescaled;

    /// So when a fitted model is rejected on this session, the fault is the fit's.
    #[test]
    fn time_rescaling_accepts_the_true_rates() {
        let is_accepted = |seed: &u64| {
            let recording = &simulate(*seed);
            let mut rng = Stream::from_seed(*seed).named("session").generator();
            let neurons: Vec<Neuron> = (0..UNITS).map(|_| Neuron::draw(&mut rng)).collect();
            let mut rng = Stream::from_seed(*seed).named("rescaling").generator();
            let of_unit = |(unit, neuron): (usize, &Neuron)| {
                let views = recording.trials.iter().map(|trial| TrialView { recording, trial });
                let states =
                    views.flat_map(|view| view.known_states().map(move |(bin, _)| (view, bin)));
                let bins = states.filter_map(|(view, bin)| {
                    let count = view.count(bin, unit, neuron.lag)?;
                    Some((count, BIN_WIDTH * neuron.rate(view, bin - neuron.lag)))
                });
                Rescaled::of(bins, &mut rng)
            };
            let units: Vec<Rescaled> = neurons.iter().enumerate().map(of_unit).collect();
            let pooled = Rescaled::pooled(units.iter());
            pooled.distance().unwrap() < pooled.bound()
        };
        // Of 20 tests at the 5% level, more than 3 reject once in 60 times.
        assert!((0..20).filter(is_accepted).count() >= 17);
    }
}
