//! `lgf submit` and `lgf status` on the mock of Slurm in `tests/stand-ins/slurm`, whose jobs run only
//! when a test says so. It numbers them from 101.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::fs::File;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use crate::desk::{Desk, printed};
use crate::model_files;
use crate::run::RESULTS;
use crate::stand_in::SOURCES;
use crate::watch::{SMALL, entries, wait_until};

/// Some hours of work, in tasks of under a second.
const LONG: &str = "--set replicates=20000 --set model.steps=300000";

struct Cluster(Desk);

impl Cluster {
    fn new() -> Self {
        Self(Desk::with_spec(SMALL))
    }

    /// As in a shell, variables come before the command. It is `lgf`'s, or else `run-job`.
    fn command(&self, line: &str) -> Command {
        let words = shlex::split(line).unwrap();
        let variables: Vec<_> = words.iter().map_while(|word| word.split_once('=')).collect();
        let mut command = match &words[variables.len()..] {
            [first, job] if first == "run-job" => {
                let mut command = Command::new(format!("{SOURCES}/slurm/run-job"));
                command.arg(job);
                command
            }
            arguments => {
                let mut command = self.0.command("");
                command.args(arguments);
                command
            }
        };
        let path = format!("{SOURCES}/slurm:{}", std::env::var("PATH").unwrap());
        command.env_clear().env("PATH", path).env("QUEUE", self.0.path("queue"));
        command.env("USER", "alice").envs(variables);
        command
    }

    /// Returns all that was printed.
    fn exits(&self, status: i32, line: &str) -> String {
        let (output, errors) = printed(status, self.command(line).output().unwrap());
        output + &errors
    }

    fn says(&self, status: i32, line: &str, parts: &[&str]) {
        let said = self.exits(status, line);
        assert!(parts.iter().all(|part| said.contains(part)), "`{line}` lacks {parts:?}: {said}");
    }

    fn start(&self, line: &str) -> Child {
        self.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Waits for each job to be queued, and runs it.
    fn run_jobs(&self, jobs: &[&str]) {
        for job in jobs {
            self.wait_for_record(job);
            self.exits(0, &format!("run-job {job}"));
        }
    }

    fn wait_for_record(&self, job: &str) {
        wait_until("the job is recorded", || {
            let folders = entries(&self.0, "results/slurm");
            let mut records =
                folders.iter().flat_map(|folder| std::fs::read_to_string(folder.join("jobs.json")));
            records.any(|record| record.contains(&format!("\"{job}\"")))
        });
    }

    fn states(&self, variables: &str) -> Vec<String> {
        let status = self.exits(0, &format!("{variables} status --json"));
        let status: Value = serde_json::from_str(&status).unwrap();
        let jobs = status["jobs"].as_array().unwrap();
        jobs.iter().map(|job| job["state"].as_str().unwrap().to_owned()).collect()
    }

    fn forget(&self, jobs: &[&str]) {
        for job in jobs {
            std::fs::remove_file(self.0.path(&format!("queue/{job}.state"))).unwrap();
        }
    }

    fn calls(&self) -> Vec<String> {
        self.0.read("queue/calls").lines().map(str::to_owned).collect()
    }
}

#[test]
fn late_jobs_of_an_earlier_submission_leave_the_later_ones_spec_and_results() {
    for order in [["103_0", "101_0", "102", "104"], ["103_0", "104", "101_0", "102"]] {
        let cluster = Cluster::new();
        cluster.exits(0, "submit spec.toml");
        let waiting = cluster.start("submit spec.toml --set replicates=8 --wait");
        cluster.wait_for_record("104");
        cluster.run_jobs(&order);
        printed(0, waiting.wait_with_output().unwrap());
        assert!(cluster.0.read("results/sweep/resolved-spec.toml").contains("replicates = 8"));
        assert_eq!(cluster.0.rows(RESULTS).len(), 8);
    }
}

#[test]
fn a_report_job_starts_over_if_a_later_submission_overtakes_it() {
    let cluster = Cluster::new();
    cluster.exits(0, "submit spec.toml");
    cluster.run_jobs(&["101_0"]);
    // A pipe in the page's place holds the job up, after it has read the earlier spec.
    let [page, pipe] = ["results/report.html", "pipe"].map(|name| cluster.0.path(name));
    printed(0, Command::new("mkfifo").arg(&page).output().unwrap());
    let late = cluster.start("run-job 102");
    wait_until("the earlier results are written", || cluster.0.path(RESULTS).exists());
    cluster.exits(0, "submit spec.toml --set replicates=8");
    cluster.run_jobs(&["103_0"]);

    std::fs::rename(page, &pipe).unwrap();
    let mut pipe = File::options().read(true).write(true).open(pipe).unwrap();
    std::thread::spawn(move || std::io::copy(&mut pipe, &mut std::io::sink()));
    printed(0, late.wait_with_output().unwrap());
    assert_eq!(cluster.0.rows(RESULTS).len(), 8);
}

#[test]
fn a_late_shard_without_a_report_job_leaves_the_later_results() {
    let cluster = Cluster::new();
    cluster.exits(0, "MOCK_MAX_SUBMIT=1 submit spec.toml");
    cluster.exits(0, "run spec.toml --set replicates=8");
    cluster.run_jobs(&["101_0"]);
    assert_eq!(cluster.0.rows(RESULTS).len(), 8);
}

#[test]
fn a_refused_submission_leaves_the_earlier_spec_and_gives_the_reason() {
    let cluster = Cluster::new();
    cluster.exits(0, "submit spec.toml");
    let refused = "MOCK_REFUSAL='no allocation' submit spec.toml --set replicates=8";
    cluster.says(2, refused, &["sbatch", "no allocation"]);
    cluster.says(0, "status", &["4 tasks"]);
}

#[test]
fn jobs_are_followed_to_the_cluster_that_took_them() {
    let submissions = [
        "submit spec.toml -- --cluster=far",
        "submit spec.toml -- --clusters=near,far",
        "SLURM_CLUSTERS=far submit spec.toml",
        "SBATCH_CLUSTERS=far submit spec.toml",
        "MOCK_CLUSTER=far submit spec.toml",
    ];
    for submit in submissions {
        let cluster = Cluster::new();
        cluster.exits(0, submit);
        assert_eq!(cluster.states(""), ["PENDING"; 2], "{submit}");
        cluster.says(0, "SLURM_CLUSTERS=near status", &["2 jobs PENDING", "102 on far"]);
    }
    let cluster = Cluster::new();
    let waiting = cluster.start("submit spec.toml --wait -- --cluster=far");
    cluster.run_jobs(&["101_0", "102"]);
    assert!(printed(0, waiting.wait_with_output().unwrap()).0.contains("2 jobs COMPLETED"));
}

#[test]
fn a_job_that_cannot_be_seen_is_not_said_to_have_ended() {
    let cluster = Cluster::new();
    cluster.exits(0, "submit spec.toml");
    assert_eq!(cluster.states("USER=bob"), ["PENDING"; 2]);
    assert_eq!(cluster.states("USER=bob MOCK_PRIVATE=jobs"), ["UNKNOWN"; 2]);
    cluster.says(0, "MOCK_DOWN=1 status", &["2 jobs UNKNOWN", "Unable to contact"]);
    cluster.forget(&["101_0", "102"]);
    assert_eq!(cluster.states("MOCK_MIN_JOB_AGE=86400"), ["UNKNOWN"; 2]);
    assert_eq!(cluster.states("MOCK_PRIVATE=jobs"), ["ENDED"; 2]);
}

#[test]
fn why_a_job_ended_outlasts_slurms_memory() {
    let cluster = Cluster::new();
    cluster.exits(0, "submit spec.toml --shards 4");
    let set_state = |job, state| {
        cluster.0.write(&format!("queue/{job}.state"), format!("home alice {state}\n"))
    };
    set_state("101_0", "OUT_OF_MEMORY OutOfMemory");
    set_state("101_1", "NODE_FAIL None");
    assert_eq!(cluster.states("")[..2], ["OUT_OF_MEMORY", "NODE_FAIL"]);
    set_state("101_1", "PENDING BeginTime");
    assert_eq!(cluster.states("")[1], "PENDING");

    // Nobody asks while Slurm still knows how these two ended.
    cluster.run_jobs(&["101_2"]);
    let log = entries(&cluster.0, "results/slurm")[0].join("shard-101_3.log");
    let killed = "slurmstepd: error: *** JOB 104 ON n1 CANCELLED AT 2026-01-02T03:04:05 DUE TO TIME LIMIT ***\nStopped.\n";
    std::fs::write(log, killed).unwrap();
    cluster.forget(&["101_0", "101_1", "101_2", "101_3", "102"]);
    assert_eq!(cluster.states(""), ["OUT_OF_MEMORY", "ENDED", "COMPLETED", "TIMEOUT", "ENDED"]);
}

#[test]
fn waiting_fails_if_the_report_job_vanishes_without_a_report() {
    let cluster = Cluster::new();
    cluster.exits(0, "run spec.toml");
    let waiting = cluster.start("submit spec.toml --wait");
    cluster.wait_for_record("101");
    cluster.forget(&["101"]);
    let (output, errors) = printed(1, waiting.wait_with_output().unwrap());
    assert!(!output.contains("Report:") && errors.contains("No report"), "{output}{errors}");
}

#[test]
fn jobs_inherit_nothing_of_the_job_that_submits_them() {
    let cluster = Cluster::new();
    let outer = "SLURM_ARRAY_TASK_ID=1 SLURM_MEM_PER_NODE=1 SBATCH_ARRAY_INX=0-5";
    cluster.exits(0, &format!("{outer} MOCK_ARRAY_SIZE=0 submit spec.toml --shards 2"));
    assert!(!cluster.0.read("queue/101.job").contains("SLURM_MEM_PER_NODE"));
    cluster.run_jobs(&["101", "102", "103"]);
    assert_eq!(cluster.0.rows(RESULTS).len(), 4);
}

#[test]
fn the_time_limit_is_that_of_the_partition_wherever_it_is() {
    let cluster = Cluster::new();
    for (place, minutes) in [("-p hidden", 20), ("--part=short", 30), ("-M home,far", 15)] {
        let submit = format!("submit spec.toml {LONG} --shards 1 --dry-run -- {place}");
        let warning = format!("the time limit is {minutes} min");
        cluster.says(0, &submit, &[&format!("--time={minutes}\n"), &warning, "--shards"]);
    }
}

#[test]
fn work_is_split_to_fit_the_time_limit_or_else_gets_a_warning() {
    let cluster = Cluster::new();
    for limit in ["-p debug", "-t 2"] {
        let said = cluster.exits(0, &format!("submit spec.toml {LONG} --dry-run -- {limit}"));
        assert!(said.contains("/500\"") && !said.contains("warning"), "{said}");
    }
    let large = "--set \"methods=[{method='bootstrap',particles=1e9}]\" --set model.steps=1000";
    let submit = format!("submit spec.toml {large} --dry-run -- -p debug");
    cluster.says(0, &submit, &["one task", "cannot resume"]);
    cluster.says(0, "submit spec.toml --dry-run -- -p short -t 1:00:00", &["may never start"]);
}

#[test]
fn lines_after_the_jobs_number_are_passed_over() {
    for line in ["", "3 hours of your allocation are left"] {
        let cluster = Cluster::new();
        cluster.says(
            0,
            &format!("MOCK_AFTER='{line}' submit spec.toml"),
            &["job 102 for the report"],
        );
        assert_eq!(cluster.states(""), ["PENDING"; 2]);
    }
}

#[test]
fn a_submit_limit_names_the_remedy_and_an_exact_fit_still_gets_its_report() {
    let submit = "submit spec.toml --shards 4 --wait";
    Cluster::new().says(2, &format!("MOCK_MAX_SUBMIT=3 {submit}"), &["QOSMaxSubmit", "--shards"]);

    let cluster = Cluster::new();
    let waiting = cluster.start(&format!("MOCK_MAX_SUBMIT=4 {submit}"));
    cluster.run_jobs(&["101_0", "101_1", "101_2", "101_3"]);
    let (output, errors) = printed(0, waiting.wait_with_output().unwrap());
    assert!(output.contains("Report:") && errors.contains("--shards"), "{output}{errors}");
    assert_eq!(cluster.0.rows(RESULTS).len(), 4);
}

#[test]
fn a_throttle_holds_across_arrays_and_without_them() {
    let cases: [(_, &[_]); 3] = [
        (1001, &["--array=0-3%2 shard.sh 0"]),
        (3, &["--array=0-2%2 shard.sh 0", "--array=0-0%2 --dependency=afterany:101 shard.sh 3"]),
        (
            0,
            &[
                ".log shard.sh 0",
                ".log shard.sh 1",
                "afterany:101 shard.sh 2",
                "afterany:102 shard.sh 3",
            ],
        ),
    ];
    for (size, endings) in cases {
        let cluster = Cluster::new();
        cluster
            .exits(0, &format!("MOCK_ARRAY_SIZE={size} submit spec.toml --shards 4 --throttle 2"));
        let calls = cluster.calls();
        assert_eq!(calls.len(), endings.len() + 1);
        assert!(calls.iter().zip(endings).all(|(call, end)| call.ends_with(end)), "{calls:#?}");
    }
}

#[test]
fn queued_jobs_read_the_model_and_its_table_as_they_were_submitted() {
    let keys = "model = { file = 'models/shifted.toml', inputs = 'u.csv' }\nmethods = [{ method = 'lgf1' }]";
    let cluster = Cluster(model_files::desk_with(keys));
    let desk = &cluster.0;
    desk.write("u.csv", "u\n1\n2\n");
    desk.succeeds("run spec.toml --out local");
    cluster.exits(0, "submit spec.toml --shards 1");
    desk.write("u.csv", "u\n3\n");
    std::fs::remove_dir_all(desk.path("models")).unwrap();
    cluster.run_jobs(&["101_0", "102"]);
    assert_eq!(desk.numbers(model_files::RESULTS), desk.numbers("local/a/results.parquet"));
}
