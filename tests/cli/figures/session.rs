//! The picture of the session, which every study on a recording gets.

use parquet::file::writer::SerializedFileWriter;

use super::picture::Picture;
use crate::desk::{Desk, Row, number};

const SPEC: &str = "name = 'r'
methods = [{ method = 'pva' }]
figures = [{ name = 'f', x = 'label', y = 'seconds' }]
[recording]
penalty = 1
max_lag = 0
";
const INK: [u8; 3] = [0x33; 3];

fn series(desk: &Desk, quantity: &str, name: &str) -> Vec<Row> {
    let mut rows = desk.rows("results/r/session.parquet");
    rows.retain(|row| row["quantity"] == quantity && row["name"] == name);
    rows
}

/// The integral of a series over time.
fn total(rows: &[Row]) -> f64 {
    let area = |row: &Row| number(row, "value") * (number(row, "stop") - number(row, "start"));
    rows.iter().filter(|row| !row["value"].is_null()).map(area).sum()
}

fn assert_uses(desk: &Desk, seconds: [f64; 4]) {
    for (name, expected) in ["training", "test", "no_position", "left_out"].into_iter().zip(seconds)
    {
        let found = total(&series(desk, "share", name));
        assert!((found - expected).abs() < 0.05, "{name}: {found}");
    }
}

#[test]
fn a_jump_of_one_sample_a_frozen_stretch_and_what_was_left_out_are_all_in_it() {
    let keys = "path = 'spikes.csv'\npositions = 'x.csv'\ntrials = 'trials.csv'\n\
        bin_width = 0.5\ntime_span = [1000, 1500]";
    let desk = Desk::with_spec(&format!("{SPEC}{keys}"));
    let sample = |sample: usize| {
        let time = 1000.0 + sample as f64 / 20.0;
        match sample {
            333 => format!("{time},9\n"),
            2000..2100 => format!("{time},\n"),
            _ => format!("{time},{}\n", time.min(1520.0).sin()),
        }
    };
    desk.write("x.csv", "time,x\n".to_owned() + &String::from_iter((0..=12_000).map(sample)));
    // Two units take turns, 4 times a second each, and stop at 1550 s.
    let spike = |spike: usize| format!("{},{}\n", spike % 2, 1000.01 + spike as f64 / 8.0);
    desk.write("spikes.csv", "unit,time\n".to_owned() + &String::from_iter((0..4400).map(spike)));
    let trial = |trial: usize| format!("{},{}\n", 1000 + 50 * trial, 1030 + 50 * trial);
    desk.write("trials.csv", "start,stop\n".to_owned() + &String::from_iter((0..12).map(trial)));
    desk.succeeds("run spec.toml");

    assert_uses(&desk, [145.0, 150.0, 5.0, 300.0]);
    let x = series(&desk, "position", "x");
    let within = |row: &&Row, from, to| number(row, "start") >= from && number(row, "stop") <= to;
    assert!(x.len() == 600 && x[16]["greatest"] == 9.0 && x[0]["end_to_end"] == false);
    assert_eq!(x.iter().filter(|row| row["value"].is_null()).count(), 5);
    let frozen = x.iter().filter(|row| within(row, 1520.0, 1600.0));
    assert_eq!(frozen.filter(|row| row["least"] == row["greatest"]).count(), 80);
    let rates = series(&desk, "rate", "all");
    assert!(rates[..550].iter().all(|row| row["value"] == 4.0));
    assert!(rates[550..].iter().all(|row| row["value"] == 0.0));
    assert_eq!(total(&series(&desk, "unit_rate", "1")), 2200.0);

    let picture = Picture::read(&desk, "r/overview");
    picture.assert_legible("overview");
    let words = ["Trained on", "Tested on", "No position", "Left out", "Position x", "Time (s)"];
    assert!(words.iter().all(|text| picture.has(text)) && !picture.has("Position y"));
    // The tracking breaks at its gap, and only the jump is far above the rest.
    let [before, after] = picture.filled(INK)[..] else { panic!("not two stretches") };
    assert!((before.bounds.height() / after.bounds.height() - 5.0).abs() < 0.1);
    let page = desk.read("results/report.html");
    assert!(page.find("experiment-r:overview").unwrap() < page.find("experiment-r:f").unwrap());
}

/// Four trials of ten bins of 0.1 s, in one of which a row is missing.
fn table(start_of: impl Fn(usize) -> usize) -> Desk {
    let desk = Desk::with_spec(&format!("{SPEC}path = 'bins.csv'"));
    let row = |row: usize| {
        let time = (10 * start_of(row / 10) + row % 10) as f64 / 10.0;
        format!("{},{time},{},{},{}\n", row / 10, (row as f64).sin(), row % 3, row * row % 5)
    };
    let rows = (0..40).filter(|&row| row != 35).map(row);
    desk.write("bins.csv", "trial,time,x,a,b\n".to_owned() + &String::from_iter(rows));
    desk
}

#[test]
fn a_tables_trials_keep_their_clock_or_are_laid_end_to_end() {
    let on_one_clock = table(|trial| 100 + 3 * trial);
    on_one_clock.succeeds("run spec.toml");
    assert_uses(&on_one_clock, [2.0, 1.9, 0.1, 6.0]);
    assert_eq!(series(&on_one_clock, "position", "x")[0]["start"], 100.0);

    let restarting = table(|_| 0);
    restarting.succeeds("run spec.toml");
    assert_uses(&restarting, [2.0, 1.9, 0.1, 0.0]);
    assert!(
        Picture::read(&restarting, "r/overview").has("Time with the trials laid end to end (s)")
    );
    let spikes: usize = (0..40).filter(|&row| row != 35).map(|row| row % 3 + row * row % 5).sum();
    assert!((2.0 * total(&series(&restarting, "rate", "all")) - spikes as f64).abs() < 1e-9);
}

#[test]
fn it_takes_no_name_of_the_users_and_results_without_it_still_draw() {
    let desk = table(|_| 0);
    desk.succeeds("run spec.toml --set figures.0.name=overview");
    assert!(Picture::read(&desk, "r/overview-of-session").has("Trained on"));

    for file in ["session.parquet", "resolved-spec.toml"] {
        std::fs::remove_file(desk.path("results/r").join(file)).unwrap();
    }
    desk.succeeds("report");
    assert!(!Picture::read(&desk, "r/overview").has("Trained on"));
    assert!(!desk.path("results/r/overview-of-session.svg").exists());

    // A Parquet file that lgf did not write as a result stands for the user's own recording.
    let own = desk.path("results/r/session.parquet");
    let schema = parquet::schema::parser::parse_message_type("message m { required int64 n; }");
    let file = std::fs::File::create(&own).unwrap();
    let writer = SerializedFileWriter::new(file, schema.unwrap().into(), Default::default());
    writer.unwrap().close().unwrap();
    let before = std::fs::read(&own).unwrap();
    desk.refuses("run spec.toml", &["session.parquet", "would be overwritten"]);
    desk.write("spec.toml", "name = 'r'\nreplicates = 1\nmethods = [{ method = 'lgf1' }]");
    desk.succeeds("run spec.toml");
    assert_eq!(std::fs::read(&own).unwrap(), before);
}
