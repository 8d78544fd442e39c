//! Finished tasks, kept in `DIR/store`.
//!
//! Each process appends to segment files of its own, so there is nothing to lock, and stores merge
//! by copying files. Each record has a checksum, so damage costs only the records that it touches.

#[cfg(test)]
mod fuzz;
mod record;
mod segment;

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
pub use record::StoreRecord;

use self::record::{Candidate, Found, OutcomeFlags};
use self::segment::{Allowance, Segment};
use super::key::Key;
use super::outcome::Outcome;
use crate::error::{Error, Result};
use crate::output::{entries, sync_and_close};

/// Ends in the format's version. A release ignores segments of versions that it does not know.
const EXTENSION: &str = "lgf4";
const READABLE: [&str; 4] = ["lgf1", "lgf2", "lgf3", EXTENSION];
/// A segment is read whole, so it is closed at about this size.
const SEGMENT_BYTES: usize = 32 << 20;
const SCANS_AT_ONCE: usize = 8;

/// Where a task's record lies.
#[derive(Clone, Copy)]
struct Location {
    segment: u32,
    flags: OutcomeFlags,
    start: usize,
    end: usize,
}

pub struct Store {
    folder: PathBuf,
    segments: Vec<Segment>,
    allowance: Allowance,
    index: HashMap<Key, Location>,
    /// Segments with bytes that are no sound record: damaged, cut off, or still being written.
    pub damaged: Vec<PathBuf>,
    /// The last segment and its length, while this process writes it.
    own: Option<(BufWriter<File>, usize)>,
}

impl Store {
    /// Reads the store of an output folder, which need not exist yet.
    pub fn open(out: &Path) -> Result<Self> {
        Self::open_with(out, Allowance::for_segments)
    }

    /// For those who get few outcomes or none, as hundreds of shards must not each hold every file open.
    pub fn open_index(out: &Path) -> Result<Self> {
        Self::open_with(out, |_| Allowance::default())
    }

    fn open_with(out: &Path, allow: impl FnOnce(usize) -> Allowance) -> Result<Self> {
        let paths = Self::segments_in(out)?;
        let mut store = Self {
            folder: out.join("store"),
            segments: Vec::new(),
            allowance: allow(paths.len()),
            index: HashMap::new(),
            damaged: Vec::new(),
            own: None,
        };
        let share = paths.len().div_ceil(SCANS_AT_ONCE);
        let scans = paths.into_par_iter().with_min_len(share);
        let scans: Vec<_> =
            scans.map(|path| Segment::scan(path, &store.allowance)).collect::<Result<_>>()?;
        for (segment, scan) in scans {
            store.damaged.extend(scan.is_damaged.then(|| segment.path.clone()));
            store.segments.push(segment);
            scan.records.into_iter().for_each(|found| store.note(found));
        }
        Ok(store)
    }

    pub fn segments_in(out: &Path) -> Result<Vec<PathBuf>> {
        let mut paths = entries(&out.join("store"))?;
        paths.retain(|path| {
            READABLE.iter().any(|own| path.extension() == Some(own.as_ref())) && path.is_file()
        });
        Ok(paths)
    }

    /// Takes a record of the last segment. The earliest outcome that is done is the one that counts.
    fn note(&mut self, Found { key, flags, span }: Found) {
        let segment = self.segments.len() as u32 - 1;
        let location = Location { segment, flags, start: span.start, end: span.end };
        let known = self.index.entry(key).or_insert(location);
        if !known.flags.is_done() {
            *known = location;
        }
    }

    pub fn has(&self, key: Key) -> bool {
        self.index.contains_key(&key)
    }

    /// Whether a task has an outcome that a rerun would neither change nor add to.
    pub fn is_done(&self, key: Key) -> bool {
        self.index.get(&key).is_some_and(|location| location.flags.is_done())
    }

    /// Whether an earlier release stored a task without its standard deviations.
    pub fn lacks_sd(&self, key: Key) -> bool {
        self.index.get(&key).is_some_and(|location| location.flags.lacks_sd)
    }

    pub fn has_failed(&self, key: Key) -> bool {
        self.index.get(&key).is_some_and(|location| location.flags.has_failed)
    }

    pub fn get(&mut self, key: Key) -> Result<Option<Outcome>> {
        let Some(&Location { segment, start, end, .. }) = self.index.get(&key) else {
            return Ok(None);
        };
        let segment = &mut self.segments[segment as usize];
        let bytes = segment.read(start..end, &self.allowance).map_err(Error::io(&segment.path))?;
        match Candidate::at_start_of(&bytes).and_then(|record| record.decode()) {
            Some((found, outcome)) if found == key => Ok(Some(outcome)),
            _ => Err(Error::invalid(
                segment.path.display(),
                "was altered while it was being read; run the same command again",
            )),
        }
    }

    /// The record can be read, and outlives the process, after the next [`Self::flush`].
    pub fn append(&mut self, record: &StoreRecord) -> Result<()> {
        if self.own.as_ref().is_none_or(|(_, length)| *length > SEGMENT_BYTES) {
            self.begin_segment()?;
        }
        let ((file, length), segment) =
            self.own.as_mut().zip(self.segments.last()).expect("a segment was just begun");
        file.write_all(&record.bytes).map_err(Error::io(&segment.path))?;
        let span = *length..*length + record.bytes.len();
        *length = span.end;
        self.note(Found { key: record.key, flags: record.flags, span });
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
        self.segments.push(Segment::unopened(path.to_path_buf()));
        self.own = Some((BufWriter::with_capacity(1 << 20, file), 0));
        Ok(())
    }

    /// Hands what was appended to the operating system.
    pub fn flush(&mut self) -> Result<()> {
        let (Some((file, _)), Some(Segment { path, .. })) = (&mut self.own, self.segments.last())
        else {
            return Ok(());
        };
        file.flush().map_err(Error::io(path))
    }

    /// Returns a call that syncs what has been flushed, and needs no hold on the store meanwhile.
    pub fn deferred_sync(&self) -> impl FnOnce() -> Result<()> + use<> {
        let own = self.own.as_ref().zip(self.segments.last());
        let own =
            own.map(|((file, _), Segment { path, .. })| (file.get_ref().try_clone(), path.clone()));
        move || {
            let Some((handle, path)) = own else { return Ok(()) };
            handle.and_then(sync_and_close).map_err(Error::io(&path))
        }
    }

    /// Only this tells that all that was appended is stored. A later record begins a new segment.
    pub fn close_segment(&mut self) -> Result<()> {
        let Some(((file, _), Segment { path, .. })) = self.own.take().zip(self.segments.last())
        else {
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
        let decoded =
            Decoded { mean: vec![number.into(); 3], sd: vec![1.0; 3], ..Decoded::default() };
        Outcome { processor: "test".to_owned(), gamma: Some(1.0), result: Ok(decoded) }
    }

    fn write(folder: &Path, outcomes: &[(u8, Outcome)]) {
        let mut store = Store::open(folder).unwrap();
        for (key, outcome) in outcomes {
            store.append(&StoreRecord::new(Key([*key; 16]), outcome)).unwrap();
        }
        store.flush().unwrap();
    }

    #[test]
    fn the_sample_of_each_version_opens_whole() {
        // For each of 4 data sets, 7 runs and 2 references; and for each of 2, 2 runs.
        for (version, tasks, measured) in [("v1", 36, 0), ("v2", 4, 2), ("v3", 4, 2)] {
            let samples = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples");
            let mut store = Store::open(&samples.join(version).join("out")).unwrap();
            let keys: Vec<Key> = store.index.keys().copied().collect();
            let read = |key| store.get(key).unwrap().unwrap().result.unwrap();
            let all: Vec<Decoded> = keys.into_iter().map(read).collect();
            assert!(store.damaged.is_empty() && all.iter().all(|own| own.mean.len() == 4));
            let with_measure = all.iter().filter(|own| own.non_gaussianity.by_step.len() == 4);
            assert_eq!((all.len(), with_measure.count()), (tasks, measured));
        }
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
    fn every_way_of_keeping_a_segment_gives_the_same_outcomes() {
        let folder = tempfile::tempdir().unwrap();
        for first in 0..3 {
            let numbers = (first..30).step_by(3);
            write(
                folder.path(),
                &numbers.map(|number| (number, outcome(number))).collect::<Vec<_>>(),
            );
        }
        // Reopened for each record, read ahead, partly held open, and kept whole.
        for (bytes_each, handles) in [(0, 0), (300, 0), (300, 2), (1 << 20, 0)] {
            let allow = |_| Allowance { bytes_each, handles: handles.into() };
            let mut store = Store::open_with(folder.path(), allow).unwrap();
            for number in (0..30).chain((0..30).rev()) {
                assert_eq!(store.get(Key([number; 16])).unwrap(), Some(outcome(number)));
            }
        }
    }

    #[test]
    fn a_segment_that_is_cut_after_the_scan_is_an_error_that_names_it() {
        let folder = tempfile::tempdir().unwrap();
        write(folder.path(), &[(0, outcome(0))]);
        let mut store = Store::open_index(folder.path()).unwrap();
        let path = Store::segments_in(folder.path()).unwrap().remove(0);
        std::fs::write(&path, "cut").unwrap();
        let message = store.get(Key([0; 16])).unwrap_err().to_string();
        assert!(message.starts_with(&format!("{}: was altered", path.display())), "{message}");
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
