//! A `[[figures]]` entry of a spec.

mod check;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Data, Names, Query, RowFilter, Statistic};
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
    /// A recording against time. Every study has this one, so no spec declares it.
    #[serde(skip)]
    Session,
    /// Place fields, as a shade for z at each x and y. No spec declares it either.
    #[serde(skip)]
    Map,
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
    /// Draw the median or the spread of y over replicates, in place of its mean.
    pub statistic: Statistic,
    /// Shade between these two quantiles of y over replicates, such as [0.1, 0.9].
    pub quantiles: Option<[f64; 2]>,
    /// Subtract from each point the same point with these changes, paired by replicate.
    pub minus: Option<Box<Query>>,
    /// Divide each point by the same point with these changes, paired by replicate.
    pub over: Option<Box<Query>>,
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
    /// Where the x axis ends. What lies beyond is cut off.
    pub x_limits: Limits,
    /// Where the y axis ends, and with a diagonal the x axis too.
    pub y_limits: Limits,
    /// Straight lines to hold the data against.
    pub guides: Vec<GuideSpec>,
    /// Values that someone else found, which are drawn as crosses.
    pub expected: Vec<ExpectedSpec>,
    /// Names the `expected` values in the legend.
    pub source: Option<String>,
    /// Label each point by its setting: the first of these columns that varies along its line.
    pub point_labels: Names,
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
    /// With x = "step": the column whose value begins the line, at step 0.
    pub start: Option<String>,
}

/// The ends of an axis. One that is left out follows the data.
#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a range such as { from = 0, to = 1 }")]
pub struct Limits {
    pub from: Option<f64>,
    pub to: Option<f64>,
}

/// A line through `x` and `y` that is straight on the figure's scales.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { x = 100, y = 0.01, slope = -1 }")]
pub struct GuideSpec {
    /// A level needs none.
    pub x: Option<f64>,
    pub y: f64,
    /// On two log axes, the exponent of a power law. The default is 0, a level.
    #[serde(default)]
    pub slope: f64,
    /// Written beside the line.
    pub label: Option<String>,
}

/// Values to mark.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table such as { points = [[100, 0.006]] }")]
pub struct ExpectedSpec {
    /// Each is [x, y].
    pub points: Vec<[f64; 2]>,
    /// The rows that they are values of, which choose their panels and their colour.
    #[serde(default, rename = "where")]
    pub filter: RowFilter,
}

impl Limits {
    pub fn is_open(self) -> bool {
        self.from.is_none() && self.to.is_none()
    }

    pub fn admit(self, value: f64) -> bool {
        self.from.is_none_or(|from| from <= value) && self.to.is_none_or(|to| value <= to)
    }
}

impl FigureSpec {
    pub fn title_or_name(&self) -> &str {
        self.title.as_deref().unwrap_or(&self.name)
    }

    /// What is computed at each point.
    pub fn query(&self) -> Query {
        Query {
            statistic: Some(self.statistic),
            minus: self.minus.clone(),
            over: self.over.clone(),
            ..Query::default()
        }
    }

    pub fn is_comparison(&self) -> bool {
        self.minus.is_some() || self.over.is_some()
    }

    /// Whether its bars are 95% intervals, rather than standard errors.
    pub fn shows_intervals(&self) -> bool {
        self.is_comparison() || self.statistic == Statistic::Median
    }

    pub fn has_diagonal(&self) -> bool {
        self.kind == Picture::Pairs || self.diagonal
    }

    /// With a diagonal, the x axis follows the y axis.
    pub fn scale_of_x(&self) -> Scale {
        if self.has_diagonal() { self.y_scale } else { self.x_scale }
    }

    pub fn limits_of_x(&self) -> Limits {
        if self.has_diagonal() { self.y_limits } else { self.x_limits }
    }
}
