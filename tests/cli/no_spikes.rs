//! The caution on a study whose decoders do no better than "No spikes".

use rand::{Rng, SeedableRng};

use crate::desk::{Desk, mean};

const SPEC: &str = "name = 'r'
recording = { path = 'session.csv', penalty = 1, max_lag = 0 }
methods = [{ method = ['lgf1', 'no_spikes'] }]";
const BINS: usize = 4000;

fn wander(time: f64) -> f64 {
    (0.5 * time).sin() + (0.31 * time).cos()
}

/// A continuous recording of two sparse units, whose log rates rise and fall with the `drive`.
fn session(drive: impl Fn(f64) -> f64, position: impl Fn(f64) -> f64) -> Desk {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut text = String::from("time,x,a,b\n");
    for time in (0..BINS).map(|bin| bin as f64 / 10.0) {
        let x = position(time);
        let means = [drive(time), -drive(time)].map(|drive| 0.3 * drive.exp());
        let [a, b] = means.map(|mean| random.sample(rand_distr::Poisson::new(mean).unwrap()));
        text += &format!("{time},{x},{a},{b}\n");
    }
    let desk = Desk::with_spec(SPEC);
    desk.write("session.csv", text);
    desk
}

#[test]
fn a_start_that_is_handed_over_too_often_is_pointed_out_with_keys_that_mend_it() {
    let desk = session(wander, wander);
    let (table, _) = desk.succeeds("run spec.toml");
    for text in [&table, &desk.read("results/r/decoders.md"), &desk.read("results/report.html")] {
        assert!(text.contains("each test trial begins from the true state"), "{text}");
    }

    let keys: Vec<&str> = table.split('`').skip(1).step_by(2).collect();
    assert!(keys.len() == 2 && keys[0].starts_with("trial_seconds = "), "{table}");
    for key in keys {
        let (table, _) = desk.succeeds(&format!("run spec.toml --set 'recording.{key}'"));
        let rows = desk.rows("results/r/results.parquet");
        let error = |label| mean(&rows, label, "mise_position");
        assert!(!table.contains("“No spikes”") && rows.len() >= 20, "{table}");
        assert!(error("LGF-1") < 0.5 * error("No spikes"), "{table}");
    }
}

#[test]
fn a_readout_that_does_well_from_the_true_start_does_not_hide_it() {
    // Units that fire with the velocity, in a way that the filter's log rates cannot follow.
    let desk = Desk::with_spec(&SPEC.replace("'lgf1'", "'lgf1', 'wiener'"));
    let position = |bin: usize| wander(bin as f64 / 10.0);
    let row = |bin: usize| {
        let velocity = 10.0 * (position(bin + 1) - position(bin));
        let [a, b] = [velocity, -velocity].map(|drive| (100.0 * drive.max(0.0)).round());
        format!("{},{},{a},{b}\n", bin as f64 / 10.0, position(bin))
    };
    desk.write("session.csv", "time,x,a,b\n".to_owned() + &String::from_iter((0..1000).map(row)));
    let (table, _) = desk.succeeds("run spec.toml");
    let rows = desk.rows("results/r/results.parquet");
    let error = |label| mean(&rows, label, "mise_position");
    assert!(error("Wiener") < 0.5 * error("No spikes"), "{table}");
    assert!(table.contains("“No spikes” beats the best filter"), "{table}");
}

#[test]
fn beating_a_row_that_drifts_off_is_not_taken_for_decoding() {
    // Units that tell only the velocity cannot hold the position for long.
    let desk = session(|time| 10.0 * (wander(time + 0.1) - wander(time)), wander);
    let (table, _) = desk.succeeds("run spec.toml --set recording.trial_seconds=50");
    let rows = desk.rows("results/r/results.parquet");
    let error = |label| mean(&rows, label, "mise_position");
    assert!(
        error("LGF-1") < 0.5 * error("No spikes") && mean(&rows, "LGF-1", "r2_position") < 0.0,
        "{table}"
    );
    assert!(table.contains("worse than the mean position"), "{table}");
}

#[test]
fn units_that_tell_nothing_and_tracking_that_stands_still_are_not_blamed_on_the_start() {
    let untuned = session(|_| 0.0, wander);
    let (table, _) = untuned.succeeds("run spec.toml --set recording.start=diffuse");
    assert!(table.contains("No decoder") && !table.contains("trial_seconds"), "{table}");

    // Without a table, the caution stands alone.
    let frozen = session(wander, |time| wander(time.min(190.0)));
    frozen.write(
        "spec.toml",
        format!("{SPEC}\nfigures = [{{ name = 'f', x = 'label', y = 'seconds' }}]"),
    );
    let (_, notes) = frozen.succeeds("run spec.toml");
    for text in [notes, frozen.read("results/report.html")] {
        assert!(text.contains("never changes in the test trials"), "{text}");
    }
}
