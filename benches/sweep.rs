//! Times the harness on a sweep of many small tasks.
//!
//! ```text
//! cargo bench --bench sweep -- [TASKS] [--tenfold]
//! ```
//!
//! The tasks' compute time is that of a bare loop over the library on one thread, which draws each
//! replicate's model, states and counts and decodes them with both methods. The overhead is whatever
//! more `lgf run --threads 1` takes from start to exit: planning, scoring, storing, Parquet and the
//! report.

mod usage;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use lgf::{Bootstrap, Decoder, Dynamics, Initial, Lgf1, Method, Model, Observation};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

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

struct Sweep(tempfile::TempDir);

impl Sweep {
    fn new(tasks: usize) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder is made");
        let spec = format!("replicates = {}\n{SPEC}", tasks / TASKS_PER_REPLICATE);
        std::fs::write(folder.path().join("spec.toml"), spec).expect("the spec is written");
        Self(folder)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn lgf(&self, arguments: &str) -> Usage {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
        Usage::of(command.args(arguments.split(' ')).current_dir(self.0.path()))
    }
}

/// A model as the spec's replicates have: random baselines, tuning directions and start.
fn draw_model(seed: u64) -> Result<Model, lgf::Error> {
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

fn bare_seconds(tasks: usize) -> Result<f64, lgf::Error> {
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

fn show(name: &str, usage: &Usage, remark: &str) {
    let memory = usage.peak_bytes.map(|bytes| format!("{:.0} MB", bytes / 1e6));
    println!("{name:<28} {:>8.2} s {:>8}   {remark}", usage.seconds, memory.unwrap_or_default());
}

fn main() {
    let words: Vec<String> = std::env::args().collect();
    let tasks = words.iter().find_map(|word| word.parse().ok()).unwrap_or(100_000);
    let sweep = Sweep::new(tasks);

    let bare = Usage { seconds: bare_seconds(tasks).expect("the tasks succeed"), peak_bytes: None };
    show("bare loop", &bare, &format!("{tasks} tasks"));
    let one = sweep.lgf("run spec.toml --threads 1 --out one");
    let overhead = 100.0 * (one.seconds / bare.seconds - 1.0);
    let files = count_files(&sweep.path("one"));
    show("one thread", &one, &format!("{overhead:.1}% overhead, {files} files"));
    let two = sweep.lgf("run spec.toml --threads 2 --out two");
    show("two threads", &two, &format!("{:.2} times as fast", one.seconds / two.seconds));
    show("rerun with nothing to do", &sweep.lgf("run spec.toml --threads 2 --out two"), "");

    if words.iter().any(|word| word == "--tenfold") {
        let large = Sweep::new(10 * tasks);
        let ten = large.lgf("run spec.toml --threads 2");
        let (ratio, files) = (ten.seconds / two.seconds, count_files(&large.path("results")));
        show("tenfold, two threads", &ten, &format!("{ratio:.1} times as long, {files} files"));
    }
}
