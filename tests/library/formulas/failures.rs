//! What is refused, and how a formula fails while it runs.

use lgf::ndarray::{Array2, array};
use lgf::{Decoder, Ekf, Error, Importance, Kalman, Lgf1, Lgf2, Method, Model};

use super::{Known, scalar_model};

const SOUND: &str = r#"inputs = ["u"]
parameters.sigma = { value = 0.5, lower = 0 }
noises.push = "normal(0, 1)"
states.x = { initial = "normal(0, 1)", next = "normal(x + push, sigma)" }
observations.y = "poisson(exp(x + u))"
"#;

#[test]
fn a_fault_is_shown_with_its_key_and_a_caret() {
    let error =
        Model::from_toml(&SOUND.replace("push, sigma)", "push, sigam)")).unwrap_err().to_string();
    let expected = "the model, line 4, `states.x.next`: unknown name `sigam`; the nearest is `sigma` \
        (choices: pi, t, sigma, u, x, push)\n    normal(x + push, sigam)\n                     ^^^^^";
    assert_eq!(error, expected);
}

#[test]
fn each_kind_of_fault_says_how_to_mend_it() {
    let deep = format!("{}x{}", "(".repeat(60), ")".repeat(60));
    let long = "x+".repeat(6000);
    let cases = [
        ("exp(x + u)", "exp(x + u", "a bracket is still open"),
        ("exp(x + u)", "exp(x, u)", "`exp` takes 1 argument, not 2; write exp(x)"),
        ("exp(x + u)", "expp(x)", "the nearest is `exp`"),
        ("poisson(", "poison(", "the nearest is `poisson`"),
        ("x + u", "x u", "expected an operator"),
        ("x + u", "x ** 2", "write a power with `^`"),
        ("x + u", "sigma(x)", "for a product, write `sigma * (`"),
        ("x + u", "x + push", "`push` is a noise"),
        ("x + u", "x + normal(0, 1)", "give it a name under [noises]"),
        ("x + u", "log(sigma - 1)", "this gives NaN"),
        ("x + u", "x[t - 1]", "write plain `x`"),
        ("x + u", "x + dose", "list its column in `inputs`"),
        ("x + u", "[x, u]", "a column holds one number"),
        ("x + u", &deep, "nested more than 50 deep"),
        ("x + u", &long, "longer than 10000 characters"),
        ("poisson(exp(x + u))", "x", "must be a distribution"),
        ("initial = \"normal(0, 1)", "initial = \"normal(t, 1)", "`t` has no value at the start"),
        ("push, sigma)", "push, -sigma)", "the sd of `normal` is -0.5, but must be 0 or more"),
        ("push, sigma)", "push, -1e300)", "the sd of `normal` is -1e300, but"),
        ("poisson(exp(x + u))", "bernoulli(1.00000001)", "is 1.00000001, but must be from 0 to 1"),
        ("poisson(exp(x + u))", "binomial(3.00000001, 0.5)", "is 3.00000001, but must be a whole"),
        ("value = 0.5", "value = -1", "below `lower`"),
        ("parameters.sigma", "parameters.x = 1\nparameters.sigma", "`x` is already a parameter"),
        ("observations.y", "observations.U", "the column `U` is used twice"),
        (", next =", ", nxt =", "the nearest is `next`"),
        ("states.x", "state.x", "the nearest is `states`"),
    ];
    for (sound, faulty, advice) in cases {
        let error = Model::from_toml(&SOUND.replace(sound, faulty)).unwrap_err();
        let message = error.to_string();
        assert!(matches!(error, Error::Invalid { .. }) && message.contains(advice), "{message}");
        assert!(message.contains(", line ") && message.len() < 500, "{message}");
    }
}

fn failure(model: &Model, method: impl Into<Method>, y: f64) -> String {
    let error =
        Decoder::new(model, method).decode_array(&Array2::from_elem((12, 1), y)).unwrap_err();
    error.to_string()
}

#[test]
fn a_negative_sd_is_named_with_its_step() {
    let in_step = scalar_model("0", "normal(x, 5.5 - t)", "normal(x, 1)");
    let in_observation = scalar_model("0", "normal(x, 1)", "normal(x, 5.5 - t)");
    let by_state = scalar_model("5.5", "normal(x - 1, 0.001)", "normal(0, x)");
    for (model, key) in [
        (in_step, "states.x.next"),
        (in_observation, "observations.y"),
        (by_state, "observations.y"),
    ] {
        let expected = format!("step 6: in `{key}`, the sd of `normal` is -0.");
        for method in [
            Method::from(Lgf1::default()),
            Lgf2::with_window(3).into(),
            Ekf::default().into(),
            Importance::new(256).into(),
        ] {
            let message = failure(&model, method, 0.3);
            assert!(message.starts_with(&expected), "{message}");
        }
        assert!(model.simulate(12, 1).unwrap_err().to_string().starts_with(&expected));
    }
    let few_trials = scalar_model("0", "normal(x, 1)", "binomial(5 - t, logistic(x))");
    assert!(
        failure(&few_trials, Lgf1::default(), 3.0)
            .starts_with("step 3: in `observations.y`, the count 3 is more")
    );
}

#[test]
fn a_method_that_does_not_apply_names_one_that_does() {
    let cauchy = scalar_model("0", "student_t(1, x, 1)", "normal(x, 1)");
    let cases: [(&Model, Method, &str); 4] = [
        (&cauchy, Lgf1::default().into(), "`states.x.next` has no variance"),
        (&cauchy, Importance::default().into(), "it needs linear dynamics"),
        (
            &Known::read("volatility").model,
            Kalman::default().into(),
            "every observation to be `normal`",
        ),
        (
            &scalar_model("0", "normal(x, 1)", "student_t(2, x, 1)"),
            Ekf::default().into(),
            "`observations.y` has no variance",
        ),
    ];
    for (model, method, reason) in cases {
        let message = Decoder::new(model, method).start().unwrap_err().to_string();
        assert!(message.contains(reason) && message.contains("`bootstrap`"), "{message}");
    }
}

#[test]
fn a_missing_input_or_an_impossible_value_leaves_the_filter_as_it_was() {
    let model = Model::from_toml(SOUND).unwrap();
    let mut filter = Decoder::new(&model, Lgf1::default()).start().unwrap();
    let mut refusal = |y: f64, inputs: &[f64]| {
        filter.step_with_inputs(&array![y], &lgf::ndarray::aview1(inputs)).unwrap_err().to_string()
    };
    assert!(refusal(1.0, &[f64::NAN]).starts_with("step 1, input `u`"));
    assert!(refusal(1.0, &[]).contains("the model takes 1"));
    assert!(refusal(0.5, &[0.0]).contains("whole number"));
    let missing = filter.step_with_inputs(&array![f64::NAN], &array![0.0]).unwrap();
    assert_eq!((missing.mean[0], missing.sd[0], missing.log_likelihood), (0.0, 1.5, 0.0));
}

#[test]
fn no_exposure_says_as_little_as_a_missing_count() {
    for mean in ["u * exp(x)", "u * softplus(x)"] {
        let model = Model::from_toml(&SOUND.replace("exp(x + u)", mean)).unwrap();
        let decode = |y: f64| {
            Decoder::new(&model, Lgf2::default())
                .decode_with_inputs(&array![[y], [2.0]], &array![[0.0], [1.0]])
        };
        let (zero, missing) = (decode(0.0).unwrap(), decode(f64::NAN).unwrap());
        assert_eq!((zero.mean, zero.log_likelihood), (missing.mean, missing.log_likelihood));
        assert!(
            decode(1.0).unwrap_err().to_string().contains("poisson(0), as at the predicted state")
        );
    }
}

#[test]
fn a_formula_need_be_defined_only_on_the_rows_that_use_it() {
    let late = scalar_model(
        "normal(0, 1)",
        "normal(x, sqrt(t - 0.9))",
        "normal(x * log(t - 1), max(t - 1, 0))",
    );
    let decode = |method: Method| {
        Decoder::new(&late, method).decode(&[[None], [Some(1.0)], [Some(2.0)]]).unwrap()
    };
    let exact = decode(Kalman::default().into());
    for method in [
        Method::from(lgf::Quadrature::default()),
        lgf::Bootstrap::default().into(),
        Importance::new(4096).into(),
    ] {
        assert!((decode(method).mean[2][0] - exact.mean[2][0]).abs() < 0.05 * exact.sd[2][0]);
    }
}
