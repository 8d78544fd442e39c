//! Figures of means over replicates: which rows make each line, and each point of it.

use super::notation::{name_among, series_name};
use super::style::{Palette, styles};
use super::{Figure, MAX_PANELS, MAX_POINTS, MAX_SERIES, Panel, PlotLine, Point};
use crate::report::layout::{FigureSpec, LineSpec};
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
        for (shared, panel) in self.first(&panels, MAX_PANELS, "panels") {
            let mut lines = Vec::new();
            for (set, keys) in sets.iter().zip(&keys) {
                let groups = panel.narrowed(&set.filter).split(keys);
                for (shared, rows) in self
                    .first(&groups, MAX_SERIES, "series")
                    .iter()
                    .filter(|(_, rows)| !rows.rows.is_empty())
                {
                    // A series that runs through several panels has one name and one style in all.
                    let everywhere = base.narrowed(&set.filter).sharing(shared);
                    let named =
                        if everywhere.common("label").is_some() { &everywhere } else { rows };
                    let name = series_name(set.label.as_deref(), shared, named, base);
                    let series = palette.series(named, name, set.dashed).place_among(&mut unstyled);
                    let y = set.y.as_deref().or(spec.y.as_deref()).unwrap_or_default();
                    lines.push(PlotLine { series, points: self.points(rows, y) });
                }
            }
            self.panels.push(Panel {
                title: name_among(None, shared, panel, base),
                labels: None,
                lines,
            });
        }
        let has_markers = !self.panels.iter().flat_map(|panel| &panel.lines).any(PlotLine::is_long);
        self.series = styles(unstyled, has_markers);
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
            let y = Quantity::plain(group, y, self.spec.statistic);
            let bar = y.measured.and_then(|measured| {
                let error = measured.standard_error?;
                Some([measured.value - error, measured.value + error])
            });
            Point { x, y, z: None, bar }
        };
        groups.iter().step_by(stride).map(&mut point).collect()
    }

    fn category(&mut self, name: String) -> f64 {
        let known = self.categories.iter().position(|own| *own == name);
        self.categories.extend(known.is_none().then_some(name));
        known.unwrap_or(self.categories.len() - 1) as f64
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
