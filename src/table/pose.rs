//! The header that DeepLabCut writes over three rows, or four if it tracks several animals.

use super::cut::CutLine;

/// The first cells of the rows above the last, from the bottom up.
pub const UPPER_ROWS: [&str; 3] = ["bodyparts", "individuals", "scorer"];

/// If `names` are the last row of such a header, and the `titles` end in its others, makes them names
/// such as `frame` and `snout_x`. Returns how many of the titles belong to the header.
pub fn join_rows(names: &mut [String], delimiter: u8, titles: &[String]) -> usize {
    let begins = |cells: &[String], word: &str| {
        cells.first().is_some_and(|own| own.eq_ignore_ascii_case(word))
    };
    let upper = titles.iter().rev().map(|line| CutLine::at(line, delimiter).cells);
    let is_upper = |cells: &Vec<String>| UPPER_ROWS.iter().any(|word| begins(cells, word));
    let rows: Vec<Vec<String>> = upper.take_while(is_upper).collect();
    if !(begins(names, "coords") && rows.first().is_some_and(|row| begins(row, "bodyparts"))) {
        return 0;
    }
    // The scorer is the network, which is the same in every column.
    for row in rows.iter().filter(|row| !begins(row, "scorer")) {
        for (name, part) in names.iter_mut().zip(row).filter(|(_, part)| !part.is_empty()) {
            *name = format!("{part}_{name}");
        }
    }
    names[0] = "frame".to_owned();
    rows.len()
}
