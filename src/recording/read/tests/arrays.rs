//! MATLAB's and NumPy's files against the same session in CSV. tests/python/write_arrays.py wrote both.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const TRACKED: &str = "positions = 'tracking.csv'";

/// Each sample with its keys, and the table with its keys that holds the same.
const SAMPLES: [[&str; 4]; 14] = [
    ["plain-v6.mat", "bin_width = 0.025", "bins.csv", ""],
    ["big-endian.mat", "", "bins.csv", ""],
    ["sparse-v7.mat", "", "bins.csv", ""],
    ["sparse-v73.mat", "", "bins.csv", ""],
    ["edges-deflated.npz", "", "bins.csv", ""],
    ["nested-v7.mat", "", "named.csv", "unit_columns = 'ça*'"],
    ["nested-v73.mat", "", "named.csv", "unit_columns = 'ça*'"],
    ["named-stored.npz", "", "named.csv", "unit_columns = 'ça*'"],
    ["cells-v6.mat", "", "spikes.csv", "positions = 'tracking.csv'\ntrials = 'trials.csv'"],
    ["cells-v73.mat", "", "spikes.csv", "positions = 'tracking.csv'\ntrials = 'trials.csv'"],
    ["structs-v7.mat", "", "clusters.csv", TRACKED],
    ["structs-v73.mat", "", "clusters.csv", TRACKED],
    ["flat-deflated.npz", "", "clusters.csv", TRACKED],
    [
        "keys-v7.mat",
        "spikes_variable = 'a'\nsample_rate = 3e4\nframe_rate = 40",
        "spikes.csv",
        TRACKED,
    ],
];

pub fn read_sample(path: &str, keys: &str) -> Result<Recording> {
    let mut source = Source { path: path.into(), ..toml::from_str(keys).unwrap() };
    source.relative_to(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/arrays"));
    source.read()
}

/// A .npy file with this text for its shape.
pub fn npy(dtype: &str, shape: &str, values: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), values]
        .concat()
}

/// Reads a .npz file of doubles, each array with its name and shape.
fn read_npz(arrays: &[(&str, &str, &[f64])], keys: &str) -> Result<Recording> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    for (name, shape, values) in arrays {
        let values: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let name = format!("{name}.npy");
        let (mut entry, config) = archive.new_file(name.as_str()).start().unwrap();
        let mut writer = config.wrap(&mut entry);
        std::io::Write::write_all(&mut writer, &npy("<f8", shape, &values)).unwrap();
        let (_, descriptor) = writer.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    read(&[("a.npz", &bytes)], keys)
}

const COUNTS: (&str, &str, &[f64]) = ("counts", "3, 2", &[0., 1., 2., 3., 4., 5.]);
const POSITION: (&str, &str, &[f64]) = ("pos", "3,", &[7., 9., 8.]);
const WIDTH: &str = "bin_width = 0.5\n";

const TRACK: [(&str, &str, &[f64]); 2] =
    [("pos", "3,", &[7., 9., 8.]), ("t", "3,", &[0., 0.5, 1.])];

#[test]
fn units_that_are_numbered_on_each_electrode_are_told_apart() {
    let spikes: [(&str, &str, &[f64]); 3] = [
        ("spike_times", "4,", &[0.1, 0.2, 0.6, 0.7]),
        ("tetrode", "4,", &[1., 2., 2., 2.]),
        ("cluster", "4,", &[1., 1., 1., 2.]),
    ];
    let arrays = |keys: &str| read_npz(&[&spikes[..], &TRACK].concat(), &format!("{WIDTH}{keys}"));
    let table = |keys: &str| {
        let spikes = b"time,tetrode,cluster\n0.1,1,1\n0.2,2,1\n0.6,2,1\n0.7,2,2\n";
        let files = [("a.csv", &spikes[..]), ("b.csv", b"t,x\n0,7\n0.5,9\n1,8\n")];
        read(&files, &format!("{WIDTH}positions = 'b.csv'\n{keys}"))
    };
    assert_noted(&arrays("").unwrap(), "`electrode = \"tetrode\"`");
    assert_refused(table(""), "`electrode = \"tetrode\"`");
    for apart in [arrays("electrode = 'tetrode'"), table("electrode = 'tetrode'")] {
        assert_eq!(
            contents(&apart.unwrap()),
            "0.5 s, 1_1 2_1 2_2\n1 - [8, 8.5] [1, 1, 0, 0, 1, 1]"
        );
    }
}

#[test]
fn what_does_not_go_with_the_other_variables_is_told_of() {
    let axes = [COUNTS, ("x", "3,", &[7., 9., 8.]), ("y", "4,", &[1., 3., 2., 4.])];
    assert_noted(&read_npz(&axes, WIDTH).unwrap(), "Left `y` (4 float64) out of the position");
    let with_table = read_npz(&[COUNTS], &format!("{WIDTH}positions = 'a.csv'"));
    assert_refused(with_table, "positions: goes only with spike times");
    let spikes: [(&str, &str, &[f64]); 2] =
        [("spike_times", "2,", &[0.1, 0.6]), ("cluster", "2,", &[1., 2.])];
    let in_seconds = read_npz(&[&spikes[..], &TRACK].concat(), "frame_rate = 2");
    assert_refused(in_seconds, "remove `frame_rate` if these are times");
}

#[test]
fn every_sample_reads_as_its_table_does() {
    for [file, keys, table, table_keys] in SAMPLES {
        let read = read_sample(file, keys).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(contents(&read), contents(&read_sample(table, table_keys).unwrap()), "{file}");
    }
}

#[test]
fn the_contents_tell_the_format_whatever_the_name() {
    let expected = contents(&read_sample("bins.csv", "").unwrap());
    for file in ["sparse-v7.mat", "sparse-v73.mat", "edges-deflated.npz"] {
        let bytes = sample(&format!("arrays/{file}"));
        assert_eq!(contents(&read(&[("day.dat", &bytes)], "").unwrap()), expected);
    }
    assert_refused(read(&[("a.mat", b"# Created by Octave")], ""), "save it with `-v7`");
    assert_refused(read(&[("a.pkl", b"\x80\x04")], ""), "could run code");
}

#[test]
fn guesses_are_noted_with_their_keys() {
    let recording = read_sample("edges-deflated.npz", "").unwrap();
    assert_noted(&recording, "counts from `Y` (5×60 int64); position from `kin` (60×2 float64)");
    assert_noted(&recording, "set `counts_variable`, `position_variable`, `time_variable`");
    assert_noted(&recording, "5 rows of `Y` for units, by the number of positions");
    assert_noted(&read_sample("structs-v7.mat", "").unwrap(), "first column of `pos` only rises");
}

#[test]
fn what_cannot_be_guessed_is_listed() {
    let listing = "It holds `a` (1×5 cells of int64), `b` (1×5 cells of double), `c` (60×2 double)";
    assert_refused(read_sample("keys-v7.mat", ""), listing);
    assert_refused(read_sample("keys-v7.mat", "spikes_variable = 'd'"), listing);
    assert_refused(read_sample("keys-v7.mat", "spikes_variable = 'b'"), "or give `frame_rate`");
    assert_refused(read_sample("plain-v6.mat", ""), "give `bin_width` in seconds");
    let hand = ("hand", POSITION.1, POSITION.2);
    assert_refused(read_npz(&[COUNTS, POSITION, hand], WIDTH), "choose with `position_variable`");
    let velocity = ("velocity", COUNTS.1, COUNTS.2);
    assert_refused(read_npz(&[COUNTS, velocity], WIDTH), "has no position");
    let short = ("pos", "4,", &[1., 2., 3., 4.][..]);
    assert_refused(read_npz(&[COUNTS, short], WIDTH), "one for each bin of the counts");
}

#[test]
fn a_variable_that_cannot_be_read_says_how_to_save_it() {
    assert_refused(
        read_sample("pickled.npz", ""),
        "`spike_times` (5 pickled objects) cannot be read",
    );
    assert_refused(read_sample("pickled.npz", ""), "np.concatenate(trains)");
    assert_refused(read_sample("nested-v7.mat", "counts_variable = 'gain'"), "real numbers");
    let cube = ("counts", "2, 2, 2", &[0.; 8][..]);
    assert_refused(read_npz(&[cube, POSITION], WIDTH), "(2×2×2 float64) is not a matrix");
}

#[test]
fn spike_times_are_not_taken_for_counts() {
    let padded = ("spike_times", "4, 5", &[1.; 20][..]);
    assert_refused(read_npz(&[padded, POSITION], WIDTH), "is not a vector of spike times");
    let arrays = [
        ("spike_times", "3,", &[0.1, 0.2, 0.7][..]),
        ("spike_units", "3,", &[4., 8., 4.]),
        ("spike_counts", "2,", &[2., 1.]),
        POSITION,
    ];
    let recording = read_npz(&arrays, &format!("{WIDTH}frame_rate = 2")).unwrap();
    assert_eq!(contents(&recording), "0.5 s, 4 8\n1 - [8, 8.5] [1, 1, 1, 0]");
}

#[test]
fn damage_to_a_variable_that_is_passed_over_is_seen() {
    let mut bytes = sample("arrays/named-stored.npz");
    let type_of_names = bytes.windows(3).rposition(|part| part == b"<U7").unwrap();
    bytes[type_of_names + 1] = b'V';
    assert_refused(read(&[("a.npz", &bytes)], ""), "is cut off or damaged");
}

#[test]
fn keys_choose_axes_units_and_trials() {
    let wide = ("pos", "4, 3", &[1., 2., 3., 4., 5., 6., 7., 8., 9., 0., 0., 0.][..]);
    let counts = ("counts", "2, 4", &[0., 1., 2., 3., 4., 5., 6., 7.][..]);
    let keys = format!("{WIDTH}position_columns = [3, 1]\nunits = 2");
    let chosen = read_npz(&[counts, wide], &keys).unwrap();
    assert_eq!(contents(&chosen), "0.5 s, 2\n1 - [3, 1, 6, 4, 9, 7, 0, 0] [4, 5, 6, 7]");

    let left = read_sample("nested-v7.mat", "trials_where.target = 'left'").unwrap();
    assert_eq!(Vec::from_iter(left.trials.iter().map(|trial| &trial.name)), ["1", "3", "5"]);
    assert!(read_sample("nested-v7.mat", "trial_variable = ''").unwrap().continuous);
}

#[test]
fn a_square_matrix_is_doubted_and_can_be_turned() {
    let arrays = [("counts", "2, 2", &[0., 1., 2., 3.][..]), ("pos", "2,", &[7., 9.][..])];
    let guessed = read_npz(&arrays, WIDTH).unwrap();
    assert!(guessed.warnings.iter().any(|warning| warning.contains("square")));
    assert_eq!(guessed.trials[0].counts, [0., 1., 2., 3.]);
    let turned = read_npz(&arrays, &format!("{WIDTH}units_in = 'rows'")).unwrap();
    assert_eq!(turned.trials[0].counts, [0., 2., 1., 3.]);
}

#[test]
fn a_width_in_the_file_is_checked() {
    let arrays = [COUNTS, POSITION, ("bin_size", "", &[20.][..])];
    assert_refused(read_npz(&arrays, ""), "is 20, which is too long for seconds");
    assert_eq!(read_npz(&arrays, "time_unit = 'ms'").unwrap().bin_width, 0.02);
    assert_noted(&read_npz(&arrays, WIDTH).unwrap(), "Counts are not binned again");
}

#[test]
fn wrong_values_and_idle_keys_are_refused() {
    let rates = ("counts", "3, 2", &[0., 1., 2., 3.5, 4., 5.][..]);
    assert_refused(read_npz(&[rates, POSITION], WIDTH), "row 2, column `2`: is 3.5");
    let twins = ("unit_ids", "2,", &[4., 4.][..]);
    assert_refused(read_npz(&[COUNTS, POSITION, twins], WIDTH), "entry 2 repeats `4`");
    assert_refused(read_sample("sparse-v7.mat", "start_variable = 'q'"), "applies only to");
    assert_refused(read_sample("cells-v6.mat", "units_in = 'rows'"), "applies only to");
    assert_refused(read_sample("bins.csv", "counts_variable = 'a'"), "applies only to");
}

#[test]
fn circles_and_empty_claims_are_refused() {
    let refuses = |keys, expected| assert_refused(read_sample("traps-v73.mat", keys), expected);
    refuses("", "cell 2: is not a vector of spike times");
    refuses("counts_variable = 's.again'", "too deep to look into");
    refuses("spikes_variable = 'many'", "bytes when unpacked, which is the limit");
    let claim = npy("<f8", "4000000000, 4000000000, 4000000000", &[0; 8]);
    assert_refused(read(&[("a.npy", &claim)], ""), "an array has 8 of its");
}

#[test]
fn a_file_that_is_cut_off_is_refused() {
    for [file, keys, ..] in SAMPLES {
        let bytes = sample(&format!("arrays/{file}"));
        for length in (0..bytes.len()).rev().step_by(bytes.len() / 40) {
            // A cut between two of MATLAB's variables leaves a sound file.
            let Err(error) = read(&[(file, &bytes[..length])], keys) else { continue };
            assert!(error.to_string().contains(file), "{error}");
        }
        assert_refused(read(&[(file, &bytes[..bytes.len() - 9])], keys), "is cut off");
    }
}

/// `LGF_MUTATIONS` asks for more than the usual number of each sample.
#[test]
fn random_damage_never_panics_and_never_passes_a_checksum() {
    let rounds = std::env::var("LGF_MUTATIONS").map_or(150, |rounds| rounds.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(13);
    for [file, keys, ..] in SAMPLES {
        let sound = sample(&format!("arrays/{file}"));
        let expected = contents(&read(&[(file, &sound)], keys).unwrap());
        let has_checksums = file.ends_with("v7.mat") || file.ends_with(".npz");
        for _ in 0..rounds {
            let mut bytes = sound.clone();
            for _ in 0..random.random_range(1..4) {
                // Headers are near the start, and a zip archive's directory is at the end.
                let reach = *[300, 3000, bytes.len()].choose(&mut random).unwrap();
                let at = random.random_range(0..reach.min(bytes.len()));
                let at = if random.random() { at } else { bytes.len() - 1 - at };
                let flipped = bytes[at] ^ 1 << random.random_range(0..8);
                bytes[at] = *[0, 1, 0x7f, 0xff, flipped, flipped].choose(&mut random).unwrap();
            }
            match read(&[(file, &bytes)], keys) {
                Ok(read) => assert!(!has_checksums || contents(&read) == expected, "{file}"),
                Err(error) => assert!(error.to_string().len() < 3000, "{error}"),
            }
        }
    }
}
