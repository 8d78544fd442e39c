//! `lgf decode` and `lgf simulate`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::cases::{Case, mise, read_cells};
use crate::desk::{Desk, number, printed};

pub fn desk_with(name: &str) -> (Desk, Case) {
    let (desk, case) = (Desk::new(), Case::read(name));
    ["model.toml", "counts.csv"]
        .iter()
        .for_each(|file| desk.write(file, std::fs::read(case.folder.join(file)).unwrap()));
    (desk, case)
}

pub const DECODE: &str = "decode counts.csv --model model.toml";

#[test]
fn every_output_has_the_librarys_numbers_to_the_last_bit() {
    let (desk, case) = desk_with("missing-counts");
    let expected = lgf::Decoder::new(&case.model, lgf::Lgf2::default())
        .smooth(true)
        .decode(&case.counts)
        .unwrap();
    let row = |step: usize| {
        let moments = expected.mean[step].iter().chain(&expected.sd[step]);
        moments.chain([&expected.non_gaussianity[step]]).copied().map(Some).collect()
    };
    let rows: Vec<Vec<Option<f64>>> = (0..expected.mean.len()).map(row).collect();
    let (text, _) =
        desk.succeeds(&format!("{DECODE} --method lgf2 --smooth --summary summary.json"));
    for file in ["out.csv", "new/out.parquet"] {
        desk.succeeds(&format!("{DECODE} --method lgf2 --smooth --out {file}"));
    }
    assert!(text.starts_with("mean_1,mean_2,") && text == desk.read("out.csv"));
    assert_eq!(read_cells(&desk.path("out.csv")), rows);
    assert!(mise(&expected.mean, &case.answer("lgf2-smoothed")) < 1e-14);
    assert!(
        desk.rows("new/out.parquet")
            .iter()
            .map(|row| row.values().map(|value| value.as_f64()).collect::<Vec<_>>())
            .eq(rows)
    );
    let summary: crate::desk::Row = serde_json::from_str(&desk.read("summary.json")).unwrap();
    assert!(
        number(&summary, "log_likelihood") == expected.log_likelihood
            && number(&summary, "seconds") > 0.0
    );
}

#[test]
fn every_method_gives_the_same_bits_on_any_threads_and_instructions() {
    let desk = Desk::new();
    desk.succeeds("simulate --set model.dimension=2 --set model.neurons=20 --steps 3 --out .");
    let mut sets = vec!["portable"];
    #[cfg(target_arch = "x86_64")]
    sets.extend(
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some("avx2"),
    );
    for method in [
        "lgf1 --smooth",
        "lgf2 --window 2",
        "lgf2 --set form=fully_exponential",
        "ekf",
        "bootstrap --particles 3e3",
        "guided --particles 3e3 --set proposal=student",
        "importance --particles 1024 --smooth",
        "quadrature --set reach=10",
    ] {
        let run = |threads: usize, set: &str| {
            let mut command =
                desk.command(&format!("{DECODE} --method {method} --threads {threads}"));
            printed(0, command.env("LGF_ISA", set).output().unwrap()).0
        };
        let fastest = run(1, "");
        assert!(
            fastest.lines().count() == 4 && sets.iter().all(|set| run(3, set) == fastest),
            "{method}"
        );
    }
}

#[test]
fn reordered_columns_and_skipped_bins_are_read_for_what_they_are() {
    let desk = Desk::new();
    desk.succeeds("simulate --set model.neurons=2 --out .");
    let decode = |counts: &str| {
        desk.write("counts.csv", counts);
        let (estimates, _) = desk.succeeds(&format!("{DECODE} --method lgf1"));
        estimates.lines().map(|line| line.split(',').take(12).collect()).collect::<Vec<String>>()
    };
    let plain = decode("n001,n002\n1,4\n,\n0,2\n");
    assert_eq!(decode("N002,n001\n4,1\n,\n2,0\n"), plain);
    assert_eq!(decode("bin,a,b\n7,1,4\n9,0,2\n"), plain);
    assert_eq!(decode("time (ms),a,b\n0,1,4\n,,\n60,0,2\n"), plain);
    for (counts, message) in [
        ("time,a,b\n0,1,4\n0.045,0,2\n", "0.03 apart"),
        ("trial,a,b\n1,0,0\n2,0,0\n1,0,0\n", "earlier trial"),
    ] {
        desk.write("counts.csv", counts);
        desk.refuses(&format!("{DECODE} --method lgf1"), &["counts.csv, line", message]);
    }
}

#[test]
fn a_collapse_is_a_warning_that_names_the_step() {
    let (desk, case) = desk_with("artefact-burst");
    let burst = case.counts.iter().position(|bin| bin.contains(&Some(5000.0))).unwrap() + 1;
    let (out, warning) = desk.succeeds(&format!("{DECODE} --method bootstrap"));
    assert!(
        warning.contains(&format!("collapsed at step {burst} "))
            && out.lines().next().unwrap().ends_with(",ess"),
        "{warning}"
    );
}

#[test]
fn standard_input_is_answered_a_bin_at_a_time() {
    let (desk, _) = desk_with("missing-counts");
    let (whole, _) = desk.succeeds(&format!("{DECODE} --method lgf1"));
    let mut child = desk
        .command("decode - --model model.toml --method lgf1")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut answers) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut expected = whole.lines();
    for (index, line) in desk.read("counts.csv").lines().enumerate() {
        write!(input, "{line}\r\n").unwrap();
        // The header comes with the first answer.
        for _ in 0..[0, 2, 1][index.min(2)] {
            assert_eq!(answers.next().unwrap().unwrap(), expected.next().unwrap());
        }
    }
    drop(input);
    assert!(child.wait().unwrap().success() && expected.next().is_none());
}

#[test]
fn an_exported_replicate_decodes_to_its_row_of_the_results() {
    let desk = Desk::with_spec(
        "name = 'a'\nreplicates = 3\nmodel.missing = 0.1\ngrid.gamma = [200, 900]\nmethods = [{ method = 'lgf2' }]",
    );
    desk.succeeds("run spec.toml");
    desk.refuses("simulate spec.toml", &["2 cells"]);
    desk.succeeds("simulate spec.toml --set grid.gamma=900 --replicate 2 --out .");
    desk.succeeds(&format!("{DECODE} --method lgf2 --out out.csv"));
    let series = |file| {
        read_cells(&desk.path(file))
            .iter()
            .map(|row| row[..6].iter().map(|x| x.unwrap()).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let row = &desk.rows("results/a/results.parquet")[4];
    assert!((number(row, "gamma") - 900.0).abs() < 1e-9 && row["replicate"] == 2);
    assert_eq!(mise(&series("out.csv"), &series("states.csv")), number(row, "mise_state"));
}
