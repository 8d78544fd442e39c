//! tests/python/write_hdf5.py writes the sample, with h5py.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::recording::read::number::as_written;

fn root() -> Node {
    Node::root(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/datasets.h5")).unwrap()
}

fn array(group: &str, name: &str) -> Array {
    root().child(group).unwrap().unwrap().array(name).unwrap()
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, expected: &str) {
    let error = result.err().expect(expected).to_string();
    assert!(error.contains("datasets.h5") && error.contains(expected), "{error}");
}

#[test]
fn every_type_of_number_is_read_in_either_byte_order() {
    for name in ["i1", "<i2", ">i2", ">i4", "<i8", "<f2", ">f2", ">f4", "<f8", ">f8"] {
        assert_eq!(array("types", name).numbers().unwrap(), [-100.0, 0.0, 3.0], "{name}");
    }
    assert_eq!(array("types", "u2").numbers().unwrap(), [65535.0]);
    assert_eq!(array("types", "boolean").numbers().unwrap(), [1.0, 0.0]);
    assert_eq!(array("types", "scalar").numbers().unwrap(), [0.3]);
    assert_eq!(array("types", "scalar").number("half").unwrap(), Some(0.25));
    assert!(array("types", "null").numbers().unwrap().is_empty());
}

#[test]
fn every_plain_type_gives_names() {
    let cases: [(&str, &[&str]); 7] = [
        ("boolean", &["true", "false"]),
        ("enumeration", &["noise", "good", "7"]),
        ("long", &["864691135000000001", "864691135000000002"]),
        (">f4", &["-100", "0", "3"]),
        ("text", &["été", ""]),
        ("latin", &["été", "a"]),
        ("pairs", &["1.5 0", "0.1 2"]),
    ];
    for (name, expected) in cases {
        assert_eq!(array("types", name).labels().unwrap(), expected);
    }
    for name in ["record", "reference"] {
        assert_refused(array("types", name).labels(), "holds records or references");
        assert_refused(array("types", name).numbers(), "holds neither integers nor floats");
    }
}

#[test]
fn every_filter_of_h5py_is_undone() {
    let expected: Vec<f64> = (0..600).map(|at| f64::from(at * at % 7 + at / 100)).collect();
    for name in ["gzip", "lzf", "lzf-shuffle-fletcher32", "scaleoffset"] {
        assert_eq!(array("filters", name).numbers().unwrap(), expected, "{name}");
    }
    assert_refused(array("filters", "plug-in").numbers(), "plug-in (filter id 32015)");
    assert_refused(root().child("virtual"), "holds a virtual dataset");
}

#[test]
fn tiles_put_every_entry_in_its_place() {
    let cases = [("tall", [299_999, 1]), ("wide", [1, 299_999]), ("deep", [1, 599_999])];
    for (name, [row, column]) in cases {
        let array = array("large", name);
        let mut expected = vec![0.0; array.entries()];
        expected[1] = 1.0;
        expected[row * array.width() + column] = 2.0;
        assert!(array.numbers().unwrap() == expected, "{name}");
    }
}

#[test]
fn what_unpacks_past_the_limits_is_refused() {
    assert_refused(array("large", "endless").numbers(), "which is the limit");
    assert_refused(array("large", "unwritten").numbers(), "more than a file of this size can hold");
    assert_refused(array("large", "huge-chunk").numbers(), "in smaller chunks");
    assert_refused(array("large", "bomb").numbers(), "damaged");
    assert_refused(array("large", "long-text").labels(), "use fewer or shorter ones");
}

#[test]
fn damaged_lzf_is_refused() {
    assert_eq!(lzf::unpack(&[1, b'a', b'b', 0x40, 1], 6).unwrap(), b"ababab");
    let too_long: &[u8] = &[1, b'a', b'b', 0x60, 1];
    for packed in [too_long, &[1, b'a'], &[0, b'a', 0x20, 1], &[0, b'a', 0xe0]] {
        assert!(lzf::unpack(packed, 6).is_err(), "{packed:?}");
    }
}

#[test]
fn single_precision_is_read_as_it_prints() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let any = (0..100_000).map(|_| f32::from_bits(random.random()));
    let powers_of_two = (1..255).map(|exponent| f32::from_bits(exponent << 23));
    let round = (0..20_000).map(|at| at as f32 / 1000.0);
    for value in any.chain(powers_of_two).chain(round).filter(|value| !value.is_nan()) {
        assert_eq!(as_written(value), value.to_string().parse::<f64>().unwrap());
    }
}
