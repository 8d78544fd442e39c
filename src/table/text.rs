//! The rows of a text table.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use super::cells::Cells;
use super::comments;
use super::header::Header;
use super::lines::Lines;
use super::notes::{Notes, Topic};
use super::spelling::{is_error_cell, is_word};
use crate::error::{Error, Result, require};
use crate::input::counted;

/// In bytes. A longer row over several lines comes of a stray quote.
const LONGEST_QUOTED: usize = 1 << 24;

pub struct Text {
    /// The current row, and the line on which it begins.
    pub cells: Cells,
    pub number: usize,
    /// Whether a blank line is a row, in a table of one column.
    pub keeps_blank_lines: bool,
    lines: Lines,
    /// The cells of the header, named or not.
    width: usize,
    units_of_measure: BTreeSet<usize>,
    /// Whether the first row begins with `#`, so that others which do are no surprise.
    first_is_marked: Option<bool>,
    code_page_is_noted: bool,
}

impl Text {
    pub fn open(name: &str, source: Box<dyn Read>, notes: &Notes) -> Result<(Self, Vec<String>)> {
        let mut lines = Lines::new(source).map_err(Error::io(Path::new(name)))?;
        let Header { names, delimiter, units_of_measure } = Header::find(name, &mut lines, notes)?;
        let text = Self {
            cells: Cells::new(delimiter),
            number: 0,
            keeps_blank_lines: false,
            lines,
            width: names.len(),
            units_of_measure,
            first_is_marked: None,
            code_page_is_noted: false,
        };
        Ok((text, names))
    }

    /// A column's cells in the next so many lines, which are left to be read.
    pub fn peek_column(&mut self, position: usize, lines: usize) -> std::io::Result<Vec<String>> {
        let mut found = Vec::new();
        for number in (self.lines.count + 1..).take(lines) {
            let Some(line) = self.lines.peek(number)? else { break };
            let cells = Cells::of(line, self.cells.delimiter);
            found.extend(cells.iter().nth(position).map(str::to_owned));
        }
        Ok(found)
    }

    /// `needed` is how many cells reach to the last named column.
    pub fn advance(&mut self, name: &str, needed: usize, notes: &Notes) -> Result<bool> {
        let mut blank = None;
        while let Some(line) = self.lines.next().map_err(Error::io(Path::new(name)))? {
            self.number = self.lines.count;
            if self.units_of_measure.contains(&self.number) {
                notes.add(Topic::UnitsOfMeasure, self.number);
                continue;
            }
            if line.trim_matches(|c: char| c.is_whitespace() && c != '\t').is_empty() {
                if self.keeps_blank_lines && self.width == 1 {
                    self.cells.split("\"\"");
                    return Ok(true);
                }
                blank = blank.or(line.is_empty().then_some(self.number));
                continue;
            }
            self.cells.split_expecting(&line, |cells| cells.fits(needed));
            let is_marked = comments::is_marked(&line);
            if is_marked && !comments::is_row(&line, &self.cells, needed) {
                notes.add(Topic::Comment, self.number);
                continue;
            }
            if let (Some(blank), 1) = (blank, self.width) {
                let message = "is blank, which with one column could be a missing bin or nothing; write NA or remove it";
                return Err(Error::invalid(format!("{name}, line {blank}"), message));
            }
            if self.cells.is_open {
                self.close_quotes(name, needed, notes)?;
            }
            self.check_width(name, needed)?;
            self.note_doubts(is_marked, notes);
            return Ok(true);
        }
        Ok(false)
    }

    fn note_doubts(&mut self, is_marked: bool, notes: &Notes) {
        const TOTALS: [&str; 5] = ["total", "totals", "grand total", "sum", "average"];
        let first = self.cells.get(0);
        let is_usual = *self.first_is_marked.get_or_insert(is_marked);
        if is_marked && !is_usual && !is_error_cell(first) {
            notes.add(Topic::MarkedRow, self.number);
        }
        if TOTALS.iter().any(|word| word.eq_ignore_ascii_case(first)) {
            notes.add(Topic::TotalRow, self.number);
        }
        if let Some(line) = self.lines.first_in_code_page.filter(|_| !self.code_page_is_noted) {
            notes.add(Topic::CodePage, line);
            self.code_page_is_noted = true;
        }
    }

    /// Reads the other lines of a row that has a line break in a quoted cell.
    fn close_quotes(&mut self, name: &str, needed: usize, notes: &Notes) -> Result<()> {
        while self.cells.is_open {
            let line = self.lines.next().map_err(Error::io(Path::new(name)))?;
            let Some(line) = line.filter(|_| self.cells.size() < LONGEST_QUOTED) else {
                return Err(Error::invalid(
                    format!("{name}, line {}", self.number),
                    "opens a quote that is never closed; close it or remove it, unless the file is cut off",
                ));
            };
            self.cells.append(&line);
        }
        // Two stray quotes, such as ditto marks, make one cell of all that lies between them.
        let delimiter = char::from(self.cells.delimiter);
        let holds_rows = |cell: &str| {
            let mut parts = cell.split([delimiter, '\n']).map(str::trim);
            cell.matches(delimiter).count() + 1 >= needed
                && parts.any(|part| !part.is_empty() && !is_word(part))
        };
        if self.cells.with_line_breaks().any(holds_rows) {
            notes.add(Topic::QuotedRows, self.number);
        }
        Ok(())
    }

    fn check_width(&self, name: &str, needed: usize) -> Result<()> {
        let found = self.cells.len();
        require!(
            self.cells.fits(needed) || self.cells.iter().all(str::is_empty),
            format!("{name}, line {}", self.number),
            "has {}, but the header names {needed}; {}",
            counted(found, "cell"),
            if self.lines.count > self.number {
                "a quoted cell carries it on to later lines, so look for a stray quote"
            } else if found > needed {
                "name every column, and look for a stray separator"
            } else {
                "the file may be cut off, or a separator is missing"
            }
        );
        Ok(())
    }
}
