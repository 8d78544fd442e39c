use crate::error::Result;
use crate::table::Sheet;

type Rows = Vec<Vec<Option<f64>>>;

fn read(bytes: impl Into<Vec<u8>>) -> Result<(Vec<String>, Rows)> {
    let mut sheet = Sheet::from_text("file", Box::new(std::io::Cursor::new(bytes.into())))?;
    let mut rows = Vec::new();
    while sheet.advance()? {
        rows.push(
            (0..sheet.header.len()).map(|column| sheet.number(column)).collect::<Result<_>>()?,
        );
    }
    Ok((sheet.header, rows))
}

#[test]
fn every_way_of_saving_a_table_reads_the_same() {
    let expected = (
        vec!["é".to_owned(), "b".to_owned()],
        vec![vec![Some(1.5), None], vec![None, None], vec![Some(3.0), Some(12.0)]],
    );
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let forms: [Vec<u8>; 14] = [
        "é,b\n1.5,\n,\n3,12\n".into(),
        "\u{feff}é,b\r\n1.5,NA\r\nnan,NaN\r\n3.0,1.2e1".into(),
        b"\xe9,b\r1.5,\r,\r3,12\r\x1a".into(),
        utf16("\u{feff}é\tb\r\n1,5\t\r\n\t\r\n3\t12\r\n"),
        utf16("é,b\n1.5,\n,\n3,12\n"),
        "sep=;\né;b\n1,5;\n;\n3,0;12\n".into(),
        " é , \"b\" \n 1.5 , \n\n,\n\"3\",\u{a0}12\n\n\n".into(),
        "Session 3,\n,\né,b\n1.5,\n,\n3,12\n".into(),
        "Monday, monkey B\n\né,b\n1.5,\n,\n3,12\n".into(),
        ",é,b\n0,1.5,\n1,,\n2,3,12\n".into(),
        "\"é\" \"b\"\n\"1\" 1.5 NA\n\"2\" NA NA\n\"3\" 3 12\n".into(),
        "# é b\n1.5 nan\nnan nan\n3  12\n".into(),
        "é,b,\n1.5,,\n,,\n3,12,\n".into(),
        "Unnamed: 0,é,b\n0,1.5,\n1,,\n# a remark\n2,3,12\n".into(),
    ];
    for bytes in forms {
        assert_eq!(read(bytes.clone()).unwrap(), expected, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_first_bin_that_is_wholly_missing_is_kept() {
    assert_eq!(read("a,b\n,\n1,2\n").unwrap().1, [[None, None], [Some(1.0), Some(2.0)]]);
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_place() {
    let cases = [
        ("", "is empty"),
        ("3,0\n1,2\n", "line 1: holds numbers"),
        ("a,b\n1,2\n3", "line 3: has 1 cell, but"),
        ("a,b\n1,2,3\n", "line 2: has 3 cells"),
        ("a,b\n1,x\n", "line 2, column `b`: `x` is not a number"),
        ("a,b\n1,inf\n", "`inf` is not a number"),
        ("a,b\n\"1,234\",2\n", "`1,234` is not a number"),
        ("a,A\n1,2\n", "column 2: is named `A`"),
        ("a,,b\n1,2,3\n", "column 2: has no name"),
        ("a\n1\n\n2\n", "line 3: is blank"),
        ("a,b\n1,2\n#1,2\n", "line 3, column `a`: `#1` is not a number"),
        ("a,b,c\n1,2,3\n#1,2", "line 3: has 2 cells"),
        ("a\n#VALUE!\n1\n", "line 2, column `a`: `#VALUE!`"),
        ("#VALUE!,1\n1,1\n", "line 1: holds numbers"),
        ("a,b\n1,2\n3,\"4\n5,6\n", "line 3: opens a quote that is never closed"),
        ("a,b\n1,\"2\n\"\n3,x\n", "line 4, column `b`"),
        ("PK\x03\x04\0\0", "not text"),
    ];
    for (text, message) in cases {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

/// Every cell as a name, with `|` between cells and ` / ` between rows, and then the notes.
fn transcribe(text: &str) -> Result<(String, String)> {
    let mut sheet =
        Sheet::from_text("data/t.csv", Box::new(std::io::Cursor::new(text.to_owned())))?;
    let mut rows = vec![sheet.header.join("|")];
    while sheet.advance()? {
        let cells = (0..sheet.header.len()).map(|at| Ok(sheet.label(at)?.unwrap_or_default()));
        rows.push(cells.collect::<Result<Vec<_>>>()?.join("|"));
    }
    Ok((rows.join(" / "), sheet.take_notes().join(" ")))
}

/// Each case is a file, its cells, and a part of its notes, which is empty if there must be none.
#[track_caller]
fn assert_transcribed(cases: &[(&str, &str, &str)]) {
    for &(text, cells, note) in cases {
        let (found, notes) = transcribe(text).expect(text);
        assert_eq!(found, cells, "{text:?}");
        assert!(notes.contains(note) && notes.is_empty() == note.is_empty(), "{text:?}: {notes}");
    }
}

#[test]
fn a_row_may_begin_with_a_hash() {
    assert_transcribed(&[
        ("trial,a,b\n#1,1,2\n#1,0,1\n2,1,1\n", "trial|a|b / #1|1|2 / #1|0|1 / 2|1|1", ""),
        ("trial;a\n# 1;1\n# 2;NA\n", "trial|a / # 1|1 / # 2|", ""),
        ("trial\ta\n#\t1\n", "trial|a / #|1", ""),
        ("trial a\n#x 1\n", "trial|a / #x|1", ""),
        ("trial,a,b\n#x,,\n#x,1,2\n", "trial|a|b / #x|| / #x|1|2", ""),
        ("# trial,a\n#1,2\n", "trial|a / #1|2", ""),
        ("trial,why,a\n#x,\"p\nq\",1\n", "trial|why|a / #x|p\nq|1", ""),
        ("trial,a\n1,1\n#2,1\n", "trial|a / 1|1 / #2|1", "Read line 3 of t.csv as a row"),
    ]);
}

#[test]
fn titles_and_comments_are_left_out_with_a_note() {
    let above = "Left out line 1 of t.csv (and 1 more) as a title or comment above the header.";
    let below = "Left out line 2 of t.csv as a comment.";
    let cases = [
        ("# a,b\n1,2\n", ""),
        ("#a b\n1 2\n", ""),
        ("### a b\n1 2\n", ""),
        ("sep=,\n\n#,a,b\n7,1,2\n", ""),
        ("# made by hand\n#\n# Monday, monkey B\na,b\n1,2\n", above),
        ("# session\n# rate = 30000\na,b\n1,2\n", above),
        ("# subject, B\n# rate, 30000\n# a,b\n1,2\n", above),
        ("Session 3\n# \"as is\n# a b\n1 2\n", above),
        ("######\nSession 3\n# by hand\na,b\n1,2\n", "line 2 of t.csv (and 1 more) as a title"),
        ("# v2\n#NOTE!\na,b\n1,2\n", above),
        ("a,b\n# a remark\n1,2\n", below),
        ("a,b\n#remark\n1,2\n", below),
        ("a,b\n# b, then a\n1,2\n", below),
        ("a,b\n# a remark,\n1,2\n", below),
        ("a,b\n# gains 1, 2, 3\n1,2\n", below),
        ("a,b\n# see,\"notes\n1,2\n", below),
        ("a,b\n########\n1,2\n", below),
        ("a b\n# 2\n1 2\n", below),
        ("# a,b\n# left, right, far\n1,2\n", below),
        ("a,b\n1,2\n# a,b\n  # the end\n", "line 3 of t.csv (and 1 more) as a comment"),
        ("a,b\n(ms),-\n1,2\n", "line 2 of t.csv as units of measure"),
    ];
    assert_transcribed(&cases.map(|(text, note)| (text, "a|b / 1|2", note)));
}

#[test]
fn an_error_cell_is_refused_wherever_it_is() {
    let errors = "#VALUE! #DIV/0! #REF! #NAME? #NUM! #NULL! #SPILL! #WERT! #¡VALOR! #¿NOMBRE? \
        #ДЕЛ/0! #DĚLENÍ_NULOU! #GETTING_DATA Err:502 ####";
    for error in errors.split(' ') {
        for (form, place) in [
            ("a,b\n1,2\n@,1\n", "line 3, column `a`"),
            ("a;b\n1;@\n", "line 2, column `b`"),
            ("a,b\n@,@\n1,2\n", "line 2, column `a`"),
            ("# a\tb\n@\t1\n", "line 2, column `a`"),
        ] {
            let text = form.replace('@', error);
            let expected = format!("{place}: `{error}` is a spreadsheet's error");
            for refusal in [read(&*text).unwrap_err(), transcribe(&text).unwrap_err()] {
                assert!(refusal.to_string().contains(&expected), "{text}: {refusal}");
            }
        }
    }
}

#[test]
fn not_available_is_missing_with_a_note() {
    for cell in ["#N/A", "#n/a", "#NV", "#N/D", "#SAKNAS!", "#Н/Д"] {
        let note = format!("`{cell}` in column `a`, line 2 of t.csv (and 1 more) as missing");
        let [wide, narrow] = ["a,b\n@,@\n1,@\n", "a\n@\n@\n"].map(|form| form.replace('@', cell));
        assert_transcribed(&[(&wide, "a|b / | / 1|", &note), (&narrow, "a /  / ", &note)]);
    }
}

#[test]
fn quotes_hold_line_breaks_and_delimiters() {
    assert_transcribed(&[
        ("a,b\n1,\"two\nlines\"\n2,\n", "a|b / 1|two\nlines / 2|", ""),
        ("a;b\r\n\"p\r\n\r\n# q\";1\r\n", "a|b / p\n\n# q|1", ""),
        ("\"time\n(s)\";\"b\nc\"\n1;2\n", "time (s)|b c / 1|2", ""),
        ("a,\"b;c\"\n1, \"x, \"\"y\"\"\" \n", "a|b;c / 1|x, \"y\"", ""),
        ("a,b\n5\" wide,1\n6\" wide,2\n", "a|b / 5\" wide|1 / 6\" wide|2", ""),
        ("\"a\" \"b\"\n\"1\" 1 \"a \\\"b\\\" c\"\n", "a|b / 1|a \"b\" c", ""),
        ("a,b\n\"C:\\\",1\n", "a|b / C:\\|1", ""),
        ("\"Monday\na,b\n1,2\n", "a|b / 1|2", "line 1 of t.csv as a title"),
        ("a,b\n1,\"\n2,\"\n", "a|b / 1|2,", "begins in line 2 of t.csv holds what looks like"),
    ]);
}

#[test]
fn long_numbers_stay_apart_as_names() {
    let text = "a\n9007199254740993.0\n9007199254740992.0\n";
    assert_transcribed(&[(text, "a / 9007199254740993 / 9007199254740992", "")]);
}

#[test]
fn a_first_row_with_words_in_it_is_not_taken_for_the_header() {
    assert_transcribed(&[
        ("a,why\n1,good; keep\n2,\n", "a|why / 1|good; keep / 2|", ""),
        ("a,why\n1,good\tkeep\n", "a|why / 1|good\tkeep", ""),
        ("trial,a,b\n#remark\nx,0,2\n", "trial|a|b / x|0|2", "line 2 of t.csv as a comment"),
        ("Monday, monkey B\na;b\n1;2\n", "a|b / 1|2", "as a title"),
    ]);
}

#[test]
fn a_row_of_totals_and_a_guessed_code_page_are_noted() {
    let cells = "trial|a / 1|2 / Total|2";
    assert_transcribed(&[("trial,a\n1,2\nTotal,2\n", cells, "line 3 of t.csv as a row like any")]);
    let mut sheet =
        Sheet::from_text("t.csv", Box::new(&b"trial,a\nx,1\n\xe9,1\n\xe8,1\n"[..])).unwrap();
    while sheet.advance().unwrap() {}
    assert!(sheet.take_notes().concat().starts_with("Read line 3 of t.csv as Windows-1252"));
}
