//! The tables and figures that a study on a recording gets without declaring them.

use serde_json::json;

use super::layout::{Data, FigureSpec, Layout, Names, Pair, Picture, RowFilter, TableSpec};
use super::selection::{Dataset, Selection};
use crate::error::Result;
use crate::experiment::builtin;
use crate::input::Document;

/// Those of the paper's real-data study, suited to the methods that were run.
pub fn by_default(data: &Dataset) -> Result<(Vec<TableSpec>, Vec<FigureSpec>)> {
    let all = data.all();
    let has_both = all.split(&["model".to_owned()]).len() > 1;
    let spec = if has_both { builtin::BOTH_MODELS } else { builtin::RECORDING };
    let Layout { tables, mut figures, .. } = Layout::of(&Document::parse("", spec)?)?;
    let was_run = |filter: &RowFilter| !all.narrowed(filter).rows.is_empty();
    for figure in &mut figures {
        match figure.kind {
            Picture::Paths => figure.filter.clear(),
            Picture::Pairs => {
                figure.pairs.retain(|pair| was_run(&pair.x) && was_run(&pair.y));
                if figure.pairs.is_empty() {
                    figure.pairs =
                        against_the_first(&all, if has_both { "model" } else { "label" });
                    figure.caption.take_if(|_| has_both);
                }
            }
            Picture::Means | Picture::Points | Picture::Session | Picture::Map => {}
        }
    }
    // A single method has nothing to be set against.
    figures.retain(|figure| figure.kind != Picture::Pairs || !figure.pairs.is_empty());
    Ok((tables, figures))
}

/// A `name`, with the `suffix` as often as it takes to differ from those that the `layout` has.
fn free_name(layout: &Layout, name: &str, suffix: &str) -> String {
    let tables = layout.tables.iter().map(|table| &table.name);
    let taken: Vec<&String> = tables.chain(layout.figures.iter().map(|own| &own.name)).collect();
    let mut name = name.to_owned();
    while taken.iter().any(|other| other.eq_ignore_ascii_case(&name)) {
        name += suffix;
    }
    name
}

/// Place fields or tuning curves, of the units whose rates vary most.
pub fn tuning(layout: &Layout, data: &Dataset) -> FigureSpec {
    let all = data.all();
    let variable = all.common("variable").map(|own| own.to_string()).unwrap_or_default();
    let is_map = all.rows.iter().any(|&row| !data.column("y")(row).is_null());
    let units = if is_map { 4 } else { 6 };
    let caption = format!(
        "The {units} units whose rates vary most with the {variable}, in the test trials: as observed, and as each \
         model that was fitted to the training trials expects in the same bins."
    );
    let names =
        |names: &[&str]| Names::Several(names.iter().map(|&name| name.to_owned()).collect());
    let figure = FigureSpec {
        name: free_name(layout, "tuning", "-of-units"),
        data: Data::Tuning,
        filter: RowFilter::from_iter([("rank".to_owned(), json!({ "to": units }))]),
        x: "x".to_owned(),
        ..FigureSpec::default()
    };
    if is_map {
        return FigureSpec {
            title: Some("Place fields".to_owned()),
            caption: Some(
                caption
                    + " Shades run from 0 to the panel's peak, in spikes a second; white was hardly visited.",
            ),
            kind: Picture::Map,
            y: Some("y".to_owned()),
            z: Some("rate".to_owned()),
            panels: names(&["unit", "source"]),
            x_label: Some("Position x".to_owned()),
            y_label: Some("Position y".to_owned()),
            ..figure
        };
    }
    let x_label = match variable.as_str() {
        "direction" => "Direction of movement (degrees), in the faster half of the bins",
        "velocity" => "Velocity",
        _ => "Position",
    };
    FigureSpec {
        title: Some("Tuning curves".to_owned()),
        caption: Some(caption),
        y: Some("rate".to_owned()),
        series: names(&["source"]),
        panels: names(&["unit"]),
        free_axes: true,
        x_label: Some(x_label.to_owned()),
        y_label: Some("Rate (spikes/s)".to_owned()),
        ..figure
    }
}

/// The picture of the session.
pub fn overview(layout: &Layout) -> FigureSpec {
    let caption = "The top strip divides each moment by its use; left out is what lies between trials, \
        or what a key such as time_span or trials_where excludes. A position spans its least and greatest \
        value, so a jump of one sample is a line, and frozen tracking is flat. The last strip has the \
        units from the top down, several to a row if they are many: white is silent, and the darkest \
        grey is about twice the row's mean rate, or more.";
    FigureSpec {
        name: free_name(layout, "overview", "-of-session"),
        title: Some("The session, as it was read".to_owned()),
        caption: Some(caption.to_owned()),
        data: Data::Session,
        kind: Picture::Session,
        ..FigureSpec::default()
    }
}

/// The rows with each further value of a `key`, against those with its first.
fn against_the_first(all: &Selection, key: &str) -> Vec<Pair> {
    let labels: Vec<RowFilter> = (all.split(&[key.to_owned()]).iter())
        .map(|(shared, _)| RowFilter::from_iter([(key.to_owned(), json!(shared[0].1.to_string()))]))
        .collect();
    labels.iter().skip(1).map(|other| Pair { x: labels[0].clone(), y: other.clone() }).collect()
}
