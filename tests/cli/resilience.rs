//! Kills, signals, damage and full disks: a rerun gives the numbers of an undisturbed run.
#![cfg(unix)]

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::desk::{Desk, printed};
use crate::run::{RESULTS, SWEEP, computed};
use crate::watch::{CLEAN, TASKS, entries, tasks, wait_for_writers};

fn start(desk: &Desk, arguments: &str) -> Child {
    desk.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Runs `lgf` after a shell command that sets a limit, and returns its standard error.
fn exits_under(limit: &str, desk: &Desk, status: i32, arguments: &str) -> String {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{limit}; exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_lgf")]);
    printed(status, shell.current_dir(desk.path("")).output().unwrap()).1
}

fn damage(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = std::fs::read(path).unwrap();
    change(&mut bytes);
    std::fs::write(path, bytes).unwrap();
}

/// Kills each run in a fresh folder, anywhere from its start to the writing of its report.
fn survives_kills(kills: usize) {
    // Each method repeats for a while, so that the run spans several writes to the store.
    let run = "run spec.toml --threads 2 --set timing_seconds=0.02";
    let began = Instant::now();
    Desk::with_spec(SWEEP).succeeds(run);
    let whole = began.elapsed();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for kill in 0..kills {
        let desk = Desk::with_spec(SWEEP);
        let moment = whole.mul_f64((kill as f64 + random.random::<f64>()) / kills as f64);
        let mut child = start(&desk, run);
        std::thread::sleep(moment);
        child.kill().unwrap();
        child.wait().unwrap();
        println!("after a kill at {moment:.0?}, {} tasks were left", computed(&desk, run));
        assert_eq!(desk.numbers(RESULTS), *CLEAN);
    }
}

#[test]
fn a_few_kills_change_no_number() {
    survives_kills(4);
}

#[test]
#[ignore = "takes minutes"]
fn a_hundred_kills_change_no_number() {
    survives_kills(100);
}

#[test]
fn a_signal_keeps_what_has_finished_and_says_how_to_resume() {
    let endless = "run spec.toml --threads 1 --set timing_seconds=0.05 --set replicates=1000";
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let desk = Desk::with_spec(SWEEP);
        let child = start(&desk, endless);
        wait_for_writers(&desk, 1);
        let stored = tasks(&desk, "done");
        let kill = format!("kill -s {signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        let (_, message) = printed(status, child.wait_with_output().unwrap());
        assert!(message.contains("run the same command again"), "{message}");
        assert!(stored > 0 && tasks(&desk, "done") >= stored);
    }
}

#[test]
fn damage_to_the_store_costs_only_the_tasks_that_it_touches() {
    let changes: [fn(&mut Vec<u8>); 3] =
        [|bytes| bytes.truncate(bytes.len() - 1), |bytes| bytes[0] ^= 1, |bytes| bytes[2000] ^= 16];
    for change in changes {
        let desk = Desk::with_spec(SWEEP);
        desk.succeeds("run spec.toml --no-report");
        damage(&entries(&desk, "results/store")[0], change);
        let (_, progress) = desk.succeeds("run spec.toml");
        assert!(progress.contains("damaged") && progress.contains(", 1 to run"), "{progress}");
        assert_eq!(desk.numbers(RESULTS), *CLEAN);
    }
}

#[test]
fn damaged_results_are_written_again_from_the_store() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml");
    let sound = std::fs::read(desk.path(RESULTS)).unwrap();
    // A flip in a stored number leaves a file that still reads, so only the store can tell.
    let number = CLEAN[0]["mise_state"].as_f64().unwrap().to_le_bytes();
    let at = sound.windows(8).position(|bytes| bytes == number).unwrap();
    for mend in ["run spec.toml", "report results"] {
        damage(&desk.path(RESULTS), |bytes| bytes[at + 5] ^= 1);
        assert_ne!(desk.numbers(RESULTS), *CLEAN);
        desk.succeeds(mend);
        assert_eq!(desk.numbers(RESULTS), *CLEAN);

        damage(&desk.path(RESULTS), |bytes| bytes.truncate(bytes.len() / 2));
        desk.succeeds(mend);
        assert_eq!(desk.numbers(RESULTS), *CLEAN);
    }
}

#[test]
fn complete_results_outlive_a_store_that_cannot_replace_them() {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml");
    damage(&entries(&desk, "results/store")[0], |bytes| bytes.truncate(bytes.len() / 2));
    desk.succeeds("report results");
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
fn runs_at_once_in_one_folder_all_succeed() {
    let desk = Desk::with_spec(SWEEP);
    for child in [(); 3].map(|()| start(&desk, "run spec.toml")) {
        printed(0, child.wait_with_output().unwrap());
    }
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
    assert_eq!(computed(&desk, "run spec.toml"), 0);
}

#[test]
fn a_full_disk_is_an_error_that_keeps_what_was_stored() {
    let desk = Desk::with_spec(SWEEP);
    // With the signal ignored, a write beyond 4 kB fails as it does on a full disk.
    let on_full_disk = || exits_under("trap '' XFSZ; ulimit -f 8", &desk, 1, "run spec.toml");
    let message = on_full_disk();
    assert!(message.contains("store") && message.contains("Make room"), "{message}");
    assert!((1..TASKS).contains(&computed(&desk, "run spec.toml")));
    assert_eq!(desk.numbers(RESULTS), *CLEAN);

    let message = on_full_disk();
    assert!(message.contains("results.parquet") && message.contains("Make room"), "{message}");
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
fn a_run_goes_on_when_nobody_reads_what_it_prints() {
    let desk = Desk::with_spec(SWEEP);
    for arguments in ["run spec.toml", "status results", "report results"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = desk.command(arguments);
        let ended = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert!(ended.success(), "{arguments}: {ended}");
    }
    assert_eq!(desk.numbers(RESULTS), *CLEAN);
}

#[test]
#[cfg(target_os = "linux")]
fn what_is_too_large_is_refused_within_a_memory_cap() {
    let desk = Desk::with_spec(SWEEP);
    let wide = "{from=0.1,to=0.9,points=100000}";
    let cases = [
        (format!("grid={{noise={wide},transition={wide}}}"), "limit"),
        ("replicates=1000000000".to_owned(), "limit"),
        ("replicates=400000".to_owned(), "keep track of its 9600000 tasks"),
        ("methods.1.particles=1e8".to_owned(), "0.41 GB may be used"),
    ];
    for (change, expected) in cases {
        let run = format!("run spec.toml --threads 1 --set '{change}'");
        let message = exits_under("ulimit -v 500000", &desk, 2, &run);
        assert!(message.contains(expected), "{change}: {message}");
    }
}
