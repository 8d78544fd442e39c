//! Lines of delimited text, from any encoding and with any line ending, read as they arrive.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read, Result};

use crate::input::detect_utf16;

pub struct Lines {
    source: BufReader<Box<dyn Read>>,
    after_return: bool,
    /// Lines that were looked at, and are yet to be taken.
    ahead: VecDeque<String>,
    /// The first line that was not UTF-8.
    pub first_in_code_page: Option<usize>,
    /// Lines taken so far.
    pub count: usize,
}

impl Lines {
    pub fn new(mut source: Box<dyn Read>) -> Result<Self> {
        let mut first = Vec::new();
        source.by_ref().take(2).read_to_end(&mut first)?;
        let wide = detect_utf16(&first);
        let whole = std::io::Cursor::new(first).chain(source);
        let source: Box<dyn Read> = match wide {
            Some(_) => Box::new(
                encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(wide).build(whole),
            ),
            None => Box::new(whole),
        };
        Ok(Self {
            source: BufReader::with_capacity(1 << 16, source),
            after_return: false,
            ahead: VecDeque::new(),
            first_in_code_page: None,
            count: 0,
        })
    }

    /// The next line without its ending. It never waits for more than that line.
    pub fn next(&mut self) -> Result<Option<String>> {
        let line = self.ahead.pop_front().map_or_else(|| self.read(), |line| Ok(Some(line)))?;
        self.count += usize::from(line.is_some());
        Ok(line)
    }

    /// A line that is yet to be taken, by its number from 1.
    pub fn peek(&mut self, number: usize) -> Result<Option<&str>> {
        while self.count + self.ahead.len() < number {
            let Some(line) = self.read()? else { return Ok(None) };
            self.ahead.push_back(line);
        }
        Ok(Some(&self.ahead[number - self.count - 1]))
    }

    fn read(&mut self) -> Result<Option<String>> {
        const LONGEST: usize = 1 << 26;
        let mut bytes = Vec::new();
        loop {
            let buffer = self.source.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.starts_with(b"\n") {
                self.source.consume(1);
                continue;
            }
            let (ending, available) =
                (buffer.iter().position(|byte| b"\r\n".contains(byte)), buffer.len());
            let checked = bytes.len();
            bytes.extend_from_slice(&buffer[..ending.unwrap_or(available)]);
            self.after_return = ending.is_some_and(|at| buffer[at] == b'\r');
            self.source.consume(ending.map_or(available, |at| at + 1));
            if bytes[checked..].contains(&0) || bytes.len() > LONGEST {
                return Err(std::io::Error::new(
                    std::io::ErrorKind::InvalidData,
                    "this is not text; save it as CSV or Parquet",
                ));
            }
            if available == 0 && bytes.is_empty() {
                return Ok(None);
            }
            if available == 0 || ending.is_some() {
                break;
            }
        }
        let line = String::from_utf8(bytes).unwrap_or_else(|error| {
            self.first_in_code_page.get_or_insert(self.count + self.ahead.len() + 1);
            encoding_rs::WINDOWS_1252.decode(error.as_bytes()).0.into_owned()
        });
        // A byte-order mark, or the Ctrl-Z with which old DOS programs end a file.
        Ok(Some(if line.starts_with('\u{feff}') || line.ends_with('\x1a') {
            line.trim_matches(['\u{feff}', '\x1a']).to_owned()
        } else {
            line
        }))
    }
}
