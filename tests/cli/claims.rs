//! Queries, and the verdicts on claims.

use crate::desk::{Desk, number};
use crate::report::csv;
use crate::run::{RESULTS, SWEEP};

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
