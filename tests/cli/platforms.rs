//! Results and timings on systems whose clock and C library differ from this one's.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use crate::desk::{Desk, number, printed};
use crate::stand_in::on_node;

#[test]
fn a_coarse_clock_still_times_a_short_run() {
    let desk = Desk::with_spec(
        "name = 't'\nreplicates = 3\ntiming_seconds = 0.02\nmethods = [{ method = 'lgf1' }]",
    );
    printed(0, on_node(&desk, "run spec.toml").env("COARSE_CLOCK", "1").output().unwrap());
    assert!(desk.rows("results/t/results.parquet").iter().all(|row| number(row, "seconds") > 0.0));
}

#[test]
fn results_do_not_depend_on_the_systems_libm() {
    // Some 600,000 normal draws, of which about 150 fall in the ziggurat's tail.
    let desk = Desk::with_spec(
        "name = 's'\nreplicates = 100\nmethods = [{ method = 'lgf1' }]
grid.family = ['poisson', 'negative_binomial', 'gaussian']",
    );
    desk.succeeds("run spec.toml --out here");
    printed(
        0,
        on_node(&desk, "run spec.toml --out there").env("OTHER_LIBM", "1").output().unwrap(),
    );
    assert_eq!(desk.numbers("here/s/results.parquet"), desk.numbers("there/s/results.parquet"));
}
