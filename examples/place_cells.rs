//! A model of one's own: a rat in a round arena, decoded from place cells with Gaussian fields.
//!
//! Only the log density is written here. Run it with `cargo run --release --example place_cells`.

use lgf::{
    Bootstrap, Decoder, Dynamics, Error, Guided, Initial, Lgf1, Lgf2, Method, Model, Observation,
    Prediction,
};
use rand::{Rng, SeedableRng};
use rand_distr::{Poisson, StandardNormal};

const CELLS: usize = 49;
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

fn main() -> Result<(), Error> {
    let noise = [vec![STEP_SD.powi(2), 0.0], vec![0.0, STEP_SD.powi(2)]];
    let dynamics = Dynamics::nonlinear(drift, &noise, Prediction::Cubature)?;
    let model = Model::new(
        Initial::exact(&[0.0, 0.0])?,
        dynamics,
        Observation::custom(CELLS, log_density),
    )?;

    let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut position, mut path, mut counts) = ([0.0; 2], Vec::new(), Vec::new());
    for _ in 0..100 {
        drift(&position.clone(), &mut position);
        position = position.map(|x| x + STEP_SD * rng.sample::<f64, _>(StandardNormal));
        let spikes = (0..CELLS).map(|cell| {
            Poisson::new(expected(cell, &position)).ok().map(|spikes| rng.sample(spikes))
        });
        counts.push(spikes.collect::<Vec<_>>());
        path.push(position);
    }

    let methods: [Method; 4] = [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Bootstrap::new(2000).into(),
        Guided::new(2000).into(),
    ];
    for method in methods {
        let estimates = Decoder::new(&model, method.clone()).decode(&counts)?;
        let misses = estimates
            .mean
            .iter()
            .zip(&path)
            .map(|(mean, truth)| (mean[0] - truth[0]).hypot(mean[1] - truth[1]));
        let miss = 100.0 * misses.sum::<f64>() / path.len() as f64;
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
