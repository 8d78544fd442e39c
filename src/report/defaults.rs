//! A table and a figure for a spec that declares none.

use super::layout::{Data, FigureSpec, Names, Query, TableSpec};
use super::selection::{Dataset, Selection};
use super::wording::title;
use crate::experiment::axis::Scale;

/// The errors that have been measured, the most telling first.
fn errors(all: &Selection) -> Vec<&'static str> {
    let measured = |name: &&str| !numbers(all, name).is_empty();
    let errors: Vec<_> =
        ["mise_reference", "mise_position", "mise_state"].into_iter().filter(measured).collect();
    if errors.is_empty() { vec!["mise_state"] } else { errors }
}

fn numbers(all: &Selection, name: &str) -> Vec<f64> {
    let column = all.data.column(name);
    all.rows.iter().filter_map(|&row| column(row).number()).collect()
}

/// Logarithmic, if the values are positive and span a factor of twenty.
fn scale(values: &[f64]) -> Scale {
    let (least, most) =
        values.iter().fold((f64::MAX, f64::MIN), |(least, most), &x| (least.min(x), most.max(x)));
    if least > 0.0 && most >= 20.0 * least { Scale::Log } else { Scale::Linear }
}

pub fn table(data: &Dataset) -> TableSpec {
    let measures = errors(&data.all()).into_iter().chain(["seconds"]);
    TableSpec {
        name: "summary".to_owned(),
        title: Some("Error and time of each method".to_owned()),
        rows_by: Names::One("label".to_owned()),
        columns: measures.map(|y| Query { y: Some(y.to_owned()), ..Query::default() }).collect(),
        ..TableSpec::default()
    }
}

/// The error against the axis with the most values, or against time if there is no axis.
pub fn figure(data: &Dataset) -> FigureSpec {
    let all = data.all();
    let y = errors(&all)[0];
    let mut axes = all.varying(&["label".to_owned()], &[]);
    let length = |name: &String| {
        all.split(std::slice::from_ref(name))
            .iter()
            .filter(|(shared, _)| shared[0].1.number().is_some())
            .count()
    };
    let x = axes
        .iter()
        .rev()
        .filter(|name| length(name) > 1)
        .max_by_key(|name| length(name))
        .cloned()
        .unwrap_or("seconds".to_owned());
    axes.retain(|name| *name != x && data.is_cell_key(name));
    FigureSpec {
        name: "errors".to_owned(),
        title: Some(title(y).to_owned()),
        data: Data::Results,
        x_scale: scale(&numbers(&all, &x)),
        y_scale: scale(&numbers(&all, y)),
        y: Some(y.to_owned()),
        panels: Names::Several(axes.into_iter().take(1).collect()),
        x,
        ..FigureSpec::default()
    }
}
