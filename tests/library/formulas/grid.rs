//! `quadrature` on formulas, against a fixed fine grid in scalar code, and against Kalman's filter.

use std::f64::consts::{PI, TAU};

use lgf::ndarray::Array2;
use lgf::{Decoder, Estimates, Kalman, Model, Quadrature};

use super::{greatest_gap, scalar_model};

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    (-0.5 * ((x - mean) / sd).powi(2)).exp() / (sd * TAU.sqrt())
}

/// With 3 degrees of freedom.
fn student(x: f64, location: f64, scale: f64) -> f64 {
    2.0 / (PI * 3f64.sqrt() * scale * (1.0 + ((x - location) / scale).powi(2) / 3.0).powi(2))
}

/// The densities of x₀, of x′ given x, and of y given x.
type Densities = (fn(f64) -> f64, fn(f64, f64) -> f64, fn(f64, f64) -> f64);

/// Holds a model to the filter on some points, each with the length that it stands for.
fn check(
    model: &Model,
    (start, step, seen): Densities,
    points: &[(f64, f64)],
    values: &[f64],
    tolerance: f64,
) {
    let rows = Array2::from_shape_vec((values.len(), 1), values.to_vec()).unwrap();
    let found = Decoder::new(model, Quadrature::default()).decode_array(&rows).unwrap();
    let mut masses: Vec<f64> = points.iter().map(|&(x, length)| start(x) * length).collect();
    let mut log_likelihood = 0.0;
    for (row, &y) in values.iter().enumerate() {
        let predicted = |next| {
            points.iter().zip(&masses).map(|(&(x, _), mass)| mass * step(next, x)).sum::<f64>()
        };
        masses = points
            .iter()
            .map(|&(x, length)| predicted(x) * length * if y.is_nan() { 1.0 } else { seen(y, x) })
            .collect();
        let total: f64 = masses.iter().sum();
        masses.iter_mut().for_each(|mass| *mass /= total);
        log_likelihood += total.ln();
        let moment = |power| {
            points.iter().zip(&masses).map(|((x, _), mass)| mass * x.powi(power)).sum::<f64>()
        };
        let (mean, sd) = (moment(1), (moment(2) - moment(1).powi(2)).sqrt());
        assert!(
            (found.mean[row][0] - mean).abs() < tolerance * sd,
            "row {row}: {} for {mean}",
            found.mean[row][0]
        );
        assert!(
            (found.sd[row][0] - sd).abs() < tolerance * sd,
            "row {row}: {} for {sd}",
            found.sd[row][0]
        );
    }
    assert!((found.log_likelihood - log_likelihood).abs() < tolerance);
    assert_eq!(found.warning(), None);
}

fn even(low: f64, high: f64, count: u32) -> Vec<(f64, f64)> {
    let length = (high - low) / f64::from(count);
    (0..count).map(|point| (low + length * f64::from(point), length)).collect()
}

#[test]
fn heavy_tails_with_an_outlier() {
    let model = scalar_model("normal(0, 1)", "student_t(3, 0.8 * x, 0.5)", "student_t(3, x, 0.7)");
    let densities: Densities =
        (|x| normal(x, 0.0, 1.0), |next, x| student(next, 0.8 * x, 0.5), |y, x| student(y, x, 0.7));
    check(&model, densities, &even(-150.0, 150.0, 2000), &[0.3, -1.0, 14.0, 0.5], 1e-5);
}

#[test]
fn a_positive_state_near_zero() {
    let model = scalar_model("gamma(1, 1)", "lognormal(log(6 * x) - x, 0.5)", "poisson(3 * x)");
    let densities: Densities = (
        |x| (-x).exp(),
        |next, x| normal(next.ln(), (6.0 * x).ln() - x, 0.5) / next,
        |y, x| (y * (3.0 * x).ln() - 3.0 * x - libm::lgamma(y + 1.0)).exp(),
    );
    let points: Vec<_> = even(-30.0, 5.0, 1200)
        .iter()
        .map(|(log, length)| (log.exp(), length * log.exp()))
        .collect();
    check(&model, densities, &points, &[2.0, 19.0, 0.0, f64::NAN, 0.0, 5.0], 1e-6);
}

#[test]
fn sharp_modes_far_apart_and_noise_that_depends_on_the_state() {
    let model =
        scalar_model("normal(1, 2)", "normal(x / 2, sqrt(4 + x^2 / 4))", "normal(x^2, 0.2)");
    let densities: Densities = (
        |x| normal(x, 1.0, 2.0),
        |next, x| normal(next, x / 2.0, (4.0 + x * x / 4.0).sqrt()),
        |y, x| normal(y, x * x, 0.2),
    );
    check(&model, densities, &even(-14.0, 16.0, 2500), &[25.0, 0.1, 30.0], 1e-6);
}

#[test]
fn two_coordinates_with_shared_noise_are_kalmans() {
    let text = "noises.a = 'normal(0, 0.5)'
        states.x = { initial = 'normal(0, 1)', next = 'normal(0.7 * x + v / 2 + a, 0.6 + 0.1 * sin(t))' }
        states.v = { initial = 1, next = 'DRIFT + a' }
        observations.y = 'normal(x + v, 0.7)'";
    let [linear, hidden] = ["v / 2", "min(v, 1e9) / 2"]
        .map(|own| Model::from_toml(&text.replace("DRIFT", own)).unwrap());
    let values = linear.simulate(4, 1).unwrap().counts();
    let numbers = |own: Estimates| {
        let parts = [
            own.mean().into_flat(),
            own.covariance().unwrap().into_flat(),
            own.lag_one_covariance().unwrap().into_flat(),
        ];
        parts
            .into_iter()
            .flatten()
            .chain([own.log_likelihood])
            .collect::<lgf::ndarray::Array1<f64>>()
    };
    let exact = numbers(
        Decoder::new(&linear, Kalman::default())
            .smooth(true)
            .covariances(true)
            .decode_array(&values)
            .unwrap(),
    );
    for model in [&linear, &hidden] {
        let [one, all] = [1, usize::MAX].map(|threads| {
            let decoder = Decoder::new(model, Quadrature::default())
                .smooth(true)
                .covariances(true)
                .threads(threads);
            numbers(decoder.decode_array(&values).unwrap())
        });
        assert!(greatest_gap(&one, &exact) < 1e-7, "{one}\n{exact}");
        assert_eq!(one, all);
    }
}

#[test]
fn a_formula_that_is_undefined_where_the_state_may_be_is_named() {
    let run = |next: &str, observed: &str| {
        Decoder::new(&scalar_model("normal(9, 0.1)", next, observed), Quadrature::default())
            .decode(&[[Some(4.0)]; 2])
    };
    assert!(run("normal(x, 0.5)", "poisson(x)").is_ok());
    assert!(
        run("normal(x, 5)", "poisson(x)")
            .unwrap_err()
            .to_string()
            .contains("the mean of `poisson` is -")
    );
    assert!(
        run("normal(x, 9 - x)", "poisson(9)")
            .unwrap_err()
            .to_string()
            .contains("the sd of `normal` is -")
    );
}

#[test]
fn neither_a_periodic_likelihood_nor_a_vanishing_state_stops_it() {
    let periodic = scalar_model("normal(0.3, 0.2)", "normal(x, 0.6)", "von_mises(2 * x, 0.5)");
    let densities: Densities = (
        |x| normal(x, 0.3, 0.2),
        |next, x| normal(next, x, 0.6),
        // I₀(½) = 1.0634833707.
        |y, x| (0.5 * (y - 2.0 * x).cos()).exp() / (TAU * 1.063_483_370_7),
    );
    check(&periodic, densities, &even(-8.0, 8.0, 400), &[1.0, -2.0], 1e-8);

    // The start reaches so high that the next state underflows.
    let crashing = scalar_model("lognormal(0, 1)", "lognormal(log(x) - x / 2, 0.3)", "poisson(x)");
    let found = Decoder::new(&crashing, Quadrature::default()).decode(&[[None]]).unwrap();
    let weighted = |(z, length): &(f64, f64)| {
        length * normal(*z, 0.0, 1.0) * (z - z.exp() / 2.0 + 0.045).exp()
    };
    assert!(
        (found.mean[0][0] - even(-9.0, 9.0, 400).iter().map(weighted).sum::<f64>()).abs() < 1e-6
    );
}
