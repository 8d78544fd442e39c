//! Writing a table a row at a time, as Parquet or CSV.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::{Kind, Value};
use crate::error::{Error, Result};
use crate::output::Draft;

const BATCH_ROWS: usize = 8192;

/// The file appears, whole, when the writer is finished.
pub struct TableWriter {
    path: PathBuf,
    format: Format,
}

enum Format {
    Parquet(Box<ParquetRows>),
    Csv(Box<csv::Writer<Draft>>),
}

impl TableWriter {
    /// Writes Parquet if the path ends in `.parquet`, tab-separated text if in `.tsv`, or else CSV.
    pub fn create(path: &Path, columns: &[(impl AsRef<str>, Kind)]) -> Result<Self> {
        let draft = Draft::create(path)?;
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = if extension == "parquet" {
            Format::Parquet(Box::new(ParquetRows::new(draft, columns).map_err(Error::io(path))?))
        } else {
            let delimiter = if extension == "tsv" { b'\t' } else { b',' };
            let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(draft);
            writer
                .write_record(columns.iter().map(|(name, _)| inert(name.as_ref().into())))
                .map_err(Error::io(path))?;
            Format::Csv(Box::new(writer))
        };
        Ok(Self { path: path.to_owned(), format })
    }

    /// For a path that is known to be CSV, where columns have no types.
    pub fn csv(path: &Path, names: &[&str]) -> Result<Self> {
        Self::create(path, &names.iter().map(|name| (name, Kind::Text)).collect::<Vec<_>>())
    }

    /// Takes one value for each column.
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Value<'a>>) -> Result<()> {
        match &mut self.format {
            Format::Parquet(rows) => rows.push(row).map_err(Error::io(&self.path)),
            Format::Csv(writer) => {
                writer.write_record(row.into_iter().map(inert)).map_err(Error::io(&self.path))
            }
        }
    }

    /// Only Parquet has room for the metadata.
    pub fn finish(self, metadata: &[(&str, String)]) -> Result<()> {
        let draft = match self.format {
            Format::Parquet(rows) => rows.finish(metadata).map_err(Error::io(&self.path))?,
            Format::Csv(writer) => {
                writer.into_inner().map_err(|error| Error::io(&self.path)(error.into_error()))?
            }
        };
        draft.publish()
    }
}

/// One row of CSV, without its line ending.
pub fn csv_line<'a>(row: impl Iterator<Item = Value<'a>>) -> String {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    let written = writer.write_record(row.map(inert)).ok().and_then(|()| writer.into_inner().ok());
    String::from_utf8_lossy(&written.expect("writing to memory cannot fail"))
        .trim_end_matches('\n')
        .to_owned()
}

/// A spreadsheet would run text that begins like a formula, so that gets a leading apostrophe.
/// It gets one more if it has some already, so that `+x` and `'+x` stay apart.
fn inert(value: Value) -> String {
    match value {
        Value::Text(text)
            if text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
                && !text.parse().is_ok_and(f64::is_finite) =>
        {
            format!("'{text}")
        }
        _ => value.to_string(),
    }
}

struct ParquetRows {
    schema: SchemaRef,
    builders: Vec<Builder>,
    buffered: usize,
    writer: ArrowWriter<Draft>,
}

impl ParquetRows {
    fn new(sink: Draft, columns: &[(impl AsRef<str>, Kind)]) -> parquet::errors::Result<Self> {
        let (builders, types): (Vec<_>, Vec<_>) =
            columns.iter().map(|(_, kind)| Builder::new(*kind)).unzip();
        let fields = columns
            .iter()
            .zip(types)
            .map(|((name, _), kind)| Field::new(name.as_ref(), kind, true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let writer = ArrowWriter::try_new(sink, schema.clone(), Some(properties))?;
        Ok(Self { schema, builders, buffered: 0, writer })
    }

    fn push<'a>(
        &mut self,
        row: impl IntoIterator<Item = Value<'a>>,
    ) -> parquet::errors::Result<()> {
        self.builders.iter_mut().zip(row).for_each(|(builder, value)| builder.push(value));
        self.buffered += 1;
        if self.buffered == BATCH_ROWS { self.write_batch() } else { Ok(()) }
    }

    fn write_batch(&mut self) -> parquet::errors::Result<()> {
        self.buffered = 0;
        let arrays = self.builders.iter_mut().map(Builder::finish).collect();
        self.writer.write(&RecordBatch::try_new(self.schema.clone(), arrays)?)
    }

    fn finish(mut self, metadata: &[(&str, String)]) -> parquet::errors::Result<Draft> {
        self.write_batch()?;
        for (key, value) in metadata {
            self.writer.append_key_value_metadata(KeyValue::new((*key).to_owned(), value.clone()));
        }
        self.writer.into_inner()
    }
}

enum Builder {
    Int(Int64Builder),
    Float(Float64Builder),
    Text(StringBuilder),
    Bool(BooleanBuilder),
}

impl Builder {
    fn new(kind: Kind) -> (Self, DataType) {
        match kind {
            Kind::Int => (Self::Int(Int64Builder::new()), DataType::Int64),
            Kind::Float => (Self::Float(Float64Builder::new()), DataType::Float64),
            Kind::Text => (Self::Text(StringBuilder::new()), DataType::Utf8),
            Kind::Bool => (Self::Bool(BooleanBuilder::new()), DataType::Boolean),
        }
    }

    fn push(&mut self, value: Value) {
        match self {
            Self::Int(builder) => builder.append_option(value.number().map(|x| x as i64)),
            Self::Float(builder) => builder.append_option(value.number()),
            Self::Text(builder) => builder.append_option(value.text()),
            Self::Bool(builder) => {
                builder.append_option((!value.is_null()).then(|| value == Value::Bool(true)))
            }
        }
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Int(builder) => Arc::new(builder.finish()),
            Self::Float(builder) => Arc::new(builder.finish()),
            Self::Text(builder) => Arc::new(builder.finish()),
            Self::Bool(builder) => Arc::new(builder.finish()),
        }
    }
}
