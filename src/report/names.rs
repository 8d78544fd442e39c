//! Columns and groups of rows, named as a reader knows them.

use serde_json::Value as Json;

use super::layout::{Query, RowFilter, Statistic};
use super::notation::{LABEL_DIGITS, Notation, rounded};
use super::selection::{Selection, SharedValues, partition};
use crate::filter::Method;
use crate::table::Value;

/// A column's name on an axis or over a table.
pub fn title(column: &str) -> &str {
    match column {
        "mise_reference" => "MISE against the reference",
        "mise_state" => "MISE against the true state",
        "mise_position" => "MISE of position",
        "mise_sd" => "MISE of the sd against the reference's",
        "standardised_error" => "Error in the reference's sds",
        "coverage" => "Coverage of 95% intervals",
        "reference_error" => "The reference's own MISE",
        "reference_mise_state" => "The reference's MISE against the true state",
        "own_error" => "The method's estimate of its own MISE",
        "r2_position" => "R² of position",
        "predictive_error" => "Squared error of the log predictive density",
        "position_1" => "Position x",
        "position_2" => "Position y",
        "non_gaussianity" => "The filter's estimate of its error, in sds",
        "log_likelihood" => "Log-likelihood",
        "estimate" => "Estimate",
        "deviation" => "Estimate less the truth",
        "standard_error" => "Standard error",
        "covered" => "Coverage of the parameter's 95% interval",
        "seconds" => "Seconds",
        "dimension" => "Dimension d",
        "neurons" => "Neurons N",
        "particles" => "Particles",
        "step" => "Step",
        "label" => "Method",
        "file" => "Model",
        _ => symbol(column),
    }
}

/// The same for a statistic of the column.
pub fn title_of(statistic: Statistic, column: &str) -> String {
    match statistic {
        Statistic::Mean => title(column).to_owned(),
        Statistic::Median => format!("{}: median", title(column)),
        Statistic::Sd => format!("{}: standard deviation", title(column)),
        Statistic::Rms => format!("{}: root mean square", title(column)),
        Statistic::Variance => format!("{}: variance", title(column)),
    }
}

fn symbol(column: &str) -> &str {
    match column {
        "dimension" => "d",
        "gamma" | "gamma_target" => "γ",
        "initial_offset" => "offset",
        other => other.strip_prefix("parameter_").unwrap_or(other),
    }
}

/// Names a group by an optional label and the values that its rows share.
pub fn heading(label: Option<&str>, shared: &SharedValues) -> String {
    heading_with(label, shared, |_, value| rounded(value, LABEL_DIGITS))
}

/// `write` is given a column and its value.
fn heading_with(
    label: Option<&str>,
    shared: &SharedValues,
    write: impl Fn(&str, f64) -> String,
) -> String {
    let part = |(name, value): &(String, Value)| match (name.as_str(), *value) {
        (_, Value::Null) | ("smooth" | "true_start", Value::Bool(false)) => None,
        ("smooth", _) => Some("smoothed".to_owned()),
        ("label" | "method" | "parameter" | "source", _) => Some(value.to_string()),
        ("model", Value::Text("paper")) => Some("Paper's model".to_owned()),
        ("model", Value::Text("learned")) => Some("Learned model".to_owned()),
        ("file", Value::Text(file)) => Some(file.trim_end_matches(".toml").to_owned()),
        ("observations" | "inputs", _) => Some(value.to_string()),
        ("gamma_by", _) => Some(format!("γ by {}", value.to_string().replace('_', " "))),
        (_, Value::Int(_) | Value::Float(_)) => {
            Some(format!("{} = {}", symbol(name), write(name, value.number()?)))
        }
        _ => Some(format!("{name} = {value}")),
    };
    label
        .map(str::to_owned)
        .into_iter()
        .chain(shared.iter().filter_map(part))
        .collect::<Vec<_>>()
        .join(", ")
}

/// As [`heading`], but a method's usual label is followed by the options that are not its usual ones,
/// so that a variant is never taken for the method itself.
pub fn name_of(label: Option<&str>, shared: &SharedValues, rows: &Selection) -> String {
    heading(label, &with_unusual_options(label, shared, rows))
}

/// As [`name_of`], with each number in the notation that suits its column's values in `all` a figure's rows.
pub fn name_among(
    label: Option<&str>,
    shared: &SharedValues,
    rows: &Selection,
    all: &Selection,
) -> String {
    let parts = with_unusual_options(label, shared, rows);
    heading_with(label, &parts, |column, value| notation_of(all, column).label(value))
}

/// As [`name_among`], or if nothing sets the rows apart, their method's name.
pub fn series_name(
    label: Option<&str>,
    shared: &SharedValues,
    rows: &Selection,
    all: &Selection,
) -> String {
    let is_nameless = heading(label, shared).is_empty();
    let label = if is_nameless { rows.common("label").and_then(Value::text) } else { label };
    name_among(label, shared, rows, all)
}

/// The one in which a figure labels a column's values.
pub fn notation_of(rows: &Selection, column: &str) -> Notation {
    let groups = partition(&rows.rows, rows.data.column(column));
    let values: Vec<f64> = groups.iter().filter_map(|(value, _)| value.number()).collect();
    Notation::of_labels(&values)
}

/// Where a name has a method in it, that method's unusual options follow.
fn with_unusual_options<'a>(
    label: Option<&str>,
    shared: &SharedValues<'a>,
    rows: &Selection<'a>,
) -> SharedValues<'a> {
    let is_shared = |column: &str| shared.iter().any(|(name, _)| name == column);
    let names_method = is_shared("label")
        || is_shared("method")
        || (label.is_some() && label == rows.common("label").and_then(Value::text));
    let mut parts = shared.clone();
    if names_method {
        let unusual = unusual_options(rows).into_iter().filter(|(option, _)| !is_shared(option));
        let after_label = parts.iter().rposition(|(name, _)| name == "label" || name == "method");
        let place = after_label.map_or(0, |place| place + 1);
        parts.splice(place..place, unusual);
    }
    parts
}

/// None for rows whose label the user chose.
fn unusual_options<'a>(rows: &Selection<'a>) -> SharedValues<'a> {
    let is_its_label =
        |method: Method| rows.common("label") == Some(method.algorithm().label().into());
    rows.departures().filter(|_| rows.method().is_some_and(is_its_label)).unwrap_or_default()
}

/// A query's number in words, such as "Seconds (PF-100), over the same (LGF-1)".
pub fn quantity(query: &Query, y: Option<&str>) -> String {
    let statistic = query.statistic.unwrap_or_default();
    let mut words = y.map_or("the same".to_owned(), |y| title_of(statistic, y));
    words += &conditions(&query.filter);
    if let Some(others) = &query.matched_by {
        words += &format!(", read where the others{} have the same MISE", conditions(others));
    } else if let Some(x) = &query.slope {
        words += &format!(": slope on {}", symbol(x));
    }
    let comparisons =
        [(": how often below", &query.below), (", less", &query.minus), (", over", &query.over)];
    for (link, other) in comparisons {
        words.extend(
            other.iter().map(|other| format!("{link} {}", quantity(other, other.y.as_deref()))),
        );
    }
    words
}

/// A `where` in brackets. Lists are left out, as their values each get a case of their own.
fn conditions(filter: &RowFilter) -> String {
    let condition = |(name, wanted): (&String, &Json)| match wanted {
        Json::Array(_) => None,
        Json::Object(ends) => {
            let end = |key: &str| {
                Some(format!(" {key} {}", rounded(ends.get(key)?.as_f64()?, LABEL_DIGITS)))
            };
            let ends: String = ["from", "to"].into_iter().filter_map(end).collect();
            Some(format!("{}{ends}", symbol(name)))
        }
        value => Some(heading(None, &vec![(name.clone(), value.into())])),
    };
    let parts: Vec<String> =
        filter.iter().filter_map(condition).filter(|part| !part.is_empty()).collect();
    if parts.is_empty() { String::new() } else { format!(" ({})", parts.join(", ")) }
}
