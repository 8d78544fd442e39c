//! MATLAB's and NumPy's files and Phy's folders, in `fit`, in specs and in `decode`.

use std::collections::HashMap;
use std::io::Write;
use std::process::Command;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::desk::{Desk, printed};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples/arrays");
const WRITER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/write_arrays.py");

fn with_samples() -> Desk {
    let desk = Desk::new();
    for entry in std::fs::read_dir(SAMPLES).unwrap().map(Result::unwrap) {
        std::os::unix::fs::symlink(entry.path(), desk.path("").join(entry.file_name())).unwrap();
    }
    desk
}

/// Fits model.toml, and gives it without the keys that it remembers.
fn fit(desk: &Desk, arguments: &str) -> toml::Table {
    desk.succeeds(&format!("fit {arguments} --out model.toml"));
    let mut model: toml::Table = toml::from_str(&desk.read("model.toml")).unwrap();
    model.remove("recording");
    model
}

/// The estimates alone, since a file without times gives none for its bins.
fn decode(desk: &Desk, arguments: &str) -> Vec<Vec<String>> {
    let (out, _) = desk.succeeds(&format!("decode --model model.toml --method lgf1 {arguments}"));
    let mut rows = out.lines().map(|line| line.split(','));
    let is_estimate: Vec<bool> =
        rows.next().unwrap().map(|name| name.starts_with("mean_")).collect();
    let estimates = |row: std::str::Split<'_, char>| {
        row.zip(&is_estimate).filter(|(_, is)| **is).map(|(cell, _)| cell.to_owned()).collect()
    };
    let rows: Vec<Vec<String>> = rows.map(estimates).collect();
    assert!(rows.len() > 20 && rows[0].len() == 4, "{out}");
    rows
}

#[test]
fn a_fitted_model_decodes_its_file_with_no_keys() {
    let desk = with_samples();
    let cases = [
        ("plain-v6.mat", "--set bin_width=0.025", "bins.csv"),
        ("sparse-v73.mat", "", "bins.csv"),
        ("named-stored.npz", "", "named.csv"),
        ("phy", "--set positions=tracking.csv", "clusters.csv"),
        (
            "keys-v7.mat",
            "--set spikes_variable=a --set sample_rate=3e4 --set frame_rate=40",
            "spikes.csv --set positions=tracking.csv",
        ),
    ];
    for (file, keys, table) in cases {
        fit(&desk, &format!("{file} {keys}"));
        assert_eq!(decode(&desk, file), decode(&desk, table), "{file}");
    }
}

#[test]
fn the_model_tells_which_way_a_bare_matrix_lies() {
    let desk = with_samples();
    fit(&desk, "named.csv");
    // Three bins of five units, so that the longer side is not the bins'.
    desk.write("few.csv", "ça0,ça1b,ça2bb,ça3bbb,ça4bbbb\n0,1,2,3,4\n1,0,0,2,0\n3,1,0,0,1\n");
    let counts = [0, 1, 2, 3, 4, 1, 0, 0, 2, 0, 3, 1, 0, 0, 1];
    let run = |file| desk.succeeds(&format!("decode --model model.toml --method lgf1 {file}"));
    for (shape, is_fortran) in [("3, 5", "False"), ("5, 3", "True")] {
        let header =
            format!("{{'descr': '|u1', 'fortran_order': {is_fortran}, 'shape': ({shape})}}");
        let length = (header.len() as u16).to_le_bytes();
        desk.write(
            "few.npy",
            [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), &counts].concat(),
        );
        let (out, notes) = run("few.npy");
        assert_eq!(out, run("few.csv").0);
        assert!(notes.contains("taken to be the model's, in its order"), "{notes}");
    }
}

#[test]
fn no_output_replaces_a_file_of_the_sorting() {
    let desk = with_samples();
    std::fs::create_dir(desk.path("own")).unwrap();
    for entry in std::fs::read_dir(desk.path("phy")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), desk.path("own").join(entry.file_name())).unwrap();
    }
    fit(&desk, "own --set positions=tracking.csv");
    let decode = "decode own/params.py --model model.toml --method lgf1";
    for command in [
        "fit own --set positions=tracking.csv --out own/spike_times.npy",
        "fit own --latent 1 --out own/spike_clusters.npy",
        &format!("{decode} --out own/cluster_group.tsv"),
        &format!("{decode} --summary own/params.py"),
    ] {
        desk.refuses(command, &["is an input"]);
    }
    desk.succeeds(&format!("{decode} --out own/decoded.csv"));
}

#[test]
fn decoding_is_not_refused_for_what_it_does_not_need() {
    let desk = Desk::new();
    let model =
        "bin_width = 0.05\ninitial.mean = [0]\ndynamics = { transition = [[1]], noise = [[1]] }
        observation = { baseline = [3, 3], tuning = [[1], [-1]] }";
    desk.write("model.toml", model);
    let of = |name, rows: u32, values: &[f64]| {
        doubles(name, [rows, values.len() as u32 / rows], |at| values[at as usize])
    };
    desk.write(
        "bins.mat",
        mat_file(&[of("counts", 3, &[1., 0., 1., 0., 1., 0.]), of("bin_size", 1, &[50.])]),
    );
    let spikes = [
        of("spike_times", 3, &[0.01, 0.06, 0.11]),
        of("cluster", 3, &[1., 2., 1.]),
        of("pos", 3, &[7., 9., 8.]),
        of("t", 3, &[1.6e9, 1.6e9 + 0.5, 1.6e9 + 1.0]),
    ];
    desk.write("spikes.mat", mat_file(&spikes));
    let decode = |file| desk.succeeds(&format!("decode {file} --model model.toml --method lgf1"));
    let (decoded, notes) = decode("spikes.mat");
    assert!(notes.contains("positions from 1600000000 to 1600000001 s"), "{notes}");
    assert_eq!(decode("bins.mat").0, decoded);
}

#[test]
fn a_spec_reads_them() {
    let desk = with_samples();
    for (name, keys) in [("nested-v73.mat", ""), ("phy", "positions = 'tracking.csv'")] {
        let methods = "[[methods]]\nmethod = 'lgf1'";
        desk.write(
            "spec.toml",
            format!("name = 'day'\n[recording]\npath = '{name}'\n{keys}\n{methods}"),
        );
        desk.succeeds(&format!("run spec.toml --out from-{name}"));
        let rows = desk.rows(&format!("from-{name}/day/results.parquet"));
        assert!(!rows.is_empty() && rows.iter().all(|row| row["status"] == "ok"), "{rows:?}");
    }
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// An array of a MAT-file whose `contents` are followed by `absent` bytes that are only claimed.
fn array(
    class: u32,
    name: &str,
    [rows, columns]: [u32; 2],
    contents: &[u8],
    absent: u32,
) -> Vec<u8> {
    let header = words(&[6, 8, class, 0, 5, 8, rows, columns, 1, 16]);
    let body = [&header, format!("{name:\0<16}").as_bytes(), contents].concat();
    [words(&[14, body.len() as u32 + absent]), body].concat()
}

fn claimed_doubles(name: &str, shape: [u32; 2]) -> Vec<u8> {
    let bytes = 8 * shape[0] * shape[1];
    array(6, name, shape, &words(&[9, bytes]), bytes)
}

fn mat_file(arrays: &[Vec<u8>]) -> Vec<u8> {
    let mut file = format!("{:<124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    for array in arrays {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(array).unwrap();
        let packed = encoder.finish().unwrap();
        file.extend([words(&[15, packed.len() as u32]), packed].concat());
    }
    file
}

#[test]
fn files_that_claim_too_much_are_refused_under_a_memory_cap() {
    let desk = with_samples();
    fit(&desk, "bins.csv");
    let capped = |status, arguments: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-c", "ulimit -v 1000000; exec \"$@\"", "-", env!("CARGO_BIN_EXE_lgf")]);
        shell
            .args("decode --model model.toml --method lgf1".split(' ').chain(arguments.split(' ')));
        printed(status, shell.current_dir(desk.path("")).output().unwrap()).1
    };
    let field = [words(&[5 | 4 << 16, 8, 1, 8]), b"a\0\0\0\0\0\0\0".to_vec()].concat();
    let nested = (0..2000).fold(words(&[14, 0]), |inner, _| {
        array(2, "counts", [1, 1], &[&field[..], &inner].concat(), 0)
    });
    let long = claimed_doubles("", [400_000_000, 1]);
    // A sparse matrix of zeros is sound, and tiny.
    let zeros = [words(&[5, 0, 5, 4 * 52]), vec![0; 4 * 52], words(&[9, 0])].concat();
    let cases = [
        (claimed_doubles("counts", [100_000_000, 5]), "the limits are"),
        (claimed_doubles("counts", [2_000_000, 200]), "more than there is"),
        (claimed_doubles("counts", [1_000_000, 5]), "is cut off or damaged"),
        (array(5, "counts", [9_000_000, 51], &zeros, 0), "more than there is"),
        (array(1, "spikes", [1, 5], &long, 3_200_000_000), "which is the limit"),
        (array(1, "spikes", [1, 2_000_000_000], &words(&[14, 0]), 0), "which is the limit"),
        (nested, "too deep to look into"),
    ];
    for (array, expected) in cases {
        desk.write("a.mat", mat_file(&[array]));
        let message = capped(2, "a.mat");
        assert!(message.contains("a.mat") && message.contains(expected), "{message}");
    }
    assert!(capped(2, "traps-v73.mat --set counts_variable=vast").contains("the limits are"));

    // A huge variable that is not chosen is never unpacked.
    let sound = std::fs::read(desk.path("sparse-v7.mat")).unwrap();
    let huge = mat_file(&[claimed_doubles("lfp", [5_000_000, 100])]);
    desk.write("a.mat", [&huge, &sound[128..]].concat());
    capped(0, "a.mat");

    // A model of as many units as there are cells, so that they are unpacked.
    desk.succeeds("simulate --set model.neurons=50 --out .");
    assert!(capped(2, "traps-v73.mat --set spikes_variable=many").contains("which is the limit"));
}

#[test]
#[ignore = "needs Python with SciPy, pandas, h5py and hdf5storage"]
fn python_arrays_of_every_type_and_layout_give_what_csv_gives() {
    let desk = Desk::new();
    let python = std::env::var_os("LGF_PYTHON").unwrap_or("python3".into());
    printed(0, Command::new(python).args([WRITER, "all"]).arg(desk.path("")).output().unwrap());
    let cases: Vec<[String; 3]> = serde_json::from_str(&desk.read("cases.json")).unwrap();
    assert!(cases.len() > 100);
    let mut models = HashMap::new();
    for [file, table, keys] in cases {
        let expected = models.entry(table.clone()).or_insert_with(|| fit(&desk, &table));
        let keys: Vec<String> = keys.split_whitespace().map(|key| format!("--set {key}")).collect();
        assert!(fit(&desk, &format!("{file} {}", keys.join(" "))) == *expected, "{file}");
        // Spike times are decoded over the span of the tracking, if there is any.
        let tracking =
            keys.iter().find(|key| key.contains("positions=")).map_or("", String::as_str);
        assert_eq!(decode(&desk, &format!("{file} {tracking}")), decode(&desk, &table), "{file}");
    }
}

fn doubles(name: &str, shape: [u32; 2], entry: impl Fn(u32) -> f64) -> Vec<u8> {
    let entries = shape[0] * shape[1];
    let values = (0..entries).flat_map(|at| entry(at).to_le_bytes());
    array(6, name, shape, &[words(&[9, 8 * entries]), values.collect()].concat(), 0)
}

fn counts(name: &str, units: u32) -> Vec<u8> {
    doubles(name, [120, units], |at| f64::from(at * at % 7 % 3))
}

fn path(name: &str) -> Vec<u8> {
    doubles(name, [120, 2], |at| (0.2 * f64::from(at)).sin())
}

#[test]
fn a_later_file_with_other_units_is_refused_or_warned_of() {
    let desk = Desk::new();
    desk.write("day1.mat", mat_file(&[counts("m1", 5), counts("pmd", 5), path("position")]));
    fit(&desk, "day1.mat --set counts_variable=m1 --set ignore_units=2 --set bin_width=0.05");
    let decode = "decode day2.mat --model model.toml --method kalman";
    desk.write("day2.mat", mat_file(&[counts("m1", 5)]));
    assert!(!desk.succeeds(decode).1.contains("warning"));
    desk.write("day2.mat", mat_file(&[counts("pmd", 5)]));
    assert!(desk.succeeds(decode).1.contains("warning: The model's `counts_variable` is `m1`"));
    desk.write("day2.mat", mat_file(&[counts("m1", 4)]));
    desk.refuses(decode, &["4 units without names", "had 5"]);
}

#[test]
fn trials_are_chosen_by_a_variable_and_doubtful_guesses_are_warnings() {
    let desk = Desk::new();
    let trials = doubles("trial", [120, 1], |bin| f64::from(bin / 30));
    let success = doubles("success", [4, 1], |trial| f64::from(trial % 2));
    desk.write("a.mat", mat_file(&[counts("counts", 5), path("position"), trials, success]));
    let fit = "fit a.mat --set bin_width=0.05 --out model.toml";
    let (_, notes) = desk.succeeds(&format!("{fit} --set trials_where.success=true"));
    assert!(notes.contains("Left out 2 trials") && notes.contains("Read 5 units"), "{notes}");

    let starts = doubles("trial_start", [4, 1], f64::from);
    desk.write("a.mat", mat_file(&[counts("counts", 5), path("vels"), starts]));
    let (_, notes) = desk.succeeds(fit);
    assert!(
        notes.contains("warning: Took `vels`") && notes.contains("warning: Read no trials"),
        "{notes}"
    );
}
