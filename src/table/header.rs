//! Finding the header of a text table, below any titles and comments.

use std::collections::VecDeque;
use std::path::Path;

use super::lines::{Lines, split};
use super::spelling::parse;
use crate::error::{Error, Result, require};

pub struct Header {
    pub names: Vec<String>,
    pub delimiter: u8,
    /// The lines below it that had to be read to find it, with their numbers.
    pub ahead: VecDeque<(usize, String)>,
}

/// A line, cut at the first delimiter that it has.
struct Cut {
    delimiter: u8,
    cells: Vec<String>,
}

impl Cut {
    fn at(line: &str, delimiter: u8) -> Self {
        let mut cells = Vec::new();
        split(line, delimiter, &mut cells);
        Self {
            delimiter,
            cells: cells.into_iter().map(|cell| line[cell].replace("\"\"", "\"")).collect(),
        }
    }

    /// A tab or a semicolon is rarely part of a cell, but a comma may be a decimal point.
    fn new(line: &str) -> Self {
        let mut cuts = b"\t;,| ".iter().map(|&delimiter| Self::at(line, delimiter));
        cuts.find(|cut| cut.cells.len() > 1).unwrap_or_else(|| Self::at(line, b','))
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn words(&self) -> usize {
        self.cells.iter().filter(|cell| parse(cell, true).is_none()).count()
    }

    /// Whether it could name columns: it has a word, or counts from 0 or 1 as pandas does by default.
    fn has_names(&self) -> bool {
        let numbers = self
            .cells
            .iter()
            .skip_while(|cell| cell.is_empty())
            .map(|cell| cell.parse::<usize>().ok());
        self.words() > 0
            || [0, 1]
                .into_iter()
                .any(|first| numbers.clone().eq((first..first + self.filled()).map(Some)))
    }

    /// Whether this line is the header, and the `earlier` one only a title.
    fn supersedes(&self, earlier: &Self) -> bool {
        self.words() == self.filled() || (self.has_names() && self.filled() > 2 * earlier.filled())
    }

    /// Whether it gives the units of measure of the `earlier` line's columns, such as `(s),cm,-`.
    fn gives_units(&self, earlier: &Self) -> bool {
        const UNITS: &str = "- # s sec ms us m cm mm px deg m/s cm/s mm/s count counts spikes id";
        let is_unit = |cell: &String| {
            let word = cell.trim_matches(['(', ')', '[', ']']);
            word.is_empty() || UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(word))
        };
        earlier.is_full()
            && self.cells.len() == earlier.cells.len()
            && self.filled() > 0
            && self.cells.iter().all(is_unit)
    }

    /// Whether it is too full to be a title, so that a row of empty cells below it is a missing bin.
    fn is_full(&self) -> bool {
        self.delimiter != b' ' && self.filled() > 1 && self.filled() + 1 >= self.cells.len()
    }
}

impl Header {
    /// Reads no further than the first row of data.
    pub fn find(name: &str, lines: &mut Lines) -> Result<Self> {
        let (mut header, mut ahead): (Option<(String, Cut)>, _) = (None, VecDeque::new());
        while let Some(line) = lines.next().map_err(Error::io(Path::new(name)))? {
            // NumPy writes its header as a comment.
            let (text, earlier) =
                (line.trim_start_matches([' ', '#']), header.as_ref().map(|(_, cut)| cut));
            let cut = Cut::new(text);
            if earlier.is_some_and(|earlier| cut.gives_units(earlier)) {
                continue;
            }
            let is_remark =
                line.starts_with('#') && earlier.is_some_and(Cut::is_full) && cut.delimiter == b' ';
            if cut.filled() > 0
                && !is_remark
                && earlier.is_none_or(|earlier| cut.supersedes(earlier))
            {
                (header, ahead) = (Some((text.to_owned(), cut)), VecDeque::new());
                continue;
            }
            let is_data = !is_remark
                && earlier.is_some_and(|earlier| {
                    cut.filled() > 0 || (earlier.is_full() && cut.cells.len() > 1)
                });
            ahead.push_back((lines.count, line));
            if is_data {
                break;
            }
        }
        let (line, cut) = header.ok_or_else(|| {
            Error::invalid(name, "is empty; it needs a header, and then a row for each bin")
        })?;
        require!(
            cut.has_names(),
            format!("{name}, line {}", lines.count - ahead.len()),
            "holds numbers; add a header that names the columns"
        );

        let first = ahead.back().map_or("", |(_, line)| line.as_str());
        let is_one_name = cut.delimiter == b' ' && Cut::new(first).delimiter != b' ';
        let Cut { delimiter, cells: mut names } =
            if is_one_name { Cut::at(&line, b',') } else { cut };
        // R's `write.table` gives the row names no heading.
        if first.starts_with('"') && Cut::at(first, delimiter).cells.len() == names.len() + 1 {
            names.insert(0, String::new());
        }
        Ok(Self { names, delimiter, ahead })
    }
}
