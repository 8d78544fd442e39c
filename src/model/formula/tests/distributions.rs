//! Each distribution's draws, density and moments, against one another.

use rand::Rng;

use crate::model::formula::distribution::{Distribution, SymbolicLaw};
use crate::model::formula::domain::Domain;
use crate::model::formula::graph::{Graph, Program, Role};
use crate::numeric::Stream;

const DRAWS: usize = 4000;

fn any_argument(domain: Domain, rng: &mut impl Rng) -> f64 {
    match domain {
        Domain::Real => rng.random_range(-2.0..2.0),
        Domain::Probability => rng.random_range(0.01..0.99),
        Domain::Count => 10f64.powf(rng.random_range(0.0..3.0)).floor(),
        Domain::Spread => 10f64.powf(rng.random_range(-2.0..0.0)),
        _ => 10f64.powf(rng.random_range(-0.5..2.5)),
    }
}

/// Points in order that cover the distribution, each with the length that it stands for.
fn cells(distribution: Distribution, draws: &[f64], arguments: &[f64]) -> Vec<(f64, f64)> {
    let quartiles = [1, 2, 3].map(|quarter| draws[quarter * DRAWS / 4]);
    let even = |reach: f64| {
        (0..20_000).map(move |cell| (reach * ((f64::from(cell) + 0.5) / 1e4 - 1.0), reach / 1e4))
    };
    let stretched = |[low, middle, high]: [f64; 3]| {
        even(45.0).map(move |(u, step)| {
            (middle + (high - low) * u.sinh(), (high - low) * u.cosh() * step)
        })
    };
    match distribution.support() {
        Domain::Bit => vec![(0.0, 1.0), (1.0, 1.0)],
        Domain::Count => {
            (0..6 * draws[DRAWS - 1] as u32 + 50).map(|y| (f64::from(y), 1.0)).collect()
        }
        Domain::Positive => {
            let logs = stretched(quartiles.map(f64::ln)).filter(|(log, _)| log.abs() < 150.0);
            logs.map(|(log, step)| (log.exp(), log.exp() * step)).collect()
        }
        _ if distribution == Distribution::VonMises => {
            even(std::f64::consts::PI).map(|(u, step)| (arguments[0] + u, step)).collect()
        }
        _ => stretched(quartiles).collect(),
    }
}

#[test]
fn draws_follow_the_density_and_have_its_moments() {
    for (distribution, seed) in
        Distribution::ALL.iter().flat_map(|&own| (0..12).map(move |seed| (own, seed)))
    {
        let mut rng = Stream::from_seed(seed).named(distribution.name()).generator();
        let arguments: Vec<f64> =
            distribution.arguments().iter().map(|(_, own)| any_argument(*own, &mut rng)).collect();
        let case = format!("{distribution:?}{arguments:?}");
        let mut draws: Vec<f64> =
            (0..DRAWS).map(|_| distribution.sample(&arguments, &mut rng).unwrap()).collect();
        draws.sort_by(f64::total_cmp);

        let graph = Graph::default();
        let law = SymbolicLaw {
            distribution,
            arguments: arguments.iter().map(|&own| graph.constant(own)).collect(),
        };
        let log_density = graph.sum(law.log_density(graph.variable(Role::Observed, 0)));
        let mut machine = Program::of_scalars(&[log_density]).scalar_machine();
        let weigh = |(y, length): (f64, f64)| {
            (y, length * machine.set(Role::Observed, &[y]).run().output(0, 0).exp())
        };
        let masses: Vec<(f64, f64)> =
            cells(distribution, &draws, &arguments).into_iter().map(weigh).collect();

        let mut below = 0.0;
        for &(y, mass) in &masses {
            let own_share = if distribution.support().is_discrete() { mass } else { mass / 2.0 };
            let drawn = draws.partition_point(|&draw| draw <= y) as f64 / DRAWS as f64;
            // Kolmogorov and Smirnov's bound at 1e-5, for about a hundred cases.
            assert!(
                (drawn - below - own_share).abs() < 2.47 / (DRAWS as f64).sqrt(),
                "{case} at {y}"
            );
            below += mass;
        }
        assert!((below - 1.0).abs() < 1e-5, "{case} sums to {below}");

        if distribution == Distribution::StudentT && arguments[0] < 5.0 {
            continue;
        }
        let [mean, sd] = law.mean_and_sd().map(|own| own.as_constant().unwrap());
        let [skewness, kurtosis] =
            law.skewness_and_excess_kurtosis().map(|own| own.as_constant().unwrap());
        let orders = if distribution == Distribution::VonMises { 3 } else { 4 };
        for (order, expected) in (1..=orders).zip([0.0, 1.0, skewness, 3.0 + kurtosis]) {
            let moment: f64 =
                masses.iter().map(|(y, mass)| mass * ((y - mean) / sd).powi(order)).sum();
            assert!(
                (moment - expected).abs() < 1e-4 * (1.0 + expected.abs()),
                "{case}, moment {order}: {moment}"
            );
        }
    }
}
