//! What scripts were written against in the first release still works. Nothing here is ever changed.

use std::path::Path;

use crate::desk::Desk;
use crate::docs::run_examples;

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples");

#[test]
fn the_examples_of_its_manual_run() {
    assert_eq!(run_examples(&Path::new(SAMPLES).join("v1-manual")), 18);
}

#[test]
fn the_specs_that_its_init_wrote_are_planned() {
    let desk = Desk::new();
    for spec in std::fs::read_dir(Path::new(SAMPLES).join("v1-specs")).unwrap() {
        std::fs::copy(spec.unwrap().path(), desk.path("spec.toml")).unwrap();
        assert!(desk.succeeds("run spec.toml --dry-run").0.contains("tasks"));
    }
}

#[test]
fn each_of_its_flags_does_its_job() {
    let desk = Desk::with_spec("name = 'a'\nreplicates = 2\nmethods = [{ method = 'lgf1' }]");
    let decode = "decode own/counts.csv --model own/model.toml";
    let commands_and_outputs = [
        ("init specs", "specs/tables.toml"),
        (
            "simulate spec.toml --set model.dimension=2 --replicate 2 --steps 9 --seed 3 --out own",
            "own/states.csv",
        ),
        ("simulate --model own/model.toml --steps 5", "simulated/counts.csv"),
        ("simulate --session --seed 2 --out own", "own/session.csv"),
        (
            "fit own/session.csv --set penalty=1 --set max_lag=0 --threads 1 --out fitted.toml",
            "fitted.toml",
        ),
        (
            "decode own/session.csv --model fitted.toml --method pva --ignore target,pos_x --out a.csv",
            "a.csv",
        ),
        (
            &format!("{decode} --method lgf2 --window 2 --smooth --out b.parquet --summary b.json"),
            "b.json",
        ),
        (
            &format!(
                "{decode} --method guided --particles 1e2 --set proposal=student --seed 2 --threads 1 --out c.csv"
            ),
            "c.csv",
        ),
        ("run spec.toml --shard 1/2 --no-report --memory 1 --threads 1 --out half", "half/store"),
        ("run spec.toml --replicate 1 --quick --set seed=1 --check", "results/report.html"),
        ("merge half --out merged", "merged/store"),
        ("report results --check --threads 1", "results/a/results.parquet"),
        (
            "reproduce --only smoothing,stability --quick --set replicates=2 --out paper",
            "paper/stability",
        ),
    ];
    for (command, output) in commands_and_outputs {
        desk.succeeds(command);
        assert!(desk.path(output).exists(), "{command}");
    }
    for (command, printed) in [
        ("status results --json", "\"jobs\""),
        (
            "submit spec.toml --shards 2 --threads 1 --wait --out far --dry-run -- --account=lab",
            "--account=lab",
        ),
        (
            "reproduce --recording own/session.csv --only recording --set recording.max_lag=0 --dry-run",
            "tasks",
        ),
        ("schema", "\"replicates\""),
        ("completions bash", "reproduce"),
    ] {
        assert!(desk.succeeds(command).0.contains(printed), "{command}");
    }
}
