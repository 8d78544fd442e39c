//! The models, counts and known answers in `tests/cases`.

use std::path::{Path, PathBuf};

use lgf::Model;

pub struct Case {
    pub folder: PathBuf,
    pub model: Model,
    pub counts: Vec<Vec<Option<f64>>>,
}

impl Case {
    pub fn read(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name);
        let model = Model::read(folder.join("model.toml")).unwrap();
        Self { model, counts: read_cells(&folder.join("counts.csv")), folder }
    }

    pub fn answer(&self, name: &str) -> Vec<Vec<f64>> {
        let rows = read_cells(&self.folder.join(name).with_extension("csv"));
        rows.into_iter().map(|row| row.into_iter().map(Option::unwrap).collect()).collect()
    }
}

pub fn read_cells(path: &Path) -> Vec<Vec<Option<f64>>> {
    let text = std::fs::read_to_string(path).unwrap();
    let cell = |cell: &str| (!cell.is_empty()).then(|| cell.parse().unwrap());
    text.lines().skip(1).map(|line| line.split(',').map(cell).collect()).collect()
}

pub fn mise(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    assert_eq!(a.concat().len(), b.concat().len());
    let squares = a.iter().flatten().zip(b.iter().flatten()).map(|(a, b)| (a - b).powi(2));
    squares.sum::<f64>() / a.concat().len() as f64
}
