//! Asking for memory before taking it, since a failed allocation would abort the program.

use std::fmt::Display;
use std::io::{self, ErrorKind, Read};

use crate::error::{Error, Result};

/// What must be left over for the small allocations that nothing checks.
const SPARE: usize = 128 << 20;

/// What a bin takes beside its counts: its time, its position, and the copies that are checked.
pub const BIN_BYTES: usize = 100;

/// Whether the system would grant this many bytes now.
fn is_granted(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(bytes);
    // The compiler may drop an allocation that nothing looks at.
    std::hint::black_box(&probe);
    granted.is_ok()
}

/// Fails unless there is room for this many bytes, and some to spare.
pub fn ensure_room(bytes: usize) -> io::Result<()> {
    let needed = bytes.saturating_add(SPARE);
    if !is_granted(needed) {
        return Err(io::Error::new(ErrorKind::OutOfMemory, format!("{} MB", needed / 1_000_000)));
    }
    Ok(())
}

/// Reads exactly `length` bytes, which a damaged file may only claim to have.
pub fn read_bytes(reader: impl Read, length: usize) -> io::Result<Vec<u8>> {
    if length > 1 << 12 {
        ensure_room(length)?;
    }
    let mut bytes = Vec::with_capacity(length);
    reader.take(length as u64).read_to_end(&mut bytes)?;
    if bytes.len() < length {
        return Err(io::Error::other("it ends too soon"));
    }
    Ok(bytes)
}

/// Refuses work that takes more memory than can be had, where taking it would abort the program.
pub fn check_memory(place: impl Display, bytes: usize) -> Result<()> {
    if is_granted(bytes) { Ok(()) } else { Err(no_room(place, bytes)) }
}

pub fn no_room(place: impl Display, bytes: usize) -> Error {
    let message = format!(
        "needs {} MB of memory, which is more than there is; allow more, or use a part of the recording",
        bytes / 1_000_000
    );
    Error::invalid(place, message)
}
