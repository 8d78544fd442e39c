//! Tables in the forms that spreadsheets and data frames give them, through `decode`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::desk::{Desk, printed};

/// Two Gaussian units, so that any number is a value.
const MODEL: &str = "bin_width = 0.05
initial.mean = [0.0]
dynamics = { transition = [[0.9]], noise = [[0.1]] }
observation = { family = 'gaussian', baseline = [1.0, 2.0], tuning = [[1.0], [-0.5]], variance = 1.0 }";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("model.toml", MODEL);
    desk
}

fn decode(file: &str) -> String {
    format!("decode {file} --model model.toml --method lgf1 --ignore comment")
}

/// The estimates and the warnings.
fn decoded(table: &str) -> (String, String) {
    let desk = desk();
    desk.write("t.csv", table);
    desk.succeeds(&decode("t.csv"))
}

#[test]
fn every_row_is_decoded_or_accounted_for() {
    let (plain, _) = decoded("trial,a,b\nx,1,2\nx,,1\ny,1,1\n");
    let (marked, warnings) = decoded("trial,a,b\n#1,1,2\n#1,,1\ny,1,1\n");
    assert_eq!((marked, warnings), (plain.replace(",x", ",#1"), String::new()));
    let (broken, _) = decoded("trial,a,b,comment\nx,1,2,\"two\nlines\"\nx,,1,\ny,1,1,\n");
    assert_eq!(broken, plain);

    let (noted, warnings) = decoded("# Monday\ntrial,a,b\nx,1,2\nx,#N/A,1\n# a pause\ny,1,1\n");
    assert_eq!(noted, plain);
    let expected = "warning: Left out line 1 of t.csv as a title or comment above the header.
warning: Left out line 5 of t.csv as a comment.
warning: Read the error cell `#N/A` in column `a`, line 4 of t.csv as missing.\n";
    assert_eq!(warnings, expected);

    let desk = desk();
    desk.write("t.csv", "a,b\n1,2\n#VALUE!,1\n1,1\n");
    desk.refuses(&decode("t.csv"), &["t.csv, line 3, column `a`: `#VALUE!` is a spreadsheet's"]);
}

#[test]
fn a_name_like_a_formula_stays_text_in_csv_and_is_untouched_in_parquet() {
    let names = ["+x", "'+x", "-y", "=1+1", "-inf", "-90", "'tis"];
    let desk = desk();
    desk.write(
        "t.csv",
        "trial,a,b\n".to_owned() + &names.map(|name| format!("{name},1,2\n")).concat(),
    );
    let (text, _) = desk.succeeds(&decode("t.csv"));
    let written: Vec<_> = text.lines().skip(1).filter_map(|line| line.rsplit(',').next()).collect();
    assert_eq!(written, ["'+x", "''+x", "'-y", "'=1+1", "'-inf", "-90", "'tis"]);
    desk.succeeds(&format!("{} --out out.parquet", decode("t.csv")));
    assert!(desk.rows("out.parquet").iter().map(|row| row["trial"].as_str()).eq(names.map(Some)));
}

#[test]
fn standard_input_gets_its_answers_and_warnings_at_once() {
    let desk = desk();
    let mut command = desk.command(&decode("-"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut answers =
        BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap).skip(1);
    let mut warnings = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    for (lines, trial, warning) in [
        ("trial,a,b,comment\n#1,1,2,\"two\nlines\"\n", ",#1", None),
        ("#2,#N/A,1,\n", ",#2", Some("`#N/A` in column `a`, line 4")),
        ("# a pause\n3,0,1,\"\"\r", ",3", Some("line 5 of standard input as a comment")),
    ] {
        input.write_all(lines.as_bytes()).unwrap();
        assert!(answers.next().unwrap().ends_with(trial));
        assert!(warning.is_none_or(|part| warnings.next().unwrap().contains(part)));
    }
    input.write_all(b"# the end\n").unwrap();
    drop(input);
    assert!(warnings.next().unwrap().contains("line 7") && child.wait().unwrap().success());
}

/// Unchecked, these abort the program, print a panic or lose rows.
#[test]
fn damaged_parquet_is_refused_in_one_line() {
    let desk = desk();
    for (name, reason) in [
        ("page-size", "column `a`: a page's header is impossible"),
        ("dictionary-size", "column `a`: a page claims more values than it can have"),
        ("delta-count", "column `trial`: a page claims more values than it can have"),
        ("negative-offset", "its place or size is impossible"),
        ("decoder-panic", "its pages cannot be decoded"),
        ("row-count", "its groups do not add up to its number of rows"),
    ] {
        let path = format!("{}/tests/samples/damaged/{name}.parquet", env!("CARGO_MANIFEST_DIR"));
        desk.write("t.parquet", std::fs::read(path).unwrap());
        let expected = format!(
            "error: t.parquet: is cut off, damaged or not Parquet ({reason}); write it again\n"
        );
        assert_eq!(desk.exits(2, &decode("t.parquet")).1, expected);
    }
}

#[test]
fn gaps_in_time_cannot_fill_the_memory() {
    let desk = desk();
    let rows = (0..4000_u64).map(|row| format!("{},1,2\n", row / 2 * 900_000 + row % 2));
    desk.write("t.csv", "bin,a,b\n".to_owned() + &rows.collect::<String>());
    desk.refuses(&decode("t.csv"), &["t.csv, with its gaps in time", "the limits are"]);
}

#[test]
#[ignore = "needs Python with pyarrow, pandas, Polars and DuckDB"]
fn python_pyarrow_reads_the_same_from_every_type_of_column() {
    let desk = desk();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/write_types.py");
    let mut python = Command::new(std::env::var_os("LGF_PYTHON").unwrap_or("python3".into()));
    printed(0, python.args([script, "twins"]).arg(desk.path("")).output().unwrap());
    let files = std::fs::read_dir(desk.path("")).unwrap().map(|file| file.unwrap().file_name());
    let stems: Vec<_> =
        files.filter_map(|name| Some(name.to_str()?.strip_suffix(".csv")?.to_owned())).collect();
    assert!(stems.len() > 60);
    for stem in stems {
        // The filter starts again with each trial, so the estimates show which names are equal.
        let compared = if stem.ends_with("-trial") { 2 } else { 3 };
        let [typed, plain] = ["parquet", "csv"].map(|format| {
            let (estimates, _) = desk.succeeds(&decode(&format!("{stem}.{format}")));
            let lines = estimates.lines().map(|line| line.split(',').take(compared).collect());
            lines.collect::<Vec<String>>()
        });
        assert_eq!(typed, plain, "{stem}");
    }
}
