//! The panels in rows and columns, with room around each for its labels, however long they are.

use plotters::style::text_anchor::HPos;

use super::axis::Axes;
use super::categories::CategoryNames;
use super::chart::TICK;
use super::svg::{Area, Drawn, PT, Spot};
use super::text::{LINE_HEIGHT, Paragraph};
use super::{Figure, Panel};
use crate::report::layout::Picture;

pub const GAP: i32 = 4 * PT;
pub const TICK_ROOM: i32 = 2 * TICK + LINE_HEIGHT;
/// The picture grows rather than give a panel shorter axes than this.
const SHORTEST_AXIS: i32 = 45 * PT;

/// A figure's panels, laid out.
pub trait Panels {
    fn margins(&self) -> &Margins;
    fn size(&self) -> Spot;
    fn draw(&self, area: &Area) -> Drawn;
}

pub struct PanelGrid<'a> {
    figure: &'a Figure,
    columns: i32,
    axes: Vec<Axes>,
    categories: CategoryNames,
    /// The lengths of a panel's axes.
    plot: Spot,
    margins: Margins,
}

/// The room on each side of a panel's axes.
#[derive(Default)]
pub struct Margins {
    pub left: i32,
    pub right: i32,
    pub top: i32,
    pub bottom: i32,
}

impl Margins {
    /// Room for the ticks and their labels, of which those on the x axis may overhang its ends.
    fn for_ticks(axes: &[Axes]) -> Self {
        let mut margins = Self { right: GAP, top: GAP, ..Self::default() };
        for axes in axes.iter().filter(|axes| axes.z.is_none()) {
            let overhang = axes.x.widest_label() / 2 + PT;
            margins.left = margins.left.max(overhang).max(axes.y.widest_label() + 2 * TICK + PT);
            margins.right = margins.right.max(overhang);
            margins.bottom = TICK_ROOM;
        }
        margins
    }

    fn add_titles(&mut self, panels: &[Panel], plot: Spot) {
        let titles: Vec<_> = panels.iter().map(|panel| panel.titles(plot)).collect();
        let sides = [&mut self.top, &mut self.bottom, &mut self.left];
        for (which, side) in sides.into_iter().enumerate() {
            *side += titles.iter().map(|own| own[which].height()).fold(0, i32::max);
        }
    }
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
        let is_square = figure.spec.kind != Picture::Means;
        let shaped = |wide: i32, tall: i32| {
            let [wide, tall] = [wide, tall].map(|length| length.max(SHORTEST_AXIS));
            if is_square { (wide.min(tall), wide.min(tall)) } else { (wide, tall) }
        };
        // The ticks decide the margins, and those the axes' lengths, so ticks go by a guess at these.
        let guess = shaped(slot_width - 40 * PT, slot_height - 25 * PT);
        let mut axes = figure.axes(guess);
        let mut usual = Margins::for_ticks(&axes);
        usual.add_titles(&figure.panels, guess);
        let wide = slot_width - usual.left - usual.right;
        let mut plot = shaped(wide, slot_height - usual.top - usual.bottom);
        for axes in axes.iter_mut().filter(|axes| axes.z.is_none()) {
            axes.x.thin(plot.0);
            plot.0 = plot.0.max(axes.x.length_needed());
        }
        plot.1 = if is_square { plot.0 } else { plot.1 };

        let categories = CategoryNames::new(&figure.categories, plot.0);
        plot.0 = categories.length;
        let mut margins = Margins::for_ticks(&axes);
        margins.add_titles(&figure.panels, plot);
        margins.bottom = margins.bottom.max(2 * TICK + categories.depth());
        let spare = (slot_width - margins.left - plot.0 - margins.right).max(0);
        margins.left += spare / 2;
        margins.right += spare / 2;
        Self { figure, columns, axes, categories, plot, margins }
    }

    fn slot(&self) -> Spot {
        let Margins { left, right, top, bottom } = self.margins;
        (left + self.plot.0 + right, top + self.plot.1 + bottom)
    }
}

impl Panels for PanelGrid<'_> {
    fn margins(&self) -> &Margins {
        &self.margins
    }

    fn size(&self) -> Spot {
        let rows = self.axes.len().max(1).div_ceil(self.columns as usize);
        (self.columns * self.slot().0, rows as i32 * self.slot().1)
    }

    fn draw(&self, area: &Area) -> Drawn {
        let (width, height) = self.slot();
        let Margins { left, right, top, bottom } = self.margins;
        for ((index, panel), axes) in (0..).zip(&self.figure.panels).zip(&self.axes) {
            let corner = (index % self.columns * width, index / self.columns * height);
            let slot = area.clone().shrink(corner, self.slot());
            let [title, x_title, y_title] = panel.titles(self.plot);
            let x = left + self.plot.0 / 2;
            let y = top + self.plot.1 / 2;
            title.draw(&slot, (x, top - title.height() - PT), HPos::Center)?;
            x_title.draw(&slot, (x, top + self.plot.1 + TICK_ROOM), HPos::Center)?;
            let ticks = 3 * TICK + axes.y.widest_label();
            y_title.draw_upright(&slot, (left - ticks - y_title.height(), y), HPos::Center)?;
            self.categories.draw(&slot, (left, top + self.plot.1 + 2 * TICK))?;

            let chart = slot.margin(top, 0, 0, right);
            match &axes.z {
                Some(z) => self.figure.draw_cube(&chart, panel, [&axes.x, &axes.y, z])?,
                None => self.figure.draw_chart(&chart, (left, bottom), panel, axes)?,
            }
        }
        Ok(())
    }
}
