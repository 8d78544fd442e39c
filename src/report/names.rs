//! Columns and groups of rows, named as a reader knows them.

use super::layout::Statistic;
use super::selection::SharedValues;
use super::wording::rounded;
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
        "predictive_error" => "Squared error of the log predictive density",
        "position_1" => "Position x",
        "position_2" => "Position y",
        "non_gaussianity" => "The filter's estimate of its error, in sds",
        "log_likelihood" => "Log-likelihood",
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
        Statistic::Sd => format!("{}: standard deviation", title(column)),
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
    let part = |(name, value): &(String, Value)| match (name.as_str(), *value) {
        (_, Value::Null) | ("smooth" | "true_start", Value::Bool(false)) => None,
        ("smooth", _) => Some("smoothed".to_owned()),
        ("label" | "method", _) => Some(value.to_string()),
        ("file", Value::Text(file)) => Some(file.trim_end_matches(".toml").to_owned()),
        ("observations" | "inputs", _) => Some(value.to_string()),
        ("gamma_by", _) => Some(format!("γ by {}", value.to_string().replace('_', " "))),
        (_, Value::Int(_) | Value::Float(_)) => {
            Some(format!("{} = {}", symbol(name), rounded(value.number()?, 9)))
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
