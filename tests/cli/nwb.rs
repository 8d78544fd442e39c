//! NWB files from `fit` to `decode`. The tests that begin `python_` check them against pynwb and h5py.

use std::collections::BTreeMap;
use std::process::{Command, Output};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::de::DeserializeOwned;

use crate::desk::{Desk, printed};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const FIT: &str = "--set penalty=1 --set max_lag=0 --out model.toml";
const DECODE: &str = "--model model.toml --method lgf1 --out decoded.csv";

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{ROOT}/tests/samples/{name}")).unwrap()
}

/// The same spikes, with ids alone in `plain.nwb`, and with names too in `curated.nwb`.
fn two_exports() -> Desk {
    let desk = Desk::new();
    desk.write("plain.nwb", sample("plain.nwb"));
    desk.write("curated.nwb", sample("nwb/curated.nwb"));
    desk
}

/// Runs a script that writes files on the desk, and gives the JSON that it prints.
fn written_by<T: DeserializeOwned>(script: &str, desk: &Desk) -> T {
    let python = std::env::var_os("LGF_PYTHON").unwrap_or("python3".into());
    let script = format!("{ROOT}/tests/python/{script}");
    let output = Command::new(python).args(["-B", &script]).arg(desk.path("")).output();
    serde_json::from_str(&printed(0, output.unwrap()).0).unwrap()
}

/// With 1 GB of memory, and seconds enough for anything but a hang.
fn fit_under_a_cap(desk: &Desk, file: &str) -> Output {
    let line = format!("ulimit -v 1000000; ulimit -t 60; exec \"$0\" fit {file} {FIT}");
    let mut command = Command::new("sh");
    command.args(["-c", &line, env!("CARGO_BIN_EXE_lgf")]).current_dir(desk.path(""));
    command.env("RAYON_NUM_THREADS", "2").output().unwrap()
}

#[test]
fn a_model_with_ids_decodes_a_file_that_has_names_too() {
    let desk = two_exports();
    desk.succeeds(&format!("fit plain.nwb {FIT}"));
    desk.succeeds(&format!("decode plain.nwb {DECODE}"));
    let expected = desk.read("decoded.csv");
    let (_, notes) = desk.succeeds(&format!("decode curated.nwb {DECODE}"));
    assert!(notes.contains("by `id`, although they have a `unit_name`"), "{notes}");
    assert_eq!(desk.read("decoded.csv"), expected);
}

#[test]
fn a_model_with_names_goes_by_them_whether_or_not_it_says_so() {
    let desk = two_exports();
    desk.succeeds(&format!("fit curated.nwb {FIT}"));
    desk.succeeds(&format!("decode curated.nwb {DECODE}"));
    let expected = desk.read("decoded.csv");
    desk.refuses(&format!("decode plain.nwb {DECODE}"), &["plain.nwb", "t7"]);

    let model = desk.read("model.toml");
    let choice = "unit_name_column = \"unit_name\"";
    assert!(model.contains(choice), "{model}");
    desk.write("model.toml", model.replace(choice, ""));
    desk.succeeds(&format!("decode curated.nwb {DECODE}"));
    assert_eq!(desk.read("decoded.csv"), expected);
}

#[test]
fn a_model_whose_long_ids_were_rounded_still_finds_its_units() {
    let desk = Desk::new();
    desk.write("session.nwb", sample("nwb/sortings.nwb"));
    desk.succeeds(&format!("fit session.nwb --set units_table=first {FIT}"));
    desk.succeeds(&format!("decode session.nwb {DECODE}"));
    let expected = desk.read("decoded.csv");
    let model = desk.read("model.toml");
    assert!(model.contains("864691135000000001"), "{model}");
    desk.write("model.toml", model.replace("864691135000000001", "864691135000000000"));
    desk.succeeds(&format!("decode session.nwb {DECODE}"));
    assert_eq!(desk.read("decoded.csv"), expected);
}

#[test]
fn decoding_warns_of_a_clock_that_is_too_slow_for_seconds() {
    let desk = two_exports();
    desk.write("slow.nwb", sample("nwb/milliseconds.nwb"));
    desk.succeeds(&format!("fit plain.nwb {FIT}"));
    let (_, notes) =
        desk.succeeds(&format!("decode slow.nwb --set 'time_span=[200,201]' {DECODE}"));
    assert!(notes.contains("too long for seconds"), "{notes}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_damaged_file_is_read_or_refused_under_a_memory_cap() {
    let desk = Desk::new();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut refusals = 0;
    for name in ["plain.nwb", "nwb/ragged.nwb", "nwb/binned.nwb"] {
        let sound = sample(name);
        for _ in 0..30 {
            let mut bytes = sound.clone();
            for _ in 0..20 {
                bytes[random.random_range(0..sound.len())] = random.random();
            }
            desk.write("damaged.nwb", bytes);
            let output = fit_under_a_cap(&desk, "damaged.nwb");
            if !output.status.success() {
                let (_, message) = printed(2, output);
                assert!(message.contains("damaged.nwb"), "{message}");
                refusals += usize::from(message.contains("is cut off, damaged"));
            }
        }
    }
    assert!(refusals > 10);
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs Python with h5py"]
fn python_files_that_unpack_to_too_much_are_refused_under_a_memory_cap() {
    let desk = Desk::new();
    let cases: BTreeMap<String, String> = written_by("nwb_oversized.py", &desk);
    assert!(cases.len() > 10);
    for (file, words) in cases {
        let (_, message) = printed(2, fit_under_a_cap(&desk, &file));
        assert!(message.contains(&file) && message.contains(&words), "{message}");
    }
}

#[test]
#[ignore = "needs Python with pynwb"]
fn python_layouts_are_fitted_and_decoded_as_the_bins_that_numpy_counted() {
    let desk = Desk::new();
    let layouts: BTreeMap<String, Vec<String>> = written_by("nwb_sessions.py", &desk);
    assert!(layouts.len() > 20);
    // The model remembers the keys, so decoding needs none.
    let decoded = |file: &str, keys: &[String]| -> Vec<f64> {
        let keys: String = keys.iter().map(|key| format!(" --set '{key}'")).collect();
        desk.succeeds(&format!("fit {file} --set bin_width=0.05 {keys} {FIT}"));
        desk.succeeds(&format!("decode {file} {DECODE}"));
        let columns = ["time", "trial", "mean_1", "mean_2", "mean_3", "mean_4", "sd_1"];
        let rows = desk.csv_rows("decoded.csv");
        rows.iter().flat_map(|row| columns.map(|column| row[column].parse().unwrap())).collect()
    };
    let expected = decoded("bins.csv", &[]);
    for (file, keys) in layouts {
        let found = decoded(&file, &keys);
        assert_eq!(found.len(), expected.len(), "{file}");
        for (found, expected) in found.iter().zip(&expected) {
            assert!((found - expected).abs() < 1e-6, "{file}: {found} for {expected}");
        }
    }
}
