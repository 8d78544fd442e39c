//! What stands within a panel's axes: lines, markers, error bars and bands.

use plotters::coord::CoordTranslate;
use plotters::prelude::*;

use super::chart::Chart;
use super::style::{Marker, Stroke, Style};
use super::svg::{Area, Drawn, PT};
use super::{PlotLine, Point};

pub const HAIRLINE: u32 = 2 * PT as u32 / 5;

pub fn draw_line<C: CoordTranslate<From: Clone>>(
    area: &Area<C>,
    points: Vec<C::From>,
    style: Style,
) -> Drawn {
    let pen = style.colour.stroke_width(PT as u32);
    match style.stroke {
        None => Ok(()),
        Some(Stroke::Solid) => area.draw(&PathElement::new(points, pen)),
        Some(Stroke::Dashed { dash, gap }) => DashedLineSeries::new(points, dash, gap, pen)
            .into_iter()
            .try_for_each(|dashes| area.draw(&dashes)),
    }
}

/// `scale` is 1 for a marker of the usual size.
pub fn draw_marker<C: CoordTranslate, K: Color>(
    area: &Area<C>,
    at: C::From,
    marker: Option<Marker>,
    colour: K,
    scale: f64,
) -> Drawn {
    let pixels = |points: f64| (points * scale * f64::from(PT)).round() as i32;
    match marker {
        None => Ok(()),
        Some(Marker::Disc) => area.draw(&Circle::new(at, pixels(2.5), colour.filled())),
        Some(Marker::Polygon(corners)) => {
            let outline: Vec<_> = corners.iter().map(|&(x, y)| (pixels(x), pixels(y))).collect();
            area.draw(&(EmptyElement::at(at) + Polygon::new(outline, colour.filled())))
        }
    }
}

/// A point's marker, which is hollow if it is limited by the reference, and ringed if it is in doubt.
fn draw_point(chart: &Chart, at: (f64, f64), point: &Point, style: Style) -> Drawn {
    let area = chart.plotting_area();
    let is_hollow = point.y.limited_by_reference;
    let marker = style.marker.or(is_hollow.then_some(Marker::Disc));
    draw_marker(area, at, marker, style.colour, 1.0)?;
    draw_marker(area, at, marker.filter(|_| is_hollow), WHITE, 0.65)?;
    if point.y.in_doubt > 0 {
        area.draw(&Circle::new(at, 9 * PT / 2, style.colour.stroke_width(HAIRLINE)))?;
    }
    Ok(())
}

pub fn draw_means(chart: &mut Chart, line: &PlotLine, style: Style) -> Drawn {
    let placed = line.placed(chart.as_coord_spec());
    let bars = placed.iter().filter_map(|&(at, point)| Some((at, point.bar?)));
    if line.is_level() || line.is_long() {
        let lower = bars.clone().map(|((x, _), [low, _])| (x, low));
        let upper = bars.map(|((x, _), [_, high])| (x, high));
        let outline: Vec<_> = lower.chain(upper.rev()).collect();
        chart.draw_series([Polygon::new(outline, style.colour.mix(0.16))])?;
    } else {
        // A bar that its marker would cover is left out.
        let height = |x, y| chart.backend_coord(&(x, y)).1;
        let pen = style.colour.stroke_width(3 * PT as u32 / 5).filled();
        let bars: Vec<_> = bars
            .filter(|&((x, _), [low, high])| height(x, low) - height(x, high) > 2 * PT)
            .map(|((x, y), [low, high])| {
                ErrorBar::new_vertical(x, low, y, high, pen, 3 * PT as u32)
            })
            .collect();
        chart.draw_series(bars)?;
    }
    draw_line(chart.plotting_area(), placed.iter().map(|&(at, _)| at).collect(), style)?;
    let style = Style { marker: style.marker.filter(|_| !line.is_long()), ..style };
    placed.iter().try_for_each(|&(at, point)| draw_point(chart, at, point, style))
}

/// The series take turns, so that the last does not bury the others.
pub fn draw_dots(chart: &Chart, lines: &[PlotLine], series: &[(String, Style)]) -> Drawn {
    const TURNS: usize = 16;
    let placed: Vec<_> = lines.iter().map(|line| line.placed(chart.as_coord_spec())).collect();
    for turn in 0..TURNS {
        for (line, placed) in lines.iter().zip(&placed) {
            let Style { marker, colour, .. } = series[line.series].1;
            for &(at, _) in placed.iter().skip(turn).step_by(TURNS) {
                draw_marker(chart.plotting_area(), at, marker, colour.mix(0.6), 0.55)?;
            }
        }
    }
    Ok(())
}

pub fn draw_path(chart: &mut Chart, line: &PlotLine, style: Style) -> Drawn {
    let path = line.placed(chart.as_coord_spec()).into_iter().map(|(at, _)| at);
    chart.draw_series(LineSeries::new(path, style.colour.stroke_width(HAIRLINE))).map(drop)
}
