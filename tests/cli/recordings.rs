//! The real-data study, `lgf fit`, and decoding another session.

use std::path::Path;

use crate::desk::{Desk, Row, mean, number, printed};

const RESULTS: &str = "results/recording/results.parquet";
const STUDY: &str = "reproduce --only recording --recording session.csv";

type Cells = Vec<Vec<String>>;

/// A desk with the simulated session as a file, after `edit` has had its header and rows.
fn session(edit: impl Fn(&mut Cells)) -> Desk {
    let desk = Desk::new();
    desk.succeeds("simulate --session --out .");
    let text = desk.read("session.csv");
    // Five trials of each target and twenty units keep the tests quick.
    let rows = text.lines().take_while(|line| !line.starts_with("41,"));
    let mut cells: Cells =
        rows.map(|line| line.split(',').take(26).map(str::to_owned).collect()).collect();
    edit(&mut cells);
    desk.write("session.csv", cells.iter().map(|row| row.join(",") + "\n").collect::<String>());
    desk
}

fn study(edit: impl Fn(&mut Cells)) -> Vec<Row> {
    let desk = session(edit);
    desk.succeeds(STUDY);
    desk.rows(RESULTS)
}

fn is_test(row: &[String]) -> bool {
    row[0].parse::<u32>().is_ok_and(|trial| trial > 16)
}

#[test]
fn spikes_that_tell_nothing_of_the_movement_get_a_warning() {
    let are_warned = |desk: Desk| {
        ["", " --set penalty=0"].map(|keys| {
            let (_, remarks) = desk.succeeds(&format!("fit session.csv --out model.toml{keys}"));
            remarks.contains("no better than steady rates")
        })
    };
    assert_eq!(are_warned(session(|_| {})), [false; 2]);

    // Each row takes the counts of a distant one.
    let shuffled = session(|cells| {
        let rows = cells[1..].to_vec();
        for (index, row) in cells[1..].iter_mut().enumerate() {
            row[6..].clone_from_slice(&rows[index * 7919 % rows.len()][6..]);
        }
    });
    assert_eq!(are_warned(shuffled), [true; 2]);
}

#[test]
fn the_simulated_session_is_the_papers_shape_and_says_that_it_is_simulated() {
    let desk = Desk::new();
    let (tables, _) = desk.succeeds("reproduce --only recording");
    assert!(
        tables.contains("0 reproduced, 0 differs, 0 limited by the reference, 5 not tested"),
        "{tables}"
    );
    let rows = desk.rows(RESULTS);
    assert!(
        rows.len() == 88 * 8
            && rows.iter().all(|row| row["neurons"] == 78
                && row["dimension"] == 6
                && row["simulated"] == true)
    );
    let error = |label| mean(&rows, label, "mise_position");
    assert!(
        error("LGF-1") < error("Population vector") && error("LGF-1") < error("No spikes") / 5.0
    );
    for file in [
        "decoders.md",
        "decoders.tex",
        "decoders.csv",
        "figure-3.svg",
        "figure-4.svg",
        "figure-4.csv",
        "../report.html",
    ] {
        assert!(
            desk.read(&format!("results/recording/{file}")).contains("Simulated session"),
            "{file}"
        );
    }
}

#[test]
fn the_unit_and_origin_of_position_do_not_matter() {
    let plain = study(|_| ());
    let moved = study(|cells| {
        cells[1..]
            .iter_mut()
            .flat_map(|row| &mut row[3..6])
            .for_each(|x| *x = (0.01 * x.parse::<f64>().unwrap() + 30.0).to_string())
    });
    for (plain, moved) in plain.iter().zip(&moved).filter(|(row, _)| row["particles"].is_null()) {
        assert!(
            (1e4 * number(moved, "mise_position") / number(plain, "mise_position") - 1.0).abs()
                < 1e-6,
            "{plain:?}"
        );
    }
}

#[test]
fn no_test_trial_reaches_the_fit_and_no_filter_sees_a_later_bin() {
    let spoil = |cells: &mut Cells| {
        let late =
            cells.iter_mut().filter(|row| is_test(row) && row[2].parse::<f64>().unwrap() > 0.31);
        late.for_each(|row| row[3..].fill("7".to_owned()));
    };
    let [plain, spoilt] = [session(|_| ()), session(spoil)].map(|desk| {
        desk.succeeds("fit session.csv --set train_per_target=2 --out model.toml");
        desk.succeeds(STUDY);
        let mut paths = desk.rows("results/recording/paths.parquet");
        paths.retain(|row| number(row, "step") <= 10.0 && row["particles"].is_null());
        (desk.read("model.toml"), paths)
    });
    assert!(plain == spoilt && plain.1.len() > 1000);
}

#[test]
fn odd_units_and_collinear_states_give_a_finite_fit_and_are_listed() {
    let desk = session(|cells| {
        for (index, row) in cells.iter_mut().enumerate().skip(1) {
            (row[5], row[6], row[7], row[9]) =
                (row[4].clone(), "0".to_owned(), u8::from(index == 12).to_string(), row[8].clone());
        }
    });
    for penalty in ["", "--set recording.penalty=0"] {
        let (_, notes) = desk.succeeds(&format!("{STUDY} {penalty}"));
        assert!(
            ["Silent", "n001", "Sparse", "n002", "Duplicates", "n004", "collinear"]
                .iter()
                .all(|word| notes.contains(word)),
            "{notes}"
        );
        let rows = desk.rows(RESULTS);
        assert!(mean(&rows, "LGF-1", "mise_position") < mean(&rows, "No spikes", "mise_position"));
    }
}

#[test]
fn the_notes_of_the_reading_come_once_and_also_before_an_error() {
    let desk = session(|_| ());
    let (_, notes) = desk.succeeds(STUDY);
    for note in ["recording: Read 20 units", "recording: Fitted to"] {
        assert_eq!(notes.matches(note).count(), 1, "{notes}");
    }
    let noise = notes.split_once("σ² = ").unwrap().1.split_once(' ').unwrap().0;
    assert!(noise.chars().all(|c| c.is_ascii_digit() || c == '.') && noise.len() <= 5, "{noise}");

    let failures = [
        (format!("{STUDY} --set recording.train_share=1"), "no trial left to test on"),
        ("fit session.csv --out m.toml --set 'train_trials=[99]'".to_owned(), "unknown trial"),
        ("fit session.csv --out m.toml --set train_share=0.001".to_owned(), "0 training bins"),
    ];
    for (command, error) in failures {
        let (_, printed) = desk.exits(2, &command);
        let (before, _) = printed.split_once(error).expect(&printed);
        assert!(before.contains("Read 20 units"), "{printed}");
    }
}

#[test]
fn a_fit_finds_the_lags_that_the_counts_were_given() {
    let desk = Desk::new();
    let mut text = String::from("time,x,a,b,c\n");
    let position = |bin: usize| (0.21 * bin as f64).sin() + (0.34 * bin as f64).cos();
    for bin in 0..600 {
        let counts = [0, 1, 3].map(|lag| {
            (40.0 * (2.0 * (position(bin + lag + 1) - position(bin + lag))).exp()).round()
        });
        text += &format!(
            "{},{},{},{},{}\n",
            0.05 * bin as f64,
            position(bin),
            counts[0],
            counts[1],
            counts[2]
        );
    }
    desk.write("session.csv", text);
    desk.succeeds("fit session.csv --set penalty=0 --out model.toml");
    let model: toml::Table = desk.read("model.toml").parse().unwrap();
    assert_eq!(model["observation"]["lags"].to_string(), "[0, 1, 3]");
    assert!((0..3).all(|unit| {
        (model["observation"]["tuning"][unit][1].as_float().unwrap() - 0.1).abs() < 1e-3
    }));

    // One continuous recording is split by time, and a path in one dimension is drawn against it.
    desk.succeeds(STUDY);
    let rows = desk.rows(RESULTS);
    assert!(
        rows.len() == 15 * 8
            && mean(&rows, "LGF-1", "r2_position") > 0.9
            && desk.read("results/recording/figure-4.svg").contains(">Step<")
    );
}

#[test]
fn decode_matches_units_by_name_and_starts_each_trial_afresh() {
    let desk = session(|_| ());
    desk.succeeds("fit session.csv --out model.toml");
    let decode = |other: &Desk, method: &str| {
        other.write("model.toml", desk.read("model.toml"));
        other.succeeds(&format!("decode session.csv --model model.toml --method {method}")).0
    };
    let shuffled = session(|cells| {
        cells.retain(|row| ["trial", "30"].contains(&row[0].as_str()));
        cells.iter_mut().for_each(|row| row[6..].reverse());
    });
    for method in ["lgf2", "bootstrap --particles 50", "kalman", "wiener", "pva"] {
        let (whole, part) = (decode(&desk, method), decode(&shuffled, method));
        assert!(
            part.lines().count() > 20 && whole.contains(part.split_once('\n').unwrap().1),
            "{method}"
        );
    }

    let is_gap = |row: &[String]| row[0] == "2" && ["0.09", "0.12"].contains(&row[2].as_str());
    let emptied = session(|cells| {
        cells.iter_mut().filter(|row| is_gap(row)).for_each(|row| row[6..].fill("NA".to_owned()))
    });
    let means = |text: String| {
        text.lines().map(|line| line.rsplit_once(',').unwrap().0.to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(
        means(decode(&session(|cells| cells.retain(|row| !is_gap(row))), "lgf1")),
        means(decode(&emptied, "lgf1"))
    );

    let stranger = session(|cells| cells[0][9] = "n999".to_owned());
    stranger.write("model.toml", desk.read("model.toml"));
    stranger.refuses(
        "decode session.csv --model model.toml --method lgf1",
        &["column `n999`", "the model lacks"],
    );
    let (_, warning) =
        stranger.succeeds("decode session.csv --model model.toml --method lgf1 --ignore n999");
    assert!(warning.contains("n004"));
}

#[test]
fn a_changed_file_is_never_taken_for_the_old_one() {
    let desk = session(|_| ());
    desk.write("spec.toml", "name = 'recording'\nrecording = { path = 'session.csv', train_trials = [1, 2, '3', 4] }\nmethods = [{ method = 'lgf1' }, { method = 'lgf2' }]");
    assert_eq!(crate::run::computed(&desk, "run spec.toml"), 72);
    assert!(desk.path("results/recording/figure-3.pdf").exists());
    let hash = blake3::hash(desk.read("session.csv").as_bytes()).to_string();
    assert_eq!(desk.provenance(RESULTS)["inputs"]["session.csv"], hash);
    desk.write("copy.csv", desk.read("session.csv"));
    assert_eq!(crate::run::computed(&desk, "run spec.toml --set recording.path=copy.csv"), 0);
    desk.write("session.csv", desk.read("session.csv").replacen(",0,0,", ",0,1,", 1));
    assert_eq!(crate::run::computed(&desk, "run spec.toml"), 72);
    desk.refuses(
        "run spec.toml --set 'recording.train_trials=[99]'",
        &["train_trials", "unknown trial `99`"],
    );
    desk.refuses("run spec.toml --set recording.penalti=1", &["the nearest is `penalty`"]);
}

/// A minute of spike times and of tracking, in two files of one name. The tracker sees the first so many seconds.
fn namesakes(tracked_seconds: f64) -> Desk {
    let desk = Desk::with_spec(
        "name = 'recording'\nmethods = [{ method = 'lgf1' }]
        recording = { path = 'spikes/day.csv', positions = 'tracking/day.csv', bin_width = 0.1, trial_seconds = 10 }",
    );
    let spike = |k: u32| format!("{},{}\n", 1 + k * k % 7, f64::from(k) / 17.0);
    let sample = |k: u32| {
        let time = f64::from(k) / 20.0;
        format!("{time},{}\n", if time <= tracked_seconds { time.sin() } else { f64::NAN })
    };
    for (folder, text) in [
        ("spikes", "unit,time\n".to_owned() + &String::from_iter((1..1020).map(spike))),
        ("tracking", "time,x\n".to_owned() + &String::from_iter((0..=1200).map(sample))),
    ] {
        std::fs::create_dir(desk.path(folder)).unwrap();
        desk.write(&format!("{folder}/day.csv"), text);
    }
    desk
}

#[test]
fn two_files_of_one_name_both_count_in_the_stored_results() {
    let desk = namesakes(60.0);
    let tasks = crate::run::computed(&desk, "run spec.toml");
    assert!(tasks > 0);
    assert_eq!(desk.provenance(RESULTS)["inputs"].as_object().unwrap().len(), 2);
    desk.write("spikes/day.csv", desk.read("spikes/day.csv") + "1,59.99\n");
    assert_eq!(crate::run::computed(&desk, "run spec.toml"), tasks);
}

#[test]
fn test_trials_that_cannot_be_decoded_are_refused_for_the_right_reason() {
    let too_short = ["bins of 0.1 s", "raise `trial_seconds`, which is 0.2"];
    let desk = namesakes(60.0);
    desk.refuses("run spec.toml --set recording.trial_seconds=0.2", &too_short);
    let keys = "--set positions=tracking/day.csv --set bin_width=0.1 --set model=learned";
    desk.refuses(
        &format!("fit spikes/day.csv {keys} --set trial_seconds=0.2 --out m.toml"),
        &too_short,
    );
    namesakes(20.0).refuses("run spec.toml", &["no test trial with a position", "tracking"]);
}

#[test]
#[ignore = "needs Python with statsmodels"]
fn python_statsmodels_finds_the_same_regression() {
    let desk = session(|_| ());
    desk.succeeds("fit session.csv --set penalty=0 --out model.toml");
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/python/check_regression.py");
    let mut python =
        std::process::Command::new(std::env::var("LGF_PYTHON").unwrap_or("python3".to_owned()));
    let (gap, _) = printed(
        0,
        python
            .arg(script)
            .args(["session.csv", "model.toml"].map(|file| desk.path(file)))
            .output()
            .unwrap(),
    );
    assert!(gap.trim().parse::<f64>().unwrap() < 1e-6, "{gap}");
}

#[test]
#[ignore = "needs the folder LGF_RECORDINGS, with reach-hand.csv and reach-bci.csv"]
fn real_recordings_are_decoded_well() {
    let folder = std::path::absolute(std::env::var("LGF_RECORDINGS").unwrap()).unwrap();
    for (file, bound) in [("reach-hand.csv", 1.9), ("reach-bci.csv", 6e-5)] {
        let desk = Desk::new();
        std::fs::copy(folder.join(file), desk.path("session.csv")).unwrap();
        desk.succeeds(STUDY);
        let error = |label| mean(&desk.rows(RESULTS), label, "mise_position");
        assert!(
            error("LGF-1") <= bound
                && error("LGF-1") < error("Population vector").min(error("No spikes")),
            "{file}: {}",
            error("LGF-1")
        );
    }
}
