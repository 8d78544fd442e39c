//! From a declared table to its cells.

mod formats;
mod latex;

use super::layout::{Query, Statistic, TableSpec};
use super::names::{self, name_of, title, title_of};
use super::quantity::Quantity;
use super::selection::{Dataset, Selection, SharedValues};
use super::wording::{rounded, with_error, with_interval};
use crate::input::counted;
use crate::numeric::stats::Measured;
use crate::table::Value;

const MAX_ROWS: usize = 500;
const MAX_COLUMNS: usize = 40;

pub struct Table {
    pub name: String,
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<(String, Vec<TableCell>)>,
    /// The caption, and then what the marks mean and what the numbers rest on.
    pub notes: Vec<String>,
    /// The replicates that most cells rest on.
    usual_count: usize,
}

#[derive(Clone, Debug, Default)]
pub struct TableCell {
    /// What the number is, in words.
    pub measure: String,
    pub quantity: Quantity,
    pub is_slope: bool,
    /// What matters in a log-likelihood is its last digits.
    is_log_likelihood: bool,
    pub expected: Option<f64>,
}

impl TableCell {
    /// Whether it gives an interval, in place of a standard error.
    fn shows_interval(&self) -> bool {
        self.quantity.interval.is_some() && (self.is_slope || self.quantity.is_matched)
    }

    /// Our value, with its 95% interval if it has one.
    pub fn with_interval(&self) -> String {
        match self.quantity.measured.zip(self.quantity.interval) {
            Some((measured, interval)) if self.shows_interval() || interval[0] < interval[1] => {
                with_interval(measured.value, interval)
            }
            _ => self.ours(),
        }
    }

    /// Our value alone.
    pub fn ours(&self) -> String {
        let is_exact =
            |measured: Measured| measured.standard_error.is_none_or(|error| error == 0.0);
        match self.quantity.measured {
            Some(_) if self.shows_interval() => self.with_interval(),
            Some(measured) if self.is_log_likelihood && is_exact(measured) => {
                rounded(measured.value, 7)
            }
            Some(measured) => with_error(measured),
            None if self.quantity.failed > 0 => "failed".to_owned(),
            None => "–".to_owned(),
        }
    }

    /// What the value rests on, if runs failed or are in doubt.
    pub fn caveat(&self) -> Option<String> {
        let Quantity { measured, failed, in_doubt, .. } = self.quantity;
        let count = measured.filter(|_| failed + in_doubt > 0)?.count;
        let troubles =
            [(failed, "failed"), (in_doubt, "in doubt")].into_iter().filter(|&(n, _)| n > 0);
        Some(
            troubles
                .fold(format!("n = {count}"), |text, (n, words)| format!("{text}, {n} {words}")),
        )
    }
}

/// A line of a table: its query, and the values that its rows of results share.
struct RowOrColumn<'a> {
    query: &'a Query,
    shared: SharedValues<'a>,
    selection: Selection<'a>,
}

impl<'a> RowOrColumn<'a> {
    fn all(
        queries: &'a [Query],
        base: &Selection<'a>,
        by: impl Fn(&'a Query, &Selection<'a>) -> Vec<String>,
    ) -> Vec<Self> {
        static WHOLE: std::sync::LazyLock<[Query; 1]> = std::sync::LazyLock::new(Default::default);
        let mut lines = Vec::new();
        for query in if queries.is_empty() { &*WHOLE } else { queries } {
            let chosen = base.narrowed(&query.filter);
            let groups = chosen
                .split(&by(query, &chosen))
                .into_iter()
                .filter(|(_, group)| !group.rows.is_empty());
            lines.extend(groups.map(|(shared, selection)| Self { query, shared, selection }));
        }
        lines
    }

    fn heading(&self, fallback: &str) -> String {
        let named = self.query.filter.get("label").and_then(|label| label.as_str());
        let statistic = self.query.statistic.unwrap_or_default();
        let measure = self.query.y.as_deref().map(|y| title_of(statistic, y));
        let own = name_of(
            self.query.label.as_deref().or(named).or(measure.as_deref()),
            &self.shared,
            &self.selection,
        );
        if own.is_empty() && self.query.label.is_none() {
            name_of(Some(fallback), &self.shared, &self.selection)
        } else {
            own
        }
    }

    fn expected_by(&self, other: &Query) -> Option<f64> {
        other.expected.iter().find(|(key, _)| self.is_called(key)).map(|(_, value)| *value)
    }

    /// Whether a key of `expected` means this line, however its number is spelled.
    fn is_called(&self, key: &str) -> bool {
        let values = self.shared.iter().map(|(_, value)| value.to_string());
        let own = self.query.label.clone().into_iter().chain(values).collect::<Vec<_>>().join(", ");
        own == key || own.parse::<f64>().is_ok_and(|number| key.parse() == Ok(number))
    }
}

impl Table {
    /// `warnings` are those of the whole experiment, such as that it is scaled down.
    pub fn new(spec: &TableSpec, data: &Dataset, warnings: &[String]) -> Self {
        // Every claim is checked, however many rows that takes.
        Self::up_to(if spec.factor.is_some() { usize::MAX } else { MAX_ROWS }, spec, data, warnings)
    }

    pub fn up_to(most_rows: usize, spec: &TableSpec, data: &Dataset, warnings: &[String]) -> Self {
        let base = data.all().narrowed(&spec.filter);
        let columns = RowOrColumn::all(&spec.columns, &base, |_, _| spec.columns_by.to_vec());
        let rows = RowOrColumn::all(&spec.rows, &base, |row, chosen| {
            let mut by = spec.rows_by.to_vec();
            for column in spec.columns.iter().chain(spec.columns.is_empty().then_some(row)) {
                let slope = row.slope.as_ref().or(column.slope.as_ref());
                let settled: Vec<String> =
                    by.iter().chain(&*spec.columns_by).chain(slope).cloned().collect();
                by.extend(chosen.narrowed(&column.filter).varying(&settled, &spec.average));
            }
            by
        });

        let cells = |row: &RowOrColumn| {
            columns.iter().take(MAX_COLUMNS).map(|column| cell(spec, row, column)).collect()
        };
        let mut table = Self {
            name: spec.name.clone(),
            title: spec.title.clone().unwrap_or_else(|| spec.name.clone()),
            headings: columns
                .iter()
                .take(MAX_COLUMNS)
                .map(|column| column.heading(spec.y.as_deref().map_or("", title)))
                .collect(),
            rows: rows
                .iter()
                .take(most_rows)
                .map(|row| {
                    (
                        row.heading(
                            row.selection.common("label").and_then(Value::text).unwrap_or_default(),
                        ),
                        cells(row),
                    )
                })
                .collect(),
            notes: warnings.iter().chain(&spec.caption).cloned().collect(),
            usual_count: 0,
        };
        table.usual_count = table
            .cells()
            .filter_map(|cell| cell.quantity.measured)
            .map(|measured| measured.count)
            .max()
            .unwrap_or(0);
        table.explain(spec, data.unit());
        table.notes.extend(unmatched(&spec.rows, &rows, &columns).chain(unmatched(
            &spec.columns,
            &columns,
            &rows,
        )));
        if rows.len() > most_rows || columns.len() > MAX_COLUMNS {
            let (rows, columns) = (counted(rows.len(), "row"), counted(columns.len(), "column"));
            table.notes.push(format!(
                "Cut short: it would have {rows} and {columns}. The Parquet file has everything."
            ));
        }
        table
    }

    fn cells(&self) -> impl Iterator<Item = &TableCell> {
        self.rows.iter().flat_map(|(_, cells)| cells)
    }

    fn explain(&mut self, spec: &TableSpec, unit: &str) {
        let any = |test: &dyn Fn(&TableCell) -> bool| self.cells().any(test);
        let errors = |cell: &TableCell| {
            cell.quantity.measured.is_some_and(|measured| measured.standard_error.is_some())
        };
        let has_doubts = any(&|cell| cell.quantity.in_doubt > 0);
        let notes = [
            (
                true,
                format!(
                    "Each cell rests on {}, unless it gives its own n.",
                    counted(self.usual_count, unit)
                ),
            ),
            (any(&|cell| errors(cell) && !cell.shows_interval()), "± gives the standard error.".to_owned()),
            (
                any(&|cell| errors(cell) && cell.is_slope),
                "Slopes are of log on log, with 95% intervals.".to_owned(),
            ),
            (
                any(&|cell| errors(cell) && cell.quantity.is_matched),
                "Matched values have 95% intervals, from the log scale.".to_owned(),
            ),
            (
                any(&|cell| cell.quantity.is_extrapolated),
                "‡ Extrapolated beyond the runs; the interval does not allow for a bend in their curve.".to_owned(),
            ),
            (
                any(&|cell| cell.expected.is_some()),
                format!(
                    "In square brackets: {}.",
                    spec.source.as_deref().unwrap_or("the expected value")
                ),
            ),
            (
                any(&|cell| cell.quantity.limited_by_reference),
                format!(
                    "† Limited by the reference, whose own error is over a fifth of the value{}.",
                    if has_doubts { ", or which is in doubt" } else { "" }
                ),
            ),
            (
                has_doubts,
                "In doubt: the run or its reference gave a warning, which results.parquet has."
                    .to_owned(),
            ),
        ];
        let fault = self.cells().find_map(|cell| cell.quantity.fault);
        self.notes.extend(fault.map(|fault| format!("Some cells are empty: {fault}.")));
        self.notes.extend(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)));
    }

    /// Our value with its marks, and the expected one.
    fn texts(&self, cell: &TableCell) -> (String, Option<String>) {
        let Quantity { measured, limited_by_reference, is_extrapolated, .. } = cell.quantity;
        let count = measured.map(|measured| measured.count);
        let unusual = count.filter(|&count| count != self.usual_count);
        let basis = cell.caveat().or(unusual.map(|count| format!("n = {count}")));
        let basis = basis.map(|basis| format!(" ({basis})")).unwrap_or_default();
        let mark = [(limited_by_reference, " †"), (is_extrapolated, " ‡")];
        let mark: String =
            mark.iter().filter_map(|(applies, mark)| applies.then_some(*mark)).collect();
        (
            format!("{}{mark}{basis}", cell.ours()),
            cell.expected.map(|expected| format!("[{}]", rounded(expected, 6))),
        )
    }
}

/// Notes on what was declared and found no results, so that a slip of the pen does not pass unseen.
fn unmatched(
    declared: &[Query],
    own: &[RowOrColumn],
    across: &[RowOrColumn],
) -> impl Iterator<Item = String> + use<> {
    let absent =
        declared.iter().filter(|query| !own.iter().any(|line| std::ptr::eq(line.query, *query)));
    let mut absent: Vec<String> =
        absent.map(|query| serde_json::json!(query.filter).to_string()).collect();
    for key in declared.iter().flat_map(|query| query.expected.keys()) {
        let words = format!("the expected values at {key}");
        if !across.iter().any(|line| line.is_called(key)) && !absent.contains(&words) {
            absent.push(words);
        }
    }
    (!absent.is_empty()).then(|| format!("No results match {}.", absent.join(", or "))).into_iter()
}

fn cell(spec: &TableSpec, row: &RowOrColumn, column: &RowOrColumn) -> TableCell {
    let (own, other) = (row.query, column.query);
    let query = Query {
        statistic: own.statistic.or(other.statistic),
        slope: own.slope.clone().or(other.slope.clone()),
        matched_by: own.matched_by.clone().or(other.matched_by.clone()),
        over: own.over.clone().or(other.over.clone()),
        minus: own.minus.clone().or(other.minus.clone()),
        below: own.below.clone().or(other.below.clone()),
        ..Query::default()
    };
    let y = own.y.as_deref().or(other.y.as_deref()).or(spec.y.as_deref()).unwrap_or_default();
    let selection = row.selection.narrowed(&other.filter).sharing(&column.shared);
    TableCell {
        measure: names::quantity(&query, Some(y)),
        quantity: Quantity::of(&selection, &query, y, &spec.average),
        is_slope: query.slope.is_some(),
        is_log_likelihood: y == "log_likelihood"
            && query.statistic.unwrap_or_default() == Statistic::Mean,
        expected: column.expected_by(own).or(row.expected_by(other)),
    }
}
