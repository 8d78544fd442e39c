//! The parts of an HDF5 file as plain numbers and text, with errors that say where they are.

mod array;
mod lzf;
mod number;
#[cfg(test)]
mod tests;
mod text;

use std::fmt::Display;
use std::path::Path;

use hdf5_reader::error::Error as Fault;
use hdf5_reader::group::Group;
use hdf5_reader::{FilterRegistry, Hdf5File, OpenOptions};

use crate::error::{Error, Result, require};
pub use array::Array;

/// The most that one chunk may unpack to.
const CHUNK_BYTES: usize = 256 << 20;
/// The layout of a dataset that is pieced together from others.
const VIRTUAL: u8 = 3;

pub fn damaged(place: impl Display, reason: impl Display) -> Error {
    Error::invalid(
        place,
        format!("is cut off, damaged or not HDF5 ({reason}); copy or write it again"),
    )
}

/// Tells a sound file that cannot be read from a damaged one, since their fixes differ.
fn unreadable(place: impl Display, fault: Fault) -> Error {
    let message = match fault {
        Fault::Context { source, .. } => return unreadable(place, *source),
        Fault::UnsupportedFilter(filter) => format!(
            "is compressed by a plug-in ({filter}); write it with gzip, as `h5repack -f GZIP=4` does"
        ),
        Fault::ResourceLimit(reason) => format!(
            "is damaged, or too large to unpack ({reason}); write it again in smaller chunks"
        ),
        Fault::UnsupportedLayoutClass(VIRTUAL) => {
            "holds a virtual dataset, which is not read; write its data into the file".into()
        }
        _ => return damaged(place, fault),
    };
    Error::invalid(place, message)
}

pub fn options() -> OpenOptions {
    let mut filters = FilterRegistry::new();
    filters.register(lzf::FILTER, Box::new(|_, packed, _| lzf::unpack(packed, CHUNK_BYTES)));
    // No chunk is read twice, so a cache would only hold memory.
    OpenOptions::default()
        .with_chunk_cache_bytes(0)
        .with_max_chunk_bytes(CHUNK_BYTES)
        .with_filter_registry(filters)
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
        let file =
            Hdf5File::open_with_options(path, options()).map_err(|fault| damaged(&name, fault))?;
        let length = path.metadata().map_err(Error::io(path))?.len();
        let written = file.superblock().eof_address;
        if length < written {
            return Err(damaged(name, format!("it has {length} of its {written} bytes")));
        }
        let group = file.root_group().map_err(|fault| damaged(&name, fault))?;
        Self::new(name, String::new(), group)
    }

    fn new(file: String, path: String, group: Group) -> Result<Self> {
        let (groups, datasets) =
            group.member_names().map_err(|fault| unreadable(format!("{file}, /{path}"), fault))?;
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
        let group = self.group.group(name).map_err(|fault| damaged(self.place(), fault))?;
        let path = format!("{}/{name}", self.path).trim_start_matches('/').to_owned();
        Self::new(self.file.clone(), path, group).map(Some)
    }

    pub fn has(&self, dataset: &str) -> bool {
        self.datasets.iter().any(|own| own == dataset)
    }

    pub fn array(&self, name: &str) -> Result<Array> {
        require!(self.has(name), self.place(), "has no `{name}`; write the file again with it");
        let place = format!("{}/{name}", self.place());
        let dataset = self.group.dataset(name).map_err(|fault| unreadable(&place, fault))?;
        Ok(Array::new(place, dataset, self.group.storage().len()))
    }

    /// An attribute, which must be a number if it is there.
    pub fn number(&self, attribute: &str) -> Result<Option<f64>> {
        number::as_number(&self.place(), self.group.attribute(attribute).ok())
    }

    /// An attribute, if it is there and is text.
    pub fn text(&self, attribute: &str) -> Option<String> {
        self.group.attribute(attribute).ok()?.read_string().ok()
    }
}
