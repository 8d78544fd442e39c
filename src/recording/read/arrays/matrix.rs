//! A matrix of numbers, in the layout that its file gave it.

use std::io;

use super::numbers::Numbers;
use crate::recording::read::memory::ensure_room;
use crate::recording::read::shape::entries;

pub struct Matrix {
    pub rows: usize,
    pub columns: usize,
    layout: Layout,
    values: Numbers,
}

enum Layout {
    RowMajor,
    ColumnMajor,
    /// Where each column's values start, and the row of each value.
    Sparse {
        starts: Vec<usize>,
        rows: Vec<usize>,
    },
}

impl Matrix {
    pub const EMPTY: Self =
        Self { rows: 0, columns: 0, layout: Layout::ColumnMajor, values: Numbers::NONE };

    pub fn dense(sides: [usize; 2], is_column_major: bool, values: Numbers) -> io::Result<Self> {
        if entries(&sides) != values.len() {
            return Err(io::Error::other("an array's shape does not fit its values"));
        }
        let layout = if is_column_major { Layout::ColumnMajor } else { Layout::RowMajor };
        Ok(Self { rows: sides[0], columns: sides[1], layout, values })
    }

    /// From compressed columns, as MATLAB keeps them.
    pub fn sparse(
        [rows, columns]: [usize; 2],
        column_starts: &Numbers,
        row_indices: &Numbers,
        values: Numbers,
    ) -> io::Result<Self> {
        ensure_room(8 * (column_starts.len() + row_indices.len()))?;
        let [starts, indices]: [Vec<usize>; 2] = [column_starts, row_indices]
            .map(|numbers| (0..numbers.len()).map(|at| numbers.bits(at) as usize).collect());
        let is_column = |span: &[usize]| {
            indices.get(span[0]..span[1]).is_some_and(|own| {
                own.is_sorted_by(|a, b| a < b) && own.last().is_none_or(|&last| last < rows)
            })
        };
        let is_sound = starts.len().checked_sub(1) == Some(columns)
            && starts[0] == 0
            && starts[columns] <= values.len()
            && starts.windows(2).all(is_column);
        if !is_sound {
            return Err(io::Error::other("a sparse matrix's indices are out of order"));
        }
        Ok(Self { rows, columns, layout: Layout::Sparse { starts, rows: indices }, values })
    }

    pub fn len(&self) -> usize {
        entries(&[self.rows, self.columns])
    }

    pub fn is_vector(&self) -> bool {
        self.rows.min(self.columns) <= 1
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.find(row, column).map_or(0.0, |at| self.values.get(at))
    }

    /// An entry of a vector, whichever way it lies.
    pub fn entry(&self, at: usize) -> f64 {
        self.find_entry(at).map_or(0.0, |at| self.values.get(at))
    }

    /// Equal for entries of a vector that are stored alike, and quicker to compare than their names.
    pub fn bits(&self, at: usize) -> u64 {
        self.find_entry(at).map_or(0, |at| self.values.bits(at))
    }

    /// An entry of a vector as a name.
    pub fn label(&self, at: usize) -> Option<String> {
        self.find_entry(at).map_or(Some("0".to_owned()), |at| self.values.label(at))
    }

    fn find_entry(&self, at: usize) -> Option<usize> {
        if self.rows == 1 { self.find(0, at) } else { self.find(at, 0) }
    }

    /// Where an entry is among the values, unless it is a zero of a sparse matrix.
    fn find(&self, row: usize, column: usize) -> Option<usize> {
        match &self.layout {
            Layout::RowMajor => Some(row * self.columns + column),
            Layout::ColumnMajor => Some(column * self.rows + row),
            Layout::Sparse { starts, rows } => {
                let own = &rows[starts[column]..starts[column + 1]];
                own.binary_search(&row).ok().map(|at| starts[column] + at)
            }
        }
    }
}
