//! The elements of one variable of a MAT-file, read forwards and unpacked on the way.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Take};
use std::path::Path;

use flate2::bufread::ZlibDecoder;

use super::super::numbers::Numbers;
use crate::recording::read::memory::read_bytes;
use crate::recording::read::number::{Class, NumberType};

pub const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
pub const UTF8: u32 = 16;

pub struct Stream {
    input: Input,
    is_big_endian: bool,
    /// The unpacked bytes that have been passed.
    pub position: u64,
    /// Where the next variable starts in the file.
    pub next_variable: u64,
}

enum Input {
    Plain(BufReader<File>),
    Compressed(Box<BufReader<ZlibDecoder<Take<BufReader<File>>>>>),
}

/// A run of values of one type.
pub struct Element {
    /// The format's number for the type.
    pub code: u32,
    pub values: Numbers,
}

impl Stream {
    /// Opens the variable that starts at `offset` in the file.
    pub fn open(path: &Path, offset: u64, is_big_endian: bool) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let length = file.get_ref().metadata()?.len();
        file.seek(SeekFrom::Start(offset))?;
        let code = word(&mut file, is_big_endian)?;
        let size = u64::from(word(&mut file, is_big_endian)?);
        let next_variable = offset + 8 + size;
        if next_variable > length {
            return Err(io::Error::other(format!("it has {length} of {next_variable} bytes")));
        }
        let input = if code == COMPRESSED {
            Input::Compressed(Box::new(BufReader::new(ZlibDecoder::new(file.take(size)))))
        } else {
            file.seek_relative(-8)?;
            Input::Plain(file)
        };
        Ok(Self { input, is_big_endian, position: 0, next_variable })
    }

    pub fn is_compressed(&self) -> bool {
        matches!(self.input, Input::Compressed(_))
    }

    /// Reads the tag of an array that must end by `limit`, and gives where it does end.
    pub fn array_tag(&mut self, limit: u64) -> io::Result<u64> {
        let code = self.word()?;
        let size = self.word()?;
        let end = self.position + u64::from(size);
        if code != MATRIX || end > limit {
            return Err(io::Error::other("an array is not where it should be"));
        }
        Ok(end)
    }

    /// Reads an element of at most `most` values that must end by `limit`.
    pub fn element(&mut self, limit: u64, most: usize) -> io::Result<Element> {
        self.skip_to(self.position.next_multiple_of(8))?;
        let tag = self.word()?;
        // An element of up to four bytes has its size in the same word as its type.
        let (code, size) =
            if tag >> 16 == 0 { (tag, self.word()?) } else { (tag & 0xffff, tag >> 16) };
        let stored_as = number_type(code, self.is_big_endian)
            .ok_or_else(|| io::Error::other("an element is of no known type"))?;
        if self.position + u64::from(size) > limit || size as usize / stored_as.size > most {
            return Err(io::Error::other("an element is longer than its array"));
        }
        let bytes = read_bytes(&mut *self, size as usize)?;
        Ok(Element { code, values: Numbers { bytes, stored_as } })
    }

    pub fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let distance = position.checked_sub(self.position);
        let distance = distance.ok_or_else(|| io::Error::other("two arrays overlap"))?;
        if let Input::Plain(file) = &mut self.input {
            self.position = position;
            return file.seek_relative(distance.cast_signed());
        }
        if io::copy(&mut self.take(distance), &mut io::sink())? < distance {
            return Err(io::Error::other("a compressed variable ends too soon"));
        }
        Ok(())
    }

    /// Unpacks the rest of a variable that ends at `end`, since its checksum comes last.
    pub fn verify(mut self, end: u64) -> io::Result<()> {
        const PADDING: u64 = 1 << 16;
        if self.is_compressed() {
            self.skip_to(end)?;
            if io::copy(&mut self.take(PADDING), &mut io::sink())? == PADDING {
                return Err(io::Error::other("a compressed variable goes on past its end"));
            }
        }
        Ok(())
    }

    fn word(&mut self) -> io::Result<u32> {
        let is_big_endian = self.is_big_endian;
        word(self, is_big_endian)
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match &mut self.input {
            Input::Plain(file) => file.read(buffer)?,
            Input::Compressed(unpacked) => unpacked.read(buffer)?,
        };
        self.position += read as u64;
        Ok(read)
    }
}

fn word(reader: &mut impl Read, is_big_endian: bool) -> io::Result<u32> {
    let mut bytes = [0; 4];
    reader.read_exact(&mut bytes)?;
    Ok(if is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
}

/// The codes 16 to 18 are UTF-8, UTF-16 and UTF-32.
fn number_type(code: u32, is_big_endian: bool) -> Option<NumberType> {
    let (class, size) = match code {
        1 => (Class::Signed, 1),
        3 => (Class::Signed, 2),
        5 => (Class::Signed, 4),
        12 => (Class::Signed, 8),
        7 => (Class::Float, 4),
        9 => (Class::Float, 8),
        13 => (Class::Unsigned, 8),
        2 | 16 => (Class::Unsigned, 1),
        4 | 17 => (Class::Unsigned, 2),
        6 | 18 => (Class::Unsigned, 4),
        _ => return None,
    };
    NumberType::new(class, size, is_big_endian)
}
