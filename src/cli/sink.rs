//! Where `decode`'s estimates go: a file, or standard output.

use std::path::Path;

use super::console::print_line;
use crate::error::Result;
use crate::table::{Kind, TableWriter, Value, csv_line};

/// The columns that may follow the means and standard deviations.
const EXTRAS: [(&str, Kind); 4] = [
    ("ess", Kind::Float),
    ("non_gaussianity", Kind::Float),
    ("trial", Kind::Text),
    ("time", Kind::Float),
];

pub struct Sink {
    file: Option<TableWriter>,
    /// Printed with the first row, so that a refused input prints nothing.
    header: Option<String>,
    with_extras: [bool; 4],
    /// Whether the reader of standard output has gone.
    pub closed: bool,
}

fn chosen<T>(extras: [T; 4], wanted: [bool; 4]) -> impl Iterator<Item = T> {
    extras.into_iter().zip(wanted).filter_map(|(extra, wanted)| wanted.then_some(extra))
}

impl Sink {
    pub fn new(path: Option<&Path>, dimension: usize, with_extras: [bool; 4]) -> Result<Self> {
        let numbered =
            |name: &'static str| (1..=dimension).map(move |i| (format!("{name}_{i}"), Kind::Float));
        let extras = chosen(EXTRAS, with_extras).map(|(name, kind)| (name.to_owned(), kind));
        let columns: Vec<_> = numbered("mean").chain(numbered("sd")).chain(extras).collect();
        let file = path
            .filter(|path| *path != Path::new("-"))
            .map(|path| TableWriter::create(path, &columns))
            .transpose()?;
        let header = csv_line(columns.iter().map(|(name, _)| Value::Text(name)));
        Ok(Self { file, header: Some(header), with_extras, closed: false })
    }

    pub fn push(&mut self, mean: &[f64], sd: &[f64], extras: [Value; 4]) -> Result<()> {
        let row =
            mean.iter().chain(sd).map(|&x| Value::Float(x)).chain(chosen(extras, self.with_extras));
        if let Some(file) = &mut self.file {
            return file.push(row);
        }
        for line in self.header.take().into_iter().chain([csv_line(row)]) {
            self.closed = self.closed || !print_line(format_args!("{line}"))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.file.map_or(Ok(()), |file| file.finish(&[]))
    }
}
