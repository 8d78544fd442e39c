//! Each fault of a session gets a warning, and the key that the warning gives mends it.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;

const SECONDS: f64 = 40.0;

fn path(time: f64) -> [f64; 2] {
    [100.0 + 10.0 * (1.3 * time).sin(), 50.0 + 10.0 * (2.1 * time).cos()]
}

/// Six units at 15 Hz, where `is_recorded`.
fn spikes(is_recorded: impl Fn(f64) -> bool) -> String {
    let mut random = Random::seed_from_u64(1);
    let mut text = "unit,time\n".to_owned();
    for spike in 0..3600 {
        let time = random.random::<f64>() * SECONDS;
        if is_recorded(time) {
            writeln!(text, "{},{time}", spike % 6).unwrap();
        }
    }
    text
}

/// At 50 Hz, from each frame's number and time.
fn tracking(position: impl Fn(usize, f64) -> [f64; 2]) -> String {
    let row = |frame: usize| {
        let time = frame as f64 / 50.0;
        let [x, y] = position(frame, time);
        format!("{time},{x},{y}\n")
    };
    "time,x,y\n".to_owned() + &(0..=2000).map(row).collect::<String>()
}

fn session(spikes: &str, tracking: &str, keys: &str) -> Recording {
    let files = [("spikes.csv", spikes.as_bytes()), ("track.csv", tracking.as_bytes())];
    read(&files, &format!("positions = 'track.csv'\n{keys}")).unwrap()
}

/// The same positions, as a table of bins.
fn table(tracking: &str, keys: &str) -> Recording {
    let row = |(line, row): (&str, usize)| {
        format!("{line},{}\n", if row == 0 { "n".into() } else { (row % 3).to_string() })
    };
    let text: String = tracking.lines().zip(0..).map(row).collect();
    read(&[("bins.csv", text.as_bytes())], keys).unwrap()
}

/// Expects one warning, follows its advice, and expects none.
#[track_caller]
fn follow(read: impl Fn(&str) -> Recording, expected: &str) -> Recording {
    let warnings = read("").warnings;
    assert!(warnings.len() == 1 && warnings[0].contains(expected), "{warnings:#?}");
    let keys: Vec<&str> = warnings[0].split('`').filter(|part| part.contains(" = ")).collect();
    let mended = read(&keys.join("\n"));
    assert_eq!(mended.warnings, [""; 0], "{keys:?}");
    mended
}

/// The share of the bins that have a position, each of which must be the true one.
#[track_caller]
fn share_on_the_path(recording: &Recording) -> f64 {
    let trial = &recording.trials[0];
    let middle = if recording.units.len() > 1 { recording.bin_width / 2.0 } else { 0.0 };
    let bins = trial.times.iter().zip(trial.positions.chunks(2));
    let known = bins.filter(|(_, position)| !position[0].is_nan()).inspect(|(time, position)| {
        assert!((path(**time + middle)[0] - position[0]).abs() < 0.01, "at {time} s");
    });
    known.count() as f64 * recording.bin_width / SECONDS
}

#[test]
fn sound_sessions_get_no_warning() {
    let spikes = spikes(|_| true);
    // A hand that rests for most of the time, and reaches 10 cm in 0.3 s.
    let reaching = |frame: usize, time: f64| {
        let way = ((time % 3.0) / 0.3).min(1.0);
        let way = way * way * (3.0 - 2.0 * way);
        let x = if time % 6.0 < 3.0 { way } else { 1.0 - way };
        [10.0 * x + 1e-3 * (frame as f64).sin(), 0.0]
    };
    let in_pixels = |_, time: f64| path(0.1 * time).map(f64::round);
    for tracking in [tracking(|_, time| path(time)), tracking(reaching), tracking(in_pixels)] {
        assert_eq!(session(&spikes, &tracking, "").warnings, [""; 0]);
        assert_eq!(table(&tracking, "").warnings, [""; 0]);
    }
}

#[test]
fn bad_tracking_is_mended_by_its_warning_in_sessions_and_tables_alike() {
    let spikes = spikes(|_| true);
    let lost = |mark: f64| {
        tracking(move |frame, time| if frame % 100 < 2 { [mark; 2] } else { path(time) })
    };
    let reflected = |frame: usize, time| {
        if frame % 400 > 390 { path(time + 2.0).map(|x| x + 30.0) } else { path(time) }
    };
    let parked = |frame: usize, time| if frame % 400 > 300 { [640.0, 480.0] } else { path(time) };
    let often_lost = |frame: usize, time| if frame % 5 < 2 { [9999.0; 2] } else { path(time) };
    let on_a_reflection = |frame: usize, time| {
        path(time).map(|x| if (200..250).contains(&(frame % 500)) { x + 90.0 } else { x })
    };
    let paused = |_, time: f64| path(if (10.0..20.0).contains(&time) { 10.0 } else { time });
    let cases = [
        (lost(-1.0), "`lost_position = -1`", 0.95),
        (lost(0.0), "`lost_position = 0`", 0.95),
        (lost(1023.0), "`lost_position = 1023`", 0.95),
        (tracking(parked), "`lost_position = [640, 480]`", 0.7),
        (tracking(often_lost), "`lost_position = 9999`", 0.35),
        (tracking(on_a_reflection), "jumps 8 times", 0.85),
        (tracking(reflected), "jumps 10 times, first at 7.8 s", 0.95),
        (tracking(|_, time| path(time.clamp(5.0, 22.0))), "`time_span = [5.1, 22]`", 0.41),
    ];
    for (tracking, expected, share) in cases {
        assert!(
            share_on_the_path(&follow(|keys| session(&spikes, &tracking, keys), expected)) > share
        );
        assert!(share_on_the_path(&follow(|keys| table(&tracking, keys), expected)) > share);
    }
    let paused = tracking(paused);
    assert_noted(&session(&spikes, &paused, ""), "from 10 to 20 s, which is 25%");
    let mended = session(&spikes, &paused, "max_still = 5");
    assert!(mended.warnings.is_empty() && (share_on_the_path(&mended) - 0.75).abs() < 0.01);
}

#[test]
fn many_short_freezes_one_frozen_coordinate_and_a_time_as_a_coordinate_are_noticed() {
    let stuttering =
        tracking(|_, time| path(if time % 8.0 > 4.5 { time - time % 8.0 + 4.5 } else { time }));
    assert_noted(&table(&stuttering, ""), "in 5 stretches");
    let half_frozen = tracking(|_, time| [path(time)[0], path(time.min(20.0))[1]]);
    assert_noted(
        &table(&half_frozen, ""),
        "Coordinate 2 of the position never changes from 20 to 40 s",
    );
    let timed = tracking(|_, time| [path(time)[0], time % 4.0]);
    assert_noted(&table(&timed, ""), "Coordinate 2 of the position rises evenly");
}

#[test]
fn laps_of_a_virtual_track_are_jumps_and_no_lost_frames() {
    let laps = tracking(|frame, _| [(frame % 250) as f64, 0.0]);
    follow(|keys| session(&spikes(|_| true), &laps, keys), "jumps 8 times");
}

#[test]
fn an_infinite_position_is_missing() {
    let [infinite, empty] = [f64::INFINITY, f64::NAN]
        .map(|lost| tracking(|frame, time| if frame == 100 { [lost, -lost] } else { path(time) }));
    let spikes = spikes(|_| true);
    assert_eq!(contents(&table(&infinite, "")), contents(&table(&empty, "")));
    let recording = session(&spikes, &infinite, "");
    assert_eq!(contents(&recording), contents(&session(&spikes, &empty, "")));
    assert_noted(&recording, "1 position with an infinite coordinate");
}

#[test]
fn spikes_that_end_early_or_pause_are_noticed() {
    let tracking = tracking(|_, time| path(time));
    let short = spikes(|time| (6.0..24.0).contains(&time));
    let mended = follow(|keys| session(&short, &tracking, keys), "the first 15% and the last 40%");
    assert!((share_on_the_path(&mended) - 0.45).abs() < 0.01);
    let frozen = self::tracking(|_, time| path(time.max(12.0)));
    assert!(session(&short, &frozen, "").warnings[1].contains("`time_span = [12.1, 24]`"));
    let is_kept =
        |line: &&str| !line.starts_with(['0', '1']) || line[2..].parse::<f64>().unwrap() < 20.0;
    let one_probe = spikes(|_| true).lines().filter(is_kept).collect::<Vec<_>>().join("\n");
    assert_noted(
        &session(&one_probe, &tracking, ""),
        "2 of the 6 units never fire in the last quarter",
    );
    let paused = spikes(|time| !(20.0..30.0).contains(&time));
    assert_noted(&session(&paused, &tracking, ""), "No unit fires from 20 to 30 s");
}

#[test]
fn a_clock_in_the_wrong_unit_is_refused_or_warned_of_until_its_rate_is_given() {
    let in_ticks = |text: &str, column: usize| -> String {
        let row = |line: &str| {
            let mut cells: Vec<String> = line.split(',').map(str::to_owned).collect();
            if let Ok(time) = cells[column].parse::<f64>() {
                cells[column] = (time * 3e4).floor().to_string();
            }
            cells.join(",") + "\n"
        };
        text.lines().map(row).collect()
    };
    let spikes = spikes(|_| true);
    let tracking = tracking(|_, time| path(time));
    let ticks = [in_ticks(&spikes, 1), in_ticks(&tracking.replace("time", "t"), 0)];
    let counts = |recording: Recording| recording.trials[0].counts.clone();
    let expected = counts(session(&spikes, &tracking, ""));
    assert_eq!(counts(session(&ticks[0], &ticks[1], "clock_rate = 30000")), expected);
    assert_eq!(counts(session(&ticks[0], &tracking, "sample_rate = 30000")), expected);
    assert_noted(&session(&ticks[0], &ticks[1], "time_unit = 'ms'"), "0.6 s apart");
    assert_noted(&session(&ticks[0], &tracking, "sample_rate = 1000"), "`sample_rate`");
    assert_noted(&session(&spikes, &tracking, "time_unit = 'ms'"), "times a second on average");
    for (tracking, key) in [(&ticks[1], "`clock_rate`"), (&tracking, "`sample_rate`")] {
        let files = [("a.csv", ticks[0].as_bytes()), ("b.csv", tracking.as_bytes())];
        assert_refused(read(&files, "positions = 'b.csv'"), key);
    }
}

#[test]
fn repeated_frames_are_interpolated_and_whole_pixels_are_no_fault() {
    for held in [2, 3, 5] {
        let repeated = tracking(|frame, _| path((frame / held * held) as f64 / 50.0));
        let read_table = |keys: &str| table(&repeated, keys);
        let read_session = |keys: &str| session(&spikes(|_| true), &repeated, keys);
        follow(read_session, "stops dead");
        let mended = &follow(read_table, "stops dead").trials[0];
        // A chord of 0.1 s is within a·t²/8 = 0.055 of the path, and the last frame has no next.
        for (time, position) in mended.times.iter().zip(mended.positions.chunks(2)).take(1995) {
            assert!(
                position
                    .iter()
                    .zip(path(*time))
                    .all(|(own, true_one)| (own - true_one).abs() < 0.056)
            );
        }
    }
    for pixels in [0.5, 2.0, 8.0] {
        let whole = tracking(|_, time| path(time).map(|z| (pixels * z).round()));
        // With oblong pixels, and one position that was filled in.
        let filled = tracking(|frame, time| {
            let [x, y] = path(time).map(|z| (pixels * z).round());
            [x + if frame == 700 { 0.25 } else { 0.0 }, 3.0 * y]
        });
        for sound in [whole, filled] {
            assert_eq!(table(&sound, "").warnings, [""; 0]);
        }
    }
}

#[test]
fn a_clock_that_restarts_is_refused_and_rows_out_of_order_are_not() {
    let text = tracking(|_, time| path(time));
    let (header, rows) = text.split_once('\n').unwrap();
    let rows: Vec<&str> = rows.lines().collect();
    let spikes = spikes(|_| true);
    let with = |rows: &[&str]| {
        let track = format!("{header}\n{}\n", rows.join("\n"));
        read(&[("a.csv", spikes.as_bytes()), ("b.csv", track.as_bytes())], "positions = 'b.csv'")
    };
    let again: Vec<String> =
        (0..1000).map(|at| format!("{},1,2", 0.005 + at as f64 / 50.0)).collect();
    let restarted = [rows.clone(), again.iter().map(String::as_str).collect()].concat();
    assert_refused(with(&restarted), "line 2003, column `time`: goes back");
    let expected = contents(&with(&rows).unwrap());
    let backwards: Vec<&str> = rows.iter().rev().copied().collect();
    for reordered in [[&rows[700..], &rows[..700]].concat(), backwards] {
        assert_eq!(contents(&with(&reordered).unwrap()), expected);
    }
}
