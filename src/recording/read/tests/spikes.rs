use super::*;

/// Unsorted, and with spikes on edges that binary arithmetic misses: 0.1 + 2 × 0.1 is above 0.3.
pub const SPIKES: &str = "unit,time
10,1.19\n3,0.3\n3,0.1\n10,0.05\n3,1.25\n3,0.15\n10,0.4\n3,0.2999\n10,1.1\n3,0.7\n3,1.0\n10,1.3\n";
pub const TRIALS: &str = "start,stop,target\n0.1,0.45,left\n1.0,1.3,right\n";
pub const EXPECTED: &str = "0.1 s, 3 10
1 left [15, -2.5, 25, -7.5, 35, -12.5] [2, 0, 1, 0, 1, 0]
2 right [105, -47.5, 115, -52.5, 125, -57.5] [1, 0, 0, 2, 1, 0]";

/// A straight line at 50 Hz, from 0.02 to 1.4 s, without the samples that are `lost`.
pub fn positions(lost: &[i32]) -> String {
    let row = |sample: i32| format!("{},{},{}\n", f64::from(sample) / 50.0, 2 * sample, 5 - sample);
    let rows = (1..=70).filter(|sample| !lost.contains(sample)).map(row);
    "time,x,y\n".to_owned() + &rows.collect::<String>()
}

pub fn session(spikes: &str, positions: &str, trials: &str, keys: &str) -> Result<Recording> {
    let files = [("spikes.csv", spikes), ("positions.csv", positions), ("trials.csv", trials)];
    let trials = if trials.is_empty() { "" } else { "trials = 'trials.csv'" };
    let keys = format!("positions = 'positions.csv'\nbin_width = 0.1\n{trials}\n{keys}");
    read(&files.map(|(name, text)| (name, text.as_bytes())), &keys)
}

#[test]
fn spikes_are_binned_as_by_hand() {
    let recording = session(SPIKES, &positions(&[]), TRIALS, "").unwrap();
    assert_eq!(contents(&recording), EXPECTED);
    assert_eq!(recording.files.len(), 3);

    let in_ms = "Trial,Target,End (ms),Start (ms)\n2,right,1300,1000\n1,left,450,100\n";
    let spikes = SPIKES.replace("unit,time", "who,when");
    let keys = "spike_unit_column = 'who'\nspike_time_column = 'when'";
    assert_eq!(contents(&session(&spikes, &positions(&[]), in_ms, keys).unwrap()), EXPECTED);
}

#[test]
fn every_spike_on_an_edge_opens_its_bin_however_late_the_clock() {
    for origin in [0, 1_700_000_000] {
        let times = || (0..=1000).map(|tenth| format!("{}.{}", origin + tenth / 10, tenth % 10));
        let spikes =
            "unit,time\n".to_owned() + &times().map(|t| format!("a,{t}\n")).collect::<String>();
        let track =
            "time,x\n".to_owned() + &times().map(|t| format!("{t},1\n")).collect::<String>();
        let recording = session(&spikes, &track, "", "").unwrap();
        assert!(recording.continuous);
        assert_eq!(recording.trials[0].counts, [1.0; 1000]);
    }
}

#[test]
fn a_gap_in_tracking_is_missing() {
    let with = |lost, keys| contents(&session(SPIKES, &positions(lost), TRIALS, keys).unwrap());
    assert_eq!(with(&[12], ""), EXPECTED);
    assert_eq!(with(&[12, 13], ""), EXPECTED.replace("25, -7.5", "NaN, NaN"));
    assert_eq!(with(&[12, 13], "max_gap = 0.06"), EXPECTED);
    let blank = positions(&[]).replace("0.24,24,", "0.24,NA,");
    let recording = session(SPIKES, &blank, TRIALS, "").unwrap();
    assert_eq!(contents(&recording), EXPECTED.replace("25, -7.5", "NaN, -7.5"));
    assert_noted(&recording, "missing in 1 of 6 bins");
}

#[test]
fn nothing_is_left_out_or_parted_in_silence() {
    let spikes = format!("{SPIKES}3,#N/A\n# the end\n");
    let track = positions(&[]) + "NA,1,1\n,,\n";
    let recording = session(&spikes, &track, &format!("Monday\n{TRIALS}"), "").unwrap();
    assert_eq!(contents(&recording), EXPECTED);
    for note in [
        "1 spike with no time",
        "1 position with no time",
        "`#N/A` in column `time`, line 14 of spikes.csv",
        "line 15 of spikes.csv as a comment",
        "line 1 of trials.csv as a title",
    ] {
        assert_noted(&recording, note);
    }
    let recording = session(SPIKES, &track, &TRIALS.replace("right", "Left"), "").unwrap();
    assert_noted(&recording, "\"left\" and \"Left\" as two targets");
}

#[test]
fn no_bin_is_in_two_trials() {
    let trials = "start,stop\n0.1,0.5\n0.3,0.4\n0.9,NA\n1,1.05\n";
    let recording = session(SPIKES, &positions(&[]), trials, "").unwrap();
    let expected = "0.1 s, 3 10\n1 - [15, -2.5, 25, -7.5] [2, 0, 1, 0]\n2 - [35, -12.5] [1, 0]";
    assert_eq!(contents(&recording), expected);
    assert_noted(&recording, "where the next one starts: `1`");
    assert_noted(&recording, "or a whole bin: `3`, `4`");
}

#[test]
fn what_is_wrong_is_refused_with_its_place() {
    let track = positions(&[]);
    let restarting = format!("{track}{}", &track["time,x,y\n".len()..]);
    let cases = [
        ("unit,time\n3,soon\n", &*track, TRIALS, "spikes.csv, line 2, column `time`: `soon`"),
        ("who,time\n3,1\n", &track, TRIALS, "name it with `spike_unit_column`"),
        ("unit,time,channel\n1,1,1\n1,1,2\n", &track, TRIALS, "line 3, column `channel`: differs"),
        ("unit,time\n", &track, TRIALS, "has no spike times"),
        ("unit,time\n3,100\n3,1250\n", &track, TRIALS, "put them on one clock"),
        (SPIKES, "time,x\n0,1\n20,1\n40,1\n", TRIALS, "line 3, column `time`: steps by 20"),
        (SPIKES, &restarting, TRIALS, "positions.csv, line 72, column `time`: repeats"),
        ("unit,time\n#REF!,1\n", &track, TRIALS, "line 2, column `unit`: `#REF!` is a spread"),
        (SPIKES, &track, "start,stop\n1,0.5\n", "trials.csv, line 2: stops at 0.5 s"),
        (SPIKES, &track, "trial,start,stop\na,0,1\na,1,2\n", "line 3: trial `a` comes twice"),
        (SPIKES, &track, "start,stop\n100,450\n", "has no bin with a position"),
        (SPIKES, &track, "start,stop\n0,1e300\n", "but the limits are"),
    ];
    for (spikes, positions, trials, expected) in cases {
        assert_refused(session(spikes, positions, trials, ""), expected);
    }
}
