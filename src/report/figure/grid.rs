//! The panels in rows and columns, with room around each for its labels, however long they are.

use plotters::style::text_anchor::HPos;

use super::axis::Axes;
use super::categories::CategoryNames;
use super::chart::TICK;
use super::svg::{Area, Drawn, PT, Spot};
use super::text::{LINE_HEIGHT, Paragraph};
use super::{Figure, Panel};
use crate::report::layout::Picture;

const GAP: i32 = 4 * PT;
const TICK_ROOM: i32 = 2 * TICK + LINE_HEIGHT;
/// The picture grows rather than give a panel shorter axes than this.
const SHORTEST_AXIS: i32 = 45 * PT;

pub struct PanelGrid<'a> {
    figure: &'a Figure,
    columns: i32,
    axes: Vec<Axes>,
    categories: CategoryNames,
    /// The lengths of a panel's axes.
    plot: Spot,
    /// The room on each side of them.
    pub left: i32,
    pub right: i32,
    top: i32,
    bottom: i32,
}

impl Panel {
    /// Its own title, and those of its x and y axes. Where those name it, its letter is title enough.
    fn titles(&self, (wide, tall): Spot) -> [Paragraph; 3] {
        let (title, [x, y]) = match &self.labels {
            Some([x, y]) => (self.title.split(' ').next().unwrap_or_default(), [x.as_str(), y]),
            None => (self.title.as_str(), ["", ""]),
        };
        [Paragraph::new(title, wide + 2 * GAP), Paragraph::new(x, wide), Paragraph::new(y, tall)]
    }
}

impl<'a> PanelGrid<'a> {
    pub fn new(figure: &'a Figure, columns: i32, (slot_width, slot_height): Spot) -> Self {
        let panels = &figure.panels;
        let is_titled = panels.iter().any(|panel| !panel.title.is_empty());
        let own_labels = if figure.spec.kind == Picture::Pairs { LINE_HEIGHT } else { 0 };
        let tall = slot_height - GAP - LINE_HEIGHT * i32::from(is_titled) - TICK_ROOM - own_labels;
        let tall = tall.max(SHORTEST_AXIS);
        let is_square = figure.spec.kind != Picture::Means;
        let shaped =
            |wide: i32| if is_square { (wide.min(tall), wide.min(tall)) } else { (wide, tall) };
        let mut axes = figure.axes(shaped(slot_width - 40 * PT));

        let flat = || axes.iter().filter(|axes| axes.z.is_none());
        let x_label = flat().map(|axes| axes.x.widest_label()).fold(0, i32::max);
        let y_label = flat().map(|axes| 2 * TICK + axes.y.widest_label()).fold(0, i32::max);
        let left = PT + y_label.max(x_label / 2);
        let right = GAP.max(x_label / 2) + PT;
        let ticks = if flat().count() == 0 { 0 } else { TICK_ROOM };
        let wide = (slot_width - left - own_labels - right).max(SHORTEST_AXIS);
        let mut plot = shaped(wide);
        for axes in axes.iter_mut().filter(|axes| axes.z.is_none()) {
            axes.x.thin(plot.0);
            plot.0 = plot.0.max(axes.x.length_needed());
        }
        plot.1 = if is_square { plot.0 } else { tall };

        let categories = CategoryNames::new(&figure.categories, plot.0);
        let tallest = |which: usize| {
            panels.iter().map(|panel| panel.titles(plot)[which].height()).fold(0, i32::max)
        };
        let spare = (wide - plot.0).max(0);
        Self {
            top: GAP + tallest(0),
            bottom: ticks.max(2 * TICK + categories.depth()) + tallest(1),
            left: left + tallest(2) + spare / 2,
            right: right + spare / 2,
            figure,
            columns,
            axes,
            categories,
            plot,
        }
    }

    fn slot(&self) -> Spot {
        (self.left + self.plot.0 + self.right, self.top + self.plot.1 + self.bottom)
    }

    pub fn size(&self) -> Spot {
        let rows = self.axes.len().max(1).div_ceil(self.columns as usize);
        (self.columns * self.slot().0, rows as i32 * self.slot().1)
    }

    pub fn draw(&self, area: &Area) -> Drawn {
        let (width, height) = self.slot();
        for ((index, panel), axes) in (0..).zip(&self.figure.panels).zip(&self.axes) {
            let corner = (index % self.columns * width, index / self.columns * height);
            let slot = area.clone().shrink(corner, self.slot());
            let [title, x_title, y_title] = panel.titles(self.plot);
            let x = self.left + self.plot.0 / 2;
            let y = self.top + self.plot.1 / 2;
            title.draw(&slot, (x, self.top - title.height() - PT), HPos::Center)?;
            x_title.draw(&slot, (x, self.top + self.plot.1 + TICK_ROOM), HPos::Center)?;
            let ticks = 3 * TICK + axes.y.widest_label();
            y_title.draw_upright(&slot, (self.left - ticks - y_title.height(), y), HPos::Center)?;
            self.categories.draw(&slot, (self.left, self.top + self.plot.1 + 2 * TICK))?;

            let chart = slot.margin(self.top, 0, 0, self.right);
            match &axes.z {
                Some(z) => self.figure.draw_cube(&chart, panel, [&axes.x, &axes.y, z])?,
                None => self.figure.draw_chart(&chart, (self.left, self.bottom), panel, axes)?,
            }
        }
        Ok(())
    }
}
