//! Cutting a row of text into its cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder, Terminator};

/// The cells of one row, without their padding and quotes. A quoted cell may span lines.
pub struct Cells {
    /// A space stands for any run of spaces.
    pub delimiter: u8,
    /// Whether the last line ended within quotes, so that the row goes on.
    pub is_open: bool,
    reader: Reader,
    /// One cell's text after another's, and where each ends.
    text: String,
    ends: Vec<usize>,
    /// The reader's input and output, which are kept to spare two allocations a row.
    line: String,
    unquoted: Vec<u8>,
}

impl Cells {
    pub fn new(delimiter: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(delimiter).terminator(Terminator::Any(b'\n'));
        Self {
            delimiter,
            is_open: false,
            reader: builder.build(),
            text: String::new(),
            ends: Vec::new(),
            line: String::new(),
            unquoted: Vec::new(),
        }
    }

    pub fn of(line: &str, delimiter: u8) -> Self {
        let mut cells = Self::new(delimiter);
        cells.split(line);
        cells
    }

    /// Begins a row.
    pub fn split(&mut self, line: &str) {
        self.reader.reset();
        self.text.clear();
        self.ends.clear();
        self.is_open = false;
        self.append(line);
    }

    /// Begins a row, and takes `\"` for a quote, as R writes it, if only that gives the `expected` cells.
    pub fn split_expecting(&mut self, line: &str, expected: impl Fn(&Self) -> bool) {
        let is_sound = |cells: &Self| !cells.is_open && expected(cells);
        self.split(line);
        if !is_sound(self) && line.contains("\\\"") {
            self.split(&line.replace("\\\"", "\"\""));
            if !is_sound(self) {
                self.split(line);
            }
        }
    }

    /// Goes on with a row that is open.
    pub fn append(&mut self, line: &str) {
        self.line.clear();
        self.line.extend([line, "\n"]);
        self.unquoted.resize(self.line.len(), 0);
        let delimiter = char::from(self.delimiter);
        let is_padding =
            |c: char| c.is_whitespace() && c != '\n' && (c != delimiter || delimiter == ' ');
        let mut rest = self.line.as_str();
        let mut length = 0;
        while !rest.is_empty() {
            if !self.is_open {
                // The reader would take a quote after padding for an ordinary letter.
                rest = rest.trim_start_matches(is_padding);
                if rest == "\n" {
                    self.ends.extend((delimiter != ' ').then_some(self.text.len() + length));
                    break;
                }
            }
            let (result, read, written) =
                self.reader.read_field(rest.as_bytes(), &mut self.unquoted[length..]);
            rest = &rest[read..];
            length += written;
            self.is_open = !matches!(result, ReadFieldResult::Field { .. });
            self.ends.extend((!self.is_open).then_some(self.text.len() + length));
        }
        self.text += str::from_utf8(&self.unquoted[..length]).expect("whole letters are removed");
    }

    /// How many cells are complete.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The length of all the text so far, in bytes.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    /// A cell beyond the last is empty.
    pub fn get(&self, at: usize) -> &str {
        self.padded(at).trim()
    }

    fn padded(&self, at: usize) -> &str {
        let Some(&end) = self.ends.get(at) else { return "" };
        &self.text[at.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    pub fn with_line_breaks(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|at| self.padded(at)).filter(|cell| cell.contains('\n'))
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Whether it has so many cells, and after them only empty ones.
    pub fn fits(&self, width: usize) -> bool {
        self.len() >= width && (width..self.len()).all(|at| self.get(at).is_empty())
    }
}
