//! Lines of delimited text, from any encoding and with any line ending, read as they arrive.

use std::io::{BufRead, BufReader, Read, Result};

use crate::input::detect_utf16;

pub struct Lines {
    source: BufReader<Box<dyn Read>>,
    after_return: bool,
    /// Lines read so far.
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
            count: 0,
        })
    }

    /// The next line without its ending. It never waits for more than that line.
    pub fn next(&mut self) -> Result<Option<String>> {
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
            bytes.extend_from_slice(&buffer[..ending.unwrap_or(available)]);
            self.after_return = ending.is_some_and(|at| buffer[at] == b'\r');
            self.source.consume(ending.map_or(available, |at| at + 1));
            if bytes.contains(&0) || bytes.len() > LONGEST {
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
        self.count += 1;
        let line = String::from_utf8(bytes).unwrap_or_else(|error| {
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

/// Where each cell of a line lies, without its padding and quotes. A space as `delimiter` stands for
/// any run of spaces.
pub fn split(line: &str, delimiter: u8, cells: &mut Vec<std::ops::Range<usize>>) {
    cells.clear();
    let (mut start, mut quoted) = (0, false);
    for (at, &byte) in line.as_bytes().iter().chain([&delimiter]).enumerate() {
        quoted ^= byte == b'"';
        if byte == delimiter && (!quoted || at == line.len()) {
            let cell = line[start..at].trim();
            let cell = cell
                .strip_prefix('"')
                .and_then(|cell| cell.strip_suffix('"'))
                .map_or(cell, str::trim);
            if delimiter != b' ' || at > start {
                let offset = cell.as_ptr().addr() - line.as_ptr().addr();
                cells.push(offset..offset + cell.len());
            }
            start = at + 1;
        }
    }
}
