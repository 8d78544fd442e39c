//! The samples are described in tests/python/write_types.py.

use std::path::{Path, PathBuf};

use parquet::file::metadata::ParquetMetaDataReader;

use crate::error::Result;
use crate::table::{Frame, Sheet};

const WRITERS: [&str; 4] = ["pyarrow", "pandas", "polars", "duckdb"];

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/samples/types/{name}.parquet"))
}

fn column<T>(file: &str, name: &str, read: fn(&Sheet, usize) -> Result<T>) -> Result<Vec<T>> {
    let mut sheet = Sheet::open(&sample(file))?;
    let at = sheet.header.iter().position(|own| own == name).expect(name);
    let mut values = Vec::new();
    while sheet.advance()? {
        values.push(read(&sheet, at)?);
    }
    Ok(values)
}

/// Each writer's columns whose names begin so.
fn columns(prefix: &str) -> Vec<(&'static str, String)> {
    let of = |file| Sheet::open(&sample(file)).unwrap().header.into_iter().map(move |n| (file, n));
    let found: Vec<_> =
        WRITERS.into_iter().flat_map(of).filter(|(_, name)| name.starts_with(prefix)).collect();
    assert!(found.len() >= WRITERS.len());
    found
}

#[test]
fn values_of_every_type_are_one_name_only_if_they_are_equal() {
    for (file, name) in columns("") {
        let labels = column(file, &name, Sheet::label).unwrap();
        let first_equal = labels.iter().map(|own| labels.iter().position(|other| other == own));
        let second = usize::from(name.starts_with("time"));
        assert!(first_equal.eq([0, second, 2, 3, 4].map(Some)), "{file} {name}: {labels:?}");
        assert_eq!(labels[4], None, "{file} {name}");
    }
}

#[test]
fn names_are_written_as_people_know_them() {
    for (name, expected) in [
        ("number_decimal256", "90"),
        ("name_decimal", "10"),
        ("name_uint64", "9007199254740993"),
        ("name_ascii", "down"),
        ("name_view", "say \"up\""),
        ("name_uuid", "80000000-0000-0000-0000-000000000000"),
        ("name_date", "2024-01-03"),
        ("time_timestamp_us", "2024-01-01 09:00:00.200 UTC"),
        ("time_of_day_ms", "09:00:00.200"),
        ("time_duration_ns", "0.2 s"),
        ("name_duration_s", "-1 s"),
        ("name_nested", "[[1], null, [2]]"),
        ("name_map", "[(\"b\", 1)]"),
    ] {
        assert_eq!(column("pyarrow", name, Sheet::label).unwrap()[3].as_deref(), Some(expected));
    }
}

#[test]
fn decimals_and_halves_are_numbers() {
    for (file, name) in columns("number") {
        let expected = [Some(1.5), Some(1.5), Some(-0.25), Some(90.0), None];
        assert_eq!(column(file, &name, Sheet::number).unwrap(), expected, "{file} {name}");
    }
}

#[test]
fn times_are_in_seconds_and_are_no_other_number() {
    for (file, name) in columns("time") {
        let start = match &name {
            name if name.contains("timestamp") || name.contains("datetime") => 1_704_099_600.0,
            name if name.contains("of_day") => 32_400.0,
            _ => 0.0,
        };
        let mut expected = [0.0, 0.05, 0.1, 0.2].map(|since| Some(start + since)).to_vec();
        expected.push(None);
        assert_eq!(column(file, &name, Sheet::time).unwrap(), expected, "{file} {name}");
        let refusal = column(file, &name, Sheet::number).unwrap_err().to_string();
        assert!(refusal.contains(&format!("row 1, column `{name}`: holds ")), "{refusal}");
    }
    let whole = column("pyarrow", "name_duration_s", Sheet::time).unwrap();
    assert_eq!(whole, [Some(1.0), Some(1.0), Some(10.0), Some(-1.0), None]);
}

#[test]
fn what_is_no_number_or_time_is_refused_by_its_type() {
    for (file, name, expected) in [
        ("pyarrow", "name_date", "holds dates"),
        ("pyarrow", "name_binary", "holds binary values"),
        ("pyarrow", "name_uuid", "holds UUIDs"),
        ("pyarrow", "name_vector", "holds lists"),
        ("pyarrow", "name_struct", "holds structs"),
        ("pyarrow", "name_map", "holds maps"),
        ("duckdb", "name_months", "in months"),
    ] {
        let refusal = column(file, name, Sheet::time).unwrap_err().to_string();
        assert!(refusal.contains(expected), "{refusal}");
    }
}

/// What both readers say of a file with these bytes, which they must refuse.
fn refusals(bytes: &[u8]) -> [String; 2] {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let by_rows = || {
        let mut sheet = Sheet::open(file.path())?;
        while sheet.advance()? {}
        Ok(())
    };
    [by_rows(), Frame::read(file.path()).map(drop)].map(|read| read.unwrap_err().to_string())
}

#[test]
fn a_flipped_bit_fails_its_checksum_in_every_codec_and_kind_of_page() {
    for file in ["checksums-v1", "checksums-v2"] {
        let sound = bytes::Bytes::from(std::fs::read(sample(file)).unwrap());
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&sound).unwrap();
        for chunk in metadata.row_group(0).columns() {
            let name = chunk.column_descr().name();
            assert_eq!(
                column(file, name, Sheet::number).unwrap()[39..],
                [Some(3.0), Some(0.0), None]
            );
            let (start, length) = chunk.byte_range();
            // The ends of the dictionary's page and of the data's.
            for end in [chunk.data_page_offset() as usize, (start + length) as usize] {
                let mut flipped = sound.to_vec();
                flipped[end - 1] ^= 1;
                for refusal in refusals(&flipped) {
                    assert!(refusal.contains("checksum mismatch"), "{file} {name}: {refusal}");
                }
            }
        }
    }
}
