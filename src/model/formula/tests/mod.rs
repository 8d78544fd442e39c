mod distributions;
mod fuzz;

use super::graph::{Graph, Program, Role};
use super::parser::{Side, parse};
use crate::model::Model;
use crate::numeric::batch::Batch;

/// A plain formula's values where x is 3 and v is the list 1, 2.
fn values(text: &str) -> Vec<f64> {
    let graph = Graph::default();
    let variable = |index| graph.variable(Role::State, index);
    let scope = vec![
        ("x".to_owned(), Ok(vec![variable(0)])),
        ("v 2".to_owned(), Ok(vec![variable(1), variable(2)])),
    ];
    let Ok(Side::Exact(terms)) = parse(text, &graph, &scope) else {
        panic!("{text} is not a plain formula")
    };
    Program::of_scalars(&terms).evaluate(&[(Role::State, &[3.0, 1.0, 2.0])])
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2^-x", 0.125),
        ("(-x)^3", -27.0),
        ("12 / x / 2", 2.0),
        ("1 - x - -1", -1.0),
        ("1 + 2 * x^2 / .5e1", 4.6),
        ("sum(`v 2` * [x, 10]) + `v 2`[2]", 25.0),
        ("max(x, 4) + abs(-x) + atan2(0, x)", 7.0),
    ];
    for (text, value) in cases {
        assert_eq!(values(text), [value], "{text}");
    }
}

fn dynamics(noises: &str, x: &str, y: &str) -> Model {
    let text = format!(
        "noises = {{ {noises} }}\nobservations.z = 'normal(x, 1)'
        states.x = {{ initial = 1, next = '{x}' }}\nstates.y = {{ initial = 2, next = '{y}' }}"
    );
    Model::from_toml(&text).unwrap()
}

#[test]
fn the_graph_shows_what_kind_the_dynamics_are() {
    let a = "a = 'normal(0, 1)'";
    // Whether they are linear, have additive Gaussian noise, and have a density.
    let cases = [
        (dynamics(a, "normal(x + y + a, 2)", "y + a * t"), [true, true, true]),
        (dynamics(a, "x + a", "y + 2 * a"), [true, true, false]),
        (dynamics("a = 'poisson(3)'", "normal(x, 1)", "normal(y, 1)"), [true, true, true]),
        (dynamics(a, "normal(abs(x), 1)", "y + a"), [false, true, true]),
        (dynamics(a, "x + y * a", "normal(y, 1)"), [false, false, true]),
        (dynamics(a, "exp(a)", "normal(y, 1)"), [false, false, false]),
        (
            dynamics("a = 'normal(0, 1)', b = 'normal(0, 1)'", "sin(x) + a + b", "3 * (a + b)"),
            [false, true, false],
        ),
        (dynamics("", "poisson(x)", "normal(y, 1)"), [false, false, false]),
    ];
    for (index, (model, expected)) in cases.into_iter().enumerate() {
        let outline = model.outline();
        assert_eq!(
            [outline.linear, outline.additive_gaussian_noise, !outline.singular_noise],
            expected,
            "case {index}"
        );
    }
}

#[test]
fn a_steps_density_is_that_of_its_draws() {
    let log_density = |model: Model| {
        let mut density = model.step_density().unwrap();
        let mut found = Batch::default();
        density.set_step(&[f64::NAN, 1.0]);
        density.log_densities(
            &[1.0, 2.0].map(Batch::splat),
            &[2.0, 5.0].map(Batch::splat),
            &mut found,
        );
        found[5]
    };
    let normal =
        |gap: f64, sd: f64| -0.5 * (gap / sd).powi(2) - (sd * std::f64::consts::TAU.sqrt()).ln();
    // a = 1, and then y's own draw is 3 from its mean.
    let shared = dynamics("a = 'normal(0, 0.5)'", "x^2 + a", "normal(y * a, x + 1)");
    assert!((log_density(shared) - normal(1.0, 0.5) - normal(3.0, 2.0)).abs() < 1e-13);
    // a = 0.5 has the density 3e^-1.5, and x moves by twice a.
    let skewed = dynamics("a = 'gamma(1, 3)'", "x + 2 * a", "normal(y + a, 2)");
    assert!((log_density(skewed) - (1.5f64.ln() - 1.5) - normal(2.5, 2.0)).abs() < 1e-13);
    assert_eq!(
        log_density(dynamics("a = 'gamma(1, 3)'", "x - a", "normal(y, 2)")),
        f64::NEG_INFINITY
    );
}

#[test]
fn a_meaning_ignores_comments_layout_and_names() {
    let meaning = |text: &str| Model::from_toml(text).unwrap().meaning().unwrap();
    let plain = "parameters.s = 2\nstates.x = { initial = 0, next = 'normal(x, s)' }\nobservations.y = 'normal(x, 1)'";
    let same = "# A walk.\n[parameters]\nunused = 7\nsd = { value = 2.0, lower = 0 }\n[states.level]\n\
        next = ' normal( (level),sd )'\ninitial = '0'\n[observations]\ny = 'normal(level, 1.0)'";
    assert_eq!(meaning(plain), meaning(same));
    for (from, to) in [
        ("s = 2", "s = 2.1"),
        ("initial = 0", "initial = 1"),
        ("(x, 1)", "(-x, 1)"),
        ("= 'normal(x, s", "= 'lognormal(x, s"),
    ] {
        assert_ne!(meaning(plain), meaning(&plain.replace(from, to)));
    }
}
