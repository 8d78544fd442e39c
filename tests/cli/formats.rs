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
        // Version 1 had it for recordings alone.
        if column == "coverage" {
            assert!(value.is_null() && new[column].is_f64(), "{old:?} {new:?}");
            continue;
        }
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
    let [then, now] =
        ["summary.md", "out/sample/summary.md"].map(|file| numbers_in(&desk.read(file)));
    assert_eq!(then.len(), 12 * 3 * 2);
    assert_eq!(now, then);
}

/// Each value and standard error of a Markdown table, in whatever notation it has them.
fn numbers_in(table: &str) -> Vec<f64> {
    let rows = table.lines().filter(|line| line.starts_with('|')).skip(2);
    let cells = rows.flat_map(|row| row.split('|').skip(2)).filter(|cell| !cell.is_empty());
    let of_cell = |cell: &str| {
        let (pair, raised) = cell.trim().split_once(" × 10").unwrap_or((cell.trim(), "⁰"));
        let lowered =
            |c| "⁻⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip("-0123456789".chars()).find(|(own, _)| *own == c);
        let power: String = raised.chars().map(|c| lowered(c).unwrap().1).collect();
        let (value, error) = pair.trim_matches(['(', ')']).split_once(" ± ").unwrap();
        [value, error].map(|digits| format!("{digits}e{power}").parse::<f64>().unwrap())
    };
    cells.flat_map(of_cell).collect()
}

#[test]
fn stores_of_later_versions_are_sound_and_have_the_coverage_of_a_new_run() {
    for version in ["v2", "v3"] {
        let desk = samples_of(version);
        let (_, notes) = desk.succeeds("run spec.toml --out out");
        assert!(!notes.contains("damaged") && notes.contains("0 to run"), "{notes}");
        desk.succeeds("run spec.toml --out fresh");
        let [stored, fresh] = [RESULTS, "fresh/sample/results.parquet"].map(|path| {
            desk.rows(path).iter().map(|row| number(row, "coverage")).collect::<Vec<_>>()
        });
        assert!(stored.len() == 4 && stored == fresh, "{stored:?} {fresh:?}");
    }
}

#[test]
fn stored_fits_open_and_have_the_estimates_of_a_new_run() {
    let desk = samples_of("v4");
    let (_, notes) = desk.succeeds("report out");
    assert!(!notes.contains("damaged"), "{notes}");
    desk.succeeds("run spec.toml --out fresh");
    let [stored, fresh] =
        ["out", "fresh"].map(|out| desk.rows(&format!("{out}/sample/estimates.parquet")));
    assert_eq!((stored.len(), fresh.len()), (8, 8));
    for (old, new) in stored.iter().zip(&fresh) {
        assert_eq!(old["warning"], new["warning"]);
        // A search ends within about a thousandth of a standard error.
        for column in ["estimate", "lower", "upper"] {
            assert!((number(old, column) - number(new, column)).abs() < 0.01, "{old:?} {new:?}");
        }
    }
}

#[test]
fn tasks_stored_without_standard_deviations_are_reported_and_then_computed_again() {
    let desk = samples_of("v2-brief");
    let covered = || desk.rows(RESULTS).iter().filter(|row| row["coverage"].is_f64()).count();
    desk.succeeds("report out");
    let before = desk.rows(RESULTS);
    assert_eq!((before.len(), covered()), (2, 0));

    // The reference had them already.
    let (_, notes) = desk.succeeds("run spec.toml --out out");
    assert!(notes.contains("2 tasks without") && notes.contains("2 already stored"), "{notes}");
    assert_eq!(covered(), 2);
    assert_eq!(desk.rows(RESULTS)[0]["mise_reference"], before[0]["mise_reference"]);
    assert!(desk.succeeds("run spec.toml --out out").1.contains("0 to run"));
}

fn assert_decodes_as_before(desk: &Desk, counts: &str, method: &str) {
    desk.succeeds(&format!("decode {counts} --model model.toml --method {method} --out now.csv"));
    let [old, new] = [&format!("{method}.csv"), "now.csv"].map(|name| desk.csv_rows(name));
    assert_eq!(old.len(), new.len());
    for (old, new) in old.iter().zip(&new) {
        for (column, cell) in old {
            let [before, now] = [cell, &new[column]].map(|cell| cell.parse::<f64>().unwrap());
            assert!((now - before).abs() <= TOLERANCE * before.abs(), "{method}: {column}");
        }
    }
}

#[test]
fn a_fitted_model_decodes_as_it_did() {
    let desk = samples();
    for method in ["lgf2", "kalman", "pva", "wiener"] {
        assert_decodes_as_before(&desk, "counts.csv", method);
    }
}

#[test]
fn a_model_reads_spike_times_by_the_keys_that_it_kept() {
    assert_decodes_as_before(&samples_of("v1-keys"), "spikes.csv", "kalman");
}

#[test]
fn a_model_of_version_2_decodes_as_it_did() {
    let desk = samples_of("v2-learned");
    for method in ["lgf2", "kalman", "wiener"] {
        assert_decodes_as_before(&desk, "counts.csv", method);
    }
}
