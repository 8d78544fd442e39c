//! Checking a figure's keys, against each other and against the columns.

use super::{FigureSpec, Limits, Picture};
use crate::error::{Error, Result, require};
use crate::experiment::axis::Scale;
use crate::report::layout::columns::{KnownColumns, NO_Y};
use crate::report::layout::{Statistic, each};
use crate::table::Kind;

impl FigureSpec {
    pub(in crate::report::layout) fn check(&self, columns: &KnownColumns) -> Result<()> {
        self.check_kind()?;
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
        if self.kind == Picture::Points {
            columns.numeric("x", Some(&self.x))?;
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
        self.check_means(columns)?;
        self.check_places(columns)
    }

    /// The keys that belong to one kind of figure. Stored specs may have idle `lines` or `x_bin`, so
    /// those get a notice on the figure instead.
    fn check_kind(&self) -> Result<()> {
        require!(
            self.pairs.is_empty() != (self.kind == Picture::Pairs),
            "pairs",
            "and kind = \"pairs\" need each other"
        );
        require!(
            self.z.is_none() || self.kind == Picture::Paths,
            "z",
            "is only for kind = \"paths\""
        );
        require!(
            !self.diagonal || self.kind == Picture::Points,
            "diagonal",
            "is only for kind = \"points\""
        );
        require!(
            self.lines.is_empty() || self.kind != Picture::Points,
            "lines",
            "is not for points; use `y` and `series`"
        );
        let of_means = [
            ("lines", self.lines.iter().any(|line| line.start.is_some())),
            ("statistic", self.statistic != Statistic::Mean),
            ("quantiles", self.quantiles.is_some()),
            ("minus", self.minus.is_some()),
            ("over", self.over.is_some()),
            ("expected", !self.expected.is_empty()),
            ("point_labels", !self.point_labels.is_empty()),
        ];
        for (key, is_given) in of_means {
            require!(!is_given || self.kind == Picture::Means, key, "is only for kind = \"means\"");
        }
        Ok(())
    }

    /// The keys that say what to compute over the replicates.
    fn check_means(&self, columns: &KnownColumns) -> Result<()> {
        columns.query(&self.query())?;
        if let Some([low, high]) = self.quantiles {
            require!(
                0.0 <= low && low < high && high <= 1.0,
                "quantiles",
                "must be two shares from 0 to 1, the lower first, such as [0.1, 0.9]"
            );
            require!(
                matches!(self.statistic, Statistic::Mean | Statistic::Median)
                    && !self.is_comparison(),
                "quantiles",
                "are of y itself, so they suit only its mean or median; remove them, or `statistic`, `minus` and `over`"
            );
        }
        for name in self.point_labels.iter() {
            columns.set("point_labels", name, "particles")?;
        }
        each("lines", &self.lines, |line| {
            require!(
                line.start.is_none() || (self.x == "step" && !self.is_comparison()),
                "start",
                "is the value at step 0; it needs x = \"step\", and no `minus` or `over`"
            );
            columns.numeric("start", line.start.as_ref())
        })
    }

    /// The keys that give places on the axes.
    fn check_places(&self, columns: &KnownColumns) -> Result<()> {
        let is_named = matches!(columns.kind("x", &self.x), Ok(Kind::Text | Kind::Bool))
            && self.kind == Picture::Means;
        let x = |key: &str, x: f64| {
            require!(
                !is_named,
                key,
                "needs numbers on the x axis, but `{}` has names; remove it",
                self.x
            );
            check_place(key, x, self.scale_of_x())
        };
        let y = |key: &str, y: f64| check_place(key, y, self.y_scale);

        require!(
            self.x_limits.is_open() || !self.has_diagonal(),
            "x_limits",
            "follow `y_limits` where there is a diagonal; set those instead"
        );
        require!(
            self.z.is_none()
                || (self.x_limits.is_open() && self.y_limits.is_open() && self.guides.is_empty()),
            "z",
            "makes a cube, which has no limits or guides; remove it, or them"
        );
        self.x_limits.check(x).map_err(Error::within("x_limits"))?;
        self.y_limits.check(y).map_err(Error::within("y_limits"))?;
        each("guides", &self.guides, |guide| {
            require!(guide.slope.abs() <= 1e100, "slope", "must be a finite number");
            require!(
                guide.x.is_some() || guide.slope == 0.0,
                "x",
                "is missing; a guide with a slope passes through a point, such as x = 100, y = 0.01"
            );
            guide.x.map_or(Ok(()), |own| x("x", own)).and(y("y", guide.y))
        })?;
        require!(
            self.source.is_none() || !self.expected.is_empty(),
            "source",
            "names the `expected` values, of which there are none; add them, or remove it"
        );
        each("expected", &self.expected, |expected| {
            columns.filter("where", &expected.filter)?;
            expected
                .points
                .iter()
                .try_for_each(|point| x("points", point[0]).and(y("points", point[1])))
        })
    }
}

impl Limits {
    fn check(self, place: impl Fn(&str, f64) -> Result<()>) -> Result<()> {
        self.from.map_or(Ok(()), |from| place("from", from))?;
        self.to.map_or(Ok(()), |to| place("to", to))?;
        let is_wide = |(from, to): (f64, f64)| to - from > 1e-6 * from.abs().max(1e-100);
        require!(
            self.from.zip(self.to).is_none_or(is_wide),
            "to",
            "must be above `from`, by more than a millionth of it"
        );
        Ok(())
    }
}

fn check_place(key: &str, value: f64, scale: Scale) -> Result<()> {
    require!(value.abs() <= 1e100, key, "must be a number between -1e100 and 1e100");
    require!(
        scale == Scale::Linear || value >= 1e-100,
        key,
        "{value} has no place on a log axis; choose a positive number, or a linear scale"
    );
    Ok(())
}
