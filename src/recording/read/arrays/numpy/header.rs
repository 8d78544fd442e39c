//! The header of a .npy file: `{'descr': '<f8', 'fortran_order': False, 'shape': (600, 2), }`.

use std::io::{self, Read};

use super::super::variable::Kind;
use crate::recording::read::memory::read_bytes;
use crate::recording::read::number::{Class, NumberType};
use crate::recording::read::shape::entries;

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// Only a structured array of a great many fields has a longer header.
const HEADER_BYTES: usize = 1 << 16;
const DIMENSIONS: usize = 64;

const UNPICKLE: &str = "opening a pickle could run code, so save plain arrays instead, such as \
    `spike_times=np.concatenate(trains)` with \
    `spike_units=np.repeat(np.arange(len(trains)), [len(train) for train in trains])`, \
    or `names.astype(str)` for names";

pub struct Header {
    pub shape: Vec<usize>,
    pub is_fortran_order: bool,
    pub kind: Kind,
    /// `None` if the array cannot be read.
    pub item: Option<Item>,
}

/// An entry of an array: one number, or the letters of a text.
#[derive(Clone, Copy)]
pub struct Item {
    pub stored_as: NumberType,
    pub length: usize,
}

impl Header {
    /// Reads up to the first value of a .npy file of `size` bytes.
    pub fn read(reader: &mut impl Read, size: u64) -> io::Result<Self> {
        let start = read_bytes(&mut *reader, MAGIC.len() + 2)?;
        let length_size = match start.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(io::Error::other("it does not begin as NumPy's arrays do")),
        };
        let length = read_bytes(&mut *reader, length_size)?;
        let length = length.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte));
        let text = read_bytes(reader, length.min(HEADER_BYTES))?;
        let header = Self::parse(&String::from_utf8_lossy(&text))
            .filter(|header| length <= HEADER_BYTES || header.item.is_none())
            .ok_or_else(|| io::Error::other("a header is not NumPy's"))?;
        let stored = size.saturating_sub((start.len() + length_size + length) as u64);
        let claimed = header.bytes();
        if stored < claimed as u64 {
            return Err(io::Error::other(format!("an array has {stored} of its {claimed} bytes")));
        }
        Ok(header)
    }

    pub fn bytes(&self) -> usize {
        let Some(Item { stored_as, length }) = self.item else { return 0 };
        entries(&[entries(&self.shape), length, stored_as.size])
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'").replace(char::is_whitespace, "");
        let value = |key: &str| Some(text.split_once(&format!("'{key}':"))?.1);
        if value("descr")?.starts_with('[') {
            let kind = Kind::unreadable("structured array");
            return Some(Self { shape: Vec::new(), is_fortran_order: false, kind, item: None });
        }
        let (dtype, _) = value("descr")?.strip_prefix('\'')?.split_once('\'')?;
        let is_fortran_order = match value("fortran_order")?.split([',', '}']).next()? {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let (sizes, _) = value("shape")?.strip_prefix('(')?.split_once(')')?;
        // Python 2 on Windows wrote `(600L, 2L)`.
        let sizes = sizes.split_terminator(',').map(|size| size.trim_end_matches('L').parse().ok());
        let shape = sizes.collect::<Option<Vec<usize>>>().filter(|own| own.len() <= DIMENSIONS)?;
        let (kind, item) = match plain_type(dtype) {
            Some((kind, item)) => (kind, Some(item)),
            None if dtype.contains('O') => {
                (Kind::Unreadable { what: "pickled objects".to_owned(), fix: UNPICKLE }, None)
            }
            None => (Kind::unreadable(format!("dtype {dtype:.20}")), None),
        };
        Some(Self { shape, is_fortran_order, kind, item })
    }
}

/// A type such as `<f8` has a byte order, a letter and a size.
fn plain_type(dtype: &str) -> Option<(Kind, Item)> {
    let (letter, stated) = dtype.strip_prefix(['<', '>', '|', '='])?.split_at_checked(1)?;
    let stated = stated.parse().ok()?;
    let (class, size, length) = match letter {
        "f" => (Class::Float, stated, 1),
        "i" => (Class::Signed, stated, 1),
        "u" | "b" => (Class::Unsigned, stated, 1),
        "S" => (Class::Unsigned, 1, stated),
        "U" => (Class::Unsigned, 4, stated),
        _ => return None,
    };
    let stored_as = NumberType::new(class, size, dtype.starts_with('>'))?;
    let kind = match letter {
        "S" | "U" => Kind::Text,
        "b" => Kind::Numbers("bool".to_owned()),
        _ => Kind::Numbers(stored_as.to_string()),
    };
    Some((kind, Item { stored_as, length }))
}
