//! A table for LaTeX with `booktabs`. pdfLaTeX compiles it without other packages, and it fits the page of a default
//! article at `\small`.

mod fit;

use std::collections::BTreeSet;

use self::fit::{Block, Contents, INDENT, PAGE_HEIGHT, PAGE_WIDTH, runs};
use super::{CellText, Table};
use crate::report::typeset::{LINE_HEIGHT, Latex, Text, warn_of_missing};
use crate::report::wording::identifier;

/// A title, heading or row's name is cut at this many points, so that a row always fits on a page.
const LONGEST_LABEL: f64 = 1000.0;
/// Notes that are taller follow the table as a paragraph, which can run over pages.
const TALLEST_NOTES: f64 = 130.0;
/// LaTeX holds only so many floats that wait for a page.
const FLOATS_AT_ONCE: usize = 10;

/// Sets texts, and keeps track of what is lost.
#[derive(Default)]
struct Typesetter {
    missing: BTreeSet<char>,
    has_cut: bool,
}

impl Typesetter {
    fn text(&mut self, text: &str) -> Text {
        Text::new(text, &mut self.missing)
    }

    fn label(&mut self, label: &str) -> Text {
        let mut text = self.text(label);
        self.has_cut |= text.cut_to(LONGEST_LABEL);
        text
    }

    /// Thin spaces keep the parts of a number together.
    fn cell(&mut self, lines: Vec<String>) -> Vec<Text> {
        let tight = |line: &String| {
            line.replace(" ± ", "\u{2009}±\u{2009}")
                .replace("± ", "±\u{2009}")
                .replace(" × ", "\u{2009}×\u{2009}")
                .replace(" †", "\u{2009}†")
                .replace(" ‡", "\u{2009}‡")
        };
        lines.iter().map(|line| self.text(&tight(line))).collect()
    }

    fn warnings(&self, table: &str) -> Vec<String> {
        let missing = warn_of_missing(&self.missing, "tex");
        let cut = self.has_cut.then(|| {
            "a label is too long for a page, so the .tex file cuts it; shorten it".to_owned()
        });
        missing.into_iter().chain(cut).map(|fault| format!("table `{table}`: {fault}")).collect()
    }
}

impl Table {
    /// Its label is made of the experiment's name and its own.
    pub fn to_latex(&self, experiment: &str) -> Latex {
        let mut typesetter = Typesetter::default();
        let title = typesetter.label(without_number(&self.title));
        let notes = typesetter.text(&self.notes.join(" "));
        let contents = self.contents(&mut typesetter);

        // The caption is in a larger font, after the table's number, with a line's space around it.
        let caption_height = 1.1 * (paragraph_height(&title, 0.7 * PAGE_WIDTH) + 2.0 * LINE_HEIGHT);
        let notes_height = paragraph_height(&notes, PAGE_WIDTH);
        let notes =
            format!("{{\\small\\raggedright\\noindent {}\\par}}\n", notes.to_breakable_latex());
        let (notes_within, notes_after, room) = if notes_height <= TALLEST_NOTES {
            (format!("  {notes}"), String::new(), PAGE_HEIGHT - caption_height - notes_height)
        } else {
            (String::new(), notes, PAGE_HEIGHT - caption_height)
        };

        let blocks = fit::blocks(&contents, room);
        let floats = runs(blocks.len(), |range| {
            blocks[range].iter().map(|block| block.height).sum::<f64>() <= room
        });
        let mut code = String::new();
        for (index, range) in floats.into_iter().enumerate() {
            if index > 0 && index % FLOATS_AT_ONCE == 0 {
                code += "\\clearpage\n";
            }
            let caption = match index {
                0 => format!(
                    "\\caption{{{}}}\n  \\label{{tab:{}:{}}}",
                    title.to_breakable_latex(),
                    identifier(experiment),
                    identifier(&self.name)
                ),
                _ => r"\tablename~\thetable{} (continued)\par".to_owned(),
            };
            let tabulars: String = blocks[range].iter().map(tabular).collect();
            code += &format!(
                "\\begin{{table}}\n  \\centering\n  {caption}\n  \\medskip\\small\\frenchspacing\n\
                 {tabulars}{notes_within}\\end{{table}}\n"
            );
        }
        Latex { code: code + &notes_after, warnings: typesetter.warnings(&self.name) }
    }

    fn contents(&self, typesetter: &mut Typesetter) -> Contents {
        let texts = self.texts();
        let stackings = [on_one_line, with_remarks_beneath, with_spread_beneath].map(|stack| {
            let row = |cells: &Vec<CellText>| {
                cells.iter().map(|cell| typesetter.cell(stack(cell))).collect()
            };
            texts.iter().map(row).collect()
        });
        Contents {
            headings: self.headings.iter().map(|heading| typesetter.label(heading)).collect(),
            names: self.rows.iter().map(|(name, _)| typesetter.label(name)).collect(),
            stackings: stackings.into(),
        }
    }
}

fn on_one_line(cell: &CellText) -> Vec<String> {
    vec![cell.to_string()]
}

fn with_remarks_beneath(cell: &CellText) -> Vec<String> {
    let basis = cell.basis.iter().map(|basis| format!("({basis})"));
    [cell.ours()].into_iter().chain(cell.expected.clone()).chain(basis).collect()
}

fn with_spread_beneath(cell: &CellText) -> Vec<String> {
    let basis = cell.basis.iter().flat_map(|basis| basis.split(", ")).map(str::to_owned);
    let value = format!("{}{}", cell.number.value, cell.marks);
    [value]
        .into_iter()
        .chain(cell.number.spread.clone())
        .chain(cell.expected.clone())
        .chain(basis)
        .collect()
}

fn paragraph_height(text: &Text, width: f64) -> f64 {
    text.wrapped(width).iter().map(Text::height).sum()
}

/// LaTeX numbers its tables itself.
fn without_number(title: &str) -> &str {
    let parts = title.strip_prefix("Table ").and_then(|rest| rest.split_once(". "));
    parts.filter(|(number, _)| number.parse::<u32>().is_ok()).map_or(title, |(_, rest)| rest)
}

fn tabular(block: &Block) -> String {
    // Headings rest on the rule beneath them.
    let depth = block.headings.iter().map(Vec::len).max().unwrap_or(0);
    let lowered = block.headings.iter().map(|lines| {
        std::iter::repeat_n(Text::default(), depth - lines.len()).chain(lines.clone()).collect()
    });
    let headings: Vec<Vec<Text>> = [Vec::new()].into_iter().chain(lowered).collect();
    let rows: Vec<String> = block.rows.iter().map(|cells| row(cells)).collect();
    format!(
        "  \\setlength{{\\tabcolsep}}{{{:.1}pt}}\n  \\begin{{tabular}}{{@{{}}l{}@{{}}}}\n    \\toprule\n{}    \\midrule\n\
         {}    \\bottomrule\n  \\end{{tabular}}\\par\\medskip\n",
        (5.0 * block.gap).floor() / 10.0,
        "c".repeat(block.headings.len()),
        row(&headings),
        rows.join(if block.is_spaced { "    \\addlinespace\n" } else { "" }),
    )
}

/// Cells side by side, of which the first is the row's name. Each of their lines is a line of the `tabular`.
fn row(cells: &[Vec<Text>]) -> String {
    let depth = cells.iter().map(Vec::len).max().unwrap_or(0);
    let line = |index: usize| {
        let parts: Vec<String> = cells
            .iter()
            .map(|lines| lines.get(index).map(Text::to_latex).unwrap_or_default())
            .collect();
        let opening = match parts[0].trim_start().chars().next() {
            Some(_) if index > 0 => format!("\\hspace*{{{INDENT}pt}}"),
            // These would be read as arguments of the line break before them.
            Some('[' | '*') => "{}".to_owned(),
            _ => String::new(),
        };
        format!("    {opening}{} \\\\\n", parts.join(" & "))
    };
    (0..depth).map(line).collect()
}
