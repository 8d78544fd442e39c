//! A user's table, in CSV, TSV or Parquet, as people and their programs save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::Value;
use super::frame::Batches;
use super::notes::{Notes, Topic};
use super::reader::{Numbers, Parquet, Reader};
use super::spelling::{
    are_grouped_rows, is_error_cell, is_not_available, parse, parse_duration, row_in_group,
};
use super::text::Text;
use crate::error::{Error, Result, require};
use crate::interrupt::checkpoint;

const STANDARD_INPUT: &str = "standard input";

/// A table that is read a row at a time.
pub struct Sheet {
    pub name: String,
    /// The columns' names, without an index that pandas or R added.
    pub header: Vec<String>,
    /// Where each of those columns is in the file.
    positions: Vec<usize>,
    /// Such an index, if there is one.
    index: Option<Index>,
    reader: Reader,
    notes: Notes,
}

/// The unnamed column in which a data frame keeps its rows' labels.
struct Index {
    position: usize,
    spelling: IndexSpelling,
    /// What messages call it, once it has been made the first column.
    description: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum IndexSpelling {
    Plain,
    Durations,
    /// A group and a row, as in `1.9` and `1.10`.
    GroupedRows,
}

impl Sheet {
    /// `-` is standard input. The format is told from the contents.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::from_text(STANDARD_INPUT, Box::new(std::io::stdin()));
        }
        let name = path.display().to_string();
        let mut magic = Vec::new();
        let mut file = File::open(path).map_err(Error::io(path))?;
        file.by_ref().take(4).read_to_end(&mut magic).map_err(Error::io(path))?;
        if magic != b"PAR1" {
            return Self::from_text(&name, Box::new(std::io::Cursor::new(magic).chain(file)));
        }
        let batches = Batches::open(path, 1024)?;
        let names = batches.frame.columns.iter().map(|(name, _)| name.trim().to_owned()).collect();
        Self::new(
            name,
            names,
            Reader::Parquet(Box::new(Parquet { batches, read: 0, read_of_batch: 0 })),
            Notes::default(),
        )
    }

    pub fn from_text(name: &str, source: Box<dyn Read>) -> Result<Self> {
        let notes = Notes::default();
        let (text, names) = Text::open(name, source, &notes)?;
        Self::new(name.to_owned(), names, Reader::Text(Box::new(text)), notes)
    }

    /// A table whose `cell` at a row and a column, from 0, is a number, or NaN if it is missing.
    pub fn from_cells(
        name: &str,
        header: Vec<String>,
        rows: usize,
        cell: impl Fn(usize, usize) -> f64 + 'static,
    ) -> Result<Self> {
        let numbers = Numbers { rows, read: 0, cell: Box::new(cell), labels: Vec::new() };
        Self::new(name.to_owned(), header, Reader::Numbers(numbers), Notes::default())
    }

    /// Has the numbers in the first columns of [`Self::from_cells`] stand for texts, from 0.
    pub fn with_labels(mut self, labels: Vec<Vec<String>>) -> Self {
        if let Reader::Numbers(numbers) = &mut self.reader {
            numbers.labels = labels;
        }
        self
    }

    fn new(name: String, names: Vec<String>, reader: Reader, notes: Notes) -> Result<Self> {
        let is_index = |name: &str| {
            name.is_empty()
                || name == "...1"
                || name.starts_with("Unnamed: ")
                || name.starts_with("__index_level_")
        };
        // R calls its index `X` when it reads its own file back. Beside an `x`, it can be nothing else.
        let has_r_index = names.iter().find(|name| !is_index(name)).is_some_and(|name| name == "X")
            && names.iter().any(|name| name == "x");
        let named = |at: &usize| !(is_index(&names[*at]) || (has_r_index && names[*at] == "X"));
        let (first, last) =
            ((0..names.len()).find(named).unwrap_or(0), (0..names.len()).rfind(named).unwrap_or(0));
        let mut seen = std::collections::HashSet::new();
        for (at, own) in names.iter().enumerate().take(last + 1).skip(first) {
            let place = format!("{name}, column {}", at + 1);
            require!(named(&at), place, "has no name; name it in the header, or remove it");
            require!(
                seen.insert(own.to_lowercase()),
                place,
                "is named `{own}`, like an earlier one; rename or remove it"
            );
        }
        let positions: Vec<usize> = (0..names.len()).filter(named).collect();
        // In text, an index comes first, and a nameless last column is a stray separator.
        let index = match reader {
            Reader::Text(_) => first.checked_sub(1),
            _ => (0..names.len()).rfind(|at| !named(at)),
        };
        Ok(Self {
            header: positions.iter().map(|&at| names[at].clone()).collect(),
            name,
            positions,
            index: index.map(|position| Index {
                position,
                spelling: IndexSpelling::Plain,
                description: None,
            }),
            reader,
            notes,
        })
    }

    /// Makes the unnamed index the first column, and tells whether there is one. The file has no such
    /// `name`, so messages give the `description`.
    pub fn name_index(&mut self, name: &str, description: &str) -> bool {
        let Some(index) = self.index.as_mut().filter(|own| own.description.is_none()) else {
            return false;
        };
        index.description = Some(description.to_owned());
        self.header.insert(0, name.to_owned());
        self.positions.insert(0, index.position);
        true
    }

    /// Whether the unnamed index holds times, rather than numbers that count rows. Ask before the
    /// first row is read.
    pub fn index_holds_times(&mut self) -> Result<bool> {
        /// The rows that are looked at for a time, and for the carry in R's row names.
        const ROWS_FOR_TIMES: usize = 8;
        const ROWS_FOR_NAMES: usize = 100;
        let Some(index) = &mut self.index else { return Ok(false) };
        let text = match &mut self.reader {
            Reader::Text(text) => text,
            Reader::Parquet(parquet) => {
                let column = parquet.column(index.position);
                return Ok(column.holds_times() || column.holds_floats());
            }
            Reader::Numbers(_) => return Ok(false),
        };
        // A stream's second row may be long in coming, but pandas writes a time of 0 as `0.0`.
        let is_stream = self.name == STANDARD_INPUT;
        let cells = text.peek_column(index.position, if is_stream { 1 } else { ROWS_FOR_NAMES });
        let cells = cells.map_err(Error::io(Path::new(&self.name)))?;
        if are_grouped_rows(&cells) {
            index.spelling = IndexSpelling::GroupedRows;
            return Ok(false);
        }
        let mut first = cells.iter().take(ROWS_FOR_TIMES);
        if first.clone().any(|cell| parse_duration(cell).is_some()) {
            index.spelling = IndexSpelling::Durations;
            return Ok(true);
        }
        Ok(first.any(|cell| match parse(cell, true) {
            Some(number) if is_stream => number.is_finite() && cell.contains(['.', ',']),
            Some(number) => number.fract().abs() > 0.0,
            None => false,
        }))
    }

    /// The current row's entry in an index that has not been given a name. Of a group and a row, it
    /// is the row.
    pub fn index(&self) -> Option<Value<'_>> {
        let index = self.index.as_ref().filter(|own| own.description.is_none())?;
        let entry = self.cell_at(index.position);
        match index.spelling {
            IndexSpelling::GroupedRows => entry.text().and_then(row_in_group).map(Value::Text),
            _ => Some(entry),
        }
    }

    /// The index, if this column is it.
    fn as_index(&self, column: usize) -> Option<&Index> {
        self.index.as_ref().filter(|index| index.position == self.positions[column])
    }

    fn spells_durations(&self, column: usize) -> bool {
        self.as_index(column).is_some_and(|index| index.spelling == IndexSpelling::Durations)
    }

    /// In a text table of one column, takes a blank line for a missing value, rather than a fault.
    pub fn keep_blank_lines(&mut self) {
        if let Reader::Text(text) = &mut self.reader {
            text.keeps_blank_lines = true;
        }
    }

    /// Moves on to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        checkpoint();
        match &mut self.reader {
            Reader::Text(text) => {
                let needed = self.positions.last().map_or(0, |last| last + 1);
                text.advance(&self.name, needed, &self.notes)
            }
            Reader::Parquet(parquet) => parquet.advance(),
            Reader::Numbers(numbers) => {
                let has_row = numbers.read < numbers.rows;
                numbers.read += usize::from(has_row);
                Ok(has_row)
            }
        }
    }

    /// The current line of a text file, or row of any other, counted from 1.
    pub fn row(&self) -> usize {
        match &self.reader {
            Reader::Text(text) => text.number,
            Reader::Parquet(parquet) => parquet.read,
            Reader::Numbers(numbers) => numbers.read,
        }
    }

    /// Whether nothing at all is written in the current row, not even NA.
    pub fn is_empty_row(&self) -> bool {
        let is_blank = |column| matches!(self.cell(column), Value::Null | Value::Text(""));
        (0..self.header.len()).all(|at| self.lacks_time(at).unwrap_or_else(|| is_blank(at)))
    }

    pub fn row_name(&self, row: usize) -> String {
        let word = if matches!(self.reader, Reader::Text(_)) { "line" } else { "row" };
        format!("{word} {row}")
    }

    pub fn place_of(&self, row: usize, column: usize) -> String {
        let row = self.row_name(row);
        match self.as_index(column).and_then(|index| index.description.as_ref()) {
            Some(description) => format!("{}, {row}, {description}", self.name),
            None => format!("{}, {row}, column `{}`", self.name, self.header[column]),
        }
    }

    pub fn place(&self, column: usize) -> String {
        self.place_of(self.row(), column)
    }

    /// What the user should know about the rows so far, and has not yet been told.
    pub fn take_notes(&mut self) -> Vec<String> {
        self.notes.take(&self.name)
    }

    fn cell(&self, column: usize) -> Value<'_> {
        self.cell_at(self.positions[column])
    }

    fn cell_at(&self, position: usize) -> Value<'_> {
        match &self.reader {
            Reader::Text(text) => Value::Text(text.cells.get(position)),
            Reader::Parquet(parquet) => parquet.column(position).get(parquet.at()),
            Reader::Numbers(own) => own.value(position),
        }
    }

    /// What a column of a Parquet file holds, unless that is numbers or text: `lists`, `dates`.
    pub fn other_type(&self, column: usize) -> Option<&'static str> {
        let Reader::Parquet(parquet) = &self.reader else { return None };
        parquet.column(self.positions[column]).other_type()
    }

    /// Whether a column has a type of time, so that [`Self::time`] is in seconds whatever its name.
    pub fn holds_times(&self, column: usize) -> bool {
        let position = self.positions[column];
        self.spells_durations(column)
            || matches!(&self.reader, Reader::Parquet(own) if own.column(position).holds_times())
    }

    /// Whether a cell of a type of time is null, which is quicker to ask than its text.
    fn lacks_time(&self, column: usize) -> Option<bool> {
        let Reader::Parquet(parquet) = &self.reader else { return None };
        let column = parquet.column(self.positions[column]);
        column.holds_times().then(|| column.is_null(parquet.at()))
    }

    /// A cell as a number, which is NaN if it is missing, or `None` if it is text.
    fn parse(&self, cell: Value, column: usize) -> Option<f64> {
        let text = match cell {
            Value::Text(text) => text,
            Value::Bool(spiked) => return Some(spiked.into()),
            _ => return cell.number().or(Some(f64::NAN)),
        };
        if is_not_available(text) {
            self.notes.add_at(Topic::NotAvailable, self.row(), || {
                let name = &self.header[column];
                let row = self.row_name(self.row());
                format!("`{text}` in column `{name}`, {row}")
            });
        }
        parse(text, !matches!(&self.reader, Reader::Text(text) if text.cells.delimiter == b','))
    }

    pub fn is_missing(&self, column: usize) -> bool {
        let is_nan = || self.parse(self.cell(column), column).is_some_and(f64::is_nan);
        self.lacks_time(column).unwrap_or_else(is_nan)
    }

    /// A cell as a name, such as a trial's; `3` and `3.0` are the same name.
    pub fn label(&self, column: usize) -> Result<Option<String>> {
        let cell = self.cell(column);
        let text = cell.to_string();
        let whole = text.trim_end_matches('0').strip_suffix(['.', ',']);
        Ok(match (self.parse(cell, column), whole) {
            (Some(number), _) if number.is_nan() => None,
            // Beyond this, a double would give two names the same digits.
            (Some(number), Some(_)) if number.abs() < 1e15 => Some(number.to_string()),
            (Some(_), Some(whole)) => Some(whole.to_owned()),
            _ if is_error_cell(&text) => return Err(self.refuse(column)),
            _ => Some(text),
        })
    }

    /// A cell as a finite number, or `None` if it is missing.
    pub fn number(&self, column: usize) -> Result<Option<f64>> {
        if let Some(kind) = self.other_type(column) {
            require!(
                self.is_missing(column),
                self.place(column),
                "holds {kind}, not numbers; write it with one plain number in each cell"
            );
            return Ok(None);
        }
        match self.parse(self.cell(column), column) {
            Some(number) if !number.is_infinite() => {
                Ok(Some(number).filter(|number| !number.is_nan()))
            }
            _ => Err(self.refuse(column)),
        }
    }

    /// A cell as a coordinate, which is NaN if it is missing. Trackers also write infinities.
    pub fn coordinate(&self, column: usize) -> Result<f64> {
        let number = self.number(column).map(|number| number.unwrap_or(f64::NAN));
        number.or_else(|error| {
            self.parse(self.cell(column), column).filter(|number| number.is_infinite()).ok_or(error)
        })
    }

    /// A cell as a number, or in seconds if its column [holds times](Self::holds_times).
    pub fn time(&self, column: usize) -> Result<Option<f64>> {
        if self.spells_durations(column)
            && let Some(seconds) = self.cell(column).text().and_then(parse_duration)
        {
            return Ok(Some(seconds));
        }
        let (Reader::Parquet(parquet), Some(false)) = (&self.reader, self.lacks_time(column))
        else {
            return self.number(column);
        };
        let seconds = parquet.column(self.positions[column]).seconds(parquet.at());
        let message = "is a duration in months, which have no fixed length; write it in seconds";
        seconds.map(Some).ok_or_else(|| Error::invalid(self.place(column), message))
    }

    fn refuse(&self, column: usize) -> Error {
        let text = self.cell(column).to_string();
        let fault = if is_error_cell(&text) {
            "a spreadsheet's error, not a value"
        } else {
            "not a number"
        };
        let shown = text.replace('\n', " ");
        Error::invalid(
            self.place(column),
            format!("`{shown:.40}` is {fault}; correct it, or leave it empty if it is missing"),
        )
    }
}
