//! A dataset, read a tile at a time so that it is never in memory twice.

use std::ops::Range;

use hdf5_reader::error::{Error as Fault, Result as Parsed};
use hdf5_reader::{Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem};

use super::number::as_number;
use super::{damaged, unreadable};
use crate::error::{Error, Result, require};
use crate::recording::read::memory::check_memory;
use crate::recording::read::number::NumberType;
use crate::recording::read::{limits, shape};

/// The entries that are read at once, unless one chunk has more.
const TILE: usize = 1 << 18;
/// Twice the most by which gzip can shrink anything.
const BEST_RATIO: u64 = 2064;

pub struct Array {
    pub place: String,
    pub(super) dataset: Dataset,
    file_bytes: u64,
}

impl Array {
    pub(super) fn new(place: String, dataset: Dataset, file_bytes: u64) -> Self {
        Self { place, dataset, file_bytes }
    }

    pub fn shape(&self) -> Vec<usize> {
        self.dataset.shape().iter().map(|&size| size as usize).collect()
    }

    pub fn rows(&self) -> usize {
        self.shape().first().copied().unwrap_or_else(|| self.entries())
    }

    /// The entries in a row.
    pub fn width(&self) -> usize {
        shape::entries(self.shape().get(1..).unwrap_or_default())
    }

    pub fn entries(&self) -> usize {
        self.dataset.num_elements().map_or(usize::MAX, |entries| entries as usize)
    }

    /// An attribute, which must be a number if it is there.
    pub fn number(&self, attribute: &str) -> Result<Option<f64>> {
        as_number(&self.place, self.dataset.attribute(attribute).ok())
    }

    /// An attribute, if it is there and is text.
    pub fn text(&self, attribute: &str) -> Option<String> {
        self.dataset.attribute(attribute).ok()?.read_string().ok()
    }

    /// The [identity](super::Node::identity) of the group that an attribute refers to.
    pub fn reference(&self, attribute: &str) -> Option<u64> {
        let found = self.dataset.attribute(attribute).ok()?;
        let is_reference = matches!(found.datatype, Datatype::Reference { .. });
        found.raw_data.first_chunk().filter(|_| is_reference).copied().map(u64::from_le_bytes)
    }

    /// Every entry, a row after another.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        limits::check_samples(&self.place, self.entries())?;
        let width = self.width();
        self.gather(self.entries(), |row, column, value| Some((row * width + column, value)))
    }

    /// Makes a list of `length` entries, in which `put` gives a row's and column's value its
    /// place, if it has one. Only that list is held, whatever the size of the dataset.
    pub fn gather<T: Clone + Default>(
        &self,
        length: usize,
        put: impl Fn(usize, usize, f64) -> Option<(usize, T)>,
    ) -> Result<Vec<T>> {
        let stored = NumberType::of(self.dataset.dtype()).ok_or_else(|| {
            let message = "holds neither integers nor floats of up to 64 bits; write it as those";
            Error::invalid(&self.place, message)
        })?;
        self.check_size()?;
        // Whoever asks for the list will work on it, which takes as much again.
        check_memory(&self.place, length.saturating_mul(2 * size_of::<T>()))?;
        let mut list = vec![T::default(); length];
        let mut visit = |row, column, value| {
            if let Some((at, entry)) = put(row, column, value) {
                list[at] = entry;
            }
        };
        for tile in self.tiles() {
            let visited = match stored.size {
                1 => self.visit::<1>(&tile, stored, &mut visit),
                2 => self.visit::<2>(&tile, stored, &mut visit),
                4 => self.visit::<4>(&tile, stored, &mut visit),
                _ => self.visit::<8>(&tile, stored, &mut visit),
            };
            visited.map_err(|fault| unreadable(&self.place, fault))?;
        }
        Ok(list)
    }

    /// A shape costs nothing to state, so it is checked before anything is unpacked.
    pub(super) fn check_size(&self) -> Result<()> {
        require!(
            self.entries() <= limits::COUNTS,
            &self.place,
            "has over {} entries, which is the limit; use a part of the recording",
            limits::COUNTS
        );
        let bytes = self.dataset.raw_byte_len().map_err(|fault| damaged(&self.place, fault))?;
        require!(
            bytes as u64 / BEST_RATIO <= self.file_bytes,
            &self.place,
            "has the shape {:?}, which is more than a file of this size can hold; \
             write it again with its data",
            self.shape()
        );
        Ok(())
    }

    /// Ranges of the first two dimensions that cover the dataset, and cut no chunk in two.
    fn tiles(&self) -> impl Iterator<Item = [Range<usize>; 2]> {
        let shape = self.shape();
        let chunk = self.dataset.chunks().unwrap_or_default();
        let whole_chunks = |axis: usize, wanted: usize| {
            wanted.max(1).next_multiple_of(chunk.get(axis).map_or(1, |&size| size.max(1) as usize))
        };
        let rows = if self.entries() == 0 { 0 } else { self.rows() };
        let columns = shape.get(1).copied().unwrap_or(1);
        let depth = shape::entries(shape.get(2..).unwrap_or_default()).max(1);
        let height = whole_chunks(0, TILE / self.width().max(1));
        let breadth = whole_chunks(1, TILE / depth / height.min(rows).max(1));
        let cut = |length: usize, step: usize| {
            (0..length).step_by(step).map(move |start| start..length.min(start + step))
        };
        cut(rows, height)
            .flat_map(move |rows| cut(columns, breadth).map(move |columns| [rows.clone(), columns]))
    }

    fn visit<const SIZE: usize>(
        &self,
        tile: &[Range<usize>; 2],
        stored: NumberType,
        visit: &mut impl FnMut(usize, usize, f64),
    ) -> Parsed<()> {
        let mut slice = SliceInfo::all(self.dataset.ndim());
        for (selection, range) in slice.selections.iter_mut().zip(tile) {
            let [start, end] = [range.start as u64, range.end as u64];
            *selection = SliceInfoElem::Slice { start, end, step: 1 };
        }
        let entries = self.dataset.read_slice::<Bytes<SIZE>>(&slice)?;
        let entries = entries.as_standard_layout();
        let entries = entries.as_slice().expect("the layout is standard");
        let [rows, columns] = tile;
        let depth = shape::entries(self.shape().get(2..).unwrap_or_default());
        for (row, entries) in rows.clone().zip(entries.chunks(columns.len() * depth)) {
            for (column, Bytes(bytes)) in (columns.start * depth..).zip(entries) {
                visit(row, column, stored.value(bytes));
            }
        }
        Ok(())
    }

    /// Reads the index of a ragged column, which holds where each row's entries end.
    pub fn ranges(&self, rows: usize, entries: usize) -> Result<Vec<Range<usize>>> {
        let fault = || {
            damaged(&self.place, format!("it does not divide {entries} entries among {rows} rows"))
        };
        if self.entries() != rows {
            return Err(fault());
        }
        let ends: Vec<usize> = self.numbers()?.into_iter().map(|end| end as usize).collect();
        if !ends.is_sorted() || ends.last().is_some_and(|&end| end != entries) {
            return Err(fault());
        }
        Ok([0].iter().chain(&ends).zip(&ends).map(|(&start, &end)| start..end).collect())
    }
}

/// An entry as it is stored. The parser itself would read only some types of number.
#[derive(Clone)]
struct Bytes<const SIZE: usize>([u8; SIZE]);

impl<const SIZE: usize> H5Type for Bytes<SIZE> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: SIZE as u32, tag: String::new() }
    }

    fn element_size(_: &Datatype) -> usize {
        SIZE
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Parsed<Self> {
        let wrong_size = |_| Fault::InvalidData("an entry has the wrong size".into());
        bytes.try_into().map(Self).map_err(wrong_size)
    }

    fn decode_vec(bytes: &[u8], _: &Datatype, count: usize) -> Option<Parsed<Vec<Self>>> {
        let mut entries = Vec::new();
        if let Err(error) = entries.try_reserve_exact(count) {
            return Some(Err(Fault::ResourceLimit(error.to_string())));
        }
        entries.extend(bytes.as_chunks().0.iter().copied().map(Self));
        Some(Ok(entries))
    }
}
