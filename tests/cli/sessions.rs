//! Whatever `fit` reads, `decode` reads too.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::desk::{Desk, mean, printed};

const DECODE: &str = "--model model.toml --method lgf1";
const BINS: usize = 240;

/// Three units' spikes in bins of 50 ms, from 100 s on, each a few milliseconds into its bin.
fn counts() -> Vec<[usize; 3]> {
    let mut random = Random::seed_from_u64(1);
    let mut counts: Vec<[usize; 3]> =
        (0..BINS).map(|_| [0; 3].map(|_| random.random_range(0..3))).collect();
    counts[0] = [1; 3];
    counts[BINS - 1] = [1; 3];
    counts
}

fn millisecond(bin: usize) -> usize {
    100_000 + 50 * bin
}

fn position(bin: usize) -> f64 {
    (0.2 * bin as f64).sin()
}

/// With the header's first columns, as `row` writes them for each bin.
fn table(header: &str, row: impl Fn(usize) -> String) -> String {
    let mut text = format!("{header},a,b,c\n");
    for (bin, [a, b, c]) in counts().into_iter().enumerate() {
        writeln!(text, "{},{a},{b},{c}", row(bin)).unwrap();
    }
    text
}

fn in_seconds() -> String {
    table("time,x", |bin| format!("{},{}", millisecond(bin) as f64 / 1e3, position(bin)))
}

/// Spike times and tracking, in samples of a 30 kHz clock.
fn write_session(desk: &Desk) {
    let mut spikes = "who,when\n".to_owned();
    let mut tracking = "time,x\n".to_owned();
    for (bin, counts) in counts().into_iter().enumerate() {
        for (unit, count) in ["a", "b", "c"].into_iter().zip(counts) {
            for spike in 0..count {
                writeln!(spikes, "{unit},{}", 30 * (millisecond(bin) + 7 * spike)).unwrap();
            }
        }
    }
    for bin in 0..=BINS {
        writeln!(tracking, "{},{}", 30 * millisecond(bin), position(bin)).unwrap();
    }
    desk.write("spikes.csv", spikes + "noise,3000001\n");
    desk.write("tracking.csv", tracking);
}

fn without_last_column(text: &str) -> Vec<&str> {
    text.lines().map(|line| line.rsplit_once(',').unwrap().0).collect()
}

#[test]
fn spike_times_decode_as_their_table_does_with_no_keys_and_no_positions() {
    let desk = Desk::new();
    write_session(&desk);
    desk.write("bins.csv", in_seconds());
    let keys = "--set positions=tracking.csv --set clock_rate=30000 --set bin_width=0.05 \
        --set spike_unit_column=who --set spike_time_column=when --set ignore_units=noise";
    desk.succeeds(&format!("fit spikes.csv {keys} --out model.toml"));
    let (expected, remarks) = desk.succeeds(&format!("decode bins.csv {DECODE}"));
    assert!(
        expected.lines().nth(2).unwrap().ends_with(",100.05") && remarks.is_empty(),
        "{remarks}"
    );
    for keys in ["", keys] {
        let (found, remarks) = desk.succeeds(&format!("decode spikes.csv {DECODE} {keys}"));
        assert!(found == expected && !remarks.contains("warning"), "{remarks}");
    }
    let mut piped = desk.command(&format!("decode - {DECODE}"));
    piped.stdin(std::fs::File::open(desk.path("spikes.csv")).unwrap());
    assert_eq!(printed(0, piped.output().unwrap()).0, expected);

    desk.write("trials.csv", "trial,start_s,stop_s\nlate,103.25,103.4\n");
    desk.succeeds(&format!("decode spikes.csv {DECODE} --set trials=trials.csv --out out.csv"));
    let rows = desk.csv_rows("out.csv");
    assert!(rows.iter().map(|row| &row["time"]).eq(["103.25", "103.3", "103.35"]));
    assert_eq!(rows[0]["trial"], "late");

    desk.refuses(
        &format!("decode spikes.csv {DECODE} --set bin_width=0.1"),
        &["--set bin_width", "0.05 s"],
    );
    desk.refuses(
        &format!("decode bins.csv {DECODE} --set sample_rate=5"),
        &["--set sample_rate", "applies only"],
    );
    desk.refuses(
        &format!("decode spikes.csv {DECODE} --set ignore_units=a"),
        &["unit `noise`", "the model lacks"],
    );
}

#[test]
fn a_model_remembers_its_tables_keys_and_they_never_stand_in_the_way() {
    let desk = Desk::new();
    let odd = |bin: usize| format!("{},{},{},{bin}", bin / 20, millisecond(bin), position(bin));
    desk.write("odd.csv", table("reach,clock,place,sync", odd));
    let plain = |bin: usize| format!("{},{}", bin / 20, millisecond(bin) as f64 / 1e3);
    desk.write("plain.csv", table("trial,time", plain));
    let keys = "--set trial_column=reach --set time_column=clock --set time_unit=ms --set position_columns=place";
    desk.succeeds(&format!("fit odd.csv {keys} --out model.toml"));

    let (expected, _) = desk.succeeds(&format!("decode plain.csv {DECODE}"));
    let (found, _) = desk.succeeds(&format!("decode odd.csv {DECODE}"));
    assert!(found.ends_with(",11,111950\n") && expected.ends_with(",11,111.95\n"));
    assert_eq!(without_last_column(&found), without_last_column(&expected));

    // The unit in a column's name is not taken for the model's, and so is never changed to fit.
    desk.write("misnamed.csv", table("trial,time_ms", plain));
    desk.refuses(&format!("decode misnamed.csv {DECODE}"), &["the model's bins are 50 apart"]);

    // A model that remembers nothing takes the same keys.
    let mut model: toml::Table = desk.read("model.toml").parse().unwrap();
    model.remove("recording").unwrap();
    desk.write("model.toml", model.to_string());
    desk.refuses(&format!("decode odd.csv {DECODE}"), &["column `reach`", "`trial_column`"]);
    assert_eq!(desk.succeeds(&format!("decode odd.csv {DECODE} {keys} --ignore sync")).0, found);

    let (chosen, _) =
        desk.succeeds(&format!("decode plain.csv {DECODE} --set trials_where.trial=11"));
    assert!(chosen.lines().count() == 21 && expected.ends_with(chosen.split_once('\n').unwrap().1));
}

#[test]
fn decode_takes_the_pauses_and_strays_that_fit_takes_and_warns_of_another_width() {
    let desk = Desk::new();
    let time = |bin: usize| 0.05 * bin as f64 + if bin < 100 { 0.0 } else { 0.37 };
    let row = |bin: usize| {
        if bin == 7 { "NA,0".to_owned() } else { format!("{},{}", time(bin), position(bin)) }
    };
    desk.write("paused.csv", table(",x", row));
    desk.succeeds("fit paused.csv --out model.toml");
    let (found, remarks) = desk.succeeds(&format!("decode paused.csv {DECODE}"));
    assert!(found.lines().count() == 1 + BINS + 7 && remarks.contains("warning: Left out 1 row"));

    desk.write("wider.csv", table("time", |bin| (0.055 * bin as f64).to_string()));
    let (_, remarks) = desk.succeeds(&format!("decode wider.csv {DECODE}"));
    assert!(remarks.contains("are 0.055 apart, but the model's bins are 0.05"), "{remarks}");
}

#[test]
fn decode_warns_of_silence_and_of_rates_as_fit_does() {
    let desk = Desk::new();
    desk.write("bins.csv", in_seconds());
    desk.succeeds("fit bins.csv --out model.toml");
    let warnings = |count: &dyn Fn(usize, usize) -> usize| {
        let row = |(bin, counts): (usize, [usize; 3])| {
            let [a, b, c] = counts.map(|own| count(bin, own));
            format!("{},{a},{b},{c}\n", millisecond(bin))
        };
        let rows: String = counts().into_iter().enumerate().map(row).collect();
        desk.write("later.csv", "time_ms,a,b,c\n".to_owned() + &rows);
        desk.succeeds("decode later.csv --model model.toml --method kalman").1
    };
    assert_eq!(warnings(&|_, own| own), "");
    assert!(
        warnings(&|bin, own| if bin < 120 { own + 1 } else { 0 })
            .contains("`time_span = [100, 106]`")
    );
    assert!(warnings(&|_, own| 5 * own).contains("a multiple of 5"));
}

#[test]
fn decode_is_not_silent_on_spikes_and_trials_of_different_clocks() {
    let desk = Desk::new();
    desk.write("bins.csv", in_seconds());
    desk.succeeds("fit bins.csv --out model.toml");
    write_session(&desk);
    let decode = format!(
        "decode spikes.csv {DECODE} --ignore noise --set spike_unit_column=who --set spike_time_column=when"
    );
    desk.write("trials.csv", "start_s,stop_s\n0,5\n5,10\n");
    let with_trials = format!("{decode} --set trials=trials.csv --set sample_rate=30000");
    desk.refuses(&with_trials, &["trials from 0 to 10 s", "one clock"]);
    for (rate, is_wrong) in [(30_000, false), (3_000, true), (300_000, true)] {
        let (_, remarks) = desk.succeeds(&format!("{decode} --set sample_rate={rate}"));
        assert_eq!(remarks.contains("where the model expects"), is_wrong, "{remarks}");
    }
    desk.write("restarts.csv", "unit,time,trial\na,0.1,1\nb,0.9,1\na,0.2,2\nc,0.8,2\n");
    desk.refuses(
        &format!("decode restarts.csv {DECODE}"),
        &["column `trial`", "at the same times"],
    );
}

#[test]
fn targets_that_never_recur_split_the_trials_in_half() {
    let desk = Desk::new();
    let row = |bin: usize| format!("{0},{0}.5,{1},{2}", bin / 20, bin as f64 / 20.0, position(bin));
    desk.write("session.csv", table("trial,target,time,x", row));
    desk.write(
        "spec.toml",
        "name = 'a'\nrecording.path = 'session.csv'\nmethods = [{ method = 'lgf1' }]",
    );
    let (_, remarks) = desk.succeeds("run spec.toml");
    assert!(remarks.contains("Every trial has a different target"), "{remarks}");
    assert_eq!(desk.rows("results/a/results.parquet").len(), 6);
}

#[test]
fn a_few_rows_that_come_to_more_bins_than_memory_holds_are_refused() {
    let desk = Desk::new();
    let units: Vec<String> = (0..50).map(|unit| format!("n{unit}")).collect();
    let spikes: String =
        units.iter().map(|unit| format!("{unit},0.5\n{unit},400000.5\n")).collect();
    desk.write("spikes.csv", "unit,time\n".to_owned() + &spikes);
    desk.write("tracking.csv", "time,x\n0,0\n0.1,1\n0.2,0\n400000,1\n");
    let row =
        |row: usize| format!("{},{}{}\n", row / 2 * 900_000 + row % 2, row % 3, ",1".repeat(50));
    desk.write(
        "gaps.csv",
        format!("bin,x,{}\n", units.join(",")) + &(0..20).map(row).collect::<String>(),
    );
    desk.succeeds("simulate --set model.dimension=1 --set model.neurons=50 --set model.bin_width=0.05 --out .");
    for arguments in [
        "fit spikes.csv --set positions=tracking.csv --set bin_width=0.05 --out fitted.toml",
        "fit gaps.csv --set bin_width=0.05 --out fitted.toml",
        &format!("decode spikes.csv {DECODE}"),
        &format!("decode gaps.csv {DECODE}"),
    ] {
        let mut shell = std::process::Command::new("sh");
        shell.args([
            "-c",
            "ulimit -v 500000; exec \"$@\" --threads 1",
            "-",
            env!("CARGO_BIN_EXE_lgf"),
        ]);
        let output = shell.args(arguments.split(' ')).current_dir(desk.path("")).output().unwrap();
        assert!(printed(2, output).1.contains("more than there is"), "{arguments}");
    }
}

/// The first value that the messages advise for a key, as a flag.
fn advice(messages: &str, key: &str) -> String {
    let advised = messages.split('`').find(|part| part.starts_with(&format!("{key} = ")));
    format!(" --set '{}'", advised.expect(messages))
}

#[test]
#[ignore = "needs the folder LGF_RECORDINGS"]
fn real_recordings_warn_only_of_their_faults_and_the_advice_mends_those() {
    let folder = std::path::absolute(std::env::var("LGF_RECORDINGS").unwrap()).unwrap();
    let folder = folder.display();
    let desk = Desk::new();
    for recording in [
        format!("'{folder}/reach-hand.csv'"),
        format!("'{folder}/reach-bci.csv'"),
        format!(
            "'{folder}/place-cells/spikes.csv' --set 'positions={folder}/place-cells/tracking.csv'"
        ),
    ] {
        let (_, notes) =
            desk.succeeds(&format!("fit {recording} --set penalty=1 --out model.toml"));
        assert!(!notes.contains("warning"), "{notes}");
    }

    let mut study = format!(
        "reproduce --only recording --recording '{folder}/linear-track/spikes.csv' \
         --set 'recording.positions={folder}/linear-track/tracking.csv'"
    );
    study += &advice(&desk.exits(2, &study).1, "position_columns");
    // The caution about "No spikes" stands beside its table, on standard output.
    let messages = |study: &str| <[String; 2]>::from(desk.succeeds(study)).concat();
    for key in ["time_span", "trial_seconds", "model"] {
        study += &advice(&messages(&study), key);
    }
    let notes = messages(&study);
    assert!(!notes.contains("“No spikes”") && !notes.contains("The position never"), "{notes}");
    let rows = desk.rows("results/recording/results.parquet");
    assert!(mean(&rows, "LGF-1", "r2_position") > 0.5);
    assert!(mean(&rows, "LGF-1", "mise_position") < mean(&rows, "No spikes", "mise_position"));
}

#[test]
fn units_whose_names_differ_only_in_case_keep_their_own_tuning() {
    let desk = Desk::new();
    write_session(&desk);
    let keys = "--set positions=tracking.csv --set clock_rate=30000 --set spike_unit_column=who \
        --set spike_time_column=when --set ignore_units=noise";
    let decoded = || {
        desk.succeeds(&format!("fit spikes.csv {keys} --out model.toml"));
        desk.succeeds(&format!("decode spikes.csv {DECODE}")).0
    };
    let expected = decoded();
    desk.write("spikes.csv", desk.read("spikes.csv").replace("\na,", "\nB,"));
    assert_eq!(decoded(), expected);
    desk.refuses(&format!("decode spikes.csv {DECODE} --set position_series=x"), &["applies only"]);
}
