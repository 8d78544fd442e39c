//! Asking for memory before taking it, since a failed allocation would abort the program.

use std::io::{self, ErrorKind, Read};

/// What must be left over for the small allocations that nothing checks.
const SPARE: usize = 128 << 20;

/// Whether the system would grant this many bytes now.
pub fn is_granted(bytes: usize) -> bool {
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
