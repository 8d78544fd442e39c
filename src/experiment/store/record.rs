//! The layout of a record, and finding the sound ones in a segment. `docs/formats.md` describes it.

use std::ops::Range;

use serde::de::DeserializeOwned;

use crate::experiment::key::Key;
use crate::experiment::outcome::{Calibration, Outcome, coverage};

pub(super) const MARK: &[u8; 4] = b"\xf1LGF";
/// The mark, the length of the body, and its checksum.
pub(super) const HEADER: usize = 4 + 8 + 16;
/// How many times a segment's length may be hashed in vain before its marks are distrusted.
const WASTED_PASSES: usize = 4;

/// What the index keeps of an outcome.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct OutcomeFlags {
    pub is_final: bool,
    pub has_failed: bool,
    pub lacks_sd: bool,
}

impl OutcomeFlags {
    pub fn of(outcome: &Outcome) -> Self {
        Self {
            is_final: outcome.is_final(),
            has_failed: outcome.result.is_err(),
            lacks_sd: outcome.lacks_sd(),
        }
    }

    /// Whether a rerun would neither change the outcome nor add to it.
    pub fn is_done(self) -> bool {
        self.is_final && !self.lacks_sd
    }
}

/// An outcome, encoded for the store.
pub struct StoreRecord {
    pub(super) key: Key,
    pub(super) flags: OutcomeFlags,
    pub(super) bytes: Vec<u8>,
}

impl StoreRecord {
    pub fn new(key: Key, outcome: &Outcome) -> Self {
        let decoded = outcome.result.as_ref().ok();
        let added = (
            decoded.map(|own| &own.non_gaussianity),
            decoded.map(|own| &own.calibration),
            decoded.and_then(|own| own.fit.as_ref()),
        );
        let body = postcard::to_stdvec(&(key, outcome.is_final(), outcome, added))
            .expect("plain values can be encoded");
        Self { key, flags: OutcomeFlags::of(outcome), bytes: with_header(&body) }
    }
}

pub(super) fn with_header(body: &[u8]) -> Vec<u8> {
    [&MARK[..], &(body.len() as u64).to_le_bytes(), &Key::of_bytes(body).0, body].concat()
}

/// What a header says of the bytes after it.
pub(super) struct Candidate<'a> {
    checksum: Key,
    body: &'a [u8],
}

impl<'a> Candidate<'a> {
    /// None unless `bytes` begin with a header, and are as long as it says.
    pub fn at_start_of(bytes: &'a [u8]) -> Option<Self> {
        let (length, rest) = bytes.strip_prefix(MARK)?.split_first_chunk()?;
        let (checksum, rest) = rest.split_first_chunk()?;
        let body = rest.get(..usize::try_from(u64::from_le_bytes(*length)).ok()?)?;
        Some(Self { checksum: Key(*checksum), body })
    }

    /// None unless the checksum is right, and the body is one outcome and nothing else.
    pub fn decode(&self) -> Option<(Key, Outcome)> {
        if Key::of_bytes(self.body) != self.checksum {
            return None;
        }
        let (key, rest) = self.body.split_first_chunk()?;
        let ((is_final, mut outcome), mut rest) =
            postcard::take_from_bytes::<(bool, Outcome)>(rest).ok()?;
        // A record of version 1 ends here, and each later version has one more of these.
        let non_gaussianity = if rest.is_empty() { None } else { take_addition(&mut rest)? };
        let calibration = if rest.is_empty() { None } else { take_addition(&mut rest)? };
        let fit = if rest.is_empty() { None } else { take_addition(&mut rest)? };
        if let Ok(decoded) = &mut outcome.result {
            decoded.fit = fit;
            decoded.non_gaussianity = non_gaussianity.unwrap_or_default();
            decoded.calibration = calibration.unwrap_or_else(|| Calibration {
                coverage: coverage(&decoded.mean, &decoded.sd, &decoded.state),
                warned: Vec::new(),
            });
        }
        (rest.is_empty() && is_final == outcome.is_final()).then_some((Key(*key), outcome))
    }

    fn spans_a_mark(&self) -> bool {
        self.body.windows(MARK.len()).any(|bytes| bytes == MARK)
    }
}

/// Takes the part that a version added to the end of a record, which is absent after a failure.
fn take_addition<T: DeserializeOwned>(rest: &mut &[u8]) -> Option<Option<T>> {
    let addition;
    (addition, *rest) = postcard::take_from_bytes(rest).ok()?;
    Some(addition)
}

/// A sound record, and its place in its segment.
pub(super) struct Found {
    pub key: Key,
    pub flags: OutcomeFlags,
    pub span: Range<usize>,
}

#[derive(Default)]
pub(super) struct Scan {
    pub records: Vec<Found>,
    /// Whether some bytes belong to no sound record.
    pub is_damaged: bool,
    /// The bytes hashed for candidates that were not sound.
    pub wasted: usize,
}

impl Scan {
    /// Takes time in proportion to the segment's length, whatever it holds.
    pub fn of(segment: &[u8]) -> Self {
        let mut scan = Self::default();
        let mut at = 0;
        while at < segment.len() {
            if let Some(record) = scan.record_at(segment, at) {
                at = record.span.end;
                scan.records.push(record);
            } else {
                scan.is_damaged = true;
                at += 1;
            }
        }
        scan
    }

    fn record_at(&mut self, segment: &[u8], at: usize) -> Option<Found> {
        let candidate = Candidate::at_start_of(&segment[at..])?;
        // False headers could each claim the rest of the file. Bodies without a mark hardly overlap,
        // and a true body has one only once in 4 GB.
        if self.wasted > WASTED_PASSES * segment.len() && candidate.spans_a_mark() {
            return None;
        }
        let Some((key, outcome)) = candidate.decode() else {
            self.wasted += candidate.body.len();
            return None;
        };
        let span = at..at + HEADER + candidate.body.len();
        Some(Found { key, flags: OutcomeFlags::of(&outcome), span })
    }
}
