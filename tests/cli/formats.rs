//! What version 1 of each format stored still opens. The files in `tests/samples/v1` are never rewritten.

use std::path::Path;

use crate::cases::read_cells;
use crate::desk::Desk;

fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        std::fs::copy(from, to).unwrap();
    } else {
        std::fs::create_dir_all(to).unwrap();
        from.read_dir()
            .unwrap()
            .map(Result::unwrap)
            .for_each(|entry| copy(&entry.path(), &to.join(entry.file_name())));
    }
}

fn samples() -> Desk {
    let desk = Desk::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/v1"), &desk.path(""));
    desk
}

const RESULTS: &str = "out/sample/results.parquet";

#[test]
fn a_spec_finds_its_tasks_in_a_store_and_computes_the_same_without_it() {
    let desk = samples();
    let stored = desk.numbers(RESULTS);
    assert_eq!(crate::run::computed(&desk, "run spec.toml --out out"), 0);
    desk.succeeds("run spec.toml --out fresh");
    for rows in [desk.numbers(RESULTS), desk.numbers("fresh/sample/results.parquet")] {
        let kept = |(old, new): (&crate::desk::Row, &crate::desk::Row)| {
            old.iter().all(|(column, value)| new[column] == *value)
        };
        assert!(
            rows.len() == stored.len() && stored.iter().zip(&rows).all(kept),
            "a method changed without raising its version"
        );
    }
}

#[test]
fn results_give_their_report_and_jobs_their_status() {
    let desk = samples();
    assert!(desk.succeeds("status out --json").0.contains("shard 1/1"));
    std::fs::remove_dir_all(desk.path("out/store")).unwrap();
    desk.succeeds("report out");
    assert_eq!(desk.read("out/sample/summary.md"), desk.read("summary.md"));
}

#[test]
fn a_fitted_model_decodes_as_it_did() {
    let desk = samples();
    for method in ["lgf2", "kalman", "pva", "wiener"] {
        desk.succeeds(&format!(
            "decode counts.csv --model model.toml --method {method} --out now.csv"
        ));
        assert_eq!(
            read_cells(&desk.path("now.csv")),
            read_cells(&desk.path(&format!("{method}.csv")))
        );
    }
}
