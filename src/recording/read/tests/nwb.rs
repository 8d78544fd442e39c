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

fn layout(name: &str, keys: &str) -> Result<Recording> {
    nwb(&sample(&format!("nwb/{name}.nwb")), keys)
}

fn targets(recording: &Recording) -> Vec<&str> {
    recording.trials.iter().map(|trial| trial.target.as_deref().unwrap_or("-")).collect()
}

#[test]
fn the_only_table_of_units_is_read_and_its_names_are_remembered() {
    let recording = layout("curated", "").unwrap();
    assert_eq!(contents(&recording), spikes::EXPECTED.replace("3 10", "t7 t8"));
    assert_eq!(recording.remembered["unit_name_column"].as_str(), Some("unit_name"));
    assert_eq!(recording.remembered["units_table"].as_str(), Some("processing/ecephys/sorted"));
}

#[test]
fn several_tables_of_units_are_listed_and_one_can_be_chosen() {
    assert_refused(
        layout("sortings", ""),
        "`units_table`: processing/ecephys/first, processing/ecephys/second",
    );
    assert_refused(layout("sortings", "units_table = 'third'"), "unknown table `third`");
    assert_refused(layout("sortings", "units_table = 'ecephys/*'"), "give `units_table` a path");
    assert_eq!(layout("sortings", "units_table = 'second'").unwrap().units, ["10"]);
}

#[test]
fn any_column_can_name_the_units() {
    let named = |column: &str| layout("curated", &format!("unit_name_column = '{column}'"));
    assert_eq!(named("id").unwrap().units, ["3", "10"]);
    assert_eq!(named("note").unwrap().units, ["id 3", "drifts"]);
    let by_shank = named("shank").unwrap();
    assert_eq!(by_shank.units, ["A (id 3)", "a (id 10)"]);
    assert_noted(&by_shank, "Renamed 2 units whose `shank` is empty or shared");
    assert_refused(named("label"), "unknown column `label`");
}

#[test]
fn plain_columns_choose_units_and_trials() {
    assert_eq!(layout("curated", "units_where.accepted = false").unwrap().units, ["t8"]);
    assert_refused(
        layout("curated", "units_where.waveform_mean = 0"),
        "(choices: accepted, id, note, shank, unit_name)",
    );
    for keys in ["trials_where.success = false", "trials_where.cues = 'L, R'"] {
        let trials = layout("ragged", keys).unwrap().trials;
        assert!(trials.len() == 1 && trials[0].name == "2", "{keys}");
    }
}

#[test]
fn ragged_and_boolean_columns_give_each_trial_its_own_target() {
    let cases = [
        ("cues", ["-", "L, R"]),
        ("path", ["1 2, 3", "1, 2 3"]),
        ("success", ["true", "false"]),
        ("success_index", ["2", "2"]),
    ];
    for (column, expected) in cases {
        let recording = layout("ragged", &format!("target_column = '{column}'")).unwrap();
        assert_eq!(targets(&recording), expected);
    }
    assert_refused(layout("ragged", "target_column = 'timeseries'"), "holds records or references");
}

#[test]
fn a_ragged_column_can_start_the_trials_that_have_an_entry() {
    let recording = layout("ragged", "start_column = 'go'").unwrap();
    assert_eq!(contents(&recording), "0.1 s, 3 10\n2 - [115, -52.5, 125, -57.5] [0, 2, 1, 0]");
    assert_refused(layout("ragged", "start_column = 'path'"), "one `path` in each row");
}

#[test]
fn a_series_for_each_axis_gives_one_position() {
    for keys in ["", "position_series = ['x', 'y']", "position_series = 'finger'"] {
        let recording = layout("axes", keys).unwrap();
        assert_eq!(contents(&recording), spikes::EXPECTED, "{keys}");
        assert_noted(&recording, "finger/y at the times of another axis");
    }
    let swapped = layout("axes", "position_series = ['y', 'x']").unwrap();
    assert!(contents(&swapped).contains("[-2.5, 15, -7.5, 25, -12.5, 35]"));
}

#[test]
fn columns_of_a_wide_series_can_be_chosen() {
    let leds = |keys: &str| layout("axes", &format!("position_series = 'leds'\n{keys}"));
    assert_refused(leds(""), "has 4 columns");
    assert_refused(leds("position_columns = [3, 5]"), "has 4 columns");
    assert_refused(leds("position_columns = [3, 3]"), "names a column twice");
    assert_refused(leds("position_columns = [3, 4]"), "give `frame_rate = 50`");
    let recording = leds("position_columns = [3, 4]\nframe_rate = 50").unwrap();
    assert_eq!(contents(&recording), spikes::EXPECTED);
    assert_refused(layout("axes", "frame_rate = 50"), "remove `frame_rate`");
}

#[test]
fn every_time_can_be_in_milliseconds() {
    assert_refused(layout("milliseconds", ""), "too long for seconds");
    let expected = "0.1 s, 3 10
1 left [NaN, NaN, 25, -7.5, 35, -12.5] [NaN, NaN, 1, 0, 1, 0]
2 right [105, -47.5, 115, -52.5, 125, -57.5] [1, 0, 0, 2, 1, NaN]";
    for keys in ["time_unit = 'ms'", "clock_rate = 1000"] {
        assert_eq!(contents(&layout("milliseconds", keys).unwrap()), expected);
    }
}

#[test]
fn a_pose_of_low_confidence_can_be_left_out() {
    let recording = layout("milliseconds", "time_unit = 'ms'").unwrap();
    assert_noted(&recording, "below 0.6 in 2 of 70 positions, which are used");
    let recording = layout("milliseconds", "time_unit = 'ms'\nmin_likelihood = 0.5").unwrap();
    assert!(contents(&recording).contains("[105, -47.5, NaN, NaN, 125, -57.5]"));
}

#[test]
fn a_unit_of_time_that_comes_with_a_table_is_for_the_table() {
    let files = [("a.nwb", &sample("plain.nwb")[..]), ("b.csv", b"start,stop\n1100,1200\n")];
    let recording = read(&files, "trials = 'b.csv'\nbin_width = 0.1\ntime_unit = 'ms'").unwrap();
    assert_eq!(contents(&recording), "0.1 s, 3 10\n1 - [115, -52.5] [0, 2]");
}

#[test]
fn counts_that_are_binned_already_are_kept() {
    let counted = layout("counted", "").unwrap();
    assert_eq!(contents(&counted), spikes::EXPECTED.replace("3 10", "1 2"));
    assert_noted(&counted, "Read counts from `acquisition/binned_spikes`");
    assert_eq!(contents(&layout("binned", "").unwrap()), spikes::EXPECTED);
    assert_refused(layout("counted", "counts_series = 'spike_rates'"), "not rates");
    assert_refused(layout("counted", "counts_series = 'a'\nunits_table = 'b'"), "remove one");
    assert_refused(layout("counted", "unit_name_column = 'id'"), "applies only to");
}
