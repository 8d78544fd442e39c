//! One array of a MAT-file: its header, and then its values.

use std::io;

use super::super::matrix::Matrix;
use super::super::numbers::Numbers;
use super::super::variable::{Array, Kind, check_bytes, texts};
use super::stream::{DOUBLE, Element, Stream, UTF8};
use crate::recording::read::memory::ensure_room;
use crate::recording::read::number::NumberType;
use crate::recording::read::shape::{entries, sides};

/// Bits of an array's flags.
const LOGICAL: u64 = 1 << 9;
const COMPLEX: u64 = 1 << 11;
/// The classes 6 to 15.
const NUMERIC: [&str; 10] =
    ["double", "single", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"];
/// The longest name that MATLAB allows.
const NAME_BYTES: usize = 2048;
const DIMENSIONS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub enum Class {
    Numeric(&'static str),
    Sparse { is_logical: bool },
    Char,
    Cell,
    Struct,
    Other(String),
}

pub struct Header {
    pub name: String,
    pub class: Class,
    pub shape: Vec<usize>,
    /// Where the array ends in its stream.
    pub end: u64,
}

impl Header {
    /// Reads the header of the next array, which must end by `limit`.
    pub fn read(stream: &mut Stream, limit: u64) -> io::Result<Self> {
        stream.skip_to(stream.position.next_multiple_of(8))?;
        let end = stream.array_tag(limit)?;
        if end == stream.position {
            let class = Class::Numeric("double");
            return Ok(Self { name: String::new(), class, shape: vec![0, 0], end });
        }
        let flags = first(&stream.element(end, 2)?.values)?;
        let class = match flags & 0xff {
            _ if flags & COMPLEX != 0 => Class::Other("complex".to_owned()),
            1 => Class::Cell,
            2 => Class::Struct,
            4 => Class::Char,
            5 => Class::Sparse { is_logical: flags & LOGICAL != 0 },
            6..=15 if flags & LOGICAL != 0 => Class::Numeric("logical"),
            class @ 6..=15 => Class::Numeric(NUMERIC[class as usize - 6]),
            16 => Class::Other("function handle".to_owned()),
            17 => return Self::read_opaque(stream, end),
            _ => Class::Other("object".to_owned()),
        };
        let sizes = stream.element(end, DIMENSIONS)?.values;
        let shape = (0..sizes.len()).map(|at| sizes.bits(at) as usize).collect();
        Ok(Self { name: read_name(stream, end)?, class, shape, end })
    }

    /// An object such as a table or a string has no shape, but three names: its own, its type
    /// system's and its class's.
    fn read_opaque(stream: &mut Stream, end: u64) -> io::Result<Self> {
        let name = read_name(stream, end)?;
        read_name(stream, end)?;
        let class = Class::Other(format!("{} object", read_name(stream, end)?));
        Ok(Self { name, class, shape: Vec::new(), end })
    }

    pub fn kind(&self) -> Kind {
        match &self.class {
            Class::Numeric(name) => Kind::Numbers((*name).to_owned()),
            Class::Sparse { .. } => Kind::Numbers("sparse".to_owned()),
            Class::Char => Kind::Text,
            Class::Cell => Kind::unreadable("cell"),
            Class::Struct => Kind::unreadable("struct"),
            Class::Other(what) => Kind::unreadable(what),
        }
    }

    /// The names of a struct's fields, which follow its header.
    pub fn fields(&self, stream: &mut Stream) -> io::Result<Vec<String>> {
        let width = first(&stream.element(self.end, 1)?.values)? as usize;
        let names = stream.element(self.end, 1 << 21)?.values.bytes;
        Ok(names.chunks(width.max(1)).map(name).collect())
    }

    /// The values that follow the header.
    pub fn values(&self, stream: &mut Stream) -> io::Result<Array> {
        let Some(sides) = sides(&self.shape) else { return Ok(Array::Other) };
        match self.class {
            Class::Numeric(_) | Class::Sparse { .. } if entries(&sides) == 0 => {
                Ok(Array::Numbers(Matrix::EMPTY))
            }
            Class::Numeric(_) => {
                let values = stream.element(self.end, entries(&sides))?.values;
                Matrix::dense(sides, true, values).map(Array::Numbers)
            }
            Class::Sparse { is_logical } => self.sparse(stream, sides, is_logical),
            Class::Char => self.text(stream, sides),
            _ => Ok(Array::Other),
        }
    }

    fn sparse(
        &self,
        stream: &mut Stream,
        sides: [usize; 2],
        is_logical: bool,
    ) -> io::Result<Array> {
        check_bytes((self.end - stream.position) as usize)?;
        let rows = stream.element(self.end, usize::MAX)?.values;
        let starts = stream.element(self.end, sides[1] + 1)?.values;
        let Element { code, mut values } = stream.element(self.end, usize::MAX)?;
        // MATLAB writes the truth values as bytes, but tags them as doubles.
        if is_logical && code == DOUBLE && values.bytes.iter().all(|&byte| byte <= 1) {
            values.stored_as = NumberType::BYTE;
        }
        Matrix::sparse(sides, &starts, &rows, values).map(Array::Numbers)
    }

    /// Each row of letters is a text.
    fn text(&self, stream: &mut Stream, [rows, width]: [usize; 2]) -> io::Result<Array> {
        if rows == 0 {
            return Ok(Array::Text(Vec::new()));
        }
        check_bytes((self.end - stream.position) as usize)?;
        let element = stream.element(self.end, usize::MAX)?;
        let stored = &element.values;
        if stored.len() > 1 << 10 {
            ensure_room(12 * stored.len())?;
        }
        let letters: Vec<u32> = match element.code {
            UTF8 => String::from_utf8_lossy(&stored.bytes).chars().map(u32::from).collect(),
            _ => (0..stored.len()).map(|at| stored.bits(at) as u32).collect(),
        };
        if rows > 1 && letters.len() != entries(&[rows, width]) {
            return Err(io::Error::other("a text's shape does not fit its letters"));
        }
        texts(rows, letters.len(), |row| letters.iter().copied().skip(row).step_by(rows))
    }
}

fn first(values: &Numbers) -> io::Result<u64> {
    (values.len() > 0).then(|| values.bits(0)).ok_or_else(|| io::Error::other("a header is empty"))
}

fn read_name(stream: &mut Stream, end: u64) -> io::Result<String> {
    Ok(name(&stream.element(end, NAME_BYTES)?.values.bytes))
}

/// Cut short, so that a file of many long names takes little memory to list.
fn name(padded: &[u8]) -> String {
    let length = padded.iter().take(100).take_while(|&&byte| byte != 0).count();
    String::from_utf8_lossy(&padded[..length]).into_owned()
}
