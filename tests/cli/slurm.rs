//! `lgf submit` on a real cluster. `scripts/test-slurm` starts one and runs these.

use std::collections::HashSet;
use std::process::Command;

use serde_json::Value;

use crate::desk::{Desk, printed};
use crate::run::{RESULTS, SWEEP};
use crate::watch::{CLEAN, entries, status, tasks, wait_for_writers, wait_until};

fn slurm(program: &str, arguments: &[&str]) -> String {
    printed(0, Command::new(program).args(arguments).output().unwrap()).0
}

/// One field of each job that `lgf status` lists: the shards, then the report.
fn jobs(desk: &Desk, field: &str) -> Vec<String> {
    let text = |job: &Value| job[field].as_str().unwrap().to_owned();
    status(desk)["jobs"].as_array().unwrap().iter().map(text).collect()
}

fn wait_for_report(desk: &Desk) {
    wait_until("the report's job ends", || {
        ["COMPLETED", "FAILED"].contains(&jobs(desk, "state").last().unwrap().as_str())
    });
}

/// The log of a job of the last submission.
fn log(desk: &Desk, job: &str) -> String {
    let folder = entries(desk, "results/slurm").pop().unwrap();
    std::fs::read_to_string(folder.join(format!("shard-{job}.log"))).unwrap()
}

#[test]
#[ignore = "needs Slurm"]
fn more_shards_than_an_array_holds_give_a_local_runs_numbers() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("submit spec.toml --shards 10 --wait");
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
    assert!(desk.path("results/report.html").exists());
    assert_eq!(jobs(&desk, "state"), ["COMPLETED"; 11]);
    let ids = jobs(&desk, "id");
    let arrays: HashSet<_> = ids.iter().filter_map(|id| Some(id.split_once('_')?.0)).collect();
    assert!(arrays.len() > 1, "this test needs a MaxArraySize below 10");

    let (again, _) = desk.succeeds("submit spec.toml --shards 10 --wait");
    assert!(again.contains("Submitted 0 of 10 shards"), "{again}");
}

#[test]
#[ignore = "needs Slurm"]
fn throttled_arrays_take_turns_and_their_logs_outlast_slurms_memory() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("submit spec.toml --shards 6 --throttle 1 --set timing_seconds=0.2");
    wait_for_writers(&desk, 1);
    let ids = jobs(&desk, "id");
    slurm("scancel", &[&ids[0]]);
    wait_until("the report's job ends", || {
        let states = jobs(&desk, "state");
        assert!(states.iter().filter(|state| *state == "RUNNING").count() <= 1, "{states:?}");
        states[6] == "COMPLETED"
    });

    // Under numbers that Slurm does not know, only the logs can tell how the jobs ended.
    let folder = entries(&desk, "results/slurm").pop().unwrap();
    for (id, unknown) in [(&ids[0], "999999_0"), (&ids[1], "999999_1")] {
        std::fs::write(folder.join(format!("shard-{unknown}.log")), log(&desk, id)).unwrap();
    }
    let record = r#"{ "format_version": 1, "jobs": [
        { "id": "999999_0", "work": "shard 1/6" }, { "id": "999999_1", "work": "shard 2/6" }] }"#;
    std::fs::write(folder.join("jobs.json"), record).unwrap();
    assert_eq!(jobs(&desk, "state"), ["CANCELLED", "COMPLETED"]);
}

#[test]
#[ignore = "needs Slurm"]
fn the_output_folder_may_have_any_name() {
    let desk = Desk::with_spec(SWEEP);
    for out in [r#"it's "my" $HOME `id` 100% %j"#, r"back\slash %j"] {
        let mut submit = desk.command("submit spec.toml --shards 2 --wait --out");
        printed(0, submit.arg(out).output().unwrap());
        assert_eq!(desk.numbers(&format!("{out}/sweep/results.parquet")), *CLEAN);
    }
}

#[test]
#[ignore = "needs Slurm"]
fn a_cancelled_and_a_requeued_job_lose_nothing() {
    let desk = Desk::with_spec(SWEEP);
    // Each method repeats for half a second, so that the jobs can be caught at work.
    let submit = "submit spec.toml --shards 2 --set timing_seconds=0.5";
    desk.succeeds(submit);
    wait_for_writers(&desk, 2);
    assert_eq!(jobs(&desk, "state"), ["RUNNING", "RUNNING", "PENDING"]);
    let ids = jobs(&desk, "id");
    slurm("scancel", &[&ids[0]]);
    slurm("scontrol", &["requeue", &ids[1]]);
    wait_for_report(&desk);
    assert_eq!(jobs(&desk, "state"), ["CANCELLED", "COMPLETED", "COMPLETED"]);
    assert!(desk.read("results/report.html").contains("Partial"));
    let requeued = log(&desk, &ids[1]);
    let starts: Vec<_> = requeued.lines().filter(|line| line.contains("already stored")).collect();
    assert!(starts.len() == 2 && !starts[1].contains(" 0 already stored"), "{requeued}");

    let missing = tasks(&desk, "missing");
    let (again, _) = desk.succeeds(&format!("{submit} --wait"));
    assert!(again.contains("Submitted 1 of 2 shards"), "{again}");
    let resumed = log(&desk, &jobs(&desk, "id")[3]);
    assert!(
        resumed.contains(&format!(", {missing} to run")) && !resumed.contains(" 0 already stored"),
        "{resumed}"
    );
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
#[ignore = "needs Slurm"]
fn held_jobs_have_the_users_options_and_the_spec_as_it_was_submitted() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("submit spec.toml -- --hold --mem-per-cpu=300M -c 2 --time=7 --comment='a b'");
    let ids = jobs(&desk, "id");
    let job = slurm("scontrol", &["show", "job", &ids[0]]);
    let expected = ["MinMemoryCPU=300M", "CPUs/Task=2", "TimeLimit=00:07:00", "Comment=a b"];
    assert!(expected.iter().all(|part| job.contains(part)), "{job}");
    // The user's own filter for squeue must not hide the jobs.
    let listing = desk.command("status results").env("SQUEUE_NAMES", "other").output().unwrap();
    let (listing, _) = printed(0, listing);
    assert!(listing.contains("2 jobs PENDING") && listing.contains("JobHeldUser"), "{listing}");

    desk.write("spec.toml", "no longer a spec");
    slurm("scontrol", &["release", &ids.join(",")]);
    wait_for_report(&desk);
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
#[ignore = "needs Slurm"]
fn failed_tasks_and_refused_jobs_reach_the_user() {
    let desk = Desk::with_spec(
        "name = 'sweep'\nreplicates = 2\ngrid.transition = [0.9, 30]\nmethods = [{ method = 'lgf1' }]",
    );
    desk.refuses("submit spec.toml -- --partition=nowhere", &["sbatch", "partition"]);
    let (listing, _) = desk.exits(1, "submit spec.toml --wait");
    assert!(listing.contains("2 done, 0 missing, 2 failed"), "{listing}");
    assert_eq!(jobs(&desk, "state"), ["FAILED", "COMPLETED"]);
}
