//! The rows of a Parquet file in batches, whichever codec its pages have.
//!
//! Polars compresses with zstd by default, and the parquet crate reads that only through a C
//! library. So such pages are fetched as they are stored, and decompressed here in Rust.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::Compression;
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::SchemaDescriptor;
use ruzstd::decoding::StreamingDecoder;

use super::schema::with_intervals_as_bytes;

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
        let (chunk, rows) = (group.column(column), usize::try_from(group.num_rows())?);
        let open = |chunk| SerializedPageReader::new(self.file.clone(), chunk, rows, None);
        if !matches!(chunk.compression(), Compression::ZSTD(_)) {
            return Ok(Box::new(open(chunk)?));
        }
        let stored =
            chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build()?;
        Ok(Box::new(Zstd(open(&stored)?)))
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

struct Zstd(SerializedPageReader<File>);

impl PageReader for Zstd {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.0.get_next_page()? else { return Ok(None) };
        // A page of the second version keeps its levels uncompressed, ahead of its values.
        let (buffer, levels) = match &mut page {
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
            Page::DataPageV2 { is_compressed: false, .. } => return Ok(Some(page)),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
            }
        };
        let (levels, mut frames) = buffer
            .split_at_checked(levels)
            .ok_or_else(|| ParquetError::EOF("a page is shorter than its levels".to_owned()))?;
        let mut plain = levels.to_vec();
        while !frames.is_empty() {
            StreamingDecoder::new(&mut frames)
                .map_err(|reason| ParquetError::General(reason.to_string()))?
                .read_to_end(&mut plain)?;
        }
        *buffer = plain.into_boxed_slice().into();
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.skip_next_page()
    }
}

impl Iterator for Zstd {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
