//! Folders from Kilosort and Phy.

use super::arrays::{npy, read_sample};
use super::*;

const RATE: (&str, &[u8]) = ("params.py", b"sample_rate = 10");
const TRACKING: &[u8] = b"time,x\n0,0\n0.5,1\n1,2\n";
/// With a rate of 10, in bins of 0.5 s.
const ALL: &str = "0.5 s, 2 7 10\n1 - [0.5, 1.5] [2, 0, 1, 0, 1, 1]";

/// Reads a sorting of five spikes, whose files `others` may replace.
fn read_sorting(others: &[(&str, &[u8])], keys: &str) -> Result<Recording> {
    let times = npy("|u1", "5L, 1L", &[0, 1, 4, 5, 9]);
    let clusters = npy("|i1", "5,", &[2, 10, 2, 7, 10]);
    let mut files = vec![
        ("spike_times.npy", &times[..]),
        ("spike_templates.npy", &clusters),
        ("tracking.csv", TRACKING),
    ];
    files.extend(others);
    read(&files, &format!("positions = 'tracking.csv'\nbin_width = 0.5\n{keys}"))
}

fn units(others: &[(&str, &[u8])], keys: &str) -> String {
    read_sorting(&[&[RATE], others].concat(), keys).unwrap().units.join(" ")
}

#[test]
fn the_samples_read_as_their_table_does() {
    let keys = "positions = 'tracking.csv'";
    let expected = contents(&read_sample("clusters.csv", keys).unwrap());
    for path in ["kilosort2", "phy", "phy/params.py", "phy/spike_times.npy"] {
        assert_eq!(contents(&read_sample(path, keys).unwrap()), expected, "{path}");
    }
    let curated = read_sample("phy", keys).unwrap();
    assert_noted(&curated, "Left out 1 cluster curated as noise: `7`");
    assert_eq!(curated.files.len(), 5, "{:?}", curated.files);
    assert_refused(read_sample(".", keys), "name the sorter's own folder");
    assert_refused(read_sample("phy", ""), "with `positions`");
}

#[test]
fn the_rate_is_read_however_it_is_written() {
    let wide: Vec<u8> =
        "\u{feff}sample_rate = 10\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms: [&[u8]; 9] = [
        b"sample_rate=10.",
        b"dat_path = 'C:\\Users\\Andr\xe9\\#1\\'\r\nsample_rate = 1e1 # Hz\r\n",
        b"# sample_rate = 20\nsample_rate = 1_0\nsample_rate_lfp = 2500",
        b"dat_path = \"a;sample_rate = 20\"; sample_rate = 10;",
        b"'''\nsample_rate = 20\n'''\nsample_rate: float = 10.000000",
        b"dat_path = ['a.bin',\n  'b.bin']\nsample_rate = np.float64(10.0)",
        b"import os; os.abort()\nsample_rate = 10\nsample_rate = 10.0",
        b"\xef\xbb\xbfsample_rate\t=\t+10",
        &wide,
    ];
    for form in forms {
        assert_eq!(contents(&read_sorting(&[("params.py", form)], "").unwrap()), ALL);
    }
}

#[test]
fn a_rate_that_is_not_plain_is_asked_for() {
    let forms = [
        ("sample_rate = 2 * 5", "line 1: `sample_rate = 2 * 5` gives no plain number"),
        ("sample_rate = 10,0", "gives no plain number"),
        ("sample_rate = nan", "gives no plain number"),
        ("sample_rate = 5\nsample_rate *= 2", "line 2"),
        ("sample_rate = 10\n\nsample_rate = 20", "line 3: gives a second rate"),
        ("fs = 10", "has no line `sample_rate = ...`"),
    ];
    for (form, expected) in forms {
        let params = [("params.py", form.as_bytes())];
        assert_refused(read_sorting(&params, ""), expected);
        assert_eq!(contents(&read_sorting(&params, "sample_rate = 10").unwrap()), ALL);
    }
    assert_refused(read_sorting(&[], ""), "has no params.py");
    let overridden = read_sorting(&[("params.py", b"sample_rate = 20")], "sample_rate = 10");
    assert_noted(&overridden.unwrap(), "though params.py says 20");
}

#[test]
fn curated_clusters_come_before_templates() {
    let merged = npy("|i1", "5,", &[11, 11, 11, 7, 11]);
    assert_eq!(units(&[("spike_clusters.npy", &merged)], ""), "7 11");
    let short = npy("|i1", "2,", &[1, 2]);
    let refused = read_sorting(&[RATE, ("spike_clusters.npy", &short)], "");
    assert_refused(refused, "there are 5 spike times");
}

#[test]
fn seconds_are_not_taken_for_samples() {
    let seconds = [0.0, 0.1, 0.4, 0.5, 0.9].map(f64::to_le_bytes).concat();
    let files = [RATE, ("spike_times.npy", &npy("<f8", "5,", &seconds))];
    assert_refused(read_sorting(&files, ""), "set `sample_rate` to 1 if these are seconds");
    assert_eq!(contents(&read_sorting(&files, "sample_rate = 1").unwrap()), ALL);
}

#[test]
fn noise_is_left_out_unless_keys_choose() {
    let tables = [
        ("cluster_group.tsv", &b"cluster_id\tgroup\n2\tgood\n7\tnoise\n99\tgood\n"[..]),
        ("cluster_KSLabel.tsv", b"cluster_id\tKSLabel\n2\tmua\n7\tgood\n10\tgood\n"),
        ("cluster_ContamPct.tsv", b"cluster_id\tContamPct\n2\t0.0\n7\t100.0\n10\tinf\n"),
    ];
    let cases = [
        ("", "2 10"),
        ("ignore_units = 7", "2 10"),
        ("units = '*'", "2 7 10"),
        ("units_where.group = 'good'", "2"),
        ("units_where.group = 'unsorted'", "10"),
        ("units_where.KSLabel = 'good'", "7 10"),
        ("units_where.ContamPct = '< 10'", "2"),
    ];
    for (keys, expected) in cases {
        assert_eq!(units(&tables, keys), expected, "{keys}");
    }
    assert_eq!(units(&[("cluster_groups.csv", b"cluster_id\tgroup\n7\tnoise\n")], ""), "2 10");
    assert_eq!(units(&[("cluster_group.tsv", b"cluster_id\tgroup\n")], ""), "2 7 10");
}

#[test]
fn the_summary_gives_way_to_the_curation_and_is_passed_over_if_stale() {
    let summary = |spikes: usize| {
        format!("id\tgroup\tdepth\tn_spikes\n2\tnoise\t20\t{spikes}\n7\t\t40\t1\n10\tgood\t60\t2\n")
    };
    let [fresh, stale] = [2, 3].map(summary);
    let fresh = ("cluster_info.tsv", fresh.as_bytes());
    let curation = ("cluster_group.tsv", &b"cluster_id\tgroup\n7\tnoise\n"[..]);
    assert_eq!(units(&[fresh], ""), "7 10");
    assert_eq!(units(&[fresh, curation], ""), "2 10");
    assert_eq!(units(&[fresh, curation], "units_where.depth = '> 30'"), "7 10");
    let recording = read_sorting(&[RATE, ("cluster_info.tsv", stale.as_bytes())], "").unwrap();
    assert_eq!(contents(&recording), ALL);
    assert_noted(&recording, "save in Phy to renew it");
}

#[test]
fn only_the_curation_must_be_readable() {
    let broken = &b"label\ngood\n"[..];
    let recording = read_sorting(&[RATE, ("cluster_notes.tsv", broken)], "").unwrap();
    assert_noted(&recording, "Passed over a table of clusters");
    let refused = read_sorting(&[RATE, ("cluster_group.tsv", broken)], "");
    assert_refused(refused, "has no column `cluster_id`");
    let keys = "units_where.group = 'good'";
    assert_refused(read_sorting(&[RATE], keys), "has no up-to-date `cluster_*.tsv`");
    let twice = b"cluster_id\tgroup\n7\tgood\n7\tnoise\n";
    assert_refused(read_sorting(&[RATE, ("cluster_group.tsv", twice)], ""), "line 3");
}
