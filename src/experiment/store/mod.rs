//! Finished tasks, kept in `DIR/store`.
//!
//! Each process appends to segment files of its own, so there is nothing to lock, and stores merge
//! by copying files. Each record has a checksum, so damage costs only the records that it touches.
//! `docs/formats.md` gives the layout.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::key::Key;
use super::outcome::Outcome;
use crate::error::{Error, Result};
use crate::output::{entries, sync_and_close};

/// Ends in the format's version. A release ignores segments of versions that it does not know.
const EXTENSION: &str = "lgf1";
const MARK: &[u8; 4] = b"\xf1LGF";
/// The mark, the length of what follows the checksum, and the checksum.
const HEADER: usize = 4 + 8 + 16;
/// A segment is read whole, so it is closed at about this size.
const SEGMENT_BYTES: u64 = 32 << 20;
const MAX_OPEN_FILES: usize = 64;

/// Where an outcome's encoding lies.
#[derive(Clone, Copy)]
struct Location {
    segment: u32,
    is_final: bool,
    offset: u64,
    length: u64,
}

/// An outcome, encoded for the store.
pub struct Record {
    key: Key,
    is_final: bool,
    bytes: Vec<u8>,
}

impl Record {
    pub fn new(key: Key, outcome: &Outcome) -> Self {
        let mut bytes = Vec::with_capacity(4096);
        bytes.resize(HEADER, 0);
        let mut bytes = postcard::to_io(&(key, outcome.is_final(), outcome), bytes)
            .expect("plain values can be encoded");
        let body = &bytes[HEADER..];
        let header =
            [&MARK[..], &(body.len() as u64).to_le_bytes(), &Key::of_bytes(body).0].concat();
        bytes[..HEADER].copy_from_slice(&header);
        Self { key, is_final: outcome.is_final(), bytes }
    }
}

/// What follows the header, if `bytes` begin with a sound record.
fn sound_body(bytes: &[u8]) -> Option<&[u8]> {
    let (length, rest) = bytes.strip_prefix(MARK)?.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let body = rest.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
    (Key::of_bytes(body).0 == *checksum).then_some(body)
}

/// The sound records of a segment, and whether it has anything else.
fn scan(path: &Path, segment: u32) -> Result<(Vec<(Key, Location)>, bool)> {
    let bytes = std::fs::read(path).map_err(Error::io(path))?;
    let (mut found, mut damaged, mut at) = (Vec::new(), false, 0);
    while at < bytes.len() {
        let record = sound_body(&bytes[at..]).and_then(|body| body.split_first_chunk());
        if let Some((key, [is_final, outcome @ ..])) = record {
            let offset = at + HEADER + key.len() + 1;
            found.push((
                Key(*key),
                Location {
                    segment,
                    is_final: *is_final == 1,
                    offset: offset as u64,
                    length: outcome.len() as u64,
                },
            ));
            at = offset + outcome.len();
        } else {
            (damaged, at) = (true, at + 1);
        }
    }
    Ok((found, damaged))
}

pub struct Store {
    folder: PathBuf,
    segments: Vec<PathBuf>,
    index: HashMap<Key, Location>,
    /// Segments with bytes that are no sound record: damaged, cut off, or still being written.
    pub damaged: Vec<PathBuf>,
    /// The last segment and its length, once this process has begun one.
    own: Option<(BufWriter<File>, u64)>,
    readers: HashMap<u32, File>,
}

impl Store {
    /// Reads the store of an output folder, which need not exist yet.
    pub fn open(out: &Path) -> Result<Self> {
        let folder = out.join("store");
        let segments = Self::segments_in(out)?;
        let mut store = Self {
            folder,
            segments,
            index: HashMap::new(),
            damaged: Vec::new(),
            own: None,
            readers: HashMap::new(),
        };
        let scans =
            store.segments.par_iter().enumerate().with_min_len(store.segments.len().div_ceil(8));
        let scans: Vec<_> =
            scans.map(|(segment, path)| scan(path, segment as u32)).collect::<Result<_>>()?;
        for (segment, (found, damaged)) in scans.into_iter().enumerate() {
            found.into_iter().for_each(|(key, location)| store.note(key, location));
            store.damaged.extend(damaged.then(|| store.segments[segment].clone()));
        }
        Ok(store)
    }

    pub fn segments_in(out: &Path) -> Result<Vec<PathBuf>> {
        let mut paths = entries(&out.join("store"))?;
        paths.retain(|path| path.extension().is_some_and(|extension| extension == EXTENSION));
        Ok(paths)
    }

    /// The earliest final outcome of a task is the one that counts.
    fn note(&mut self, key: Key, location: Location) {
        let known = self.index.entry(key).or_insert(location);
        if !known.is_final {
            *known = location;
        }
    }

    pub fn has(&self, key: Key) -> bool {
        self.index.contains_key(&key)
    }

    /// Whether a task has an outcome that a rerun would not change.
    pub fn is_done(&self, key: Key) -> bool {
        self.index.get(&key).is_some_and(|location| location.is_final)
    }

    pub fn get(&mut self, key: Key) -> Result<Option<Outcome>> {
        let Some(&Location { segment, offset, length, .. }) = self.index.get(&key) else {
            return Ok(None);
        };
        let path = &self.segments[segment as usize];
        if !self.readers.contains_key(&segment) {
            if self.readers.len() == MAX_OPEN_FILES {
                self.readers.clear();
            }
            self.readers.insert(segment, File::open(path).map_err(Error::io(path))?);
        }
        let (mut file, mut bytes) = (&self.readers[&segment], vec![0; length as usize]);
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(Error::io(path))?;
        postcard::from_bytes(&bytes)
            .map(Some)
            .map_err(|error| Error::io(path)(std::io::Error::other(error)))
    }

    /// The record can be read, and outlives the process, after the next [`Self::flush`].
    pub fn append(&mut self, record: &Record) -> Result<()> {
        if self.own.as_ref().is_none_or(|(_, length)| *length > SEGMENT_BYTES) {
            self.begin_segment()?;
        }
        let segment = self.segments.len() - 1;
        let (file, length) = self.own.as_mut().expect("a segment was just begun");
        file.write_all(&record.bytes).map_err(Error::io(&self.segments[segment]))?;
        let (skipped, size) = ((HEADER + record.key.0.len() + 1) as u64, record.bytes.len() as u64);
        let location = Location {
            segment: segment as u32,
            is_final: record.is_final,
            offset: *length + skipped,
            length: size - skipped,
        };
        *length += size;
        self.note(record.key, location);
        Ok(())
    }

    fn begin_segment(&mut self) -> Result<()> {
        self.close_segment()?;
        std::fs::create_dir_all(&self.folder).map_err(Error::io(&self.folder))?;
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let (prefix, suffix) = (format!("{now}-"), format!(".{EXTENSION}"));
        let mut builder = tempfile::Builder::new();
        builder.prefix(&prefix).rand_bytes(12).suffix(&suffix).disable_cleanup(true);
        let (file, path) = builder
            .make_in(&self.folder, |path| File::create_new(path))
            .map_err(Error::io(&self.folder))?
            .into_parts();
        self.segments.push(path.to_path_buf());
        self.own = Some((BufWriter::with_capacity(1 << 20, file), 0));
        Ok(())
    }

    /// Hands what was appended to the operating system.
    pub fn flush(&mut self) -> Result<()> {
        let (Some((file, _)), Some(path)) = (&mut self.own, self.segments.last()) else {
            return Ok(());
        };
        file.flush().map_err(Error::io(path))
    }

    /// Returns a call that syncs what has been flushed, and needs no hold on the store meanwhile.
    pub fn deferred_sync(&self) -> impl FnOnce() -> Result<()> + use<> {
        let own = self.own.as_ref().zip(self.segments.last());
        let own = own.map(|((file, _), path)| (file.get_ref().try_clone(), path.clone()));
        move || {
            let Some((handle, path)) = own else { return Ok(()) };
            handle.and_then(sync_and_close).map_err(Error::io(&path))
        }
    }

    /// Only this tells that all that was appended is stored. A later record begins a new segment.
    pub fn close_segment(&mut self) -> Result<()> {
        let Some(((file, _), path)) = self.own.take().zip(self.segments.last()) else {
            return Ok(());
        };
        let file = file.into_inner().map_err(|error| error.into_error());
        file.and_then(sync_and_close).map_err(Error::io(path))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::outcome::{Decoded, Failure};

    fn outcome(number: u8) -> Outcome {
        let decoded = Decoded { mean: vec![number.into(); 3], ..Decoded::default() };
        Outcome { processor: "test".to_owned(), gamma: Some(1.0), result: Ok(decoded) }
    }

    fn write(folder: &Path, outcomes: &[(u8, Outcome)]) {
        let mut store = Store::open(folder).unwrap();
        for (key, outcome) in outcomes {
            store.append(&Record::new(Key([*key; 16]), outcome)).unwrap();
        }
        store.flush().unwrap();
    }

    #[test]
    fn damage_anywhere_costs_only_the_record_that_it_touches() {
        let folder = tempfile::tempdir().unwrap();
        write(folder.path(), &[0, 1, 2].map(|number| (number, outcome(number))));
        let path = Store::segments_in(folder.path()).unwrap().remove(0);
        let sound = std::fs::read(&path).unwrap();
        let survivors = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            let mut store = Store::open(folder.path()).unwrap();
            let found =
                (0..3).filter_map(|number| Some((number, store.get(Key([number; 16])).unwrap()?)));
            found.inspect(|(number, found)| assert_eq!(*found, outcome(*number))).count()
        };
        for at in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[at] ^= 1 << (at % 8);
            assert_eq!(survivors(&flipped), 2, "a flip at {at}");
            assert_eq!(survivors(&sound[..at]), at / (sound.len() / 3), "a cut at {at}");
        }
    }

    #[test]
    fn a_transient_failure_gives_way_to_a_later_success() {
        let folder = tempfile::tempdir().unwrap();
        let failure = Failure { message: "no memory".to_owned(), transient: true };
        write(folder.path(), &[(7, Outcome { result: Err(failure), ..outcome(0) })]);
        assert!(!Store::open(folder.path()).unwrap().is_done(Key([7; 16])));
        write(folder.path(), &[(7, outcome(1))]);
        assert_eq!(
            Store::open(folder.path()).unwrap().get(Key([7; 16])).unwrap(),
            Some(outcome(1))
        );
    }
}
