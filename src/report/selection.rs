//! Choosing and grouping the rows of a results file.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::OnceLock;

use serde_json::Value as Json;

use super::layout::RowFilter;
use crate::error::Result;
use crate::experiment::Provenance;
use crate::experiment::columns::setting_keys;
use crate::filter::Method;
use crate::table::{Frame, Value};

/// The columns that choose among the independent repetitions.
const UNIT_COLUMNS: [&str; 3] = ["replicate", "trial", "target"];

pub struct Dataset {
    frame: Frame,
    pub provenance: Provenance,
    /// The first row of each replicate or trial.
    unit_rows: Vec<u32>,
    /// The keys with one value throughout. Most are such, and need no search in each selection.
    constant_keys: HashSet<String>,
    least_errors: OnceLock<Vec<Option<f64>>>,
}

impl Dataset {
    pub fn read(path: &Path) -> Result<Self> {
        let frame = Frame::read(path)?;
        let provenance = Provenance::of(&frame, path)?;
        let data = Self {
            provenance,
            frame,
            unit_rows: Vec::new(),
            constant_keys: HashSet::new(),
            least_errors: OnceLock::new(),
        };
        let all = data.all();
        let by_unit = partition(&all.rows, data.column(data.unit()));
        let unit_rows = by_unit.into_iter().map(|(_, rows)| rows[0]).collect();
        let keys = data.provenance.keys.iter();
        let constant_keys = keys.filter(|key| all.common(key).is_some()).cloned().collect();
        Ok(Self { unit_rows, constant_keys, ..data })
    }

    /// Reads a column by row. One that an older file lacks is all null.
    pub fn column<'a>(&'a self, name: &str) -> impl Fn(u32) -> Value<'a> + use<'a> {
        let column = self.frame.column(name);
        move |row| column.map_or(Value::Null, |column| column.get(row as usize))
    }

    /// Reads a column as numbers, with 1 for true and 0 for false.
    pub fn numbers<'a>(&'a self, name: &str) -> impl Fn(u32) -> Option<f64> + use<'a> {
        let column = self.column(name);
        move |row| match column(row) {
            Value::Bool(holds) => Some(holds.into()),
            value => value.number(),
        }
    }

    /// Whether a column says what was run, rather than what came of it.
    pub fn is_key(&self, name: &str) -> bool {
        self.provenance.keys.iter().any(|key| key == name)
    }

    pub fn is_cell_key(&self, name: &str) -> bool {
        self.is_key(name) && setting_keys().iter().all(|(key, _)| key != name)
    }

    /// The column of the independent repetitions.
    pub fn unit(&self) -> &'static str {
        if self.frame.rows > 0 && !self.column("trial")(0).is_null() {
            "trial"
        } else {
            "replicate"
        }
    }

    /// The least `mise_reference` of any method that is judged by the same reference as this row.
    pub fn least_error(&self, row: u32) -> Option<f64> {
        let find = || {
            let of_cell =
                self.provenance.keys.iter().map(String::as_str).filter(|key| self.is_cell_key(key));
            let keys: Vec<_> =
                of_cell.chain([self.unit(), "smooth"]).map(|key| self.column(key)).collect();
            let reference_of = |row| keys.iter().map(|key| key(row)).collect::<Vec<_>>();
            let error = self.numbers("mise_reference");
            let rows = self.all().rows;
            let mut least = HashMap::new();
            for (row, error) in rows.iter().filter_map(|&row| Some((row, error(row)?))) {
                let so_far = least.entry(reference_of(row)).or_insert(error);
                *so_far = error.min(*so_far);
            }
            rows.iter().map(|&row| least.get(&reference_of(row)).copied()).collect()
        };
        self.least_errors.get_or_init(find)[row as usize]
    }

    pub fn all(&self) -> Selection<'_> {
        Selection {
            data: self,
            conditions: Vec::new(),
            rows: (0..self.frame.rows as u32).collect(),
        }
    }
}

#[derive(Clone)]
enum Test<'a> {
    OneOf(Vec<Value<'a>>),
    Between(f64, f64),
}

impl<'a> Test<'a> {
    fn new(wanted: &'a Json) -> Self {
        let bound = |end: &str, default| wanted[end].as_f64().unwrap_or(default);
        match wanted {
            Json::Array(values) => Self::OneOf(values.iter().map(Value::from).collect()),
            Json::Object(_) => Self::Between(bound("from", f64::MIN), bound("to", f64::MAX)),
            value => Self::OneOf(vec![value.into()]),
        }
    }

    fn passes(&self, value: Value) -> bool {
        // Trials are text, and people write their numbers without quotes.
        let same = |wanted: &Value| {
            *wanted == value
                || matches!((wanted, value), (Value::Int(n), Value::Text(text)) if text.parse() == Ok(*n))
        };
        match self {
            Self::OneOf(wanted) => wanted.iter().any(same),
            Self::Between(from, to) => value.number().is_some_and(|x| *from <= x && x <= *to),
        }
    }
}

/// Some rows, and the conditions that chose them.
#[derive(Clone)]
pub struct Selection<'a> {
    pub data: &'a Dataset,
    conditions: Vec<(Cow<'a, str>, Test<'a>)>,
    pub rows: Vec<u32>,
}

/// The values that a group's rows share, by column.
pub type SharedValues<'a> = Vec<(String, Value<'a>)>;

impl<'a> Selection<'a> {
    fn with(mut self, conditions: impl IntoIterator<Item = (Cow<'a, str>, Test<'a>)>) -> Self {
        for (name, test) in conditions {
            let column = self.data.column(&name);
            self.rows.retain(|&row| test.passes(column(row)));
            self.conditions.push((name, test));
        }
        self
    }

    pub fn narrowed(&self, filter: &'a RowFilter) -> Self {
        self.clone().with(filter.iter().map(|(name, wanted)| (name.into(), Test::new(wanted))))
    }

    pub fn only(&self, rows: Vec<u32>) -> Self {
        Self { data: self.data, conditions: self.conditions.clone(), rows }
    }

    pub fn sharing(&self, shared: &SharedValues<'a>) -> Self {
        self.clone().with(
            shared.iter().map(|(name, value)| (name.clone().into(), Test::OneOf(vec![*value]))),
        )
    }

    /// The rows that `filter` chooses in place of the conditions on the same columns. Naming another
    /// method or label also lifts the conditions on the old one's options.
    pub fn changed(&self, filter: &'a RowFilter) -> Self {
        let mut lifted: Vec<String> = filter.keys().cloned().collect();
        if filter.contains_key("method") || filter.contains_key("label") {
            lifted.extend(
                setting_keys().into_iter().map(|(key, _)| key).filter(|key| key != "smooth"),
            );
        }
        let kept =
            self.conditions.iter().filter(|(name, _)| !lifted.iter().any(|lifted| lifted == name));
        self.data.all().with(kept.cloned()).narrowed(filter)
    }

    /// The rows to set against these: as [`Self::changed`], and of several settings the one that has our
    /// own options. None if that would still mix unlike things at some value of `by`.
    pub fn counterpart(
        &self,
        filter: &'a RowFilter,
        by: &[String],
        averaged: &[String],
    ) -> Option<Self> {
        let is_settled = |rows: &Self| rows.varying(by, averaged).is_empty();
        let mut others = self.changed(filter);
        for option in Method::all_options().keys().filter(|option| !averaged.contains(option)) {
            let own = self.common(option).filter(|own| !own.is_null());
            if let Some(own) =
                own.filter(|_| others.common(option).is_none() && !is_settled(&others))
            {
                others = others.sharing(&vec![(option.clone(), own)]);
            }
        }
        Some(others).filter(is_settled)
    }

    /// One group for each combination of values: numbers ascending, and the rest as they first come.
    pub fn split(&self, names: &[String]) -> Vec<(SharedValues<'a>, Self)> {
        let Some((name, later)) = names.split_first() else {
            return vec![(Vec::new(), self.clone())];
        };
        let mut groups = Vec::new();
        for (value, rows) in partition(&self.rows, self.data.column(name)) {
            let conditions = self
                .conditions
                .iter()
                .cloned()
                .chain([(name.clone().into(), Test::OneOf(vec![value]))])
                .collect();
            for (mut shared, group) in (Self { data: self.data, conditions, rows }).split(later) {
                shared.insert(0, (name.clone(), value));
                groups.push((shared, group));
            }
        }
        groups
    }

    /// The keys that still vary within the groups of `by`, apart from those to be averaged over.
    /// Splitting by these too keeps unlike things from being averaged by accident.
    pub fn varying(&self, by: &[String], averaged: &[String]) -> Vec<String> {
        let refine = |groups: Vec<Vec<u32>>, name: &str| -> Vec<Vec<u32>> {
            groups
                .iter()
                .flat_map(|rows| partition(rows, self.data.column(name)))
                .map(|(_, rows)| rows)
                .collect()
        };
        let mut groups =
            by.iter().fold(vec![self.rows.clone()], |groups, name| refine(groups, name));
        // A label usually settles its method, a file or a model its dimension, and a target γ its number of neurons.
        let first = [
            "label",
            "model",
            "file",
            "observations",
            "inputs",
            "dimension",
            "gamma_by",
            "gamma_target",
        ];
        let keys = first.into_iter().chain(self.data.provenance.keys.iter().map(String::as_str));
        let keys = keys.filter(|&key| !self.data.constant_keys.contains(key));
        let mut varying = Vec::new();
        for key in keys.filter(|key| !averaged.iter().any(|name| name == key)) {
            let column = self.data.column(key);
            let varies = |rows: &Vec<u32>| {
                rows.first()
                    .map(|&row| column(row))
                    .is_some_and(|first| rows.iter().any(|&row| column(row) != first))
            };
            if groups.iter().any(varies) {
                groups = refine(groups, key);
                varying.push(key.to_owned());
            }
        }
        varying
    }

    /// The replicates or trials that the conditions ask for, whether or not they have a row here.
    pub fn units_asked_for(&self) -> Vec<Value<'a>> {
        let on_units = self.conditions.iter().filter(|(name, _)| UNIT_COLUMNS.contains(&&**name));
        let one_row_each =
            Self { data: self.data, conditions: Vec::new(), rows: self.data.unit_rows.clone() };
        let unit = self.data.column(self.data.unit());
        one_row_each.with(on_units.cloned()).rows.into_iter().map(unit).collect()
    }

    /// The options that the rows share and that are not their method's defaults; none unless they
    /// share a method.
    pub fn departures(&self) -> Option<SharedValues<'a>> {
        let of_any_method =
            [("smooth", false.into()), ("true_start", false.into()), ("runs", 1.into())];
        let defaults = self.method()?.options().into_iter();
        let defaults =
            defaults.chain(of_any_method.map(|(key, default)| (key.to_owned(), default)));
        let departure = |(option, default): (String, Json)| {
            let value = self.common(&option).filter(|value| *value != Value::from(&default))?;
            Some((option, value))
        };
        Some(defaults.filter_map(departure).collect())
    }

    /// The method of every row, with its default options.
    pub fn method(&self) -> Option<Method> {
        let name = self.common("method")?.text()?;
        Method::defaults().into_iter().find(|method| method.name() == name)
    }

    /// The rows that failed, and so have no value of `y`.
    pub fn failed(&self, y: &str) -> Vec<u32> {
        let status = self.data.column("status");
        let value = self.data.column(y);
        let has_failed = |row: &u32| status(*row) == Value::Text("failed") && value(*row).is_null();
        self.rows.iter().copied().filter(has_failed).collect()
    }

    /// The value of a column, if every row has the same.
    pub fn common(&self, name: &str) -> Option<Value<'a>> {
        let column = self.data.column(name);
        let first = column(*self.rows.first()?);
        let is_constant = self.data.constant_keys.contains(name);
        (is_constant || self.rows.iter().all(|&row| column(row) == first)).then_some(first)
    }
}

pub fn partition<'a>(
    rows: &[u32],
    value_of: impl Fn(u32) -> Value<'a>,
) -> Vec<(Value<'a>, Vec<u32>)> {
    let mut groups: Vec<(Value, Vec<u32>)> = Vec::new();
    let mut places = HashMap::new();
    for &row in rows {
        let value = value_of(row);
        let place = *places.entry(value).or_insert(groups.len());
        match groups.get_mut(place) {
            Some((_, rows)) => rows.push(row),
            None => groups.push((value, vec![row])),
        }
    }
    groups.sort_by(|a, b| a.0.numeric_order(b.0));
    groups
}
