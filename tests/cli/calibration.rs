//! The columns that show whether a method knows its own error.

use ndarray::{Array1, Axis};

use crate::desk::{Desk, Row, mean, number};

const SPEC: &str = r#"
name = "a"
replicates = 3
save_steps = "estimates"
model = { dimension = 2, neurons = 5, steps = 10, noise = 2.0, transition = 0.5 }
reference = { method = "importance", particles = 1024 }
methods = [{ method = "ekf" }, { method = "bootstrap", particles = 20, runs = 2 }]
"#;

#[test]
fn each_rows_measures_are_those_of_its_estimates_whether_or_not_they_are_saved() {
    let desk = Desk::with_spec(SPEC);
    desk.succeeds("run spec.toml");
    let (rows, steps) =
        (desk.rows("results/a/results.parquet"), desk.rows("results/a/steps.parquet"));
    for (row, steps) in rows.iter().zip(steps.chunks(20)) {
        let gap = |step: &Row, a, b| (number(step, a) - number(step, b)).abs();
        let mean = |of: &dyn Fn(&Row) -> f64| steps.iter().map(of).sum::<f64>() / 20.0;
        let in_sds = |step| gap(step, "mean", "reference_mean") / number(step, "reference_sd");
        let is_covered = |step: &Row| gap(step, "mean", "state") <= 1.96 * number(step, "sd");
        let expected = [
            ("coverage", mean(&|step| is_covered(step).into())),
            ("coverage", mean(&|step| number(step, "coverage"))),
            ("mise_sd", mean(&|step| gap(step, "sd", "reference_sd").powi(2))),
            ("standardised_error", steps.iter().map(in_sds).fold(0.0, f64::max)),
        ];
        for (column, value) in expected {
            assert!((number(row, column) - value).abs() < 1e-12, "{column}: {row:?}");
        }
    }
    let of_ekf: Vec<_> = steps.iter().filter(|step| step["method"] == "ekf").collect();
    let is_far = |step: &&Row| number(step, "non_gaussianity") > 0.3;
    assert!(of_ekf.iter().any(is_far));
    assert!(of_ekf.into_iter().filter(is_far).all(|step| step["warned"] == true));

    desk.write("spec.toml", SPEC.replace("save_steps", "# save_steps"));
    desk.succeeds("run spec.toml --out brief");
    assert_eq!(desk.numbers("brief/a/results.parquet"), desk.numbers("results/a/results.parquet"));
}

#[test]
fn an_exact_filter_covers_95_percent() {
    let desk = Desk::with_spec(
        "name = 'a'\nreplicates = 40\nmodel = { family = 'gaussian', steps = 100 }\nmethods = [{ method = 'lgf1' }]",
    );
    desk.succeeds("run spec.toml");
    // Of 24,000 nearly independent intervals, whose share has a standard error near 0.0015.
    let coverage = mean(&desk.rows("results/a/results.parquet"), "LGF-1", "coverage");
    assert!((coverage - 0.95).abs() < 0.006, "{coverage}");
}

#[test]
fn a_report_shows_spreads_shares_and_single_rows() {
    let declared = r#"
[[tables]]
name = "t"
where.method = "ekf"
columns = [
  { y = "log_likelihood", statistic = "variance" },
  { y = "log_likelihood", statistic = "sd", over.statistic = "mean" },
  { y = "in_doubt", where.standardised_error.from = 0.3 },
]

[[figures]]
name = "spread"
x = "label"
y = "log_likelihood"
statistic = "variance"

[[figures]]
name = "points"
kind = "points"
x = "non_gaussianity"
y = "standardised_error"
diagonal = true
"#;
    let desk = Desk::with_spec(&format!("{SPEC}{declared}"));
    desk.succeeds("run spec.toml --set replicates=8 --set model.noise=0.3");
    let mut rows = desk.rows("results/a/results.parquet");
    rows.retain(|row| row["method"] == "ekf");
    let column = |name| Array1::from_iter(rows.iter().map(|row| number(row, name)));
    let likelihoods = column("log_likelihood");
    let without = |left_out| {
        let others: Vec<usize> = (0..8).filter(|&at| at != left_out).collect();
        likelihoods.select(Axis(0), &others).var(1.0)
    };
    let jackknife = (7.0 * Array1::from_iter((0..8).map(without)).var(0.0)).sqrt();
    let wrong = rows.iter().filter(|row| number(row, "standardised_error") >= 0.3);
    let warned = Array1::from_iter(wrong.map(|row| f64::from(row["in_doubt"] == true)));

    let [table, spread, points] =
        ["t", "spread", "points"].map(|name| desk.csv_rows(&format!("results/a/{name}.csv")));
    let expected = [
        (&table[0]["value"], likelihoods.var(1.0)),
        (&table[0]["standard_error"], jackknife),
        (&table[1]["value"], likelihoods.std(1.0) / likelihoods.mean().unwrap()),
        (&table[2]["value"], warned.mean().unwrap()),
        (&spread[0]["value"], likelihoods.var(1.0)),
        (&points[7]["x"], column("non_gaussianity")[7]),
        (&points[7]["value"], column("standardised_error")[7]),
    ];
    for (shown, value) in expected {
        assert!((shown.parse::<f64>().unwrap() - value).abs() < 1e-9, "{shown} is not {value}");
    }
    assert_eq!(points.len(), 8);
}
