//! The header that DeepLabCut writes over three rows, or four if it tracks several animals.

use super::cut::CutLine;
use super::lines::Lines;

/// The first cells of the rows, in order. The first row names the network, which tells nothing.
const LEVELS: [&[&str]; 2] =
    [&["scorer", "bodyparts", "coords"], &["scorer", "individuals", "bodyparts", "coords"]];

/// If the table begins with such a header, takes its lines and returns the delimiter, and names
/// such as `frame` and `snout_x`.
pub fn take_header(lines: &mut Lines) -> std::io::Result<Option<(Vec<String>, u8)>> {
    for levels in LEVELS {
        if let Some(rows) = peek_rows(lines, levels)? {
            for _ in levels {
                lines.next()?;
            }
            let name = |column: usize| {
                let parts: Vec<&str> = rows[1..].iter().map(|row| &*row.cells[column]).collect();
                parts.join("_")
            };
            let others = (1..rows[0].cells.len()).map(name);
            let names = std::iter::once("frame".to_owned()).chain(others).collect();
            return Ok(Some((names, rows[0].delimiter)));
        }
    }
    Ok(None)
}

fn peek_rows(lines: &mut Lines, levels: &[&str]) -> std::io::Result<Option<Vec<CutLine>>> {
    let mut rows: Vec<CutLine> = Vec::new();
    for (level, number) in levels.iter().zip(1..) {
        let Some(mut row) = lines.peek(number)?.map(CutLine::new) else { return Ok(None) };
        // A spreadsheet may pad the rows with empty cells.
        while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let is_aligned = rows.first().is_none_or(|first| first.cells.len() == row.cells.len());
        if !is_aligned || !row.cells.first().is_some_and(|cell| cell.eq_ignore_ascii_case(level)) {
            return Ok(None);
        }
        rows.push(row);
    }
    Ok(Some(rows))
}
