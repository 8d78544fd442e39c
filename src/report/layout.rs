//! The tables, figures and claims that a spec declares. `docs/report.md` explains them.

use std::collections::{BTreeMap, HashSet};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::error::{Error, Result, require};
use crate::experiment::axis::Scale;
use crate::experiment::columns::Schema;
use crate::experiment::gather::{RESULTS_FILE, STEPS_FILE};
use crate::experiment::model_keys::parameter_names;
use crate::experiment::recorded::{PATHS_FILE, RESCALING_FILE, UNITS_FILE};
use crate::input::{Document, unknown};
use crate::output::check_name;
use crate::table::Kind;

/// For each column: a value, a list of values, or `{ from, to }`.
pub type RowFilter = serde_json::Map<String, serde_json::Value>;

/// One column's name, or several.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a column's name, or a list of names")]
pub enum Names {
    One(String),
    Several(Vec<String>),
}

impl Default for Names {
    fn default() -> Self {
        Self::Several(Vec::new())
    }
}

impl std::ops::Deref for Names {
    type Target = [String];

    fn deref(&self) -> &[String] {
        match self {
            Self::One(name) => std::slice::from_ref(name),
            Self::Several(names) => names,
        }
    }
}

/// Which Parquet file to read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    #[default]
    Results,
    Steps,
    /// These three are for a recording.
    Paths,
    Units,
    Rescaling,
}

impl Data {
    pub fn file(self) -> &'static str {
        match self {
            Self::Results => RESULTS_FILE,
            Self::Steps => STEPS_FILE,
            Self::Paths => PATHS_FILE,
            Self::Units => UNITS_FILE,
            Self::Rescaling => RESCALING_FILE,
        }
    }

    fn schema(self, parameters: &[String]) -> Schema {
        match self {
            Self::Results => Schema::results(parameters),
            Self::Steps => Schema::steps(parameters),
            Self::Paths => Schema::paths(),
            Self::Units => Schema::units(),
            Self::Rescaling => Schema::rescaling(),
        }
    }
}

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

/// What is taken of a column over the replicates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Statistic {
    #[default]
    Mean,
    Sd,
    Variance,
}

/// The rows for either axis of a panel.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table with `x` and `y`")]
pub struct Pair {
    pub x: RowFilter,
    pub y: RowFilter,
}

/// Rows to select, and a number to compute from them.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table with keys such as `y` and `where`")]
pub struct Query {
    /// The heading of this row, column or line.
    pub label: Option<String>,
    /// The column to average. Of one that is true or false, that gives the share of true.
    pub y: Option<String>,
    /// Take the spread over replicates, in place of the mean.
    pub statistic: Option<Statistic>,
    /// The rows to use.
    #[serde(rename = "where")]
    pub filter: RowFilter,
    /// Take the slope of ln y on the logarithm of this column.
    pub slope: Option<String>,
    /// Take y where the curve of these other rows has the same `mise_reference`.
    pub matched_by: Option<RowFilter>,
    /// Divide by the same query with these changes.
    pub over: Option<Box<Query>>,
    /// Subtract the same query with these changes.
    pub minus: Option<Box<Query>>,
    /// The values to print beside ours, by the column's value or label.
    pub expected: BTreeMap<String, f64>,
}

/// A table: one number for each row and column.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[tables]] table")]
pub struct TableSpec {
    /// Names the files.
    pub name: String,
    pub title: Option<String>,
    pub caption: Option<String>,
    pub data: Data,
    /// The column to average, where a row or column names none.
    pub y: Option<String>,
    #[serde(rename = "where")]
    pub filter: RowFilter,
    pub rows: Vec<Query>,
    pub columns: Vec<Query>,
    /// Columns of the results whose values each get a row.
    pub rows_by: Names,
    /// Columns of the results whose values each get a column.
    pub columns_by: Names,
    /// Columns of the results to average over. Any other that varies gets rows of its own.
    pub average: Names,
    /// Where the expected values come from.
    pub source: Option<String>,
    /// Makes each expected value a claim, which holds within this factor.
    pub factor: Option<f64>,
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

/// A statement about a number, which the report checks.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[claims]] table")]
pub struct ClaimSpec {
    pub text: String,
    /// Who claims it, and where.
    pub source: Option<String>,
    pub data: Data,
    /// The number. Each combination of the columns that vary in it is checked on its own.
    pub value: Query,
    /// Columns to average over instead.
    pub average: Names,
    pub expected: Option<f64>,
    /// It holds within this factor of `expected`.
    pub factor: Option<f64>,
    /// It holds within this distance of `expected`.
    pub within: Option<f64>,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
    /// Why this experiment cannot test it. The number is still shown.
    pub not_tested: Option<String>,
}

/// The part of a spec that the report reads.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Layout {
    #[schemars(skip)]
    pub title: Option<String>,
    #[schemars(skip)]
    pub description: Option<String>,
    #[schemars(skip)]
    pub scaled_down: bool,
    #[schemars(skip)]
    save_steps: Option<String>,
    #[schemars(skip)]
    pub recording: Option<RowFilter>,
    /// Those that the spec sets, which each have a column.
    #[serde(skip)]
    parameters: Vec<String>,
    pub tables: Vec<TableSpec>,
    pub figures: Vec<FigureSpec>,
    pub claims: Vec<ClaimSpec>,
}

impl Layout {
    pub fn of(spec: &Document) -> Result<Self> {
        let layout = Self { parameters: parameter_names(spec.table()), ..spec.deserialize()? };
        layout.check().map_err(|error| spec.locate("", error))?;
        Ok(layout)
    }

    fn check(&self) -> Result<()> {
        let mut names = HashSet::new();
        let mut check_file = |name: &str| {
            check_name("name", name)?;
            require!(
                names.insert(name.to_lowercase()),
                "name",
                "`{name}` is already a table's or a figure's; choose another"
            );
            Ok(())
        };
        each("tables", &self.tables, |table| {
            check_file(&table.name).and_then(|()| table.check(&self.columns(table.data)?))
        })?;
        each("figures", &self.figures, |figure| {
            check_file(&figure.name).and_then(|()| figure.check(&self.columns(figure.data)?))
        })?;
        each("claims", &self.claims, |claim| claim.check(&self.columns(claim.data)?))
    }

    fn columns(&self, data: Data) -> Result<KnownColumns> {
        require!(
            matches!(data, Data::Results | Data::Steps) || self.recording.is_some(),
            "data",
            "is only written for a [recording]"
        );
        require!(
            data != Data::Steps || self.save_steps.is_some(),
            "data",
            "needs steps.parquet; set save_steps = \"errors\" at the top of the spec"
        );
        Ok(KnownColumns(data.schema(&self.parameters)))
    }
}

fn each<T>(key: &str, items: &[T], mut check: impl FnMut(&T) -> Result<()>) -> Result<()> {
    items.iter().enumerate().try_for_each(|(index, item)| {
        check(item).map_err(Error::within(&format!("{key}[{index}]")))
    })
}

/// The columns that a declaration may name.
struct KnownColumns(Schema);

impl KnownColumns {
    fn kind(&self, key: &str, name: &str) -> Result<Kind> {
        let names: Vec<&String> = self.0.columns.iter().map(|(name, _)| name).collect();
        let found = self.0.columns.iter().find(|(own, _)| own == name);
        found
            .map(|(_, kind)| *kind)
            .ok_or_else(|| Error::invalid(key, unknown("column", name, &names)))
    }

    fn all(&self, lists: &[(&str, &Names)]) -> Result<()> {
        lists.iter().try_for_each(|(key, names)| {
            names.iter().try_for_each(|name| self.kind(key, name).and(not_gamma(key, name)))
        })
    }

    fn numeric(&self, key: &str, name: Option<&String>) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        require!(
            self.kind(key, name)? != Kind::Text,
            key,
            "`{name}` is not a number; choose a column such as `mise_state`"
        );
        Ok(())
    }

    fn filter(&self, key: &str, filter: &RowFilter) -> Result<()> {
        for (name, wanted) in filter {
            let place = format!("{key}.{name}");
            self.kind(&place, name)?;
            if !wanted.is_object() {
                not_gamma(&place, name)?;
            }
            let mut bounds = wanted.as_object().into_iter().flatten();
            let sound = bounds
                .all(|(end, bound)| ["from", "to"].contains(&end.as_str()) && bound.is_number());
            require!(
                sound,
                place,
                "must be a value, a list, or a range such as {{ from = 1, to = 9 }}"
            );
        }
        Ok(())
    }

    fn query(&self, query: &Query) -> Result<()> {
        self.numeric("y", query.y.as_ref())?;
        self.numeric("slope", query.slope.as_ref())?;
        if let Some(x) = query.slope.as_ref().filter(|x| !self.0.keys.contains(x)) {
            return Err(Error::invalid(
                "slope",
                format!("`{x}` is measured, not set; choose a column such as `gamma_target`"),
            ));
        }
        self.filter("where", &query.filter)?;
        query.matched_by.iter().try_for_each(|filter| self.filter("matched_by", filter))?;
        query.over.iter().try_for_each(|other| self.query(other)).map_err(Error::within("over"))?;
        query.minus.iter().try_for_each(|other| self.query(other)).map_err(Error::within("minus"))
    }
}

/// The grid's key has this name too, but the column differs between replicates, if only by rounding.
fn not_gamma(key: &str, name: &str) -> Result<()> {
    require!(
        name != "gamma",
        key,
        "`gamma` is each replicate's own γ; use `gamma_target` for the grid's"
    );
    Ok(())
}

const NO_Y: &str = "is missing; name the column to average, such as y = \"mise_reference\"";

fn check_factor(factor: Option<f64>) -> Result<()> {
    require!(factor.is_none_or(|factor| factor >= 1.0), "factor", "must be 1 or more");
    Ok(())
}

impl TableSpec {
    fn check(&self, columns: &KnownColumns) -> Result<()> {
        columns.numeric("y", self.y.as_ref())?;
        columns.filter("where", &self.filter)?;
        columns.all(&[
            ("rows_by", &self.rows_by),
            ("columns_by", &self.columns_by),
            ("average", &self.average),
        ])?;
        each("rows", &self.rows, |row| columns.query(row))?;
        each("columns", &self.columns, |column| columns.query(column))?;
        let all_have_y = |queries: &[Query]| {
            !queries.is_empty() && queries.iter().all(|query| query.y.is_some())
        };
        require!(
            self.y.is_some() || all_have_y(&self.rows) || all_have_y(&self.columns),
            "y",
            "{NO_Y}"
        );
        check_factor(self.factor)
    }
}

impl FigureSpec {
    fn check(&self, columns: &KnownColumns) -> Result<()> {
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

impl ClaimSpec {
    fn check(&self, columns: &KnownColumns) -> Result<()> {
        require!(!self.text.is_empty(), "text", "is missing; say what is claimed");
        columns.query(&self.value).map_err(Error::within("value"))?;
        columns.all(&[("average", &self.average)])?;
        check_factor(self.factor)?;
        require!(self.within.is_none_or(|within| within >= 0.0), "within", "must be 0 or more");
        if self.not_tested.is_none() {
            require!(self.value.y.is_some(), "value.y", "{NO_Y}");
            let tolerances =
                usize::from(self.factor.is_some()) + usize::from(self.within.is_some());
            let bounded = self.at_least.or(self.at_most).is_some();
            require!(
                if bounded { tolerances == 0 } else { tolerances == 1 && self.expected.is_some() },
                "",
                "needs either `expected` with one of `factor` and `within`, or `at_least` or `at_most`"
            );
        }
        Ok(())
    }
}
