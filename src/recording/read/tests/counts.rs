//! Reading with neither a model nor a position.

use super::*;

fn read_counts(name: &str, contents: impl AsRef<[u8]>, keys: &str) -> Result<Recording> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, contents).unwrap();
    Source { path, ..toml::from_str(keys).unwrap() }.read_counts()
}

#[test]
fn a_bare_table_needs_its_width_and_keeps_its_empty_rows() {
    let table = "a,b\n1,0\n,\n2,NA\n";
    assert_refused(read_counts("counts.csv", table, ""), "give `bin_width` in seconds");
    let recording = read_counts("counts.csv", table, "bin_width = 0.05").unwrap();
    assert_eq!(contents(&recording), "0.05 s, a b\n1 - [] [1, 0, NaN, NaN, 2, NaN]");
}

#[test]
fn tracking_and_targets_are_no_units_however_many_they_are() {
    let table = "trial,time,target,pos_x,snout_x,snout_y,snout_likelihood,tail_x,tail_y,a,b\n\
                 1,0.0,3,lost,7,8,1,5,6,1,0\n\
                 1,0.2,3,0.5,7,9,1,4,6,0,2\n\
                 1,0.3,3,0.5,6,9,0,4,5,1,1\n\
                 1,0.4,3,0.5,6,9,0,4,5,0,0\n";
    let recording = read_counts("counts.csv", table, "").unwrap();
    assert_eq!(contents(&recording), "0.1 s, a b\n1 3 [] [1, 0, NaN, NaN, 0, 2, 1, 1, 0, 0]");
    assert!(
        recording
            .notes
            .iter()
            .any(|note| note.contains("as tracking") && note.contains("`tail_y`"))
    );
    assert!(recording.remembered["ignore_columns"].to_string().contains("snout_x"));
    assert_refused(read_counts("counts.csv", table, "max_speed = 3"), "does not use");
}

#[test]
fn the_header_tells_spike_times_from_bins() {
    let spikes = "unit,time\na,0.11\nb,0.15\na,0.18\nb,0.35\n";
    let recording = read_counts("spikes.csv", spikes, "bin_width = 0.1").unwrap();
    assert_eq!(contents(&recording), "0.1 s, a b\n1 - [] [2, 1, 0, 0, 0, 1]");

    let bins = "id,time,n1,n2,n3\n1,0.0,0,1,2\n2,0.1,1,0,0\n";
    let recording = read_counts("bins.csv", bins, "").unwrap();
    assert_eq!(contents(&recording), "0.1 s, n1 n2 n3\n1 - [] [0, 1, 2, 1, 0, 0]");
}
