//! Smoothing by backward sampling.

use lgf::ndarray::array;
use lgf::{
    Bootstrap, Decoder, Dynamics, Estimates, Guided, Initial, Kalman, Method, Model, Observation,
    Prediction, Quadrature, Resampling, Sqmc,
};
use nalgebra::DMatrix;

use crate::cases::mise;
use crate::covariances::correlated_counts;
use crate::kalman::{STEPS, gaussian};
use crate::particles::bootstrap;
use crate::random::{Parts, gappy_counts};

fn smoothed(model: &Model, method: impl Into<Method>, bins: &[Vec<Option<f64>>]) -> Estimates {
    Decoder::new(model, method).smooth(true).covariances(true).decode(bins).unwrap()
}

/// Checks every moment to within a `share` of the standard deviations that go with it.
fn assert_near(found: &Estimates, exact: &Estimates, share: f64) {
    let sd = exact.sd();
    for gaps in [found.mean() - exact.mean(), found.sd() - &sd] {
        assert!((&gaps / &sd).iter().all(|gap| gap.abs() < share), "{}", &gaps / &sd);
    }
    let moments = [Estimates::covariance, Estimates::lag_one_covariance];
    for (lag, moment) in moments.into_iter().enumerate() {
        for ((t, i, j), gap) in (moment(found).unwrap() - moment(exact).unwrap()).indexed_iter() {
            let gap = gap / (sd[[t + lag, i]] * sd[[t, j]]);
            assert!(gap.abs() < 1.5 * share, "lag {lag}, step {t}: {gap}");
        }
    }
    assert_eq!(found.warning(), None);
}

fn methods(particles: usize) -> [Method; 4] {
    let adaptive = bootstrap(particles, Resampling::Multinomial, 0.3);
    [
        Bootstrap::new(particles).into(),
        adaptive.into(),
        Guided::new(particles).into(),
        Sqmc::new(particles).into(),
    ]
}

/// A tenth of the particles are effective, and the worst of some hundred errors is 4 times theirs.
const SHARE: f64 = 0.06;

#[test]
fn with_gaussian_units_it_is_kalmans_smoother_even_if_the_noise_is_singular() {
    for seed in 0..6 {
        let mut parts = Parts::draw(seed, 3);
        let d = parts.start.len();
        parts.noise += DMatrix::identity(d, d) * if seed % 2 == 0 { 0.02 } else { 0.0 };
        let model = gaussian(&parts);
        let values = gappy_counts(&model, STEPS, seed);
        let exact = smoothed(&model, Kalman::default(), &values);
        for method in methods(50_000) {
            assert_near(&smoothed(&model, method, &values), &exact, SHARE);
        }
    }
}

#[test]
fn with_counts_it_is_quadratures() {
    let (model, counts) = correlated_counts(20);
    let exact = smoothed(&model, Quadrature::default(), &counts);
    let by_function = Dynamics::from_fn(
        |x, next| next.copy_from_slice(&[0.8 * x[0] + 0.3 * x[1], 0.7 * x[1] - 0.1 * x[0]]),
        &model.dynamics().noise().unwrap(),
        Prediction::Cubature,
    );
    let same =
        Model::new(model.initial().clone(), by_function.unwrap(), model.observation().clone());
    assert_near(&smoothed(&same.unwrap(), Bootstrap::new(50_000), &counts), &exact, SHARE);
    for method in methods(50_000) {
        assert_near(&smoothed(&model, method, &counts), &exact, SHARE);
    }
}

/// A level about `origin` that is seen in noise, beside a second coordinate with its own noise.
fn level(origin: f64, second_noise: f64) -> Model {
    Model::new(
        Initial::known(&array![origin, 0.0]).unwrap(),
        Dynamics::new(&array![[1.0, 0.0], [0.0, 0.5]], &array![[1.0, 0.0], [0.0, second_noise]])
            .unwrap(),
        Observation::gaussian(&[-origin], &[vec![1.0, 0.0]], &[1.0]).unwrap(),
    )
    .unwrap()
}

#[test]
fn early_steps_of_a_long_series_keep_their_accuracy_unless_only_ancestors_can_be_followed() {
    let values = level(0.0, 1.0).simulate(600, 1).unwrap().counts;
    let early_error = |model: &Model| {
        let found = smoothed(model, Guided::new(1000), &values);
        let exact = smoothed(model, Kalman::default(), &values);
        let [own, exact] = [&found, &exact]
            .map(|all| all.mean[..100].iter().map(|mean| vec![mean[0]]).collect::<Vec<_>>());
        (mise(&own, &exact), found.warning())
    };
    // The smoothed variance is 0.45, so this is the error of 100 independent draws.
    for origin in [0.0, 1e9] {
        let (error, warning) = early_error(&level(origin, 1.0));
        assert!(error < 0.0045 && warning.is_none(), "{error}, {warning:?}");
    }
    let (error, warning) = early_error(&level(0.0, 0.0));
    assert!(error > 0.02, "{error}");
    assert!(
        warning.unwrap().contains("follows the ancestors, of which too few are left at step 1,")
    );
}

#[test]
fn later_bins_that_point_beyond_an_earlier_cloud_are_a_doubt() {
    let model = Model::new(
        Initial::known(&array![0.0]).unwrap(),
        Dynamics::new(&array![[1.0]], &array![[1.0]]).unwrap(),
        Observation::gaussian(&[0.0], &[vec![1.0]], &[1.0]).unwrap(),
    )
    .unwrap();
    let mut values = vec![vec![None]; 8];
    // Five standard deviations out, beyond the last of the particles.
    values.push(vec![Some(15.0)]);
    let decoder = Decoder::new(&model, Bootstrap::new(1000));
    let filtered = decoder.decode(&values).unwrap();
    let found = decoder.smooth(true).decode(&values).unwrap();
    assert!(found.warning().unwrap().contains("the smoothed paths share too few particles"));
    assert_eq!(filtered.collapsed, [9]);
    assert!(found.collapsed.contains(&8));
}

#[test]
fn smoothing_depends_on_neither_the_threads_nor_the_covariances() {
    let (model, counts) = correlated_counts(5);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    for method in methods(5001) {
        let decoder = Decoder::new(&model, method).smooth(true);
        let [one, three] = [1, 3].map(|threads| {
            pool.install(|| {
                decoder.clone().covariances(true).threads(threads).decode(&counts).unwrap()
            })
        });
        assert_eq!(one, three);
        let plain = decoder.decode(&counts).unwrap();
        assert_eq!((plain.mean, plain.sd), (one.mean, one.sd));
    }
}
