//! The near-exact methods, against each other, the cases, and their own estimates of their errors.

use lgf::{
    Decoder, Dynamics, Error, Estimates, Guided, Importance, Initial, Lgf2, Method, Model,
    Observation, Quadrature,
};

use crate::cases::{Case, mise};
use crate::random::{Parts, distance, gappy_counts, rows};

fn own_error(estimates: &Estimates) -> f64 {
    estimates.sampling_error.iter().sum::<f64>() / estimates.mean.len() as f64
}

fn quadrature(reach: f64) -> Quadrature {
    let mut options = Quadrature::default();
    options.reach = reach;
    options
}

/// Parts with an invertible W, in each family of counts.
pub fn count_models(seed: u64, largest_dimension: usize) -> [Model; 3] {
    let mut parts = Parts::draw(seed, largest_dimension);
    parts.noise += nalgebra::DMatrix::identity(parts.start.len(), parts.start.len()) * 0.05;
    let (baseline, tuning) = (parts.baseline.as_slice(), rows(&parts.tuning));
    [
        parts.poisson(),
        parts.with(Observation::bernoulli(baseline, &tuning, Parts::BIN_WIDTH).unwrap()),
        parts.with(
            Observation::negative_binomial(
                baseline,
                &tuning,
                Parts::BIN_WIDTH,
                &vec![2.5; baseline.len()],
            )
            .unwrap(),
        ),
    ]
}

#[test]
fn quadrature_matches_the_gamma_posterior_at_any_gamma() {
    // Under a flat prior, exp(x) given a Poisson count y is Gamma(y, 1), so x has mean ψ(y) and variance ψ'(y).
    let dynamics = Dynamics::linear(&[vec![0.0]], &[vec![1e18]]).unwrap();
    let model = Model::new(
        Initial::exact(&[0.0]).unwrap(),
        dynamics,
        Observation::poisson(&[0.0], &[vec![1.0]], 1.0).unwrap(),
    )
    .unwrap();
    for y in [1, 3, 100, 100_000] {
        let sum = |power| (1..y).rev().map(|k| f64::from(k).powi(power)).sum::<f64>();
        let (mean, variance) =
            (sum(-1) - std::f64::consts::EULER_GAMMA, std::f64::consts::PI.powi(2) / 6.0 - sum(-2));
        let ours = Decoder::new(&model, Quadrature::default()).decode(&[[Some(y.into())]]).unwrap();
        assert!(
            (ours.mean[0][0] - mean).abs() < 1e-13
                && (ours.sd[0][0].powi(2) - variance).abs() < 1e-13,
            "{y}: {ours:?}"
        );
    }
}

#[test]
fn quadrature_does_not_depend_on_its_reach_and_says_when_it_falls_short() {
    for (seed, model) in (0..).zip(count_models(1, 1)) {
        let counts = gappy_counts(&model, 20, seed);
        let [near, far] = [12.0, 30.0].map(|reach| {
            Decoder::new(&model, quadrature(reach)).smooth(true).decode(&counts).unwrap()
        });
        assert!(
            distance(&near.mean, &far.mean) < 1e-13
                && (near.log_likelihood - far.log_likelihood).abs() < 1e-11
        );
    }
    let [model, ..] = count_models(1, 1);
    let mut counts = gappy_counts(&model, 6, 0);
    counts[4].fill(Some(0.0));
    counts[4][0] = Some(5000.0);
    let error = Decoder::new(&model, quadrature(12.0)).decode(&counts).unwrap_err();
    assert!(
        matches!(error, Error::Numerical { step: 5, .. }) && error.to_string().contains("reach"),
        "{error}"
    );
}

#[test]
fn an_assumed_density_is_the_gaussian_with_each_posteriors_moments() {
    let (transition, noise, rate) = (0.9, 0.5, 0.7_f64);
    let model = Model::new(
        Initial::exact(&[0.2]).unwrap(),
        Dynamics::linear(&[vec![transition]], &[vec![noise]]).unwrap(),
        Observation::poisson(&[rate.ln()], &[vec![1.0]], 1.0).unwrap(),
    )
    .unwrap();
    let counts = [0.0, 3.0, 0.0, 0.0, 7.0, 1.0];
    let mut options = Quadrature::default();
    options.assumed_density = true;
    let decoder = Decoder::new(&model, options);
    let ours = decoder.decode(&counts.map(|count| [Some(count)])).unwrap();

    let (mut mean, mut variance) = (0.2, 0.0);
    for (step, count) in counts.into_iter().enumerate() {
        let (centre, spread) = (transition * mean, transition * transition * variance + noise);
        let density =
            |x: f64| f64::exp(count * x - rate * x.exp() - (x - centre).powi(2) / (2.0 * spread));
        let points = (-1500..1500).map(|point| f64::from(point) / 100.0);
        let moment = |power| points.clone().map(|x| x.powi(power) * density(x)).sum::<f64>();
        mean = moment(1) / moment(0);
        variance = moment(2) / moment(0) - mean * mean;
        assert!((ours.mean[step][0] - mean).abs() < 1e-12, "{step}");
        assert!((ours.sd[step][0].powi(2) - variance).abs() < 1e-12, "{step}");
    }
    assert!(decoder.smooth(true).decode(&[[Some(1.0)]]).is_err());
}

#[test]
fn the_importance_samplers_error_estimate_is_its_real_error() {
    const RUNS: u64 = 40;
    for (seed, model) in (0..).zip(count_models(2, 2).into_iter().chain(count_models(3, 1))) {
        let counts = gappy_counts(&model, 6, seed);
        for smooth in [false, true] {
            let exact =
                Decoder::new(&model, Quadrature::default()).smooth(smooth).decode(&counts).unwrap();
            let (mut real, mut estimated) = (0.0, 0.0);
            for run in 0..RUNS {
                let ours = Decoder::new(&model, Importance::new(2048))
                    .smooth(smooth)
                    .seed(run)
                    .decode(&counts)
                    .unwrap();
                (real, estimated) =
                    (real + mise(&ours.mean, &exact.mean), estimated + own_error(&ours));
                assert!(
                    (ours.log_likelihood - exact.log_likelihood).abs() < 0.02
                        && distance(&ours.sd, &exact.sd) < 0.01
                );
            }
            assert!(
                (0.5..2.0).contains(&(real / estimated)),
                "model {seed}, smooth {smooth}: {real:e} against {estimated:e}"
            );
        }
    }
}

#[test]
fn importance_sampling_matches_the_exact_posteriors_of_the_cases() {
    // The cases' own answers are good to 3e-10 and 5e-9.
    for (name, tolerance) in [("d6", 3e-9), ("d30", 3e-8)] {
        let case = Case::read(name);
        for (smooth, answer) in [(false, "posterior"), (true, "posterior-smoothed")] {
            let ours = Decoder::new(&case.model, Importance::new(16_384))
                .smooth(smooth)
                .decode(&case.counts)
                .unwrap();
            let error = mise(&ours.mean, &case.answer(answer));
            assert!(error < tolerance, "{name}/{answer}: {error:e}");
        }
    }
}

#[test]
fn a_target_error_is_reached_on_any_number_of_threads() {
    let [model, ..] = count_models(3, 1);
    let (counts, mut options) = (gappy_counts(&model, 10, 1), Importance::default());
    options.target_error = Some(1e-10);
    let [one, all] = [1, 9].map(|threads| {
        Decoder::new(&model, options.clone()).threads(threads).decode(&counts).unwrap()
    });
    let exact = Decoder::new(&model, Quadrature::default()).decode(&counts).unwrap();
    assert!(
        one == all && own_error(&one) <= 1e-10 && mise(&one.mean, &exact.mean) < 3e-10,
        "{:e}",
        mise(&one.mean, &exact.mean)
    );
}

#[test]
fn sliding_windows_follow_a_long_series() {
    let [model, ..] = count_models(3, 1);
    let (counts, mut sliding) = (gappy_counts(&model, 150, 1), Importance::new(8192));
    sliding.window = 12;
    for smooth in [false, true] {
        let decode =
            |method: Method| Decoder::new(&model, method).smooth(smooth).decode(&counts).unwrap();
        let [exact, sampled, windowed, plain] = [
            Quadrature::default().into(),
            sliding.clone().into(),
            Lgf2::with_window(8).into(),
            Lgf2::default().into(),
        ]
        .map(decode);
        assert!(
            mise(&sampled.mean, &exact.mean) < 2.0 * own_error(&sampled)
                && (sampled.log_likelihood - exact.log_likelihood).abs() < 0.02
        );
        assert!(mise(&windowed.mean, &exact.mean) < mise(&plain.mean, &exact.mean));
    }
}

#[test]
fn a_window_brings_lgf2_a_hundred_times_closer() {
    let case = Case::read("d30");
    let error = |window| {
        mise(
            &Decoder::new(&case.model, Lgf2::with_window(window))
                .decode(&case.counts)
                .unwrap()
                .mean,
            &case.answer("posterior"),
        )
    };
    let errors = [16, 8, 4, 1].map(error);
    assert!(errors.is_sorted() && errors[0] < 5e-8 && errors[0] < errors[3] / 100.0, "{errors:?}");
}

#[test]
fn the_hard_cases_get_one_answer_from_unrelated_methods() {
    for name in ["singular-noise", "missing-counts", "diffuse-start", "artefact-burst"] {
        let case = Case::read(name);
        let decode =
            |method: Method| Decoder::new(&case.model, method).decode(&case.counts).unwrap();
        let [sampled, windowed, guided] = [
            Importance::new(4096).into(),
            Lgf2::with_window(40).into(),
            Guided::new(20_000).into(),
        ]
        .map(decode);
        let variance =
            mise(&sampled.sd, &vec![vec![0.0; case.model.dimension()]; case.counts.len()]);
        assert!(
            mise(&windowed.mean, &sampled.mean) < 1e-4 * variance,
            "{name}: {:e}",
            mise(&windowed.mean, &sampled.mean) / variance
        );
        // After the burst, no earlier particle lies where the posterior has gone.
        assert!(
            mise(&guided.mean, &sampled.mean) < 1e-2 * variance || !guided.collapsed.is_empty(),
            "{name}"
        );
    }
}
