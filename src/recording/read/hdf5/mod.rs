//! The parts of an HDF5 file as plain numbers and text, with errors that say where they are.

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use hdf5_reader::group::Group;
use hdf5_reader::{Dataset, Datatype, H5Type, Hdf5File};

use super::limits;
use crate::error::{Error, Result, require};

pub fn damaged(place: impl Display, reason: impl Display) -> Error {
    Error::invalid(
        place,
        format!("is cut off, damaged or not NWB 2 ({reason}); copy or write it again"),
    )
}

/// A group.
pub struct Node {
    /// From the root, without a leading slash.
    pub path: String,
    pub groups: Vec<String>,
    pub datasets: Vec<String>,
    file: String,
    group: Group,
}

impl Node {
    pub fn root(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = Hdf5File::open(path).map_err(|reason| damaged(&name, reason))?;
        let length = path.metadata().map_err(Error::io(path))?.len();
        let written = file.superblock().eof_address;
        if length < written {
            return Err(damaged(name, format!("it has {length} of its {written} bytes")));
        }
        let group = file.root_group().map_err(|reason| damaged(&name, reason))?;
        Self::new(name, String::new(), group)
    }

    fn new(file: String, path: String, group: Group) -> Result<Self> {
        let (groups, datasets) =
            group.member_names().map_err(|reason| damaged(format!("{file}, /{path}"), reason))?;
        Ok(Self { path, groups, datasets, file, group })
    }

    pub fn place(&self) -> String {
        format!("{}, /{}", self.file, self.path)
    }

    /// The same for every link to one group.
    pub fn identity(&self) -> u64 {
        self.group.address()
    }

    pub fn child(&self, name: &str) -> Result<Option<Self>> {
        if !self.groups.iter().any(|own| own == name) {
            return Ok(None);
        }
        let group = self.group.group(name).map_err(|reason| damaged(self.place(), reason))?;
        let path = format!("{}/{name}", self.path).trim_start_matches('/').to_owned();
        Self::new(self.file.clone(), path, group).map(Some)
    }

    pub fn has(&self, dataset: &str) -> bool {
        self.datasets.iter().any(|own| own == dataset)
    }

    pub fn array(&self, name: &str) -> Result<Array> {
        require!(self.has(name), self.place(), "has no `{name}`; write the file again with it");
        let place = format!("{}/{name}", self.place());
        let dataset = self.group.dataset(name).map_err(|reason| damaged(&place, reason))?;
        Ok(Array { place, dataset })
    }

    /// An attribute, if it is there and is text.
    pub fn text(&self, attribute: &str) -> Option<String> {
        self.group.attribute(attribute).ok()?.read_string().ok()
    }
}

/// A dataset.
pub struct Array {
    pub place: String,
    dataset: Dataset,
}

impl Array {
    pub fn rows(&self) -> usize {
        self.dataset.shape().first().map_or(1, |&rows| rows as usize)
    }

    /// The entries in a row.
    pub fn width(&self) -> usize {
        self.dataset
            .shape()
            .iter()
            .skip(1)
            .fold(1, |width, &size| width.saturating_mul(size as usize))
    }

    /// An attribute, which must be a number if it is there.
    pub fn number(&self, attribute: &str) -> Result<Option<f64>> {
        let Ok(found) = self.dataset.attribute(attribute) else { return Ok(None) };
        let number = match found.datatype {
            Datatype::FloatingPoint { size: 4, .. } => found.read_scalar().map(as_written),
            _ => found.read_as_f64(),
        };
        number.map(Some).map_err(|reason| damaged(format!("{}, `{attribute}`", self.place), reason))
    }

    /// Every entry, a row after another.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        match *self.dataset.dtype() {
            Datatype::FloatingPoint { size: 8, .. } => self.read(|value: f64| value),
            Datatype::FloatingPoint { size: 4, .. } => self.read(as_written),
            Datatype::FixedPoint { size, signed, .. } => match (size, signed) {
                (1, true) => self.read::<i8>(f64::from),
                (1, false) => self.read::<u8>(f64::from),
                (2, true) => self.read::<i16>(f64::from),
                (2, false) => self.read::<u16>(f64::from),
                (4, true) => self.read::<i32>(f64::from),
                (4, false) => self.read::<u32>(f64::from),
                (_, true) => self.read(|value: i64| value as f64),
                (_, false) => self.read(|value: u64| value as f64),
            },
            _ => Err(Error::invalid(
                &self.place,
                "holds neither integers nor floats of 32 or 64 bits; write it as one of those",
            )),
        }
    }

    fn read<T: H5Type>(&self, widen: impl Fn(T) -> f64) -> Result<Vec<f64>> {
        if self.checked_size()? == 0 {
            return Ok(Vec::new());
        }
        let array =
            self.dataset.read_array::<T>().map_err(|reason| damaged(&self.place, reason))?;
        Ok(array.into_raw_vec_and_offset().0.into_iter().map(widen).collect())
    }

    fn checked_size(&self) -> Result<usize> {
        let size = self.rows().saturating_mul(self.width());
        limits::check_samples(&self.place, size).map(|()| size)
    }

    /// Each row as a name. A row of several entries, such as a target's coordinates, lists them.
    pub fn labels(&self) -> Result<Vec<String>> {
        let entries = match self.dataset.dtype() {
            _ if self.checked_size()? == 0 => Vec::new(),
            Datatype::String { .. } | Datatype::VarLen { .. } => {
                self.dataset.read_strings().map_err(|reason| damaged(&self.place, reason))?
            }
            _ => self.numbers()?.iter().map(|number| (number + 0.0).to_string()).collect(),
        };
        Ok(entries.chunks(self.width().max(1)).map(|row| row.join(" ")).collect())
    }

    /// Reads the index of a ragged column, which holds where each row's entries end.
    pub fn ranges(&self, rows: usize, entries: usize) -> Result<Vec<Range<usize>>> {
        let ends: Vec<usize> = self.numbers()?.into_iter().map(|end| end as usize).collect();
        if ends.len() != rows || !ends.is_sorted() || ends.last().is_some_and(|&end| end != entries)
        {
            return Err(damaged(
                &self.place,
                format!("it does not divide {entries} entries among {rows} rows"),
            ));
        }
        Ok([0].iter().chain(&ends).zip(&ends).map(|(&start, &end)| start..end).collect())
    }
}

/// The decimal that a single-precision number stands for: 0.3, where a cast gives 0.30000001.
fn as_written(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(value.into())
}
