//! How a doubtful estimate reaches the user: from `decode`, in results, and in the report.

use std::io::Write;
use std::process::Stdio;

use crate::desk::{Desk, Row, number, printed};

const WIDE_START: &str = "bin_width = 1.0
initial = { mean = [0.0], covariance = [[1e4]] }
dynamics = { transition = [[1.0]], noise = [[0.02]] }
observation = { baseline = [0.0], tuning = [[1.0]] }";

#[test]
fn decode_warns_with_the_step_and_another_method() {
    let desk = Desk::new();
    let counts = "n001\n0\n0\n1\n2\n";
    desk.write("model.toml", WIDE_START);
    desk.write("counts.csv", counts);
    let (_, of_file) = desk.succeeds(
        "decode counts.csv --model model.toml --method lgf2 --out x.parquet --summary s.json",
    );
    assert!(number(&desk.rows("x.parquet")[0], "non_gaussianity") > 1.0);
    let summary: Row = serde_json::from_str(&desk.read("s.json")).unwrap();
    assert!(number(&summary, "doubtful_steps") >= 2.0 && summary["collapsed_steps"] == 0);

    let mut command = desk.command("decode - --model model.toml --method lgf2");
    let pipes = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = pipes.spawn().unwrap();
    child.stdin.take().unwrap().write_all(counts.as_bytes()).unwrap();
    let (_, of_stream) = printed(0, child.wait_with_output().unwrap());
    for warning in [of_file, of_stream] {
        let begins = warning.starts_with("warning: the posterior is far from Gaussian at step 1");
        assert!(begins && warning.contains("`quadrature`"), "{warning}");
        assert_eq!(warning.lines().count(), 1);
    }
}

#[test]
fn a_reference_in_doubt_marks_all_that_rests_on_it() {
    let desk = Desk::with_spec(
        "name = 'd'
replicates = 3
save_steps = 'errors'
model = { dimension = 1, neurons = 1, steps = 4, baseline_mean = -5 }
grid.initial_variance = [0, 1e4]
reference.method = 'lgf2'
methods = [{ method = 'importance', particles = 4096 }, { method = 'lgf1' }]
[[tables]]
name = 't'
where.method = 'importance'
rows = [{ y = 'mise_reference' }, { y = 'log_likelihood' }]
columns_by = 'initial_variance'
[[tables]]
name = 'own'
where = { method = 'lgf1', initial_variance = 1e4 }
rows = [{ y = 'log_likelihood' }, { y = 'mise_state' }]
[[figures]]
name = 'f'
data = 'steps'
x = 'step'
y = 'mise_reference'
[[claims]]
text = 'small'
value = { y = 'mise_reference', where = { method = 'importance', initial_variance = 1e4 } }
at_least = 1e-9",
    );
    let (tables, notes) = desk.succeeds("run spec.toml");
    for row in desk.rows("results/d/results.parquet") {
        let is_wide = row["initial_variance"] == 1e4;
        let warning = row["warning"].as_str().unwrap_or_default();
        assert_eq!(row["reference_in_doubt"], is_wide);
        assert_eq!(warning.contains("the reference is in doubt"), is_wide);
        assert_eq!(row["in_doubt"], is_wide && row["method"] == "lgf1");
        assert_eq!(row["non_gaussianity"].as_f64().is_some_and(|own| own > 0.3), row["in_doubt"]);
    }
    assert!(notes.contains("warning: d: "), "{notes}");
    assert!(tables.contains("1 limited by the reference"), "{tables}");
    let marks =
        |file: &str, mark: &str| desk.read(&format!("results/d/{file}")).matches(mark).count();
    assert_eq!([marks("t.md", "† (n = 3, 3 in doubt)"), marks("t.md", "3 in doubt")], [1, 1]);
    assert_eq!([marks("own.md", "†"), marks("own.md", "3 in doubt")], [0, 1]);
    assert_eq!(marks("../report.html", "Results with a warning"), 1);
    assert_eq!(marks("f.svg", "rest on a run with a warning"), 1);
}
