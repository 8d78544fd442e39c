//! Small files against answers that were worked out by hand.

mod arrays;
mod binning;
mod counts;
mod faults;
mod fuzz;
mod keys;
mod mutation;
mod nwb;
mod phy;
mod spikes;
mod table;
mod typed;

use std::path::Path;

use super::*;
use crate::error::Result;

/// Reads `files`, the first of which is the `path`, with `keys` as in a spec.
fn read(files: &[(&str, &[u8])], keys: &str) -> Result<Recording> {
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in files {
        std::fs::write(folder.path().join(name), contents).unwrap();
    }
    let mut source = Source { path: files[0].0.into(), ..toml::from_str(keys).unwrap() };
    source.relative_to(folder.path());
    source.read()
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name)).unwrap()
}

/// Everything that a study uses, as text, in which NaN equals NaN.
fn contents(recording: &Recording) -> String {
    let mut text = format!("{} s, {}", recording.bin_width, recording.units.join(" "));
    for trial in &recording.trials {
        let positions: Vec<f64> = trial.positions.iter().map(|&value| clock::tidy(value)).collect();
        let target = trial.target.as_deref().unwrap_or("-");
        text += &format!("\n{} {target} {positions:?} {:?}", trial.name, trial.counts);
    }
    text.replace(".0,", ",").replace(".0]", "]")
}

#[track_caller]
fn assert_refused(result: Result<Recording>, expected: &str) {
    let error = result.expect_err(expected).to_string();
    assert!(error.contains(expected), "expected: {expected}\nfound: {error}");
}

#[track_caller]
fn assert_noted(recording: &Recording, expected: &str) {
    let remarks = [&recording.notes[..], &recording.warnings].concat();
    assert!(remarks.iter().any(|remark| remark.contains(expected)), "{remarks:#?}");
}

#[test]
fn paths_start_from_the_given_folder() {
    let keys = "path = 'a.csv'\ntrials = '/b.csv'";
    let mut source: Source = toml::from_str(keys).unwrap();
    source.relative_to(Path::new("/data"));
    assert_eq!(source.path, PathBuf::from("/data/a.csv"));
    assert_eq!((source.trials, source.positions), (Some("/b.csv".into()), None));
}
