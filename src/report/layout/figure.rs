//! A `[[figures]]` entry of a spec.

use schemars::JsonSchema;
use serde::Deserialize;

use super::columns::{KnownColumns, NO_Y};
use super::{Data, Names, RowFilter, Statistic, each};
use crate::error::{Result, require};
use crate::experiment::axis::Scale;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Picture {
    /// The mean of y against x, with its standard error.
    #[default]
    Means,
    /// One method's y against another's, with a point for each trial or replicate.
    Pairs,
    /// A line through x, y and perhaps z for each trial.
    Paths,
    /// A point for each row, to show how one measured column goes with another.
    Points,
}

/// The rows for either axis of a panel.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `x` and `y`")]
pub struct Pair {
    pub x: RowFilter,
    pub y: RowFilter,
}

/// A figure.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[figures]] table")]
pub struct FigureSpec {
    /// Names the files.
    pub name: String,
    pub title: Option<String>,
    pub caption: Option<String>,
    pub data: Data,
    pub kind: Picture,
    pub pairs: Vec<Pair>,
    pub x: String,
    pub y: Option<String>,
    pub z: Option<String>,
    /// Draw the spread of y over replicates, in place of its mean.
    pub statistic: Statistic,
    /// For points: give both axes the range and scale of y, and draw where they are equal.
    pub diagonal: bool,
    #[serde(rename = "where")]
    pub filter: RowFilter,
    /// Columns whose values each get a line.
    pub series: Names,
    /// Columns whose values each get a panel.
    pub panels: Names,
    /// Columns to average over. Any other that varies gets lines of its own.
    pub average: Names,
    /// Sets of lines that differ in `y` or `where`.
    pub lines: Vec<LineSpec>,
    /// Average within intervals of x of this width.
    pub x_bin: Option<f64>,
    pub x_scale: Scale,
    pub y_scale: Scale,
    pub x_label: Option<String>,
    pub y_label: Option<String>,
    /// Give each panel the range of its own data.
    pub free_axes: bool,
    /// In millimetres.
    pub width: Option<f64>,
    /// In millimetres, without the legend.
    pub height: Option<f64>,
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[figures.lines]] table")]
pub struct LineSpec {
    pub label: Option<String>,
    pub y: Option<String>,
    #[serde(rename = "where")]
    pub filter: RowFilter,
    /// Draw it black and dashed, as the truth or a baseline.
    pub dashed: bool,
}

impl FigureSpec {
    pub(super) fn check(&self, columns: &KnownColumns) -> Result<()> {
        require!(
            self.pairs.is_empty() != (self.kind == Picture::Pairs),
            "pairs",
            "and kind = \"pairs\" need each other"
        );
        each("pairs", &self.pairs, |pair| {
            columns.filter("x", &pair.x).and(columns.filter("y", &pair.y))
        })?;
        if self.kind != Picture::Pairs {
            require!(
                !self.x.is_empty(),
                "x",
                "is missing; name a column, such as x = \"dimension\""
            );
            columns.kind("x", &self.x)?;
        }
        require!(
            self.z.is_none() || self.kind == Picture::Paths,
            "z",
            "is only for kind = \"paths\""
        );
        require!(
            self.statistic == Statistic::Mean || self.kind == Picture::Means,
            "statistic",
            "is only for kind = \"means\""
        );
        require!(
            !self.diagonal || self.kind == Picture::Points,
            "diagonal",
            "is only for kind = \"points\""
        );
        if self.kind == Picture::Points {
            columns.numeric("x", Some(&self.x))?;
            require!(self.lines.is_empty(), "lines", "is not for points; use `y` and `series`");
        }
        columns.numeric("z", self.z.as_ref())?;
        columns.numeric("y", self.y.as_ref())?;
        columns.filter("where", &self.filter)?;
        columns.all(&[
            ("series", &self.series),
            ("panels", &self.panels),
            ("average", &self.average),
        ])?;
        each("lines", &self.lines, |line| {
            require!(line.y.is_some() || self.y.is_some(), "y", "{NO_Y}");
            columns.numeric("y", line.y.as_ref()).and(columns.filter("where", &line.filter))
        })?;
        require!(self.y.is_some() || !self.lines.is_empty(), "y", "{NO_Y}");
        for (key, size) in [("width", self.width), ("height", self.height)] {
            require!(
                size.is_none_or(|size| (40.0..=600.0).contains(&size)),
                key,
                "is in millimetres; choose from 40 to 600"
            );
        }
        require!(
            self.x_bin.is_none_or(|width| width > 0.0 && width.is_finite()),
            "x_bin",
            "must be a positive width"
        );
        Ok(())
    }
}
