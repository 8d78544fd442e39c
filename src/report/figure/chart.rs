//! One panel as a chart of plotters': its axes or its cube, and its series.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::{Axes, Axis};
use super::map::draw_map;
use super::marks::{HAIRLINE, draw_dots, draw_means, draw_path};
use super::svg::{Area, Drawn, PT, Spot};
use super::text::{FONT_SIZE, font};
use super::{Figure, Panel, Point};
use crate::report::layout::Picture;

/// An x and a y, as the data have them.
pub type Place = (f64, f64);
pub type Plane = Cartesian2d<Axis, Axis>;
pub type Chart<'a> = ChartContext<'a, SVGBackend<'a>, Plane>;

pub const TICK: i32 = 5 * PT / 2;

/// `area` has the axes, and to their left and below them `gutters` for the ticks.
pub fn draw_axes<'a>(area: &Area<'a>, gutters: Spot, axes: &Axes) -> Drawn<Chart<'a>> {
    let mut chart = ChartBuilder::on(area)
        .y_label_area_size(gutters.0)
        .x_label_area_size(gutters.1)
        .build_cartesian_2d(axes.x.clone(), axes.y.clone())?;
    let pen = BLACK.stroke_width(PT as u32 / 2);
    // A mesh has ticks of one length, so the minor ones are a mesh of their own, with no labels.
    (chart.configure_mesh().disable_mesh().axis_style(pen))
        .x_labels(axes.x.ticks.len())
        .y_labels(axes.y.ticks.len())
        .set_all_tick_mark_size(TICK / 2)
        .label_style(font(FONT_SIZE).color(&TRANSPARENT))
        .draw()?;
    (chart.configure_mesh().disable_x_mesh().axis_style(pen))
        .x_labels(axes.x.labels().count())
        .y_labels(axes.y.labels().count())
        .set_all_tick_mark_size(TICK)
        .label_style(font(FONT_SIZE))
        .bold_line_style(RGBColor(228, 228, 228).stroke_width(HAIRLINE))
        .light_line_style(TRANSPARENT)
        .draw()?;
    Ok(chart)
}

impl Figure {
    pub(super) fn draw_chart(
        &self,
        area: &Area,
        gutters: Spot,
        panel: &Panel,
        axes: &Axes,
    ) -> Drawn {
        let mut chart = draw_axes(area, gutters, axes)?;
        self.draw_guides_and_expected(&mut chart, panel)?;
        let mut lines = panel.lines.iter().map(|line| (line, self.series[line.series].1));
        match self.spec.kind {
            Picture::Means => {
                lines.try_for_each(|(line, style)| draw_means(&mut chart, line, style))
            }
            Picture::Paths => {
                lines.try_for_each(|(line, style)| draw_path(&mut chart, line, style))
            }
            Picture::Pairs | Picture::Points => draw_dots(&chart, &panel.lines, &self.series),
            Picture::Map => lines.try_for_each(|(line, _)| draw_map(&chart, line)),
            Picture::Session => unreachable!("its strips draw themselves"),
        }?;
        if self.spec.has_diagonal() {
            let range = chart.x_range();
            let diagonal = [(range.start, range.start), (range.end, range.end)];
            chart.draw_series(LineSeries::new(diagonal, BLACK.stroke_width(HAIRLINE)))?;
        }
        self.draw_labels(&chart, panel)
    }

    /// From this side, the reaches to a cube's eight corners are at least 30° apart in the picture.
    pub(super) fn draw_cube(&self, area: &Area, panel: &Panel, [x, y, z]: [&Axis; 3]) -> Drawn {
        // plotters' second axis points up, and its third at the viewer.
        let mut chart = ChartBuilder::on(area).build_cartesian_3d(0.0..1.0, 0.0..1.0, 1.0..0.0)?;
        chart.with_projection(|mut view| {
            view.yaw = 32f64.to_radians();
            view.pitch = 9f64.to_radians();
            view.scale = 0.84;
            view.into_matrix()
        });
        (chart.configure_axes().x_labels(0).y_labels(0).z_labels(0))
            .axis_panel_style(BLACK.mix(0.025))
            .bold_grid_style(RGBColor(184, 184, 184).stroke_width(HAIRLINE))
            .draw()?;
        let centred = font(FONT_SIZE).pos(Pos::new(HPos::Center, VPos::Center));
        let names = [("x", (0.5, -0.07, 0.0)), ("y", (1.0, -0.07, 0.5)), ("z", (-0.07, 0.5, 0.0))];
        chart.draw_series(names.map(|(name, at)| Text::new(name, at, centred.clone())))?;

        let place = |at: &Point| Some((x.share(at.x?)?, z.share(at.z?)?, y.share(at.value()?)?));
        for line in &panel.lines {
            let pen = self.series[line.series].1.colour.stroke_width(HAIRLINE);
            chart.draw_series(LineSeries::new(line.points.iter().filter_map(place), pen))?;
        }
        Ok(())
    }
}
