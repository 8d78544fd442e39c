//! Specs whose model is in a file, with simulated data or a table of observations.

use ndarray::Array1;

use crate::desk::{Desk, Row, mean, number};
use crate::formulas::{MODELS, SHIFTED};
use crate::run::computed;

pub const RESULTS: &str = "results/a/results.parquet";

const MATRICES: &str = "bin_width = 1
initial = { mean = [0, 0] }
dynamics = { transition = [[0.9, 0.2], [0, 0.8]], noise = [[0.1, 0], [0, 0.1]] }
observation = { baseline = [1, 2, 1], tuning = [[1, 0], [0, 1], [-1, 1]] }
";

const LEVEL: &str = "[parameters]
q = { value = 1, lower = 0 }
r = 2

[states.x]
initial = '0'
next = 'normal(x, q)'

[observations]
y = 'normal(x, r)'
";

/// With `spec.toml`, and the models that it may name in `models/`.
pub fn desk_with(keys: &str) -> Desk {
    let desk = Desk::with_spec(&format!("name = 'a'\n{keys}"));
    std::fs::create_dir(desk.path("models")).unwrap();
    for (name, text) in [("matrices", MATRICES), ("level", LEVEL), ("shifted", SHIFTED)] {
        desk.write(&format!("models/{name}.toml"), text);
    }
    desk
}

const SWEEP: &str = "replicates = 3
model = { file = 'models/level.toml', steps = 12, parameters.r = 0.5 }
grid.parameters.q = [0.1, 0.3]
reference.method = 'kalman'
methods = [{ method = 'lgf1' }, { method = 'bootstrap', particles = 200 }]
";

#[test]
fn a_parameter_is_an_axis_whose_cells_share_their_draws() {
    let desk = desk_with(SWEEP);
    let (printed, _) = desk.succeeds("run spec.toml --set save_steps=estimates");
    assert!(printed.contains("LGF-1, q = 0.3"), "{printed}");
    let rows = desk.rows(RESULTS);
    assert_eq!(rows.len(), 2 * 3 * 2);
    for row in &rows {
        assert!(row["file"] == "models/level.toml" && row["parameter_r"] == 0.5);
        assert!(row["steps"] == 12 && row["noise"].is_null() && row["coverage"].is_f64());
    }
    assert!(mean(&rows, "LGF-1", "mise_reference") < 1e-20);
    let figure = desk.csv_rows("results/a/errors.csv");
    assert_eq!([&figure[0]["x"], &figure[1]["x"]], ["0.1", "0.3"]);

    // A walk from 0 is its draws times q.
    let steps = desk.rows("results/a/steps.parquet");
    let (narrow, wide) = steps.split_at(steps.len() / 2);
    for (narrow, wide) in narrow.iter().zip(wide) {
        assert!((3.0 * number(narrow, "state") - number(wide, "state")).abs() < 1e-12);
    }
}

#[test]
fn simulate_gives_a_replicate_that_decodes_as_it_did_in_the_sweep() {
    let desk = desk_with(SWEEP);
    desk.succeeds("run spec.toml --set model.missing=0.3");
    desk.refuses("simulate spec.toml", &["2 cells", "grid.parameters."]);
    desk.succeeds(
        "simulate spec.toml --set model.missing=0.3 --set grid.parameters.q=0.3 --replicate 3",
    );
    assert!(desk.csv_rows("simulated/counts.csv").iter().any(|row| row["y"].is_empty()));
    desk.succeeds(
        "decode simulated/counts.csv --model simulated/model.toml --method lgf1 --summary s.json",
    );
    let summary: Row = serde_json::from_str(&desk.read("s.json")).unwrap();
    assert_eq!(summary["log_likelihood"], desk.rows(RESULTS)[10]["log_likelihood"]);

    let own = "--set model.file=simulated/model.toml --set grid.parameters.q=2";
    desk.refuses(&format!("simulate spec.toml {own}"), &["would be overwritten"]);
}

#[test]
fn only_what_a_model_means_is_computed_again() {
    let desk = desk_with(SWEEP);
    assert_eq!(computed(&desk, "run spec.toml"), 18);
    let reworded = LEVEL.replace("normal(x, q)", " normal( x,q )").replace("r = 2", "r = 7");
    desk.write("other.toml", format!("# A comment\n{reworded}"));
    assert_eq!(computed(&desk, "run spec.toml --set model.file=other.toml"), 0);
    assert_eq!(desk.rows(RESULTS)[0]["file"], "other.toml");
    assert_eq!(computed(&desk, "run spec.toml --set grid.parameters.q=[0.3,1]"), 9);
    desk.write("models/level.toml", LEVEL.replace("normal(x, q)", "normal(x / 2, q)"));
    assert_eq!(computed(&desk, "run spec.toml"), 18);
}

#[test]
fn an_output_folder_needs_none_of_the_specs_files() {
    let desk = desk_with(SWEEP);
    desk.succeeds("run spec.toml --out whole");
    desk.succeeds("run spec.toml --shard 1/2 --out first");
    std::fs::remove_dir_all(desk.path("models")).unwrap();
    assert!(desk.succeeds("status first").0.contains("18 tasks"));
    desk.succeeds("run first/a/resolved-spec.toml --shard 2/2 --out second");
    desk.succeeds("merge first second");
    for folder in ["first", "second"] {
        std::fs::remove_dir_all(desk.path(folder)).unwrap();
    }
    desk.succeeds("report results");
    assert_eq!(desk.numbers(RESULTS), desk.numbers("whole/a/results.parquet"));
    let hash = blake3::hash(LEVEL.as_bytes()).to_string();
    assert_eq!(desk.provenance(RESULTS)["inputs"]["models/level.toml"], hash);
}

#[test]
fn the_file_is_an_axis_with_methods_and_references_of_its_own() {
    let desk = desk_with(
        "replicates = 2
grid.file = ['models/matrices.toml', 'models/level.toml']
reference = [{ method = 'kalman', files = ['models/level.toml'] }, { method = 'importance', particles = 256 }]
methods = [{ method = 'lgf1' }, { method = 'kalman', files = ['models/level.toml', 'slip.toml'] }]
figures = [{ name = 'f', x = 'label', y = 'coverage', panels = 'file' }]
",
    );
    let (_, notes) = desk.succeeds("run spec.toml");
    assert!(notes.contains("warning: a: `methods[1].files` names slip.toml"), "{notes}");
    let rows = desk.rows(RESULTS);
    assert_eq!(rows.len(), 2 + 4);
    for row in &rows {
        let is_matrices = row["file"] == "models/matrices.toml";
        assert_eq!(row["reference_error"].is_f64(), is_matrices);
        assert_eq!(row["family"] == "poisson" && row["dimension"] == 2, is_matrices);
    }
    assert_eq!(desk.csv_rows("results/a/f.csv")[0]["panel"], "models/matrices");
    desk.refuses(
        "run spec.toml --set 'methods.1={method=\"kalman\"}'",
        &["methods[1].method", "with models/matrices.toml, `kalman` cannot run"],
    );
}

#[test]
fn inputs_come_from_a_table_that_counts_by_its_numbers() {
    let desk = desk_with(
        "replicates = 2\nmodel.file = 'models/shifted.toml'\nmethods = [{ method = 'kalman' }]",
    );
    desk.refuses("run spec.toml", &["model.file", "has inputs (u)"]);
    desk.write("u.csv", "u\n100\n-200\n300\n");
    desk.succeeds("run spec.toml --set model.inputs=u.csv");
    assert!(
        desk.rows(RESULTS).iter().all(|row| row["steps"] == 3 && number(row, "mise_state") < 20.0)
    );
    desk.write("v.tsv", "note\tU\na\t1e2\nb\t-200\nc\t300.0\nd\t5\n");
    assert_eq!(computed(&desk, "run spec.toml --set model.inputs=v.tsv --set model.steps=3"), 0);
    desk.refuses("run spec.toml --set model.inputs=v.tsv --set model.steps=5", &["1 to 4"]);
    desk.write("u.csv", "u\n100\n-200\n301\n");
    assert_eq!(computed(&desk, "run spec.toml --set model.inputs=u.csv"), 2);
}

#[test]
fn replicates_of_a_table_of_observations_differ_only_in_the_methods_seeds() {
    let desk = desk_with(&format!(
        "replicates = 40
model = {{ file = '{MODELS}/van-drivers/model.toml', observations = '{MODELS}/van-drivers/data.csv', steps = 30 }}
reference = {{ method = 'bootstrap', particles = 2000 }}
methods = [{{ method = 'lgf2' }}, {{ method = 'bootstrap', particles = [100, 1600] }}]
"
    ));
    assert_eq!(computed(&desk, "run spec.toml --replicate 2 --no-report"), 4);
    assert_eq!(computed(&desk, "run spec.toml"), 2 * 39);
    let rows = desk.rows(RESULTS);
    assert_eq!(rows.len(), 3 * 40);
    for row in &rows {
        assert!(row["simulated"] == false && row["mise_reference"].is_f64());
        assert!(row["mise_state"].is_null() && row["coverage"].is_null());
    }
    let table = desk.csv_rows("results/a/summary.csv");
    let column = |name: &str| -> Vec<f64> {
        let cells = table.iter().filter(|cell| cell["column"] == name);
        cells.map(|cell| cell["value"].parse().unwrap()).collect()
    };
    let (means, variances) = (column("Log-likelihood"), column("Its variance"));
    assert!((means[2] - means[0]).abs() < 0.1, "{means:?}");
    for (setting, variance) in variances.iter().enumerate() {
        let own = rows.iter().skip(setting).step_by(3).map(|row| number(row, "log_likelihood"));
        assert!((Array1::from_iter(own).var(1.0) - variance).abs() < 1e-12, "{variances:?}");
    }
    assert!(variances[0] == 0.0 && 0.0 < variances[2] && variances[2] < variances[1]);
    assert_eq!(desk.csv_rows("results/a/log-likelihood-variance.csv").len(), 2);
    desk.refuses("simulate spec.toml", &["nothing to draw"]);
}

#[test]
fn faults_name_the_key_and_the_file() {
    let desk = desk_with(SWEEP);
    desk.write("bad.toml", LEVEL.replace("normal(x, r)", "normal(x, rr)"));
    desk.write("trials.csv", "trial,y\n1,2\n2,3\n");
    desk.write("words.csv", "y\n2\nthree\n");
    let cases: [(&str, &[&str]); 14] = [
        ("model.neurons=3", &["model.neurons", "the paper's recipe"]),
        ("grid.gamma=[1,2]", &["grid.gamma", "the paper's recipe"]),
        ("model.step=3", &["the nearest is `steps`"]),
        ("model={}", &["grid.parameters.q", "needs a model file"]),
        ("model.file=none.toml", &["model.file", "none.toml: does not exist"]),
        ("model.file=bad.toml", &["model.file", "bad.toml, line 10", "rr", "^"]),
        ("grid.parameters.qq=[1]", &["grid.parameters.qq", "the nearest is `q`"]),
        ("grid.parameters.q=[1,-1]", &["grid.parameters.q", "level.toml", "-1"]),
        ("grid.parameters=3", &["must name each parameter"]),
        ("model.steps=0", &["model.steps", "choose from 1"]),
        ("methods.0.true_start=true", &["methods[0].true_start"]),
        ("model.observations=trials.csv", &["2 trials", "`ignore`"]),
        ("model.observations=words.csv", &["words.csv, line 3, column `y`"]),
        ("model.ignore=[\"a\"]", &["model.ignore"]),
    ];
    for (assignment, parts) in cases {
        desk.refuses(&format!("run spec.toml --set '{assignment}'"), parts);
    }
    assert!(!desk.path("results").exists());
    desk.succeeds("run spec.toml --set model.observations=trials.csv --set model.steps=2 --set 'model.ignore=[\"trial\"]'");
}

#[test]
fn a_spec_may_allow_for_its_methods_breakdowns_but_not_its_references() {
    let desk = desk_with(
        "model = { file = 'model.toml', observations = 'data.csv' }\nmethods = [{ method = 'lgf1' }]",
    );
    desk.write("model.toml", SHIFTED.replace("normal(x + u, 1)", "normal(x, u)"));
    desk.write("data.csv", "y,u\n1,1\n1,-1\n");
    for scope in ["", "--no-report"] {
        let allowing = format!("run spec.toml {scope} --set allow_failures=true");
        desk.exits(1, &format!("run spec.toml {scope}"));
        desk.exits(1, &format!("{allowing} --set reference.method=lgf2"));
        desk.succeeds(&allowing);
    }
    assert!(desk.rows(RESULTS).iter().all(|row| row["status"] == "failed"));
    let status: Row = serde_json::from_str(&desk.succeeds("status --json").0).unwrap();
    assert!(status["complete"] == true && status["experiments"][0]["failed"] == 1);
}

#[test]
fn reproduce_gives_each_key_to_the_specs_that_have_it() {
    let desk = Desk::new();
    let changes = "--set model.neurons=5 --set grid.dimension=[2,3] --set reference.particles=512 \
        --set 'grid.file=[\"models/growth.toml\"]' --set grid.steps=9 --set grid.parameters.q=[1,2,3]";
    let (printed, _) =
        desk.succeeds(&format!("reproduce --dry-run --only long-run,where-lgf-holds {changes}"));
    assert!(
        printed.contains("long-run: 2 cells") && printed.contains("holds: 3 cells"),
        "{printed}"
    );
}
