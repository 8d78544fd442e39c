//! Text, measured in the font that is built in. Without system fonts, plotters only guesses widths.

use std::sync::LazyLock;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::svg::{Area, Drawn, PT, Spot};
use crate::report::wording::one_line;

pub const FONT_SIZE: i32 = 15 * PT / 2;
pub const LINE_HEIGHT: i32 = 10 * PT;
const MAX_LINES: usize = 8;

static FACE: LazyLock<ttf_parser::Face> = LazyLock::new(|| {
    ttf_parser::Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is sound")
});

pub fn font_lacks(character: char) -> bool {
    !character.is_control() && FACE.glyph_index(character).is_none()
}

pub fn text_width(text: &str) -> i32 {
    let em = FACE.units_per_em();
    let advance = |c| FACE.glyph_index(c).and_then(|glyph| FACE.glyph_hor_advance(glyph));
    let width: f64 = one_line(text).chars().map(|c| f64::from(advance(c).unwrap_or(em))).sum();
    (width * f64::from(FONT_SIZE) / f64::from(em)).ceil() as i32
}

pub fn font(size: i32) -> TextStyle<'static> {
    // The SVG back end divides sizes by this.
    ("sans-serif", 1.24 * f64::from(size)).into()
}

/// Text in lines.
pub struct Paragraph(Vec<String>);

impl Paragraph {
    /// Breaks text between words, or within one that is wider than `width`.
    pub fn new(text: &str, width: i32) -> Self {
        let mut lines = Vec::new();
        let mut line = String::new();
        for c in one_line(text).trim().chars() {
            let end = line.len();
            line.push(c);
            if c != ' ' && end > 0 && text_width(&line) > width {
                let rest = line.split_off(line.rfind(' ').map_or(end, |space| space + 1));
                lines.push(std::mem::replace(&mut line, rest).trim_end().to_owned());
            }
        }
        lines.extend(Some(line).filter(|line| !line.is_empty()));
        if lines.len() > MAX_LINES {
            lines.splice(MAX_LINES - 1.., ["…".to_owned()]);
        }
        Self(lines)
    }

    pub fn lines(&self) -> &[String] {
        &self.0
    }

    pub fn width(&self) -> i32 {
        self.0.iter().map(|line| text_width(line)).max().unwrap_or(0)
    }

    pub fn height(&self) -> i32 {
        LINE_HEIGHT * self.0.len() as i32
    }

    /// Writes the lines one under another, from the spot down.
    pub fn draw(&self, area: &Area, (x, top): Spot, anchor: HPos) -> Drawn {
        let style = font(FONT_SIZE).pos(Pos::new(anchor, VPos::Center));
        self.middles(top).try_for_each(|(y, line)| area.draw_text(line, &style, (x, y)))
    }

    /// Writes lines that read upwards, from the spot to the right.
    pub fn draw_upright(&self, area: &Area, (left, y): Spot, anchor: HPos) -> Drawn {
        let style = font(FONT_SIZE).pos(Pos::new(anchor, VPos::Center));
        let style = style.transform(FontTransform::Rotate270);
        self.middles(left).try_for_each(|(x, line)| area.draw_text(line, &style, (x, y)))
    }

    fn middles(&self, edge: i32) -> impl Iterator<Item = (i32, &String)> {
        (edge + LINE_HEIGHT / 2..).step_by(LINE_HEIGHT as usize).zip(&self.0)
    }
}
