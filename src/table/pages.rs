//! The rows of a Parquet file in batches.

use std::fs::File;
use std::sync::Arc;

use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::column::page::{PageIterator, PageReader};
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, RowGroupMetaData};
use parquet::schema::types::SchemaDescriptor;

use super::chunk::{Chunk, damage};
use super::schema::with_intervals_as_bytes;

/// How many rows the file has, if its groups and their columns agree on that.
pub fn count_rows(metadata: &ParquetMetaData) -> Result<usize> {
    let mut total: usize = 0;
    for group in metadata.row_groups() {
        let rows = group.num_rows();
        let agrees = |chunk: &ColumnChunkMetaData| {
            let is_list = chunk.column_descr().max_rep_level() > 0;
            chunk.num_values() == rows || (is_list && chunk.num_values() > rows)
        };
        if group.columns().is_empty() || !group.columns().iter().all(agrees) {
            return Err(damage("its columns disagree on the number of rows"));
        }
        total = total.saturating_add(rows.try_into()?);
    }
    // Some writers leave the file's own count at zero.
    let stated = usize::try_from(metadata.file_metadata().num_rows())?;
    if stated != total && stated != 0 {
        return Err(damage("its groups do not add up to its number of rows"));
    }
    Ok(total)
}

/// Without the writer's own hints about types, categories and string views arrive as plain text.
pub fn batches(
    file: File,
    metadata: &ParquetMetaData,
    rows: usize,
) -> Result<ParquetRecordBatchReader> {
    let root = metadata.file_metadata().schema_descr().root_schema_ptr();
    let schema = SchemaDescriptor::new(with_intervals_as_bytes(&root)?);
    let levels = parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), None)?;
    let groups = Groups { file: Arc::new(file), metadata };
    ParquetRecordBatchReader::try_new_with_row_groups(&levels, &groups, rows, None)
}

struct Groups<'a> {
    file: Arc<File>,
    metadata: &'a ParquetMetaData,
}

impl Groups<'_> {
    fn pages(&self, group: &RowGroupMetaData, column: usize) -> Result<Box<dyn PageReader>> {
        let rows = usize::try_from(group.num_rows())?;
        Ok(Box::new(Chunk::open(self.file.clone(), group.column(column), rows)?))
    }
}

impl RowGroups for Groups<'_> {
    fn num_rows(&self) -> usize {
        self.row_groups().map(|group| group.num_rows() as usize).sum()
    }

    fn column_chunks(&self, column: usize) -> Result<Box<dyn PageIterator>> {
        let chunks: Vec<_> = self.row_groups().map(|group| self.pages(group, column)).collect();
        Ok(Box::new(Chunks(chunks.into_iter())))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(self.metadata.row_groups().iter())
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.metadata
    }
}

/// One column's pages in each group of rows.
struct Chunks(std::vec::IntoIter<Result<Box<dyn PageReader>>>);

impl Iterator for Chunks {
    type Item = Result<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}

impl PageIterator for Chunks {}
