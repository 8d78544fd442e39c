//! What stands within a panel's axes: lines, markers, error bars and bands.

use plotters::coord::CoordTranslate;
use plotters::prelude::*;

use super::chart::{Chart, Place};
use super::clip::{clip_outline, is_inside};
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
fn draw_point(chart: &Chart, at: Place, point: &Point, style: Style) -> Drawn {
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

/// Shades what lies between each point's two `ends`.
fn draw_band(
    chart: &mut Chart,
    placed: &[(Place, &Point)],
    ends: fn(&Point) -> Option<[f64; 2]>,
    colour: RGBColor,
) -> Drawn {
    let edge = |side: usize| {
        placed.iter().filter_map(move |&((x, _), point)| Some((x, ends(point)?[side])))
    };
    let outline: Vec<Place> = edge(0).chain(edge(1).rev()).chain(edge(0).take(1)).collect();
    let shade = colour.mix(0.16).filled();
    match outline[..] {
        [] => Ok(()),
        // A single point's band is as wide as its marker.
        [low, high, _] if is_inside(chart.as_coord_spec(), placed[0].0) => {
            let [(x, low), (_, high)] = [low, high].map(|end| chart.backend_coord(&end));
            let strip = Rectangle::new([(x - 3 * PT, high), (x + 3 * PT, low)], shade);
            chart.plotting_area().use_screen_coord().draw(&strip)
        }
        _ => chart
            .draw_series([Polygon::new(clip_outline(chart.as_coord_spec(), &outline), shade)])
            .map(drop),
    }
}

fn draw_bars(chart: &mut Chart, placed: &[(Place, &Point)], colour: RGBColor) -> Drawn {
    let pen = colour.stroke_width(3 * PT as u32 / 5).filled();
    let bar = |&((x, y), point): &(Place, &Point)| {
        let [low, high] = point.bar?;
        // One that its marker would cover is left out.
        let length = chart.backend_coord(&(x, low)).1 - chart.backend_coord(&(x, high)).1;
        (length > 2 * PT).then(|| ErrorBar::new_vertical(x, low, y, high, pen, 3 * PT as u32))
    };
    let bars: Vec<_> = placed.iter().filter_map(bar).collect();
    chart.draw_series(bars).map(drop)
}

pub fn draw_means(chart: &mut Chart, line: &PlotLine, style: Style) -> Drawn {
    let placed = line.placed(chart.as_coord_spec());
    let inside = line.inside(chart.as_coord_spec());
    draw_band(chart, &placed, |point| point.quantiles, style.colour)?;
    if line.is_level() || line.is_long() {
        draw_band(chart, &placed, |point| point.bar, style.colour)?;
    } else {
        draw_bars(chart, &inside, style.colour)?;
    }
    for stretch in line.stretches(chart.as_coord_spec()) {
        draw_line(chart.plotting_area(), stretch, style)?;
    }
    // A lone point needs a marker even in a style that has none.
    let marker =
        style.marker.filter(|_| !line.is_long()).or((placed.len() == 1).then_some(Marker::Disc));
    inside
        .iter()
        .try_for_each(|&(at, point)| draw_point(chart, at, point, Style { marker, ..style }))
}

/// The series take turns, so that the last does not bury the others.
pub fn draw_dots(chart: &Chart, lines: &[PlotLine], series: &[(String, Style)]) -> Drawn {
    const TURNS: usize = 16;
    let mut placed: Vec<_> =
        lines.iter().map(|line| (line, line.inside(chart.as_coord_spec()))).collect();
    for turn in 0..TURNS {
        placed.reverse();
        for (line, placed) in &placed {
            let Style { marker, colour, .. } = series[line.series].1;
            for &(at, _) in placed.iter().skip(turn).step_by(TURNS) {
                draw_marker(chart.plotting_area(), at, marker, colour.mix(0.6), 0.55)?;
            }
        }
    }
    Ok(())
}

pub fn draw_path(chart: &mut Chart, line: &PlotLine, style: Style) -> Drawn {
    for stretch in line.stretches(chart.as_coord_spec()) {
        chart.draw_series(LineSeries::new(stretch, style.colour.stroke_width(HAIRLINE)))?;
    }
    Ok(())
}
