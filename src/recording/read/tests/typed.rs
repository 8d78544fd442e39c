//! Parquet columns that are not plain numbers or text, in each role.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{
    ArrayRef, BinaryArray, Decimal128Array, DurationMicrosecondArray, DurationMillisecondArray,
    Int32Array, ListArray, RecordBatch, TimestampNanosecondArray,
};
use parquet::arrow::ArrowWriter;

use super::*;

pub fn parquet(columns: &[(&str, ArrayRef)]) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns.iter().cloned()).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn integers(values: &[i32]) -> ArrayRef {
    Arc::new(Int32Array::from(values.to_vec()))
}

fn tenths(values: &[i128]) -> ArrayRef {
    Arc::new(Decimal128Array::from(values.to_vec()).with_precision_and_scale(9, 1).unwrap())
}

/// So many milliseconds after a moment in 2024.
fn timestamps(milliseconds: &[i64]) -> ArrayRef {
    let ticks = milliseconds.iter().map(|since| (1_704_099_600_123 + since) * 1_000_000);
    Arc::new(TimestampNanosecondArray::from_iter_values(ticks))
}

fn lists() -> ArrayRef {
    let lists = [[1, 0], [1, 0], [0, 1], [0, 1]].map(|list| Some(list.map(Some)));
    Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists))
}

/// Two trials of two bins.
pub fn bins() -> Vec<(&'static str, ArrayRef)> {
    vec![
        ("trial", Arc::new(BinaryArray::from_vec(vec![b"a", b"a", b"b", b"b"])) as ArrayRef),
        ("target", tenths(&[900, 900, 225, 225])),
        ("time_ms", integers(&[0, 50, 0, 50])),
        ("x", tenths(&[5, 15, -1, 0])),
        ("n", tenths(&[0, 10, 30, 20])),
    ]
}

/// With one column replaced or added.
fn bins_with(name: &'static str, column: ArrayRef, keys: &str) -> Result<Recording> {
    let mut columns = bins();
    columns.retain(|(own, _)| *own != name);
    columns.push((name, column));
    read(&[("bins.parquet", &parquet(&columns))], keys)
}

const BINS: &str = "0.05 s, n\na 90 [0.5, 1.5] [0, 1]\nb 22.5 [-0.1, 0] [3, 2]";

#[test]
fn the_type_of_a_time_gives_its_unit_whatever_its_name_or_the_keys_say() {
    let durations = Arc::new(DurationMicrosecondArray::from(vec![0, 50_000, 0, 50_000]));
    for times in [durations, timestamps(&[0, 50, 7000, 7050])] {
        assert_eq!(contents(&bins_with("time_ms", times, "time_unit = 'us'").unwrap()), BINS);
    }
}

#[test]
fn a_list_may_name_a_target_but_is_no_position_or_count() {
    let targets = BINS.replace("90", "[1, 0]").replace("22.5", "[0, 1]");
    assert_eq!(contents(&bins_with("target", lists(), "").unwrap()), targets);
    assert_refused(bins_with("x", lists(), ""), "row 1, column `x`: holds lists, not numbers");
    assert_refused(bins_with("n", lists(), ""), "column `n`: holds lists, and no other");
    assert_refused(bins_with("k", lists(), "unit_columns = ['n', 'k']"), "`k`: holds lists");
    let recording = bins_with("k", Arc::new(DurationMillisecondArray::from(vec![1, 0, 2, 0])), "");
    assert_eq!(contents(recording.as_ref().unwrap()), BINS);
    assert_noted(&recording.unwrap(), "`k` as not a unit: it holds durations");
}

/// The files of spikes, positions and trials.
pub fn session() -> [Vec<u8>; 3] {
    let spikes = [("unit", tenths(&[10, 10, 20, 10])), ("time", timestamps(&[100, 200, 299, 300]))];
    let track = [("time", timestamps(&[0, 150, 250, 400])), ("x", integers(&[0, 3, 5, 8]))];
    let trials = [("start", timestamps(&[100])), ("stop", timestamps(&[300]))];
    [spikes, track, trials].map(|columns| parquet(&columns))
}

#[test]
fn spikes_positions_and_trials_may_be_on_a_clock_of_timestamps() {
    let [spikes, track, trials] = session();
    let files = [("spikes", &spikes[..]), ("track", &track), ("trials", &trials)];
    let recording = read(&files, "positions = 'track'\ntrials = 'trials'\nbin_width = 0.1");
    assert_eq!(contents(&recording.unwrap()), "0.1 s, 1 2\n1 - [3, 5] [1, 0, 1, 1]");
}
