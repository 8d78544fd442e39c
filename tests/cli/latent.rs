//! `lgf fit --latent`.

use crate::desk::Desk;

const FIT: &str = "fit data/counts.csv --latent 2 --set bin_width=0.03 --out fitted.toml";

/// With the paper's model of 20 units in `data/`, and so many of its bins.
fn simulated(bins: usize) -> Desk {
    let desk = Desk::new();
    desk.succeeds(&format!(
        "simulate --set model.dimension=2 --set model.neurons=20 --steps {bins} --out data"
    ));
    desk
}

fn log_likelihood(desk: &Desk, counts: &str, model: &str) -> f64 {
    desk.succeeds(&format!(
        "decode {counts} --model {model} --method lgf2 --out states.csv --summary summary.json"
    ));
    let summary: serde_json::Value = serde_json::from_str(&desk.read("summary.json")).unwrap();
    summary["log_likelihood"].as_f64().unwrap()
}

/// The log-likelihood for each bin that a fit printed for the `bins`.
fn printed_score(out: &str, bins: &str) -> f64 {
    let (_, rest) = out.split_once(&format!("{bins}: ")).unwrap_or_else(|| panic!("{out}"));
    rest.split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn a_fitted_model_is_nearly_as_good_as_the_true_one_on_fresh_counts() {
    let desk = simulated(2000);
    let (out, _) = desk.succeeds(FIT);
    assert!(out.contains("20 units and 2 hidden coordinates; EM converged"), "{out}");
    desk.succeeds("simulate --model data/model.toml --steps 3000 --seed 2 --out fresh");
    let [truth, fitted] = ["data/model.toml", "fitted.toml"]
        .map(|model| log_likelihood(&desk, "fresh/counts.csv", model) / 3000.0);
    assert!(truth - fitted < 0.04, "{truth} against {fitted}");
}

#[test]
fn held_out_bins_are_scored_as_decode_would_and_have_no_say_in_the_model() {
    let desk = simulated(400);
    let (out, _) = desk.succeeds(&format!("{FIT} --set train_share=0.75 --threads 2"));
    let model = desk.read("fitted.toml");

    let table = desk.read("data/counts.csv");
    let lines: Vec<&str> = table.lines().collect();
    desk.write("data/counts.csv", lines[..=300].join("\n"));
    desk.write("rest.csv", [&lines[..1], &lines[301..]].concat().join("\n"));
    let expected = log_likelihood(&desk, "rest.csv", "fitted.toml") / 100.0;
    assert!((printed_score(&out, "100 held-out bins") - expected).abs() < 1e-4, "{out}");
    desk.succeeds(&format!("{FIT} --threads 1"));
    assert_eq!(desk.read("fitted.toml"), model);
}

#[test]
fn decode_reads_a_file_by_the_keys_that_its_fit_was_given() {
    let desk = Desk::new();
    let spike = |k: usize| format!("u{},{}\n", k * k % 7, k * 13 + k * k % 11);
    desk.write("spikes.csv", "who,when\n".to_owned() + &(0..300).map(spike).collect::<String>());
    desk.succeeds(
        "fit spikes.csv --latent 1 --set spike_unit_column=who --set spike_time_column=when \
         --set time_unit=ms --set bin_width=0.1 --out fitted.toml",
    );
    assert!(desk.read("fitted.toml").contains(r#"units = ["u0", "u1", "u2", "u4"]"#));
    desk.succeeds("decode spikes.csv --model fitted.toml --method lgf1 --out states.csv");
    assert_eq!(desk.csv_rows("states.csv").len(), 39);
}

#[test]
fn a_fit_that_is_cut_short_says_so_and_keeps_its_work() {
    let desk = simulated(200);
    let (out, errors) = desk.succeeds(&format!("{FIT} --set max_iterations=2"));
    assert!(out.contains("did not converge") && errors.contains("warning: EM did not converge"));
    assert!(log_likelihood(&desk, "data/counts.csv", "fitted.toml") < 0.0);
}

#[test]
fn what_cannot_be_fitted_is_refused() {
    let desk = simulated(50);
    let with = |key: &str| format!("{FIT} --set {key}");
    desk.refuses(&with("max_lag=2"), &["--set max_lag", "means nothing with --latent"]);
    desk.refuses(&with("max_iteration=2"), &["the nearest is `max_iterations`"]);
    desk.refuses(&with("ridge=-1"), &["--set ridge"]);
    desk.refuses(&with("train_share=0.001"), &["no bin left to train on"]);
    desk.refuses(&FIT.replace("latent 2", "latent 0"), &["--latent: is 0"]);
    desk.refuses(&FIT.replace("latent 2", "latent 21"), &["--latent: is 21", "at most"]);
    desk.refuses(&FIT.replace("fitted.toml", "data/counts.csv"), &["data/counts.csv"]);
    desk.write("data/counts.csv", "a,b\n1,0\n2,0.5\n");
    desk.refuses(FIT, &["line 3, column `b`", "whole number"]);
    desk.refuses(&FIT.replace("--set bin_width=0.03", ""), &["give `bin_width`"]);
    assert!(!desk.path("fitted.toml").exists());
}

#[test]
fn sessions_with_no_unit_in_common_get_a_warning() {
    let desk = simulated(400);
    let table = desk.read("data/counts.csv");
    for shared in [0, 1] {
        let row = |(row, line): (usize, &str)| {
            let seen = if row == 0 {
                0..20
            } else if row <= 200 {
                0..10 + shared
            } else {
                10..20
            };
            let cells = (0..).zip(line.split(','));
            Vec::from_iter(cells.map(|(unit, cell)| if seen.contains(&unit) { cell } else { "NA" }))
                .join(",")
                + "\n"
        };
        desk.write("data/counts.csv", String::from_iter(table.lines().enumerate().map(row)));
        let (_, notes) = desk.succeeds(FIT);
        assert_eq!(notes.contains("warning: The units fall into 2 groups"), shared == 0, "{notes}");
    }
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_fit() {
    let desk = simulated(50);
    for (out, fault) in [("data", "is a folder"), ("data/counts.csv/a/b.toml", "is a file")] {
        let (_, notes) = desk.exits(2, &FIT.replace("fitted.toml", out));
        assert!(notes.starts_with("error: data") && notes.contains(fault), "{notes}");
    }
}
