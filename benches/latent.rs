//! Times `lgf fit --latent 8` on 100 units, in one long trial and in many short ones.
//!
//! ```text
//! cargo bench --bench latent -- [BINS...] [--rounds N] [--keep FOLDER]
//! ```
//!
//! The counts are drawn from a seed. Each time is that of the whole command on two threads: reading,
//! EM to convergence, and the checks. `--keep` leaves the tables in a folder, for a profiler.

mod usage;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Parser;
use lgf::ndarray::{Array1, Array2};
use lgf::{Dynamics, Initial, Model, Observation};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::usage::Usage;

const UNITS: usize = 100;
const DIMENSION: usize = 8;
const BIN_WIDTH: f64 = 0.03;
const SHORT_TRIAL: usize = 30;

#[derive(Parser)]
struct Options {
    #[arg(default_values_t = [7_500, 30_000, 120_000])]
    bins: Vec<usize>,
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Write the tables here, and leave them
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

/// Four rotations that decay over 10 to 80 bins, with states of unit variance. The units fire about
/// 10 times a second at the origin.
fn model() -> Result<Model, lgf::Error> {
    let pair = |coordinate: usize| f64::from(1 << (coordinate / 2));
    let radius = |coordinate: usize| 1.0 - 0.1 / pair(coordinate);
    let transition = Array2::from_shape_fn((DIMENSION, DIMENSION), |(i, j)| {
        let (sine, cosine) = (0.2 / pair(i)).sin_cos();
        let rotation = [[cosine, -sine], [sine, cosine]];
        if i / 2 == j / 2 { radius(i) * rotation[i % 2][j % 2] } else { 0.0 }
    });
    let noise = Array2::from_diag(&Array1::from_shape_fn(DIMENSION, |i| 1.0 - radius(i).powi(2)));

    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let baseline = Array1::from_shape_simple_fn(UNITS, || 10f64.ln() + 0.6 * normal());
    let tuning = Array2::from_shape_simple_fn((UNITS, DIMENSION), || 0.3 * normal());
    Model::new(
        Initial::new(&Array1::zeros(DIMENSION), &Array2::eye(DIMENSION))?,
        Dynamics::new(&transition, &noise)?,
        Observation::poisson_units(&baseline, &tuning, BIN_WIDTH)?,
    )
}

fn write_counts(path: &Path, model: &Model, trials: usize, length: usize) -> io::Result<()> {
    let mut table = BufWriter::new(File::create(path)?);
    let names: Vec<String> = (1..=UNITS).map(|unit| format!("n{unit:03}")).collect();
    writeln!(table, "trial,{}", names.join(","))?;
    for trial in 1..=trials {
        let counts = model.simulate(length, trial as u64).expect("the model is stable").counts();
        for bin in counts.rows() {
            let cells: Vec<String> = bin.iter().map(f64::to_string).collect();
            writeln!(table, "{trial},{}", cells.join(","))?;
        }
    }
    table.flush()
}

fn fit(counts: &Path) -> Usage {
    let keys = format!("--latent {DIMENSION} --set bin_width={BIN_WIDTH} --threads 2");
    let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
    command.arg("fit").arg(counts).args(keys.split(' '));
    Usage::of(command.arg("--out").arg(counts.with_extension("toml")))
}

fn main() -> io::Result<()> {
    let options = Options::parse();
    let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let folder = options.keep.as_deref().unwrap_or(scratch.path());
    std::fs::create_dir_all(folder)?;
    let model = model().expect("the model is sound");
    for &bins in &options.bins {
        for (trials, length) in [(1, bins), (bins.div_ceil(SHORT_TRIAL), SHORT_TRIAL)] {
            let counts = folder.join(format!("{trials}x{length}.csv"));
            write_counts(&counts, &model, trials, length)?;
            let mut rounds: Vec<Usage> = (0..options.rounds.max(1)).map(|_| fit(&counts)).collect();
            rounds.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
            let Usage { seconds, peak_bytes } = rounds[rounds.len() / 2];
            let memory = peak_bytes.map(|bytes| format!(", {:.0} MB", bytes / 1e6));
            println!(
                "{trials:5} × {length:6} bins: {seconds:6.2} s ({:.0} µs a bin){}",
                1e6 * seconds / (trials * length) as f64,
                memory.unwrap_or_default()
            );
        }
    }
    Ok(())
}
