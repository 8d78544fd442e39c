//! A network file system over quota, which takes every write and fails only at sync or at close.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::desk::{Desk, printed};
use crate::stand_in::on_node;
use crate::watch::SMALL;

const DECODE: &str = "decode demo/counts.csv --model demo/model.toml --method lgf1";
const CALLS: [&str; 2] = ["sync", "close"];

/// Files with `part` in their path keep only their first 20 bytes, and `call` tells so.
fn over_quota(desk: &Desk, part: &str, call: &str, arguments: &str) -> Command {
    let mut command = on_node(desk, arguments);
    command.envs([("QUOTA_PATH", part), ("QUOTA_BYTES", "20"), ("QUOTA_CALL", call)]);
    command
}

fn assert_fails(command: &mut Command, file: &str) {
    let (_, message) = printed(1, command.output().unwrap());
    assert!([file, "quota", "Make room"].iter().all(|part| message.contains(part)), "{message}");
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let of_path = |path: PathBuf| match std::fs::read(&path) {
        Ok(bytes) => BTreeMap::from([(path, bytes)]),
        Err(_) => contents(&path),
    };
    paths.flat_map(of_path).collect()
}

#[test]
fn every_command_fails_and_leaves_the_earlier_files_whole() {
    let desk = Desk::with_spec(SMALL);
    let commands = [
        ("run spec.toml", "resolved-spec.toml"),
        ("report results", "results.parquet"),
        ("init specs", "spec.schema.json"),
        ("simulate --out demo", "model.toml"),
        (&format!("{DECODE} --out states.csv"), "states.csv"),
        (&format!("{DECODE} --out states.parquet"), "states.parquet"),
        (&format!("{DECODE} --summary summary.json"), "summary.json"),
        (&format!("{DECODE} --out link.csv"), "link.csv"),
    ];
    std::os::unix::fs::symlink("demo/linked.csv", desk.path("link.csv")).unwrap();
    commands.iter().for_each(|(arguments, _)| drop(desk.succeeds(arguments)));
    assert!(desk.path("link.csv").is_symlink());
    assert_eq!(desk.read("demo/linked.csv"), desk.read("states.csv"));

    let earlier = contents(&desk.path(""));
    let merge = ("merge results --out merged", "merged/store");
    for (arguments, file) in commands.into_iter().chain([merge]) {
        for call in CALLS {
            assert_fails(&mut over_quota(&desk, ".draft-", call, arguments), file);
            assert!(contents(&desk.path("")) == earlier, "`{arguments}` changed a file");
        }
    }
}

#[test]
fn a_shard_whose_tasks_were_not_stored_fails() {
    for call in CALLS {
        let desk = Desk::with_spec(SMALL);
        let shard = "run spec.toml --shard 1/1 --no-report";
        assert_fails(&mut over_quota(&desk, "/store/", call, shard), "store");
        assert_eq!(crate::run::computed(&desk, "run spec.toml"), 4);
    }
}

#[test]
fn a_long_run_stops_when_it_learns_of_the_quota() {
    let desk = Desk::with_spec(SMALL);
    let hours = "run spec.toml --threads 1 --set timing_seconds=0.1 --set replicates=100000";
    assert_fails(&mut over_quota(&desk, "/store/", "sync", hours), "store");
}

#[test]
fn redirected_output_is_checked_and_never_renamed_over() {
    let desk = Desk::new();
    desk.succeeds("simulate --out demo");
    let redirected = || File::create(desk.path("printed.csv")).unwrap();
    for call in CALLS {
        let mut decode = over_quota(&desk, "printed.csv", call, DECODE);
        assert_fails(decode.stdout(redirected()), "standard output");
    }
    let held = redirected();
    let mut decode = desk.command(&format!("{DECODE} --out /dev/stdout"));
    printed(0, decode.stdout(held.try_clone().unwrap()).output().unwrap());
    assert_eq!(held.metadata().unwrap().len() as usize, desk.succeeds(DECODE).0.len());
}

#[test]
fn a_file_system_that_cannot_sync_is_no_error() {
    let desk = Desk::with_spec(SMALL);
    printed(0, on_node(&desk, "run spec.toml").env("SYNC_MISSING", "1").output().unwrap());
    assert_eq!(desk.rows("results/sweep/results.parquet").len(), 4);
}
