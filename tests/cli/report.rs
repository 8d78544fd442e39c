//! The report as a whole, and its tables.

use crate::desk::{Desk, number, printed};
use crate::run::{RESULTS, SWEEP, computed};

/// The rows of a CSV file, by the names in its header.
pub fn csv(desk: &Desk, file: &str) -> Vec<std::collections::HashMap<String, String>> {
    desk.csv_rows(&format!("results/sweep/{file}"))
}

#[test]
fn a_cell_is_the_mean_and_standard_error_of_its_rows() {
    let table = "[[tables]]\nname = 't'\ny = 'mise_reference'\ncolumns_by = 'dimension'\nwhere.gamma_target = 400";
    let desk = Desk::with_spec(&format!("{SWEEP}{table}"));
    desk.succeeds("run spec.toml");
    let (rows, cells) = (desk.rows(RESULTS), csv(&desk, "t.csv"));
    assert_eq!(cells.len(), 3 * 2);
    let cell = cells
        .iter()
        .find(|cell| cell["row"] == "PF, particles = 1000" && cell["column"] == "d = 3")
        .unwrap();
    let own = rows.iter().filter(|row| {
        row["particles"] == 1000 && row["dimension"] == 3 && row["gamma_target"] == 400.0
    });
    let [a, b] = own.map(|row| number(row, "mise_reference")).collect::<Vec<_>>()[..] else {
        panic!("two replicates")
    };
    for (column, expected) in
        [("value", (a + b) / 2.0), ("standard_error", (a - b).abs() / 2.0), ("replicates", 2.0)]
    {
        assert!((cell[column].parse::<f64>().unwrap() / expected - 1.0).abs() < 1e-12, "{column}");
    }
}

#[test]
fn a_row_keeps_to_one_notation() {
    let desk = Desk::with_spec(
        "name = 'sweep'
replicates = 1
model = { dimension = 1, neurons = 2, steps = 2 }
grid.noise = [0.0008, 0.0012]
methods = [{ method = 'lgf1' }]
[[tables]]
name = 'cases'
y = 'noise'
columns_by = 'noise'
rows = [{ label = 'small', expected = { '0.0012' = 0.001 } }, { label = 'mixed', expected = { '0.0012' = 2 } }]
[[tables]]
name = 'quantities'
rows_by = 'noise'
columns = [{ y = 'noise' }, { y = 'gamma', over.y = 'gamma' }]
[[tables]]
name = 'apart'
where.noise = 0.0008
rows = [{ label = 'a' }]
columns = [{ y = 'noise', expected = { a = 1e-9 } }, { y = 'transition' }]",
    );
    desk.succeeds("run spec.toml");
    let cells = |table: &str| -> Vec<String> {
        let text = desk.read(&format!("results/sweep/{table}.md"));
        let rows = text.lines().filter(|line| line.starts_with('|')).skip(2);
        let cells = rows.flat_map(|row| row.split_terminator('|').skip(2));
        cells.map(|cell| cell.trim().to_owned()).collect()
    };
    assert_eq!(cells("cases"), ["8 × 10⁻⁴", "1.2 × 10⁻³ [1 × 10⁻³]", "0.0008", "0.0012 [2]"]);
    assert_eq!(cells("quantities"), ["0.0008", "1", "0.0012", "1"]);
    assert_eq!(cells("apart"), ["8 × 10⁻⁴ [1 × 10⁻⁹]", "0.94"]);
}

#[test]
fn quick_runs_every_experiment_and_says_where_it_is_scaled_down() {
    let desk = Desk::new();
    desk.succeeds("reproduce --quick");
    for file in [
        "tables/table-1.md",
        "tables/table-2.tex",
        "tables/table-1.csv",
        "particles/figure-1.svg",
        "report.html",
    ] {
        assert!(desk.read(&format!("results/{file}")).contains("Scaled down"), "{file}");
    }
    let (specs, _) = desk.succeeds("init specs");
    let shipped = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments")).unwrap();
    assert_eq!(specs.lines().count(), shipped.flatten().filter(|own| own.path().is_file()).count());
    assert_eq!(
        computed(&desk, &format!("run --quick --no-report {}", specs.replace('\n', " "))),
        0
    );
}

#[test]
#[ignore = "needs Python with jsonschema"]
fn python_jsonschema_accepts_every_spec_but_a_wrong_one() {
    let desk = Desk::with_spec(&SWEEP.replace("neurons", "nuerons"));
    let (specs, _) = desk.succeeds("init");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/check_schema.py");
    let mut python =
        std::process::Command::new(std::env::var("LGF_PYTHON").unwrap_or("python3".to_owned()));
    let (accepted, _) = printed(0, python.arg(script).arg(desk.path("")).output().unwrap());
    assert!(
        accepted.lines().count() == specs.lines().count() && !accepted.contains("spec.toml"),
        "{accepted}"
    );
}
