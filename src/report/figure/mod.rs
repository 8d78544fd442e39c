//! From a declared figure to its points, and from those to pictures.

mod annotations;
mod axis;
mod caption;
mod categories;
mod chart;
mod clip;
mod csv;
mod grid;
mod labels;
mod legend;
mod map;
mod marks;
mod means;
mod ranges;
mod render;
mod scatter;
mod session;
mod sheet;
mod strips;
mod style;
mod svg;
mod text;

use std::collections::HashSet;

use plotters::coord::ranged1d::Ranged;
use plotters::style::BLACK;
pub use render::render;
pub use style::Palette;

use self::annotations::Expected;
use self::chart::{Place, Plane};
use self::clip::{clip_line, is_inside};
use self::session::Strip;
use self::style::{CROSS, Style};
use super::layout::{FigureSpec, Picture};
use super::quantity::Quantity;
use super::selection::Dataset;
use crate::numeric::stats::Measured;
use crate::recording::session::UNIT_OF_POSITION;

const MAX_PANELS: usize = 24;
const MAX_SERIES: usize = 48;
const MAX_POINTS: usize = 2000;
const MAX_MARKERS: usize = 25;

pub struct Figure {
    pub spec: FigureSpec,
    panels: Vec<Panel>,
    /// The legend: each series' name and look.
    series: Vec<(String, Style)>,
    /// The names along an x axis that is not numeric.
    categories: Vec<String>,
    /// Whether a unit is as long on every axis.
    equal_scales: bool,
    /// What the picture itself must say, such as that its data are simulated.
    notices: Vec<String>,
    /// What the caption must say of how the points were chosen.
    notes: Vec<String>,
    /// The rows that failed, where a point is a single run and so cannot count them.
    failed_rows: HashSet<u32>,
    /// What the means are over.
    unit: &'static str,
    /// Known only for the simulated session.
    unit_of_position: Option<&'static str>,
}

#[derive(Default)]
struct Panel {
    title: String,
    /// Of its axes, where panels differ in them.
    labels: Option<[String; 2]>,
    /// What it shows, in the picture of a session.
    strip: Option<Strip>,
    lines: Vec<PlotLine>,
    expected: Vec<Expected>,
}

struct PlotLine {
    series: usize,
    points: Vec<Point>,
}

#[derive(Default)]
struct Point {
    /// None for a method to which x does not apply, which is drawn as a level across the panel.
    x: Option<f64>,
    /// The stretch of x that it stands for, in a map or the picture of a session.
    span: Option<[f64; 2]>,
    y: Quantity,
    z: Option<f64>,
    /// The ends of its error bar.
    bar: Option<[f64; 2]>,
    quantiles: Option<[f64; 2]>,
    label: Option<String>,
}

impl Panel {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.lines.iter().flat_map(|line| &line.points)
    }
}

impl PlotLine {
    fn is_level(&self) -> bool {
        self.points.iter().all(|point| point.x.is_none())
    }

    /// A long line has no markers, and a band in place of its error bars.
    fn is_long(&self) -> bool {
        self.points.len() > MAX_MARKERS
    }

    /// The points that the scales can show, and where. A level lies at both ends of the x axis.
    fn placed(&self, plane: &Plane) -> Vec<(Place, &Point)> {
        let ends = plane.x_spec().range();
        let mut placed = Vec::new();
        for point in &self.points {
            let Some(y) = point.value().filter(|&y| plane.y_spec().share(y).is_some()) else {
                continue;
            };
            match point.x {
                Some(x) => placed.extend(plane.x_spec().share(x).map(|_| ((x, y), point))),
                None => placed.extend([((ends.start, y), point), ((ends.end, y), point)]),
            }
        }
        placed
    }

    /// The parts of the line through them that are within the axes' limits.
    fn stretches(&self, plane: &Plane) -> Vec<Vec<Place>> {
        let places: Vec<Place> = self.placed(plane).into_iter().map(|(place, _)| place).collect();
        clip_line(plane, &places)
    }

    /// The points that are within the axes' limits.
    fn inside(&self, plane: &Plane) -> Vec<(Place, &Point)> {
        self.placed(plane).into_iter().filter(|&(place, _)| is_inside(plane, place)).collect()
    }
}

impl Point {
    /// That of a single row, which has no error.
    fn at(x: f64, y: f64, z: Option<f64>) -> Self {
        let measured = Some(Measured { value: y, standard_error: None, count: 1 });
        Self { x: Some(x), y: Quantity { measured, ..Quantity::default() }, z, ..Self::default() }
    }

    fn value(&self) -> Option<f64> {
        Some(self.y.measured?.value)
    }
}

impl Figure {
    pub fn new(spec: &FigureSpec, data: &Dataset, palette: &Palette, caveats: &[String]) -> Self {
        let base = data.all().narrowed(&spec.filter);
        let mut figure = Self {
            spec: spec.clone(),
            panels: Vec::new(),
            series: Vec::new(),
            categories: Vec::new(),
            notices: caveats.to_vec(),
            notes: Vec::new(),
            failed_rows: HashSet::new(),
            unit: data.unit(),
            unit_of_position: data.provenance.simulated_session.then_some(UNIT_OF_POSITION),
            equal_scales: false,
        };
        match spec.kind {
            Picture::Means => figure.add_means(spec, &base, palette),
            Picture::Pairs => figure.add_pairs(&base, palette),
            Picture::Paths => figure.add_paths(&base, palette),
            Picture::Points => figure.add_points(&base, palette),
            Picture::Session => figure.add_session(&base),
            Picture::Map => figure.add_map(&base),
        }
        for (key, is_given) in [("lines", !spec.lines.is_empty()), ("x_bin", spec.x_bin.is_some())]
        {
            if is_given && spec.kind != Picture::Means {
                figure.notices.push(format!("The key {key} is ignored: it is only for means."));
            }
        }
        if figure.all_points().all(|point| point.value().is_none()) {
            figure.notices.push("There is nothing to draw.".to_owned());
        }
        figure
    }

    fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// The first of the `items`, with a note if they are not all.
    fn at_most<'a, T>(&mut self, items: &'a [T], most: usize, plural: &str) -> &'a [T] {
        if items.len() > most {
            self.note(format!("Only the first {most} {plural} are drawn."));
        }
        &items[..items.len().min(most)]
    }

    fn all_points(&self) -> impl Iterator<Item = &Point> {
        self.panels.iter().flat_map(Panel::points)
    }

    /// Each series as it is drawn: dots have no line, and long lines no markers.
    fn legend(&self) -> Vec<(String, Style)> {
        let lines = || self.panels.iter().flat_map(|panel| &panel.lines);
        let is_marked = |series| lines().any(|line| line.series == series && !line.is_long());
        let entry = |(series, (name, style)): (usize, &(String, Style))| {
            let style = match self.spec.kind {
                Picture::Means => {
                    Style { marker: style.marker.filter(|_| is_marked(series)), ..*style }
                }
                Picture::Points => Style { stroke: None, ..*style },
                Picture::Session => style.marker.map(|_| *style)?,
                // Their panels name the series.
                Picture::Pairs | Picture::Paths | Picture::Map => return None,
            };
            (!name.is_empty() || self.series.len() > 1).then(|| (name.clone(), style))
        };
        let mut entries: Vec<_> = self.series.iter().enumerate().filter_map(entry).collect();
        if self.panels.iter().any(|panel| !panel.expected.is_empty()) {
            let source = self.spec.source.clone().unwrap_or("Expected".to_owned());
            entries.push((source, Style { colour: BLACK, marker: Some(CROSS), stroke: None }));
        }
        entries
    }
}
