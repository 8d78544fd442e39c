//! Other families, densities of one's own, and nonlinear dynamics.

use lgf::{
    Bootstrap, Decoder, Derivatives, Dynamics, Ekf, Error, Guided, Importance, Initial, Lgf1, Lgf2,
    Method, Model, Observation, Prediction, Quadrature,
};
use nalgebra::DVector;

use crate::cases::{Case, mise};
use crate::random::{Parts, distance, gappy_counts, rows};
use crate::references::count_models;

fn with_richardson() -> [Method; 3] {
    let (mut first, mut second, mut windowed) =
        (Lgf1::default(), Lgf2::default(), Lgf2::with_window(3));
    [first.derivatives, second.derivatives, windowed.derivatives] = [Derivatives::Richardson; 3];
    [first.into(), second.into(), windowed.into()]
}

#[test]
fn richardsons_derivatives_give_the_analytic_answers() {
    let cases = ["d6", "singular-noise", "artefact-burst", "diffuse-start"]
        .map(Case::read)
        .map(|case| (case.model, case.counts));
    let random = (0..3)
        .flat_map(|seed| count_models(seed, 4))
        .map(|model| (model.clone(), gappy_counts(&model, 8, 1)));
    for (index, (model, counts)) in cases.into_iter().chain(random).enumerate() {
        let analytic: [Method; 3] =
            [Lgf1::default().into(), Lgf2::default().into(), Lgf2::with_window(3).into()];
        for methods in analytic.into_iter().zip(with_richardson()) {
            let [analytic, numerical] = <[Method; 2]>::from(methods)
                .map(|method| Decoder::new(&model, method).decode(&counts).unwrap());
            let gaps =
                [distance(&analytic.mean, &numerical.mean), distance(&analytic.sd, &numerical.sd)];
            assert!(gaps.iter().all(|&gap| gap < 1e-6), "model {index}: {gaps:?}");
        }
    }
}

#[test]
fn each_family_is_its_textbook_density() {
    let densities: [fn(f64, f64) -> f64; 3] = [
        |y, mean| y * mean.ln() - mean - libm::lgamma(y + 1.0),
        |y, odds| (if y == 1.0 { odds } else { 1.0 } / (1.0 + odds)).ln(),
        |y, mean| {
            libm::lgamma(y + 2.5) - libm::lgamma(2.5) - libm::lgamma(y + 1.0)
                + 2.5 * (2.5 / (2.5 + mean)).ln()
                + y * (mean / (2.5 + mean)).ln()
        },
    ];
    for (built_in, density) in count_models(5, 3).into_iter().zip(densities) {
        let mut parts = Parts::draw(5, 3);
        parts.noise += nalgebra::DMatrix::identity(parts.start.len(), parts.start.len()) * 0.05;
        let units = parts.clone();
        let custom = parts.with(Observation::custom(built_in.units(), move |counts, state| {
            let means = (&units.baseline + &units.tuning * DVector::from_column_slice(state))
                .map(|eta| Parts::BIN_WIDTH * eta.exp());
            counts
                .iter()
                .zip(&means)
                .filter_map(|(count, &mean)| Some(density((*count)?, mean)))
                .sum()
        }));
        let counts = gappy_counts(&built_in, 5, 1);
        let methods: [Method; 6] = [
            Lgf1::default().into(),
            Lgf2::default().into(),
            Lgf2::fully_exponential(100.0).into(),
            Bootstrap::new(40).into(),
            Guided::new(40).into(),
            Importance::new(4096).into(),
        ];
        for method in methods {
            let [ours, theirs] = [&built_in, &custom]
                .map(|model| Decoder::new(model, method.clone()).decode(&counts).unwrap());
            let gaps = [
                distance(&ours.mean, &theirs.mean),
                (ours.log_likelihood - theirs.log_likelihood).abs(),
            ];
            // Without the averages of a known family, the sampler draws from another proposal.
            let tolerance = if method.name() == "importance" { 1e-2 } else { 1e-5 };
            assert!(gaps.iter().all(|&gap| gap < tolerance), "{method:?}: {gaps:?}");
        }
    }
}

#[test]
fn simulated_counts_have_their_familys_mean_and_variance() {
    let still = |observation: Result<Observation, Error>| {
        Model::new(
            Initial::exact(&[0.0]).unwrap(),
            Dynamics::linear(&[vec![1.0]], &[vec![0.0]]).unwrap(),
            observation.unwrap(),
        )
        .unwrap()
    };
    let (baseline, tuning) = ([30f64.ln()], [vec![1.0]]);
    let families = [
        (still(Observation::poisson(&baseline, &tuning, 0.1)), 3.0, 3.0),
        (still(Observation::bernoulli(&baseline, &tuning, 0.1)), 0.75, 0.1875),
        (still(Observation::negative_binomial(&baseline, &tuning, 0.1, &[2.0])), 3.0, 7.5),
        (still(Observation::gaussian(&[-1.0], &tuning, &[4.0])), -1.0, 4.0),
    ];
    for (model, mean, variance) in families {
        let draws = DVector::from_iterator(
            40_000,
            model.simulate(40_000, 1).unwrap().counts.into_iter().map(|bin| bin[0].unwrap()),
        );
        assert!(
            (draws.mean() - mean).abs() < 4.0 * f64::sqrt(variance / 4e4)
                && (draws.variance() / variance - 1.0).abs() < 0.05
        );
    }
}

fn scalar(start: f64, observation: Observation) -> Model {
    Model::new(
        Initial::exact(&[start]).unwrap(),
        Dynamics::linear(&[vec![1.0]], &[vec![1.0]]).unwrap(),
        observation,
    )
    .unwrap()
}

#[test]
fn a_posterior_that_is_not_log_concave_gets_a_mode_or_a_named_failure() {
    // y is about x², so the posterior has a mode on either side of zero and a dip between them.
    let squared = || Observation::custom(1, |y, x| -5.0 * (y[0].unwrap() - x[0] * x[0]).powi(2));
    let mode =
        Decoder::new(&scalar(0.1, squared()), Lgf1::default()).decode(&[[Some(4.0)]]).unwrap().mean
            [0][0];
    assert!((20.0 * mode * (4.0 - mode * mode) - (mode - 0.1)).abs() < 1e-7 && mode > 1.9);

    let balanced = scalar(0.0, squared());
    let error = Decoder::new(&balanced, Lgf2::default()).decode(&[[Some(4.0)]]).unwrap_err();
    assert!(error.to_string().starts_with("step 1: the posterior is not log-concave"), "{error}");
    let guided = Decoder::new(&balanced, Guided::new(20_000)).decode(&[[Some(4.0)]]).unwrap();
    assert!(guided.mean[0][0].abs() < 0.2 && (guided.sd[0][0] - 1.98).abs() < 0.05);

    let broken =
        scalar(0.0, Observation::custom(1, |_, x| if x[0] > -1.0 { f64::NAN } else { 0.0 }));
    for method in [Method::from(Lgf1::default()), Bootstrap::new(100).into()] {
        assert!(matches!(
            Decoder::new(&broken, method).decode(&[[None]]),
            Err(Error::Numerical { step: 1, .. })
        ));
    }
}

#[test]
fn a_linear_function_is_predicted_and_smoothed_as_its_matrix_is() {
    for (seed, prediction) in
        (0..10).zip([Prediction::Cubature, Prediction::Expansion].into_iter().cycle())
    {
        let parts = Parts::draw(seed, 5);
        let matrix = parts.transition.clone();
        let function = move |state: &[f64], next: &mut [f64]| {
            next.copy_from_slice((&matrix * DVector::from_column_slice(state)).as_slice())
        };
        let nonlinear = Model::new(
            Initial::gaussian(parts.start.as_slice(), &rows(&parts.start_covariance)).unwrap(),
            Dynamics::nonlinear(function, &rows(&parts.noise), prediction).unwrap(),
            Observation::poisson(parts.baseline.as_slice(), &rows(&parts.tuning), Parts::BIN_WIDTH)
                .unwrap(),
        );
        let counts = gappy_counts(&parts.poisson(), 10, seed);
        let [ours, linear] = [nonlinear.unwrap(), parts.poisson()].map(|model| {
            Decoder::new(&model, Lgf2::default()).smooth(true).decode(&counts).unwrap()
        });
        assert!(
            distance(&ours.mean, &linear.mean) < 1e-7 && distance(&ours.sd, &linear.sd) < 1e-7,
            "seed {seed}"
        );
    }
}

#[test]
fn nonlinear_predictions_have_the_moments_that_they_should() {
    // x₀ ~ N(2, 0.09), so x₀² has mean 4.09 and variance 1.44 + 0.0162. Both rules miss the last term.
    let model = |prediction| {
        let dynamics =
            Dynamics::nonlinear(|x, next| next[0] = x[0] * x[0], &[vec![0.01]], prediction)
                .unwrap();
        Model::new(
            Initial::gaussian(&[2.0], &[vec![0.09]]).unwrap(),
            dynamics,
            Observation::gaussian(&[0.0], &[vec![1.0]], &[0.5]).unwrap(),
        )
        .unwrap()
    };
    for prediction in [Prediction::Cubature, Prediction::Expansion] {
        let ours = Decoder::new(&model(prediction), Lgf1::default()).decode(&[[None]]).unwrap();
        assert!(
            (ours.mean[0][0] - 4.09).abs() < 1e-9 && (ours.sd[0][0].powi(2) - 1.45).abs() < 1e-9,
            "{ours:?}"
        );
    }
    let particles = Decoder::new(&model(Prediction::Cubature), Bootstrap::new(400_000))
        .decode(&[[None]])
        .unwrap();
    assert!(
        (particles.mean[0][0] - 4.09).abs() < 0.008
            && (particles.sd[0][0].powi(2) - 1.4662).abs() < 0.014,
        "{particles:?}"
    );
}

#[test]
fn all_filters_agree_on_a_pendulum_and_smoothing_helps() {
    let swing = |x: &[f64], next: &mut [f64]| {
        next.copy_from_slice(&[x[0] + 0.2 * x[1], 0.95 * x[1] - 0.2 * x[0].sin()])
    };
    let dynamics =
        Dynamics::nonlinear(swing, &[vec![0.0, 0.0], vec![0.0, 0.02]], Prediction::Cubature)
            .unwrap();
    let observation =
        Observation::poisson(&[4.0, 4.0], &[vec![1.0, 0.2], vec![-1.0, 0.3]], 0.1).unwrap();
    let model = Model::new(Initial::exact(&[2.0, 0.0]).unwrap(), dynamics, observation).unwrap();
    let data = model.simulate(100, 1).unwrap();
    let decode = |method: Method, smooth| {
        Decoder::new(&model, method).smooth(smooth).decode(&data.counts).unwrap().mean
    };
    let [laplace, bootstrap, guided] =
        [Lgf2::default().into(), Bootstrap::new(20_000).into(), Guided::new(20_000).into()]
            .map(|method| decode(method, false));
    let statistical = mise(&laplace, &data.states);
    assert!(
        mise(&laplace, &bootstrap) < statistical / 300.0
            && mise(&guided, &bootstrap) < statistical / 300.0
    );
    assert!(mise(&decode(Lgf2::default().into(), true), &data.states) < 0.7 * statistical);
    for method in [
        Method::from(Importance::default()),
        Lgf2::with_window(2).into(),
        Quadrature::default().into(),
    ] {
        assert!(matches!(Decoder::new(&model, method).start(), Err(Error::Invalid { .. })));
    }
}

#[test]
fn the_extended_kalman_filter_is_its_textbook_update() {
    let observation = Observation::negative_binomial(&[1.0], &[vec![0.7]], 1.0, &[3.0]).unwrap();
    let ours =
        Decoder::new(&scalar(0.4, observation), Ekf::default()).decode(&[[Some(9.0)]]).unwrap();
    let mean = f64::exp(1.0 + 0.7 * 0.4);
    let (gain, total) = (0.7 * mean, (0.7 * mean).powi(2) + mean + mean * mean / 3.0);
    assert!((ours.mean[0][0] - (0.4 + gain / total * (9.0 - mean))).abs() < 1e-13);
    assert!((ours.sd[0][0].powi(2) - (1.0 - gain * gain / total)).abs() < 1e-13);

    // Laplace's formula at that Gaussian, with the count's own probability: C(11, 9) p⁹ (1 - p)³.
    let state = ours.mean[0][0];
    let chance = 1.0 / (1.0 + 3.0 / f64::exp(1.0 + 0.7 * state));
    let probability = 55.0 * chance.powi(9) * (1.0 - chance).powi(3);
    let expected = probability.ln() - 0.5 * (state - 0.4).powi(2) + ours.sd[0][0].ln();
    assert!((ours.log_likelihood - expected).abs() < 1e-12);
}
