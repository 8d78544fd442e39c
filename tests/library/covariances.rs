//! Whole covariances, lag-one covariances and predictions.

use lgf::ndarray::{Array2, Array3, ArrayView2, array, s};
use lgf::{
    Bootstrap, Decoder, Dynamics, Estimates, Filter, Guided, Importance, Initial, Kalman, Lgf1,
    Lgf2, Method, Model, Observation, Prediction, Quadrature,
};
use nalgebra::DMatrix;

use crate::kalman::{STEPS, exact, gaussian};
use crate::random::{Parts, distance, gappy_counts};

type Bins = [Vec<Option<f64>>];

/// How far a matrix is from the covariance of two steps of a path.
fn gap(found: ArrayView2<f64>, joint: &DMatrix<f64>, later: usize, earlier: usize) -> f64 {
    let d = found.nrows();
    let gaps = found.indexed_iter().map(|((i, j), x)| x - joint[(later * d + i, earlier * d + j)]);
    gaps.map(f64::abs).max_by(f64::total_cmp).unwrap()
}

fn largest(differences: Array3<f64>) -> f64 {
    differences.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

fn with_covariances(
    model: &Model,
    method: impl Into<Method>,
    bins: &Bins,
    smooth: bool,
) -> Estimates {
    Decoder::new(model, method).covariances(true).smooth(smooth).decode(bins).unwrap()
}

fn after(model: &Model, method: impl Into<Method>, bins: &Bins) -> Filter {
    let mut filter = Decoder::new(model, method).start().unwrap();
    bins.iter().for_each(|bin| drop(filter.step(bin).unwrap().clone()));
    filter
}

/// Random models with Gaussian units, each with the methods that are exact for it.
fn exact_cases() -> impl Iterator<Item = (u64, Parts, Method)> {
    // With differences, the window does its own work rather than hand it to `kalman`.
    let mut windowed = Lgf2::with_window(3);
    windowed.derivatives = lgf::Derivatives::Richardson;
    let on_a_grid = (0..4).map(|seed| {
        let mut parts = Parts::draw(seed, 2);
        parts.noise += DMatrix::identity(parts.start.len(), parts.start.len()) * 0.1;
        (seed, parts, Quadrature::default().into())
    });
    let by_kalman = (0..30).map(|seed| (seed, Parts::draw(seed, 10), Kalman::default().into()));
    let by_window = (0..10).map(move |seed| (seed, Parts::draw(seed, 4), windowed.clone().into()));
    on_a_grid.chain(by_kalman).chain(by_window)
}

#[test]
fn smoothed_covariances_are_those_of_the_whole_path() {
    for (seed, parts, method) in exact_cases() {
        let values = gappy_counts(&gaussian(&parts), STEPS, seed);
        let joint = exact(&parts, &values, true).joint;
        let smoothed = with_covariances(&gaussian(&parts), method.clone(), &values, true);
        let (own, lagged) =
            (smoothed.covariance().unwrap(), smoothed.lag_one_covariance().unwrap());
        assert_eq!((own.dim().0, lagged.dim().0), (STEPS, STEPS - 1));
        for (step, covariance) in own.outer_iter().enumerate() {
            assert!(gap(covariance, &joint, step, step) < 1e-9, "{method:?}, seed {seed}");
        }
        for (step, covariance) in lagged.outer_iter().enumerate() {
            assert!(gap(covariance, &joint, step + 1, step) < 1e-9, "{method:?}, seed {seed}");
        }
    }
}

#[test]
fn filtered_covariances_and_predictions_are_those_given_the_first_bins() {
    for (seed, parts, method) in exact_cases() {
        let model = gaussian(&parts);
        let seen = seed as usize % 5;
        let mut values = gappy_counts(&model, STEPS, seed);
        values[seen..].iter_mut().for_each(|bin| bin.fill(None));
        let expected = exact(&parts, &values, true);

        let filter = after(&model, method.clone(), &values[..seen]);
        let forecast = filter.predict(STEPS - seen).unwrap();
        assert!(distance(&forecast.mean, &expected.mean[seen..]) < 1e-8, "{method:?}, seed {seed}");
        for (step, covariance) in (seen..).zip(forecast.covariance().unwrap().outer_iter()) {
            assert!(gap(covariance, &expected.joint, step, step) < 1e-9, "{method:?}, seed {seed}");
        }
        let Some(last) = seen.checked_sub(1) else {
            let gaps = filter.covariance().unwrap() - model.initial().covariance();
            assert!(gaps.iter().all(|gap| gap.abs() < 1e-12));
            continue;
        };
        assert!(gap(filter.covariance().unwrap().view(), &expected.joint, last, last) < 1e-9);
        let filtered = with_covariances(&model, method, &values, false);
        assert_eq!(
            filtered.covariance().unwrap().slice(s![last, .., ..]),
            filter.covariance().unwrap()
        );
        assert_eq!(filtered.lag_one_covariance(), None);
    }
}

pub fn correlated_counts(steps: usize) -> (Model, Vec<Vec<Option<f64>>>) {
    let dynamics =
        Dynamics::new(&array![[0.8, 0.3], [-0.1, 0.7]], &array![[0.03, 0.01], [0.01, 0.02]]);
    let tuning = array![[1.0, 0.5], [-1.0, -0.2], [0.3, 1.0], [-0.5, -1.0]];
    let observation = Observation::poisson_units(&array![4.5, 4.5, 4.5, 4.5], &tuning, 0.05);
    let start = Initial::known(&array![0.2, -0.1]);
    let model = Model::new(start.unwrap(), dynamics.unwrap(), observation.unwrap()).unwrap();
    let counts = gappy_counts(&model, steps, 1);
    (model, counts)
}

/// The series is long enough for the window to smooth it in stretches.
#[test]
fn with_counts_the_laplace_smoothers_are_near_quadrature() {
    let (model, counts) = correlated_counts(130);
    let exact = with_covariances(&model, Quadrature::default(), &counts, true);
    for method in [Method::from(Lgf1::default()), Lgf2::with_window(4).into()] {
        let found = with_covariances(&model, method, &counts, true);
        // Variances are about 0.03, and Laplace's are off by a few hundredths of that.
        assert!(largest(found.covariance().unwrap() - exact.covariance().unwrap()) < 2e-3);
        assert!(
            largest(found.lag_one_covariance().unwrap() - exact.lag_one_covariance().unwrap())
                < 2e-3
        );
    }
}

#[test]
fn a_clouds_covariance_is_quadratures_and_has_its_own_variances() {
    let (model, counts) = correlated_counts(6);
    let exact = with_covariances(&model, Quadrature::default(), &counts, false);
    for method in [Method::from(Bootstrap::new(100_000)), Guided::new(100_000).into()] {
        let found = with_covariances(&model, method, &counts, false);
        let covariance = found.covariance().unwrap();
        // Variances are below 0.06, so 20,000 effective particles leave 0.06 √(2/20,000) = 6e-4.
        assert!(largest(&covariance - exact.covariance().unwrap()) < 2e-3);
        for ((step, i), sd) in found.sd().indexed_iter() {
            assert!((covariance[[step, i, i]].sqrt() / sd - 1.0).abs() < 1e-4);
        }
    }
}

/// From a known x₀ = 0, x₁ = ε₁ and x₂ = ε₁² + ε₂, which has the mean 1 and the variance 3.
#[test]
fn particles_predict_through_a_function_and_a_gaussian_says_that_it_cannot() {
    let square = |x: &[f64], next: &mut [f64]| next[0] = x[0] * x[0];
    let dynamics = Dynamics::from_fn(square, &array![[1.0]], Prediction::Expansion).unwrap();
    let start = Initial::known(&array![0.0]).unwrap();
    let model = Model::new(start, dynamics, Observation::custom(1, |_, _| 0.0)).unwrap();

    for seen in [0, 1] {
        let filter = after(&model, Bootstrap::new(100_000), &[vec![None]][..seen]);
        let forecast = filter.predict(2 - seen).unwrap();
        assert!((forecast.mean()[[1 - seen, 0]] - 1.0).abs() < 0.025);
        assert!((forecast.covariance().unwrap()[[1 - seen, 0, 0]] - 3.0).abs() < 0.15);
        assert_eq!((forecast.warning(), &forecast), (None, &filter.predict(2 - seen).unwrap()));
    }
    let warning = after(&model, Lgf1::default(), &[]).predict(2).unwrap().warning().unwrap();
    assert!(warning.contains("at step 2") && warning.contains("`bootstrap`"), "{warning}");

    for method in [Method::from(Lgf1::default()), Bootstrap::new(100).into()] {
        let overflow = after(&model, method, &[]).predict(100).unwrap_err().to_string();
        assert!(overflow.contains("overflowed"), "{overflow}");
    }
}

#[test]
fn what_was_not_asked_for_or_cannot_be_given_is_not_made_up() {
    let (model, counts) = correlated_counts(3);
    let plain = Decoder::new(&model, Lgf2::default()).smooth(true).decode(&counts).unwrap();
    assert_eq!((plain.covariance(), plain.lag_one_covariance()), (None, None));
    let asked = with_covariances(&model, Lgf2::default(), &counts, true);
    assert_eq!((asked.mean(), asked.sd()), (plain.mean(), plain.sd()));

    let decoder = Decoder::new(&model, Lgf2::default()).covariances(true).smooth(true);
    let empty = decoder.decode_array(&Array2::zeros((0, 4))).unwrap();
    assert_eq!(empty.lag_one_covariance().unwrap().dim(), (0, 2, 2));
    assert_eq!(decoder.start().unwrap().predict(0).unwrap().mean().dim(), (0, 2));

    let importance = Decoder::new(&model, Importance::new(256)).covariances(true);
    let filter = importance.start().unwrap();
    let refusals =
        [importance.decode(&counts).err(), filter.covariance().err(), filter.predict(1).err()];
    assert!(refusals.into_iter().all(|error| error.unwrap().to_string().contains("use `lgf2`")));
}

#[test]
fn a_prediction_takes_in_the_counts_that_lagged_units_have_given() {
    let (plain, counts) = correlated_counts(6);
    let observation = plain.observation().clone().with_lags(&[2, 0, 1, 3]).unwrap();
    assert_eq!((plain.observation().lags(), observation.lags()), (vec![0; 4], vec![2, 0, 1, 3]));
    assert!(
        [&[1, 2][..], &[0, 0, 0, 101]]
            .iter()
            .all(|lags| observation.clone().with_lags(lags).is_err())
    );
    let model = Model::new(plain.initial().clone(), plain.dynamics().clone(), observation).unwrap();

    let forecast = after(&model, Lgf2::default(), &counts).predict(5).unwrap();
    let padded = [counts.clone(), vec![vec![None; 4]; 5]].concat();
    let stepped = with_covariances(&model, Lgf2::default(), &padded, false);
    assert!(distance(&forecast.mean, &stepped.mean[6..]) < 1e-7);
    assert!(distance(&forecast.sd, &stepped.sd[6..]) < 1e-7);

    let refusal = after(&model, Bootstrap::new(100), &counts).predict(1).unwrap_err();
    assert!(refusal.to_string().contains("lags"), "{refusal}");
    let refusal = after(&plain, Bootstrap::new(100), &counts).predict(usize::MAX).unwrap_err();
    assert!(refusal.to_string().contains("at most"), "{refusal}");
}

/// These have no second derivative at 0, where the state's mean stays.
#[test]
fn odd_dynamics_are_predicted_within_a_factor_of_two_or_in_doubt() {
    let maps: [fn(f64) -> f64; 4] = [
        |x| 2.0 * x.tanh(),
        |x| (3.0 * x).sin(),
        |x| 0.5 * x + 25.0 * x / (1.0 + x * x),
        |x| 0.9 * x - 0.01 * x.sin(),
    ];
    for (index, map) in maps.into_iter().enumerate() {
        for prediction in [Prediction::Expansion, Prediction::Cubature] {
            let dynamics =
                Dynamics::from_fn(move |x, next| next[0] = map(x[0]), &array![[0.1]], prediction);
            let start = Initial::known(&array![0.0]).unwrap();
            let model =
                Model::new(start, dynamics.unwrap(), Observation::custom(1, |_, _| 0.0)).unwrap();
            let exact = after(&model, Bootstrap::new(20_000), &[]).predict(8).unwrap().sd();
            let found = after(&model, Lgf1::default(), &[]).predict(8).unwrap();
            for (step, ratio) in (found.sd() / exact).into_iter().enumerate() {
                let is_right = (0.5..2.0).contains(&ratio);
                assert!(
                    is_right || found.doubts[step].is_some(),
                    "map {index}, {prediction:?}, row {step}: {ratio}"
                );
            }
            assert!(index < 3 || found.warning().is_none());
        }
    }
}
