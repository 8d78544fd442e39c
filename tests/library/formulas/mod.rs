//! Formula models, against the answers in `tests/models` and against scalar code.

mod failures;
mod grid;
mod known_answers;
mod linear;
mod nonlinear;
mod survey;

use std::path::{Path, PathBuf};

use lgf::ndarray::{Array1, Array2, ArrayRef1, s};
use lgf::{Decoder, Estimates, Method, Model};

use crate::cases::read_cells;

/// A folder of `tests/models`.
pub struct Known {
    folder: PathBuf,
    pub model: Model,
    pub observations: Array2<f64>,
    pub inputs: Array2<f64>,
}

impl Known {
    pub fn read(name: &str) -> Self {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/models").join(name);
        let model = Model::read(folder.join("model.toml")).unwrap();
        let data = read_array(&folder.join("data.csv"));
        let units = model.units();
        let (observations, inputs) = (data.slice(s![.., ..units]), data.slice(s![.., units..]));
        Self { observations: observations.to_owned(), inputs: inputs.to_owned(), model, folder }
    }

    pub fn decode(&self, method: impl Into<Method>, smooth: bool) -> Estimates {
        let decoder = Decoder::new(&self.model, method).smooth(smooth);
        decoder.decode_with_inputs(&self.observations, &self.inputs).unwrap()
    }

    pub fn answer(&self, file: &str, column: usize) -> Array1<f64> {
        read_array(&self.folder.join(file)).column(column).to_owned()
    }

    pub fn number(&self, key: &str) -> f64 {
        let text = std::fs::read_to_string(self.folder.join("answers.json")).unwrap();
        serde_json::from_str::<serde_json::Value>(&text).unwrap()[key].as_f64().unwrap()
    }
}

fn read_array(path: &Path) -> Array2<f64> {
    let rows = read_cells(path);
    Array2::from_shape_fn((rows.len(), rows[0].len()), |(i, j)| rows[i][j].unwrap())
}

pub fn greatest_gap(a: &ArrayRef1<f64>, b: &ArrayRef1<f64>) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

/// A model of one state, `x`, and one observation, `y`.
pub fn scalar_model(initial: &str, next: &str, observed: &str) -> Model {
    let text = format!(
        "states.x = {{ initial = '{initial}', next = '{next}' }}\nobservations.y = '{observed}'"
    );
    Model::from_toml(&text).unwrap()
}
