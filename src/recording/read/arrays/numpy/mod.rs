//! NumPy's .npy, and .npz, which is a zip archive of them. A pickle is never opened.

mod header;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use flate2::read::DeflateDecoder;
use rawzip::{CompressionMethod, FileReader, ZipArchive, ZipArchiveEntryWayfinder};

use super::matrix::Matrix;
use super::numbers::Numbers;
use super::variable::{
    Array, Kind, MEMBERS, Variable, Verification, check_bytes, check_limit, texts,
};
use crate::recording::read::memory::read_bytes;
use crate::recording::read::shape::{entries, sides};
use header::Header;
pub use header::MAGIC;

/// The one variable of a .npy file, which is named after it.
pub fn list_npy(path: &Path) -> io::Result<Variable> {
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    let header = Header::read(&mut &file, size)?;
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let own_path = path.to_owned();
    let load = move || read_array(File::open(&own_path)?, size);
    Ok(Variable::new(path.display(), &name, header.shape, header.kind, load))
}

/// Of arrays in memory, each with its name and the bytes of its .npy.
pub fn list_held(file: &str, arrays: &[(String, Arc<[u8]>)]) -> io::Result<Vec<Variable>> {
    let variable = |(name, bytes): &(String, Arc<[u8]>)| {
        let size = bytes.len() as u64;
        let header = Header::read(&mut &bytes[..], size)?;
        let bytes = Arc::clone(bytes);
        let load = move || read_array(&bytes[..], size);
        Ok(Variable::new(file, name, header.shape, header.kind, load))
    };
    arrays.iter().map(variable).collect()
}

pub fn list_npz(path: &Path) -> io::Result<Vec<Variable>> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive =
        ZipArchive::from_file(File::open(path)?, &mut buffer).map_err(io::Error::other)?;
    let archive = Rc::new(archive);
    let mut local_buffer = buffer.clone();
    let mut directory = archive.entries(&mut buffer);
    let mut variables = Vec::new();
    let mut members = 0;
    let mut verification = Verification::default();
    while let Some(record) = directory.next_entry().map_err(io::Error::other)? {
        members += 1;
        check_limit(variables.len(), MEMBERS, "variables")?;
        let entry = archive.get_entry(record.wayfinder()).map_err(io::Error::other)?;
        let local = entry.local_header(&mut local_buffer).map_err(io::Error::other)?;
        if local.file_path().as_ref() != record.file_path().as_ref() {
            return Err(io::Error::other("an array has two names"));
        }
        let name = String::from_utf8_lossy(record.file_path().as_ref()).into_owned();
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let member = Member {
            archive: Rc::clone(&archive),
            location: record.wayfinder(),
            compression: record.compression_method(),
        };
        let size = record.uncompressed_size_hint();
        if verification.takes(size) {
            io::copy(&mut member.open()?, &mut io::sink())?;
        }
        let header = Header::read(&mut member.open()?, size)?;
        let load = move || read_array(member.open()?, size);
        let name = format!("{name:.100}");
        variables.push(Variable::new(path.display(), &name, header.shape, header.kind, load));
    }
    if members < archive.entries_hint() {
        return Err(io::Error::other("its list of arrays is incomplete"));
    }
    Ok(variables)
}

struct Member {
    archive: Rc<ZipArchive<FileReader>>,
    location: ZipArchiveEntryWayfinder,
    compression: CompressionMethod,
}

impl Member {
    /// The reader compares the checksum when it reaches the end.
    fn open(&self) -> io::Result<impl Read> {
        let entry = self.archive.get_entry(self.location).map_err(io::Error::other)?;
        let unpacked: Box<dyn Read> = match self.compression {
            CompressionMethod::STORE => Box::new(entry.reader()),
            CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(entry.reader())),
            _ => return Err(io::Error::other("it is not compressed as NumPy does it")),
        };
        Ok(entry.verifying_reader(unpacked))
    }
}

fn read_array(mut reader: impl Read, size: u64) -> io::Result<Vec<Array>> {
    let header = Header::read(&mut reader, size)?;
    let (Some(item), Some(sides)) = (header.item, sides(&header.shape)) else {
        return Ok(vec![Array::Other]);
    };
    if header.kind == Kind::Text {
        check_bytes(header.bytes())?;
    }
    let bytes = read_bytes(&mut reader, header.bytes())?;
    let values = Numbers { bytes, stored_as: item.stored_as };
    if reader.read(&mut [0])? > 0 {
        return Err(io::Error::other("it has more values than its shape holds"));
    }
    let letters = |at: usize| at * item.length..(at + 1) * item.length;
    let array = match header.kind {
        Kind::Text if item.stored_as.size == 1 => texts(entries(&sides), values.len(), |at| {
            let text = String::from_utf8_lossy(&values.bytes[letters(at)]);
            text.chars().map(u32::from).collect::<Vec<_>>().into_iter()
        })?,
        Kind::Text => texts(entries(&sides), values.len(), |at| {
            letters(at).map(|letter| values.bits(letter) as u32)
        })?,
        _ => Array::Numbers(Matrix::dense(sides, header.is_fortran_order, values)?),
    };
    Ok(vec![array])
}
