//! `lgf run`: grids, references, and what is computed again.

use crate::desk::{Desk, mean, number};

pub const SWEEP: &str = r#"
name = "sweep"
replicates = 2
model = { neurons = 20, steps = 8 }
grid = { dimension = [2, 3], gamma = [100, 400] }
reference = { method = "bootstrap", particles = 9000, runs = 3 }

[[methods]]
method = "lgf1"

[[methods]]
method = "bootstrap"
particles = [100, 1000]
label = "PF"
"#;

pub const RESULTS: &str = "results/sweep/results.parquet";

/// Runs a command, and returns how many tasks it computed.
pub fn computed(desk: &Desk, arguments: &str) -> usize {
    let (_, progress) = desk.succeeds(arguments);
    progress.split_once(" to run").unwrap().0.rsplit(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_grid_gives_a_row_for_each_cell_replicate_and_setting() {
    let desk = Desk::with_spec(SWEEP);
    let (tables, _) = desk.succeeds("run spec.toml");
    assert!(tables.contains("MISE against the reference") && tables.contains("report.html"));
    let rows = desk.rows(RESULTS);
    assert_eq!(rows.len(), 4 * 2 * 3);
    assert_eq!(desk.provenance(RESULTS)["planned_rows"], rows.len());
    for row in &rows {
        assert!(
            row["status"] == "ok"
                && row["error"].is_null()
                && row["neurons"] == 20
                && row["steps"] == 8
        );
        assert_eq!(row["particles"].is_null(), row["method"] == "lgf1");
        assert!((number(row, "gamma") / number(row, "gamma_target") - 1.0).abs() < 1e-12);
        assert!(
            ["mise_reference", "reference_error", "mise_state", "seconds"]
                .iter()
                .all(|column| number(row, column) > 0.0)
        );
    }
}

#[test]
fn the_numbers_are_the_same_on_any_number_of_threads() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml --threads 1");
    desk.succeeds("run spec.toml --threads 7 --out other");
    assert_eq!(desk.numbers(RESULTS), desk.numbers("other/sweep/results.parquet"));
}

#[test]
fn only_what_is_new_is_computed() {
    let desk = Desk::with_spec(SWEEP);
    assert_eq!(computed(&desk, "run spec.toml"), 48);
    let first = desk.rows(RESULTS);
    let changes = [
        ("", 0),
        ("--set 'grid.gamma=[4e2, 100.0]' --set 'methods.1.particles=[1e3, 100]'", 0),
        (
            "--set model.noise=0.019 --set methods.1.resampling=systematic --set methods.1.label=other",
            0,
        ),
        ("--set name=another --set 'methods=[{method=\"lgf2\"}]'", 8),
        ("--set replicates=3", 24),
        ("--set 'grid.dimension=[2,3,4]'", 24),
        ("--set reference.runs=4", 8),
        ("--set methods.1.ess_threshold=0.5", 16),
        ("--set model.noise=0.02", 48),
        ("--set seed=2", 48),
    ];
    for (change, expected) in changes {
        assert_eq!(
            computed(&desk, &format!("run spec.toml --no-report {change}")),
            expected,
            "{change}"
        );
    }
    assert_eq!(computed(&desk, "run spec.toml"), 0);
    assert_eq!(desk.rows(RESULTS), first);
}

#[test]
fn a_reference_knows_its_error_and_shares_no_stream_with_what_it_judges() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 150\nmodel = { dimension = 2, steps = 10 }
        reference = { method = 'bootstrap', particles = 400, runs = 4 }
        methods = [{ method = 'bootstrap', particles = 400, label = 'one' }, { method = 'bootstrap', particles = 400, runs = 4, label = 'four' }]",
    );
    desk.succeeds("run spec.toml");
    let rows = desk.rows(RESULTS);
    // Independent errors add: a single run has four times the reference's, and a mean of four the same.
    let ratio =
        |label| mean(&rows, label, "mise_reference") / mean(&rows, label, "reference_error");
    assert!(
        (ratio("one") / 5.0 - 1.0).abs() < 0.2 && (ratio("four") / 2.0 - 1.0).abs() < 0.2,
        "{} {}",
        ratio("one"),
        ratio("four")
    );
}

#[test]
fn a_range_of_integers_is_rounded_alike_in_an_axis_and_in_an_exclusion() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 1\nmethods = [{ method = 'lgf1' }]
        [grid]
        neurons = [10, 20, 32, 100]
        exclude = [{ neurons = { from = 10, to = 100, points = 3, scale = 'log' } }]",
    );
    desk.succeeds("run spec.toml");
    let neurons = Vec::from_iter(desk.rows(RESULTS).iter().map(|row| number(row, "neurons")));
    assert_eq!(neurons, [20.0]);
}

#[test]
fn a_dry_run_calls_only_the_reference_one() {
    let desk = Desk::with_spec("name = 'sweep'\nmethods = [{ method = 'bootstrap', runs = 2 }]");
    let references = |arguments| desk.succeeds(arguments).0.matches("(reference)").count();
    assert_eq!(references("run spec.toml --dry-run"), 0);
    assert_eq!(references("run spec.toml --dry-run --set reference.method=lgf2"), 1);
}

#[test]
fn axes_can_move_together_be_excluded_and_set_a_methods_options() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 1
        [grid]
        dimension = [1, 2, 3]\nneurons = { from = 10, to = 30, step = 10 }\nsteps = [2, 4]
        together = [['dimension', 'neurons']]\nexclude = [{ dimension = [1, 2], steps = 4 }]
        [[methods]]
        method = 'bootstrap'\nparticles = { by_dimension = { 1 = 10, 2 = 20, 3 = [30, 31] } }\nresampling = ['residual', 'stratified']",
    );
    desk.succeeds("run spec.toml");
    let rows = desk.rows(RESULTS);
    let residual = rows.iter().filter(|row| row["resampling"] == "residual");
    let cells: Vec<_> = residual
        .map(|row| {
            ["dimension", "neurons", "steps", "particles"].map(|column| number(row, column) as u32)
        })
        .collect();
    assert_eq!(
        cells,
        [
            [1, 10, 2, 10],
            [2, 20, 2, 20],
            [3, 30, 2, 30],
            [3, 30, 2, 31],
            [3, 30, 4, 30],
            [3, 30, 4, 31]
        ]
    );
    assert_eq!(rows.len(), 12);
}

#[test]
fn saved_steps_average_to_their_row() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml --set save_steps=estimates --set grid.dimension=3");
    let (rows, steps) = (desk.rows(RESULTS), desk.rows("results/sweep/steps.parquet"));
    assert_eq!(steps.len(), rows.len() * 8 * 3);
    assert!(
        steps.iter().all(|step| number(step, "mise_state")
            == (number(step, "mean") - number(step, "state")).powi(2))
    );
    assert!(
        (mean(&steps, "PF", "mise_reference") / mean(&rows, "PF", "mise_reference") - 1.0).abs()
            < 1e-12
    );
    desk.succeeds("run spec.toml --set grid.dimension=3");
    assert!(!desk.path("results/sweep/steps.parquet").exists());
    assert_eq!(mean(&desk.rows(RESULTS), "PF", "mise_state"), mean(&rows, "PF", "mise_state"));
}

#[test]
fn a_numerical_failure_is_a_row_with_its_step_and_cause() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 2\ngrid.transition = [0.9, 30]\nmethods = [{ method = 'lgf1' }]",
    );
    for _ in 0..2 {
        let (table, _) = desk.exits(1, "run spec.toml");
        assert!(table.contains("failed"));
    }
    let rows = desk.rows(RESULTS);
    assert!(rows.iter().map(|row| &row["status"]).eq(["ok", "ok", "failed", "failed"]));
    assert!(
        rows[3]["error"].as_str().unwrap().starts_with("step ") && rows[3]["mise_state"].is_null()
    );
    let status: serde_json::Value =
        serde_json::from_str(&desk.succeeds("status results --json").0).unwrap();
    assert!(
        status["complete"] == false
            && status["experiments"][0]["failures"][1]["error"] == rows[3]["error"]
    );
}

#[test]
fn a_dry_run_writes_nothing() {
    let desk = Desk::with_spec(SWEEP);
    let (plan, _) = desk.succeeds("run spec.toml --dry-run");
    assert!(
        plan.contains("48 tasks in all")
            && plan.contains("of memory")
            && !desk.path("results").exists(),
        "{plan}"
    );
}
