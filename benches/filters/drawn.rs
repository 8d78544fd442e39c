//! Cases that are drawn for the benchmark, and written to a folder for the peers to read.

use std::fs;
use std::path::Path;

use lgf::Model;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Result;
use crate::cases::Case;

const STEPS: usize = 30;
const SEED: u64 = 1;
const TRANSITION: f64 = 0.94;
const NOISE: f64 = 0.019;

/// A model of the paper's simulation study, as `d6` and `d30` are, at another size.
pub fn of_size(folder: &Path, dimension: usize, neurons: usize) -> Result<Case> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(SEED);
    let mut normals = |count, mean: f64, sd: f64| -> Vec<f64> {
        (0..count).map(|_| mean + sd * random.sample::<f64, _>(StandardNormal)).collect()
    };
    let baseline = normals(neurons, 2.5, 1.0);
    let tuning: Vec<_> = (0..neurons).map(|_| normalised(normals(dimension, 0.0, 1.0))).collect();
    let start = normals(dimension, 0.0, (NOISE / (1.0 - TRANSITION * TRANSITION)).sqrt());
    let transition = scaled_identity(dimension, TRANSITION);
    let noise = scaled_identity(dimension, NOISE);
    let model_file = format!(
        "bin_width = 0.03
        initial = {{ mean = {start:?} }}
        dynamics = {{ transition = {transition:?}, noise = {noise:?} }}
        observation = {{ family = 'poisson', baseline = {baseline:?}, tuning = {tuning:?} }}"
    );
    simulate(folder, &model_file)
}

/// The case's model with other keys in place of its Poisson `family`, and counts drawn from it.
/// Every family gets the same path.
pub fn of_family(folder: &Path, case: &Case, family_keys: &str) -> Result<Case> {
    let model_file = fs::read_to_string(case.folder.join("model.toml"))?;
    let (before, after) =
        model_file.split_once("family = \"poisson\"").ok_or("the case is not Poisson")?;
    simulate(folder, &[before, family_keys, after].concat())
}

pub fn write_table(path: &Path, rows: &[Vec<f64>]) -> Result<()> {
    let header: Vec<_> = (1..=rows[0].len()).map(|column| format!("column_{column}")).collect();
    let mut lines = vec![header.join(",")];
    for row in rows {
        lines.push(row.iter().map(f64::to_string).collect::<Vec<_>>().join(","));
    }
    Ok(fs::write(path, lines.join("\n"))?)
}

fn simulate(folder: &Path, model_file: &str) -> Result<Case> {
    let model_path = folder.join("model.toml");
    fs::write(&model_path, model_file)?;
    let model = Model::read(model_path)?;
    let counts = model.simulate(STEPS, SEED)?.counts;
    let rows: Vec<Vec<f64>> =
        counts.iter().map(|bin| bin.iter().flatten().copied().collect()).collect();
    write_table(&folder.join("counts.csv"), &rows)?;
    Ok(Case { folder: folder.to_owned(), model, counts })
}

fn normalised(vector: Vec<f64>) -> Vec<f64> {
    let length = vector.iter().map(|x| x * x).sum::<f64>().sqrt();
    vector.into_iter().map(|x| x / length).collect()
}

fn scaled_identity(dimension: usize, scale: f64) -> Vec<Vec<f64>> {
    let mut rows = vec![vec![0.0; dimension]; dimension];
    rows.iter_mut().enumerate().for_each(|(index, row)| row[index] = scale);
    rows
}
