//! Text for pdfLaTeX: its code, its width, and breaking it into lines.

mod glyphs;
mod symbols;

use std::collections::BTreeSet;

use self::glyphs::{Glyph, glyphs};
use super::wording::with_code_points;

/// The distance between baselines at `\small`, in points.
pub const LINE_HEIGHT: f64 = 11.0;
/// A word that is wider may be broken anywhere.
const WIDEST_WORD: f64 = 110.0;

pub struct Latex {
    pub code: String,
    /// What it does not show as it was typed.
    pub warnings: Vec<String>,
}

/// Names the characters that are `missing` from a file with this extension, if any are.
pub fn warn_of_missing(missing: &BTreeSet<char>, extension: &str) -> Option<String> {
    with_code_points(missing).map(|missing| {
        format!(
            "pdfLaTeX cannot set {missing}, so the .{extension} file lacks them; reword the text"
        )
    })
}

#[derive(Clone, Debug, Default)]
pub struct Text(Vec<Glyph>);

impl Text {
    /// Characters that LaTeX cannot set join `missing`.
    pub fn new(text: &str, missing: &mut BTreeSet<char>) -> Self {
        Self(glyphs(&tied(text), missing))
    }

    pub fn width(&self) -> f64 {
        width_of(&self.0)
    }

    /// As one line.
    pub fn height(&self) -> f64 {
        LINE_HEIGHT + self.0.iter().map(|glyph| glyph.overhang).fold(0.0, f64::max)
    }

    pub fn to_latex(&self) -> String {
        self.0.iter().map(Glyph::to_latex).collect()
    }

    /// For a paragraph, whose lines LaTeX breaks itself.
    pub fn to_breakable_latex(&self) -> String {
        let pieces: Vec<&[Glyph]> = self.pieces().collect();
        let mut code = String::new();
        for (index, piece) in pieces.iter().enumerate() {
            code.extend(piece.iter().map(Glyph::to_latex));
            if index + 1 < pieces.len() && !piece.last().is_some_and(Glyph::is_space) {
                code += r"\allowbreak{}";
            }
        }
        code
    }

    /// Ends it with an ellipsis if it is wider, and says whether it was.
    pub fn cut_to(&mut self, width: f64) -> bool {
        let kept = count_within(&self.0, width);
        let is_cut = kept < self.0.len();
        if is_cut {
            self.0.splice(kept.., glyphs("…", &mut BTreeSet::new()));
        }
        is_cut
    }

    /// What no line break may divide: each word with the space after it, or a part of a long word.
    fn pieces(&self) -> impl Iterator<Item = &[Glyph]> {
        self.0.split_inclusive(Glyph::is_space).flat_map(|mut word| {
            std::iter::from_fn(move || {
                let count = count_within(word, WIDEST_WORD).max(1);
                word.split_off(..count)
            })
        })
    }

    /// Fills each line in turn. There is always at least one.
    pub fn wrapped(&self, width: f64) -> Vec<Self> {
        let mut lines = Vec::new();
        let mut line: Vec<Glyph> = Vec::new();
        for piece in self.pieces() {
            if !line.is_empty() && width_of(&line) + width_of(trimmed(piece)) > width {
                lines.push(Self(trimmed(&line).to_vec()));
                line.clear();
            }
            line.extend_from_slice(piece);
        }
        lines.push(Self(line));
        lines
    }

    /// The least width at which it takes no more than so many lines, to within a few points.
    pub fn width_in(&self, most_lines: usize) -> f64 {
        let mut width = self.width() / most_lines as f64;
        loop {
            let lines = self.wrapped(width + ROUNDING);
            if lines.len() <= most_lines {
                return widest(&lines) + ROUNDING;
            }
            width += 3.0;
        }
    }
}

/// With spaces that do not break within a short comparison, such as d = 6, or after a mark that a note explains.
fn tied(text: &str) -> String {
    let words: Vec<&str> = text.split(' ').collect();
    let is_short_comparison = |index: usize| {
        let around = index.checked_sub(1).and_then(|start| words.get(start..start + 3));
        around.is_some_and(|around| {
            ["=", "<", ">", "≤", "≥", "≈"].contains(&around[1])
                && around.concat().chars().count() <= 18
        })
    };
    let mut tied = words[0].to_owned();
    for (index, pair) in words.windows(2).enumerate() {
        let is_mark = ["†", "‡", "±"].contains(&pair[0]);
        let is_tied = is_mark || is_short_comparison(index) || is_short_comparison(index + 1);
        tied.push(if is_tied { '\u{a0}' } else { ' ' });
        tied += pair[1];
    }
    tied
}

/// Covers the difference between sums of the same widths in another order.
const ROUNDING: f64 = 1e-6;

pub fn widest<'a>(lines: impl IntoIterator<Item = &'a Text>) -> f64 {
    lines.into_iter().map(Text::width).fold(0.0, f64::max)
}

fn width_of(glyphs: &[Glyph]) -> f64 {
    glyphs.iter().map(|glyph| glyph.width).sum()
}

/// How many of the first glyphs fit in the width.
fn count_within(glyphs: &[Glyph], width: f64) -> usize {
    let ends = glyphs.iter().scan(0.0, |end, glyph| {
        *end += glyph.width;
        Some(*end)
    });
    ends.take_while(|&end| end <= width).count()
}

fn trimmed(glyphs: &[Glyph]) -> &[Glyph] {
    &glyphs[..glyphs.iter().rposition(|glyph| !glyph.is_space()).map_or(0, |last| last + 1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every character that can be set, alone and in a run, as a variable, and beside each of ASCII.
    fn samples() -> Vec<Text> {
        let mut samples = Vec::new();
        for c in '!'..='𝟿' {
            let mut missing = BTreeSet::new();
            Text::new(&c.to_string(), &mut missing);
            if missing.is_empty() {
                samples.extend([format!("{c}"), format!("{c}{c}{c}{c}"), format!("{c}\u{302}₁²")]);
                samples
                    .extend(('!'..='~').filter(|_| c.is_ascii()).map(|next| format!("{c}{next}")));
            }
        }
        samples.iter().map(|text| Text::new(text, &mut BTreeSet::new())).collect()
    }

    #[test]
    #[ignore = "needs pdfLaTeX"]
    fn no_text_takes_more_room_than_is_allowed_for() {
        let samples = samples();
        let measure = |text: &Text| {
            format!(
                "\\sbox0{{\\strut {}}}\\typeout{{size \\the\\wd0 \\the\\dimexpr\\ht0+\\dp0}}\n",
                text.to_latex()
            )
        };
        let body: String = samples.iter().map(measure).collect();
        let folder = tempfile::tempdir().unwrap();
        let opening = r"\documentclass{article}\begin{document}\small\frenchspacing";
        std::fs::write(
            folder.path().join("sizes.tex"),
            format!("{opening}\n{body}\\end{{document}}"),
        )
        .unwrap();
        let output = std::process::Command::new("pdflatex")
            .args(["-interaction=nonstopmode", "-no-shell-escape", "sizes.tex"])
            .current_dir(&folder)
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&output.stdout);
        let errors: Vec<&str> = log.lines().filter(|line| line.starts_with(['!', 'l'])).collect();
        assert!(output.status.success(), "{errors:#?}");

        let sizes: Vec<&str> = log.lines().filter_map(|line| line.strip_prefix("size ")).collect();
        assert_eq!(sizes.len(), samples.len());
        let mut faults = Vec::new();
        for (text, size) in samples.iter().zip(sizes) {
            let allowed = [text.width(), text.height()];
            let measured = size.split_terminator("pt").map(|length| length.parse::<f64>().unwrap());
            if measured.zip(allowed).any(|(measured, allowed)| measured > allowed + 0.01) {
                faults.push(format!("{} takes {size}, not {allowed:.2?}", text.to_latex()));
            }
        }
        assert!(faults.is_empty(), "{}", faults.join("\n"));
    }
}
