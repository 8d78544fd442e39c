//! Telling a comment from a row whose first cell begins with `#`. CSV has no comments, but people
//! and programs write them all the same.

use super::cells::Cells;
use super::spelling::{is_error_cell, is_word};

pub fn is_marked(line: &str) -> bool {
    line.trim_start_matches(' ').starts_with('#')
}

/// Whether the mark stands apart, as in `# a remark` and unlike `#1`.
pub fn is_set_off(line: &str) -> bool {
    line.trim_start_matches(' ').trim_start_matches('#').starts_with(' ')
}

/// Whether a marked `line`, which has these `cells`, is a row of a table of this `width`, even if
/// a faulty one.
pub fn is_row(line: &str, cells: &Cells, width: usize) -> bool {
    let others = || cells.iter().skip(1).filter(|cell| !cell.is_empty());
    let has_value = others().any(|cell| !is_word(cell));
    // Any sentence has cells if spaces part them.
    let is_spaced = cells.delimiter == b' ';
    if is_set_off(line) {
        return !is_spaced && has_value && (cells.is_open || cells.fits(width));
    }
    if cells.is_open || !cells.fits(width) {
        return !is_spaced && (cells.is_open || has_value);
    }
    let first = cells.get(0);
    let is_ruler = first.len() > 1 && first.bytes().all(|byte| byte == b'#');
    let is_missing_bin = width > 1 && others().next().is_none();
    has_value || (!is_ruler && (is_error_cell(first) || is_missing_bin))
}
