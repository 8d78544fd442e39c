//! The text of a model file with a fit's estimates in it, and all else as its author left it.

use toml_edit::{DocumentMut, InlineTable, Item, TableLike, Value};

use super::{Estimated, Fitted};
use crate::error::{Error, Result};
use crate::model::formula::FINDINGS;

impl Fitted {
    /// `start` is the text of the model that was fitted.
    pub fn written_into(&self, start: &str) -> Result<String> {
        let mut document: DocumentMut = start.parse().map_err(|error| Error::invalid("", error))?;
        let parameters = document.get_mut("parameters").and_then(Item::as_table_like_mut);
        for (name, item) in parameters.into_iter().flat_map(TableLike::iter_mut) {
            let is_own = |own: &&Estimated| own.unknown.parameter == name.get();
            rewrite(item, &Vec::from_iter(self.parameters.iter().filter(is_own)));
        }
        Ok(document.to_string())
    }
}

/// A parameter that is fixed has no `entries`, and only loses what an earlier fit said of it.
fn rewrite(item: &mut Item, entries: &[&Estimated]) {
    if let Some(plain) = item.as_value_mut().filter(|value| !value.is_inline_table()) {
        let mut value = plain.clone();
        value.decor_mut().clear();
        replace(plain, InlineTable::from_iter([("value", value)]).into());
    }
    let table = item.as_table_like_mut().expect("it is a table by now");
    let mut findings = [standard_error(entries), warning(entries)];
    for (key, finding) in FINDINGS.into_iter().zip(&mut findings) {
        match (finding.take(), table.get_mut(key).and_then(Item::as_value_mut)) {
            (Some(new), Some(old)) => replace(old, new),
            (Some(new), None) => drop(table.insert(key, new.into())),
            (None, _) => drop(table.remove(key)),
        }
    }
    if let Some(value) = table.get_mut("value").and_then(Item::as_value_mut) {
        let numbers = match value {
            Value::Array(list) => list.iter_mut().collect(),
            single => vec![single],
        };
        for (number, own) in numbers.into_iter().zip(entries) {
            replace(number, float(own.estimate));
        }
    }
    // One that spans lines may have comments inside it, which tidying would drop.
    if let Some(inline) = item.as_inline_table_mut().filter(|own| !own.to_string().contains('\n')) {
        inline.sort_values_by(|a, _, b, _| rank(a).cmp(&rank(b)));
        inline.fmt();
    }
}

/// The value comes first, then its standard error, and a warning last.
fn rank(key: &str) -> u8 {
    match key {
        "value" => 0,
        "standard_error" => 1,
        "warning" => 3,
        _ => 2,
    }
}

/// Keeps the spaces and the comment about a value.
fn replace(old: &mut Value, mut new: Value) {
    *new.decor_mut() = old.decor().clone();
    *old = new;
}

/// With every digit, and with an exponent where it is very large or small.
fn float(number: f64) -> Value {
    format!("{number:?}").parse().unwrap_or_else(|_| number.into())
}

/// In a list, `nan` stands for an entry that has none.
fn standard_error(entries: &[&Estimated]) -> Option<Value> {
    entries.iter().find_map(|own| own.standard_error)?;
    let mut errors = entries.iter().map(|own| {
        let rounded = own.standard_error.and_then(|error| format!("{error:.3e}").parse().ok());
        float(rounded.unwrap_or(f64::NAN))
    });
    if entries[0].unknown.entry.is_some() { Some(errors.collect()) } else { errors.next() }
}

fn warning(entries: &[&Estimated]) -> Option<Value> {
    let shared = &entries.first()?.warning;
    if entries.iter().all(|own| own.warning == *shared) {
        return shared.as_deref().map(Value::from);
    }
    let each =
        entries.iter().filter_map(|own| Some(format!("{}: {}", own.name, own.warning.as_ref()?)));
    Some(Vec::from_iter(each).join("; ").into())
}
