//! Ways to follow a sweep that is split up or cut short, and what it must come to.

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::desk::{Desk, Row};
use crate::run::{RESULTS, SWEEP};

/// Four tasks that take no time, named as [`SWEEP`] is.
pub const SMALL: &str = "
name = 'sweep'
replicates = 4
model = { steps = 10, dimension = 2, neurons = 20 }
methods = [{ method = 'lgf1' }]";

/// How many tasks [`SWEEP`] has.
pub const TASKS: usize = 48;

/// The numbers of [`SWEEP`] from one undisturbed run.
pub static CLEAN: LazyLock<Vec<Row>> = LazyLock::new(|| {
    let desk = Desk::with_spec(SWEEP);
    desk.succeeds("run spec.toml");
    desk.numbers(RESULTS)
});

pub fn status(desk: &Desk) -> Value {
    serde_json::from_str(&desk.succeeds("status results --json").0).unwrap()
}

/// How many tasks are `done`, `missing` or `failed`.
pub fn tasks(desk: &Desk, standing: &str) -> usize {
    status(desk)["experiments"][0][standing].as_u64().unwrap() as usize
}

/// The entries of a folder in order of name; none if it does not exist yet.
pub fn entries(desk: &Desk, folder: &str) -> Vec<PathBuf> {
    let listing = desk.path(folder).read_dir().into_iter().flatten();
    let mut paths: Vec<_> = listing.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Waits until so many processes have each stored something.
pub fn wait_for_writers(desk: &Desk, writers: usize) {
    wait_until("tasks are stored", || {
        let segments = entries(desk, "results/store");
        segments.iter().filter(|path| path.metadata().unwrap().len() > 0).count() >= writers
    });
}

/// The deadline only keeps a broken test from hanging.
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(300);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}
