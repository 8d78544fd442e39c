use super::*;

pub const CLEAN: &str = "trial,target,time,pos_x,pos_y,n1,n2
1,left,0,0.5,1,0,2
1,left,0.05,1.5,2,1,
1,left,0.1,2.5,,3,0
2,right,0,0,0,2,1
2,right,0.05,-1,-2,0,12
";
const EXPECTED: &str = "0.05 s, n1 n2
1 left [0.5, 1, 1.5, 2, 2.5, NaN] [0, 2, 1, NaN, 3, 0]
2 right [0, 0, -1, -2] [2, 1, 0, 12]";

fn table(text: &str, keys: &str) -> Result<Recording> {
    read(&[("bins.csv", text.as_bytes())], keys)
}

/// A continuous recording with these times.
fn timed(times: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    let rows = times.into_iter().zip(0..).map(|(time, row)| format!("{time},{row},{}\n", row % 2));
    "time,x,n\n".to_owned() + &rows.collect::<String>()
}

/// Forty bins of three units, and one more column.
fn with_column(name: &str, value: impl Fn(usize) -> usize) -> String {
    let row = |row| format!("{},0.5,{},{},0,{}\n", row as f64 / 20.0, row % 2, row % 3, value(row));
    format!("time,x,n1,n2,n3,{name}\n") + &(0..40).map(row).collect::<String>()
}

#[test]
fn a_clean_table_is_read() {
    let recording = table(CLEAN, "").unwrap();
    assert_eq!(contents(&recording), EXPECTED);
    assert_eq!((recording.axes, recording.continuous), (2, false));
    assert_eq!(recording.trials[0].times, [0.0, 0.05, 0.1]);
}

#[test]
fn other_ways_to_write_it_read_the_same() {
    let renamed = |roles| CLEAN.replace("trial,target,time,pos_x,pos_y", roles);
    let indexed = |text: &str, name: &str| -> String {
        let index = |row: usize| if row == 0 { name.to_owned() } else { row.to_string() };
        text.lines().zip(0..).map(|(line, row)| format!("{},{line}\n", index(row))).collect()
    };
    let in_ms = CLEAN.replace(",0.05,", ",50,").replace(",0.1,", ",100,");
    let cases = [
        (
            format!("\u{feff}{}", CLEAN.replace(',', ";").replace('.', ",").replace('\n', "\r\n")),
            "",
        ),
        (format!("Monday\n\n{}", CLEAN.replace("\n2", "\n,,,,,,\n2")), ""),
        (
            CLEAN
                .replace(",,", ",NA,")
                .replace(",3,", ",3.0,")
                .replace("\n1,", "\n1.0,")
                .replace(',', " \t "),
            "",
        ),
        (renamed("Trial ID,TARGET,Time (s),Hand X (cm),handY"), ""),
        (indexed(CLEAN, ""), ""),
        (CLEAN.replace("n2\n", "n2\n-,,(s),cm,cm,spikes,spikes\n"), ""),
        (CLEAN.replace('\n', ",remark\n"), ""),
        (indexed(CLEAN, "X"), ""),
        (indexed(&renamed("trial,target,t,x,y"), "X"), ""),
        (indexed(&renamed("trial,target,t,hand_x,hand_y"), "X"), ""),
        (indexed(CLEAN, "extra"), "ignore_columns = ['ex*']"),
        (indexed(CLEAN, "extra"), "unit_columns = ['N*']"),
        (in_ms.replace("time", "time_ms"), ""),
        (in_ms, "time_unit = 'ms'"),
        (CLEAN.to_owned(), "ignore_columns = ['time']\nbin_width = 0.05"),
        (
            renamed("a,b,c,d,e"),
            "trial_column = 'a'\ntarget_column = 'B'\ntime_column = 'c'\nposition_columns = ['d', 'e']",
        ),
    ];
    for (text, keys) in cases {
        assert_eq!(contents(&table(&text, keys).expect(&text)), EXPECTED, "{text}");
    }
}

#[test]
fn a_row_that_begins_with_a_hash_is_a_bin() {
    let recording = table(&CLEAN.replace("\n1,", "\n#1,").replace(",,", ",#N/A,"), "").unwrap();
    assert_eq!(contents(&recording), EXPECTED.replace("\n1 ", "\n#1 "));
    assert_noted(&recording, "`#N/A` in column `pos_y`, line 4 of bins.csv as missing");
}

#[test]
fn parquet_reads_the_same_in_every_codec() {
    for name in ["pandas.parquet", "polars.parquet"] {
        let bytes = sample(name);
        assert_eq!(contents(&read(&[(name, &bytes)], "").unwrap()), EXPECTED, "{name}");
        assert_refused(read(&[(name, &bytes[..bytes.len() - 9])], ""), "is cut off");
    }
}

#[test]
fn rounded_times_give_the_true_width() {
    for (width, decimals) in
        [(1.0 / 30.0, 3), (1.0 / 30.0, 2), (1.0 / 60.0, 3), (0.033, 3), (0.0125, 4), (0.0337, 4)]
    {
        for (start, rows) in [(0.0, 12), (1234.0, 3000)] {
            let times = (0..rows).map(|row| format!("{:.decimals$}", start + row as f64 * width));
            let recording = table(&timed(times), "").unwrap();
            assert_eq!((recording.bin_width, recording.trials[0].counts.len()), (width, rows));
        }
    }
}

#[test]
fn a_gap_in_time_is_missing_bins() {
    let expected = "0.1 s, n\n1 - [0, 1, NaN, NaN, 2, 3] [0, 1, NaN, NaN, 0, 1]";
    let recording = table(&timed([0.0, 0.1, 0.4, 0.5]), "").unwrap();
    assert_eq!((contents(&recording).as_str(), recording.continuous), (expected, true));
    assert_noted(&recording, "leave 2 bins missing; the first gap ends at line 4");
    let numbered = timed([1, 2, 5, 6]).replace("time", "bin");
    assert_eq!(contents(&table(&numbered, "bin_width = 0.1").unwrap()), expected);
    let written_out = "x,n\n0,0\n1,1\nNA,NA\nNA,NA\n2,0\n3,1\n";
    assert_eq!(contents(&table(written_out, "bin_width = 0.1").unwrap()), expected);
}

#[test]
fn no_column_becomes_a_unit_in_silence() {
    let cases = [
        (with_column("vel_x", |row| row % 4), "by their names: `vel_x`"),
        (with_column("k", |row| row), "`k` as not a unit: it counts upwards"),
        (with_column("k", |row| row % 10), "`k` as not a unit: it counts upwards"),
        (with_column("k", |_| 7), "`k` as not a unit: it holds its value"),
        (with_column("k", |row| 1 + row / 10), "`k` as not a unit: it holds its value"),
    ];
    let without = table(&with_column("k", |_| 0), "ignore_columns = ['k']").unwrap();
    for (text, note) in cases {
        let recording = table(&text, "").unwrap();
        assert_eq!(contents(&recording), contents(&without));
        assert_noted(&recording, note);
    }
    assert_noted(&table(&with_column("licks", |row| row % 2), "").unwrap(), "others: `licks`");
    assert_eq!(
        table(&with_column("k", |_| 7), "unit_columns = ['k', 'n1']").unwrap().units,
        ["k", "n1"]
    );
}

#[test]
fn what_is_wrong_is_refused_with_its_place() {
    let changed = |from, to| CLEAN.replace(from, to);
    let widening = (0..30).map(|row| f64::from(row + (row - 20).max(0)) / 10.0);
    let cases = [
        (changed(",3,0", ",3.5,0"), "", "line 4, column `n1`: is 3.5, but a count is a whole"),
        (changed("1,0,2", "1,few,2"), "", "line 2, column `n1`: `few` is not a number"),
        (changed(",3,0", ",#NUM!,0"), "", "line 4, column `n1`: `#NUM!` is a spreadsheet's"),
        (changed("right", "#REF!"), "", "line 5, column `target`: `#REF!` is a spreadsheet's"),
        (changed(",3,0", ",-1,0"), "", "line 4, column `n1`: is -1, but a count"),
        (changed(",3,0", ",many,0"), "", "line 4, column `n1`: `many` is not a number"),
        (
            with_column("k", |row| row % 2 * 20),
            "unit_columns = ['k']",
            "line 3, column `k`: is a multiple of 20",
        ),
        (changed(",0.1,", ",0.05,"), "", "line 4, column `time`: is 0.05, which is not after"),
        (changed(",0.1,", ",0.12,"), "", "line 4, column `time`: is 0.07 after the row before"),
        (timed([0.0, 0.05, 0.1, 0.16, 0.2, 0.25]), "", "line 5, column `time`: is 0.06 after"),
        (timed(widening), "", "the bins are uneven"),
        (timed([0.0, 0.1, 0.2, 1e15]), "", "a gap may last 1000000 bins"),
        (timed([0, 30, 60]), "", "line 3, column `time`: steps by 30, which is too long"),
        (timed([0.0, 1e-6, 2e-6]), "", "line 3, column `time`: gives bins of 0.000001 s"),
        (
            format!("{CLEAN}1,left,0,0,0,0,0\n"),
            "",
            "line 7, column `trial`: trial `1` comes twice, first at line 2",
        ),
        (changed("left,0.1", "up,0.1"), "", "line 4, column `target`: is `up`, but trial `1`"),
        (CLEAN[..CLEAN.len() - 6].to_owned(), "", "line 6: has 5 cells"),
        (changed("time", "when"), "", "`time_column`, or give `bin_width`"),
        (changed("pos_x,pos_y", "p,q"), "", "name it with `position_columns`"),
        (changed("pos_x,pos_y", "hand_x,cursor_x"), "", "several sets of positions"),
        ("X,time,n\n1,0,0\n2,0.1,1\n".into(), "", "column `X`: counts the rows"),
        ("unit,time\n1,0.5\n".into(), "", "name the file of positions with `positions`"),
        ("time,x,n\n".into(), "", "has no trial of two bins"),
        (CLEAN.into(), "bin_width = 0.03", "steps by 0.05 s, which is not `bin_width`"),
        (CLEAN.into(), "lost_position = [0, 0, 7]", "has 3 coordinates, but the position has 2"),
        (CLEAN.into(), "bin_width = 30", "bin_width: gives bins of 30 s"),
        (
            CLEAN.into(),
            "time_column = 'tme'",
            "`time_column` names an unknown column `tme`; the nearest is `time`",
        ),
        (CLEAN.into(), "position_series = 'hand'", "position_series: applies only to NWB"),
    ];
    for (text, keys, expected) in cases {
        assert_refused(table(&text, keys), expected);
    }
}

#[test]
fn the_nearest_column_may_come_after_many_units() {
    let units: String = (1..=40).map(|unit| format!("n{unit},")).collect();
    let text = format!("{units}x,clock\n{}0,0\n", "0,".repeat(40));
    assert_refused(table(&text, "time_column = 'clok'"), "the nearest is `clock`");
}

#[test]
fn gaps_count_towards_the_limits() {
    let times = (0..600).map(|row| format!("{:.1}", f64::from(row / 3 * 90_000 + row % 3) / 10.0));
    assert_refused(
        table(&timed(times), ""),
        "with its gaps in time: comes to at least 17910003 bins",
    );
}
