//! tests/python/write_nwb.py writes the samples.

use super::*;

fn nwb(bytes: &[u8], keys: &str) -> Result<Recording> {
    read(&[("session.nwb", bytes)], &format!("bin_width = 0.1\n{keys}"))
}

#[test]
fn a_file_from_pynwb_is_binned_as_by_hand() {
    let recording = nwb(&sample("plain.nwb"), "").unwrap();
    assert_eq!(contents(&recording), spikes::EXPECTED);
    assert_noted(&recording, "processing/behavior/Position/hand");
}

#[test]
fn what_was_not_observed_is_missing() {
    let keys = "position_series = 'hand'\ntarget_column = 'goal'";
    let expected = "0.1 s, 3 10
1 -1.5 0 [15, -2.5, NaN, NaN, 35, -12.5] [2, NaN, 1, 0, 1, 0]
2 1.5 0 [NaN, NaN, 115, -52.5, 125, -57.5] [NaN, NaN, 0, NaN, 1, NaN]";
    assert_eq!(contents(&nwb(&sample("gaps.nwb"), keys).unwrap()), expected);
}

#[test]
fn several_series_are_listed_and_one_can_be_chosen() {
    let file = sample("gaps.nwb");
    assert_refused(
        nwb(&file, ""),
        "`position_series`: acquisition/cursor, processing/behavior/Position/hand",
    );
    assert_refused(nwb(&file, "position_series = 'foot'"), "unknown series `foot`");
    let recording = nwb(&file, "position_series = '/acquisition/cursor'").unwrap();
    assert!(contents(&recording).contains("1 - [15, NaN, 35] "));
    assert_noted(&recording, "`target_column` can name one of `goal`");
}

#[test]
fn a_table_replaces_the_trials() {
    let files = [("a.nwb", &sample("plain.nwb")[..]), ("b.csv", b"start,stop\n1.1,1.2\n")];
    let recording = read(&files, "trials = 'b.csv'\nbin_width = 0.1").unwrap();
    assert_eq!(contents(&recording), "0.1 s, 3 10\n1 - [115, -52.5] [0, 2]");
}

#[test]
fn a_cut_off_file_is_refused() {
    let file = sample("plain.nwb");
    for length in (0..file.len()).step_by(997).chain([file.len() - 1]) {
        assert_refused(nwb(&file[..length], ""), "session.nwb: is cut off");
    }
}

#[test]
fn damage_that_is_noticed_names_the_file() {
    let (file, mut refusals) = (sample("plain.nwb"), 0);
    for start in (0..file.len() - 64).step_by(211) {
        let mut damaged = file.clone();
        damaged[start..start + 64].fill(0xff);
        if let Err(error) = nwb(&damaged, "") {
            assert!(error.to_string().contains("session.nwb"), "{error}");
            refusals += 1;
        }
    }
    assert!(refusals > 10);
}
