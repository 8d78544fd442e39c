//! Figures of means over replicates: which rows make each line, and each point of it.

use serde_json::json;

use super::annotations::Expected;
use super::style::{Palette, styles};
use super::{Figure, MAX_MARKERS, MAX_PANELS, MAX_POINTS, MAX_SERIES, Panel, PlotLine, Point};
use crate::report::layout::{FigureSpec, LineSpec, RowFilter};
use crate::report::names::{name_among, notation_of, series_name};
use crate::report::quantity::Quantity;
use crate::report::selection::{Dataset, Selection, partition};
use crate::table::Value;

impl Figure {
    pub(super) fn add_means(&mut self, spec: &FigureSpec, base: &Selection, palette: &Palette) {
        let whole = [LineSpec::default()];
        let sets = if spec.lines.is_empty() { &whole } else { &*spec.lines };
        let keys: Vec<Vec<String>> =
            sets.iter().map(|set| series_keys(spec, &base.narrowed(&set.filter))).collect();
        let mut unstyled = Vec::new();
        let panels = base.split(&spec.panels);
        for (shared, panel) in self.at_most(&panels, MAX_PANELS, "panels") {
            let mut lines = Vec::new();
            let mut rows_by_series = Vec::new();
            for (set, keys) in sets.iter().zip(&keys) {
                let groups = panel.narrowed(&set.filter).split(keys);
                let groups = self.at_most(&groups, MAX_SERIES, "series");
                for (shared, rows) in groups.iter().filter(|(_, rows)| !rows.rows.is_empty()) {
                    // A series that runs through several panels has one name and one style in all.
                    let everywhere = base.narrowed(&set.filter).sharing(shared);
                    let named =
                        if everywhere.common("label").is_some() { &everywhere } else { rows };
                    let name = series_name(set.label.as_deref(), shared, named, base);
                    let series = palette.series(named, name, set.dashed).place_among(&mut unstyled);
                    lines.push(PlotLine { series, points: self.points(rows, set, base) });
                    rows_by_series.push((series, rows.clone()));
                }
            }
            let title = name_among(None, shared, panel, base);
            let expected = expected_among(spec, &rows_by_series);
            self.panels.push(Panel { strip: None, title, labels: None, lines, expected });
        }
        if spec.expected.iter().any(|expected| base.narrowed(&expected.filter).rows.is_empty()) {
            self.note("Expected values that no results match are left out.".to_owned());
        }
        let has_markers = !self.panels.iter().flat_map(|panel| &panel.lines).any(PlotLine::is_long);
        self.series = styles(unstyled, has_markers);
    }

    /// The points of the line through `rows`, which are some of `all` the figure's.
    fn points(&mut self, rows: &Selection, set: &LineSpec, all: &Selection) -> Vec<Point> {
        let y = set.y.clone().or(self.spec.y.clone()).unwrap_or_default();
        let groups = self.groups(rows);
        let stride = groups.len().div_ceil(MAX_POINTS).max(1);
        if stride > 1 {
            self.note(format!("Long lines are thinned to {MAX_POINTS} points."));
        }
        let mut points: Vec<Point> =
            groups.iter().step_by(stride).map(|group| self.point(group, &y)).collect();

        if let Some(column) = self.labelling_column(rows) {
            if points.len() > MAX_MARKERS {
                self.note(format!("Lines of over {MAX_MARKERS} points have no labels."));
            } else {
                let notation = notation_of(all, &column);
                let write =
                    |value: Value| value.number().map_or(value.to_string(), |x| notation.label(x));
                for (point, group) in points.iter_mut().zip(&groups) {
                    point.label = group.common(&column).filter(|value| !value.is_null()).map(write);
                }
            }
        }
        if let Some(start) = &set.start {
            let point = Point { x: Some(0.0), ..self.point(&groups[0], start) };
            points.splice(0..0, point.value().is_some().then_some(point));
        }
        points
    }

    /// The rows of each point of a line.
    fn groups<'a>(&self, rows: &Selection<'a>) -> Vec<Selection<'a>> {
        let spec = &self.spec;
        let column = rows.data.column(&spec.x);
        let keys = match spec.x_bin {
            _ if !is_set(rows.data, &spec.x) => rows.varying(&[], &spec.average),
            None => vec![spec.x.clone()],
            Some(width) => {
                let bin =
                    |row| column(row).number().map_or(column(row), |x| (x / width).ceil().into());
                return partition(&rows.rows, bin)
                    .into_iter()
                    .map(|(_, bin)| rows.only(bin))
                    .collect();
            }
        };
        rows.split(&keys).into_iter().map(|(_, group)| group).collect()
    }

    fn point(&mut self, rows: &Selection, y: &str) -> Point {
        let x = match rows.data.column(&self.spec.x)(rows.rows[0]) {
            name @ (Value::Text(_) | Value::Bool(_)) => Some(self.category(name.to_string())),
            _ => Quantity::mean(rows, &self.spec.x).measured.map(|x| x.value),
        };
        let quantiles = self.spec.quantiles.and_then(|shares| Quantity::quantiles(rows, y, shares));
        let y = self.quantity(rows, y);
        let one_error = y.measured.and_then(|measured| {
            let error = measured.standard_error?;
            Some([measured.value - error, measured.value + error])
        });
        let bar = if self.spec.shows_intervals() { y.interval } else { one_error };
        Point { x, y, bar, quantiles, ..Point::default() }
    }

    fn quantity(&self, rows: &Selection, y: &str) -> Quantity {
        let spec = &self.spec;
        let mut averaged = spec.average.to_vec();
        // The other side of a comparison is found by the conditions, so a bin must be one of them.
        let mut bin = RowFilter::new();
        if spec.x_bin.is_some() && is_set(rows.data, &spec.x) {
            let xs = || rows.rows.iter().copied().filter_map(rows.data.numbers(&spec.x));
            if let Some((from, to)) = xs().reduce(f64::min).zip(xs().reduce(f64::max)) {
                bin.insert(spec.x.clone(), json!({ "from": from, "to": to }));
                averaged.push(spec.x.clone());
            }
        }
        Quantity::of(&rows.narrowed(&bin), &spec.query(), y, &averaged)
    }

    /// Of `point_labels`, the first that varies along a line, or else the first that it has.
    fn labelling_column(&self, rows: &Selection) -> Option<String> {
        let own =
            self.spec.point_labels.iter().filter(|name| rows.common(name) != Some(Value::Null));
        own.min_by_key(|name| rows.common(name).is_some()).cloned()
    }

    fn category(&mut self, name: String) -> f64 {
        let known = self.categories.iter().position(|own| *own == name);
        self.categories.extend(known.is_none().then_some(name));
        known.unwrap_or(self.categories.len() - 1) as f64
    }
}

/// The expected values whose `where` matches some of a panel's lines.
fn expected_among(spec: &FigureSpec, rows_by_series: &[(usize, Selection)]) -> Vec<Expected> {
    let mut marks = Vec::new();
    for expected in &spec.expected {
        let matching: Vec<usize> = (rows_by_series.iter())
            .filter(|(_, rows)| !rows.narrowed(&expected.filter).rows.is_empty())
            .map(|&(series, _)| series)
            .collect();
        if let Some(&first) = matching.first() {
            let series = matching.iter().all(|&series| series == first).then_some(first);
            marks.extend(expected.points.iter().map(|&[x, y]| Expected { place: (x, y), series }));
        }
    }
    marks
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
            // Labels get lines of their own even where x alone would tell them apart.
            let mut more = rows.varying(&settled, &spec.average);
            more.retain(|key| key == "label" && x != "label");
            settled.push(x.to_owned());
            settled.extend_from_slice(&more);
            more.extend(rows.varying(&settled, &spec.average));
            more
        }
        _ => rows
            .varying(&settled, &spec.average)
            .into_iter()
            .filter(|key| key == "label" || key == "smooth")
            .collect(),
    };
    [&*spec.series, &more].concat()
}
