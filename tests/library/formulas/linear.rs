//! Linear Gaussian formulas whose every coefficient changes by row, against Kalman's equations.

use lgf::ndarray::{Array2, s};
use lgf::{Decoder, Ekf, Importance, Kalman, Lgf1, Lgf2, Method, Model};
use nalgebra::{Matrix2, RowVector2, Vector2};

const TRACK: &str = r#"
inputs = ["dt", "gain"]
noises.push = "normal(0.1, sqrt(dt))"
states.x = { initial = "normal(1, 2)", next = "x + v * dt + push * dt / 2" }
states.v = { initial = 0.5, next = "0.9 * v + push + cos(t)" }
observations.y = "normal(OBSERVED, 0.5 + dt)"
"#;

type Moments = (Vector2<f64>, Matrix2<f64>);

/// The filtered and the smoothed moments, and the log-likelihood.
fn kalman(values: &Array2<f64>, inputs: &Array2<f64>) -> ([Vec<Moments>; 2], f64) {
    let mut state = (Vector2::new(1.0, 0.5), Matrix2::new(4.0, 0.0, 0.0, 0.0));
    let (mut filtered, mut steps, mut total) = (Vec::new(), Vec::new(), 0.0);
    for (row, &y) in values.iter().enumerate() {
        let (t, dt, gain) = (row as f64 + 1.0, inputs[[row, 0]], inputs[[row, 1]]);
        let (f, push) = (Matrix2::new(1.0, dt, 0.0, 0.9), Vector2::new(dt / 2.0, 1.0));
        state = (
            f * state.0 + 0.1 * push + Vector2::new(0.0, t.cos()),
            f * state.1 * f.transpose() + dt * push * push.transpose(),
        );
        steps.push((f, state));
        if !y.is_nan() {
            let h = RowVector2::new(gain, 0.3);
            let (gap, variance) =
                (y - (h * state.0)[0] - t, (h * state.1 * h.transpose())[0] + (0.5 + dt).powi(2));
            let k = state.1 * h.transpose() / variance;
            state = (state.0 + k * gap, state.1 - k * h * state.1);
            total -= 0.5 * (gap * gap / variance + (std::f64::consts::TAU * variance).ln());
        }
        filtered.push(state);
    }
    let mut smoothed = filtered.clone();
    for row in (1..filtered.len()).rev() {
        let ((f, prior), own) = (steps[row], filtered[row - 1]);
        let j = own.1 * f.transpose() * prior.1.try_inverse().unwrap();
        smoothed[row - 1] = (
            own.0 + j * (smoothed[row].0 - prior.0),
            own.1 + j * (smoothed[row].1 - prior.1) * j.transpose(),
        );
    }
    ([filtered, smoothed], total)
}

fn check(model: &Model, method: Method, tolerance: f64) {
    let inputs = Array2::from_shape_fn((25, 2), |(row, j)| {
        [0.2 + (row % 4) as f64 / 3.0, (row as f64).sin()][j]
    });
    let mut values = model.simulate_with_inputs(&inputs, 1).unwrap().counts();
    values.slice_mut(s![20.., ..]).fill(f64::NAN);
    values[[6, 0]] = f64::NAN;
    let (exact, log_likelihood) = kalman(&values, &inputs);
    for (smooth, exact) in [false, true].into_iter().zip(&exact) {
        let found = Decoder::new(model, method.clone())
            .smooth(smooth)
            .decode_with_inputs(&values, &inputs)
            .unwrap();
        for (row, i) in (0..25).flat_map(|row| [(row, 0), (row, 1)]) {
            let (mean, sd) = (exact[row].0[i], exact[row].1[(i, i)].sqrt());
            assert!((found.mean[row][i] - mean).abs() < tolerance * sd, "{method:?} at {row}");
            assert!((found.sd[row][i] - sd).abs() < tolerance * sd, "{method:?} at {row}");
        }
        assert!((found.log_likelihood - log_likelihood).abs() < 10.0 * tolerance, "{method:?}");
        assert_eq!(found.warning(), None, "{method:?}");
    }
    if method.name() != "importance" {
        let mut filter = Decoder::new(model, method).start().unwrap();
        for row in 0..20 {
            filter.step_with_inputs(&values.row(row), &inputs.row(row)).unwrap();
        }
        let forecast = filter.predict_with_inputs(&inputs.slice(s![20.., ..])).unwrap();
        assert!((forecast.mean[4][0] - exact[0][24].0[0]).abs() < 10.0 * tolerance);
    }
}

#[test]
fn every_gaussian_method_is_kalmans_filter() {
    let recognised = TRACK.replace("OBSERVED", "gain * x + 0.3 * v + t");
    // These say the same, in forms that hide the family, and then the linear dynamics too.
    let general = TRACK.replace("OBSERVED", "max(gain * x + 0.3 * v + t, -1e9)");
    let nonlinear = general.replace("0.9 * v", "0.9 * min(v, 1e9)");
    for (index, text) in [recognised, general, nonlinear].iter().enumerate() {
        let model = Model::from_toml(text).unwrap();
        for method in [Method::from(Lgf1::default()), Lgf2::default().into(), Ekf::default().into()]
        {
            check(&model, method, 1e-8);
        }
        if index < 2 {
            check(&model, Lgf2::with_window(5).into(), 1e-8);
            // About 4 standard errors of 16,384 pairs of paths.
            check(&model, Importance::new(1 << 15).into(), 0.04);
        }
        if index == 0 {
            check(&model, Kalman::default().into(), 1e-9);
        }
    }
}

#[test]
fn an_sd_of_zero_is_an_exact_observation() {
    let model = super::scalar_model("normal(0, 1)", "normal(x + 1, 2)", "normal(2 * x + t, 0)");
    let found =
        Decoder::new(&model, Kalman::default()).decode(&[[Some(3.0)], [Some(8.0)]]).unwrap();
    assert!((found.mean[1][0] - 3.0).abs() < 1e-12 && found.sd[1][0] < 1e-12);
}

#[test]
fn a_model_far_from_the_origin_gives_the_same_deviations() {
    let at = |origin: f64| {
        let (next, observed) = (
            format!("normal({origin} + 0.9 * (x - {origin}), 0.3)"),
            format!("student_t(5, 0, exp((x - {origin}) / 2))"),
        );
        super::scalar_model(&format!("normal({origin}, 0.5)"), &next, &observed)
    };
    let values = at(0.0).simulate(60, 1).unwrap().counts();
    let [near, far] = [0.0, 1e8].map(|own| {
        Decoder::new(&at(own), Lgf2::default()).decode_array(&values).unwrap().mean() - own
    });
    assert!(super::greatest_gap(&near.column(0), &far.column(0)) < 1e-6);
}

#[test]
fn a_coefficient_that_changes_by_step_is_not_reported() {
    let coefficients = |observed| {
        let model = super::scalar_model("0", "normal(x, 1)", observed);
        let units = model.observation();
        [
            units.baseline().map(|own| own[0]),
            units.tuning().map(|own| own[[0, 0]]),
            units.variance().map(|own| own[0]),
        ]
    };
    assert_eq!(coefficients("normal(2 * x + 1, 3)"), [Some(1.0), Some(2.0), Some(9.0)]);
    assert_eq!(coefficients("normal(2 * x + t, 3)"), [None, Some(2.0), Some(9.0)]);
    assert_eq!(coefficients("normal(t * x, 3)"), [None; 3]);
    assert_eq!(coefficients("normal(x, t)"), [None; 3]);
}
