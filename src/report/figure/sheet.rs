//! The whole picture: the panels, the titles of their axes, the legend, and the mark on unreal data.

use plotters::style::text_anchor::HPos;

use super::Figure;
use super::grid::{PanelGrid, Panels};
use super::legend::Legend;
use super::strips::Strips;
use super::svg::{self, PT};
use super::text::{LINE_HEIGHT, Paragraph};
use crate::report::layout::Picture;

/// A journal's column and its full page, in millimetres.
const COLUMN: f64 = 85.0;
const PAGE: f64 = 175.0;
const MARGIN: i32 = 3 * PT;

fn pixels(millimetres: f64) -> i32 {
    (millimetres * 72.0 / 25.4 * f64::from(PT)).round() as i32
}

impl Figure {
    /// The panels that fit within the declared size, and the title that stands to their left.
    fn lay_out_panels(&self, width: i32, y_title: &str) -> (Box<dyn Panels + '_>, Paragraph) {
        if self.spec.kind == Picture::Session {
            return (Box::new(Strips::new(self, width - MARGIN)), Paragraph::new("", width));
        }
        let count = self.panels.len().max(1) as i32;
        let columns = (width / (130 * PT)).clamp(1, if count == 4 { 2 } else { count });
        let rows = (count + columns - 1) / columns;
        let slot_height = match (self.spec.height, self.spec.kind) {
            (Some(height), _) => (pixels(height) - LINE_HEIGHT) / rows,
            (None, Picture::Means) => (width / columns * 18 / 25).max(150 * PT),
            (None, _) => width / columns,
        };
        let lay_out =
            |left: i32| PanelGrid::new(self, columns, ((width - left) / columns, slot_height));
        let y_title = Paragraph::new(y_title, lay_out(0).size().1 - 2 * LINE_HEIGHT);
        (Box::new(lay_out(MARGIN + y_title.height())), y_title)
    }

    pub fn to_svg(&self) -> String {
        let [x_title, y_title] = self.axis_titles();
        let width =
            pixels(self.spec.width.unwrap_or(if self.panels.len() > 1 { PAGE } else { COLUMN }));
        let (panels, y_title) = self.lay_out_panels(width, &y_title);
        let left = MARGIN + y_title.height();
        let width = width.max(left + panels.size().0);

        // Each title is centred on the axes.
        let margins = panels.margins();
        let x_title = Paragraph::new(&x_title, width - left - margins.left - margins.right);
        let x_title_at = ((left + margins.left + width - margins.right) / 2, panels.size().1);
        let y_title_at = (MARGIN - PT, (panels.size().1 - LINE_HEIGHT) / 2);
        let legend = Legend::new(&self.legend(), width - 2 * MARGIN);
        let legend_top = x_title_at.1 + x_title.height() + MARGIN;
        let notices = Paragraph::new(&self.notices.join(" "), width - 2 * MARGIN);
        let notices_top = legend_top + legend.height() + MARGIN;

        let size = (width, notices_top + notices.height() + PT);
        svg::document(size, self.spec.title_or_name(), &self.caption(), |sheet| {
            panels.draw(&sheet.margin(0, 0, left, 0))?;
            x_title.draw(sheet, x_title_at, HPos::Center)?;
            y_title.draw_upright(sheet, y_title_at, HPos::Center)?;
            legend.draw(sheet, legend_top)?;
            notices.draw(sheet, (MARGIN, notices_top), HPos::Left)
        })
    }
}
