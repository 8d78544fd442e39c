//! The pages of one column in one group of rows: checked, and decompressed whichever their codec.
//!
//! Polars compresses with zstd by default, and the parquet crate reads that only through a C
//! library. So such pages are fetched as they are stored, and decompressed here in Rust. The crate
//! verifies a page's checksum on the stored bytes, either way.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;
use ruzstd::decoding::StreamingDecoder;

use super::claims;

/// A page may always be so large, in bytes, since some writers understate the size of a chunk.
const ORDINARY_PAGE: u64 = 1 << 24;
/// Likewise for a value of fixed length, which takes memory even where it is null.
const ORDINARY_VALUE: u64 = 1 << 12;

pub struct Chunk {
    pages: SerializedPageReader<StoredFile>,
    stored: Arc<StoredFile>,
    column: ColumnDescPtr,
    is_zstd: bool,
    /// How many values the footer promises beyond the pages so far.
    promised: u64,
}

impl Chunk {
    pub fn open(file: Arc<File>, about: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        let start = about.dictionary_page_offset().unwrap_or(about.data_page_offset());
        let size = u64::try_from(about.uncompressed_size()).unwrap_or_default();
        let column = about.column_descr_ptr();
        let value_size = u64::try_from(column.type_length()).unwrap_or_default();
        if start < 0 || about.compressed_size() < 0 || value_size > size.max(ORDINARY_VALUE) {
            return Err(damage("its place or size is impossible"));
        }
        let stored = Arc::new(StoredFile {
            length: file.metadata()?.len(),
            file,
            largest_page: size.max(ORDINARY_PAGE),
            next_header: u64::try_from(start)?.into(),
            plain_size: 0.into(),
        });
        let is_zstd = matches!(about.compression(), Compression::ZSTD(_));
        let codec = if is_zstd { Compression::UNCOMPRESSED } else { about.compression() };
        let fetched = about.clone().into_builder().set_compression(codec).build()?;
        let pages = SerializedPageReader::new(stored.clone(), &fetched, rows, None)?;
        Ok(Self { pages, stored, column, is_zstd, promised: about.num_values().try_into()? })
    }

    fn read_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.pages.get_next_page()? else {
            return if self.promised == 0 { Ok(None) } else { Err(damage("it lacks pages")) };
        };
        if self.is_zstd {
            decompress(&mut page, self.stored.plain_size.load(Relaxed))?;
        }
        let values = if page.is_data_page() { page.num_values().into() } else { 0 };
        if values > self.promised || !claims::is_plausible(&page, &self.column) {
            return Err(damage("a page claims more values than it can have"));
        }
        self.promised -= values;
        Ok(Some(page))
    }
}

pub fn damage(reason: &str) -> ParquetError {
    ParquetError::General(reason.to_owned())
}

fn decompress(page: &mut Page, plain_size: u64) -> Result<()> {
    // A page of the second version keeps its levels uncompressed, ahead of its values.
    let (buffer, levels) = match page {
        Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => (buf, 0),
        Page::DataPageV2 { is_compressed: false, .. } => return Ok(()),
        Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
            (buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)
        }
    };
    let (levels, mut frames) = buffer
        .split_at_checked(levels)
        .ok_or_else(|| damage("a page is shorter than its levels"))?;
    let mut plain = levels.to_vec();
    while !frames.is_empty() && plain.len() as u64 <= plain_size {
        StreamingDecoder::new(&mut frames)
            .map_err(|reason| damage(&reason.to_string()))?
            .take(plain_size + 1)
            .read_to_end(&mut plain)?;
    }
    if plain.len() as u64 != plain_size {
        return Err(damage("a page is not of the size that it claims"));
    }
    *buffer = plain.into_boxed_slice().into();
    Ok(())
}

impl PageReader for Chunk {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let page = self.read_page();
        page.map_err(|reason| {
            damage(&format!("column `{}`: {reason}", self.column.path().string()))
        })
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    /// Even a page that is not wanted is checked.
    fn skip_next_page(&mut self) -> Result<()> {
        self.get_next_page().map(drop)
    }
}

impl Iterator for Chunk {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

/// The file as the parquet crate reads it. The crate does not show a page's header, so that is
/// looked at here, on its way.
struct StoredFile {
    file: Arc<File>,
    length: u64,
    largest_page: u64,
    next_header: AtomicU64,
    /// As the last header gives it.
    plain_size: AtomicU64,
}

impl Length for StoredFile {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for StoredFile {
    type T = BufReader<File>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut reader = self.file.get_read(start)?;
        if start == self.next_header.load(Relaxed) {
            let size =
                claims::plain_size(reader.fill_buf()?).filter(|&size| size <= self.largest_page);
            self.plain_size
                .store(size.ok_or_else(|| damage("a page's header is impossible"))?, Relaxed);
        }
        Ok(reader)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let end = start.saturating_add(length as u64);
        if end > self.length {
            return Err(damage("a page ends beyond the file"));
        }
        self.next_header.store(end, Relaxed);
        self.file.get_bytes(start, length)
    }
}
