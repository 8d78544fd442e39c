//! Times `lgf fit` on sessions of 1, 3 and 10 hours, and on one the size of MC_Maze.
//!
//! ```text
//! cargo bench --bench recording -- [CASE...] [--rounds N] [--peer OTHER_LGF] [--keep FOLDER]
//! ```
//!
//! Each session is written from a seed, as tables of spike times, positions and trials. Reading is
//! timed apart by a fit that has next to nothing to do. A peer is another build of `lgf`, which takes
//! turns with this one. `--keep` leaves the sessions in a folder, for a profiler.

mod usage;

use std::fs::File;
use std::io::{BufWriter, Result, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Parser;
use rand::{Rng, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use self::usage::Usage;

const FIT: &str = "fit spikes.csv --set positions=tracking.csv --threads 2 --out model.toml";
/// With these keys, nearly all of a fit's time goes on reading and binning.
const ONLY_READING: &str =
    "--set train_share=0.002 --set penalty=1 --set max_lag=0 --set wiener_bins=1";
/// The rates change this often, in seconds.
const RATE_STEP: f64 = 0.01;
/// The units lead the movement by 0 to 3 times this, in seconds.
const LEAD: f64 = 0.03;

#[derive(Parser)]
struct Options {
    /// Any of 1h, 3h, 10h, maze and maze-10ms [default: all]
    cases: Vec<String>,
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Another lgf, to take turns with this one
    #[arg(long)]
    peer: Option<PathBuf>,
    /// Write the sessions here, and leave them
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy)]
struct Session {
    name: &'static str,
    seconds: f64,
    units: usize,
    /// Of the position, in a second.
    samples: f64,
    /// None for a continuous recording.
    trials: Option<usize>,
    bin_width: f64,
}

const HOUR: Session = Session {
    name: "1h",
    seconds: 3600.0,
    units: 100,
    samples: 50.0,
    trials: None,
    bin_width: 0.03,
};
const MAZE: Session = Session {
    name: "maze",
    seconds: 7000.0,
    units: 182,
    samples: 1000.0,
    trials: Some(2300),
    bin_width: 0.03,
};
const SESSIONS: [Session; 5] = [
    HOUR,
    Session { name: "3h", seconds: 3.0 * HOUR.seconds, ..HOUR },
    Session { name: "10h", seconds: 10.0 * HOUR.seconds, ..HOUR },
    MAZE,
    Session { name: "maze-10ms", bin_width: 0.01, ..MAZE },
];

/// Position and velocity in the plane, each with a variance near 1, on a path that never repeats.
fn state(time: f64) -> [f64; 4] {
    let axis = |slow: f64, fast: f64| {
        let position = (slow * time).sin() + (fast * time).sin();
        let velocity = slow * (slow * time).cos() + fast * (fast * time).cos();
        (position, velocity / fast)
    };
    let (x, x_velocity) = axis(0.5f64.sqrt(), 7f64.sqrt());
    let (y, y_velocity) = axis(0.3f64.sqrt(), 11f64.sqrt());
    [x, y, x_velocity, y_velocity]
}

fn table(path: PathBuf, header: &str) -> Result<BufWriter<File>> {
    let mut table = BufWriter::new(File::create(path)?);
    writeln!(table, "{header}").map(|()| table)
}

impl Session {
    /// Returns the number of spikes.
    fn write(&self, folder: &Path) -> Result<usize> {
        std::fs::create_dir_all(folder)?;
        let mut tracking = table(folder.join("tracking.csv"), "time,x,y")?;
        for sample in 0..=(self.seconds * self.samples) as usize {
            let time = sample as f64 / self.samples;
            let [x, y, ..] = state(time);
            writeln!(tracking, "{time:.3},{:.3},{:.3}", 50.0 * x, 50.0 * y)?;
        }
        tracking.flush()?;

        if let Some(count) = self.trials {
            let mut trials = table(folder.join("trials.csv"), "start,stop")?;
            let length = self.seconds / count as f64;
            for start in (0..count).map(|trial| trial as f64 * length) {
                writeln!(trials, "{start:.3},{:.3}", start + length - 0.1)?;
            }
            trials.flush()?;
        }
        self.write_spikes(folder)
    }

    /// Poisson units that fire 4 times a second on average, with log rates linear in the state.
    fn write_spikes(&self, folder: &Path) -> Result<usize> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut table = table(folder.join("spikes.csv"), "unit,time")?;
        let steps = (self.seconds / RATE_STEP) as usize;
        let lead = (LEAD / RATE_STEP).round() as usize;
        let middles = (0..steps + 3 * lead).map(|step| (step as f64 + 0.5) * RATE_STEP);
        let states: Vec<[f64; 4]> = middles.map(state).collect();
        let mut spikes = 0;
        for unit in 0..self.units {
            let mut normal = || random.sample::<f64, _>(StandardNormal);
            let baseline = 0.9 + 0.8 * normal();
            let tuning = [(); 4].map(|()| 0.3 * normal());
            // The next spike comes when the expected count has used up an exponential draw.
            let mut wait: f64 = random.sample(Exp1);
            for (step, state) in states[unit % 4 * lead..][..steps].iter().enumerate() {
                let drive: f64 = tuning.iter().zip(state).map(|(slope, x)| slope * x).sum();
                let expected = RATE_STEP * (baseline + drive).exp();
                while wait < expected {
                    writeln!(table, "{unit},{:.5}", (step as f64 + wait / expected) * RATE_STEP)?;
                    wait += random.sample::<f64, _>(Exp1);
                    spikes += 1;
                }
                wait -= expected;
            }
        }
        table.flush().map(|()| spikes)
    }

    fn fit(&self, lgf: &Path, folder: &Path, keys: &str) -> Usage {
        let trials = if self.trials.is_some() { "--set trials=trials.csv" } else { "" };
        let arguments = format!("{FIT} --set bin_width={} {trials} {keys}", self.bin_width);
        Usage::of(Command::new(lgf).args(arguments.split_whitespace()).current_dir(folder))
    }
}

/// One program's rounds on one session.
#[derive(Default)]
struct Timings {
    reading: Vec<Usage>,
    whole: Vec<Usage>,
}

fn median_seconds(rounds: &[Usage]) -> f64 {
    let mut seconds: Vec<f64> = rounds.iter().map(|usage| usage.seconds).collect();
    seconds.sort_by(f64::total_cmp);
    seconds[(seconds.len() - 1) / 2].midpoint(seconds[seconds.len() / 2])
}

impl Timings {
    fn show(&self, program: &str, session: &Session) {
        let reading = median_seconds(&self.reading);
        let whole = median_seconds(&self.whole);
        let an_hour = whole * HOUR.seconds / session.seconds;
        let peak = self.whole.iter().filter_map(|usage| usage.peak_bytes).reduce(f64::max);
        let memory = peak.map(|bytes| format!(", {:.0} MB", bytes / 1e6)).unwrap_or_default();
        println!(
            "  {program:<4} reading {reading:6.2} s, fitting {:6.2} s, in all {whole:6.2} s \
             ({an_hour:.2} s an hour){memory}",
            whole - reading
        );
    }
}

fn main() -> Result<()> {
    let options = Options::parse();
    let is_known = |case: &String| SESSIONS.iter().any(|session| session.name == case);
    assert!(options.cases.iter().all(is_known), "`--help` lists the cases");
    let mut programs = vec![("ours", PathBuf::from(env!("CARGO_BIN_EXE_lgf")))];
    if let Some(peer) = &options.peer {
        programs.push(("peer", peer.canonicalize()?));
    }

    let is_chosen = |session: &&Session| {
        options.cases.is_empty() || options.cases.iter().any(|case| case == session.name)
    };
    for session in SESSIONS.iter().filter(is_chosen) {
        let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        let folder = options.keep.as_deref().unwrap_or(scratch.path()).join(session.name);
        let spikes = session.write(&folder)?;
        println!(
            "{}: {} units, {:.1} million spikes",
            session.name,
            session.units,
            spikes as f64 / 1e6
        );

        let mut turns: Vec<_> = programs.iter().map(|own| (own, Timings::default())).collect();
        for _ in 0..options.rounds.max(1) {
            for ((_, lgf), timings) in &mut turns {
                timings.reading.push(session.fit(lgf, &folder, ONLY_READING));
                timings.whole.push(session.fit(lgf, &folder, ""));
            }
            turns.reverse();
        }
        turns.sort_by_key(|((name, _), _)| *name);
        turns.iter().for_each(|((name, _), timings)| timings.show(name, session));
    }
    Ok(())
}
