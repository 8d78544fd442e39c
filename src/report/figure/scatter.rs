//! Figures of single rows rather than of means: one method or column against another, and trajectories.

use std::collections::{BTreeSet, HashMap};

use super::style::{Palette, styles};
use super::{Figure, MAX_PANELS, MAX_POINTS, MAX_SERIES, Panel, PlotLine, Point};
use crate::experiment::metrics::STEP_KEYS;
use crate::report::names::{heading, name_among, name_of, series_name};
use crate::report::quantity::Quantity;
use crate::report::selection::{Selection, partition};
use crate::table::Value;

const MAX_PATHS: usize = 200;

/// Of several settings, such as particle filters of two sizes, the first.
fn first_setting<'a>(rows: &Selection<'a>, averaged: &[String]) -> Option<(String, Selection<'a>)> {
    let settings = rows.split(&rows.varying(&[], averaged));
    let (shared, rows) = settings.into_iter().find(|(_, rows)| !rows.rows.is_empty())?;
    let shares_label = shared.first().is_some_and(|(key, _)| key == "label");
    let label = rows.common("label").and_then(Value::text).filter(|_| !shares_label);
    Some((name_of(label, &shared, &rows), rows))
}

/// A `name` with those of the `keys` in which its `rows` differ from some `others` of the same name.
fn told_apart(name: &str, rows: &Selection, others: &Selection, keys: &[&String]) -> String {
    let differing = keys.iter().filter(|key| rows.common(key) != others.common(key));
    let own = differing.filter_map(|&key| Some((key.clone(), rows.common(key)?)));
    heading(Some(name), &own.collect())
}

/// The mean of `y` in each trial or replicate that has one.
fn unit_means<'a>(rows: &Selection<'a>, y: &str) -> Vec<(Value<'a>, f64)> {
    let mean = |group| Some(Quantity::mean(&rows.only(group), y).measured?.value);
    let groups = partition(&rows.rows, rows.data.column(rows.data.unit()));
    groups.into_iter().filter_map(|(unit, group)| Some((unit, mean(group)?))).collect()
}

impl Figure {
    /// A panel for each pair of selections, and in it a point for each trial or replicate.
    pub(super) fn add_pairs(&mut self, base: &Selection, palette: &Palette) {
        let spec = self.spec.clone();
        let y = spec.y.as_deref().unwrap_or_default();
        let mut unstyled = Vec::new();
        for pair in self.at_most(&spec.pairs, MAX_PANELS, "panels") {
            let sides = [&pair.x, &pair.y]
                .map(|filter| first_setting(&base.narrowed(filter), &spec.average));
            let [Some((mut across_name, across)), Some((mut up_name, up))] = sides else {
                self.note("Pairs that no results match are left out.".to_owned());
                continue;
            };
            self.failed_rows.extend([&across, &up].into_iter().flat_map(|rows| rows.failed(y)));
            if across_name == up_name {
                let keys =
                    Vec::from_iter(pair.x.keys().chain(pair.y.keys()).collect::<BTreeSet<_>>());
                across_name = told_apart(&across_name, &across, &up, &keys);
                up_name = told_apart(&up_name, &up, &across, &keys);
            }
            let heights: HashMap<_, _> = unit_means(&up, y).into_iter().collect();
            let points = (unit_means(&across, y).iter())
                .filter_map(|(unit, x)| Some(Point::at(*x, *heights.get(unit)?, None)))
                .collect();
            let title = format!(
                "({}) {up_name} against {across_name}",
                char::from(b'a' + (unstyled.len() % 26) as u8)
            );
            self.panels.push(Panel {
                title,
                labels: Some([across_name, up_name.clone()]),
                lines: vec![PlotLine { series: unstyled.len(), points }],
                ..Panel::default()
            });
            unstyled.push(palette.series(&up, up_name, false));
        }
        self.series = unstyled.into_iter().flat_map(|series| styles(vec![series], true)).collect();
    }

    /// A point for each row, in a colour for each method and whatever else `series` names.
    pub(super) fn add_points(&mut self, base: &Selection, palette: &Palette) {
        let spec = self.spec.clone();
        let data = base.data;
        let names = [spec.x.as_str(), spec.y.as_deref().unwrap_or_default()];
        let [x, y] = names.map(|name| data.numbers(name));
        let settled = [&spec.panels[..], &spec.series].concat();
        let pooled = [&spec.average[..], &STEP_KEYS.map(str::to_owned)].concat();
        let keys = [&spec.series[..], &base.varying(&settled, &pooled)].concat();
        let mut unstyled = Vec::new();
        let panels = base.split(&spec.panels);
        for (shared, panel) in self.at_most(&panels, MAX_PANELS, "panels") {
            let groups = panel.split(&keys);
            let mut lines = Vec::new();
            for (shared, rows) in self.at_most(&groups, MAX_SERIES, "series") {
                self.failed_rows.extend(names.into_iter().flat_map(|name| rows.failed(name)));
                let place = |&row: &u32| Some(Point::at(x(row)?, y(row)?, None));
                let points: Vec<Point> = rows.rows.iter().filter_map(place).collect();
                if points.is_empty() {
                    continue;
                }
                let stride = points.len().div_ceil(MAX_POINTS);
                if stride > 1 {
                    self.note(format!("Large series are thinned to {MAX_POINTS} points."));
                }
                let series = palette.series(rows, series_name(None, shared, rows, base), false);
                lines.push(PlotLine {
                    series: series.place_among(&mut unstyled),
                    points: points.into_iter().step_by(stride).collect(),
                });
            }
            self.panels.push(Panel {
                title: name_among(None, shared, panel, base),
                lines,
                ..Panel::default()
            });
        }
        self.series = styles(unstyled, true);
    }

    /// A line for each trial or replicate.
    pub(super) fn add_paths(&mut self, base: &Selection, palette: &Palette) {
        let spec = self.spec.clone();
        let data = base.data;
        let [x, y, z] = [Some(&spec.x), spec.y.as_ref(), spec.z.as_ref()]
            .map(|name| data.column(name.map_or("", String::as_str)));
        // A path in one dimension is drawn against time.
        let step = data.column("step");
        let is_flat = base.rows.iter().all(|&row| y(row).is_null());
        if is_flat {
            let [position, _] = self.labels();
            self.spec.x_label = Some("Step".to_owned());
            self.spec.y_label = Some(position);
        }
        self.equal_scales = !is_flat && spec.x_limits.is_open() && spec.y_limits.is_open();
        let place = |row| {
            if is_flat {
                Some(Point::at(step(row).number()?, x(row).number()?, None))
            } else {
                Some(Point::at(x(row).number()?, y(row).number()?, z(row).number()))
            }
        };
        let panels = base
            .split(&[&spec.panels[..], &base.varying(&spec.panels, &["step".to_owned()])].concat());
        for (shared, rows) in self.at_most(&panels, MAX_PANELS, "panels") {
            let paths = partition(&rows.rows, data.column(data.unit()));
            let paths = self.at_most(&paths, MAX_PATHS, &format!("{}s", data.unit()));
            let line = |(_, rows): &(Value, Vec<u32>)| PlotLine {
                series: self.series.len(),
                points: rows.iter().filter_map(|&row| place(row)).collect(),
            };
            let lines = paths.iter().map(line).collect();
            let title = name_among(None, shared, rows, base);
            let is_truth = rows.common("method") == Some(Value::Null);
            let series = palette.series(rows, title.clone(), is_truth);
            self.series.extend(styles(vec![series], false));
            self.panels.push(Panel { title, lines, ..Panel::default() });
        }
    }
}
