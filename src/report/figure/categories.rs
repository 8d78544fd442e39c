//! The names along an x axis that is not numeric. plotters' own labels can neither wrap nor turn.

use plotters::style::text_anchor::HPos;

use super::svg::{Area, Drawn, PT, Spot};
use super::text::{Paragraph, text_width};

const LONGEST_UPRIGHT: i32 = 110 * PT;
/// About the greatest width that a figure may be given.
const LONGEST_AXIS: i32 = 1700 * PT;

pub struct CategoryNames {
    names: Vec<Paragraph>,
    /// The length of the axis, which grows until each name has room.
    pub length: i32,
    /// They stand upright if some word is wider than its share of the axis.
    is_upright: bool,
}

impl CategoryNames {
    pub fn new(names: &[String], length: i32) -> Self {
        let room = length / names.len().max(1) as i32 - PT;
        let mut words = names.iter().flat_map(|name| name.split(' '));
        let is_upright = words.any(|word| text_width(word) > room);
        let width = if is_upright { LONGEST_UPRIGHT } else { room };
        let names: Vec<_> = names.iter().map(|name| Paragraph::new(name, width)).collect();
        let thickest = names.iter().filter(|_| is_upright).map(Paragraph::height).fold(0, i32::max);
        let length = length.max(thickest.saturating_mul(names.len() as i32).min(LONGEST_AXIS));
        Self { names, length, is_upright }
    }

    pub fn depth(&self) -> i32 {
        let depth = if self.is_upright { Paragraph::width } else { Paragraph::height };
        self.names.iter().map(depth).fold(0, i32::max)
    }

    /// Of names that would run into each other even on the longest axis, only the first is written.
    pub fn draw(&self, area: &Area, (start, top): Spot) -> Drawn {
        let mut free_from = 0;
        for (index, name) in (0..).zip(&self.names) {
            let x = start + (2 * index + 1) * self.length / (2 * self.names.len() as i32);
            let left = (x - name.height() / 2).min(area.dim_in_pixel().0 as i32 - name.height());
            if !self.is_upright {
                name.draw(area, (x, top - PT), HPos::Center)?;
            } else if left >= free_from {
                name.draw_upright(area, (left, top), HPos::Right)?;
                free_from = left + name.height() - 2 * PT;
            }
        }
        Ok(())
    }
}
