use lgf::ndarray::{Array2, array, aview1};
use lgf::{Decoder, Ekf, Importance, Kalman, Lgf1, Lgf2, Method, Model, Quadrature};

use super::{Known, greatest_gap};
use crate::cases::Case;

#[test]
fn the_lgfs_match_sympys_derivatives() {
    for name in ["volatility", "van-drivers"] {
        let known = Known::read(name);
        let methods: [Method; 3] =
            [Lgf1::default().into(), Lgf2::default().into(), Lgf2::fully_exponential(1e5).into()];
        for (method, (column, tolerance)) in
            methods.into_iter().zip([(0, 1e-8), (1, 1e-8), (1, 1e-5)])
        {
            let found = known.decode(method, false);
            let gap = greatest_gap(&found.mean().column(0), &known.answer("laplace.csv", column));
            assert!(gap < tolerance, "{name}, column {column}: {gap:e}");
        }
    }
}

#[test]
fn the_grid_matches_the_exact_answers() {
    for name in ["volatility", "growth", "van-drivers"] {
        let known = Known::read(name);
        let [filtered, smoothed] =
            [false, true].map(|smooth| known.decode(Quadrature::default(), smooth));
        for (column, found) in [filtered.mean(), filtered.sd(), smoothed.mean()].iter().enumerate()
        {
            let gap = greatest_gap(&found.column(0), &known.answer("exact.csv", column));
            assert!(gap < 1e-6, "{name}, column {column}: {gap:e}");
        }
        assert!((filtered.log_likelihood - known.number("log_likelihood")).abs() < 1e-6, "{name}");
        assert_eq!(smoothed.warning(), None);
    }
}

#[test]
fn importance_sampling_and_the_window_come_near_the_grid() {
    for name in ["volatility", "van-drivers"] {
        let known = Known::read(name);
        let sd = known.answer("exact.csv", 1);
        for (smooth, column) in [(false, 0), (true, 2)] {
            let exact = known.answer("exact.csv", column) / &sd;
            let sampled = known.decode(Importance::new(2048), smooth);
            let errors = sampled.mean().column(0).to_owned() - known.answer("exact.csv", column);
            // The bound of `docs/accuracy.md`.
            let bounds = aview1(&sampled.sampling_error).sqrt() * 5.0 + 0.02 * &sd;
            assert!((errors / bounds).iter().all(|share| share.abs() < 1.0), "{name}");
            let windowed = known.decode(Lgf2::with_window(32), smooth);
            assert!(greatest_gap(&(&windowed.mean().column(0) / &sd), &exact) < 0.05, "{name}");
        }
    }
}

#[test]
fn kalmans_filter_has_the_niles_greatest_likelihood_at_its_estimates() {
    let mut known = Known::read("nile");
    let estimates = [("level_variance", 1468.5), ("flow_variance", 15099.7)];
    known.model = known.model.with_parameters(&estimates).unwrap();
    assert_eq!(known.model.parameters()[1], ("flow_variance".to_owned(), 15099.7));
    assert!(
        (known.decode(Kalman::default(), false).log_likelihood - known.number("maximum")).abs()
            < 1e-4
    );
}

#[test]
fn the_gaussian_filters_say_that_they_fail_on_two_modes() {
    let known = Known::read("growth");
    for method in [Method::from(Lgf1::default()), Lgf2::default().into(), Ekf::default().into()] {
        let found = known.decode(method, false);
        let errors =
            (&found.mean().column(0) - known.answer("exact.csv", 0)) / known.answer("exact.csv", 1);
        let first_wrong = errors.iter().position(|error| error.abs() > 1.0).unwrap();
        assert!(found.doubts[..=first_wrong].iter().any(Option::is_some));
    }
}

/// The d6 case as formulas, with this mean for each unit.
fn paper_as_formulas(case: &Case, mean: &str) -> Model {
    let file: toml::Table =
        std::fs::read_to_string(case.folder.join("model.toml")).unwrap().parse().unwrap();
    let text = format!(
        "[states.x]\nsize = 6\ninitial = {}\nnext = 'normal(0.94 * x, sqrt(0.019))'\n\
         [observations.n]\ndistribution = 'poisson({mean})'\nparameters = {{ alpha = {}, beta = {} }}",
        file["initial"]["mean"], file["observation"]["baseline"], file["observation"]["tuning"]
    );
    Model::from_toml(&text).unwrap()
}

#[test]
fn the_papers_model_is_a_few_lines_with_or_without_the_built_in_family() {
    let case = Case::read("d6");
    let mut counts = case.counts.clone();
    counts[3][7] = None;
    counts[4].fill(None);
    let rate = "0.03 * exp(alpha + sum(beta * x))";
    for model in
        [paper_as_formulas(&case, rate), paper_as_formulas(&case, &format!("max({rate}, 0)"))]
    {
        for method in [Method::from(Lgf1::default()), Lgf2::default().into(), Ekf::default().into()]
        {
            let [found, expected] = [&model, &case.model]
                .map(|own| Decoder::new(own, method.clone()).smooth(true).decode(&counts).unwrap());
            assert!(
                greatest_gap(&found.mean().flatten(), &expected.mean().flatten()) < 1e-8,
                "{method:?}"
            );
            assert!(
                greatest_gap(&found.sd().flatten(), &expected.sd().flatten()) < 1e-8,
                "{method:?}"
            );
            assert!((found.log_likelihood - expected.log_likelihood).abs() < 1e-5, "{method:?}");
        }
    }
}

#[test]
fn a_written_model_reads_back_the_same() {
    let known = Known::read("van-drivers");
    let changed = known.model.with_parameters(&[("effect", -0.3), ("sigma", 0.02)]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    changed.write(folder.path().join("model.toml")).unwrap();
    let read = Model::read(folder.path().join("model.toml")).unwrap();
    assert_eq!(
        (read.state_names(), read.input_names()),
        (vec!["level".to_owned()], vec!["law".to_owned()])
    );
    let inputs: Array2<f64> = array![[0.0], [1.0], [1.0]];
    let [own, other, unchanged] =
        [&read, &changed, &known.model].map(|own| own.simulate_with_inputs(&inputs, 3).unwrap());
    assert_eq!(own, other);
    assert_ne!(own, unchanged);
}
