//! Times the filters on the 30 steps of `tests/cases/d6` and `d30`, on all cores.
//!
//! ```text
//! cargo bench --bench filters -- [WORD...] [--peers COMMAND]
//! ```
//!
//! With words, only the rows that contain all of them are run. `docs/benchmarks.md` describes the peers.

#[path = "../tests/common/cases.rs"]
mod cases;

use std::process::Command;
use std::time::Instant;

use cases::{Case, mise};
use lgf::{Bootstrap, Decoder, Ekf, Guided, Importance, Lgf1, Lgf2, Method};

/// Each row's name, its method, and the peers that do the same job.
fn rows() -> Vec<(&'static str, Method, &'static [&'static str])> {
    vec![
        ("lgf1", Lgf1::default().into(), &["numba-lgf1"]),
        ("lgf2 closed", Lgf2::default().into(), &[]),
        ("lgf2 fully exponential", Lgf2::fully_exponential(1e4).into(), &[]),
        ("lgf2 window 4", Lgf2::with_window(4).into(), &[]),
        ("lgf2 window 16", Lgf2::with_window(16).into(), &[]),
        ("ekf", Ekf::default().into(), &["dynamax"]),
        ("importance", Importance::default().into(), &[]),
        ("guided 1e6", Guided::new(1_000_000).into(), &[]),
        ("bootstrap 1e2", Bootstrap::new(100).into(), &[]),
        ("bootstrap 1e5", Bootstrap::new(100_000).into(), &[]),
        ("bootstrap 1e6", Bootstrap::new(1_000_000).into(), &["jax", "cuthbert", "particles"]),
        ("bootstrap 1e7", Bootstrap::new(10_000_000).into(), &[]),
    ]
}

/// The shortest of at least two runs and two seconds, as the peers take it, and the MISE.
fn time(case: &Case, method: Method) -> (f64, f64) {
    let decoder = Decoder::new(&case.model, method);
    let (began, mut times) = (Instant::now(), Vec::new());
    loop {
        let start = Instant::now();
        let estimates = decoder.decode(&case.counts).expect("the cases decode");
        times.push(start.elapsed().as_secs_f64());
        if times.len() >= 2 && began.elapsed().as_secs() >= 2 {
            let shortest = times.into_iter().fold(f64::INFINITY, f64::min);
            return (shortest, mise(&estimates.mean, &case.answer("posterior")));
        }
    }
}

fn time_peer(command: &str, peer: &str, case: &Case) -> (f64, f64) {
    let output = Command::new(command).arg(peer).arg(&case.folder).arg("1000000").output();
    let output = output.expect("the peers' command starts");
    let report: serde_json::Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{peer} failed: {}", String::from_utf8_lossy(&output.stderr)));
    let number = |key: &str| report[key].as_f64().expect("a peer reports `seconds` and `mise`");
    (number("seconds"), number("mise"))
}

fn main() {
    let mut words: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let peers =
        words.iter().position(|word| word == "--peers").and_then(|at| words.drain(at..).nth(1));
    println!("{:<32} {:>10} {:>9} {:>12}", "", "seconds", "MISE", "times ours");
    for case_name in ["d6", "d30"] {
        let case = Case::read(case_name);
        for (name, method, its_peers) in rows() {
            let name = format!("{case_name} {name}");
            if !words.iter().all(|word| name.contains(word)) {
                continue;
            }
            let (ours, mise) = time(&case, method);
            println!("{name:<32} {ours:>10.3e} {mise:>9.1e}");
            for (command, peer) in
                peers.iter().flat_map(|command| its_peers.iter().map(move |peer| (command, peer)))
            {
                let (seconds, mise) = time_peer(command, peer, &case);
                println!("    {peer:<28} {seconds:>10.3e} {mise:>9.1e} {:>12.1}", seconds / ours);
            }
        }
    }
}
