//! Fitting a table to the page of a default article: stacking cells, wrapping labels, and splitting it into blocks.
//!
//! Lengths are in points.

use std::ops::Range;

use crate::report::typeset::{Text, widest};

pub const PAGE_WIDTH: f64 = 345.0;
pub const PAGE_HEIGHT: f64 = 550.0;
/// The gap between columns is LaTeX's usual one where there is room, and never less than the least.
const USUAL_GAP: f64 = 12.0;
const LEAST_GAP: f64 = 8.0;
/// Anything wider is wrapped, so the names of the rows and one column always fit.
const WIDEST_COLUMN: f64 = 160.0;
/// The hanging indent of a row's name.
pub const INDENT: f64 = 6.0;
/// What booktabs' three rules take, with the space after a block.
const RULES_HEIGHT: f64 = 24.0;
/// What `\addlinespace` takes.
const ROW_SPACE: f64 = 5.0;

/// A table's labels, and its cells as each way of stacking would have them.
pub struct Contents {
    pub headings: Vec<Text>,
    pub names: Vec<Text>,
    /// For each way, from the flattest: the lines of each cell, by row and then by column.
    pub stackings: Vec<Vec<Vec<Vec<Text>>>>,
}

/// One `tabular`: some of the columns, and some of the rows.
pub struct Block {
    /// The lines of each heading.
    pub headings: Vec<Vec<Text>>,
    /// The lines of each row's name, and then of each of its cells.
    pub rows: Vec<Vec<Vec<Text>>>,
    pub gap: f64,
    /// Whether space sets the rows apart, as it must if any has several lines.
    pub is_spaced: bool,
    pub height: f64,
}

/// Columns of lines, with the width of the widest line.
struct Column {
    cells: Vec<Vec<Text>>,
    width: f64,
}

impl Column {
    fn new(cells: Vec<Vec<Text>>) -> Self {
        Self { width: widest(cells.iter().flatten()), cells }
    }

    fn of_names(names: &[Text], most_lines: usize) -> Self {
        let needed = names.iter().map(|name| name.width_in(most_lines)).fold(0.0, f64::max);
        let mut column =
            Self::new(names.iter().map(|name| name.wrapped(needed.min(WIDEST_COLUMN))).collect());
        let indented = column.cells.iter().flat_map(|lines| &lines[1..]);
        column.width = column.width.max(widest(indented) + INDENT);
        column
    }

    fn of_cells(rows: &[Vec<Vec<Text>>], index: usize) -> Self {
        let wrapped = |row: &Vec<Vec<Text>>| {
            row[index].iter().flat_map(|line| line.wrapped(WIDEST_COLUMN)).collect()
        };
        Self::new(rows.iter().map(wrapped).collect())
    }
}

/// One way to set the table.
struct Arrangement<'a> {
    names: &'a Column,
    columns: &'a [Column],
    headings: Vec<Vec<Text>>,
    /// Of each column with its heading.
    widths: Vec<f64>,
}

impl<'a> Arrangement<'a> {
    fn new(names: &'a Column, columns: &'a [Column], headings: &[Text], most_lines: usize) -> Self {
        let wrapped = |(heading, column): (&Text, &Column)| {
            heading.wrapped(heading.width_in(most_lines).min(WIDEST_COLUMN).max(column.width))
        };
        let headings: Vec<Vec<Text>> = headings.iter().zip(columns).map(wrapped).collect();
        let widths =
            headings.iter().zip(columns).map(|(lines, column)| widest(lines).max(column.width));
        Self { names, columns, widths: widths.collect(), headings }
    }

    /// The room that these columns and the names leave for the gaps between them.
    fn spare_width(&self, band: Range<usize>) -> f64 {
        PAGE_WIDTH - self.names.width - self.widths[band].iter().sum::<f64>()
    }

    /// The columns that stand side by side, in as few and as even bands as possible.
    fn bands(&self) -> Vec<Range<usize>> {
        let count = self.columns.len();
        let fits =
            |band: Range<usize>| self.spare_width(band.clone()) >= LEAST_GAP * band.len() as f64;
        let fewest = runs(count, fits);
        let even_length = count.div_ceil(fewest.len());
        let even = runs(count, |band| band.len() <= even_length && fits(band));
        if even.len() == fewest.len() { even } else { fewest }
    }

    fn row(&self, row: usize, band: Range<usize>) -> impl Iterator<Item = &Vec<Text>> {
        [self.names].into_iter().chain(&self.columns[band]).map(move |column| &column.cells[row])
    }

    fn is_spaced(&self) -> bool {
        let mut cells = self.columns.iter().chain([self.names]).flat_map(|column| &column.cells);
        cells.any(|lines| lines.len() > 1)
    }

    /// Of the headings with the rules, and of each row.
    fn heights(&self, band: Range<usize>) -> (f64, Vec<f64>) {
        let space = if self.is_spaced() { ROW_SPACE } else { 0.0 };
        let rows = (0..self.names.cells.len())
            .map(|row| height_of(self.row(row, band.clone()).collect()) + space);
        (height_of(self.headings[band.clone()].iter().collect()) + RULES_HEIGHT, rows.collect())
    }

    /// Fewer bands are better, and then less height.
    fn cost(&self) -> (usize, u64) {
        let bands = self.bands();
        let heights = bands.iter().map(|band| self.heights(band.clone()));
        let height: f64 = heights.map(|(head, rows)| head + rows.iter().sum::<f64>()).sum();
        (bands.len(), height as u64)
    }

    fn blocks(&self, most_height: f64) -> Vec<Block> {
        let is_spaced = self.is_spaced();
        let mut blocks = Vec::new();
        for band in self.bands() {
            let (head, heights) = self.heights(band.clone());
            let height = |rows: Range<usize>| head + heights[rows].iter().sum::<f64>();
            let gap = (self.spare_width(band.clone()) / band.len() as f64).min(USUAL_GAP);
            for rows in runs(heights.len(), |rows| height(rows) <= most_height) {
                blocks.push(Block {
                    headings: self.headings[band.clone()].to_vec(),
                    height: height(rows.clone()),
                    rows: rows.map(|row| self.row(row, band.clone()).cloned().collect()).collect(),
                    gap,
                    is_spaced,
                });
            }
        }
        blocks
    }
}

/// The best arrangement, as blocks that are no taller than `most_height`.
pub fn blocks(contents: &Contents, most_height: f64) -> Vec<Block> {
    let name_columns = [1, 2, 3].map(|lines| Column::of_names(&contents.names, lines));
    let columns_of = |rows: &Vec<_>| {
        (0..contents.headings.len()).map(|index| Column::of_cells(rows, index)).collect()
    };
    let stackings: Vec<Vec<Column>> = contents.stackings.iter().map(columns_of).collect();
    let mut arrangements = Vec::new();
    for columns in &stackings {
        for names in &name_columns {
            arrangements.extend(
                (1..=4).map(|lines| Arrangement::new(names, columns, &contents.headings, lines)),
            );
        }
    }
    let best = arrangements.into_iter().min_by_key(Arrangement::cost);
    best.map(|best| best.blocks(most_height)).unwrap_or_default()
}

/// Divides `0..count` into runs that are each as long as fits. There is always one, and none is empty unless all is.
pub fn runs(count: usize, fits: impl Fn(Range<usize>) -> bool) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for end in 1..count {
        if !fits(start..end + 1) {
            runs.push(start..end);
            start = end;
        }
    }
    runs.push(start..count);
    runs
}

/// Of cells side by side: each line is as tall as its tallest part.
fn height_of(cells: Vec<&Vec<Text>>) -> f64 {
    let count = cells.iter().map(|lines| lines.len()).max().unwrap_or(0);
    let tallest = |line: usize| {
        cells.iter().filter_map(|lines| lines.get(line)).map(Text::height).fold(0.0, f64::max)
    };
    (0..count).map(tallest).sum()
}
