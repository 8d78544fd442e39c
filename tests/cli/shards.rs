//! A sweep in parts: shards, merged folders, single replicates, and the scripts for Slurm.

use crate::desk::{Desk, printed};
use crate::run::{RESULTS, SWEEP, computed};
use crate::watch::{CLEAN, TASKS, status, tasks};

#[test]
fn shards_in_any_order_compute_each_task_once_and_the_last_writes_the_results() {
    let desk = Desk::with_spec(SWEEP);
    let mut total = 0;
    for shard in [4, 1, 5, 3, 2] {
        assert!(!desk.path(RESULTS).exists());
        total += computed(&desk, &format!("run spec.toml --shard {shard}/5"));
        assert_eq!(tasks(&desk, "done"), total);
    }
    assert_eq!(total, TASKS);
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
fn shards_that_share_no_folder_agree_on_the_split_and_merge_into_one_run() {
    let desk = Desk::with_spec(SWEEP);
    // Neither the machine nor the order of the spec may move a task to another shard.
    let parts = [
        "--shard 1/3 --out a --threads 1",
        "--shard 2/3 --out b --threads 5",
        "--shard 3/3 --out c --set 'grid.dimension=[3,2]'",
    ];
    let counts = parts.map(|part| computed(&desk, &format!("run spec.toml {part}")));
    assert_eq!(counts.iter().sum::<usize>(), TASKS);
    desk.succeeds("merge b");
    assert_eq!(tasks(&desk, "done"), counts[1]);
    desk.succeeds("merge c a b");
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
    desk.refuses("merge nowhere", &["nowhere", "no finished tasks"]);
}

#[test]
fn a_shard_may_have_nothing_to_do_but_must_exist() {
    let desk = Desk::with_spec(SWEEP);
    assert_eq!(computed(&desk, "run spec.toml --shard 100/100"), 0);
    for shard in ["0/3", "4/3", "3"] {
        desk.refuses(&format!("run spec.toml --shard {shard}"), &["I/N"]);
    }
}

#[test]
fn a_report_says_that_it_is_partial_until_it_is_not() {
    let desk = Desk::with_spec(SWEEP);
    let done = computed(&desk, "run spec.toml --no-report --replicate 1");
    assert!(status(&desk)["complete"] == false && tasks(&desk, "missing") == TASKS - done);
    let partial = "Partial: 12 of 24 results";
    assert!(desk.succeeds("report results").0.contains(partial));
    assert!(desk.read("results/report.html").contains(partial));

    desk.succeeds("run spec.toml --no-report");
    assert!(!desk.succeeds("report results").0.contains("Partial"));
    assert!(!desk.read("results/report.html").contains("Partial"));
    assert_eq!(status(&desk)["complete"], true);
}

#[test]
fn a_replicate_alone_has_the_numbers_that_it_has_in_the_sweep() {
    let desk = Desk::with_spec(SWEEP);
    assert_eq!(computed(&desk, "run spec.toml --replicate 2"), TASKS / 2);
    let second: Vec<_> = CLEAN.iter().filter(|row| row["replicate"] == 2).cloned().collect();
    assert_eq!(desk.numbers(RESULTS), second);
    desk.refuses("run spec.toml --replicate 3", &["--replicate"]);
}

#[test]
fn scripts_can_be_printed_without_slurm_but_not_submitted() {
    let desk = Desk::with_spec(SWEEP);
    let without_slurm = |status, arguments| {
        printed(status, desk.command(arguments).env("PATH", "").output().unwrap())
    };
    let (scripts, _) =
        without_slurm(0, "submit spec.toml --shards 3 --threads 2 --dry-run -- --account='a b'");
    let expected = [
        "--cpus-per-task=2",
        "#SBATCH --mem=",
        "#SBATCH --time=",
        "--array=0-2",
        "--account=a b",
        "--dependency=afterany:",
    ];
    assert!(expected.iter().all(|part| scripts.contains(part)), "{scripts}");
    assert!(!desk.path("results").exists());
    assert!(without_slurm(2, "submit spec.toml").1.contains("--shard I/N"));
}

#[test]
fn sbatch_options_that_would_lose_the_jobs_are_refused() {
    let desk = Desk::with_spec(SWEEP);
    for array in ["-a1-3", "--array=0-3%2", "--arr 0-3"] {
        let submit = format!("submit spec.toml --dry-run -- {array}");
        desk.refuses(&submit, &["--array", "--shards", "--throttle"]);
    }
}

#[test]
fn stored_failures_give_status_1_without_a_report_too() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 2\ngrid.transition = [0.9, 30]\nmethods = [{ method = 'lgf1' }]",
    );
    desk.exits(1, "run spec.toml --no-report --replicate 1");
    for options in ["--no-report", "--shard 1/1"] {
        let (_, message) = desk.exits(1, &format!("run spec.toml --replicate 1 {options}"));
        assert!(message.contains("0 to run") && message.contains("1 task had failed"), "{message}");
    }
    desk.succeeds("run spec.toml --no-report --set grid.transition=0.9");
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn gathering_opens_each_segment_once() {
    const SHARDS: usize = 70;
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 700\nmodel = { steps = 1, dimension = 1, neurons = 2 }\nmethods = [{ method = 'lgf1' }]",
    );
    for shard in 1..=SHARDS {
        desk.succeeds(&format!("run spec.toml --shard {shard}/{SHARDS} --no-report --threads 1"));
    }
    let mut report = crate::stand_in::on_node(&desk, "report results");
    printed(0, report.env("OPEN_LOG", desk.path("opened")).output().unwrap());
    assert_eq!(desk.read("opened").matches("results/store/").count(), SHARDS);
    assert_eq!(desk.rows(RESULTS).len(), 700);
}
