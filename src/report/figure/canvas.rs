//! SVG, written in points, with text measured in the font that is built in.

use std::sync::LazyLock;

use super::style::Style;
use crate::report::wording::{escape_markup, one_line};

pub const FONT_SIZE: f64 = 7.5;
pub const LINE_HEIGHT: f64 = 1.35 * FONT_SIZE;

pub type Spot = [f64; 2];

static FACE: LazyLock<ttf_parser::Face> = LazyLock::new(|| {
    ttf_parser::Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is sound")
});

pub fn font_lacks(character: char) -> bool {
    !character.is_control() && FACE.glyph_index(character).is_none()
}

pub fn text_width(text: &str) -> f64 {
    let em = FACE.units_per_em();
    let advance =
        |c| FACE.glyph_index(c).and_then(|glyph| FACE.glyph_hor_advance(glyph)).unwrap_or(em);
    one_line(text).chars().map(|c| f64::from(advance(c))).sum::<f64>() * FONT_SIZE / f64::from(em)
}

/// Breaks text into lines no wider than `width`: between words, or within one that is too long.
pub fn wrap(text: &str, width: f64) -> Vec<String> {
    let mut lines = vec![String::new()];
    for c in one_line(text).trim().chars() {
        let last = lines.len() - 1;
        lines[last].push(c);
        if c != ' ' && text_width(&lines[last]) > width && lines[last].len() > c.len_utf8() {
            let at =
                lines[last].rfind(' ').map_or(lines[last].len() - c.len_utf8(), |space| space + 1);
            let rest = lines[last].split_off(at);
            lines.push(rest);
        }
    }
    lines.iter().map(|line| line.trim_end().to_owned()).collect()
}

pub fn shortened(text: &str, width: f64) -> String {
    let lines = wrap(text, width);
    if lines.len() > 1 { format!("{}…", lines[0]) } else { lines.concat() }
}

#[derive(Default)]
pub struct Canvas(String);

fn path(spots: &[Spot]) -> String {
    spots
        .iter()
        .enumerate()
        .map(|(index, [x, y])| format!("{}{x:.2} {y:.2}", if index == 0 { 'M' } else { 'L' }))
        .collect()
}

impl Canvas {
    /// `anchor` is `start`, `middle` or `end`, and the spot is halfway up the letters.
    pub fn text(&mut self, [x, y]: Spot, anchor: &str, text: &str) {
        let y = y + 0.36 * FONT_SIZE;
        self.0 += &format!(
            "<text x=\"{x:.2}\" y=\"{y:.2}\" text-anchor=\"{anchor}\">{}</text>\n",
            escape_markup(text)
        );
    }

    /// Text that reads upwards, centred on the spot.
    pub fn upright_text(&mut self, [x, y]: Spot, text: &str) {
        self.0 += &format!("<g transform=\"rotate(-90 {x:.2} {y:.2})\">");
        self.text([x, y], "middle", text);
        self.0 += "</g>\n";
    }

    pub fn rule(&mut self, spots: &[Spot], colour: &str, width: f64) {
        self.0 += &format!(
            "<path d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"/>\n",
            path(spots)
        );
    }

    pub fn line(&mut self, spots: &[Spot], Style { colour, dashes, .. }: Style) {
        self.0 += &format!(
            "<path d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-dasharray=\"{dashes}\"/>\n",
            path(spots)
        );
    }

    pub fn band(&mut self, outline: &[Spot], colour: &str) {
        self.0 +=
            &format!("<path d=\"{}z\" fill=\"{colour}\" fill-opacity=\"0.16\"/>\n", path(outline));
    }

    pub fn dot(&mut self, [x, y]: Spot, colour: &str) {
        self.0 += &format!(
            "<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"1.4\" fill=\"{colour}\" fill-opacity=\"0.6\"/>\n"
        );
    }

    pub fn marker(&mut self, spot: Spot, Style { colour, marker, .. }: Style, hollow: bool) {
        let Some(marker) = marker else { return };
        let fill = if hollow { "#ffffff" } else { colour };
        self.0 += &format!(
            "<path d=\"{}{marker}\" fill=\"{fill}\" stroke=\"{colour}\" stroke-width=\"0.6\"/>\n",
            path(&[spot])
        );
    }

    pub fn finish(self, [width, height]: Spot, title: &str) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.2}pt\" height=\"{height:.2}pt\" viewBox=\"0 0 {width:.2} {height:.2}\" \
             font-family=\"DejaVu Sans, Verdana, sans-serif\" font-size=\"{FONT_SIZE}\" stroke-linejoin=\"round\" role=\"img\">\n\
             <title>{}</title>\n<rect width=\"{width:.2}\" height=\"{height:.2}\" fill=\"#ffffff\"/>\n{}</svg>\n",
            escape_markup(title),
            self.0
        )
    }
}
