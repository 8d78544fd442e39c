//! The tables under `/intervals`: the trials, and the times that are invalid.

use super::in_seconds;
use super::table::Table;
use crate::error::Result;
use crate::recording::read::columns::Columns;
use crate::recording::read::hdf5::Node;
use crate::recording::read::names;
use crate::recording::read::periods::Period;
use crate::recording::read::reading::{Reading, Times};
use crate::recording::read::span::Span;

pub fn read(reading: &Reading, root: &Node) -> Result<Option<Vec<Period>>> {
    let Some(node) = intervals(root, "trials")? else { return Ok(None) };
    let table = Table::new(&node)?;
    let header = &table.columns;
    let keys = &reading.keys;
    let place = node.place();
    let mut columns = Columns::new(reading, &place, header);
    let start = columns.required("start_column", &keys.start_column, "starttime")?;
    let stop = columns.required("stop_column", &keys.stop_column, "stoptime")?;
    let trial = columns.required("trial_column", &keys.trial_column, "id")?;
    let target = columns.optional("target_column", &keys.target_column, names::TARGET)?;
    if table.rows == 0 {
        return Ok(None);
    }
    reading.note(columns.note());
    if target.is_none() && !columns.free().is_empty() && reading.needs_position {
        let others = columns.names(columns.free());
        reading
            .note(format!("The trials have no targets; `target_column` can name one of {others}."));
    }

    let properties = table.properties(reading)?;
    let spans = spans(reading, &table, &header[start], &header[stop])?;
    let names = table.labels(&header[trial])?;
    let targets = target.map(|column| table.labels(&header[column])).transpose()?;
    let periods = properties.into_iter().enumerate().map(|(row, properties)| Period {
        name: names[row].clone(),
        target: (targets.as_ref().map(|targets| targets[row].clone()))
            .filter(|target| !target.is_empty() && target != "NaN"),
        span: spans[row],
        properties,
        place: format!("{place}, row {}", row + 1),
    });
    Ok(Some(periods.collect()))
}

pub fn invalid_times(reading: &Reading, root: &Node) -> Result<Vec<Span>> {
    let Some(node) = intervals(root, "invalid_times")? else { return Ok(Vec::new()) };
    let table = Table::new(&node)?;
    table.check_memory(1)?;
    let mut invalid = spans(reading, &table, "start_time", "stop_time")?;
    invalid.retain(|[start, stop]| start < stop);
    Ok(invalid)
}

fn intervals(root: &Node, name: &str) -> Result<Option<Node>> {
    root.child("intervals")?.map_or(Ok(None), |intervals| intervals.child(name))
}

fn spans(reading: &Reading, table: &Table, start: &str, stop: &str) -> Result<Vec<Span>> {
    let starts = in_seconds(reading, Times::Others, table.numbers(start)?);
    let stops = in_seconds(reading, Times::Others, table.numbers(stop)?);
    Ok(starts.into_iter().zip(stops).map(Span::from).collect())
}
