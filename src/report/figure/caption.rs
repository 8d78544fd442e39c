//! A figure's words: the titles of its axes, its caption, and warnings about them.

use std::collections::BTreeSet;

use super::text::font_lacks;
use super::{Figure, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::{Picture, Statistic};
use crate::report::names::{title, title_of};
use crate::report::wording::rounded;

impl Figure {
    /// What x and y are.
    pub(super) fn labels(&self) -> [String; 2] {
        let spec = &self.spec;
        let y = spec.y.as_deref().or(spec.lines.first().and_then(|line| line.y.as_deref()));
        let y = y.map(|y| title_of(spec.statistic, y));
        [
            spec.x_label.as_deref().unwrap_or(title(&spec.x)).to_owned(),
            spec.y_label.clone().or(y).unwrap_or_default(),
        ]
    }

    /// What stands under the panels, and what to their left.
    pub(super) fn axis_titles(&self) -> [String; 2] {
        let [x, y] = self.labels();
        let cube = self.axes((0, 0)).into_iter().next().and_then(|axes| axes.z);
        match cube {
            Some(side) => {
                [format!("The cube's side is {}.", rounded(side.length(), 3)), String::new()]
            }
            None if self.spec.kind == Picture::Pairs => [y, String::new()],
            None => [x, y],
        }
    }

    /// The declared caption, and what a reader must know to take the picture at face value.
    pub fn caption(&self) -> String {
        let declared = self.spec.caption.iter().cloned();
        let notes = self.notes.iter().cloned();
        declared.chain(self.bars()).chain(self.remarks()).chain(notes).collect::<Vec<_>>().join(" ")
    }

    fn bars(&self) -> Option<String> {
        let counts = self.all_points().filter_map(|point| Some(point.y.measured?.count));
        let count = counts.max().filter(|&count| count > 1)?;
        let over = if self.spec.statistic == Statistic::Mean { "Means of" } else { "Over" };
        Some(format!("{over} {count} {}s; bars and bands reach one standard error.", self.unit))
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        let count =
            |holds: &dyn Fn(&Point) -> bool| self.all_points().filter(|at| holds(at)).count();
        let is_off =
            |scale, value: Option<f64>| scale == Scale::Log && value.is_some_and(|x| x <= 0.0);
        let off_scale =
            count(&|at| is_off(self.x_scale(), at.x) || is_off(self.spec.y_scale, at.value()));
        let counted = [
            ("Hollow points are limited by the reference", count(&|at| at.y.limited_by_reference)),
            ("Ringed points rest on a run with a warning", count(&|at| at.y.in_doubt > 0)),
            ("Points at or below zero, which a log axis cannot show", off_scale),
            ("Failed runs, which are left out", self.all_points().map(|at| at.y.failed).sum()),
        ];
        let counted = counted.into_iter().filter(|&(_, count)| count > 0);
        counted.map(|(remark, count)| format!("{remark}: {count}."))
    }

    /// What to tell the user about the picture: the characters in it that the font lacks.
    pub fn warnings(&self) -> Vec<String> {
        let labels = self.labels();
        let texts = (labels.iter().chain(&self.categories))
            .chain(self.series.iter().map(|(name, _)| name))
            .chain(self.panels.iter().map(|panel| &panel.title));
        let lacking: BTreeSet<char> =
            texts.flat_map(|text| text.chars()).filter(|&c| font_lacks(c)).collect();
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
}
