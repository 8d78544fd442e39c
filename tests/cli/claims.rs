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
            "at_least = 1e-12",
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
    let slope_below_zero = claim("slope = 'gamma_target'").replace("seconds", "log_likelihood");
    assert!(run(1, &slope_below_zero).contains("its results give no finite value"));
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

    let row = "{ label = 'a', expected = { 1 = 1, 510 = 1 } }";
    let table =
        format!("name = 't', y = 'steps', columns_by = 'steps', factor = 2, rows = [{row}]");
    desk.write("spec.toml", format!("{grid}\ntables = [{{ {table} }}]"));
    assert!(desk.exits(1, "run spec.toml --check").0.contains("1 reproduced, 1 differs"));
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

fn value(cell: &std::collections::HashMap<String, String>, column: &str) -> f64 {
    cell[column].parse().unwrap()
}

/// The verdict on one claim about a spec, and whether `--check` passes.
fn verdict(desk: &Desk, spec: &str, claim: &str) -> (String, bool) {
    desk.write("spec.toml", format!("{spec}\n[[claims]]\ntext = 'a'\n{claim}"));
    let (printed, _) = desk.succeeds("run spec.toml");
    let counts = printed.lines().find(|line| line.contains(" not tested, ")).unwrap();
    let mut counts = counts.split_once(": ").unwrap().1.split(", ");
    let words = counts.find_map(|count| count.strip_prefix("1 ")).unwrap();
    let passes = desk.command("report results --check").output().unwrap().status.success();
    (words.to_owned(), passes)
}

const TEN: &str = "name = 'sweep'\nmodel = { dimension = 1, steps = 5, neurons = 20 }\nreference.method = 'quadrature'\nmethods = [{ method = 'lgf1' }, { method = 'no_spikes' }]\nfigures = []\ntables = [{ name = 't', y = 'mise_state' }]";

#[test]
fn a_verdict_needs_the_whole_interval_on_its_side() {
    let desk = Desk::with_spec(TEN);
    desk.succeeds("run spec.toml");
    let rows = desk.rows(RESULTS);
    let errors =
        rows.iter().filter(|row| row["method"] == "lgf1").map(|row| number(row, "mise_state"));
    let errors = ndarray::Array1::from_iter(errors);
    let mean = errors.mean().unwrap();
    let factor = (2.2622 * errors.std(1.0) / 10f64.sqrt() / mean).exp();
    let cell = &csv(&desk, "t.csv")[0];
    assert!((value(cell, "lower") * factor / mean - 1.0).abs() < 1e-4);
    assert!((value(cell, "upper") / factor / mean - 1.0).abs() < 1e-4);

    let cases = [
        (0.99 * mean / factor, "", "reproduced", true),
        (1.01 * mean / factor, "", "inconclusive", true),
        (0.99 * mean * factor, "", "inconclusive", true),
        (1.01 * mean * factor, "", "differs", false),
        (1.01 * mean * factor, "kind = 'timing'", "unlike", true),
    ];
    for (bound, kind, words, passes) in cases {
        let claim = format!(
            "value = {{ y = 'mise_state', where.method = 'lgf1' }}\nat_least = {bound:e}\n{kind}"
        );
        assert_eq!(verdict(&desk, TEN, &claim), (words.to_owned(), passes), "{claim}");
    }
}

#[test]
fn a_poor_reference_excuses_only_what_its_error_could_explain() {
    let desk = Desk::new();
    // The first reference is noisy, and the second so poor that it warns.
    for (particles, warns) in [(3000, false), (20, true)] {
        let spec = format!(
            "name = 'sweep'\nreplicates = 4\nmodel = {{ dimension = 2, steps = 10 }}\nmethods = [{{ method = 'lgf2' }}]\n\
             reference = {{ method = 'bootstrap', particles = {particles}, runs = 4 }}\ntables = [{{ name = 't', y = 'mise_reference' }}]"
        );
        let cases = [
            ("value.y = 'mise_reference'\nexpected = 1000\nfactor = 2", "differs"),
            ("value.y = 'mise_reference'\nat_most = 1000", "reproduced"),
            ("value.y = 'mise_reference'\nat_most = 1e-9", "limited by the reference"),
            ("value = { y = 'mise_reference', over.y = 'mise_state' }\nat_least = 1e4", "differs"),
            (
                "value = { y = 'mise_state', over.y = 'mise_reference' }\nat_least = 1e9",
                "limited by the reference",
            ),
            (
                "value = { y = 'mise_state', minus.y = 'mise_reference' }\nat_least = 1000",
                "differs",
            ),
        ];
        for (claim, words) in cases {
            assert_eq!(verdict(&desk, &spec, claim).0, words, "{particles}: {claim}");
        }
        assert_eq!(desk.rows(RESULTS).iter().any(|row| row["reference_in_doubt"] == true), warns);
    }
}

#[test]
fn a_match_beyond_the_curve_is_marked_and_has_a_positive_interval() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 5\nmodel = { dimension = 1, steps = 10, gamma = 10000 }\nreference.method = 'quadrature'\n\
         methods = [{ method = 'lgf2' }, { method = 'bootstrap', particles = [100, 1000] }, { method = 'bootstrap', particles = 300, label = 'between' }]\n\
         [[tables]]\nname = 't'\nwhere.label = ['LGF-2', 'between']\ncolumns = [{ y = 'particles', matched_by.label = 'Bootstrap PF' }]",
    );
    let (printed, _) = desk.succeeds("run spec.toml");
    let cells = csv(&desk, "t.csv");
    assert_eq!([&cells[0]["extrapolated"], &cells[1]["extrapolated"]], ["true", "false"]);
    let [lower, middle, upper] = ["lower", "value", "upper"].map(|column| value(&cells[0], column));
    assert!(0.0 < lower && lower < middle && (lower * upper / middle / middle - 1.0).abs() < 1e-9);
    let line = printed.lines().find(|line| line.starts_with("LGF-2")).unwrap();
    assert!(line.contains('‡') && line.contains(" to ") && !line.contains('±'), "{printed}");
}

#[test]
fn two_methods_are_compared_at_equal_options() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 3\nmodel = { dimension = 2, steps = 5, neurons = 20 }\n\
         methods = [{ method = ['bootstrap', 'guided'], particles = [100, 300] }]\n\
         [[tables]]\nname = 't'\ny = 'mise_state'\nrows_by = 'particles'\n\
         columns = [{ where.method = 'guided', minus.where.method = 'bootstrap' }, { where.method = 'guided', below.where.method = 'bootstrap' }, { where.method = 'guided', statistic = 'median' }]",
    );
    desk.succeeds("run spec.toml");
    let rows = desk.rows(RESULTS);
    let cells = csv(&desk, "t.csv");
    for (particles, cells) in [100, 300].into_iter().zip(cells.chunks(3)) {
        let [bootstrap, mut guided] = ["bootstrap", "guided"].map(|method| {
            let own =
                rows.iter().filter(|row| row["method"] == method && row["particles"] == particles);
            own.map(|row| number(row, "mise_state")).collect::<Vec<_>>()
        });
        let gaps: Vec<f64> = guided.iter().zip(&bootstrap).map(|(a, b)| a - b).collect();
        let wins = gaps.iter().filter(|gap| **gap < 0.0).count();
        guided.sort_by(f64::total_cmp);
        let expected = [gaps.iter().sum::<f64>() / 3.0, wins as f64 / 3.0, guided[1]];
        for (cell, expected) in cells.iter().zip(expected) {
            assert!((value(cell, "value") - expected).abs() < 1e-14, "{cell:?}");
        }
    }
}

#[test]
fn a_few_wins_out_of_a_few_do_not_prove_that_most_are_won() {
    let claim = "value = { y = 'mise_reference', where.method = 'lgf1', below.where.method = 'no_spikes' }\nat_least = 0.5";
    let desk = Desk::new();
    assert_eq!(verdict(&desk, TEN, claim).0, "reproduced");
    assert_eq!(verdict(&desk, &format!("replicates = 3\n{TEN}"), claim).0, "inconclusive");
}

#[test]
fn a_variant_is_named_by_its_options_and_keeps_its_label() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 1\nmodel = { dimension = 1, steps = 5 }\n\
         methods = [{ method = 'lgf2', window = 4 }, { method = 'lgf1', smooth = true }, { method = 'ekf' }, { method = 'bootstrap', particles = 50, label = 'mine' }]\n\
         tables = [{ name = 't', y = 'mise_state' }, { name = 'u', y = 'mise_state', where.label = 'LGF-2' }]",
    );
    desk.succeeds("run spec.toml");
    let names = |file| csv(&desk, file).iter().map(|cell| cell["row"].clone()).collect::<Vec<_>>();
    assert_eq!(names("t.csv"), ["LGF-2, window = 4", "LGF-1, smoothed", "EKF", "mine"]);
    assert_eq!(names("u.csv"), ["LGF-2, window = 4"]);
    assert_eq!(desk.rows(RESULTS)[0]["label"], "LGF-2");
}

#[test]
fn a_single_run_of_a_particle_filter_is_not_taken_for_exact() {
    let spec = "name = 'sweep'\nreplicates = 6\nmodel = { dimension = 2, steps = 5, neurons = 30 }\n\
        reference = { method = 'guided', particles = 5000 }\nmethods = [{ method = ['lgf1', 'lgf2', 'no_spikes'] }]\n\
        tables = [{ name = 't', y = 'mise_reference' }]";
    let desk = Desk::new();
    let ratio = "value = { y = 'mise_reference', where.method = 'lgf1', over.where.method = 'lgf2' }\nat_least = 1e4";
    assert_eq!(verdict(&desk, spec, ratio).0, "limited by the reference");
    // An error far above the best method's cannot be the reference's.
    let far_off = "value = { y = 'mise_reference', where.method = 'no_spikes' }\nat_least = 1e-3";
    assert_eq!(verdict(&desk, spec, far_off).0, "reproduced");
    let marks: Vec<_> =
        csv(&desk, "t.csv").iter().map(|cell| cell["limited_by_reference"].clone()).collect();
    assert_eq!(marks[1..], ["true", "false"]);
    assert!(desk.rows(RESULTS).iter().all(|row| row["reference_method"] == "guided"));
}

#[test]
fn a_claim_that_cannot_be_weighed_fails_the_check() {
    let desk = Desk::new();
    let of_lgf1 = "value = { y = 'mise_state', where.method = 'lgf1' }";
    let matched =
        |keys| format!("value = {{ y = 'seconds', where.method = 'lgf1', {keys} }}\nat_least = 0");
    let claims = [
        format!("{of_lgf1}\nat_least = nan"),
        format!("{of_lgf1}\nexpected = nan\nfactor = 2"),
        format!("{of_lgf1}\nexpected = nan\nwithin = 2"),
        format!("{of_lgf1}\nat_least = 2\nat_most = 1"),
        matched("matched_by.method = ['lgf1', 'no_spikes']"),
        matched("matched_by.method = 'no_spikes', slope = 'steps'"),
    ];
    for claim in claims {
        assert_eq!(verdict(&desk, TEN, &claim), ("not tested".to_owned(), false), "{claim}");
    }
    for (key, status) in [("LGF-2", 0), ("LGF-2, window = 4", 0), ("LGF2", 1)] {
        desk.write("spec.toml", format!(
            "name = 'sweep'\nreplicates = 1\nmodel.dimension = 1\nmethods = [{{ method = 'lgf2', window = 4 }}]\n\
             [[tables]]\nname = 't'\nrows_by = 'label'\nfactor = 2\ncolumns = [{{ y = 'steps', expected = {{ '{key}' = 30 }} }}]"
        ));
        let (printed, _) = desk.exits(status, "run spec.toml --check");
        assert_eq!(printed.contains("1 reproduced"), status == 0, "{printed}");
    }
}

#[test]
fn shares_that_agree_in_every_replicate_keep_an_interval() {
    let desk = Desk::new();
    let claims = [
        "value = { y = 'in_doubt', where.method = 'lgf1', minus.where.method = 'no_spikes' }\nexpected = 0\nwithin = 0.001",
        "value = { y = 'in_doubt', where.method = 'no_spikes', statistic = 'median' }\nat_most = 0.001",
    ];
    for claim in claims {
        assert_eq!(verdict(&desk, TEN, claim).0, "inconclusive", "{claim}");
    }
    let coverage = "value = { y = 'coverage', where.method = 'lgf1' }\nat_most = 1";
    assert_eq!(verdict(&desk, TEN, coverage).0, "reproduced");
}
