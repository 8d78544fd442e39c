//! Models on which an approximation fails: the answer is right, or there is a warning.

use lgf::{
    Bootstrap, Decoder, Dynamics, Ekf, Estimates, Guided, Importance, Initial, Kalman, Lgf1, Lgf2,
    Method, Model, Observation, Prediction, Quadrature,
};

use crate::cases::Case;
use crate::random::distance;

type Counts = Vec<[Option<f64>; 1]>;

fn walk(start: f64, noise: f64, observation: Observation) -> Model {
    let initial = Initial::gaussian(&[0.0], &[vec![start]]).unwrap();
    Model::new(initial, Dynamics::linear(&[vec![1.0]], &[vec![noise]]).unwrap(), observation)
        .unwrap()
}

fn poisson(baseline: f64) -> Observation {
    Observation::poisson(&[baseline], &[vec![1.0]], 1.0).unwrap()
}

fn gaussian() -> Observation {
    Observation::gaussian(&[0.0], &[vec![1.0]], &[1.0]).unwrap()
}

fn series(values: impl IntoIterator<Item = u8>) -> Counts {
    values.into_iter().map(|value| [Some(value.into())]).collect()
}

/// 200 silent bins, and then a spike in every other.
fn silence_then_spikes() -> Counts {
    series((0..300).map(|step| u8::from(step >= 200 && step % 2 == 0)))
}

fn decode(model: &Model, method: impl Into<Method>, smooth: bool, counts: &Counts) -> Estimates {
    Decoder::new(model, method).smooth(smooth).decode(counts).unwrap()
}

fn assert_warns(found: &Estimates, parts: &[&str]) {
    let warning = found.warning().unwrap_or_default();
    assert!(parts.iter().all(|part| warning.contains(part)), "{parts:?} in `{warning}`");
}

#[test]
fn smoothing_conditions_on_the_whole_series() {
    let counts = series((0..200).map(|step| u8::from(step >= 100)));
    let model = walk(1.0, 0.0, gaussian());
    for method in [Method::from(Importance::new(256)), Lgf2::with_window(2).into()] {
        let found = decode(&model, method, true, &counts);
        assert!(distance(&found.mean, &vec![vec![100.0 / 201.0]; 200]) < 1e-6);
        assert!(distance(&found.sd, &vec![vec![201f64.sqrt().recip()]; 200]) < 1e-6);
    }

    // A memory of some 70 steps, and so margins that are longer than the window but not the series.
    let counts = series((0..4000).map(|step| u8::from(step % 700 >= 400)));
    let model = walk(1.0, 2e-4, gaussian());
    let mut differenced = Lgf2::with_window(2);
    differenced.derivatives = lgf::Derivatives::Richardson;
    let exact = decode(&model, Kalman::default(), true, &counts);
    assert!(distance(&decode(&model, differenced, true, &counts).mean, &exact.mean) < 1e-6);
}

#[test]
fn importance_sampling_covers_a_wide_prior() {
    // The first step's mean and sd, and the log-likelihood, by direct integration.
    let known = [
        (1e4, series([0]), [-80.150, 60.185, -0.698]),
        (1e7, series([0, 0, 1, 2, 1, 3]), [-2523.5, 1906.1, -17.31]),
    ];
    for (start, counts, [mean, sd, log_likelihood]) in known {
        let found = decode(&walk(start, 0.02, poisson(0.0)), Importance::default(), false, &counts);
        assert_eq!(found.warning(), None);
        let claimed = found.sampling_error[0].sqrt();
        assert!(
            (found.mean[0][0] - mean).abs() < 4.0 * claimed && claimed < 0.02 * sd,
            "{found:?}"
        );
        assert!((found.sd[0][0] / sd - 1.0).abs() < 0.03, "{found:?}");
        assert!((found.log_likelihood - log_likelihood).abs() < 0.05, "{found:?}");
    }
}

#[test]
fn importance_sampling_lengthens_its_window_and_claims_what_the_cut_leaves() {
    let model = walk(1.0, 2e-4, poisson(-1.5));
    let counts = silence_then_spikes();
    let exact = decode(&model, Quadrature::default(), false, &counts);
    let with_window = |window| {
        let mut options = Importance::new(1024);
        options.window = window;
        decode(&model, options, false, &counts)
    };
    let [ample, short] = [48, 4].map(with_window);
    assert!(distance(&ample.mean[200..], &exact.mean[200..]) < 0.01 && ample.warning().is_none());
    assert_warns(&short, &["before the window", "a longer `window`"]);
    let error = (short.mean[299][0] - exact.mean[299][0]).abs();
    assert!(error > 0.1 && error < short.sampling_error[299].sqrt(), "{error}");
}

#[test]
fn importance_sampling_says_when_no_proposal_fits() {
    // Each of many states has its own lopsided posterior, so the weights of paths degenerate.
    let dynamics = Dynamics::linear(&[vec![0.0]], &[vec![400.0]]).unwrap();
    let model = Model::new(Initial::exact(&[0.0]).unwrap(), dynamics, poisson(0.0)).unwrap();
    let found = decode(&model, Importance::new(4096), false, &series([0; 40]));
    assert!(!found.collapsed.is_empty());
    assert_warns(&found, &["`quadrature`"]);
}

fn gaussian_filters() -> [Method; 5] {
    [
        Lgf1::default().into(),
        Lgf2::default().into(),
        Lgf2::fully_exponential(1e4).into(),
        Lgf2::with_window(4).into(),
        Ekf::default().into(),
    ]
}

#[test]
fn a_posterior_that_is_far_from_gaussian_is_named_with_its_step() {
    // In the second, no derivative at the mode shows the wall that lies half a sd above it.
    for baseline in [0.0, -50.0] {
        for method in gaussian_filters() {
            let found = decode(&walk(1e4, 0.02, poisson(baseline)), method, false, &series([0, 0]));
            assert!(found.non_gaussianity[0] > 0.3);
            assert_warns(&found, &["far from Gaussian at step 1", "`quadrature`"]);
        }
    }
}

#[test]
fn a_slow_drift_is_caught_and_the_suggested_window_mends_it() {
    let model = walk(1.0, 2e-4, poisson(-1.5));
    let counts = silence_then_spikes();
    let exact = decode(&model, Quadrature::default(), false, &counts);
    assert!((exact.mean[299][0] - 0.0913).abs() < 1e-4);
    for (method, smooth) in gaussian_filters().iter().flat_map(|own| [(own, false), (own, true)]) {
        let found = decode(&model, method.clone(), smooth, &counts);
        assert!(found.doubts[299].is_some());
        assert_warns(&found, &["earlier bins", "a longer `window`"]);
    }
    let warning = decode(&model, Lgf2::default(), false, &counts).warning().unwrap();
    let suggested = warning.split("such as ").nth(1).unwrap().split(',').next().unwrap();
    let found = decode(&model, Lgf2::with_window(suggested.parse().unwrap()), false, &counts);
    assert!(distance(&found.mean, &exact.mean) < 0.02 && found.warning().is_none(), "{found:?}");

    for method in [Method::from(Bootstrap::default()), Guided::default().into()] {
        assert_warns(&decode(&model, method, false, &counts), &["particle", "more particles"]);
    }
}

#[test]
fn one_drifting_coordinate_is_caught_among_many_and_in_a_custom_density() {
    let d = 20;
    let diagonal = |first: f64, others: f64| -> Vec<Vec<f64>> {
        let entry = |i, j| f64::from(i == j) * if i == 0 { first } else { others };
        (0..d).map(|i| (0..d).map(|j| entry(i, j)).collect()).collect()
    };
    let mut baseline = vec![3.0; d];
    baseline[0] = -1.5;
    let many = Model::new(
        Initial::gaussian(&vec![0.0; d], &diagonal(1.0, 0.0)).unwrap(),
        Dynamics::linear(&diagonal(1.0, 0.9), &diagonal(2e-4, 0.01)).unwrap(),
        Observation::poisson(&baseline, &diagonal(1.0, 1.0), 1.0).unwrap(),
    )
    .unwrap();
    let counts = silence_then_spikes();
    let widened = |bin: &[Option<f64>; 1]| [&bin[..], &vec![Some(20.0); d - 1]].concat();
    let wide: Vec<_> = counts.iter().map(widened).collect();
    assert!(Decoder::new(&many, Lgf2::default()).decode(&wide).unwrap().doubts[299].is_some());

    let density = |y: &[Option<f64>], x: &[f64]| y[0].unwrap() * x[0] - (x[0] - 1.5).exp();
    let custom = walk(1.0, 2e-4, Observation::custom(1, density));
    assert!(decode(&custom, Lgf2::default(), false, &counts).doubts[299].is_some());
}

#[test]
fn dynamics_that_bend_within_the_posterior_are_caught() {
    let square = |x: &[f64], next: &mut [f64]| next[0] = x[0] * x[0];
    let dynamics = Dynamics::nonlinear(square, &[vec![0.01]], Prediction::Cubature).unwrap();
    let initial = Initial::gaussian(&[0.0], &[vec![1.0]]).unwrap();
    let model = Model::new(initial, dynamics, gaussian()).unwrap();
    assert_warns(&decode(&model, Lgf1::default(), false, &series([1])), &["step 1", "`bootstrap`"]);
}

#[test]
fn quadrature_stops_when_the_state_creeps_out_of_its_grids() {
    // No bin is surprising, but together they move the state by 20 of its standard deviations.
    let model = walk(0.01, 1e-6, gaussian());
    let counts = series([4; 120]);
    let error = Decoder::new(&model, Quadrature::default()).decode(&counts).unwrap_err();
    assert!(error.to_string().contains("raise `reach`"), "{error}");
    let mut wider = Quadrature::default();
    wider.reach = 40.0;
    let [ours, exact] = [Method::from(wider), Kalman::default().into()]
        .map(|method| decode(&model, method, false, &counts));
    assert!(distance(&ours.mean, &exact.mean) < 1e-10);
}

#[test]
fn the_papers_kind_of_model_raises_no_doubt() {
    for name in ["d6", "d30", "singular-noise", "missing-counts", "diffuse-start"] {
        let case = Case::read(name);
        let methods =
            [Method::from(Lgf1::default()), Lgf2::default().into(), Lgf2::with_window(4).into()];
        for method in methods {
            let found =
                Decoder::new(&case.model, method).smooth(true).decode(&case.counts).unwrap();
            assert_eq!(found.warning(), None, "{name}");
        }
    }
}

#[test]
fn particles_far_out_in_a_wide_start_get_their_true_weights() {
    // Beyond η = 88 single precision overflows, and ℓ would rise again to its peak at η = 114.
    let observation = Observation::negative_binomial(&[0.0], &[vec![1.0]], 1.0, &[0.3]).unwrap();
    let model = walk(900.0, 0.1, observation);
    let [found, exact] = [Method::from(Bootstrap::new(100_000)), Quadrature::default().into()]
        .map(|method| decode(&model, method, false, &series([1])));
    assert!((found.sd[0][0] / exact.sd[0][0] - 1.0).abs() < 0.03, "{found:?}");
}

#[test]
fn a_long_path_is_smoothed_under_unstable_dynamics() {
    let initial = Initial::gaussian(&[0.0], &[vec![0.1]]).unwrap();
    let dynamics = Dynamics::linear(&[vec![1.1]], &[vec![1e-3]]).unwrap();
    let model = Model::new(initial, dynamics, poisson(1.0)).unwrap();
    let counts = series((0..600).map(|step| 3 - u8::from(step % 2 == 1)));
    let exact = decode(&model, Quadrature::default(), true, &counts);
    for method in [Method::from(Importance::new(512)), Lgf2::with_window(4).into()] {
        assert!(distance(&decode(&model, method, true, &counts).mean, &exact.mean) < 2e-3);
    }
}
