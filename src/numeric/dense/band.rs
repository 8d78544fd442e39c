//! Where a matrix is known to be zero.

use std::ops::Range;

/// How many diagonals on either side of the main one may hold anything but zeros.
///
/// Products skip the rest, so diagonal and triangular matrices are cheap without code of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    below: usize,
    above: usize,
}

/// More diagonals than any matrix has.
const ALL: usize = 1 << 30;

impl Band {
    pub const DIAGONAL: Self = Self { below: 0, above: 0 };
    pub const UPPER: Self = Self { below: 0, above: ALL };
    pub const LOWER: Self = Self { below: ALL, above: 0 };
    pub const FULL: Self = Self { below: ALL, above: ALL };

    /// The narrowest that holds one entry.
    pub fn holding(row: usize, column: usize) -> Self {
        Self { below: row.saturating_sub(column), above: column.saturating_sub(row) }
    }

    #[inline(always)]
    pub fn is_upper(self) -> bool {
        self.below == 0
    }

    #[inline(always)]
    pub fn transposed(self) -> Self {
        Self { below: self.above, above: self.below }
    }

    #[inline(always)]
    pub fn of_sum(self, other: Self) -> Self {
        Self { below: self.below.max(other.below), above: self.above.max(other.above) }
    }

    #[inline(always)]
    pub fn of_product(self, other: Self) -> Self {
        Self { below: ALL.min(self.below + other.below), above: ALL.min(self.above + other.above) }
    }

    /// Those of so many `columns` in which some `rows` may have entries.
    #[inline(always)]
    pub fn columns_of(self, rows: Range<usize>, columns: usize) -> Range<usize> {
        rows.start.saturating_sub(self.below).min(columns)..columns.min(rows.end + self.above)
    }
}
