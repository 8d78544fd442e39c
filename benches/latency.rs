//! How long `lgf decode -` takes to answer a bin, through pipes, as in a closed loop.
//!
//! ```text
//! cargo bench --bench latency
//! ```

use std::io::{BufRead, BufReader, Result, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

const BINS: usize = 20_000;

/// Each bin's round trip in microseconds, in ascending order.
fn round_trips(case: &Path, method: &str) -> Result<Vec<f64>> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
    command.args(["decode", "-", "--method", method, "--model"]).arg(case.join("model.toml"));
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let (mut input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
    let (counts, mut answers) =
        (std::fs::read_to_string(case.join("counts.csv"))?, BufReader::new(output).lines());
    let mut lines = counts.split_inclusive('\n');
    // The header is answered together with the first bin.
    lines.by_ref().take(2).try_for_each(|line| input.write_all(line.as_bytes()))?;
    answers.nth(1);
    let mut times = Vec::new();
    for line in lines.cycle().take(BINS) {
        let sent = Instant::now();
        input.write_all(line.as_bytes())?;
        answers.next().expect("every bin is answered")?;
        times.push(1e6 * sent.elapsed().as_secs_f64());
    }
    drop(input);
    child.wait()?;
    times.sort_by(f64::total_cmp);
    Ok(times)
}

fn main() -> Result<()> {
    for (case, method) in [("d6", "lgf1"), ("d6", "lgf2"), ("d30", "lgf2")] {
        let times = round_trips(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(case),
            method,
        )?;
        println!(
            "{case} {method}: median {:.0} µs, 99th percentile {:.0} µs",
            times[BINS / 2],
            times[BINS * 99 / 100]
        );
    }
    Ok(())
}
