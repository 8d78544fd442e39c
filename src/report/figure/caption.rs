//! A figure's words: the titles of its axes, its caption, and warnings about them.

use std::collections::BTreeSet;

use super::text::font_lacks;
use super::{Figure, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::{Picture, Statistic};
use crate::report::names::{quantity, title, title_of};
use crate::report::notation::rounded;
use crate::report::typeset::{Latex, Text, warn_of_missing};
use crate::report::wording::{as_sentence, identifier, with_code_points};

impl Figure {
    /// What x and y are.
    pub(super) fn labels(&self) -> [String; 2] {
        let spec = &self.spec;
        let x = title(&spec.x).to_owned() + &self.unit_of(&spec.x);
        let y = self.y_column().map(|y| {
            let name = title_of(spec.statistic, y);
            match (&spec.minus, &spec.over) {
                (Some(_), Some(_)) => name + ": relative difference",
                (Some(_), None) => name + ": difference",
                (None, Some(_)) => name + ": ratio",
                (None, None) if spec.statistic == Statistic::Variance => name,
                (None, None) => name + &self.unit_of(y),
            }
        });
        [spec.x_label.clone().unwrap_or(x), spec.y_label.clone().or(y).unwrap_or_default()]
    }

    fn y_column(&self) -> Option<&str> {
        self.spec.y.as_deref().or(self.spec.lines.first().and_then(|line| line.y.as_deref()))
    }

    /// In brackets, for the columns that have one. A recording does not say what its own is.
    pub(super) fn unit_of(&self, column: &str) -> String {
        match (column, self.unit_of_position) {
            ("mise_position", Some(unit)) => format!(" ({unit}²)"),
            ("mise_position", None) => " (the recording's unit, squared)".to_owned(),
            ("position_1" | "position_2" | "position_3", Some(unit)) => format!(" ({unit})"),
            _ => String::new(),
        }
    }

    /// What stands under the panels, and what to their left.
    pub(super) fn axis_titles(&self) -> [String; 2] {
        let [x, y] = self.labels();
        let cube = self.axes((0, 0)).into_iter().next().and_then(|axes| axes.z);
        match cube {
            Some(side) => {
                let unit = self.unit_of_position.map_or(String::new(), |unit| format!(" {unit}"));
                [format!("The cube's side is {}{unit}.", rounded(side.length(), 3)), String::new()]
            }
            None if self.spec.kind == Picture::Pairs => [y, String::new()],
            None => [x, y],
        }
    }

    /// The declared caption, and what a reader must know to take the picture at face value.
    pub fn caption(&self) -> String {
        let mut sentences: Vec<String> =
            self.spec.caption.as_deref().map(as_sentence).into_iter().collect();
        sentences.extend(self.comparison());
        sentences.extend(self.bars());
        sentences.extend(self.spec.quantiles.map(|shares| {
            let [low, high] = shares.map(|share| rounded(100.0 * share, 6));
            format!("Shading spans the {low}% to {high}% quantiles of the {}s.", self.unit)
        }));
        sentences.extend(self.remarks());
        sentences.extend(self.fault().map(|fault| format!("Some points have no value: {fault}.")));
        sentences.extend(self.notes.iter().cloned());
        sentences.join(" ")
    }

    /// The caption and a label, to go inside a `figure` environment.
    pub fn caption_in_latex(&self, experiment: &str) -> Latex {
        let name = &self.spec.name;
        let mut missing = BTreeSet::new();
        let text = Text::new(&self.caption(), &mut missing).to_breakable_latex();
        let label = format!("fig:{}:{}", identifier(experiment), identifier(name));
        let warning = warn_of_missing(&missing, "caption");
        Latex {
            code: format!("\\caption{{{text}}}\n\\label{{{label}}}\n"),
            warnings: Vec::from_iter(warning.map(|own| format!("figure `{name}`: {own}"))),
        }
    }

    fn comparison(&self) -> Option<String> {
        // With a label of the user's, the axis says what is compared.
        (self.spec.is_comparison() && self.spec.y_label.is_none()).then(|| {
            let words = quantity(&self.spec.query(), self.y_column());
            format!("{words}; at the grey level the two are equal.")
        })
    }

    fn bars(&self) -> Option<String> {
        let counts = self.all_points().filter_map(|point| Some(point.y.measured?.count));
        let count = counts.max().filter(|&count| count > 1)?;
        let statistics = match self.spec.statistic {
            Statistic::Mean => "Means of",
            Statistic::Median => "Medians of",
            Statistic::Sd => "Standard deviations of",
            Statistic::Variance => "Variances of",
            Statistic::Rms => "Root mean squares of",
        };
        let paired = if self.spec.is_comparison() { " paired" } else { "" };
        let mut lines = self.panels.iter().flat_map(|panel| &panel.lines);
        let is_banded = lines.any(|line| line.is_level() || line.is_long());
        let bars = match (is_banded, self.spec.quantiles) {
            (false, _) => "bars",
            (true, None) => "bars and bands",
            (true, Some(_)) => "bars, and a second band about each level or long line,",
        };
        let reach = if self.spec.shows_intervals() {
            "are 95% intervals"
        } else {
            "reach one standard error"
        };
        Some(format!("{statistics} {count}{paired} {}s; {bars} {reach}.", self.unit))
    }

    fn fault(&self) -> Option<&'static str> {
        self.all_points().find_map(|point| point.y.fault)
    }

    fn remarks(&self) -> impl Iterator<Item = String> {
        let count =
            |holds: &dyn Fn(&Point) -> bool| self.all_points().filter(|at| holds(at)).count();
        let is_off =
            |scale, value: Option<f64>| scale == Scale::Log && value.is_some_and(|x| x <= 0.0);
        let off_scale = count(&|at| {
            is_off(self.spec.scale_of_x(), at.x) || is_off(self.spec.y_scale, at.value())
        });
        let is_beyond = |at: &Point| {
            let is_x_beyond = at.x.is_some_and(|x| !self.spec.limits_of_x().admit(x));
            at.value().is_some_and(|y| is_x_beyond || !self.spec.y_limits.admit(y))
        };
        let failed_in_means: usize = self.all_points().map(|at| at.y.failed).sum();
        let counted = [
            ("Hollow points are limited by the reference", count(&|at| at.y.limited_by_reference)),
            ("Ringed points rest on a run with a warning", count(&|at| at.y.in_doubt > 0)),
            ("Points at or below zero, which a log axis cannot show", off_scale),
            ("Points beyond the axes' limits, which are cut off", count(&is_beyond)),
            ("Failed runs, which are left out", failed_in_means + self.failed_rows.len()),
        ];
        let counted = counted.into_iter().filter(|&(_, count)| count > 0);
        counted.map(|(remark, count)| format!("{remark}: {count}."))
    }

    /// What to tell the user, who may not read the caption or look at every format.
    pub fn warnings(&self) -> Vec<String> {
        let lacking: BTreeSet<char> =
            self.texts().concat().chars().filter(|&c| font_lacks(c)).collect();
        let glyphs = with_code_points(&lacking).map(|lacking| {
            format!(
                "the font, DejaVu Sans, lacks {lacking}, so the PNG and the PDF show a box instead; \
                 reword the label"
            )
        });
        let warnings = glyphs.into_iter().chain(self.fault().map(str::to_owned));
        warnings.map(|warning| format!("figure `{}`: {warning}", self.spec.name)).collect()
    }

    /// All the words in the picture that may be the user's.
    fn texts(&self) -> Vec<String> {
        let mut texts = [&self.axis_titles()[..], &self.categories].concat();
        texts.extend(self.legend().into_iter().map(|(name, _)| name));
        texts.extend(self.panels.iter().map(|panel| panel.title.clone()));
        texts.extend(self.guides().into_iter().filter_map(|guide| guide.label));
        texts.extend(self.all_points().filter_map(|point| point.label.clone()));
        texts
    }
}
