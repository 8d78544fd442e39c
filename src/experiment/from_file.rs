//! A cell whose model is in a file, and whose data are drawn from that model or read from a table.

use std::sync::Arc;

use ndarray::{Array2, s};

use super::file_keys::FileKeys;
use super::key::Key;
use crate::error::Result;
use crate::model::scenario::{Replicate, data_stream, remove_at_random};
use crate::model::{Model, Simulation};
use crate::numeric::arrays::unless_nan;

/// The rows of a table, as far as a model reads them.
pub struct Rows {
    pub inputs: Array2<f64>,
    /// With NaN for what is missing. None in a table of inputs alone.
    pub observations: Option<Array2<f64>>,
}

impl Rows {
    /// Names the numbers in the first rows, whatever the file's format and its other columns.
    fn key(&self, steps: usize) -> Key {
        let numbers = |array: &Array2<f64>| -> Vec<Option<f64>> {
            array.slice(s![..steps, ..]).iter().map(|x| (!x.is_nan()).then_some(x + 0.0)).collect()
        };
        Key::of(&(numbers(&self.inputs), self.observations.as_ref().map(numbers)))
    }
}

pub struct FromFile {
    pub keys: FileKeys,
    /// With the cell's parameters.
    pub model: Arc<Model>,
    /// Names what the model says, whatever its comments, its layout and its file's name.
    pub meaning: Key,
    pub steps: usize,
    /// Has at least `steps` rows. None if the cell reads no table.
    pub rows: Option<Arc<Rows>>,
}

impl FromFile {
    /// Raised whenever the draws change, or how a table is read, so that stored results are not reused.
    pub const VERSION: u32 = 1;

    /// Names all that the replicates depend on, apart from the seed.
    pub fn key(&self) -> Key {
        let rows = self.rows.as_ref().map(|rows| rows.key(self.steps));
        self.meaning.and(&(self.steps, self.keys.missing + 0.0, rows))
    }

    pub fn is_observed(&self) -> bool {
        self.keys.observations.is_some()
    }

    /// As in the paper's recipe, cells of one dimension share their draws.
    pub fn draw(&self, seed: u64, replicate: usize) -> Result<Replicate> {
        let model = Model::clone(&self.model);
        let rows = self.rows.as_deref();
        let inputs = rows.map_or(Array2::zeros((self.steps, 0)), |rows| {
            rows.inputs.slice(s![..self.steps, ..]).to_owned()
        });
        let data = match rows.and_then(|rows| rows.observations.as_ref()) {
            Some(observations) => {
                let rows = observations.outer_iter().take(self.steps);
                let counts = rows.map(|row| row.iter().copied().map(unless_nan).collect());
                let unknown = vec![vec![f64::NAN; model.dimension()]; self.steps];
                Simulation { states: unknown, counts: counts.collect(), inputs }
            }
            None => {
                let stream = data_stream(seed, model.dimension(), replicate);
                let mut data = model.simulate_from(&inputs, stream)?;
                remove_at_random(&mut data, self.keys.missing, stream);
                data
            }
        };
        Ok(Replicate { gamma: model.gamma(), model, data, start: None })
    }
}
