//! From a declared figure to its points, and from those to pictures.

mod axis;
mod canvas;
mod draw;
mod frame;
mod render;
mod scatter;
mod style;

use std::collections::BTreeSet;
use std::path::Path;

pub use style::Palette;

use self::style::{Style, UnstyledSeries};
use super::layout::{FigureSpec, LineSpec, Picture, Statistic};
use super::names::{heading, title, title_of};
use super::quantity::Quantity;
use super::selection::{Dataset, Selection, partition};
use crate::error::Result;
use crate::table::{TableWriter, Value};

const MAX_PANELS: usize = 24;
const MAX_SERIES: usize = 48;
const MAX_POINTS: usize = 2000;

pub struct Figure {
    pub spec: FigureSpec,
    panels: Vec<Panel>,
    /// The legend: each series' name and look.
    series: Vec<(String, Style)>,
    /// The names along an x axis that is not numeric.
    categories: Vec<String>,
    /// Whether a unit is as long on every axis.
    equal_scales: bool,
    /// Printed under the legend.
    notes: Vec<String>,
    /// What the means are over.
    unit: &'static str,
}

struct Panel {
    title: String,
    /// Of its axes, where panels differ in them.
    labels: Option<[String; 2]>,
    lines: Vec<PlotLine>,
}

struct PlotLine {
    series: usize,
    points: Vec<Point>,
}

#[derive(Clone, Copy)]
struct Point {
    /// None for a method to which x does not apply, which is drawn as a level across the panel.
    x: Option<f64>,
    y: Quantity,
    z: Option<f64>,
}

impl Figure {
    pub fn new(spec: &FigureSpec, data: &Dataset, palette: &Palette, warnings: &[String]) -> Self {
        let base = data.all().narrowed(&spec.filter);
        let mut figure = Self {
            spec: spec.clone(),
            panels: Vec::new(),
            series: Vec::new(),
            categories: Vec::new(),
            notes: warnings.to_vec(),
            unit: data.unit(),
            equal_scales: false,
        };
        match spec.kind {
            Picture::Means => figure.add_means(spec, &base, palette),
            Picture::Pairs => figure.add_pairs(&base, palette),
            Picture::Paths => figure.add_paths(&base, palette),
            Picture::Points => figure.add_points(&base, palette),
        }
        figure
    }

    fn add_means(&mut self, spec: &FigureSpec, base: &Selection, palette: &Palette) {
        let whole = [LineSpec::default()];
        let sets = if spec.lines.is_empty() { &whole } else { &*spec.lines };
        let keys: Vec<Vec<String>> =
            sets.iter().map(|set| series_keys(spec, &base.narrowed(&set.filter))).collect();
        let mut unstyled = Vec::new();
        let panels = base.split(&spec.panels);
        for (shared, panel) in self.first(&panels, MAX_PANELS, "panels") {
            let mut lines = Vec::new();
            for (set, keys) in sets.iter().zip(&keys) {
                let groups = panel.narrowed(&set.filter).split(keys);
                for (shared, rows) in self
                    .first(&groups, MAX_SERIES, "series")
                    .iter()
                    .filter(|(_, rows)| !rows.rows.is_empty())
                {
                    let name = heading(set.label.as_deref(), shared);
                    let series =
                        UnstyledSeries::of(rows, name, set.dashed).place_among(&mut unstyled);
                    let y = set.y.as_deref().or(spec.y.as_deref()).unwrap_or_default();
                    lines.push(PlotLine { series, points: self.points(rows, y) });
                }
            }
            self.panels.push(Panel { title: heading(None, shared), labels: None, lines });
        }
        self.series = palette.styles(unstyled);
    }

    fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    fn first<'a, T>(&mut self, items: &'a [T], most: usize, plural: &str) -> &'a [T] {
        if items.len() > most {
            self.note(format!("Only the first {most} {plural} are drawn."));
        }
        &items[..items.len().min(most)]
    }

    fn points(&mut self, rows: &Selection, y: &str) -> Vec<Point> {
        let (x, bin) = (self.spec.x.clone(), self.spec.x_bin);
        let column = rows.data.column(&x);
        let groups: Vec<Selection> = if is_set(rows.data, &x) {
            let binned = |row| {
                bin.zip(column(row).number())
                    .map_or(column(row), |(width, x)| (x / width).ceil().into())
            };
            partition(&rows.rows, binned).into_iter().map(|(_, group)| rows.only(group)).collect()
        } else {
            rows.split(&rows.varying(&[], &self.spec.average))
                .into_iter()
                .map(|(_, group)| group)
                .collect()
        };
        let stride = groups.len().div_ceil(MAX_POINTS).max(1);
        if stride > 1 {
            self.note(format!("Long lines are thinned to {MAX_POINTS} points."));
        }
        let mut point = |group: &Selection| {
            let x = match column(group.rows[0]) {
                name @ (Value::Text(_) | Value::Bool(_)) => Some(self.category(name.to_string())),
                _ => Quantity::mean(group, &x).measured.map(|x| x.value),
            };
            Point { x, y: Quantity::plain(group, y, self.spec.statistic), z: None }
        };
        groups.iter().step_by(stride).map(&mut point).collect()
    }

    fn category(&mut self, name: String) -> f64 {
        let known = self.categories.iter().position(|own| *own == name);
        self.categories.extend(known.is_none().then_some(name));
        known.unwrap_or(self.categories.len() - 1) as f64
    }

    fn labels(&self) -> [String; 2] {
        let y =
            self.spec.y.as_deref().or(self.spec.lines.first().and_then(|line| line.y.as_deref()));
        let y = y.map(|y| title_of(self.spec.statistic, y));
        [
            self.spec.x_label.as_deref().unwrap_or(title(&self.spec.x)).to_owned(),
            self.spec.y_label.clone().or(y).unwrap_or_default(),
        ]
    }

    fn all_points(&self) -> impl Iterator<Item = &Point> {
        self.panels.iter().flat_map(|panel| &panel.lines).flat_map(|line| &line.points)
    }

    /// The declared caption, and what the bars mean.
    pub fn caption(&self) -> String {
        let replicates = self
            .all_points()
            .filter_map(|point| point.y.measured)
            .map(|measured| measured.count)
            .max()
            .filter(|&count| count > 1);
        let over = if self.spec.statistic == Statistic::Mean { "Means of" } else { "Over" };
        let bars = replicates.map(|count| {
            format!("{over} {count} {}s; bars and bands reach one standard error.", self.unit)
        });
        self.spec.caption.iter().cloned().chain(bars).collect::<Vec<_>>().join(" ")
    }

    /// What to tell the user about the picture: the characters in it that the font lacks.
    #[allow(dead_code, reason = "the command is about to print these")]
    pub fn warnings(&self) -> Vec<String> {
        let labels = self.labels();
        let texts = (labels.iter().chain(&self.categories))
            .chain(self.series.iter().map(|(name, _)| name))
            .chain(self.panels.iter().map(|panel| &panel.title));
        let lacking: BTreeSet<char> =
            texts.flat_map(|text| text.chars()).filter(|&c| canvas::font_lacks(c)).collect();
        if lacking.is_empty() {
            return Vec::new();
        }
        let listed: Vec<String> =
            lacking.iter().map(|&c| format!("{c} (U+{:04X})", u32::from(c))).collect();
        vec![format!(
            "figure `{}`: the font, DejaVu Sans, lacks {}, so the PNG and the PDF show a box \
             instead; reword the label",
            self.spec.name,
            listed.join(", ")
        )]
    }

    /// The numbers behind the picture, one line a point.
    pub fn write_csv(&self, path: &Path, warning: &str) -> Result<()> {
        let mut writer = TableWriter::csv(
            path,
            &[&["panel", "series", "line", "x"][..], &Quantity::COLUMNS, &["z", "warning"]]
                .concat(),
        )?;
        for (panel, (number, line)) in self
            .panels
            .iter()
            .flat_map(|panel| (1..).zip(&panel.lines).map(move |line| (panel, line)))
        {
            for Point { x, y, z } in &line.points {
                let names = [
                    Value::Text(&panel.title),
                    Value::Text(&self.series[line.series].0),
                    Value::Int(number),
                ];
                let x = x
                    .and_then(|x| self.categories.get(x as usize))
                    .map_or(Value::from(*x), |name| Value::Text(name));
                writer.push(
                    names
                        .into_iter()
                        .chain([x])
                        .chain(y.entries())
                        .chain([(*z).into(), warning.into()]),
                )?;
            }
        }
        writer.finish(&[])
    }
}

/// Whether each value of x is a point of its own, rather than a measurement to be averaged.
fn is_set(data: &Dataset, x: &str) -> bool {
    data.is_key(x) || x == data.unit()
}

/// The declared series, and whatever else would otherwise be mixed within a line.
fn series_keys(spec: &FigureSpec, rows: &Selection) -> Vec<String> {
    let mut settled = [&*spec.panels, &*spec.series].concat();
    let more = match spec.x.as_str() {
        // Each replicate has its own γ, but its cell is known by the target.
        "gamma" if rows.common("gamma_target").is_none() => {
            settled.push("gamma_target".to_owned());
            rows.varying(&settled, &spec.average)
        }
        x if is_set(rows.data, x) => {
            settled.push(x.to_owned());
            let label = (x != "label" && !spec.average.iter().any(|name| name == "label"))
                .then(|| rows.varying(&settled[..settled.len() - 1], &[]));
            let label = label.and_then(|varying| varying.into_iter().find(|key| key == "label"));
            settled.extend(label.clone());
            label.into_iter().chain(rows.varying(&settled, &spec.average)).collect()
        }
        _ => rows
            .varying(&settled, &spec.average)
            .into_iter()
            .filter(|key| key == "label" || key == "smooth")
            .collect(),
    };
    [&*spec.series, &more].concat()
}
