//! What each version of each format stored still opens. The files in `tests/samples/v*` are never rewritten.
//!
//! Their numbers must agree with today's to a tolerance. The bits are pinned in `src/experiment/versions.rs`.

use std::path::Path;

use crate::desk::{Desk, Row, number};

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
    samples_of("v1")
}

fn samples_of(version: &str) -> Desk {
    let desk = Desk::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(version),
        &desk.path(""),
    );
    desk
}

const RESULTS: &str = "out/sample/results.parquet";

/// How far, as a share, a method that draws no samples may move from one version to the next.
const TOLERANCE: f64 = 1e-6;

fn assert_agree(old: &Row, new: &Row) {
    let is_sampled = !old["particles"].is_null();
    for (column, value) in old {
        let Some(before) = value.as_f64().filter(|_| value.is_f64()) else {
            assert!(column == "warning" || new[column] == *value, "{column}: {old:?} {new:?}");
            continue;
        };
        let tolerance = match column.as_str() {
            // Version 1 gave the density of the Gaussian that stands in for the counts.
            "log_likelihood" if old["method"] == "ekf" => continue,
            // Other samples would be as right, so they may differ by their Monte Carlo error.
            "mise_reference" | "own_error" | "lowest_ess" if is_sampled => continue,
            "log_likelihood" if is_sampled => 0.5,
            "mise_state" if is_sampled => 10.0 * (before * number(old, "mise_reference")).sqrt(),
            _ => TOLERANCE * before.abs(),
        };
        assert!((number(new, column) - before).abs() <= tolerance, "{column}: {old:?} {new:?}");
    }
}

#[test]
fn a_spec_gives_its_results_again_with_its_store_and_without() {
    let desk = samples();
    let stored = desk.numbers(RESULTS);
    for out in ["out", "fresh"] {
        let (_, notes) = desk.succeeds(&format!("run spec.toml --out {out}"));
        assert!(!notes.contains("damaged"), "{notes}");
        let rows = desk.numbers(&format!("{out}/sample/results.parquet"));
        assert_eq!(rows.len(), stored.len());
        stored.iter().zip(&rows).for_each(|(old, new)| assert_agree(old, new));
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
fn a_store_of_version_2_is_sound() {
    let desk = samples_of("v2");
    let (_, notes) = desk.succeeds("run spec.toml --out out");
    assert!(!notes.contains("damaged") && desk.rows(RESULTS).len() == 4, "{notes}");
}

#[test]
fn a_fitted_model_decodes_as_it_did() {
    let desk = samples();
    for method in ["lgf2", "kalman", "pva", "wiener"] {
        desk.succeeds(&format!(
            "decode counts.csv --model model.toml --method {method} --out now.csv"
        ));
        let [old, new] = [&format!("{method}.csv"), "now.csv"].map(|name| desk.csv_rows(name));
        assert_eq!(old.len(), new.len());
        for (old, new) in old.iter().zip(&new) {
            for (column, cell) in old {
                let [before, now] = [cell, &new[column]].map(|cell| cell.parse::<f64>().unwrap());
                assert!((now - before).abs() <= TOLERANCE * before.abs(), "{method}: {column}");
            }
        }
    }
}
