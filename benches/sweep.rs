//! Times the harness on a sweep of many small tasks.
//!
//! ```text
//! cargo bench --bench sweep -- [TASKS] [--rounds N] [--tenfold]
//! ```
//!
//! The tasks' compute time is that of a bare loop over the library on one thread, which draws each
//! replicate's model, states and counts and decodes them with both methods. The overhead is whatever
//! more `lgf run --threads 1` takes from start to exit: planning, scoring, storing, Parquet and the
//! report. The loop, one thread and two threads take turns.

mod rounds;
mod usage;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use clap::Parser;
use lgf::{Bootstrap, Decoder, Dynamics, Initial, Lgf1, Method, Model, Observation};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::rounds::{Result, interleave};
use self::usage::Usage;

/// The paper's model, with its two cheapest methods.
const SPEC: &str = "name = 'sweep'
methods = [{ method = 'lgf1' }, { method = 'bootstrap', particles = 100 }]";
const DIMENSION: usize = 6;
const NEURONS: usize = 100;
const STEPS: usize = 30;
const TRANSITION: f64 = 0.94;
const NOISE: f64 = 0.019;
const TASKS_PER_REPLICATE: usize = 2;

#[derive(Parser)]
struct Options {
    #[arg(default_value_t = 20_000)]
    tasks: usize,
    #[arg(long, default_value_t = 15)]
    rounds: usize,
    /// Also run ten times the tasks, once
    #[arg(long)]
    tenfold: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

struct Sweep(tempfile::TempDir);

impl Sweep {
    fn new(tasks: usize) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder is made");
        let spec = format!("replicates = {}\n{SPEC}", tasks / TASKS_PER_REPLICATE);
        std::fs::write(folder.path().join("spec.toml"), spec).expect("the spec is written");
        Self(folder)
    }

    fn results(&self) -> PathBuf {
        self.0.path().join("results")
    }

    /// Computes whatever the store lacks.
    fn run(&self, threads: usize) -> Usage {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
        command.args(["run", "spec.toml", "--threads", &threads.to_string()]);
        Usage::of(command.current_dir(self.0.path()))
    }
}

/// A model as the spec's replicates have: random baselines, tuning directions and start.
fn draw_model(seed: u64) -> std::result::Result<Model, lgf::Error> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut normals = |count, mean: f64, sd: f64| -> Vec<f64> {
        (0..count).map(|_| mean + sd * random.sample::<f64, _>(StandardNormal)).collect()
    };
    let unit = |vector: Vec<f64>| {
        let norm = vector.iter().map(|x| x * x).sum::<f64>().sqrt();
        vector.into_iter().map(|x| x / norm).collect()
    };
    let diagonal = |value: f64| -> Vec<Vec<f64>> {
        let row = |row| (0..DIMENSION).map(|at| if at == row { value } else { 0.0 }).collect();
        (0..DIMENSION).map(row).collect()
    };
    let tuning: Vec<Vec<f64>> = (0..NEURONS).map(|_| unit(normals(DIMENSION, 0.0, 1.0))).collect();
    let stationary_sd = (NOISE / (1.0 - TRANSITION * TRANSITION)).sqrt();
    Model::new(
        Initial::exact(&normals(DIMENSION, 0.0, stationary_sd))?,
        Dynamics::linear(&diagonal(TRANSITION), &diagonal(NOISE))?,
        Observation::poisson(&normals(NEURONS, 2.5, 1.0), &tuning, 0.03)?,
    )
}

fn bare_seconds(tasks: usize) -> Result<f64> {
    let methods: [Method; TASKS_PER_REPLICATE] =
        [Lgf1::default().into(), Bootstrap::new(100).into()];
    let began = Instant::now();
    for seed in 0..(tasks / TASKS_PER_REPLICATE) as u64 {
        let model = draw_model(seed)?;
        let counts = model.simulate(STEPS, seed)?.counts;
        for method in &methods {
            black_box(Decoder::new(&model, method.clone()).seed(seed).threads(1).decode(&counts)?);
        }
    }
    Ok(began.elapsed().as_secs_f64())
}

fn count_files(path: &Path) -> usize {
    let inside = |entry: std::io::Result<std::fs::DirEntry>| {
        count_files(&entry.expect("the folder can be listed").path())
    };
    path.read_dir().map_or(1, |entries| entries.map(inside).sum())
}

/// Runs a sweep on two threads, and then again with nothing to do.
fn show_footprint(tasks: usize) {
    let sweep = Sweep::new(tasks);
    let Usage { seconds, peak_bytes } = sweep.run(2);
    let memory = peak_bytes.map(|bytes| format!(", {:.0} MB", bytes / 1e6)).unwrap_or_default();
    let files = count_files(&sweep.results());
    let rerun = sweep.run(2).seconds;
    println!("{tasks} tasks: {seconds:.2} s, {files} files{memory}; a rerun takes {rerun:.2} s");
}

fn main() -> Result<()> {
    let Options { tasks, rounds, tenfold, .. } = Options::parse();
    let mut bare = || bare_seconds(tasks);
    let on_threads = |threads| move || Ok(Sweep::new(tasks).run(threads).seconds);
    let seconds =
        interleave(rounds.max(1), &mut [&mut bare, &mut on_threads(1), &mut on_threads(2)])?;
    let [bare, one, two] = &seconds[..] else { unreachable!("there are three contenders") };
    println!("the bare loop takes {:.2} s", bare.median());
    println!("one thread takes {} times as long", one.over(bare));
    println!("two threads are {} times as fast as one", one.over(two));

    show_footprint(tasks);
    if tenfold {
        show_footprint(10 * tasks);
    }
    Ok(())
}
