//! Seeded mutations of segments, and the inputs that once defeated the reader.
//!
//! `LGF_FUZZ_SECONDS=600 cargo test --lib -- --ignored --nocapture store::fuzz` searches for longer.

use std::path::Path;
use std::time::{Duration, Instant};

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::record::{HEADER, MARK, OutcomeFlags, Scan, StoreRecord, with_header};
use super::segment::Allowance;
use super::{EXTENSION, Store};
use crate::experiment::key::Key;
use crate::experiment::outcome::{Decoded, Failure, Outcome};

/// A scan may hash each byte in vain this often.
const MOST_PASSES: usize = 8;

fn draw_outcome(random: &mut Random) -> Outcome {
    let mut series = || (0..random.random_range(0..40)).map(|_| random.random()).collect();
    let decoded = Decoded { mean: series(), sd: series(), ess: series(), ..Decoded::default() };
    let result = match random.random_range(0..4) {
        0 => Err(Failure { message: "γ overflowed".to_owned(), transient: random.random() }),
        1 => Ok(Decoded { warning: Some("collapsed".to_owned()), ..decoded }),
        _ => Ok(decoded),
    };
    Outcome { processor: "test".to_owned(), gamma: random.random_bool(0.5).then_some(1.0), result }
}

fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
    let start = random.random_range(0..=bytes.len());
    let longest = *[1, 1, 8, 300].choose(random).unwrap();
    let end = bytes.len().min(start + random.random_range(0..=longest));
    let replacement = match random.random_range(0..7) {
        0 => Vec::new(),
        1 => bytes[start..end].iter().map(|byte| byte ^ (1 << random.random_range(0..8))).collect(),
        2 => vec![*[0, 1, 2, 0x7f, 0x80, 0xff].choose(random).unwrap(); end - start],
        3 => bytes[start..end].repeat(2),
        4 => (0..random.random_range(0..longest + 1)).map(|_| random.random()).collect(),
        // The length of a list, up to more than any memory holds.
        5 => postcard::to_stdvec(&(u64::MAX >> random.random_range(0..64))).unwrap(),
        _ => false_header(u64::MAX >> random.random_range(0..64)),
    };
    bytes.splice(start..end, replacement);
}

fn false_header(length: u64) -> Vec<u8> {
    [&MARK[..], &length.to_le_bytes(), &[0; 16]].concat()
}

/// Headers that each claim all that follows them, with `beyond` bytes after the last.
fn nested_headers(count: usize, beyond: usize) -> Vec<u8> {
    (0..count).rev().flat_map(|later| false_header((later * HEADER + beyond) as u64)).collect()
}

/// A record that is damaged, or altered and given a right checksum, or else false headers.
fn spoil(record: StoreRecord, random: &mut Random) -> Vec<u8> {
    let is_resealed = random.random_bool(0.5);
    let mut bytes = record.bytes[if is_resealed { HEADER } else { 0 }..].to_vec();
    (0..random.random_range(1..5)).for_each(|_| mutate(&mut bytes, random));
    match random.random_range(0..10) {
        0 => nested_headers(random.random_range(1..200), random.random_range(0..500)),
        _ if is_resealed => with_header(&bytes),
        _ => bytes,
    }
}

fn open(out: &Path, segment: &[u8], allowance: Allowance) -> Store {
    std::fs::create_dir_all(out.join("store")).unwrap();
    std::fs::write(out.join(format!("store/0.{EXTENSION}")), segment).unwrap();
    Store::open_with(out, |_| allowance).unwrap()
}

/// Every untouched record is found, all that is listed can be read, and the work is linear.
fn check_case(out: &Path, seed: u64) {
    let random = &mut Random::seed_from_u64(seed);
    let mut segment = Vec::new();
    let mut untouched = Vec::new();
    for _ in 0..random.random_range(1..20) {
        let key = Key(random.random());
        let outcome = draw_outcome(random);
        let record = StoreRecord::new(key, &outcome);
        if random.random_bool(0.5) {
            // A record that is cut short could be completed by the first byte of the next.
            segment.extend(spoil(record, random).into_iter().chain([0]));
        } else {
            segment.extend(record.bytes);
            untouched.push((key, outcome));
        }
    }
    assert!(Scan::of(&segment).wasted <= MOST_PASSES * segment.len(), "seed {seed}");

    let bytes_each = *[0, 700, 1 << 20].choose(random).unwrap();
    let handles = random.random_range(0..2_usize).into();
    let mut store = open(out, &segment, Allowance { bytes_each, handles });
    for (key, outcome) in untouched {
        assert_eq!(store.get(key).ok(), Some(Some(outcome)), "seed {seed}");
    }
    let mut keys: Vec<Key> = store.index.keys().copied().collect();
    keys.sort();
    for key in keys {
        let outcome = store.get(key).ok().flatten();
        let read =
            outcome.map(|outcome| (OutcomeFlags::of(&outcome).is_done(), outcome.result.is_err()));
        assert_eq!(read, Some((store.is_done(key), store.has_failed(key))), "seed {seed}");
    }
}

#[test]
fn a_few_mutated_segments_are_read() {
    let out = tempfile::tempdir().unwrap();
    (0..1000).for_each(|seed| check_case(out.path(), seed));
}

#[test]
#[ignore = "runs for LGF_FUZZ_SECONDS"]
fn many_mutated_segments_are_read() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let deadline = Instant::now() + Duration::from_secs(number("LGF_FUZZ_SECONDS").unwrap_or(60));
    let out = tempfile::tempdir().unwrap();
    let seeds = (number("LGF_FUZZ_SEED").unwrap_or(0)..).take_while(|_| Instant::now() < deadline);
    println!("{} segments", seeds.map(|seed| check_case(out.path(), seed)).count());
}

#[test]
fn false_headers_cost_linear_work_and_hide_no_record() {
    let record = StoreRecord::new(Key([1; 16]), &draw_outcome(&mut Random::seed_from_u64(0)));
    let segment = [nested_headers(40_000, record.bytes.len()), record.bytes].concat();
    let scan = Scan::of(&segment);
    assert!(scan.wasted <= MOST_PASSES * segment.len(), "{} bytes were hashed", scan.wasted);
    assert_eq!(scan.records.len(), 1);
}

#[test]
fn a_right_checksum_on_what_is_no_outcome_does_not_hide_the_task_for_ever() {
    let key = Key([1; 16]);
    let failure = Failure { message: "no memory".to_owned(), transient: true };
    let outcome = Outcome { processor: String::new(), gamma: None, result: Err(failure) };
    let body = &StoreRecord::new(key, &outcome).bytes[HEADER..];
    let endless_text = [&key.0[..], &[1], &postcard::to_stdvec(&u64::MAX).unwrap()].concat();
    let falsely_final = [&key.0[..], &[1], &body[17..]].concat();
    let out = tempfile::tempdir().unwrap();
    for body in [&body[..body.len() - 4], &[body, &[0]].concat(), &endless_text, &falsely_final] {
        let store = open(out.path(), &with_header(body), Allowance::default());
        assert!(!store.has(key) && store.damaged.len() == 1);
    }
}
