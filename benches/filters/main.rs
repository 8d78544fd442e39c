//! Times the filters in interleaved rounds, beside the peers in `scripts/peers`.
//!
//! ```text
//! cargo bench --bench filters -- [PART...] [OPTION...]
//! ```
//!
//! `--help` lists the parts and options, and `docs/benchmarks.md` says what is timed.

#[path = "../../tests/common/cases.rs"]
mod cases;
mod contender;
mod drawn;
mod formulas;
mod options;
mod parts;
mod peer;
#[path = "../rounds/mod.rs"]
mod rounds;

use std::process::ExitCode;

use options::{Options, Part, USAGE};
use rounds::Result;

fn run() -> Result<()> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    if words.iter().any(|word| word == "--help" || word == "-h") {
        println!("{USAGE}");
        return Ok(());
    }
    let options = Options::parse(words)?;
    options.parts.iter().try_for_each(|part| match part {
        Part::Gaussian => parts::gaussian(&options),
        Part::Families => parts::families(&options),
        Part::Particles => parts::particles(&options),
        Part::Formulas => formulas::formulas(&options),
        Part::Sizes => parts::sizes(&options),
        Part::Methods => parts::methods(&options),
    })
}

fn main() -> ExitCode {
    if let Err(error) = run() {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
