//! A Parquet file, read into memory whole or in batches.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use arrow_array::{RecordBatch, RecordBatchReader, new_empty_array};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use parquet::file::metadata::ParquetMetaDataReader;

use super::column::Column;
use super::{pages, schema};
use crate::error::{Error, Result};
use crate::input::contain;

pub struct Frame {
    pub rows: usize,
    pub columns: Vec<(String, Column)>,
    pub metadata: HashMap<String, String>,
}

impl Frame {
    pub fn read(path: &Path) -> Result<Self> {
        let mut batches = Batches::open(path, usize::MAX)?;
        batches.advance()?;
        Ok(batches.frame)
    }

    /// The names of the columns and the metadata, without the rows.
    pub fn read_heading(path: &Path) -> Result<Self> {
        Ok(Batches::open(path, 1)?.frame)
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|(own, _)| own == name).map(|(_, column)| column)
    }
}

/// A file that is read some rows at a time, so that a long one need not fit in memory.
pub struct Batches {
    /// The current rows: none at first.
    pub frame: Frame,
    path: PathBuf,
    reader: ParquetRecordBatchReader,
    /// The rows that the footer promises beyond those so far.
    promised: usize,
    rows_at_once: usize,
}

impl Batches {
    pub fn open(path: &Path, rows_at_once: usize) -> Result<Self> {
        let file = File::open(path).map_err(Error::io(path))?;
        decode(path, || {
            let whole = ParquetMetaDataReader::new().parse_and_finish(&file)?;
            let about = whole.file_metadata();
            let entries = about.key_value_metadata().into_iter().flatten();
            let metadata = entries
                .filter_map(|entry| Some((entry.key.clone(), entry.value.clone()?)))
                .collect();
            let meanings = schema::meanings(about.schema(), &metadata)?;
            let promised = pages::count_rows(&whole)?;
            let reader = pages::batches(file, &whole, promised.clamp(1, rows_at_once))?;
            let columns = (reader.schema().fields().iter())
                .map(|field| {
                    let meaning = meanings.get(field.name()).copied();
                    (field.name().clone(), Column::new(new_empty_array(field.data_type()), meaning))
                })
                .collect();
            Ok(Self {
                frame: Frame { rows: 0, columns, metadata },
                path: path.to_owned(),
                reader,
                promised,
                rows_at_once,
            })
        })
    }

    /// Moves on to the next rows, if there are any.
    pub fn advance(&mut self) -> Result<bool> {
        let batch = decode(&self.path, || {
            let batch = self.reader.next().transpose()?;
            let rows = batch.as_ref().map_or(0, RecordBatch::num_rows);
            if rows > self.promised || rows < self.promised.min(self.rows_at_once) {
                return Err("its pages do not have its number of rows".into());
            }
            self.promised -= rows;
            Ok(batch)
        })?;
        let Some(batch) = batch else { return Ok(false) };
        self.frame.rows = batch.num_rows();
        for ((_, column), array) in self.frame.columns.iter_mut().zip(batch.columns()) {
            *column = column.with_rows(array.clone());
        }
        Ok(true)
    }
}

/// Runs the decoder, which panics on some kinds of damage.
fn decode<T>(
    path: &Path,
    step: impl FnOnce() -> Result<T, Box<dyn std::error::Error>>,
) -> Result<T> {
    contain(step).unwrap_or_else(|| Err("its pages cannot be decoded".into())).map_err(|reason| {
        // Each layer of the decoder adds its name.
        let reason = reason
            .to_string()
            .replace("Parquet argument error: ", "")
            .replace("Parquet error: ", "");
        Error::invalid(
            path.display(),
            format!("is cut off, damaged or not Parquet ({reason}); write it again"),
        )
    })
}
