//! Tells the formats apart by their first bytes, and lists a file's variables.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::variable::{Variable, guarded};
use super::{mat5, mat73, numpy};
use crate::error::{Error, Result};

enum Format {
    Mat5 { is_big_endian: bool },
    Mat73,
    Npy,
    Npz,
}

/// Whether a file holds arrays, by its contents or else by its name.
pub fn holds_arrays(path: &Path) -> Result<bool> {
    // A workbook is a zip archive too.
    let is_told = |format| !matches!(format, Format::Npz) || first_member_is_npy(path);
    Ok(detect(path)?.is_some_and(is_told) || advice_by_name(path).is_some())
}

pub fn list(path: &Path) -> Result<Vec<Variable>> {
    let Some(format) = detect(path)? else {
        let advice = advice_by_name(path).unwrap_or("is no file of MATLAB or NumPy");
        return Err(Error::invalid(path.display(), advice));
    };
    guarded(path.display(), || match format {
        Format::Mat5 { is_big_endian } => mat5::list(path, is_big_endian),
        Format::Mat73 => mat73::list(path),
        Format::Npy => Ok(vec![numpy::list_npy(path)?]),
        Format::Npz => numpy::list_npz(path),
    })
}

fn first_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(mat5::HEADER_BYTES as u64).read_to_end(&mut start))
        .map_err(Error::io(path))?;
    Ok(start)
}

/// A zip archive begins with the name of its first member.
fn first_member_is_npy(path: &Path) -> bool {
    first_bytes(path).is_ok_and(|start| start.windows(4).any(|part| part == b".npy"))
}

fn detect(path: &Path) -> Result<Option<Format>> {
    let start = first_bytes(path)?;
    // MATLAB's header ends with a version and the letters `MI`, both in the file's byte order.
    Ok(match start.get(mat5::HEADER_BYTES - 4..) {
        _ if start.starts_with(numpy::MAGIC) => Some(Format::Npy),
        _ if start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06") => {
            Some(Format::Npz)
        }
        Some(b"\x00\x01IM") => Some(Format::Mat5 { is_big_endian: false }),
        Some(b"\x01\x00MI") => Some(Format::Mat5 { is_big_endian: true }),
        Some(b"\x00\x02IM" | b"\x02\x00MI") => Some(Format::Mat73),
        _ => None,
    })
}

/// What to say of a file that is not what its name promises.
fn advice_by_name(path: &Path) -> Option<&'static str> {
    match path.extension()?.to_ascii_lowercase().to_str()? {
        "mat" => Some(
            "is cut off, or no MAT-file of version 5 or later; \
             in MATLAB or Octave, load it and save it with `-v7`",
        ),
        "npz" | "npy" => Some("is cut off, or not NumPy's; save it again with `np.savez`"),
        "pkl" | "pickle" => Some(
            "is named like a pickle, and opening one could run code; save its arrays with `np.savez`",
        ),
        _ => None,
    }
}
