//! Fits of models whose maximum and information are known in closed form.

use ndarray::{Array1, Array2, Axis, array};
use rand::Rng;

use super::*;
use crate::numeric::eigen::eigenpairs;
use crate::numeric::variates::StandardNormal;
use crate::watcher::Unwatched;

const STEPS: usize = 40;

/// The observations are independent, since they do not see the state.
fn independent(parameters: &str, law: &str) -> Model {
    let states = "[states.x]\ninitial = 'normal(0, 1)'\nnext = 'normal(0, 1)'";
    let text = format!("[parameters]\n{parameters}\n{states}\n[observations]\ny = '{law}'");
    Model::from_toml(&text).unwrap()
}

fn normals(mean: f64, sd: f64) -> Array1<f64> {
    let mut rng = Stream::from_seed(1).generator();
    Array1::from_shape_simple_fn(STEPS, || mean + sd * rng.sample::<f64, _>(StandardNormal))
}

fn fit_by(method: Option<Method>, threads: usize, model: &Model, y: &Array1<f64>) -> Fitted {
    let observations = y.view().insert_axis(Axis(1));
    let inputs = Array2::zeros((y.len(), 0));
    let data = [Series { name: None, observations: &observations, inputs: &inputs }];
    let estimator = Estimator { method, checks: true, stream: Stream::from_seed(1), threads };
    estimator.fit(model, &data, &Unwatched).unwrap()
}

fn fit(model: &Model, y: &Array1<f64>) -> Fitted {
    fit_by(None, 1, model, y)
}

#[track_caller]
fn assert_estimates(found: &Estimated, value: f64, error: f64) {
    assert!((found.estimate - value).abs() < 0.005 * error, "{found:?}, not {value}");
    assert!((found.standard_error.unwrap() / error - 1.0).abs() < 0.005, "{found:?}, not {error}");
}

#[track_caller]
fn assert_warns(fitted: &Fitted, parts: &[&str]) {
    let has_all = |warning: &String| parts.iter().all(|part| warning.contains(part));
    assert!(fitted.warnings.iter().any(has_all), "{parts:?} in {fitted:#?}");
}

#[test]
fn eigenpairs_rebuild_their_matrix() {
    let matrix = array![[4.0, 1.0, -2.0], [1.0, 4.0, 0.5], [-2.0, 0.5, -1e-3]];
    let mut rebuilt = Array2::<f64>::zeros((3, 3));
    for (value, vector) in eigenpairs(matrix.clone()) {
        assert!((matrix.dot(&vector) - &vector * value).abs().sum() < 1e-13);
        let column = vector.insert_axis(Axis(1));
        rebuilt += &(column.dot(&column.t()) * value);
    }
    assert!((rebuilt - matrix).abs().sum() < 1e-13);
}

#[test]
fn a_normal_sample_gives_its_moments_in_any_units_and_from_any_start() {
    let variances =
        ["0", "1e-30", "1", "1e30"].map(|value| format!("{{ value = {value}, lower = 0 }}"));
    for unit in [1e-8, 1.0, 1e8] {
        let y = normals(3.0 * unit, unit);
        let variance = y.var(0.0);
        for start in variances.iter().map(String::as_str).chain(["1"]) {
            let fitted =
                fit(&independent(&format!("m = 0\nv = {start}"), "normal(m, sqrt(v))"), &y);
            assert!(fitted.converged && fitted.warnings.is_empty(), "{unit} {start} {fitted:#?}");
            let n = STEPS as f64;
            assert_estimates(&fitted.parameters[0], y.mean().unwrap(), (variance / n).sqrt());
            assert_estimates(&fitted.parameters[1], variance, variance * (2.0 / n).sqrt());
            let maximum = -0.5 * n * ((std::f64::consts::TAU * variance).ln() + 1.0);
            assert!((fitted.log_likelihood - maximum).abs() < 1e-5);
        }
    }
}

#[test]
fn a_list_of_nearly_collinear_coefficients_is_that_of_least_squares() {
    let y = normals(0.0, 1.0);
    let year = Array1::from_shape_fn(STEPS, |step| 2000.0 + (step + 1) as f64 / 12.0);
    let mean_year = year.mean().unwrap();
    let squares = year.var(0.0) * STEPS as f64;
    let slope = (&year - mean_year).dot(&y) / squares;
    let fitted = fit(&independent("b = [0, 0]", "normal(b[1] + b[2] * (2000 + t / 12), 1)"), &y);
    assert!(fitted.warnings.is_empty(), "{fitted:#?}");
    let intercept_error = (1.0 / STEPS as f64 + mean_year * mean_year / squares).sqrt();
    assert_estimates(&fitted.parameters[0], y.mean().unwrap() - slope * mean_year, intercept_error);
    assert_estimates(&fitted.parameters[1], slope, squares.sqrt().recip());
}

#[test]
fn a_bound_that_binds_leaves_a_likelihood_ratio_interval_and_no_standard_error() {
    let y = normals(-0.5, 1.0);
    let fitted = fit(&independent("m = { value = 3, lower = 0, upper = 7 }", "normal(m, 1)"), &y);
    assert_warns(&fitted, &["`m`", "lower bound"]);
    let found = &fitted.parameters[0];
    assert_eq!((found.estimate, found.standard_error), (0.0, None));
    // It ends where n (m − ȳ)² − n ȳ² is 1.96².
    let mean = y.mean().unwrap();
    let end = mean + (mean * mean + 3.841459 / STEPS as f64).sqrt();
    let [low, high] = found.interval.unwrap();
    assert!(low == 0.0 && (high / end - 1.0).abs() < 0.01, "{high} {end}");
}

#[test]
fn parameters_that_act_as_one_are_named_and_leave_the_others_their_errors() {
    let y = normals(2.0, 1.0);
    let sd = y.std(0.0);
    let cases = [
        ("a = 0\nb = 0", "a + b"),
        ("a = 0\nb = 0", "a * b"),
        ("a = 1\nb = 30", "exp(a) + b / 1000"),
        ("a = { value = 1e-9, lower = 0 }\nb = { value = 9, lower = 0 }", "a + b"),
    ];
    for (parameters, mean) in cases {
        let model =
            independent(&format!("s = 1\nunused = 4\n{parameters}"), &format!("normal({mean}, s)"));
        let fitted = fit(&model, &y);
        assert_warns(&fitted, &["`a` and `b`", "apart"]);
        assert_warns(&fitted, &["does not depend on `unused`"]);
        assert_estimates(&fitted.parameters[0], sd, sd / (2.0 * STEPS as f64).sqrt());
        assert!(fitted.parameters[1..].iter().all(|own| own.standard_error.is_none()));
    }
}

#[test]
fn a_likelihood_without_a_maximum_is_not_given_one() {
    let runaway = fit(&independent("a = 0", "normal(exp(a), 1)"), &normals(-1.0, 1.0));
    assert_warns(&runaway, &["`a`", "finite estimate"]);
    let exact = fit(&independent("m = 0\ns = 1", "normal(m, s)"), &Array1::from_elem(STEPS, 5.0));
    assert_warns(&exact, &["no maximum"]);
    assert!(!exact.converged);
    let walled = fit(&independent("v = 9", "normal(0, 3 + sqrt(v - 5))"), &normals(0.0, 1.0));
    assert_warns(&walled, &["`v`", "undefined"]);
    assert!((walled.parameters[0].estimate - 5.0).abs() < 1e-6, "{walled:#?}");
    for fitted in [runaway, exact, walled] {
        assert!(fitted.parameters.iter().all(|own| own.standard_error.is_none()), "{fitted:#?}");
    }
}

#[test]
fn a_term_that_vanishes_at_the_start_still_counts_in_the_choice_of_method() {
    let model = independent("a = 0", "normal(x + a * x^2, 1)");
    assert!(Method::from(Kalman::default()).check_use(&model.outline(), false).is_ok());
    assert!(Estimator::check(&model, Some(&Kalman::default().into())).is_err());
}

#[test]
fn a_random_method_tells_its_noise_and_gives_the_same_bits_on_any_threads() {
    // Each y is N(m, 2), by way of a state that the particles must average over.
    let model = independent("m = 0", "normal(m + x, 1)");
    let y = normals(1.0, 1.0);
    let [one, several] =
        [1, 4].map(|threads| fit_by(Some(Bootstrap::new(500).into()), threads, &model, &y));
    assert_eq!(format!("{one:?}"), format!("{several:?}"));
    assert!(one.converged && one.notes.iter().any(|note| note.contains("noisy")), "{one:#?}");
    let found = &one.parameters[0];
    let error = (2.0 / STEPS as f64).sqrt();
    let noise = found.monte_carlo_error.unwrap();
    assert!(noise < 0.1 * error && (found.estimate - y.mean().unwrap()).abs() < 4.0 * noise);
    assert!((found.standard_error.unwrap() / error - 1.0).abs() < 0.15, "{found:?}");

    assert_warns(&fit_by(Some(Bootstrap::new(5).into()), 1, &model, &y), &["more particles"]);
}
