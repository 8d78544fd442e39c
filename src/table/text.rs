//! The rows of a text table.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::header::Header;
use super::lines::{Lines, split};
use crate::error::{Error, Result, require};

pub struct Text {
    lines: Lines,
    /// Lines that were read in looking for the header, with their numbers.
    ahead: VecDeque<(usize, String)>,
    pub delimiter: u8,
    width: usize,
    pub number: usize,
    pub line: String,
    pub cells: Vec<Range<usize>>,
}

impl Text {
    pub fn open(name: &str, source: Box<dyn Read>) -> Result<(Self, Vec<String>)> {
        let mut lines = Lines::new(source).map_err(Error::io(Path::new(name)))?;
        let Header { names, delimiter, ahead } = Header::find(name, &mut lines)?;
        let width = names.len();
        Ok((
            Self {
                lines,
                ahead,
                delimiter,
                width,
                number: 0,
                line: String::new(),
                cells: Vec::new(),
            },
            names,
        ))
    }

    /// `needed` is how many cells reach to the last named column.
    pub fn advance(&mut self, name: &str, needed: usize) -> Result<bool> {
        let mut blank = None;
        loop {
            let next = match self.ahead.pop_front() {
                Some(ahead) => Some(ahead),
                None => self
                    .lines
                    .next()
                    .map_err(Error::io(Path::new(name)))?
                    .map(|line| (self.lines.count, line)),
            };
            let Some(next) = next else { return Ok(false) };
            (self.number, self.line) = next;
            if self.line.trim_matches(|c: char| c.is_whitespace() && c != '\t').is_empty()
                || self.line.starts_with('#') && !self.line.starts_with("#N/A")
            {
                blank = blank.or(self.line.is_empty().then_some(self.number));
                continue;
            }
            if let (Some(blank), 1) = (blank, self.width) {
                let message = "is blank, which with one column could be a missing bin or nothing; write NA or remove it";
                return Err(Error::invalid(format!("{name}, line {blank}"), message));
            }
            split(&self.line, self.delimiter, &mut self.cells);
            let (found, beyond) =
                (self.cells.len(), self.cells.iter().skip(needed).any(|cell| !cell.is_empty()));
            require!(
                (found >= needed && !beyond) || self.cells.iter().all(Range::is_empty),
                format!("{name}, line {}", self.number),
                "has {found} cells, but the header names {needed}; {}",
                if beyond {
                    "name every column, and look for a stray separator"
                } else {
                    "the file may be cut off, or a separator is missing"
                }
            );
            return Ok(true);
        }
    }
}
