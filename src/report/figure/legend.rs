//! The legend. It stands below the panels, where it covers nothing; plotters' own lies within one.

use plotters::style::text_anchor::HPos;

use super::marks::{draw_line, draw_marker};
use super::style::Style;
use super::svg::{Area, Drawn, PT};
use super::text::{LINE_HEIGHT, Paragraph};

const SAMPLE: i32 = 18 * PT;
const INDENT: i32 = SAMPLE + 4 * PT;
const GAP: i32 = 9 * PT;

pub struct Legend {
    entries: Vec<(Paragraph, Style)>,
    /// The width of each column, with a gap after it.
    columns: Vec<i32>,
}

impl Legend {
    /// As few rows as fit within `width`, and those as even as can be.
    pub fn new(series: &[(String, Style)], width: i32) -> Self {
        let wrap = |(name, style): &(String, Style)| (Paragraph::new(name, width - INDENT), *style);
        let entries: Vec<_> = series.iter().map(wrap).collect();
        let in_rows = |rows: usize| -> Vec<i32> {
            let count = entries.len().div_ceil(rows);
            let names = |column| entries.iter().skip(column).step_by(count);
            let widest = |column| names(column).map(|(name, _)| name.width()).fold(0, i32::max);
            (0..count).map(|column| INDENT + widest(column) + GAP).collect()
        };
        let fits = |columns: &Vec<i32>| columns.iter().sum::<i32>() - GAP <= width;
        let columns = (1..=entries.len()).map(in_rows).find(fits).unwrap_or(vec![width]);
        Self { entries, columns }
    }

    fn rows(&self) -> impl Iterator<Item = (&[(Paragraph, Style)], i32)> {
        let rows = self.entries.chunks(self.columns.len());
        rows.map(|row| (row, row.iter().map(|(name, _)| name.height()).fold(LINE_HEIGHT, i32::max)))
    }

    pub fn height(&self) -> i32 {
        self.rows().map(|(_, height)| height).sum()
    }

    pub fn draw(&self, area: &Area, mut top: i32) -> Drawn {
        for (row, height) in self.rows() {
            let mut x = (area.dim_in_pixel().0 as i32 + GAP - self.columns.iter().sum::<i32>()) / 2;
            let y = top + LINE_HEIGHT / 2;
            for ((name, style), width) in row.iter().zip(&self.columns) {
                draw_line(area, vec![(x, y), (x + SAMPLE, y)], *style)?;
                draw_marker(area, (x + SAMPLE / 2, y), style.marker, style.colour, 1.0)?;
                name.draw(area, (x + INDENT, top), HPos::Left)?;
                x += width;
            }
            top += height;
        }
        Ok(())
    }
}
