//! What was left out of a table, or was read in a way that its owner may not expect.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    CodePage,
    Title,
    UnitsOfMeasure,
    Comment,
    MarkedRow,
    TotalRow,
    QuotedRows,
    NotAvailable,
}

/// One note for each topic, however many rows it concerns.
#[derive(Default)]
pub struct Notes(RefCell<BTreeMap<Topic, TopicTally>>);

struct TopicTally {
    first_place: String,
    last_row: usize,
    rows: usize,
}

impl Notes {
    /// For a whole line of text.
    pub fn add(&self, topic: Topic, line: usize) {
        self.add_at(topic, line, || format!("line {line}"));
    }

    pub fn add_at(&self, topic: Topic, row: usize, place: impl FnOnce() -> String) {
        let mut tallies = self.0.borrow_mut();
        let tally = tallies.entry(topic).or_insert_with(|| TopicTally {
            first_place: place(),
            last_row: row,
            rows: 1,
        });
        tally.rows += usize::from(row != tally.last_row);
        tally.last_row = row;
    }

    /// The notes since the last call. They are stored with results, so they name no folder.
    pub fn take(&mut self, path: &str) -> Vec<String> {
        let worded = |(topic, TopicTally { first_place, rows, .. })| {
            let file = Path::new(path).file_name().unwrap_or_default().display();
            let others = if rows > 1 { format!(" (and {} more)", rows - 1) } else { String::new() };
            let place = format!("{first_place} of {file}{others}");
            match topic {
                Topic::CodePage => format!(
                    "Read {place} as Windows-1252, since it is not UTF-8; save it as UTF-8 if names look wrong."
                ),
                Topic::Title => format!("Left out {place} as a title or comment above the header."),
                Topic::UnitsOfMeasure => format!(
                    "Left out {place} as units of measure. Only a column's name gives its unit, as `time_ms` does."
                ),
                Topic::Comment => format!("Left out {place} as a comment."),
                Topic::MarkedRow => format!(
                    "Read {place} as a row, though it begins with `#`; delete it if it is commented out."
                ),
                Topic::TotalRow => {
                    format!(
                        "Read {place} as a row like any other; delete it if it sums up the others."
                    )
                }
                Topic::QuotedRows => format!(
                    "A quoted cell that begins in {place} holds what looks like other rows; check for a stray quote."
                ),
                Topic::NotAvailable => format!("Read the error cell {place} as missing."),
            }
        };
        std::mem::take(self.0.get_mut()).into_iter().map(worded).collect()
    }
}
