//! What a figure adds to its own data: guide lines, expected values, and labels.

use plotters::prelude::*;

use super::chart::{Chart, Place, Plane};
use super::clip::{clip_shares, is_inside};
use super::labels::Labeller;
use super::marks::draw_marker;
use super::style::CROSS;
use super::svg::{Drawn, PT};
use super::{Figure, Panel};
use crate::report::layout::GuideSpec;

const GUIDE_COLOUR: RGBColor = RGBColor(90, 90, 90);

impl GuideSpec {
    /// Its ends within the panel, or nothing if it passes by.
    fn course(&self, plane: &Plane) -> Vec<Place> {
        let x = self.x.and_then(|x| plane.x_spec().share(x)).unwrap_or(0.0);
        let Some(y) = plane.y_spec().share(self.y) else { return Vec::new() };
        let slope = self.slope * plane.x_spec().length() / plane.y_spec().length();
        clip_shares(plane, &[0.0, 1.0].map(|end| [end, y + slope * (end - x)])).concat()
    }
}

/// A value that someone else found.
pub struct Expected {
    pub place: Place,
    /// The series that it is to be set against, if there is just one.
    pub series: Option<usize>,
}

impl Figure {
    /// The declared guides, and for a comparison the level at which its two sides are equal.
    pub(super) fn guides(&self) -> Vec<GuideSpec> {
        let spec = &self.spec;
        let no_difference = spec.minus.as_ref().map(|_| 0.0).or(spec.over.as_ref().map(|_| 1.0));
        let level = no_difference.map(|y| GuideSpec { x: None, y, slope: 0.0, label: None });
        spec.guides.iter().cloned().chain(level).collect()
    }

    /// These lie under the data.
    pub(super) fn draw_guides_and_expected(&self, chart: &mut Chart, panel: &Panel) -> Drawn {
        for guide in self.guides() {
            let course = guide.course(chart.as_coord_spec());
            chart.draw_series(LineSeries::new(course, GUIDE_COLOUR.stroke_width(PT as u32 / 2)))?;
        }
        let plane = chart.as_coord_spec();
        for expected in panel.expected.iter().filter(|expected| is_inside(plane, expected.place)) {
            let colour = expected.series.map_or(BLACK, |series| self.series[series].1.colour);
            draw_marker(chart.plotting_area(), expected.place, Some(CROSS), colour, 1.0)?;
        }
        Ok(())
    }

    /// The labels of the guides and of the points, each where it covers least.
    pub(super) fn draw_labels(&self, chart: &Chart, panel: &Panel) -> Drawn {
        let guides = self.guides();
        if self.spec.point_labels.is_empty() && guides.iter().all(|guide| guide.label.is_none()) {
            return Ok(());
        }
        let plane = chart.as_coord_spec();
        let mut labeller = Labeller::new(chart);
        panel.expected.iter().for_each(|expected| labeller.avoid_marker(expected.place));
        guides.iter().for_each(|guide| labeller.avoid_line(&guide.course(plane)));
        for line in &panel.lines {
            for ((x, y), point) in line.inside(plane) {
                labeller.avoid_marker((x, y));
                point.bar.iter().for_each(|bar| labeller.avoid_line(&bar.map(|end| (x, end))));
            }
            line.stretches(plane).iter().for_each(|stretch| labeller.avoid_line(stretch));
        }

        for guide in &guides {
            if let (Some(label), &[from, .., to]) = (&guide.label, &guide.course(plane)[..]) {
                labeller.label_line(label, [from, to], GUIDE_COLOUR)?;
            }
        }
        for line in &panel.lines {
            for (place, point) in line.inside(plane) {
                if let Some(label) = &point.label {
                    labeller.label_point(label, place, self.series[line.series].1.colour)?;
                }
            }
        }
        Ok(())
    }
}
