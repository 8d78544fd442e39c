//! The Gaussian filters on dynamics that are not linear and Gaussian.

use lgf::ndarray::array;
use lgf::{Decoder, Ekf, Estimates, Lgf1, Lgf2, Model};

use super::scalar_model;

fn prediction(model: &Model) -> Estimates {
    Decoder::new(model, Lgf1::default()).start().unwrap().predict(1).unwrap()
}

#[test]
fn a_prediction_has_the_next_states_moments() {
    let lognormal = (0.3f64.exp(), 0.6f64.exp() * 0.2f64.exp_m1());
    // x is normal(3, 0.2), so E[x²] = 9.04.
    let cases = [
        ("normal(x^2, x / 2)", 9.04, 4.0 * 9.0 * 0.04 + 2.0 * 0.04 * 0.04 + 9.04 / 4.0),
        ("student_t(6, x, 2)", 3.0, 0.04 + 6.0),
        ("poisson(4 * x)", 12.0, 12.0 + 0.64),
        ("binomial(10, x / 10)", 3.0, 0.04 + 3.0 - 0.904),
        ("negative_binomial(x, 2)", 3.0, 0.04 + 3.0 + 4.52),
        ("gamma(4, 4 / x)", 3.0, 0.04 + 9.04 / 4.0),
        ("lognormal(0.2 + (x - 3), 0.4)", lognormal.0, lognormal.1),
        ("von_mises(x, 0)", 3.0, 0.04 + std::f64::consts::PI.powi(2) / 3.0),
    ];
    for (next, mean, variance) in cases {
        let found = prediction(&scalar_model("normal(3, 0.2)", next, "normal(x, 1)"));
        assert!((found.mean[0][0] - mean).abs() < 1e-9, "{next}: {:?}", found.mean);
        assert!((found.sd[0][0].powi(2) - variance).abs() < 1e-9, "{next}: {:?}", found.sd);
    }
}

#[test]
fn a_prediction_integrates_over_noises_and_products() {
    let text = "noises = { a = 'normal(0, 0.3)', b = 'normal(a, 0.4)' }
        states.x = { initial = 'normal(0, 2)', next = 'x * y + b' }
        states.y = { initial = 'normal(0, 3)', next = 'exp(a)' }
        observations.z = 'normal(x, 1)'";
    let found = prediction(&Model::from_toml(text).unwrap());
    let (mean, covariance) = (0.045f64.exp(), found.covariance().unwrap());
    assert!((found.mean[0][1] - mean).abs() < 1e-8);
    assert!((covariance[[0, 0, 0]] - 36.25).abs() < 1e-9);
    assert!((covariance[[0, 0, 1]] - 0.09 * mean).abs() < 1e-7);
    assert!(found.warning().is_some());
}

#[test]
fn the_ekf_takes_the_tangent_at_the_mean() {
    let model = scalar_model("normal(1, 0.5)", "normal(sin(x), 0.1 * x)", "gamma(4, 4 / exp(x))");
    let found = Decoder::new(&model, Ekf::default()).decode_array(&array![[3.0]]).unwrap();
    let (mean, variance) = (1f64.sin(), 0.25 * 1f64.cos().powi(2) + 0.01);
    let h = mean.exp();
    let gain = variance * h / (h * h * variance + h * h / 4.0);
    assert!((found.mean[0][0] - (mean + gain * (3.0 - h))).abs() < 1e-12);
    assert!((found.sd[0][0].powi(2) - (1.0 - gain * h) * variance).abs() < 1e-12);
}

#[test]
fn an_angle_wraps() {
    let model = scalar_model("normal(3.1, 0.05)", "normal(x, 0.05)", "von_mises(x, 400)");
    for method in [lgf::Method::from(Lgf2::default()), Ekf::default().into()] {
        let [wrapped, plain] = [3.2 - std::f64::consts::TAU, 3.2].map(|y| {
            Decoder::new(&model, method.clone()).decode_array(&array![[y]]).unwrap().mean[0][0]
        });
        assert!((wrapped - plain).abs() < 1e-9 && (plain - 3.1667).abs() < 1e-3);
    }
}

#[test]
fn what_a_gaussian_cannot_hold_is_doubted() {
    let warns = |model: &Model, y: f64| {
        Decoder::new(model, Lgf2::default()).decode_array(&array![[y]]).unwrap().warning().is_some()
    };
    let mirrored = scalar_model("0", "normal(x, 2)", "normal(x^2, 0.1)");
    assert!(warns(&mirrored, 4.0));
    assert!(!warns(&scalar_model("5", "normal(x, 0.5)", "normal(x^2, 0.1)"), 25.0));
    let jumps = scalar_model("0", "student_t(3, x, 0.1)", "normal(x, 0.2)");
    assert!(warns(&jumps, 1.5));
    assert!(!warns(&scalar_model("0", "student_t(50, x, 0.1)", "normal(x, 0.2)"), 0.2));
    let outliers = |nu| scalar_model("0", "normal(x, 2)", &format!("student_t({nu}, x, 0.1)"));
    assert!(warns(&outliers(2.5), 0.3) && !warns(&outliers(30.0), 0.3));
    let skewed_start = scalar_model("gamma(1, 1)", "normal(x, 0.1)", "normal(x, 1)");
    assert!(warns(&skewed_start, -1.0));

    // The filter never learns h, as it is uncorrelated with x.
    let hidden = "states.h = { initial = 'normal(0, 0.4)', next = 'normal(h, 0.01)' }
        states.x = { initial = 0, next = 'normal(0, exp(h / 2))' }
        observations.y = 'normal(x, 0.1)'";
    let hidden = Model::from_toml(hidden).unwrap();
    let found = Decoder::new(&hidden, Lgf2::default()).decode(&[[Some(1.4)]; 20]).unwrap();
    assert!(found.doubts[19].is_some());
}

#[test]
fn a_filter_in_the_wrong_well_says_so() {
    let wells = scalar_model("1.5", "normal(1.8 * tanh(x), 0.3)", "normal(x, 1.4)");
    let warning =
        |y: f64| Decoder::new(&wells, Ekf::default()).decode(&[[Some(y)]; 15]).unwrap().warning();
    assert!(warning(-1.7).unwrap().contains("keep pulling"));
    assert_eq!(warning(1.7), None);
}

#[test]
fn a_mode_that_no_method_comes_near_is_doubted() {
    let shifted: Vec<_> = [0.0, 0.0, 0.0, 0.0, 3.0, 3.0, 3.0, 3.0, 3.0].map(|y| [Some(y)]).into();
    let robust = scalar_model("0", "normal(x, 0.05)", "student_t(3, x, 0.3)");
    let narrow = scalar_model(
        "normal(0, 1)",
        "normal(x, 0.3)",
        "poisson(0.5 + 25 * exp(-(x - 1.37)^2 / 1e-9))",
    );
    let unexplained = |model: &Model, method: lgf::Method, values: &[[Option<f64>; 1]]| {
        let warning = Decoder::new(model, method).decode(values).unwrap().warning();
        warning.is_some_and(|own| own.contains("do not explain"))
    };
    for method in [
        lgf::Method::from(Lgf2::default()),
        lgf::Guided::default().into(),
        lgf::Sqmc::default().into(),
    ] {
        assert!(unexplained(&robust, method.clone(), &shifted), "{method:?}");
        assert!(!unexplained(&robust, method, &shifted[..5]));
    }
    assert!(unexplained(&narrow, Lgf1::default().into(), &[[Some(25.0)]]));
    assert!(unexplained(&narrow, lgf::Quadrature::default().into(), &[[Some(25.0)]]));
}
