//! A line near the top of a table, cut into cells before the table's delimiter is known.

use super::cells::Cells;
use super::spelling::is_word;

pub struct CutLine {
    pub delimiter: u8,
    pub cells: Vec<String>,
    /// Whether it ends within quotes.
    pub is_open: bool,
}

impl CutLine {
    pub fn at(line: &str, delimiter: u8) -> Self {
        let mut cells = Cells::of(line, delimiter);
        let is_open = cells.is_open;
        if is_open {
            cells.append("\"");
        }
        Self {
            delimiter,
            cells: cells.iter().map(|cell| cell.replace('\n', " ")).collect(),
            is_open,
        }
    }

    /// At the first delimiter that it has outside quotes. A tab or a semicolon is rarely part of a
    /// cell, but a comma may be a decimal point.
    pub fn new(line: &str) -> Self {
        let is_used = |&delimiter: &u8| {
            line.split('"').step_by(2).any(|unquoted| unquoted.as_bytes().contains(&delimiter))
        };
        let mut cuts = b"\t;,| ".iter().copied().filter(is_used).map(|own| Self::at(line, own));
        cuts.find(|cut| cut.cells.len() > 1).unwrap_or_else(|| Self::at(line, b','))
    }

    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn words(&self) -> usize {
        self.cells.iter().filter(|cell| is_word(cell)).count()
    }

    pub fn is_all_words(&self) -> bool {
        self.words() == self.filled()
    }

    /// Whether it could name columns: it has a word, or counts from 0 or 1 as pandas does by default.
    pub fn has_names(&self) -> bool {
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
    pub fn supersedes(&self, earlier: &Self) -> bool {
        // A trial's name and then only missing counts, as in `left,,`.
        let is_sparse_row = earlier.is_full()
            && self.cells.len() == earlier.cells.len()
            && self.filled() < earlier.filled()
            && [self, earlier].iter().all(|cut| !cut.cells[0].is_empty());
        (self.is_all_words() && !is_sparse_row)
            || (self.has_names() && self.filled() > 2 * earlier.filled())
    }

    /// Whether it gives the units of measure of the `earlier` line's columns, such as `(s),cm,-`.
    pub fn gives_units(&self, earlier: &Self) -> bool {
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
    pub fn is_full(&self) -> bool {
        self.delimiter != b' ' && self.filled() > 1 && self.filled() + 1 >= self.cells.len()
    }
}
