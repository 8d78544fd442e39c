//! The particle filters on formula models.

use lgf::ndarray::{Array1, Array2, Axis, array, s};
use lgf::{
    Bootstrap, Decoder, Error, Estimates, Guided, Kalman, Method, Model, Proposal, Resampling, Sqmc,
};

use crate::formulas::{Known, greatest_gap, scalar_model};
use crate::particles::bootstrap;

const RUNS: usize = 10;

fn methods(particles: usize) -> [Method; 3] {
    [Bootstrap::new(particles).into(), Guided::new(particles).into(), Sqmc::new(particles).into()]
}

fn runs(decoder: &Decoder, observations: &Array2<f64>, inputs: &Array2<f64>) -> Vec<Estimates> {
    let run = |seed| decoder.clone().seed(seed).threads(1).decode_with_inputs(observations, inputs);
    (0..RUNS as u64).map(|seed| run(seed).unwrap()).collect()
}

/// The mean of the runs must be no further from the `exact` values than their spread explains, and
/// a single run's root mean squared error below `largest`.
#[track_caller]
fn assert_within_error(runs: &[Array1<f64>], exact: &Array1<f64>, largest: f64, what: &str) {
    let errors = Array2::from_shape_fn((RUNS, exact.len()), |(run, t)| runs[run][t] - exact[t]);
    let bias = errors.mean_axis(Axis(0)).unwrap().pow2().mean().unwrap().sqrt();
    let spread = errors.var_axis(Axis(0), 1.0).mean().unwrap().sqrt();
    // With one value this is Student's t, whose tails are long. Many values average them out.
    let allowed = if exact.len() == 1 { 5.0 } else { 3.0 } * spread / (RUNS as f64).sqrt();
    assert!(bias < allowed && spread < largest, "{what}: off by {bias:e}, spread {spread:e}");
}

fn means(runs: &[Estimates], coordinate: usize) -> Vec<Array1<f64>> {
    runs.iter().map(|run| run.mean().column(coordinate).to_owned()).collect()
}

#[track_caller]
fn assert_likelihood_is_unbiased(runs: &[Estimates], exact: f64, what: &str) {
    let ratios: Vec<_> =
        runs.iter().map(|run| array![(run.log_likelihood - exact).exp()]).collect();
    assert_within_error(&ratios, &array![1.0], 0.6, what);
}

#[test]
fn the_known_answers_are_met_within_monte_carlo_error() {
    // One of growth's steps is so surprising that 4,000 particles often miss it.
    for (name, particles) in [("volatility", 4000), ("growth", 40_000), ("van-drivers", 4000)] {
        let known = Known::read(name);
        let sd = known.answer("exact.csv", 1);
        let largest = 0.1 * sd.pow2().mean().unwrap().sqrt();
        let mut student = Guided::new(particles);
        (student.proposal, student.ess_threshold) = (Proposal::Student, 0.5);
        for (index, method) in methods(particles).into_iter().chain([student.into()]).enumerate() {
            let what = format!("{name}, {method:?}");
            let decoder = Decoder::new(&known.model, method);
            let filtered = runs(&decoder, &known.observations, &known.inputs);
            assert_within_error(
                &means(&filtered, 0),
                &known.answer("exact.csv", 0),
                largest,
                &what,
            );
            let sds: Vec<_> = filtered.iter().map(|run| run.sd().column(0).to_owned()).collect();
            assert_within_error(&sds, &sd, largest, &what);
            assert_likelihood_is_unbiased(&filtered, known.number("log_likelihood"), &what);
            if index > usize::from(particles <= 4000) {
                continue;
            }
            let smoothed = runs(&decoder.smooth(true), &known.observations, &known.inputs);
            let exact = known.answer("exact.csv", 2);
            assert_within_error(&means(&smoothed, 0), &exact, 2.0 * largest, &what);
        }
    }
}

#[test]
fn so_are_those_of_bearings_whose_noise_is_singular() {
    let known = Known::read("bearings");
    for method in methods(100_000) {
        let what = format!("{method:?}");
        let found = runs(&Decoder::new(&known.model, method), &known.observations, &known.inputs);
        for coordinate in 0..4 {
            let exact = known.answer("exact.csv", coordinate);
            assert_within_error(&means(&found, coordinate), &exact, 0.03, &what);
        }
    }
}

#[test]
fn matrices_and_an_intercept_that_vary_by_row_give_kalmans_answers() {
    let text = "inputs = ['gap']
        states.x = { initial = 'normal(1, 2)', next = 'normal(exp(-gap) * x + sin(t), sqrt(gap))' }
        states.v = { initial = 'normal(0, 1)', next = 'normal(0.5 * v + gap * x, 0.5)' }
        observations.y = 'normal(x + v + gap, 1)'";
    let model = Model::from_toml(text).unwrap();
    // At the steps that take no time, W is singular.
    let inputs = Array2::from_shape_fn((20, 1), |(t, _)| ((t + 1) * 7 % 5) as f64 / 4.0);
    let values = model.simulate_with_inputs(&inputs, 1).unwrap().counts();
    for smooth in [false, true] {
        let exact = Decoder::new(&model, Kalman::default()).smooth(smooth);
        let exact = exact.decode_with_inputs(&values, &inputs).unwrap();
        for method in methods(10_000) {
            let what = format!("{method:?}, smooth {smooth}");
            let found = runs(&Decoder::new(&model, method).smooth(smooth), &values, &inputs);
            assert_within_error(&means(&found, 0), &exact.mean().column(0).to_owned(), 0.05, &what);
            assert_likelihood_is_unbiased(&found, exact.log_likelihood, &what);
        }
    }
}

fn without_inputs(
    model: &Model,
    method: Method,
    smooth: bool,
    values: &Array2<f64>,
) -> Vec<Estimates> {
    runs(&Decoder::new(model, method).smooth(smooth), values, &Array2::zeros((values.nrows(), 0)))
}

#[test]
fn whole_numbers_follow_the_forward_algorithm() {
    const STATES: usize = 40;
    let text = "noises.born = 'poisson(2)'
        states.n = { initial = 'poisson(5)', next = 'binomial(n + born, 0.7)' }
        observations.seen = 'binomial(n, 0.5)'";
    let model = Model::from_toml(text).unwrap();
    let seen = model.simulate(15, 1).unwrap().counts();
    let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
    let poisson = |k: usize, mean: f64| mean.powi(k as i32) * (-mean).exp() / factorial(k);
    let binomial = |k: usize, n: usize, p: f64| match n.checked_sub(k) {
        Some(rest) => {
            factorial(n) / factorial(k) / factorial(rest)
                * p.powi(k as i32)
                * (1.0 - p).powi(rest as i32)
        }
        None => 0.0,
    };
    let step = Array2::from_shape_fn((STATES, STATES), |(to, from)| {
        (0..STATES).map(|born| poisson(born, 2.0) * binomial(to, from + born, 0.7)).sum::<f64>()
    });
    let mut chances = Array1::from_shape_fn(STATES, |n| poisson(n, 5.0));
    let (mut exact, mut log_likelihood) = (Vec::new(), 0.0);
    for &y in &seen {
        chances =
            step.dot(&chances) * Array1::from_shape_fn(STATES, |n| binomial(y as usize, n, 0.5));
        log_likelihood += chances.sum().ln();
        chances /= chances.sum();
        exact.push(chances.dot(&Array1::range(0.0, STATES as f64, 1.0)));
    }
    for method in [Bootstrap::new(3001), bootstrap(3001, Resampling::Residual, 0.4)] {
        let found = without_inputs(&model, method.into(), false, &seen);
        assert_within_error(&means(&found, 0), &exact.clone().into(), 0.08, "counts");
        assert_likelihood_is_unbiased(&found, log_likelihood, "counts");
    }
}

#[test]
fn a_state_that_switches_is_smoothed_by_its_probabilities() {
    const STEPS: usize = 400;
    let model = scalar_model("bernoulli(0.5)", "bernoulli(0.2 + 0.7 * x)", "normal(2 * x, 1)");
    let values = model.simulate(STEPS, 1).unwrap().counts();
    let step = array![[0.8, 0.1], [0.2, 0.9]];
    let seen = |t: usize| {
        array![0.0, 2.0].mapv(|mean: f64| (-0.5 * (values[[t, 0]] - mean).powi(2)).exp())
    };
    let mut filtered = vec![array![0.5, 0.5]];
    for t in 0..STEPS {
        let joint = step.dot(&filtered[t]) * seen(t);
        filtered.push(&joint / joint.sum());
    }
    let (mut exact, mut ahead) = (Array1::zeros(STEPS), array![1.0, 1.0]);
    for t in (0..STEPS).rev() {
        let joint = &filtered[t + 1] * &ahead;
        exact[t] = joint[1] / joint.sum();
        ahead = step.t().dot(&(seen(t) * ahead / joint.sum()));
    }
    // Ancestors alone would leave the early steps to a few particles, and errors of over 0.1.
    let found = without_inputs(&model, Bootstrap::new(1000).into(), true, &values);
    assert_within_error(&means(&found, 0), &exact, 0.03, "switching");
}

#[test]
fn a_state_over_many_orders_of_magnitude_is_kalmans_in_logarithms() {
    let positive =
        scalar_model("lognormal(0, 20)", "lognormal(log(x) - 9, 1)", "normal(log(x), 0.5)");
    let logarithm = scalar_model("normal(0, 20)", "normal(x - 9, 1)", "normal(x, 0.5)");
    let values = logarithm.simulate(12, 1).unwrap().counts();
    for smooth in [false, true] {
        let exact = Decoder::new(&logarithm, Kalman::default())
            .smooth(smooth)
            .decode_array(&values)
            .unwrap();
        let mean = (exact.mean() + exact.sd().pow2() / 2.0).exp().column(0).to_owned();
        for method in [Method::from(Bootstrap::new(20_000)), Sqmc::new(20_000).into()] {
            let found = without_inputs(&positive, method, smooth, &values);
            let ratios: Vec<_> = means(&found, 0).into_iter().map(|own| own / &mean).collect();
            assert_within_error(&ratios, &Array1::ones(12), 0.03, "lognormal");
            assert_likelihood_is_unbiased(&found, exact.log_likelihood, "lognormal");
        }
    }
}

#[test]
fn the_origin_and_the_units_do_not_matter() {
    for (name, initial, next, observed) in [
        (
            "growth",
            ["0", "sqrt(2)"],
            ["Z / 2 + 25 * Z / (1 + Z^2) + 8 * cos(1.2 * (t - 1))", "sqrt(10)"],
            "normal(Z^2 / 20, 1)",
        ),
        (
            "volatility",
            ["-1", "0.18 / sqrt(1 - 0.97^2)"],
            ["-1 + 0.97 * (Z + 1)", "0.18"],
            "normal(0, exp(Z / 2))",
        ),
    ] {
        let known = Known::read(name);
        let values = known.observations.slice(s![..25, ..]).to_owned();
        let exact = known.answer("exact.csv", 0).slice_move(s![..25]);
        for (origin, unit) in [(1e9, 1.0), (0.0, 1e-50), (-1e56, 1e50)] {
            let standard =
                |text: &str| text.replace('Z', &format!("((x - {origin:e}) / {unit:e})"));
            let normal = |[mean, sd]: [&str; 2]| {
                standard(&format!("normal({origin:e} + {unit:e} * ({mean}), {unit:e} * {sd})"))
            };
            let model = scalar_model(&normal(initial), &normal(next), &standard(observed));
            for method in methods(4000) {
                if let Err(refusal) = Decoder::new(&model, method.clone()).start() {
                    assert!(method.name() == "guided" && refusal.to_string().contains("units"));
                    continue;
                }
                let what = format!("{name}, {method:?}, {origin:e}, {unit:e}");
                let found = without_inputs(&model, method, false, &values);
                assert!(found.iter().filter(|run| run.warning().is_some()).count() < 3, "{what}");
                let own: Vec<_> =
                    means(&found, 0).into_iter().map(|own| (own - origin) / unit).collect();
                assert_within_error(&own, &exact, 0.3, &what);
            }
        }
    }
}

#[test]
fn the_guide_does_not_lose_a_second_mode() {
    let model = scalar_model("0.2", "normal(x, 2)", "normal(x^2, 0.3)");
    // The modes at ±3 have the odds exp(3 × 0.2 × 2/4).
    let exact = 3.0 * 0.15f64.tanh();
    let found = without_inputs(&model, Guided::new(20_000).into(), false, &array![[9.0]]);
    assert_within_error(&means(&found, 0), &array![exact], 0.3, "two modes");
}

#[test]
fn a_second_mode_of_the_dynamics_is_no_cause_for_doubt() {
    // Laplace's covariance follows the slope at the mean, and so is far wider than the two wells.
    let model = scalar_model("normal(0, 1)", "normal(tanh(5 * x), 0.1)", "normal(x, 10)");
    let values = model.simulate(20, 1).unwrap().counts();
    let found = Decoder::new(&model, Bootstrap::default()).decode_array(&values).unwrap();
    assert_eq!(found.warning(), None);
}

#[test]
fn particles_predict_through_formulas() {
    let model = scalar_model("gamma(4, 2)", "lognormal(log(x) + t / 10, 0.2)", "normal(x, 1)");
    let mut filter = Decoder::new(&model, Bootstrap::new(50_001)).start().unwrap();
    let mut mean = filter.step_array(&array![3.0]).unwrap().mean()[0];
    let exact = Array1::from_iter([2.0, 3.0, 4.0].map(|t: f64| {
        mean *= (t / 10.0 + 0.02).exp();
        mean
    }));
    let ratios = &filter.predict(3).unwrap().mean().column(0) / &exact;
    assert!(greatest_gap(&ratios, &Array1::ones(3)) < 0.01, "{ratios}");
}

#[test]
fn a_method_that_cannot_draw_the_noise_names_one_that_can() {
    let heavy = scalar_model("0", "student_t(3, x, 1)", "normal(x, 1)");
    let scaled = scalar_model("1", "normal(x, exp(x / 9))", "normal(x, 1)");
    let [_, guided, sqmc] = methods(100);
    for (model, method) in [(&heavy, &guided), (&scaled, &guided), (&heavy, &sqmc)] {
        let refusal = Decoder::new(model, method.clone()).start().unwrap_err().to_string();
        assert!(refusal.contains("normal") && refusal.contains("use `bootstrap`"), "{refusal}");
    }
    assert!(Decoder::new(&scaled, sqmc).start().is_ok());
}

#[test]
fn a_particle_filter_that_fails_advises_more_particles() {
    let model = scalar_model("0", "normal(x, 1)", "poisson((t - 1) * softplus(x))");
    for method in methods(100) {
        let failure = Decoder::new(&model, method).decode_array(&array![[1.0]]).unwrap_err();
        assert!(failure.to_string().contains("or use more particles if"), "{failure}");
    }
}

#[test]
fn the_bootstrap_does_not_advise_itself_where_no_other_method_runs() {
    // A grid cannot hold a count, and the others need normal noise.
    let model = scalar_model("3", "poisson(3)", "normal(x, 0.1)");
    let warning = |particles: usize, y: f64| {
        let decoder = Decoder::new(&model, Bootstrap::new(particles));
        decoder.decode_array(&array![[y]]).unwrap().warning().unwrap()
    };
    let collapsed = warning(1, 3.0);
    assert!(collapsed.contains("collapsed") && collapsed.ends_with("use more particles"));
    let unexplained = warning(1000, -1.0);
    assert!(unexplained.contains("do not explain") && unexplained.ends_with("use more particles"));
}

#[test]
fn numbers_and_failures_are_the_same_on_any_threads() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    let values = Array2::zeros((8, 1));
    for (next, observed, key) in [
        ("normal(sin(x), 1)", "student_t(4, x, 1)", None),
        ("normal(x / 2, 1 + x * (t - 1) / 8)", "normal(x, 3)", Some("states.x.next")),
        ("normal(x / 2, 1)", "normal(0, 1 + x * (t - 1) / 8)", Some("observations.y")),
    ] {
        let model = scalar_model("normal(0, 1)", next, observed);
        for method in methods(9001) {
            let decoder = Decoder::new(&model, method).smooth(true);
            let [one, four] = [1, 4].map(|threads| {
                pool.install(|| decoder.clone().threads(threads).decode_array(&values))
            });
            assert_eq!(format!("{one:?}"), format!("{four:?}"));
            match (one, key) {
                (Ok(_), None) => {}
                (Err(Error::Numerical { step, cause, .. }), Some(key)) => {
                    assert!(step > 1 && cause.contains(key) && cause.contains("sd"), "{cause}");
                }
                (other, _) => assert!(other.unwrap_err().to_string().contains("`guided` cannot")),
            }
        }
    }
}

#[test]
fn single_precision_gives_way_where_it_would_change_the_answer() {
    // The cosine has no form in single precision, so the twin is all in double, with the same draws.
    for (origin, observed, y) in [
        (0.0, "normal(0, exp(X / 2))", 1.3),
        (1e3, "normal(0, exp(X / 2))", 1.3),
        (1e5, "normal(0, exp(X / 2))", 1.3),
        (0.0, "poisson(1e7 + 3000 * X)", 1e7),
        (0.0, "normal(exp(60 * X) / exp(59 * X), 1)", 4.0),
    ] {
        let [found, twin] = ["", " * cos(1e-30 * x)"].map(|one| {
            let observed = observed.replace('X', &format!("((x - {origin}){one})"));
            let model = scalar_model(&format!("{origin}"), "normal(x, 1)", &observed);
            Decoder::new(&model, Bootstrap::new(5001)).decode_array(&array![[y]]).unwrap()
        });
        assert!((found.mean[0][0] - twin.mean[0][0]).abs() < 2e-5, "{origin}, {observed}");
        assert!((found.log_likelihood - twin.log_likelihood).abs() < 1e-4, "{origin}, {observed}");
    }
}
