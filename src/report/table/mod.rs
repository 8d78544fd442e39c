//! From a declared table to its cells.

mod cell;
mod formats;
mod latex;

use std::collections::{HashMap, HashSet};

pub use cell::{CellText, TableCell};

use super::layout::{Query, Statistic, TableSpec};
use super::names::{self, name_of, title, title_of};
use super::notation::Notation;
use super::quantity::Quantity;
use super::selection::{Dataset, Selection, SharedValues};
use super::wording::as_sentence;
use crate::input::counted;
use crate::table::Value;

const MAX_ROWS: usize = 500;
const MAX_COLUMNS: usize = 40;
const UNCUT: [usize; 2] = [usize::MAX; 2];

pub struct Table {
    pub name: String,
    pub title: String,
    pub headings: Vec<String>,
    pub rows: Vec<(String, Vec<TableCell>)>,
    /// The caption, and then what the marks mean and what the numbers rest on.
    pub notes: Vec<String>,
    /// The rows, columns and expected values that were declared, and that no results match.
    pub unmatched: Vec<String>,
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
        // Every claim is checked, however large a table that takes.
        let limits = if spec.factor.is_some() { UNCUT } else { [MAX_ROWS, MAX_COLUMNS] };
        Self::cut_at(limits, spec, data, caveats)
    }

    /// With all its rows and columns, however many.
    pub fn whole(spec: &TableSpec, data: &Dataset) -> Self {
        Self::cut_at(UNCUT, spec, data, &[])
    }

    fn cut_at(
        [most_rows, most_columns]: [usize; 2],
        spec: &TableSpec,
        data: &Dataset,
        caveats: &[String],
    ) -> Self {
        let base = data.all().narrowed(&spec.filter);
        let mut columns = RowOrColumn::all(&spec.columns, &base, |_, _| spec.columns_by.to_vec());
        let mut rows = RowOrColumn::all(&spec.rows, &base, |row, own| row_keys(spec, row, own));
        let unmatched =
            [unmatched(&spec.rows, &rows, &columns), unmatched(&spec.columns, &columns, &rows)];

        let cut_short = (rows.len() > most_rows || columns.len() > most_columns).then(|| {
            format!(
                "Cut short: it would have {} and {}. The Parquet file has everything.",
                counted(rows.len(), "row"),
                counted(columns.len(), "column")
            )
        });
        rows.truncate(most_rows);
        columns.truncate(most_columns);

        let measure = spec.y.as_deref().map_or("", title);
        let filled = |row: &RowOrColumn| {
            let method = row.selection.common("label").and_then(Value::text).unwrap_or_default();
            (row.heading(method), columns.iter().map(|column| cell(spec, row, column)).collect())
        };
        let mut table = Self {
            name: spec.name.clone(),
            title: spec.title.clone().unwrap_or_else(|| spec.name.clone()),
            headings: columns.iter().map(|column| column.heading(measure)).collect(),
            rows: rows.iter().map(filled).collect(),
            notes: caveats
                .iter()
                .cloned()
                .chain(spec.caption.as_deref().map(as_sentence))
                .collect(),
            unmatched: unmatched.concat(),
        };
        table.notes.extend(table.explanations(spec, data.unit()));
        table.notes.extend(cut_short);
        table
    }

    fn cells(&self) -> impl Iterator<Item = &TableCell> {
        self.rows.iter().flat_map(|(_, cells)| cells)
    }

    /// The most replicates that a cell rests on, which go without saying.
    fn usual_count(&self) -> usize {
        self.cells().filter_map(|cell| Some(cell.quantity.measured?.count)).max().unwrap_or(0)
    }

    /// What the numbers rest on, what their marks mean, and what is missing.
    fn explanations(&self, spec: &TableSpec, unit: &str) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(fault) = self.cells().find_map(|cell| cell.quantity.fault) {
            notes.push(format!("Some cells are empty: {fault}."));
        }
        let count = counted(self.usual_count(), unit);
        notes.push(format!("Each cell rests on {count}, unless it gives its own n."));

        let mut note_if_any = |test: fn(&TableCell) -> bool, note: &str| {
            notes.extend(self.cells().any(test).then(|| note.to_owned()));
        };
        note_if_any(
            |cell| cell.has_error() && !cell.shows_interval(),
            "± gives the standard error.",
        );
        note_if_any(
            |cell| cell.has_error() && cell.is_slope,
            "Slopes are of log on log, with 95% intervals.",
        );
        note_if_any(
            |cell| cell.has_error() && cell.quantity.is_matched,
            "Matched values have 95% intervals, from the log scale.",
        );
        note_if_any(
            |cell| cell.quantity.is_extrapolated,
            "‡ Extrapolated beyond the runs; the interval does not allow for a bend in their curve.",
        );
        let source = spec.source.as_deref().unwrap_or("the expected value");
        note_if_any(|cell| cell.expected.is_some(), &format!("In square brackets: {source}."));
        let is_in_doubt: fn(&TableCell) -> bool = |cell| cell.quantity.in_doubt > 0;
        let or_in_doubt = if self.cells().any(is_in_doubt) { ", or which is in doubt" } else { "" };
        note_if_any(
            |cell| cell.quantity.limited_by_reference,
            &format!(
                "† Limited by the reference, whose own error may be over a fifth of the value{or_in_doubt}."
            ),
        );
        note_if_any(
            is_in_doubt,
            "In doubt: the run or its reference gave a warning, which results.parquet has.",
        );

        if !self.unmatched.is_empty() {
            notes.push(format!("No results match {}.", self.unmatched.join(", or ")));
        }
        notes
    }

    /// Each row's cells, in the notation that they share with their neighbours.
    pub fn texts(&self) -> Vec<Vec<CellText>> {
        let is_read_downwards = (self.rows.iter())
            .any(|(_, cells)| cells.iter().any(|cell| cell.measure != cells[0].measure));
        let by_measure = is_read_downwards.then(|| self.notations_by_measure());
        let usual_count = self.usual_count();
        let row = |(_, cells): &(String, Vec<TableCell>)| {
            let of_row = Notation::of(cells.iter().flat_map(TableCell::numbers));
            let notation =
                |cell: &TableCell| by_measure.as_ref().map_or(of_row, |own| own[&*cell.measure]);
            cells.iter().map(|cell| cell.text(notation(cell), usual_count)).collect()
        };
        self.rows.iter().map(row).collect()
    }

    /// Decimals, if they suit the whole table. Otherwise each quantity has what suits it alone.
    fn notations_by_measure(&self) -> HashMap<&str, Notation> {
        let of_table = Notation::of(self.cells().flat_map(TableCell::numbers));
        let notation = |measure: &str| {
            let alike = self.cells().filter(|cell| cell.measure == measure);
            match of_table {
                Notation::Decimal => of_table,
                Notation::Scientific => Notation::of(alike.flat_map(TableCell::numbers)),
            }
        };
        let measures: HashSet<&str> = self.cells().map(|cell| &*cell.measure).collect();
        measures.into_iter().map(|measure| (measure, notation(measure))).collect()
    }
}

/// The columns of the results whose values each get a row: those that are declared, and any other that
/// would vary within a cell.
fn row_keys<'a>(spec: &'a TableSpec, row: &'a Query, chosen: &Selection<'a>) -> Vec<String> {
    let mut keys = spec.rows_by.to_vec();
    for column in spec.columns.iter().chain(spec.columns.is_empty().then_some(row)) {
        let slope = row.slope.as_ref().or(column.slope.as_ref());
        let settled: Vec<String> =
            keys.iter().chain(&*spec.columns_by).chain(slope).cloned().collect();
        keys.extend(chosen.narrowed(&column.filter).varying(&settled, &spec.average));
    }
    keys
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
