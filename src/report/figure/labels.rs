//! Placing labels within a panel, one after another, each where it covers least.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::chart::{Chart, Place};
use super::svg::{Drawn, PT, Spot};
use super::text::{FONT_SIZE, Paragraph, font};

const POINT_LABEL_SIZE: i32 = 6 * PT;
/// The sides of a spot at which a label may stand, the most usual first.
const SIDES: [Spot; 8] = [(1, -1), (0, -1), (1, 0), (0, 1), (-1, 1), (-1, 0), (1, 1), (-1, -1)];

/// An upright box, by its middle and its half sides.
#[derive(Clone, Copy)]
struct Patch {
    middle: Spot,
    reach: Spot,
}

impl Patch {
    fn overlap(self, other: Self) -> i64 {
        let along = |own: i32, reach: i32, other: i32, other_reach: i32| {
            let length =
                (own + reach).min(other + other_reach) - (own - reach).max(other - other_reach);
            i64::from(length.max(0))
        };
        along(self.middle.0, self.reach.0, other.middle.0, other.reach.0)
            * along(self.middle.1, self.reach.1, other.middle.1, other.reach.1)
    }
}

pub struct Labeller<'a, 'b> {
    chart: &'a Chart<'b>,
    /// What is drawn already, and how bad it is to cover it.
    taken: Vec<(Patch, i64)>,
}

impl<'a, 'b> Labeller<'a, 'b> {
    pub fn new(chart: &'a Chart<'b>) -> Self {
        Self { chart, taken: Vec::new() }
    }

    pub fn avoid_marker(&mut self, place: Place) {
        let middle = self.chart.backend_coord(&place);
        self.taken.push((Patch { middle, reach: (3 * PT, 3 * PT) }, 3));
    }

    pub fn avoid_line(&mut self, places: &[Place]) {
        for pair in places.windows(2) {
            let spots = self.spots_between([pair[0], pair[1]], 2 * PT);
            self.taken
                .extend(spots.into_iter().map(|middle| (Patch { middle, reach: (PT, PT) }, 1)));
        }
    }

    fn spots_between(&self, ends: [Place; 2], spacing: i32) -> Vec<Spot> {
        let [from, to] = ends.map(|end| self.chart.backend_coord(&end));
        let count = 2 + (to.0 - from.0).abs().max((to.1 - from.1).abs()) / spacing;
        let part = |from: i32, to: i32, index: i32| from + (to - from) * index / count;
        (1..count).map(|index| (part(from.0, to.0, index), part(from.1, to.1, index))).collect()
    }

    /// Beside a straight line, as far to the right as there is room.
    pub fn label_line(&mut self, text: &str, [from, to]: [Place; 2], colour: RGBColor) -> Drawn {
        let spots = self.spots_between([to, from], 10 * PT);
        self.label(text, &spots, FONT_SIZE, 3 * PT / 2, colour)
    }

    pub fn label_point(&mut self, text: &str, place: Place, colour: RGBColor) -> Drawn {
        self.label(text, &[self.chart.backend_coord(&place)], POINT_LABEL_SIZE, 4 * PT, colour)
    }

    fn label(
        &mut self,
        text: &str,
        spots: &[Spot],
        size: i32,
        distance: i32,
        colour: RGBColor,
    ) -> Drawn {
        let (xs, ys) = self.chart.plotting_area().get_pixel_range();
        let text = Paragraph::new(text, xs.end - xs.start - 2 * PT);
        let lines = text.lines();
        let reach = (text.width() * size / FONT_SIZE / 2 + PT / 2, size * lines.len() as i32 / 2);
        let beside = |(x, y): Spot, (right, down): Spot| {
            let distance = if right * down == 0 { distance } else { distance * 2 / 3 };
            let x = (x + right * (distance + reach.0))
                .min(xs.end - reach.0)
                .max(xs.start + PT + reach.0);
            let y = (y + down * (distance + reach.1))
                .min(ys.end - PT - reach.1)
                .max(ys.start + reach.1);
            Patch { middle: (x, y), reach }
        };
        let harm = |patch: &Patch| -> i64 {
            self.taken.iter().map(|&(taken, weight)| weight * patch.overlap(taken)).sum()
        };
        let choices = spots.iter().flat_map(|&spot| SIDES.map(|side| beside(spot, side)));
        let Some(patch) = choices.min_by_key(harm) else { return Ok(()) };
        self.taken.push((patch, 30));

        let style = font(size).color(&colour).pos(Pos::new(HPos::Center, VPos::Center));
        let area = self.chart.plotting_area().use_screen_coord();
        let middles = (patch.middle.1 - reach.1 + size / 2..).step_by(size as usize);
        (lines.iter().zip(middles)).try_for_each(|(line, y)| {
            area.draw(&Text::new(line.as_str(), (patch.middle.0, y), &style))
        })
    }
}
