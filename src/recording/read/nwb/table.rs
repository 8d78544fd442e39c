//! A table of units or of intervals. A ragged column has an index that divides it among the rows.

use std::ops::Range;

use crate::error::{Error, Result, require};
use crate::recording::read::choice::Properties;
use crate::recording::read::hdf5::{Array, Node, damaged};
use crate::recording::read::memory::check_memory;
use crate::recording::read::reading::Reading;

/// A column with more entries to a row, such as a waveform, is data rather than a description.
const PLAIN_ENTRIES: usize = 8;
/// What a row, or one of its properties, takes in memory at most.
const CELL_BYTES: usize = 200;
/// The most text that is kept of a table.
const TEXT_BYTES: usize = 200_000_000;

pub struct Table<'a> {
    pub node: &'a Node,
    pub rows: usize,
    /// Without the indices.
    pub columns: Vec<String>,
}

impl<'a> Table<'a> {
    pub fn new(node: &'a Node) -> Result<Self> {
        let is_index = |name: &str| {
            // A column may itself be called `target_index`, beside `target`.
            let kind = || node.array(name).ok()?.text("neurodata_type");
            name.strip_suffix("_index").is_some_and(|column| node.has(column))
                && kind().is_none_or(|kind| kind == "VectorIndex")
        };
        let columns = node.datasets.iter().filter(|name| !is_index(name)).cloned().collect();
        Ok(Self { node, rows: node.array("id")?.rows(), columns })
    }

    /// A column's indices, from the innermost. A column that is ragged twice has two.
    fn indices(&self, column: &str) -> Result<Vec<Array>> {
        std::iter::successors(Some(column.to_owned()), |name| Some(format!("{name}_index")))
            .skip(1)
            .take_while(|name| self.node.has(name) && !self.columns.contains(name))
            .map(|name| self.node.array(&name))
            .collect()
    }

    /// A name for each row, in which the entries of a ragged column are joined.
    pub fn labels(&self, column: &str) -> Result<Vec<String>> {
        let mut labels = self.node.array(column)?.labels()?;
        let indices = self.indices(column)?;
        for (index, depth) in indices.iter().zip(1..) {
            let separator = if depth == indices.len() { ", " } else { " " };
            check_memory(&index.place, index.rows().saturating_mul(CELL_BYTES))?;
            let ranges = index.ranges(index.rows(), labels.len())?;
            labels = ranges.into_iter().map(|range| labels[range].join(separator)).collect();
        }
        if labels.len() != self.rows {
            let reason = format!("`{column}` does not have {} rows", self.rows);
            return Err(damaged(self.node.place(), reason));
        }
        Ok(labels)
    }

    /// A number for each row, which is NaN where a ragged column has none.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>> {
        let array = self.node.array(column)?;
        let not_one = || {
            let message =
                format!("does not have one `{column}` in each row; choose a column that does");
            Error::invalid(self.node.place(), message)
        };
        match &self.indices(column)?[..] {
            [] if array.entries() == self.rows => array.numbers(),
            [index] if array.entries() <= self.rows => {
                let numbers = array.numbers()?;
                let ranges = index.ranges(self.rows, numbers.len())?;
                let only = |range: Range<usize>| match numbers[range] {
                    [] => Ok(f64::NAN),
                    [only] => Ok(only),
                    _ => Err(not_one()),
                };
                ranges.into_iter().map(only).collect()
            }
            _ => Err(not_one()),
        }
    }

    /// Refuses a table whose rows, with so many cells each, would not fit in memory.
    pub fn check_memory(&self, cells: usize) -> Result<()> {
        check_memory(self.node.place(), self.rows.saturating_mul(cells * CELL_BYTES))
    }

    /// What the plain columns say of each row. One that cannot be read does not stop the others.
    pub fn properties(&self, reading: &Reading) -> Result<Vec<Properties>> {
        let is_plain = |column: &&String| {
            let is_heavy = |array: Array| array.entries() > self.rows.saturating_mul(PLAIN_ENTRIES);
            !["spike_times", "obs_intervals"].contains(&column.as_str())
                && self.node.array(column).is_ok_and(|array| array.has_labels() && !is_heavy(array))
        };
        let plain: Vec<&String> = self.columns.iter().filter(is_plain).collect();
        self.check_memory(plain.len() + 3)?;
        let mut rows = vec![Properties::new(); self.rows];
        let mut bytes = 0;
        for column in plain {
            match self.labels(column) {
                Ok(labels) => {
                    bytes += labels.iter().map(String::len).sum::<usize>();
                    for (row, label) in rows.iter_mut().zip(labels) {
                        row.insert(
                            column.clone(),
                            if label == "NaN" { String::new() } else { label },
                        );
                    }
                }
                Err(fault) => reading.warn(format!("Passed over a column. {fault}.")),
            }
            require!(
                bytes <= TEXT_BYTES,
                self.node.place(),
                "has over {TEXT_BYTES} bytes of text, which is the limit; write it with fewer columns"
            );
        }
        Ok(rows)
    }
}
