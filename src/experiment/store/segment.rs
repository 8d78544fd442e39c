//! Reading records from a segment without opening it again.
//!
//! Neighbouring tasks lie in different segments, and on a network file system each opening asks the
//! server. So what the first scan had is kept: a small segment's bytes, or a large one's handle.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::record::Scan;
use crate::error::{Error, Result};

/// The most memory for the bytes of all the segments together.
const KEPT_BYTES: usize = 64 << 20;
/// Handles that are left for the rest of the program.
const SPARE_HANDLES: u64 = 48;
/// Room for the segments that this process may yet write and read back.
const OWN_SEGMENTS: u64 = 4096;

/// What the segments of one store may keep.
#[derive(Default)]
pub(super) struct Allowance {
    pub bytes_each: usize,
    pub handles: AtomicUsize,
}

impl Allowance {
    /// Raises the soft limit on open files, as far as the system lets it.
    pub fn for_segments(count: usize) -> Self {
        let wanted = count as u64 + OWN_SEGMENTS + SPARE_HANDLES;
        let limit = rlimit::increase_nofile_limit(wanted).unwrap_or(0).min(wanted);
        let handles = limit.saturating_sub(SPARE_HANDLES) as usize;
        Self { bytes_each: KEPT_BYTES / count.max(1), handles: handles.into() }
    }

    fn take_handle(&self) -> bool {
        self.handles.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok()
    }
}

pub(super) struct Segment {
    pub path: PathBuf,
    handle: Option<File>,
    /// The bytes from `start` on that were last read.
    bytes: Vec<u8>,
    start: usize,
}

impl Segment {
    pub fn unopened(path: PathBuf) -> Self {
        Self { path, handle: None, bytes: Vec::new(), start: 0 }
    }

    pub fn scan(path: PathBuf, allowance: &Allowance) -> Result<(Self, Scan)> {
        let mut bytes = Vec::new();
        let mut file = File::open(&path).map_err(Error::io(&path))?;
        file.read_to_end(&mut bytes).map_err(Error::io(&path))?;
        let scan = Scan::of(&bytes);
        let mut segment = Self::unopened(path);
        if bytes.len() <= allowance.bytes_each {
            segment.bytes = bytes;
        } else if allowance.take_handle() {
            segment.handle = Some(file);
        }
        Ok((segment, scan))
    }

    /// The bytes of a record, which are fewer if the file has been cut since.
    pub fn read(&mut self, span: Range<usize>, allowance: &Allowance) -> io::Result<Vec<u8>> {
        if let Some(handle) = &self.handle {
            return read_from(handle, span.start, span.len());
        }
        if span.start < self.start || span.end > self.start + self.bytes.len() {
            let file = File::open(&self.path)?;
            if allowance.take_handle() {
                return read_from(self.handle.insert(file), span.start, span.len());
            }
            if span.len() > allowance.bytes_each {
                return read_from(&file, span.start, span.len());
            }
            // The records that follow are the likeliest to be asked for next.
            self.bytes = read_from(&file, span.start, allowance.bytes_each)?;
            self.start = span.start;
        }
        let rest = &self.bytes[span.start - self.start..];
        Ok(rest[..span.len().min(rest.len())].to_vec())
    }
}

fn read_from(mut file: &File, start: usize, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(most);
    file.seek(SeekFrom::Start(start as u64))?;
    file.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}
