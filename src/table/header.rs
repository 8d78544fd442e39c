//! Finding the header of a text table, below any titles and comments.

use std::collections::{BTreeSet, VecDeque};
use std::ops::RangeInclusive;
use std::path::Path;

use super::cells::Cells;
use super::cut::CutLine;
use super::lines::Lines;
use super::notes::{Notes, Topic};
use super::spelling::{is_error_cell, is_not_available};
use super::{comments, pose};
use crate::error::{Error, Result, require};

/// A quote that is still open after so many lines is taken for a stray one in a title.
const MOST_QUOTED_LINES: usize = 200;

pub struct Header {
    pub names: Vec<String>,
    pub delimiter: u8,
    /// The numbers of the lines below it that give its columns' units of measure.
    pub units_of_measure: BTreeSet<usize>,
}

impl Header {
    /// Takes the lines up to the header's end, and looks no further than the first row of data.
    pub fn find(name: &str, lines: &mut Lines, notes: &Notes) -> Result<Self> {
        let mut search = Search {
            lines,
            notes,
            candidates: Vec::new(),
            units: BTreeSet::new(),
            last_titles: VecDeque::new(),
        };
        let first_row = search.reach_first_row().map_err(Error::io(Path::new(name)))?;
        let first_row = first_row.as_deref().unwrap_or_default();
        let header = search.choose(first_row).ok_or_else(|| {
            Error::invalid(name, "is empty; it needs a header, and then a row for each bin")
        })?;
        require!(
            header.cut.has_names(),
            format!("{name}, line {}", header.numbers.start()),
            "holds numbers; add a header that names the columns"
        );
        search.pass_titles(&header).map_err(Error::io(Path::new(name)))?;
        for _ in header.numbers.clone() {
            search.lines.next().map_err(Error::io(Path::new(name)))?;
        }
        let (mut names, delimiter) = header.names_above(first_row);
        let (numbers, titles): (Vec<usize>, Vec<String>) = search.last_titles.into_iter().unzip();
        let joined = pose::join_rows(&mut names, delimiter, &titles);
        numbers[..numbers.len() - joined].iter().for_each(|&line| notes.add(Topic::Title, line));
        Ok(Self { names, delimiter, units_of_measure: search.units })
    }
}

struct Search<'a> {
    lines: &'a mut Lines,
    notes: &'a Notes,
    /// The lines that may be the header: at most one that is no comment, and the comments after it.
    candidates: Vec<TextRecord>,
    units: BTreeSet<usize>,
    /// With their numbers. They are not yet noted as left out, since they may be upper rows of the header.
    last_titles: VecDeque<(usize, String)>,
}

impl Search<'_> {
    fn reach_first_row(&mut self) -> std::io::Result<Option<String>> {
        let mut next = 1;
        while let Some(record) = TextRecord::peek(self.lines, next)? {
            next = record.numbers.end() + 1;
            if record.is_only_errors() {
                continue;
            }
            let header = self.candidates.last();
            if header.is_some_and(|header| record.cut.gives_units(&header.cut)) {
                self.units.extend(record.numbers);
            } else if record.cut.filled() > 0 && header.is_none_or(|own| record.supersedes(own)) {
                if !record.is_marked() {
                    if self.candidates.iter().any(|own| record.has_values_for(own)) {
                        return Ok(Some(record.text));
                    }
                    self.pass_titles(&record)?;
                    self.candidates.clear();
                    self.units.clear();
                }
                self.candidates.push(record);
            } else if header.is_some_and(|header| record.is_row_of(header)) {
                return Ok(Some(record.text));
            }
        }
        Ok(None)
    }

    /// The last candidate, unless that is a comment below one that suits the first row better.
    fn choose(&mut self, first_row: &str) -> Option<TextRecord> {
        let delimiter = CutLine::new(first_row).delimiter;
        let suits = |record: &TextRecord| {
            let (names, own) = record.names_above(first_row);
            own == delimiter && Cells::of(first_row, own).fits(named_width(&names))
        };
        let last = self.candidates.len().checked_sub(1)?;
        let plain = &self.candidates[0];
        let chosen = if !plain.is_marked() && plain.cut.is_all_words() && suits(plain) {
            Some(0)
        } else {
            self.candidates.iter().rposition(|record| record.cut.has_names() && suits(record))
        };
        Some(self.candidates.swap_remove(chosen.unwrap_or(last)))
    }

    fn pass_titles(&mut self, header: &TextRecord) -> std::io::Result<()> {
        while self.lines.count + 1 < *header.numbers.start() {
            let line = self.lines.next()?.unwrap_or_default();
            // Excel's `sep=;` and rows of empty cells hold nothing to miss.
            if line.replacen("sep=", "", 1).contains(char::is_alphanumeric) {
                self.last_titles.push_back((self.lines.count, line));
            }
            if self.last_titles.len() > pose::UPPER_ROWS.len()
                && let Some((number, _)) = self.last_titles.pop_front()
            {
                self.notes.add(Topic::Title, number);
            }
        }
        Ok(())
    }
}

/// How many cells reach to the last name.
fn named_width(names: &[String]) -> usize {
    names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
}

/// A line, or several that quotes join.
struct TextRecord {
    text: String,
    cut: CutLine,
    numbers: RangeInclusive<usize>,
}

impl TextRecord {
    fn peek(lines: &mut Lines, first: usize) -> std::io::Result<Option<Self>> {
        let Some(line) = lines.peek(first)? else { return Ok(None) };
        let alone = Self::new(line.to_owned(), first..=first);
        if alone.cut.is_open && !comments::is_set_off(line) {
            let mut text = alone.text.clone();
            for last in first + 1..first + MOST_QUOTED_LINES {
                let Some(line) = lines.peek(last)? else { break };
                text.extend(["\n", line]);
                if line.contains('"') && !CutLine::new(unmarked(&text)).is_open {
                    return Ok(Some(Self::new(text, first..=last)));
                }
            }
        }
        Ok(Some(alone))
    }

    fn new(text: String, numbers: RangeInclusive<usize>) -> Self {
        Self { cut: CutLine::new(unmarked(&text)), text, numbers }
    }

    fn is_marked(&self) -> bool {
        comments::is_marked(&self.text)
    }

    fn supersedes(&self, header: &Self) -> bool {
        let is_sentence = self.is_marked() && header.cut.is_full() && self.cut.delimiter == b' ';
        !is_sentence && self.cut.supersedes(&header.cut)
    }

    /// Whether it has a cell for each of the `header`'s names, and a value among them. That outweighs
    /// its looking like a header, as `1,2,good; keep` does if it is cut at the semicolon.
    fn has_values_for(&self, header: &Self) -> bool {
        let names = &header.cut;
        let is_likely = if header.is_marked() {
            names.is_full() && !names.cells.iter().any(|name| name.contains([' ', ':', '=']))
        } else {
            names.is_full() || names.delimiter == b' '
        };
        is_likely && names.is_all_words() && {
            let cut = CutLine::at(&self.text, names.delimiter);
            cut.cells.len() == names.cells.len() && !cut.is_all_words()
        }
    }

    /// Whether it is like `######` or `#NOTE!`, which is no header, be it a comment or a faulty row.
    fn is_only_errors(&self) -> bool {
        let mut filled = self.cut.cells.iter().filter(|cell| !cell.is_empty());
        self.is_marked()
            && self.cut.filled() > 0
            && filled.all(|cell| is_error_cell(cell) && !is_not_available(cell))
    }

    fn is_row_of(&self, header: &Self) -> bool {
        if !self.is_marked() {
            return self.cut.filled() > 0 || (header.cut.is_full() && self.cut.cells.len() > 1);
        }
        let cells = Cells::of(&self.text, header.cut.delimiter);
        let width = named_width(&header.cut.cells);
        // As in `# subject, B` and then `# rate, 30000`.
        let continues_comment = header.is_marked() && comments::is_set_off(&self.text);
        !continues_comment && cells.fits(width) && comments::is_row(&self.text, &cells, width)
    }

    /// The names and the delimiter, if this is the header.
    fn names_above(&self, first_row: &str) -> (Vec<String>, u8) {
        let is_one_name = self.cut.delimiter == b' ' && CutLine::new(first_row).delimiter != b' ';
        let delimiter = if is_one_name { b',' } else { self.cut.delimiter };
        let mut names = CutLine::at(unmarked(&self.text), delimiter).cells;
        // R's `write.table` gives the row names no heading.
        let has_row_name = |cells: &Cells| cells.len() == names.len() + 1;
        let mut cells = Cells::new(delimiter);
        cells.split_expecting(first_row, has_row_name);
        if first_row.starts_with('"') && has_row_name(&cells) {
            names.insert(0, String::new());
        }
        (names, delimiter)
    }
}

/// NumPy writes its header as a comment, but the `#` of an error cell is part of it.
fn unmarked(line: &str) -> &str {
    let line = line.trim_start_matches(' ');
    let first = line.split(['\t', ';', ',', '|', ' ']).next().unwrap_or_default();
    if is_error_cell(first) && !comments::is_set_off(line) {
        line
    } else {
        line.trim_start_matches([' ', '#'])
    }
}
