//! A table and figures for a spec that declares none.

use serde_json::json;

use super::layout::{Data, FigureSpec, Names, Query, RowFilter, Statistic, TableSpec};
use super::names::title_of;
use super::selection::{Dataset, Selection};
use crate::experiment::FILE_COLUMNS;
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

pub fn for_results(data: &Dataset) -> (Vec<TableSpec>, Vec<FigureSpec>) {
    let all = data.all();
    if all.common("simulated") == Some(false.into()) {
        return for_observations(&all);
    }
    let errors = errors(&all);
    let coverage = Some("coverage").filter(|name| !numbers(&all, name).is_empty());
    let measures = errors.iter().copied().chain(["seconds"]).chain(coverage);
    let table = table("Error and time of each method", measures.map(mean_of));
    (vec![table], vec![figure(&all, "errors", errors[0], Statistic::Mean)])
}

/// How good the estimates of the parameters are, and then the usual about the states.
pub fn for_fits(results: &Dataset) -> (Vec<TableSpec>, Vec<FigureSpec>) {
    let columns = vec![
        column("Truth", "truth", Statistic::Mean),
        column("Bias", "deviation", Statistic::Mean),
        column("RMSE", "deviation", Statistic::Rms),
        column("Sd of the estimates", "estimate", Statistic::Sd),
        column("Mean standard error", "standard_error", Statistic::Mean),
        column("Coverage", "covered", Statistic::Mean),
        column("Share without a standard error", "lacks_standard_error", Statistic::Mean),
        column("Share with a warning", "in_doubt", Statistic::Mean),
    ];
    let mut caption = "An honest standard error is near the sd of the estimates. Coverage is that of the 95% \
        intervals, among the fits that have one. A fit that failed counts as one without a standard error."
        .to_owned();
    // A note says so if the fits started at the true values.
    caption.extend(results.provenance.notes.iter().map(|note| format!(" Note that {note}.")));
    let estimation = TableSpec {
        name: "estimation".to_owned(),
        title: Some("Bias, error and coverage of the estimated parameters".to_owned()),
        caption: Some(caption),
        data: Data::Estimates,
        rows_by: Names::Several(vec!["parameter".to_owned(), "label".to_owned()]),
        columns,
        ..TableSpec::default()
    };
    let (mut tables, figures) = for_results(results);
    tables.insert(0, estimation);
    (tables, figures)
}

/// Without true states, methods are told apart by their estimates of the likelihood.
fn for_observations(all: &Selection) -> (Vec<TableSpec>, Vec<FigureSpec>) {
    let y = "log_likelihood";
    let spreads =
        [column("Its sd", y, Statistic::Sd), column("Its variance", y, Statistic::Variance)];
    let error = Some("mise_reference").filter(|name| !numbers(all, name).is_empty());
    let others = error.into_iter().chain(["seconds"]).map(mean_of);
    let columns = [mean_of(y)].into_iter().chain(spreads).chain(others);
    let table = table("Log-likelihood and time of each method", columns);

    let mut figures = vec![figure(all, "log-likelihood", y, Statistic::Mean)];
    // The other methods have no spread.
    let filter = RowFilter::from_iter([("particles".to_owned(), json!({ "from": 1 }))]);
    let sampled = all.narrowed(&filter);
    if !sampled.rows.is_empty() && sampled.common("replicate").is_none() {
        let spread = figure(&sampled, "log-likelihood-variance", y, Statistic::Variance);
        figures.push(FigureSpec { filter: filter.clone(), y_scale: Scale::Log, ..spread });
    }
    (vec![table], figures)
}

fn mean_of(y: &str) -> Query {
    Query { y: Some(y.to_owned()), ..Query::default() }
}

fn column(label: &str, y: &str, statistic: Statistic) -> Query {
    Query { label: Some(label.to_owned()), statistic: Some(statistic), ..mean_of(y) }
}

fn table(title: &str, columns: impl Iterator<Item = Query>) -> TableSpec {
    TableSpec {
        name: "summary".to_owned(),
        title: Some(title.to_owned()),
        rows_by: Names::One("label".to_owned()),
        columns: columns.collect(),
        ..TableSpec::default()
    }
}

/// `y` against the axis with the most values, or against time if there is no axis.
fn figure(all: &Selection, name: &str, y: &str, statistic: Statistic) -> FigureSpec {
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
    axes.retain(|name| *name != x && all.data.is_cell_key(name));
    FigureSpec {
        name: name.to_owned(),
        title: Some(title_of(statistic, y)),
        statistic,
        // Different models and data have units of their own.
        free_axes: axes.first().is_some_and(|name| FILE_COLUMNS.contains(&name.as_str())),
        data: Data::Results,
        // Monte Carlo errors are powers of the number of particles.
        x_scale: if x == "particles" { Scale::Log } else { scale(&numbers(all, &x)) },
        y_scale: scale(&numbers(all, y)),
        y: Some(y.to_owned()),
        panels: Names::Several(axes.into_iter().take(1).collect()),
        x,
        ..FigureSpec::default()
    }
}
