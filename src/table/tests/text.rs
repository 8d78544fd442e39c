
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
        ("a,b\n1,2\n3", "line 3: has 1 cells"),
        ("a,b\n1,2,3\n", "line 2: has 3 cells"),
        ("a,b\n1,x\n", "line 2, column `b`: `x` is not a number"),
        ("a,b\n1,inf\n", "`inf` is not a number"),
        ("a,b\n\"1,234\",2\n", "`1,234` is not a number"),
        ("a,A\n1,2\n", "column 2: is named `A`"),
        ("a,,b\n1,2,3\n", "column 2: has no name"),
        ("a\n1\n\n2\n", "line 3: is blank"),
        ("PK\x03\x04\0\0", "not text"),
    ];
    for (text, message) in cases {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
