//! Specs with a `[fit]` table.

use crate::desk::{Desk, Row, number};

/// The observations are independent N(mean, 2), so the estimate is their mean, or else the bound.
const MODEL: &str = "
[parameters]
mean = { value = 5, lower = 0 }
slope = { value = 0, fixed = true }
[states.x]
initial = 0
next = 'normal(mean + slope * t, 1)'
[observations]
y = 'normal(x, 1)'
";

const SPEC: &str = "
name = 'a'
replicates = 12
model = { file = 'model.toml', steps = 8 }
grid.parameters.mean = [0.1, 5]
fit.start.mean = 2
reference.method = 'kalman'
methods = [{ method = 'kalman' }]
";

const ESTIMATES: &str = "results/a/estimates.parquet";

fn desk() -> Desk {
    let desk = Desk::with_spec(SPEC);
    desk.write("model.toml", MODEL);
    desk
}

fn average(rows: &[&Row], value: impl Fn(&Row) -> f64) -> f64 {
    rows.iter().map(|row| value(row)).sum::<f64>() / rows.len() as f64
}

#[test]
fn each_replicate_is_fitted_and_the_table_counts_those_without_a_standard_error() {
    let desk = desk();
    let (_, notes) = desk.succeeds("run spec.toml");
    assert!(!notes.contains("true value"), "{notes}");
    let rows = desk.rows(ESTIMATES);
    assert_eq!(rows.len(), 24);
    let [near, far] =
        [0.1, 5.0].map(|truth| Vec::from_iter(rows.iter().filter(|row| row["truth"] == truth)));
    for (near, far) in near.iter().zip(&far) {
        assert!(far["parameter"] == "mean" && far["start"] == 2.0 && far["converged"] == true);
        assert!((number(far, "standard_error") - 0.5).abs() < 0.002, "{far:?}");
        assert_eq!(far["covered"], number(far, "lower") <= 5.0 && 5.0 <= number(far, "upper"));
        // The two cells share their draws.
        let unbounded = 0.1 + number(far, "deviation");
        assert!((number(near, "estimate") - unbounded.max(0.0)).abs() < 0.005, "{near:?}");
        assert_eq!(near["lacks_standard_error"], unbounded < 0.0);
    }

    // Given its estimate, a method is off by half of that estimate's error at every step.
    for (result, estimate) in desk.rows("results/a/results.parquet").iter().zip(&rows) {
        let expected = (number(estimate, "deviation") / 2.0).powi(2);
        assert!((number(result, "mise_reference") - expected).abs() < 1e-9, "{result:?}");
    }

    let table = desk.csv_rows("results/a/estimation.csv");
    let cell = |truth: &str, heading: &str| -> f64 {
        let found =
            table.iter().find(|cell| cell["row"].ends_with(truth) && cell["column"] == heading);
        found.unwrap_or_else(|| panic!("{heading} in {table:?}"))["value"].parse().unwrap()
    };
    let on_bound = average(&near, |row| f64::from(row["estimate"] == 0.0));
    assert!(
        on_bound > 0.0
            && (cell("= 0.1", "Share without a standard error") - on_bound).abs() < 1e-12
    );
    assert!((cell("= 5", "Bias") - average(&far, |row| number(row, "deviation"))).abs() < 1e-12);
    let mean_square = average(&far, |row| number(row, "deviation").powi(2));
    assert!((cell("= 5", "RMSE") - mean_square.sqrt()).abs() < 1e-12);
}

#[test]
fn fits_shard_and_resume_and_are_made_again_when_a_start_or_a_bound_changes() {
    let desk = desk();
    desk.succeeds("run spec.toml");
    desk.succeeds("run spec.toml --out sharded --shard 1/2");
    desk.succeeds("run spec.toml --out sharded --shard 2/2 --threads 1");
    desk.succeeds("report sharded");
    assert_eq!(desk.rows("sharded/a/estimates.parquet"), desk.rows(ESTIMATES));

    // The reference knows the true model, and is never run again.
    let to_run = |flags: &str| desk.succeeds(&format!("run spec.toml {flags}")).1;
    desk.write("model.toml", format!("# A comment.\n{MODEL}"));
    assert!(to_run("").contains(" 0 to run"));
    assert!(to_run("--set fit.start.mean=3").contains("24 to run"));
    desk.write("model.toml", MODEL.replace("lower = 0", "lower = -9"));
    assert!(to_run("").contains("24 to run"));

    desk.write("spec.toml", SPEC.replace("fit.start.mean = 2", ""));
    assert!(to_run("").contains("24 to run") && !desk.path(ESTIMATES).exists());
}

#[test]
fn a_start_at_the_truth_is_told_and_a_failed_fit_keeps_its_rows() {
    let desk = desk();
    let flags = "--set fit={} --set model.missing=1 --set allow_failures=true";
    let (_, notes) = desk.succeeds(&format!("run spec.toml {flags}"));
    assert!(notes.contains("`mean` begins at the true value"), "{notes}");
    let rows = desk.rows(ESTIMATES);
    let is_failure = |row: &Row| row["status"] == "failed" && row["lacks_standard_error"] == true;
    assert!(rows.len() == 24 && rows.iter().all(is_failure), "{rows:?}");
    let table = desk.read("results/a/estimation.md");
    assert!(table.contains("failed") && table.contains("true value"), "{table}");
}

#[test]
fn what_cannot_be_fitted_is_refused_before_any_work() {
    let desk = desk();
    desk.write("y.csv", "y\n1\n2\n3\n4\n5\n6\n7\n8\n");
    let refusals: [(&str, &[&str]); 8] = [
        ("fit.start.maen=1", &["fit.start.maen", "`mean`"]),
        ("fit.start.mean=-1", &["fit.start", "below `lower`"]),
        ("fit.start.mean=[1,2]", &["fit.start.mean", "2 values"]),
        ("model.observations=y.csv", &["`fit`", "lgf fit"]),
        ("model={} --set grid={}", &["`fit`", "formula"]),
        ("methods.0.method=no_spikes", &["methods[0].method", "no likelihood"]),
        ("methods.0.method=bootstrap --set methods.0.runs=2", &["methods[0].runs"]),
        ("timing_seconds=1", &["timing_seconds"]),
    ];
    for (change, parts) in refusals {
        desk.refuses(&format!("run spec.toml --set {change}"), parts);
    }
    let table = "tables = [{ name = 't', data = 'estimates', y = 'covered' }]";
    desk.write("spec.toml", SPEC.replace("fit.start.mean = 2", table));
    desk.refuses("run spec.toml", &["tables[0].data", "[fit]"]);
}
