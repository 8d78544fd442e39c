//! A model of one's own: a rat in a round arena, decoded from place cells with Gaussian fields.
//!
//! Only the log density is written here. Run it with `cargo run --release --example place_cells`.

use lgf::ndarray::{Array2, Axis, array, aview1};
use lgf::{
    Bootstrap, Decoder, Dynamics, Error, Guided, Initial, Lgf1, Lgf2, Method, Model, Observation,
    Prediction,
};
use rand::{Rng, SeedableRng};
use rand_distr::{Poisson, StandardNormal};

const CELLS: usize = 49;
const STEPS: usize = 100;
/// In metres.
const FIELD_WIDTH: f64 = 0.25;
const STEP_SD: f64 = 0.04;

/// A cell's expected spikes in a bin. The fields lie on a 7 × 7 lattice.
fn expected(cell: usize, position: &[f64]) -> f64 {
    let centre = [cell % 7, cell / 7].map(|index| (index as f64 - 3.0) / 4.0);
    let squared_distance = (position[0] - centre[0]).powi(2) + (position[1] - centre[1]).powi(2);
    0.02 + 2.0 * (-0.5 * squared_distance / FIELD_WIDTH.powi(2)).exp()
}

/// Poisson, without the ln y! that does not depend on the position.
fn log_density(counts: &[Option<f64>], position: &[f64]) -> f64 {
    let term = |(cell, count): (usize, &Option<f64>)| {
        let mean = expected(cell, position);
        count.map_or(0.0, |count| count * mean.ln() - mean)
    };
    counts.iter().enumerate().map(term).sum()
}

/// The rat keeps away from the wall.
fn drift(position: &[f64], next: &mut [f64]) {
    let pull = 1.0 / (1.0 + 0.1 * (position[0].powi(2) + position[1].powi(2)));
    next.copy_from_slice(&[pull * position[0], pull * position[1]]);
}

/// The rat's path, and its cells' counts.
fn simulate() -> (Array2<f64>, Array2<f64>) {
    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut path = Array2::zeros((STEPS, 2));
    let mut counts = Array2::zeros((STEPS, CELLS));
    let mut position = [0.0; 2];
    for step in 0..STEPS {
        drift(&position.clone(), &mut position);
        position = position.map(|x| x + STEP_SD * rng.sample::<f64, _>(StandardNormal));
        path.row_mut(step).assign(&aview1(&position));
        for cell in 0..CELLS {
            let spikes = Poisson::new(expected(cell, &position)).expect("every rate is positive");
            counts[[step, cell]] = rng.sample(spikes);
        }
    }
    (path, counts)
}

fn main() -> Result<(), Error> {
    let noise = Array2::eye(2) * STEP_SD.powi(2);
    let model = Model::new(
        Initial::known(&array![0.0, 0.0])?,
        Dynamics::from_fn(drift, &noise, Prediction::Cubature)?,
        Observation::custom(CELLS, log_density),
    )?;
    let (path, counts) = simulate();

    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Bootstrap::new(2000).into(),
        Guided::new(2000).into(),
    ];
    for method in methods {
        let estimates = Decoder::new(&model, method.clone()).decode_array(&counts)?;
        let misses = (estimates.mean() - &path).pow2().sum_axis(Axis(1)).sqrt();
        let miss = 100.0 * misses.sum() / STEPS as f64;
        println!(
            "{:<10} off by {miss:.1} cm on average; log-likelihood {:.1}",
            method.name(),
            estimates.log_likelihood
        );
        if let Some(warning) = estimates.warning() {
            eprintln!("warning: {warning}");
        }
    }
    Ok(())
}
