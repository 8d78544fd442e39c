//! A table as plain text, Markdown and CSV.

use std::path::Path;

use super::Table;
use crate::error::Result;
use crate::report::quantity::Quantity;
use crate::report::wording::one_line;
use crate::table::{TableWriter, Value};

impl Table {
    /// The headings and then each row, escaped.
    fn grid(&self, escape: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let headings = std::iter::once(String::new())
            .chain(self.headings.iter().map(|heading| escape(heading)));
        let rows = self.rows.iter().zip(self.texts()).map(|((heading, _), cells)| {
            let texts = cells.iter().map(ToString::to_string);
            std::iter::once(heading.clone()).chain(texts).map(|text| escape(&text)).collect()
        });
        std::iter::once(headings.collect()).chain(rows).collect()
    }

    /// The grid with its columns padded, and a rule under the headings.
    fn aligned(&self, escape: impl Fn(&str) -> String) -> Vec<Vec<String>> {
        let mut grid = self.grid(escape);
        let width =
            |column: usize| grid.iter().map(|row| row[column].chars().count()).fold(3, usize::max);
        let widths: Vec<usize> = (0..=self.headings.len()).map(width).collect();
        grid.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
        grid.iter()
            .map(|row| {
                row.iter().zip(&widths).map(|(text, &width)| format!("{text:<width$}")).collect()
            })
            .collect()
    }

    pub fn to_text(&self) -> String {
        let rows: Vec<String> =
            self.aligned(one_line).iter().map(|row| row.join("  ").trim_end().to_owned()).collect();
        let notes: Vec<String> =
            self.notes.iter().map(|note| one_line(note).trim().to_owned()).collect();
        format!("{}\n\n{}\n\n{}\n", one_line(&self.title), rows.join("\n"), notes.join("\n"))
    }

    pub fn to_markdown(&self) -> String {
        let rows: Vec<String> = self
            .aligned(escape_markdown)
            .iter()
            .map(|row| format!("| {} |\n", row.join(" | ")))
            .collect();
        format!(
            "**{}**\n\n{}\n{}\n",
            escape_markdown(self.title.trim()),
            rows.concat(),
            escape_markdown(&self.notes.join(" "))
        )
    }

    /// One line a cell, at full precision.
    pub fn write_csv(&self, path: &Path, warning: &str) -> Result<()> {
        let mut writer = TableWriter::csv(
            path,
            &[
                &["row", "column"][..],
                &Quantity::COLUMNS,
                &["expected", "warning"],
                &Quantity::INTERVAL_COLUMNS,
            ]
            .concat(),
        )?;
        for (row, cells) in &self.rows {
            for (column, cell) in self.headings.iter().zip(cells) {
                let names = [Value::Text(row), Value::Text(column)].into_iter();
                writer.push(
                    names
                        .chain(cell.quantity.entries())
                        .chain([cell.expected.into(), warning.into()])
                        .chain(cell.quantity.interval_entries()),
                )?;
            }
        }
        writer.finish(&[])
    }
}

/// Square brackets stay as they are unless they could make a link.
fn escape_markdown(text: &str) -> String {
    let escape = |c: char| "\\`*_|<>&#~$".contains(c).then_some('\\').into_iter().chain([c]);
    one_line(text)
        .chars()
        .flat_map(escape)
        .collect::<String>()
        .replace("](", "]\\(")
        .replace("]:", "]\\:")
}
