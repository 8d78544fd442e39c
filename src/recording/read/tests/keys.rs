//! The keys that choose units, trials and times, and trackers' tables.

use super::spikes::{EXPECTED, SPIKES, TRIALS, positions, session};
use super::table::CLEAN;
use super::*;

fn table(text: &str, keys: &str) -> Result<Recording> {
    read(&[("bins.csv", text.as_bytes())], keys)
}

#[test]
fn units_are_chosen_by_name_in_sessions_and_tables() {
    for keys in ["units = 10", "units = ['1*']", "ignore_units = [3]"] {
        let recording = session(SPIKES, &positions(&[]), TRIALS, keys).unwrap();
        assert_eq!(recording.units, ["10"]);
        assert_eq!(recording.trials[1].counts, [0.0, 2.0, 0.0]);
    }
    assert_eq!(table(CLEAN, "ignore_units = 'n1'").unwrap().trials[1].counts, [1.0, 12.0]);
    assert_refused(table(CLEAN, "units = ['n3']"), "`units` names an unknown unit `n3`");
}

#[test]
fn trials_are_chosen_by_a_column() {
    let trials = "start,stop,target,success\n0.1,0.45,left,False\n1.0,1.3,right,True\n";
    let second = EXPECTED.replace(EXPECTED.lines().nth(1).unwrap(), "").replace("\n\n", "\n");
    for keys in ["trials_where.success = true", "trials_where = { Target = 'r*', start = '> 0.5' }"]
    {
        assert_eq!(contents(&session(SPIKES, &positions(&[]), trials, keys).unwrap()), second);
    }
    let refused = |keys| session(SPIKES, &positions(&[]), trials, keys);
    assert_refused(refused("trials_where.success = 'yes'"), "`success` holds `False`, `True`");
    assert_refused(
        refused("trials_where.target = '> 1'"),
        "holds `left`, which `trials_where` cannot compare",
    );
    assert_refused(refused("trials_where.sucess = 1"), "the nearest is `success`");

    for keys in ["trials_where.target = ['left', 'rigt']", "trials_where.target = '!= rigt'"] {
        for read in [refused(keys), table(CLEAN, keys)] {
            assert_noted(
                &read.unwrap(),
                "names `rigt`, which `target` never is; it holds `left`, `right`",
            );
        }
    }

    let scored = |scores: [&str; 6]| -> String {
        CLEAN.lines().zip(scores).map(|(line, score)| format!("{line},{score}\n")).collect()
    };
    let recording =
        table(&scored(["ok", "0", "", "0", "1", ""]), "trials_where.ok = true").unwrap();
    assert_eq!(contents(&recording), "0.05 s, n1 n2\n2 right [0, 0, -1, -2] [2, 1, 0, 12]");
    let changing = table(&scored(["ok", "", "", "1", "1", "1"]), "trials_where.ok = true");
    assert_refused(changing, "line 4, column `ok`: differs from the first row");
}

#[test]
fn a_span_of_time_cuts_trials_and_tables() {
    let spanned = |trials, span| session(SPIKES, &positions(&[]), trials, span);
    let recording = spanned(TRIALS, "time_span = [1.1, inf]").unwrap();
    assert_eq!(contents(&recording), "0.1 s, 3 10\n2 right [115, -52.5, 125, -57.5] [0, 2, 1, 0]");
    assert_eq!(spanned("", "time_span = [1, 1.3]").unwrap().trials[0].times, [1.0, 1.1, 1.2]);
    assert_refused(spanned(TRIALS, "time_span = [5, 6]"), "choose within 0.1 to 1.3 s");
    assert_refused(spanned(TRIALS, "time_span = [2, 1]"), "a start and a later stop");

    let in_ms = "time_ms,x,n\n0,0,0\n50,1,1\n100,2,3\n150,3,0\n";
    let recording = table(in_ms, "time_span = [0.05, 0.15]").unwrap();
    assert_eq!(contents(&recording), "0.05 s, n\n1 - [1, 2] [1, 3]");
}

#[test]
fn a_key_that_does_nothing_is_refused() {
    for keys in [
        "max_gap = 1",
        "sample_rate = 30",
        "frame_rate = 30",
        "units_where.a = 1",
        "min_likelihood = 0.5",
        "start_column = 'a'",
    ] {
        assert_refused(
            table(CLEAN, keys),
            &format!("{}: applies only", keys.split([' ', '.']).next().unwrap()),
        );
    }
    assert_refused(
        table("x,n\n0,1\n1,0\n", "bin_width = 0.1\ntime_span = [0, 1]"),
        "time_span: applies only",
    );
    for keys in [
        "unit_columns = ['3']",
        "trials_where.a = 1",
        "target_column = 'a'",
        "position_series = 'a'",
    ] {
        assert_refused(session(SPIKES, &positions(&[]), "", keys), "applies only");
    }
    assert_refused(
        session(SPIKES, &positions(&[]), "", "ignore_columns = ['3']"),
        "`ignore_units` leaves out units",
    );
}

#[test]
fn a_unit_in_a_name_leaves_no_key_overruled_in_silence() {
    let in_ms = "time_ms,x,n\n0,0,0\n50,1,1\n100,2,3\n";
    let warnings = |keys| table(in_ms, keys).unwrap().warnings.concat();
    assert_eq!(warnings("time_unit = 'ms'"), warnings(""));
    assert!(warnings("time_unit = 'us'").contains("by its name, so `time_unit` was ignored"));
    assert_refused(
        table(in_ms, "clock_rate = 30000"),
        "clock_rate: does nothing, since `time_ms` is in milliseconds by its name",
    );

    // The key is for the spikes and the positions.
    let trials = "start_ms,stop_ms,target\n100,450,left\n1000,1300,right\n";
    let recording = session(SPIKES, &positions(&[]), trials, "time_unit = 's'").unwrap();
    assert_eq!(contents(&recording), EXPECTED);
    assert_noted(&recording, "`stop_ms` is in milliseconds by its name, which comes before");
}

#[test]
fn an_unnamed_index_of_fractions_is_the_time() {
    let named = "time,x,n\n0,0,0\n0.1,1,1\n0.4,2,3\n0.5,3,0\n";
    let expected = contents(&table(named, "").unwrap());
    let unnamed = named.replace("time", "");
    for text in [
        unnamed.clone(),
        unnamed.replace(',', ";").replace('.', ","),
        named.replace("time", "Unnamed: 0"),
    ] {
        assert_eq!(contents(&table(&text, "").unwrap()), expected);
    }
    let in_ms = ",x,n\n0,0,0\n100,1,1\n400,2,3\n500,3,0\n";
    assert_eq!(contents(&table(in_ms, "time_unit = 'ms'").unwrap()), expected);
    let durations = in_ms.replace("\n0,", "\n0 days,").replace("\n100", "\n0 days 00:00:00.100000");
    let durations =
        durations.replace("\n400", "\n0 days 00:00:00.4").replace("\n500", "\n0 days 00:00:00.5");
    assert_eq!(contents(&table(&durations, "").unwrap()), expected);
    assert_noted(
        &table(in_ms, "bin_width = 0.1").unwrap(),
        "line 4: the unnamed index steps by 300 after steps of 100",
    );
    assert_noted(
        &table(",x,n\n9:00:00.0,0,0\n9:00:00.1,1,1\n9:00:00.4,2,3\n", "bin_width = 0.1").unwrap(),
        "holds times",
    );
    assert_eq!(table(",x,n\n0,0,0\n1,1,1\n2,2,3\n", "bin_width = 0.1").unwrap().warnings, [""; 0]);
    let left_out = table(&unnamed, "ignore_columns = ['time']\nbin_width = 0.1").unwrap();
    assert_eq!(left_out.trials[0].counts.len(), 4);

    let track = positions(&[]).replace("time", "");
    let swap = |line: &str| line.split_once(',').map(|(unit, time)| format!("{time},{unit}\n"));
    let spikes: String = SPIKES.replace("time", "").lines().filter_map(swap).collect();
    assert_eq!(contents(&session(&spikes, &track, TRIALS, "").unwrap()), EXPECTED);
}

#[test]
fn the_names_that_r_gives_to_grouped_rows_are_no_times() {
    let named = |rows: &[usize]| -> String {
        let line = |row: &usize| format!("\"1.{row}\",{row},{}\n", row % 2);
        "\"\",\"x\",\"n\"\n".to_owned() + &rows.iter().map(line).collect::<String>()
    };
    let whole = named(&[8, 9, 10, 11]);
    assert_refused(table(&whole, ""), "has no column `time`");
    let recording = table(&whole, "bin_width = 0.05").unwrap();
    assert_eq!(contents(&recording), "0.05 s, n\n1 - [8, 9, 10, 11] [0, 1, 0, 1]");
    assert_eq!(recording.warnings, [""; 0]);
    let lacking = table(&named(&[8, 9, 10, 13]), "bin_width = 0.05").unwrap();
    assert_noted(&lacking, "line 5: the unnamed index steps by 3 after steps of 1");

    // These could as well be times, so the refusal says how to leave them out.
    assert_refused(
        table(&named(&[1, 2, 3]), "bin_width = 0.05"),
        "line 3, the unnamed index (taken for times; `ignore_columns = [\"time\"]` leaves it out): steps by 0.1 s",
    );
}

#[test]
fn deeplabcuts_frames_are_positions() {
    let row = |frame: i32| {
        format!(
            "{frame},{},{},{},7,7,1\n",
            2 * frame,
            5 - frame,
            if frame == 12 { 0.1 } else { 0.99 }
        )
    };
    let rows: String = (0..=70).map(row).collect();
    let parts =
        "bodyparts,snout,snout,snout,tail,tail,tail\ncoords,x,y,likelihood,x,y,likelihood\n";
    let one = format!("scorer,net,net,net,net,net,net\n{parts}{rows}");
    let several = one.replace("bodyparts", "individuals,a,a,a,b,b,b\nbodyparts");
    let pose = |text: &str, keys: &str| session(SPIKES, text, TRIALS, keys);
    assert_refused(pose(&one, ""), "`frame_rate`");
    assert_refused(pose(&one, "frame_rate = 50"), r#"`position_columns = ["snout_x", "snout_y"]`"#);

    let keys = "frame_rate = 50\nposition_columns = '*snout_*'\n";
    let titled = format!("Monday\n\n{}", one.replace("\ncoords", "\n \ncoords"));
    for text in [&one, &several, &titled, &one.replace(',', ";").replace('\n', ";\r\n")] {
        let recording = pose(text, keys).unwrap();
        assert_eq!(contents(&recording), EXPECTED);
        assert_noted(&recording, "below 0.6 in 1 of 71 positions");
    }
    let trusted = pose(&one, &format!("{keys}min_likelihood = 0.6")).unwrap();
    assert_eq!(contents(&trusted), EXPECTED.replace("25, -7.5", "NaN, NaN"));
    let late = pose(&one, &format!("{keys}position_time_offset = 0.1")).unwrap();
    assert!(contents(&late).contains("1 left [5, 2.5, 15, "));

    let bare: String = (0..=70).map(|frame| format!("{},{}\n", 2 * frame, 5 - frame)).collect();
    assert_eq!(contents(&pose(&format!("x,y\n{bare}"), "frame_rate = 50").unwrap()), EXPECTED);
    assert_refused(pose(&positions(&[]), "frame_rate = 50"), "is no frame's number");
}
