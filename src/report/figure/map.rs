//! Maps: a square cell at each x and y, in a shade for its z.

use plotters::prelude::*;

use super::chart::Chart;
use super::style::{INK, Style};
use super::svg::Drawn;
use super::{Figure, MAX_PANELS, MAX_POINTS, Panel, PlotLine, Point};
use crate::report::names::name_among;
use crate::report::notation::rounded;
use crate::report::selection::Selection;

/// From 0 to a panel's peak, in even steps of lightness, so that they can be told apart in grey too.
const SHADES: [RGBColor; 8] = [
    RGBColor(0xe9, 0xef, 0xf5),
    RGBColor(0xc6, 0xda, 0xea),
    RGBColor(0x9f, 0xc2, 0xde),
    RGBColor(0x74, 0xa7, 0xcf),
    RGBColor(0x4a, 0x89, 0xbd),
    RGBColor(0x29, 0x69, 0xa4),
    RGBColor(0x14, 0x49, 0x81),
    RGBColor(0x09, 0x2b, 0x58),
];

fn peak(cells: &[Point]) -> f64 {
    cells.iter().filter_map(|cell| cell.z).fold(0.0, f64::max)
}

/// The least gap between two of the values, which is a cell's side.
fn least_gap(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).reduce(f64::min)
}

impl Figure {
    /// A cell's span is its reach in x, and its quantiles are its reach in y.
    pub(super) fn add_map(&mut self, base: &Selection) {
        let spec = self.spec.clone();
        let [x, y, z] = [Some(&spec.x), spec.y.as_ref(), spec.z.as_ref()]
            .map(|name| base.data.numbers(name.map_or("", String::as_str)));
        let gaps = [&x, &y].map(|axis| least_gap(base.rows.iter().filter_map(|&row| axis(row))));
        let half = 0.5 * gaps.into_iter().flatten().reduce(f64::min).unwrap_or(1.0);
        let cell = |&row: &u32| {
            let [x, y] = [x(row)?, y(row)?];
            let reach = |middle: f64| Some([middle - half, middle + half]);
            Some(Point { span: reach(x), quantiles: reach(y), ..Point::at(x, y, Some(z(row)?)) })
        };
        self.equal_scales = true;
        self.series = vec![(String::new(), Style { colour: INK, marker: None, stroke: None })];
        let panels = base.split(&spec.panels);
        for (shared, rows) in self.at_most(&panels, MAX_PANELS, "panels") {
            let points: Vec<Point> = rows.rows.iter().filter_map(cell).take(MAX_POINTS).collect();
            self.panels.push(Panel {
                title: format!(
                    "{}; peak {}",
                    name_among(None, shared, rows, base),
                    rounded(peak(&points), 2)
                ),
                lines: vec![PlotLine { series: 0, points }],
                ..Panel::default()
            });
        }
    }
}

/// The cells are drawn shade by shade, as strokes, which the SVG then joins.
pub fn draw_map(chart: &Chart, line: &PlotLine) -> Drawn {
    let peak = peak(&line.points);
    let stroke = |cell: &Point| {
        let shade = ((cell.z? / peak * SHADES.len() as f64) as usize).min(SHADES.len() - 1);
        let middle = cell.value()?;
        let ends = cell.span?.map(|x| chart.backend_coord(&(x, middle)));
        Some((shade, ends))
    };
    let mut strokes: Vec<_> = line.points.iter().filter_map(stroke).collect();
    strokes.sort_by_key(|(shade, _)| *shade);
    let side = strokes.iter().map(|(_, [from, to])| from.0.abs_diff(to.0)).max().unwrap_or(0);
    let screen = chart.plotting_area().use_screen_coord();
    strokes.into_iter().try_for_each(|(shade, ends)| {
        screen.draw(&PathElement::new(ends, SHADES[shade].stroke_width(side + 1)))
    })
}
