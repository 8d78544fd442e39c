//! Tables, figures, claims and the page.

use crate::desk::{Desk, number, printed};
use crate::run::{RESULTS, SWEEP, computed};

/// The rows of a CSV file, by the names in its header.
fn csv(desk: &Desk, file: &str) -> Vec<std::collections::HashMap<String, String>> {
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
fn claims_get_their_verdicts_and_check_fails_on_one_that_differs() {
    let claim = |value: &str, rest: &str| {
        format!("[[claims]]\ntext = 'a'\naverage = 'dimension'\nvalue = {{ {value} }}\n{rest}\n")
    };
    let gamma = "y = 'gamma', where = { method = 'lgf1', gamma_target = 400 }";
    let claims = [
        claim(gamma, "expected = 399\nwithin = 2"),
        claim(
            "y = 'gamma', slope = 'gamma_target', where.method = 'lgf1'",
            "expected = 1\nfactor = 1.000001",
        ),
        claim(&format!("{gamma}, over.where.gamma_target = 100"), "at_least = 4.1"),
        claim(
            "y = 'mise_reference', where = { method = 'lgf2', gamma_target = 400 }",
            "at_most = 1",
        ),
        claim(gamma, "not_tested = 'for a reason'"),
    ];
    let desk =
        Desk::with_spec(&format!("{SWEEP}[[methods]]\nmethod = 'lgf2'\n{}", claims.concat()));
    let (printed, _) = desk.succeeds("run spec.toml");
    assert!(
        printed.contains("2 reproduced, 1 differs, 1 limited by the reference, 1 not tested")
            && printed.contains('†'),
        "{printed}"
    );
    desk.exits(1, "run spec.toml --check");
    desk.exits(1, "report results --check");
    assert!(desk.read("results/report.html").contains("for a reason"));
}

#[test]
fn a_query_that_is_mistyped_or_would_mix_settings_says_so() {
    let desk = Desk::with_spec(SWEEP);
    let run = |status, declared: &str| {
        desk.write("spec.toml", format!("{SWEEP}{declared}"));
        let (printed, errors) = desk.exits(status, "run spec.toml --check");
        printed + &errors
    };
    let claim = |value: &str| {
        format!("[[claims]]\ntext = 'a'\nat_least = 0\nvalue = {{ y = 'seconds', {value} }}")
    };
    assert!(run(2, &claim("where.gamma = 100")).contains("use `gamma_target`"));
    assert!(run(1, &claim("where.label = 'LGF1'")).contains("no results match it"));
    assert!(
        run(1, &claim("where.label = 'LGF-1', over.where.label = 'PF'"))
            .contains("would mix unlike settings")
    );
    assert!(
        run(0, &claim("where.label = 'LGF-1', over.where = { label = 'PF', particles = 100 }"))
            .contains("4 reproduced")
    );
    let rows =
        "[{ where.label = 'LGF-1', expected = { '1e2' = 7, 5 = 8 } }, { where.label = 'FP' }]";
    let table = run(
        0,
        &format!(
            "[[tables]]\nname = 't'\ny = 'seconds'\ncolumns_by = 'gamma_target'\nrows = {rows}"
        ),
    );
    assert!(
        table.contains("[7]") && table.contains("\"FP\"}, or the expected values at 5."),
        "{table}"
    );
}

#[test]
fn every_case_of_a_claim_is_checked() {
    let grid = "name = 'a'\nreplicates = 1\nmodel.neurons = 1\ngrid.steps = { from = 1, to = 510, step = 1 }\nmethods = [{ method = 'no_spikes' }]";
    let desk = Desk::with_spec(&format!(
        "{grid}\nclaims = [{{ text = 'a', value.y = 'steps', at_most = 505 }}]"
    ));
    assert!(desk.exits(1, "run spec.toml --check").0.contains("505 reproduced, 5 differs"));
}

#[test]
fn restyling_computes_nothing_and_removes_only_the_reports_own_files() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml");
    desk.write("results/sweep/mine.svg", "mine");
    desk.write(
        "spec.toml",
        format!("{SWEEP}[[figures]]\nname = 'new'\nx = 'label'\ny = 'seconds'\nwidth = 127"),
    );
    assert_eq!(computed(&desk, "run spec.toml"), 0);
    assert!(
        desk.read("results/sweep/new.svg").contains("width=\"360.00pt\"")
            && desk.read("results/sweep/mine.svg") == "mine"
    );
    assert!(!desk.path("results/sweep/errors.svg").exists());

    std::fs::remove_dir_all(desk.path("results/store")).unwrap();
    let page = desk.read("results/report.html");
    desk.write("results/report.html", "");
    desk.succeeds("report results");
    assert_eq!(desk.read("results/report.html"), page);
}

#[test]
fn awkward_data_and_labels_come_out_right() {
    let desk = Desk::with_spec(include_str!("../samples/awkward.toml"));
    desk.exits(1, "run spec.toml");
    let svg = |name: &str| desk.read(&format!("results/sweep/{name}.svg"));
    for name in ["one-point", "constant", "zero-on-log", "failed", "twenty", "markup"] {
        assert!(!svg(name).contains("NaN") && !svg(name).contains("inf"), "{name}");
        let [png, pdf] = ["png", "pdf"].map(|format| {
            std::fs::read(desk.path(&format!("results/sweep/{name}.{format}"))).unwrap()
        });
        assert!(
            png.starts_with(b"\x89PNG") && String::from_utf8_lossy(&pdf).contains("DejaVuSans"),
            "{name}"
        );
    }
    assert!(
        svg("zero-on-log").contains("log axis cannot show")
            && svg("failed").contains("nothing to draw")
    );
    assert_eq!(svg("twenty").matches(">particles = ").count(), 20);
    assert!(
        !desk.read("results/report.html").contains("<script")
            && svg("markup").contains("&lt;script&gt;")
    );
    assert!(
        csv(&desk, "table.csv")[0]["row"].starts_with("'=1+1")
            && desk.read("results/sweep/table.md").contains("a\\|b")
    );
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

#[test]
fn a_comparison_rests_on_the_replicates_that_have_both_values() {
    let desk = Desk::with_spec(
        r#"name = "sweep"
replicates = 20
model = { dimension = 1, steps = 10 }
methods = [
  { method = "lgf2", label = "sound" },
  { method = "lgf2", label = "frail", form = "fully_exponential", offset = 0.3 },
]
[[tables]]
name = "t"
y = "log_likelihood"
rows = [
  { label = "difference", where.label = "frail", minus.where.label = "sound" },
  { label = "ratio", where.label = "sound", over.where.label = "frail" },
  { label = "one over all", where = { label = "sound", replicate = 2 }, over.where.replicate = { from = 1 } },
]
[[claims]]
text = "alike"
value = { y = "log_likelihood", where.label = "frail", minus.where.label = "sound" }
expected = 0
within = 1"#,
    );
    let (printed, _) = desk.exits(1, "run spec.toml");
    let rows = desk.rows(RESULTS);
    let pairs: Vec<[f64; 2]> = rows
        .chunks(2)
        .filter(|pair| pair[1]["status"] == "ok")
        .map(|pair| [0, 1].map(|side| number(&pair[side], "log_likelihood")))
        .collect();
    let [sound, frail] =
        [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<f64>() / pairs.len() as f64);
    let one_over_all =
        number(&rows[2], "log_likelihood") / crate::desk::mean(&rows, "sound", "log_likelihood");

    let cells = csv(&desk, "t.csv");
    for (cell, expected) in cells.iter().zip([frail - sound, sound / frail, one_over_all]) {
        assert!((cell["value"].parse::<f64>().unwrap() - expected).abs() < 1e-10, "{cell:?}");
    }
    for cell in &cells[..2] {
        assert_eq!([&cell["replicates"], &cell["failed"]], ["10", "10"]);
    }
    assert!(printed.contains("1 reproduced"), "{printed}");
    assert!(desk.read("results/report.html").contains("<small>n = 10, 10 failed"));
}
