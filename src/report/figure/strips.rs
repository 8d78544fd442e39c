//! Drawing a session: strips that share one axis of time.

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::{Axes, Axis};
use super::chart::{Chart, TICK, draw_axes};
use super::grid::{GAP, Margins, Panels, TICK_ROOM};
use super::marks::HAIRLINE;
use super::session::Strip;
use super::style::INK;
use super::svg::{Area, Drawn, PT, Spot};
use super::text::{LINE_HEIGHT, Paragraph};
use super::{Figure, Panel, PlotLine, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::Limits;

/// A unit's rate is drawn in so many greys, of which the darkest is for twice its mean or more.
/// Their number is odd, so that a steady rate lies in the middle of one.
const SHADES: u8 = 7;
const STRIP_GAP: i32 = 9 * PT;

impl Strip {
    fn height(self) -> i32 {
        PT * match self {
            Self::Uses => 18,
            Self::Position => 56,
            Self::Rate => 48,
            Self::Units => 72,
        }
    }
}

/// The panels, one under another.
pub struct Strips<'a> {
    figure: &'a Figure,
    rows: Vec<Row<'a>>,
    time: Axis,
    width: i32,
    margins: Margins,
}

struct Row<'a> {
    panel: &'a Panel,
    strip: Strip,
    title: Paragraph,
    y: Axis,
}

impl<'a> Row<'a> {
    fn new(panel: &'a Panel) -> Option<Self> {
        let strip = panel.strip?;
        let values: Vec<f64> = panel.points().filter_map(Point::extremes).flatten().collect();
        let y = match strip {
            Strip::Uses => Axis::unmarked(0.0, 1.0),
            Strip::Position => Axis::covering(&values, Scale::Linear, Limits::default(), 4),
            Strip::Rate => {
                Axis::covering(&values, Scale::Linear, Limits { from: Some(0.0), to: None }, 4)
            }
            Strip::Units => Axis::unmarked(panel.lines.len() as f64, 0.0),
        };
        Some(Self { panel, strip, title: Paragraph::new(&panel.title, strip.height() + GAP), y })
    }
}

impl<'a> Strips<'a> {
    pub fn new(figure: &'a Figure, width: i32) -> Self {
        let rows: Vec<Row> = figure.panels.iter().filter_map(Row::new).collect();
        let mut time = Axis::covering(&[], Scale::Linear, figure.spec.x_limits, 8);
        let overhang = time.widest_label() / 2 + PT;
        let labels = rows.iter().map(|row| row.y.widest_label()).fold(0, i32::max);
        let margins = Margins {
            left: overhang.max(GAP + 2 * LINE_HEIGHT + labels + 2 * TICK),
            right: overhang.max(GAP),
            top: GAP,
            bottom: TICK_ROOM,
        };
        time.thin(width - margins.left - margins.right);
        Self { figure, rows, time, width, margins }
    }

    /// Each cell is filled from below, with the share of its time that went to each use.
    fn draw_uses(&self, chart: &mut Chart, lines: &[PlotLine]) -> Drawn {
        let mut filled = vec![0.0; lines[0].points.len()];
        for line in lines {
            let mut steps = Vec::new();
            for (point, filled) in line.points.iter().zip(&mut filled) {
                let below = *filled;
                *filled += point.value().unwrap_or(0.0);
                steps.extend(point.span.into_iter().flatten().map(|time| (time, [below, *filled])));
            }
            let colour = self.figure.series[line.series].1.colour;
            let band = outline(chart, &steps);
            chart.plotting_area().use_screen_coord().draw(&Polygon::new(band, colour.filled()))?;
        }
        Ok(())
    }
}

impl Panels for Strips<'_> {
    fn margins(&self) -> &Margins {
        &self.margins
    }

    fn size(&self) -> Spot {
        let strips: i32 = self.rows.iter().map(|row| row.strip.height() + STRIP_GAP).sum();
        (self.width, self.margins.top + strips - STRIP_GAP + self.margins.bottom)
    }

    fn draw(&self, area: &Area) -> Drawn {
        let Margins { left, right, mut top, bottom } = self.margins;
        for (index, Row { panel, strip, title, y }) in self.rows.iter().enumerate() {
            let height = strip.height();
            title.draw_upright(
                area,
                (GAP + LINE_HEIGHT - title.height() / 2, top + height / 2),
                HPos::Center,
            )?;
            let is_last = index + 1 == self.rows.len();
            let x = if is_last { self.time.clone() } else { self.time.without_labels() };
            let slot = area.clone().shrink((0, top), (self.width - right, height + bottom));
            let mut chart = draw_axes(&slot, (left, bottom), &Axes { x, y: y.clone(), z: None })?;
            match strip {
                Strip::Uses => self.draw_uses(&mut chart, &panel.lines),
                Strip::Position | Strip::Rate => draw_trace(&mut chart, &panel.lines[0]),
                Strip::Units => draw_units(&mut chart, &panel.lines),
            }?;
            top += height + STRIP_GAP;
        }
        Ok(())
    }
}

impl Point {
    fn extremes(&self) -> Option<[f64; 2]> {
        self.quantiles.or(self.value().map(|value| [value; 2]))
    }
}

/// The way round a band with a low and a high edge at each time, without the corners on a level.
fn outline(chart: &Chart, edges: &[(f64, [f64; 2])]) -> Vec<Spot> {
    let edge = |side: usize| edges.iter().map(move |(time, ends)| (*time, ends[side]));
    let places = edge(0).chain(edge(1).rev()).chain(edge(0).take(1));
    let mut corners: Vec<Spot> = Vec::new();
    for spot in places.map(|place| chart.backend_coord(&place)) {
        if let [.., before, last] = corners[..]
            && [before.1, last.1] == [spot.1; 2]
            && (last.0 - before.0).signum() == (spot.0 - last.0).signum()
        {
            corners.pop();
        }
        corners.extend(Some(spot).filter(|spot| corners.last() != Some(spot)));
    }
    corners
}

/// From each cell's least to its greatest, with a break wherever a cell has nothing.
fn draw_trace(chart: &mut Chart, line: &PlotLine) -> Drawn {
    let screen = chart.plotting_area().use_screen_coord();
    let touches = |a: &Point, b: &Point| a.span.map(|span| span[1]) == b.span.map(|span| span[0]);
    for stretch in line.points.chunk_by(touches) {
        let at = |point: &Point, time: Option<f64>| time.zip(point.extremes());
        let [first, last] = [&stretch[0], &stretch[stretch.len() - 1]];
        let edges = [at(first, first.span.map(|span| span[0]))]
            .into_iter()
            .chain(stretch.iter().map(|point| at(point, point.x)))
            .chain([at(last, last.span.map(|span| span[1]))]);
        let edges: Vec<_> = edges.flatten().collect();
        let pen = INK.stroke_width(HAIRLINE);
        if first.quantiles.is_some() {
            let band = outline(chart, &edges);
            screen.draw(&Polygon::new(band.clone(), INK.filled()))?;
            screen.draw(&PathElement::new(band, pen))?;
        } else {
            let places = edges.iter().map(|&(time, [value, _])| (time, value));
            chart.draw_series(LineSeries::new(places, pen))?;
        }
    }
    Ok(())
}

/// A row of greys for each line. They are drawn grey by grey, as strokes, which the SVG then joins.
fn draw_units(chart: &mut Chart, lines: &[PlotLine]) -> Drawn {
    let mut strokes = Vec::new();
    for (row, line) in lines.iter().enumerate() {
        let mean =
            line.points.iter().filter_map(Point::value).sum::<f64>() / line.points.len() as f64;
        let shade = |point: &Point| {
            let level = point.value().unwrap_or(0.0) / (2.0 * mean) * f64::from(SHADES);
            (level.ceil() as u8).min(SHADES)
        };
        let middle = row as f64 + 0.5;
        let spans = line.points.iter().filter_map(|point| Some((shade(point), point.span?)));
        let spans: Vec<_> = spans.filter(|(shade, _)| *shade > 0).collect();
        for run in spans.chunk_by(|a, b| a.0 == b.0 && a.1[1] == b.1[0]) {
            strokes.push((run[0].0, [(run[0].1[0], middle), (run[run.len() - 1].1[1], middle)]));
        }
    }
    strokes.sort_by_key(|(shade, _)| *shade);
    let thickness = (Strip::Units.height() as u32).div_ceil(lines.len() as u32);
    let stroke = |(shade, ends): (u8, [(f64, f64); 2])| {
        let grey = 255 - shade * (220 / SHADES);
        PathElement::new(ends, RGBColor(grey, grey, grey).stroke_width(thickness))
    };
    chart.draw_series(strokes.into_iter().map(stroke)).map(drop)
}
