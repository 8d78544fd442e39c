//! `decode` and `simulate` on formula models.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::desk::{Desk, Row, number};

pub const MODELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/models");

/// A random walk, seen with an offset.
pub const SHIFTED: &str = "inputs = ['u']

[states.x]
initial = '0'
next = 'normal(x, 1)'

[observations]
y = 'normal(x + u, 1)'
";

const DECODE: &str = "decode data.csv --model model.toml --method lgf1";

fn desk_with(model: &str, data: &str) -> Desk {
    let desk = Desk::new();
    desk.write("model.toml", model);
    desk.write("data.csv", data);
    desk
}

fn without_inputs() -> String {
    SHIFTED.replace("inputs = ['u']", "").replace(" + u", "")
}

/// Checks the first column against Kalman's recursion for [`SHIFTED`], given each y - u.
fn assert_filtered(printed: &str, trials: &[&[Option<f64>]]) {
    let mut expected = Vec::new();
    for trial in trials {
        let (mut mean, mut variance) = (0.0, 0.0);
        for residual in *trial {
            variance += 1.0;
            if let Some(residual) = residual {
                variance /= variance + 1.0;
                mean += variance * (residual - mean);
            }
            expected.push(mean);
        }
    }
    let first = |line: &str| line.split(',').next().unwrap().parse::<f64>().unwrap();
    let found: Vec<f64> = printed.lines().skip(1).map(first).collect();
    let agree = found.iter().zip(&expected).all(|(found, mean)| (found - mean).abs() < 1e-9);
    assert!(agree && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[test]
fn columns_are_matched_by_name_and_the_others_left_alone() {
    let desk = desk_with(SHIFTED, "year,U,remark,y\n1990,1,dry,3\n1991,5,wet,\n1992,-1,dry,0\n");
    let (printed, warnings) = desk.succeeds(DECODE);
    assert_filtered(&printed, &[&[Some(2.0), None, Some(1.0)]]);
    assert_eq!(warnings, "");

    for (data, parts) in [
        ("u,y\n1,2\n,3\n", &["data.csv, line 3, column `u`", "an input"][..]),
        ("v,y\n1,2\n", &["input `u`", "it has: v, y"]),
        ("u,z\n1,2\n", &["observation `y`"]),
        ("u,y\n1,2\n1,inf\n", &["line 3, column `y`"]),
    ] {
        desk.write("data.csv", data);
        desk.refuses(DECODE, parts);
    }
}

#[test]
fn a_blank_line_in_one_column_is_a_missing_row() {
    for gap in ["", " ", "NA", "\"\""] {
        let desk = desk_with(&without_inputs(), &format!("y\r\n{gap}\r\n2\r\n{gap}\r\n1\r\n"));
        assert_filtered(&desk.succeeds(DECODE).0, &[&[None, Some(2.0), None, Some(1.0)]]);
    }
}

#[test]
fn a_name_of_the_models_has_no_other_role() {
    let model = SHIFTED.replace("'u'", "'time'").replace("+ u", "+ time").replace("y =", "trial =");
    let (printed, warnings) = desk_with(&model, "trial,time\n3,1\n9,8\n3,2\n").succeeds(DECODE);
    assert_filtered(&printed, &[&[Some(2.0), Some(1.0), Some(1.0)]]);
    assert!(!printed.contains("trial") && warnings.is_empty(), "{printed}{warnings}");
}

#[test]
fn trials_start_again_and_times_are_only_passed_on() {
    let model = without_inputs().replace("y = 'normal(x,", "y = 'normal(x + t,");
    let desk = desk_with(&model, "trial,time,y\na,1871,3\na,1872,3\nb,1871,5\nb,1872,2\n");
    let (printed, warnings) = desk.succeeds(DECODE);
    assert_filtered(&printed, &[&[Some(2.0), Some(1.0)], &[Some(4.0), Some(0.0)]]);
    assert!(printed.ends_with(",b,1872\n") && warnings.is_empty(), "{printed}{warnings}");

    desk.write("data.csv", "time,y\n1,1\n2,2\n4,3\n");
    let (printed, warnings) = desk.succeeds(DECODE);
    assert_filtered(&printed, &[&[Some(0.0); 3]]);
    assert!(warnings.starts_with("warning: data.csv, line 4, column `time`"), "{warnings}");
    desk.write("data.csv", "time,y\n2020-01-01,1\n2020-02-01,2\n");
    assert!(!desk.succeeds(DECODE).0.contains("time"));
}

#[test]
fn each_line_of_a_stream_is_answered_with_its_inputs() {
    let desk = desk_with(SHIFTED, "");
    let mut command = desk.command("decode - --model model.toml --method lgf1");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap());
    let mut printed = String::new();
    for (text, answers) in [("y,u\n3,1\n", 2), (",7\n", 1), ("0,-1\n", 1)] {
        input.write_all(text.as_bytes()).unwrap();
        (0..answers).for_each(|_| assert!(output.read_line(&mut printed).unwrap() > 0));
    }
    assert_filtered(&printed, &[&[Some(2.0), None, Some(1.0)]]);
    input.write_all(b"1,\n").unwrap();
    let ended = child.wait_with_output().unwrap();
    assert_eq!(ended.status.code(), Some(2));
    assert!(String::from_utf8(ended.stderr).unwrap().contains("line 5, column `u`"));
}

#[test]
fn parquet_is_read_and_written() {
    // The estimates of one model are the observations and inputs of another.
    let desk = desk_with(SHIFTED, "y,u\n3,1\n0,-1\n");
    desk.succeeds(&format!("{DECODE} --out first.parquet"));
    desk.write(
        "model.toml",
        SHIFTED.replace("'u'", "'sd_1'").replace("+ u", "+ sd_1").replace("y =", "mean_1 ="),
    );
    let (printed, _) = desk.succeeds(&DECODE.replace("data.csv", "first.parquet"));
    let residual = |row: &Row| Some(number(row, "mean_1") - number(row, "sd_1"));
    assert_filtered(
        &printed,
        &[&desk.rows("first.parquet").iter().map(residual).collect::<Vec<_>>()],
    );
}

#[test]
fn the_van_drivers_decode_to_their_known_answers() {
    let desk = Desk::new();
    let case = format!("{MODELS}/van-drivers");
    desk.succeeds(&format!(
        "decode '{case}/data.csv' --model '{case}/model.toml' --method lgf1 --out out.csv"
    ));
    let [found, known] =
        ["out.csv", &format!("{case}/laplace.csv")].map(|name| desk.csv_rows(name));
    assert_eq!(found.len(), known.len());
    for (found, known) in found.iter().zip(&known) {
        let [found, known] =
            [&found["mean_1"], &known["lgf1_1"]].map(|cell| cell.parse::<f64>().unwrap());
        assert!((found - known).abs() < 1e-6, "{found} is not {known}");
    }
}

#[test]
fn what_is_simulated_with_inputs_can_be_decoded_as_it_is() {
    let desk = desk_with(SHIFTED, "day,u\nmon,100\ntue,-200\nwed,300\n");
    desk.refuses("simulate --model model.toml", &["--inputs", "(u)"]);
    desk.refuses("simulate --model model.toml --inputs data.csv --steps 4", &["at most 3"]);
    desk.succeeds("simulate --model model.toml --inputs data.csv");
    let rows = desk.csv_rows("simulated/counts.csv");
    let residuals: Vec<_> = (rows.iter().zip([100.0, -200.0, 300.0]))
        .map(|(row, u)| Some(row["y"].parse::<f64>().unwrap() - u))
        .collect();
    assert!(residuals.iter().flatten().all(|residual| residual.abs() < 10.0));
    let (printed, _) =
        desk.succeeds("decode simulated/counts.csv --model simulated/model.toml --method lgf1");
    assert_filtered(&printed, &[&residuals]);
    desk.refuses("simulate --model model.toml --inputs simulated/counts.csv", &["overwritten"]);
}

#[test]
fn a_bad_formula_is_bad_input_and_a_negative_sd_a_failure_with_its_step() {
    let desk = desk_with(SHIFTED, "y,u\n3,1\n0,-1\n");
    for (formula, part) in [
        ("norml(x, 1)", "`normal`"),
        ("normal(x +, 1)", "^"),
        ("normal(x)", "^"),
        ("normal(xx, 1)", "`x`"),
    ] {
        desk.write("model.toml", SHIFTED.replace("normal(x + u, 1)", formula));
        for command in [DECODE, "simulate --model model.toml --inputs data.csv"] {
            desk.refuses(command, &["model.toml, line 8, `observations.y`", "^", part]);
        }
    }
    desk.write("model.toml", SHIFTED.replace("normal(x + u, 1)", "normal(x, u)"));
    for command in [DECODE, "simulate --model model.toml --inputs data.csv"] {
        let (_, message) = desk.exits(1, command);
        assert!(message.contains("step 2") && message.contains("observations.y"), "{message}");
    }
}
