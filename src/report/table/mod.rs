//! From a declared table to its cells.

mod cell;
mod formats;
mod latex;

pub use cell::{CellText, TableCell};

use super::layout::{Query, Statistic, TableSpec};
use super::names::{self, name_of, title, title_of};
use super::notation::Notation;
use super::quantity::Quantity;
use super::selection::{Dataset, Selection, SharedValues};
use crate::input::counted;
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
    /// The rows, columns and expected values that were declared, and that no results match.
    pub unmatched: Vec<String>,
    /// The replicates that most cells rest on.
    usual_count: usize,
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

    /// Whether a key of `expected` means this line: by its heading, or by its values, however spelled.
    fn is_called(&self, key: &str) -> bool {
        let values = self.shared.iter().map(|(_, value)| value.to_string());
        let own = self.query.label.clone().into_iter().chain(values).collect::<Vec<_>>().join(", ");
        own == key
            || self.heading("") == key
            || own.parse::<f64>().is_ok_and(|number| key.parse() == Ok(number))
    }
}

impl Table {
    /// `caveats` are those of the whole experiment, such as that it is scaled down.
    pub fn new(spec: &TableSpec, data: &Dataset, caveats: &[String]) -> Self {
        // Every claim is checked, however many rows that takes.
        Self::up_to(if spec.factor.is_some() { usize::MAX } else { MAX_ROWS }, spec, data, caveats)
    }

    pub fn up_to(most_rows: usize, spec: &TableSpec, data: &Dataset, caveats: &[String]) -> Self {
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
            notes: caveats.iter().chain(&spec.caption).cloned().collect(),
            unmatched: [
                unmatched(&spec.rows, &rows, &columns),
                unmatched(&spec.columns, &columns, &rows),
            ]
            .concat(),
            usual_count: 0,
        };
        table.usual_count = table
            .cells()
            .filter_map(|cell| cell.quantity.measured)
            .map(|measured| measured.count)
            .max()
            .unwrap_or(0);
        table.explain(spec, data.unit());
        if !table.unmatched.is_empty() {
            table.notes.push(format!("No results match {}.", table.unmatched.join(", or ")));
        }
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
                    "† Limited by the reference, whose own error may be over a fifth of the value{}.",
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

    /// Each row's cells, in one notation.
    pub fn texts(&self) -> Vec<Vec<CellText>> {
        // Columns of different quantities are read downwards, so there all the rows share it.
        let is_read_downwards = (self.rows.iter())
            .any(|(_, cells)| cells.iter().any(|cell| cell.measure != cells[0].measure));
        let shared =
            is_read_downwards.then(|| Notation::of(self.cells().flat_map(TableCell::numbers)));
        let row = |(_, cells): &(String, Vec<TableCell>)| {
            let own = || Notation::of(cells.iter().flat_map(TableCell::numbers));
            let notation = shared.unwrap_or_else(own);
            cells.iter().map(|cell| cell.text(notation, self.usual_count)).collect()
        };
        self.rows.iter().map(row).collect()
    }
}

/// What was declared and found no results, so that a slip of the pen does not pass unseen.
fn unmatched(declared: &[Query], own: &[RowOrColumn], across: &[RowOrColumn]) -> Vec<String> {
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
    absent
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
