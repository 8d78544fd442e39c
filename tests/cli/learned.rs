//! `model = "learned"`: what it chooses, what it may not see, and the study that shows both models.

use std::collections::HashMap;

use lgf::Model;
use lgf::ndarray::{Array2, Axis, s};

use crate::desk::{Desk, Row, mean, number, printed};

/// A rat on a track, with cells whose fields no log-linear tuning can follow.
const PLACE_CELLS: &str = "
[states.x]
initial = 0
next = 'x + 0.1 * v'
[states.v]
initial = 0
next = 'normal(0.9 * v - 0.03 * x, 0.1)'
[observations.cell]
distribution = 'poisson(0.02 + 1.5 * exp(-(x - centre)^2 / 0.15))'
parameters.centre = [-1.2, -0.9, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.9, 1.2]
";

/// Units that are tuned to the velocity, and share a slow gain that looks much like it.
const SHARED_GAIN: &str = "
[states.x]
initial = 0
next = 'x + 0.1 * v'
[states.v]
initial = 0
next = 'normal(0.9 * v - 0.03 * x, 0.1)'
[states.gain]
initial = 'normal(0, 0.6)'
next = 'normal(0.95 * gain, 0.2)'
[observations.cell]
distribution = 'poisson(exp(0.5 + slope * v + gain))'
parameters.slope = [3, 2.5, 2, 3, 1.5, 1, 0.5, 0, -0.5, -1, 2, 0]
";

/// A table of bins of 0.1 s, with the time, the position and the counts.
fn draw(formulas: &str, bins: usize) -> Array2<f64> {
    let drawn = Model::from_toml(formulas).unwrap().simulate(bins, 1).unwrap();
    let [states, counts] = [drawn.states(), drawn.counts()];
    Array2::from_shape_fn((bins, 2 + counts.ncols()), |(bin, column)| match column {
        0 => bin as f64 / 10.0,
        1 => states[[bin, 0]],
        _ => counts[[bin, column - 2]],
    })
}

fn desk_with(table: &Array2<f64>) -> Desk {
    let units = (2..table.ncols()).map(|column| format!(",n{column}"));
    let mut text = format!("time,x{}\n", String::from_iter(units));
    for row in table.outer_iter() {
        text += &(Vec::from_iter(row.iter().map(f64::to_string)).join(",") + "\n");
    }
    let desk = Desk::new();
    desk.write("session.csv", text);
    desk
}

fn of_model(rows: &[Row], model: &str) -> Vec<Row> {
    rows.iter().filter(|row| row["model"] == model).cloned().collect()
}

const FIT: &str = "fit session.csv --set model=learned --set max_lag=1 --out model.toml";
const STUDY: &str =
    "reproduce --only recording --recording session.csv --set trial_seconds=30 --set max_lag=1";

#[test]
fn place_cells_get_fields_beside_the_papers_model() {
    let desk = desk_with(&draw(PLACE_CELLS, 6000));
    let (tables, notes) = desk.succeeds(STUDY);
    assert!(notes.contains("place fields") && notes.contains("scaled by a factor"), "{notes}");
    assert!(tables.contains("Position error under each model"), "{tables}");
    let rows = desk.rows("results/learned/results.parquet");
    let [paper, learned] = ["paper", "learned"].map(|model| of_model(&rows, model));
    let error = |rows: &[Row]| mean(rows, "LGF-1", "mise_position");
    assert!(error(&learned) < 0.5 * error(&paper), "{} {}", error(&learned), error(&paper));

    let pairs = desk.read("results/learned/trial-by-trial.svg");
    assert!(pairs.contains("LGF-1, Learned model") && pairs.contains("LGF-1, Paper"));

    // The paper's study is as it is alone.
    let alone = desk.rows("results/recording/results.parquet");
    assert!(of_model(&alone, "paper") == alone && error(&alone) == error(&paper));
    assert!(!desk.path("results/recording/tuning.parquet").exists());

    // The field of the cell at 0 is where it was put, and the paper's model misses it.
    let tuning = desk.rows("results/learned/tuning.parquet");
    let at_centre = |source: &str| {
        let is_near = |row: &&Row| {
            row["unit"] == "n7" && row["source"] == source && number(row, "x").abs() < 0.1
        };
        number(tuning.iter().find(is_near).unwrap(), "rate")
    };
    assert!(["observed", "learned"].iter().all(|source| (at_centre(source) - 15.0).abs() < 3.0));
    assert!(
        at_centre("paper") < 11.0 && desk.read("results/learned/tuning.svg").contains("observed")
    );
}

#[test]
fn a_shared_gain_gets_hidden_coordinates_which_every_method_decodes() {
    let desk = desk_with(&draw(SHARED_GAIN, 3000));
    let spec = "name = 'a'\nsave_steps = 'estimates'
        recording = { path = 'session.csv', model = 'learned', trial_seconds = 5, max_lag = 0 }
        methods = [{ method = ['lgf1', 'lgf2', 'ekf', 'kalman', 'wiener', 'pva', 'no_spikes'] }, { method = 'guided', particles = 300 }]";
    desk.write("spec.toml", spec);
    let (_, notes) = desk.succeeds("run spec.toml");
    assert!(notes.contains("log-linear") && notes.contains(" hidden."), "{notes}");
    let rows = desk.rows("results/a/results.parquet");
    assert!(
        rows.len() == 30 * 8
            && rows.iter().all(|row| row["model"] == "learned" && number(row, "dimension") > 2.0)
    );
    let error = |label| mean(&rows, label, "mise_position");
    assert!(error("LGF-1") < 0.5 * error("No spikes") && error("LGF-1") < error("Kalman"));
}

/// One session's coverage strays by a few points, since its calibration rests on few independent errors.
#[test]
fn the_intervals_cover_about_95_in_100_over_several_sessions() {
    let spec = "name = 'a'
        recording = { path = 'session.csv', model = 'learned', trial_seconds = 30, max_lag = 0, penalty = 3 }
        methods = [{ method = ['lgf1', 'kalman'] }]
        tables = [{ name = 'b', rows_by = 'label', columns = [{ y = 'coverage' }] }]";
    let sessions = draw(PLACE_CELLS, 4 * 10_000);
    let rows: Vec<Row> = (sessions.axis_chunks_iter(Axis(0), 10_000))
        .flat_map(|session| {
            let desk = desk_with(&session.to_owned());
            desk.write("spec.toml", spec);
            desk.succeeds("run spec.toml");
            desk.rows("results/a/results.parquet")
        })
        .collect();
    for label in ["LGF-1", "Kalman"] {
        let coverage = mean(&rows, label, "coverage");
        assert!((0.92..0.985).contains(&coverage), "{label}: {coverage}");
    }
}

#[test]
fn neither_the_test_trials_nor_the_threads_change_the_fit() {
    let fitted = |table: &Array2<f64>, threads: usize| {
        let desk = desk_with(table);
        desk.succeeds(&format!("{FIT} --set train_share=0.5 --threads {threads}"));
        desk.write("spec.toml", "name = 'a'\nmethods = [{ method = 'no_spikes' }]\n[recording]\npath = 'session.csv'\nmodel = 'learned'\nmax_lag = 1");
        desk.succeeds("run spec.toml");
        let notes = desk.provenance("results/a/results.parquet")["notes"].clone();
        let notes = notes
            .as_array()
            .unwrap()
            .iter()
            .skip_while(|note| !note.to_string().contains("Fitted to"));
        (desk.read("model.toml"), Vec::from_iter(notes.cloned()))
    };
    for formulas in [PLACE_CELLS, SHARED_GAIN] {
        let table = draw(formulas, 1600);
        let mut other = table.clone();
        for (bin, mut row) in other.outer_iter_mut().enumerate().skip(800) {
            row[1] *= 1.1;
            (2..row.len()).for_each(|column| row[column] = ((bin + column) % 3) as f64);
        }
        let expected = fitted(&table, 1);
        assert!(expected.1.len() >= 4);
        assert_eq!(fitted(&other, 3), expected);
    }
}

fn decoded(desk: &Desk, column: &str) -> Vec<f64> {
    desk.succeeds("decode session.csv --model model.toml --method lgf1 --out decoded.csv");
    desk.csv_rows("decoded.csv").iter().map(|row| row[column].parse().unwrap()).collect()
}

#[test]
fn the_unit_and_origin_of_position_do_not_matter_and_the_file_streams() {
    let table = draw(PLACE_CELLS, 1200);
    let mut moved = table.clone();
    moved.column_mut(1).mapv_inplace(|x| 1000.0 * x + 5e4);
    let [plain, moved] = [&table, &moved].map(desk_with);
    plain.succeeds(FIT);
    moved.succeeds(FIT);
    for (column, origin) in [("mean_1", 5e4), ("sd_1", 0.0)] {
        let pairs = decoded(&plain, column).into_iter().zip(decoded(&moved, column));
        pairs.for_each(|(x, far)| assert!(((far - origin) / 1000.0 - x).abs() < 1e-5, "{column}"));
    }

    let mut stream = plain.command("decode - --model model.toml --method lgf1");
    stream.stdin(std::fs::File::open(plain.path("session.csv")).unwrap());
    assert_eq!(printed(0, stream.output().unwrap()).0, plain.read("decoded.csv"));
}

/// The joint posterior is then far from concave, and a ridge for each step by itself overflows.
#[test]
fn narrow_fields_can_be_smoothed_jointly() {
    let desk = desk_with(&draw(PLACE_CELLS, 1500));
    desk.succeeds(&format!("{FIT} --set penalty=0.3"));
    assert!(desk.read("model.toml").contains("[observation.fields]"));
    let error = |flags: &str| {
        desk.succeeds(&format!("decode session.csv --model model.toml {flags} --out decoded.csv"));
        let pairs = desk.csv_rows("decoded.csv").into_iter().zip(desk.csv_rows("session.csv"));
        let gap = |(own, truth): (_, _)| {
            let read = |row: HashMap<String, String>, name| row[name].parse::<f64>().unwrap();
            (read(own, "mean_1") - read(truth, "x")).abs()
        };
        pairs.map(gap).sum::<f64>()
    };
    assert!(error("--method lgf2 --window 2 --smooth") < error("--method lgf1"));
}

#[test]
fn too_little_or_useless_data_is_said_to_be_so() {
    let mut table = draw(PLACE_CELLS, 1500);
    let few = desk_with(&table.slice(s![..40, ..]).to_owned());
    assert!(few.succeeds(FIT).1.contains("warning: The model was chosen and calibrated on only"));
    let fewer = desk_with(&table.slice(s![..12, ..]).to_owned());
    fewer.refuses(
        &format!("{FIT} --set train_share=0.5"),
        &["session.csv", "cross-validated", "model = \"paper\""],
    );
    // The paper's study does not need the other.
    let (_, notes) = fewer.succeeds(STUDY);
    assert!(notes.contains("warning: the models are not compared"), "{notes}");

    // The spikes are now those of another part of the session.
    let mut positions = table.column(1).to_vec();
    positions.rotate_left(700);
    table.column_mut(1).assign(&lgf::ndarray::aview1(&positions));
    let unrelated = desk_with(&table);
    assert!(unrelated.succeeds(FIT).1.contains("better than the mean position"));
    unrelated.refuses("fit session.csv --set model=lerned --out m.toml", &["model", "\"learned\""]);
    unrelated.refuses(
        "fit session.csv --set 'model=[\"paper\",\"learned\"]' --out m.toml",
        &["choose one"],
    );
}

#[test]
fn dynamics_that_grow_and_artefacts_in_training_are_told_of() {
    let desk = Desk::new();
    desk.succeeds("simulate --session --out .");
    let (_, notes) = desk.succeeds(&format!("{FIT} --set train_per_target=2 --set penalty=3"));
    assert!(notes.contains("These dynamics are unstable") && !notes.contains("warning"), "{notes}");

    let mut table = draw(SHARED_GAIN, 1200);
    table.slice_mut(s![700, 2..]).fill(400.0);
    let desk = desk_with(&table);
    for fit in
        [FIT, "fit session.csv --out model.toml", "fit session.csv --latent 1 --out model.toml"]
    {
        let (_, notes) = desk.succeeds(fit);
        assert!(notes.contains("warning: Training bin 701 has 4800 spikes"), "{notes}");
        assert!(!notes.contains("unstable"), "{notes}");
    }
    for flag in ["--ignore n2", "--summary a.json", "--method lgf1", "--particles 9"] {
        desk.refuses(&format!("fit session.csv --latent 1 {flag} --out model.toml"), &["--latent"]);
    }
}

#[test]
#[ignore = "needs the folder LGF_RECORDINGS"]
fn real_recordings_meet_the_learned_models_targets() {
    let folder = std::path::absolute(std::env::var("LGF_RECORDINGS").unwrap()).unwrap();
    let folder = folder.display();
    let of_cells = format!("positions = '{folder}/place-cells/tracking.csv'\ntrial_seconds = 300");
    for (file, keys, bound) in [
        ("reach-hand.csv", "", 1.3),
        ("reach-bci.csv", "", 4e-5),
        ("place-cells/spikes.csv", &of_cells, 0.035),
    ] {
        let desk = Desk::with_spec(&format!(
            "name = 'a'\nmethods = [{{ method = 'lgf1' }}]\n[recording]\npath = '{folder}/{file}'\nmodel = 'learned'\n{keys}"
        ));
        desk.succeeds("run spec.toml");
        let rows = desk.rows("results/a/results.parquet");
        let [error, coverage] =
            ["mise_position", "coverage"].map(|column| mean(&rows, "LGF-1", column));
        assert!(error <= bound && (0.85..=0.99).contains(&coverage), "{file}: {error}, {coverage}");
    }
}
