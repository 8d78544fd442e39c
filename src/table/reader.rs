//! Where a sheet's rows come from.

use super::Value;
use super::column::Column;
use super::frame::Batches;
use super::text::Text;
use crate::error::Result;

pub enum Reader {
    Text(Box<Text>),
    Parquet(Box<Parquet>),
    Numbers(Numbers),
}

/// Numbers that another reader holds in memory.
pub struct Numbers {
    pub rows: usize,
    pub read: usize,
    /// By row and column, from 0.
    pub cell: Box<dyn Fn(usize, usize) -> f64>,
    /// For each of the first columns, the texts that its numbers stand for, if any.
    pub labels: Vec<Vec<String>>,
}

impl Numbers {
    pub fn value(&self, position: usize) -> Value<'_> {
        let number = (self.cell)(self.read - 1, position);
        let labels = self.labels.get(position).filter(|_| !number.is_nan());
        let label = labels.and_then(|labels| labels.get(number as usize));
        label.map_or(Value::Float(number), |label| Value::Text(label))
    }
}

pub struct Parquet {
    pub batches: Batches,
    /// The rows read so far: in all, and of the current batch.
    pub read: usize,
    pub read_of_batch: usize,
}

impl Parquet {
    pub fn column(&self, position: usize) -> &Column {
        &self.batches.frame.columns[position].1
    }

    /// Where the current row is in its batch.
    pub fn at(&self) -> usize {
        self.read_of_batch - 1
    }

    pub fn advance(&mut self) -> Result<bool> {
        while self.read_of_batch == self.batches.frame.rows {
            if !self.batches.advance()? {
                return Ok(false);
            }
            self.read_of_batch = 0;
        }
        self.read += 1;
        self.read_of_batch += 1;
        Ok(true)
    }
}
